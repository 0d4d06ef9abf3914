"""The exact fit: local weights and shifts."""

import numpy as np
import pytest
from pydantic import ValidationError

from model import CalibratedModel, CalibrationSettings, DayQuotes, InputError, Trade, calibrate, price
from tests.model.markets import alerts_of, changed, ore_day, paper_day, paper_fit, vol

EXACT_BP = 0.01


def fitted(day, subset, skew=False):
    return calibrate(day, CalibrationSettings(exact_fit={"subset": subset, "skew": skew}, starts=8))


@pytest.mark.parametrize(
    ("subset", "count", "is_member"),
    [
        ("coterminal:10Y", 9, lambda row: row.expiry_years + row.tenor_years == 10),
        ("column:5Y", 12, lambda row: row.tenor == "5Y"),
        ("row:2Y", 12, lambda row: row.expiry == "2Y"),
    ],
)
def test_the_subset_reprices_and_the_parameters_stay(subset, count, is_member):
    result = fitted(paper_day(), subset)
    errors = [row.error_bp for row in result.vol_errors if is_member(row)]
    assert len(errors) == len(result.local_weights) == count
    assert np.abs(errors).max() < EXACT_BP
    assert result.values == pytest.approx(paper_fit().values, rel=1e-2)


def test_a_stored_exact_fit_gives_back_the_quoted_premium():
    model = CalibratedModel.of(fitted(paper_day(), "coterminal:10Y"), CalibrationSettings())
    assert price(model, [Trade("payer", "5Y", "5Y")])[0].price == pytest.approx(0.0259, abs=1e-9)


def test_a_strip_of_caps_reprices(shared):
    result = fitted(ore_day(shared, "2016-02-05"), "caps:1%")
    errors = [
        row.error_bp
        for row in result.vol_errors
        if row.instrument == "cap" and row.strike == "1%" and row.quote == "normal_vol"
    ]
    assert len(errors) == 12
    assert np.abs(errors).max() < EXACT_BP


def skewed_day(skew_bp):
    wings = [vol("5Y", "5Y", 0.0070 + side * skew_bp / 2e4, f"{side * 100:+}bp") for side in (-1, 1)]
    return DayQuotes(paper_day().date, "EUR", (*paper_day().quotes, *wings))


@pytest.mark.parametrize(("skew_bp", "is_reached"), [(3, True), (-8, False), (60, False)])
def test_a_shift_meets_a_skew_or_says_that_it_cannot(skew_bp, is_reached):
    result = fitted(skewed_day(skew_bp), "coterminal:10Y", skew=True)
    low, middle, high = (row for row in result.vol_errors if (row.expiry, row.tenor) == ("5Y", "5Y"))
    assert abs(middle.error_bp) < EXACT_BP
    assert (high.model_vol_bp - low.model_vol_bp == pytest.approx(skew_bp, abs=EXACT_BP)) == is_reached
    assert ("5Yx5Y" in alerts_of(result).get("skew_not_reached", "")) != is_reached
    assert "1Yx9Y" in alerts_of(result)["skew_not_quoted"]


def test_an_outlier_is_not_fitted_exactly():
    day = changed(paper_day(), lambda q: q.value * 1.4 if (q.start, q.tenor) == ("4Y", "6Y") else None)
    result = fitted(day, "coterminal:10Y")
    assert len(result.local_weights) == 8
    assert [(row.expiry, row.tenor) for row in result.vol_errors if row.is_outlier] == [("4Y", "6Y")]


def test_a_subset_must_be_known_and_quoted():
    with pytest.raises(ValidationError, match="coterminal:10Y"):
        fitted(paper_day(), "diagonal")
    with pytest.raises(InputError, match="no option of the subset caps"):
        fitted(paper_day(), "caps")
