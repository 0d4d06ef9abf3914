"""Numbers, dates and labels as people type them."""

from datetime import date

import pytest

from model.market.conventions import Conventions
from storage.readers import Source, read_quotes

OIS = "date=2024-03-14 instrument=ois index=ESTR"
HEADER = "date,currency,instrument,index,start,tenor,strike,quote,value,unit\n"


@pytest.mark.parametrize(
    ("cell", "unit", "expected"),
    [
        ("3.25", "percent", 0.0325),
        ("325", "bps", 0.0325),
        ("0.0325", "decimal", 0.0325),
        ("3.25E-02", "decimal", 0.0325),
        ("0.032500000000000001", "decimal", 0.0325),
        ("3.25%", "decimal", 0.0325),
        ("3,25 %", "percent", 0.0325),
        ("12bp", "percent", 0.0012),
        ("0.07", "percent", 0.0007),
        ("\u22120.14", "%", -0.0014),
        ("(0.14)", "percent", -0.0014),
        ("0,14-", "percent", -0.0014),
        ("'+3.25", "percent", 0.0325),
        ("1,250.5", "bp", 0.12505),
        ("1.250,5", "bp", 0.12505),
        ("1\u00a0250,5", "bp", 0.12505),
        ("3,125", "percent", 0.03125),
        ("3.125", "percent", 0.03125),
    ],
)
def test_a_number_is_the_same_float_however_it_is_written(values_of, cell, unit, expected):
    assert values_of(f"term;rate\n1Y;{cell}\n", f"{OIS} unit={unit}") == {"1Y": expected}


@pytest.mark.parametrize(
    "cell", ["inf", "1e999", "3.2.5", "ca. 3.2", "3.25*", "3.25\u00b9", "--3", "=A1", "3 25"]
)
def test_what_is_not_a_number_is_refused_with_its_line(refusal_of, cell):
    message = refusal_of(f"term;rate\n1Y;3.1\n2Y;{cell}\n", f"{OIS} unit=percent")
    assert f"quotes.csv, line 3: {cell!r}" in message


@pytest.mark.parametrize("rows", ["1Y;850\n2Y;1.250", "1Y;850,5\n2Y;1.250"])
def test_a_mark_that_may_separate_thousands_is_asked_about(refusal_of, values_of, rows):
    text = f"term;rate\n{rows}\n"
    assert "--set decimal=comma" in refusal_of(text, f"{OIS} unit=bp")
    assert values_of(text, f"{OIS} unit=bp decimal=comma")["2Y"] == 0.125
    assert values_of(text, f"{OIS} unit=bp decimal=point")["2Y"] == 0.000125


def test_missing_quotes_are_counted_and_are_not_zero(table_of):
    text = "term,rate\n1Y,3.1\n2Y,\n3Y,N/A\n4Y,#N/A N/A\n5Y,#VALUE!\n6Y,-\n7Y,0\n"
    day = table_of(text, f"{OIS} unit=percent").select()
    assert {quote.tenor: quote.value for quote in day.quotes} == {"1Y": 0.031, "7Y": 0.0}
    assert [(alert.severity, alert.message) for alert in day.alerts] == [
        ("info", "quotes.csv: 5 quotes have no value (lines 3, 4, 5, 6, 7).")
    ]


def test_a_percent_sign_among_basis_points_is_read_as_written_with_a_warning(table_of):
    day = table_of("term,rate\n1Y,310\n2Y,2.9%\n", f"{OIS} unit=bp").select()
    assert [quote.value for quote in day.quotes] == [0.031, 0.029]
    assert [(alert.code, alert.severity) for alert in day.alerts] == [("unit_in_cell", "warning")]


