"""What a price says of the quotes behind it."""

from dataclasses import replace

import pytest

from model import CalibratedModel, CalibrationSettings
from model.calibration.backing import caveats
from model.pricing.book import Book
from tests.model.markets import option, paper_fit


def caveat(*labels, changes=None, **more):
    """On the bundled day, with these changes to the row of its 15Yx10Y swaption."""
    rows = [
        replace(r, **changes) if changes and r.label[:7] == "15Yx10Y" else r for r in paper_fit().vol_errors
    ]
    model = CalibratedModel.of(paper_fit(), CalibrationSettings())
    book = Book([option(model, *labels, **more)], model.curves)
    return caveats(replace(paper_fit(), vol_errors=tuple(rows)), book)[0]


@pytest.mark.parametrize("labels", [("5Y", "5Y"), ("12Y", "12Y"), ("21Y", "2Y"), ("5Y", "5Y", "+50bp")])
def test_a_trade_among_quotes_that_are_met_has_no_caveat(labels):
    assert caveat(*labels) is None


@pytest.mark.parametrize(
    ("labels", "kind", "words"),
    [
        (("6M", "5Y"), "swaption", "around its term"),
        (("5Y", "25Y"), "swaption", "around its term"),
        (("5Y", "5Y", "ATM", "EURIBOR-3M"), "swaption", "no swaption on EURIBOR-3M is quoted around"),
        (("5Y", "5Y", "+100bp"), "swaption", "+100 bp from the money"),
        (("2Y", "3M", "ATM", "EONIA"), "floor", "no cap or floor on EONIA"),
    ],
)
def test_a_trade_that_no_quote_backs_is_told_why(labels, kind, words):
    assert words in caveat(*labels, kind=kind)


def test_a_miss_shows_on_the_trades_next_to_it_unless_the_quote_is_an_outlier():
    miss = {"error_bp": -3.5, "in_fit": False}
    assert "15Yx10Y" in caveat("12Y", "12Y", changes=miss)
    assert caveat("10Y", "12Y", changes=miss) is None
    assert caveat("12Y", "12Y", changes=miss | {"is_outlier": True}) is None
