"""Random dialects give the same quotes, and random damage gives quotes or an input error."""

import csv
import gzip
import io
import json
import os
import random
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from itertools import product
from pathlib import Path

import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest
import xlwt

from model.errors import InputError

ROUNDS = int(os.environ.get("HJMFLOW_TEST_ROUNDS", "40"))
EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
COLUMNS = ["date", "currency", "instrument", "index", "start", "tenor", "strike", "quote", "value", "unit"]
CONTRACTS = [
    ("ois", "ESTR", "", "18M", "", "rate"),
    ("ois", "ESTR", date(2031, 4, 2), date(2031, 6, 11), "", "rate"),
    ("deposit", "ESTR", "", "ON", "", "rate"),
    ("swap", "EURIBOR-6M", "", "1Y", "", "rate"),
    ("fra", "EURIBOR-6M", "3M", "", "", "rate"),
    ("basis_swap", "EURIBOR-6M/EURIBOR-3M", "", "1Y", "", "spread"),
    ("swaption", "", "3M", "1Y", "ATM", "normal_vol"),
    ("swaption", "", "1Y", "18M", "-50bp", "forward_premium"),
    ("cap", "EURIBOR-6M", "", "1Y", "2%", "lognormal_vol"),
]
SPELLINGS = {
    "ESTR": ["ESTER", "EUR-ESTR"],
    "EURIBOR-6M": ["Euribor 6M", "EUR-EURIBOR-6M"],
    "1Y": ["1Yr", "1 YR", "12M"],
    "18M": ["18Mo", "1Y6M"],
    "ON": ["O/N"],
    "normal_vol": ["Normal Vol"],
}
DATE_STYLES = ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "serial"]


def random_quotes(rng):
    days = [date(2024, rng.randint(1, 12), 13) + timedelta(step) for step in range(rng.randint(1, 3))]
    return [
        (day, "EUR", *contract, Decimal(rng.randint(-9_000, 90_000)).scaleb(-rng.randint(6, 8)))
        for day in days
        for contract in rng.sample(CONTRACTS, rng.randint(1, len(CONTRACTS)))
    ]


def in_random_dialect(rng, quotes):
    style, mark, case = (
        rng.choice(DATE_STYLES),
        rng.choice(".,"),
        rng.choice([str, str.upper, str.lower, str.title]),
    )

    def label(cell):
        if isinstance(cell, date):
            return str((cell - date(1899, 12, 30)).days) if style == "serial" else cell.strftime(style)
        return case(rng.choice([cell, *SPELLINGS.get(cell, [])])) + rng.choice(["", "", " "])

    order = rng.sample(range(len(COLUMNS)), len(COLUMNS))
    rows = [[case(COLUMNS[place]) for place in order]]
    for *cells, value in quotes:
        unit, power, suffix = rng.choice([("decimal", 0, ""), ("percent", 2, "%"), ("bp", 4, "bp")])
        number = f"{value.scaleb(power):.9f}".replace(".", mark) + rng.choice(["", suffix])
        row = [*map(label, cells), number, unit]
        rows += [[row[place] for place in order]] + [[]] * (rng.random() < 0.1)
    margin = [""] * rng.randint(0, 2)
    rows = [margin + row + rng.choice([[], [], ["", "checked"]]) for row in rows]
    rows = rng.choice([[], [["Clôture des marchés"], []], [["Run", "7"], ["As of", "2024-01-31"]]]) + rows
    rows += rng.choice([[], [[], ["Source: desk"]]])
    output = io.StringIO(newline="")
    dialect = {"delimiter": rng.choice(",;\t"), "lineterminator": rng.choice(["\n", "\r\n", "\r"])}
    csv.writer(output, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **dialect).writerows(rows)
    data = output.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"])
    )
    return gzip.compress(data) if rng.random() < 0.2 else data


