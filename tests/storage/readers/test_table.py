"""Choosing a day, and keeping one bad day from stopping the others."""

from datetime import date

import pytest

from model.errors import InputError
from model.market.quotes import Quote

MONDAY, TUESDAY = date(2024, 3, 11), date(2024, 3, 12)
TEXT = """date,currency,instrument,index,start,tenor,strike,quote,value,unit,shift
2024-03-12,EUR,ois,ESTR,,1Y,,rate,3.2,percent,
2024-03-11,USD,ois,SOFR,,1Y,,rate,5.1,percent,

2024-03-11,EUR,cap,,,5Y,2%,lognormal_vol,21,percent,3
"""


def test_a_day_holds_its_quotes_with_their_file_and_line(table_of):
    table = table_of(TEXT)
    assert table.days() == [(MONDAY, "EUR"), (MONDAY, "USD"), (TUESDAY, "EUR")]
    expected = Quote("cap", "", "", "5Y", "2%", "lognormal_vol", 0.21, 0.03, "quotes.csv", 5)
    assert table.day(MONDAY, "EUR").quotes == (expected,)
    assert table.frame.iloc[1].tolist() == [
        *(MONDAY, "USD", "ois", "SOFR", "", "1Y", "", "rate", 0.051, "decimal", 0.0, "quotes.csv", 3)
    ]


def test_an_option_is_needed_only_where_there_is_a_choice(table_of):
    table = table_of(TEXT)
    assert table.select(TUESDAY).currency == "EUR"
    assert table.select(None, "usd").date == MONDAY


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ((None, None), "--date from: 2024-03-11, 2024-03-12. Choose --currency from: EUR, USD"),
        ((MONDAY, None), "--currency from: EUR, USD"),
        ((None, "GBP"), "no GBP quotes. Choose --currency from: EUR, USD"),
        ((TUESDAY, "USD"), "no USD quotes for 2024-03-12. Choose --date from: 2024-03-11"),
    ],
)
def test_an_open_or_absent_choice_lists_what_is_there(table_of, choice, expected):
    with pytest.raises(InputError, match=expected):
        table_of(TEXT).select(*choice)


@pytest.mark.parametrize(
    ("row", "failed"),
    [
        ("2024-03-11,EUR,ois,ESTR,,2Y,,rate,oops,percent", ["EUR"]),
        ("2024-03-11,USD,ois,SOFR,,2Q,,rate,3,percent", ["USD"]),
        ("2024-03-11,SEK,ois,SWESTR,,2Y,,rate,0.1,percent", ["SEK"]),
        ("2024-03-11,EUT,swaption,,1Y,2Y,,normal_vol,90,bp", ["EUR", "USD"]),
        ("2024-03-11,USD,ois,ESTR,,2Y,,rate,3,percent", ["EUR", "USD"]),
    ],
)
def test_a_bad_row_fails_only_the_days_that_it_could_belong_to(table_of, row, failed):
    table = table_of(TEXT + row)
    for today, currency in table.days():
        if today == MONDAY and currency in failed:
            with pytest.raises(InputError, match="line 6"):
                table.day(today, currency)
        else:
            assert len(table.day(today, currency).quotes) == 1


@pytest.mark.parametrize("cell", ["2024-02-30", "", "#REF!", "########"])
def test_a_row_without_a_date_could_be_any_days_so_fails_the_file(table_of, cell):
    with pytest.raises(InputError, match=r"line 6: .*date"):
        table_of(f"{TEXT}{cell},EUR,ois,ESTR,,2Y,,rate,3,percent")
