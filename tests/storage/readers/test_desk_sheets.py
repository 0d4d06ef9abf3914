"""Real desk files, each value against its cell as the csv module or openpyxl reads it."""

import csv
import re

import openpyxl
import pytest

VOLS = "instrument=swaption quote=normal_vol"


def period(label):
    count, unit = re.fullmatch(r"(\d+) ?([A-Z])[A-Z]*", label.upper()).groups()
    return "1Y" if (count, unit) == ("12", "M") else count + unit


def close_to(values):
    return pytest.approx(values, rel=1e-14, abs=1e-17)


@pytest.fixture
def sheet(shared):
    def read(name, title=None):
        path = shared / "sheets" / name
        if path.suffix == ".csv":
            return path, list(
                csv.reader(path.read_text().splitlines(), delimiter=";" if "vcub" in name else ",")
            )
        book = openpyxl.load_workbook(path, data_only=True)
        return path, list((book[title] if title else book.active).iter_rows(min_row=1, values_only=True))

    return read


@pytest.mark.parametrize(
    ("name", "unit", "scale"), [("usd-atm-2025-06-18.csv", "bp", 1e4), ("eur-atm-decimal.csv", "decimal", 1)]
)
def test_atm_matrices(sheet, values_of, name, unit, scale):
    path, (header, *rows) = sheet(name)
    cells = {
        f"{period(r[0])} {period(header[c])} ATM": float(r[c]) / scale for r in rows for c in range(1, len(r))
    }
    assert values_of(path, f"date=2025-06-18 currency={name[:3]} {VOLS} unit={unit}") == close_to(cells)


def test_ois_bids_and_asks(sheet, values_of):
    path, (_, *rows) = sheet("usd-ois-2025-06-18.csv")
    cells = {period(term): (float(bid) + float(ask)) / 200 for term, bid, ask in rows}
    assert values_of(path, "date=2025-06-18 instrument=ois index=SOFR quote=rate unit=percent") == close_to(
        cells
    )


def test_cap_matrix(sheet, values_of):
    path, (header, *rows) = sheet("usd-caps-2025-03-10.xlsx")
    strikes = ["ATM", *(f"{float(title[:-1]):g}%" for title in header[2:])]
    cells = {f"{period(r[0])} {k}": vol / 100 for r in rows for k, vol in zip(strikes, r[1:], strict=True)}
    options = "date=2025-03-10 currency=USD instrument=cap quote=lognormal_vol unit=percent"
    assert values_of(path, options) == close_to(cells)


def test_smile_spreads_add_up_to_the_sheets_own_totals(sheet, values_of, refusal_of):
    path, rows = sheet("usd-smile-blocks-2025-03-10.xlsx")
    strikes = [f"{offset:+}bp" if offset else "ATM" for offset in rows[4][6:]]
    totals = {
        f"1Y {r[5]}Y {k}": vol / 100 for r in rows[13:18] for k, vol in zip(strikes, r[6:], strict=True)
    }
    assert "2 blocks" in refusal_of(path)
    spreads = values_of(path, "range=A5:O9 atm=E14:E18 periods=years unit=percent")
    assert spreads == close_to({key: vol for key, vol in totals.items() if " 4Y " not in key})
    options = "date=2025-03-10 index=SOFR instrument=swaption quote=lognormal_vol unit=percent start=1Y"
    columns = ",".join(["-", "tenor", *strikes])
    assert values_of(path, f"{options} range=E14:O18 periods=years columns={columns}") == close_to(totals)


@pytest.mark.parametrize(("top", "strike"), [(13, "ATM"), (57, "+5bp"), (100, "-5bp")])
def test_terminal_screen_vols(sheet, values_of, refusal_of, top, strike):
    path, rows = sheet("eur-vcub-2008-01-02.csv")
    cells = {
        f"{period(row[0])} {period(rows[top - 1][column])} {strike}": float(row[column]) / 100
        for row in rows[top : top + 38 : 2]
        for column in range(2, 17)
    }
    assert (cut := f"range=A{top}:Q{top + 38}") in refusal_of(path)
    options = (
        f"date=2008-01-02 currency=EUR instrument=swaption quote=lognormal_vol unit=percent strike={strike}"
    )
    assert values_of(path, f"{options} {cut}") == close_to(cells)


def test_terminal_screen_discount_factors(sheet, values_of):
    path, rows = sheet("eur-vcub-2008-01-02.csv")
    cells = {period(term): float(factor) for term, factor in zip(rows[6], rows[7], strict=True)}
    options = "range=A7:AF8 date=2008-01-02 instrument=curve index=EURIBOR-6M quote=discount_factor"
    assert values_of(path, options) == cells


@pytest.mark.parametrize(
    ("title", "options", "lines", "cell"),
    [
        ("OIS", "instrument=ois unit=percent", slice(1, 19), lambda r: (period(r[0]), r[4] / 100)),
        ("LIBORvs6M", "instrument=swap unit=percent", slice(1, 14), lambda r: (period(r[0]), r[2] / 100)),
        ("FRA", "unit=percent", slice(1, 10), lambda r: (f"{r[0]}M", r[6] / 100)),
        ("Vols", VOLS, slice(2, 11), lambda r: (f"{r[1]}Y {r[2]}Y ATM", r[3] / 1e4)),
    ],
)
def test_workbook_with_side_notes(sheet, values_of, refusal_of, title, options, lines, cell):
    path, rows = sheet("eur-workbook-2015-09-10.xlsx", title)
    assert f"--set sheet={title} " in refusal_of(path)
    read = values_of(path, f"sheet={title} date=2015-09-10 currency=EUR {options}")
    assert read == close_to(dict(map(cell, rows[lines])))