def test_a_unit_is_never_guessed(refusal_of):
    assert "line 3: the unit of '3.2' is not given" in refusal_of("term,rate\n1Y,3.1%\n2Y,3.2\n", OIS)


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "2024-03-14",
            "2024/3/14",
            "20240314",
            "14/03/2024",
            "3/14/2024",
            "14.03.24",
            "14-Mar-24",
            "14MAR2024",
        ),
        *(
            "March 14th, 2024",
            "Thu, 14 Mar 2024",
            "14. März 2024",
            "45365",
            "45365.75",
            "2024-03-14T17:30:00+01:00",
        ),
        "3/14/2024 5:30 PM",
    ],
)
def test_the_usual_date_spellings(table_of, cell):
    table = table_of(f"date;term;rate\n{cell};1Y;3.1\n", "instrument=ois index=ESTR unit=percent")
    assert table.days() == [(date(2024, 3, 14), "EUR")]


def test_day_and_month_are_settled_by_the_file_or_the_user(table_of, refusal_of):
    text, options = "date,term,rate\n03/04/2024,1Y,3.1\n", "instrument=ois index=ESTR unit=percent"
    assert "could be 4 March 2024 or 3 April 2024" in refusal_of(text, options)
    assert table_of(text, f"{options} date_order=mdy").days()[0][0] == date(2024, 3, 4)
    assert table_of(text + "03/04/2024,25/06/2025,3.2\n", options).days()[0][0] == date(2024, 4, 3)
    assert "same order" in refusal_of(text + "13/04/2024,1Y,3\n04/14/2024,1Y,3\n", options)
    assert "date_order=ymd" in refusal_of("date,term,rate\n24-03-14,1Y,3.1\n", options)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        *[("1Yr", "1Y"), ("1 YR", "1Y"), ("12m", "1Y"), ("18Mo", "18M"), ("1.5y", "18M"), ("1Y 6M", "18M")],
        *[("1 WK", "1W"), ("2 years", "2Y"), ("O/N", "ON"), ("t/n", "TN"), ("14 Jun 2025", "2025-06-14")],
    ],
)
def test_periods_as_people_type_them(values_of, typed, expected):
    assert values_of(f"term,rate\n{typed},3%\n", OIS) == {expected: 0.03}


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("Swap,Euribor 6M,,5y,", ("swap", "EURIBOR-6M", "", "5Y", "")),
        ("IRS,EUR-EURIBOR-6M,spot,5Y,NA", ("swap", "EURIBOR-6M", "", "5Y", "")),
        ("depo,1Y Euribor,,1Y,", ("deposit", "EURIBOR-12M", "", "1Y", "")),
        ("OIS,€STR,0D,1W,", ("ois", "ESTR", "0D", "1W", "")),
        ("FRA,,6x12,,", ("fra", "EURIBOR-6M", "6M", "", "")),
        ("fra,euribor3m,,1 X 4,", ("fra", "EURIBOR-3M", "1M", "", "")),
        ("fra,EURIBOR-6M,3M,6M,", ("fra", "EURIBOR-6M", "3M", "", "")),
        ("fra,EURIBOR-6M,2024-06-18,2024-12-18,", ("fra", "EURIBOR-6M", "2024-06-18", "2024-12-18", "")),
        ("Basis Swap,Euribor 6M/3M,,5Y,", ("basis_swap", "EURIBOR-6M/EURIBOR-3M", "", "5Y", "")),
        ("future,EURIBOR-3M,Sep-24,,", ("future", "EURIBOR-3M", "2024-09", "", "")),
        ("future,ESTR,2024-09-01,1m,", ("future", "ESTR", "2024-09", "1M", "")),
        ("swaption,,1Yx5Y,,", ("swaption", "", "1Y", "5Y", "ATM")),
        ("swaption,,3m10y,,ATM+50", ("swaption", "", "3M", "10Y", "+50bp")),
        ("cap,,1Y,6M,2.50 %", ("cap", "", "1Y", "6M", "2.5%")),
    ],
)
def test_labels_become_the_cells_that_the_model_expects(table_of, typed, expected):
    quote = "Normal Vol" if expected[4] else ""
    (read,) = table_of(f"{HEADER}2024-03-14,eur,{typed},{quote},1,percent\n").select().quotes
    assert (read.instrument, read.index, read.start, read.tenor, read.strike) == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("EUR,swop,EURIBOR-6M,,5Y,,rate,3,percent", "Did you mean swap?"),
        ("EUR,swap,EURIBOR-7M,,5Y,,rate,3,percent", "the index 'EURIBOR-7M' is not known"),
        ("EUR,swap,EURIBOR-6M,,5Y,,rate,3,permille", "the unit 'permille' is not known"),
        ("EUR,swap,,,5Y,,rate,3,percent", "the swap's index is not given"),
        ("EUR,swap,EURIBOR-6M,,,,rate,3,percent", "the swap's tenor is not given"),
        ("EUR,swap,EURIBOR-6M,,5,,rate,3,percent", "--set periods=years"),
        ("EUR,swap,EURIBOR-6M,#N/A,5Y,,rate,3,percent", "'#N/A' is neither a period"),
        ("EUR,swap,EURIBOR-6M,,5Y,2%,rate,3,percent", "has no strike"),
        ("EUR,swap,EURIBOR-6M,,5Y,,normal_vol,3,bp", "not quoted as 'normal_vol'"),
        ("USD,swap,EURIBOR-6M,,5Y,,rate,3,percent", "an index of EUR, not of USD"),
        ("EUR,fra,EURIBOR-3M,6x12,,,rate,3,percent", "not the tenor of EURIBOR-3M"),
        ("EUR,basis_swap,EURIBOR-3M,,5Y,,spread,3,bp", "names two"),
        ("EUR,fixing,EURIBOR-3M,3M,,,rate,3,percent", "its fixing date"),
        ("EUR,future,EURIBOR-3M,2024-09-05,,,price,96,decimal", "not a future's month"),
        ("EUR,curve,ESTR,,5Y,,discount_factor,0.9,percent", "plain number"),
        ("EUR,swaption,,1Y,5Y,50,normal_vol,90,bp", "--set strikes=offset_bp"),
        ("EUR,swaption,,1Y,5Y,+0.5%,normal_vol,90,bp", "offset or a level"),
        ("EUR,swaption,,1Y,5Y,ATM,,90,bp", "--set quote=TYPE"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_and_a_remedy(refusal_of, row, expected):
    message = refusal_of(f"{HEADER}2024-03-14,EUR,ois,ESTR,,1Y,,rate,3,percent\n2024-03-14,{row}\n")
    assert message.startswith("quotes.csv, line 3: ")
    assert expected in message


@pytest.mark.parametrize("unit", ["decimal", "percent", ""])
def test_a_futures_price_stays_as_quoted(values_of, unit):
    assert values_of(f"{HEADER}2024-03-14,EUR,future,EURIBOR-3M,2024-09,,,price,96.5,{unit}") == {
        "2024-09": 96.5
    }


def test_an_option_fills_empty_cells_and_never_overrules_the_file(values_of, refusal_of):
    text = "term,rate,unit\n1Y,3.1,%\n2Y,3.2,\n"
    assert values_of(text, f"{OIS} unit=percent") == {"1Y": 0.031, "2Y": 0.032}
    assert "the file gives the unit as '%', but unit=bp is set" in refusal_of(text, f"{OIS} unit=bp")


def test_a_users_own_index_is_known(tmp_path):
    stibor = {"currency": "SEK", "calendar": "SWEDEN", "tenor_months": 3}
    market = {"calendar": "SWEDEN", "time_zone": "Europe/Stockholm", "option_index": "STIBOR-3M"}
    conventions = Conventions(
        indices={"STIBOR-3M": stibor, "SWESTR": stibor | {"tenor_months": 0}},
        currencies={"SEK": market | {"discount_indices": ["SWESTR"]}},
    )
    (path := tmp_path / "sek.csv").write_text("3M Stibor,Mid\n5Y,2.5%\n")
    day = read_quotes([Source(path, {"date": "2024-03-14", "instrument": "swap"})], conventions).select()
    assert (day.currency, day.quotes[0].index) == ("SEK", "STIBOR-3M")