def test_a_quote_table_reads_back_from_any_dialect(table_of):
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        quotes = random_quotes(rng)
        table = table_of(in_random_dialect(rng, quotes))
        read = [
            (*day, q.instrument, q.index, q.start, q.tenor, q.strike, q.quote, q.value)
            for day in table.days()
            for q in table.day(*day).quotes
        ]
        assert sorted(read) == sorted(
            (day, *map(str, cells), float(value)) for day, *cells, value in quotes
        ), seed


EXPIRIES, TENORS, OFFSETS = (1, 3, 6, 12, 24, 120), (12, 24, 60, 360), (-100, -25, 0, 50)
FILLED = "currency=USD instrument=swaption quote=normal_vol unit=bp"


def random_vols(rng):
    """In tenths of a basis point, by day, expiry and tenor in months, and offset."""
    days = [date(2024, rng.randint(1, 12), 13) + timedelta(step) for step in range(rng.randint(2, 3))]
    expiries = [1, *sorted(rng.sample(EXPIRIES[1:], rng.randint(1, 3)))]
    tenors = sorted(rng.sample(TENORS, rng.randint(2, 4)))
    return {key: rng.randint(700, 999) for key in product(days, expiries, tenors, OFFSETS)}


def axes(vols):
    return [list(dict.fromkeys(axis)) for axis in zip(*vols, strict=True)]


def term(months):
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def as_text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def as_records(vols):
    return [
        {"date": str(day), "start": term(e), "tenor": term(t), "strike": f"{k:+}bp", "value": vol / 10}
        for (day, e, t, k), vol in vols.items()
    ]


def matrix(vols, day, spell=term):
    _, expiries, tenors, _ = axes(vols)
    rows = [[spell(e), *(vols[day, e, t, 0] / 10 for t in tenors)] for e in expiries]
    return [["Expiry", *map(spell, tenors)], *rows]


def in_a_quote_table(vols, folder):
    return as_text([as_records(vols)[0], *(record.values() for record in as_records(vols))]), FILLED


def in_json(vols, folder):
    return json.dumps(as_records(vols)), FILLED


def in_parquet(vols, folder):
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(as_records(vols)), output := io.BytesIO())
    return output.getvalue(), FILLED


def in_ore_lines(vols, folder):
    keys = {key: "ATM" if key[3] == 0 else f"Smile/{key[3] / 1e4}" for key in vols}
    lines = (
        [k[0], f"SWAPTION/RATE_NVOL/USD/{term(k[1])}/{term(k[2])}/{keys[k]}", vols[k] / 1e5] for k in vols
    )
    return as_text(lines), ""


def in_a_list_with_split_terms(vols, folder):
    rows = [
        [day, e, "MO", t // 12, "YR", f"{k:+}bp", (v - 2) / 10, (v + 2) / 10]
        for (day, e, t, k), v in vols.items()
    ]
    return as_text(
        [["Date", "Expiry", "Unit", "Tenor", "Unit", "Strike", "Bid Vol", "Ask Vol"], *rows]
    ), FILLED


def in_smiles_of_spreads(vols, folder):
    rows = [
        [day, term(e), term(t), *((vols[day, e, t, k] - (atm if k else 0)) / 10 for k in OFFSETS)]
        for (day, e, t, offset), atm in vols.items()
        if offset == 0
    ]
    strikes = [f"{k:+}bp" if k else "ATM" for k in OFFSETS]
    return as_text([["Date", "Expiry", "Tenor", *strikes], *rows]), f"{FILLED} smile=spreads"


def in_a_history_by_ticker(vols, folder):
    days, *terms = axes(vols)
    tickers = {f"VOL{number}X": key for number, key in enumerate(product(*terms))}
    rows = [[name, term(e), term(t), f"{k:+}bp"] for name, (e, t, k) in tickers.items()]
    (folder / "map.csv").write_text(as_text([["ticker", "start", "tenor", "strike"], *rows]))
    rows = [[day, *(vols[day, *key] / 10 for key in tickers.values())] for day in days]
    return as_text([["Date", *tickers], *rows]), f"{FILLED} tickers=map.csv"


def at_the_money_in_titled_matrices(vols, folder):
    blocks = (
        [[f"USD swaptions {day:%d %B %Y}: normal vols (bp)"], *matrix(vols, day), []] for day in axes(vols)[0]
    )
    return "".join(map(as_text, blocks)), ""


def at_the_money_in_a_sheet_a_day(vols, folder):
    book, output = openpyxl.Workbook(), io.BytesIO()
    for day in axes(vols)[0]:
        sheet = book.create_sheet(f"{day:%d.%m.%Y}")
        for row in matrix(vols, day, lambda months: months / 12):
            sheet.append(row)
    book.save(output)
    return output.getvalue(), f"{FILLED} periods=years"


LAYOUTS = [
    *(in_a_quote_table, in_json, in_parquet, in_ore_lines, in_a_list_with_split_terms, in_smiles_of_spreads),
    *(in_a_history_by_ticker, at_the_money_in_titled_matrices, at_the_money_in_a_sheet_a_day),
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_days_read_back_from_every_layout_and_damage_gives_an_input_error(table_of, tmp_path, layout):
    for seed in range(ROUNDS // 20):
        rng = random.Random(seed)
        vols = random_vols(rng)
        content, options = layout(vols, tmp_path)
        frame = table_of(content, options).frame
        assert sorted(frame[["date", "start", "tenor", "strike", "value"]].itertuples(index=False)) == sorted(
            (day, term(e), term(t), f"{k:+}bp" if k else "ATM", float(Decimal(vol).scaleb(-5)))
            for (day, e, t, k), vol in vols.items()
            if k == 0 or not layout.__name__.startswith("at_the_money")
        ), seed
        for _ in range(3):
            with suppress(InputError):
                table = table_of(
                    damaged(rng, content.encode() if isinstance(content, str) else content), options
                )
                table.check()


def damaged(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        place, other = (rng.randint(0, len(data)) for _ in range(2))
        insert = rng.choice(
            [b"", rng.randbytes(1), bytes([rng.choice(b',;\t\n"#/-.%09 ')]), data[other : other + 30]]
        )
        data[place : place + rng.choice([0, 1, 1, len(insert), 20])] = insert
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)


def in_format(name, kind):
    path, output = EXAMPLES / name, io.BytesIO()
    rows = list(csv.reader(path.read_text(encoding="utf-8").splitlines()))
    if kind == "parquet":
        pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), output)
    elif kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(output)
    elif kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("Quotes")
        for line, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(line, column, cell)
        book.save(output)
    return output.getvalue() or path.read_bytes()


VOLS = "date=2024-03-14 currency=EUR quote=normal_vol unit=bp"


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        *(("quote-table.csv", kind, "") for kind in ("text", "parquet", "xlsx", "xls")),
        ("matrix.csv", "text", f"{VOLS} instrument=swaption"),
        ("smile.csv", "text", f"{VOLS} instrument=swaption smile=spreads"),
        ("caps.csv", "text", f"{VOLS} instrument=cap"),
        ("term-list.csv", "text", "date=2024-03-14 instrument=ois index=SOFR"),
        ("history.csv", "text", "tickers=tickers.csv"),
        ("titled.csv", "text", ""),
        ("ore-market.txt", "text", ""),
        ("ore-fixings.txt", "text", "date=2024-03-14"),
    ],
)
def test_random_damage_gives_quotes_or_an_input_error(table_of, tmp_path, name, kind, options):
    (tmp_path / "tickers.csv").write_bytes((EXAMPLES / "tickers.csv").read_bytes())
    data = in_format(name, kind)
    assert table_of(data, options).days()
    for seed in range(ROUNDS):
        try:
            table = table_of(damaged(random.Random(seed), data), options)
            days = [table.day(*day) for day in table.days()]
        except InputError as error:
            assert "quotes.csv" in str(error), seed
        else:
            assert days, seed
