"""Outliers on the evidence of the quotes. No model is fitted to find them."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from model import CalibrationSettings, Past, calibrate
from model.calibration.outliers import find_outliers
from model.calibration.preparation import prepare_market
from model.market.synthetic import synthetic_history
from storage.readers import read_quotes
from tests.model.markets import changed, day_of, eur_curves, paper_day, paper_fit, vol

NEXT_DAY = synthetic_history(paper_day(), 1)[0]
YEARS = (1, 2, 3, 4, 5, 7, 10, 15)


@cache
def market():
    return prepare_market(NEXT_DAY, CalibrationSettings())


def term(quote):
    return f"{quote.start}x{quote.tenor}"


def found_in(market, anchor=None):
    return [term(market.quotes[market.basket[i]]) for i in find_outliers(market, anchor)]


def blamed(factors, anchor=None, level=1.0):
    vols = market().vols * [level * factors.get(term(quote), 1) for quote in market().quotes]
    return found_in(replace(market(), vols=vols), anchor)


def yesterday(factors, level=1.0, outliers=()):
    def moved(row):
        name = f"{row.expiry}x{row.tenor}"
        vol_bp = row.market_vol_bp * level * factors.get(name, 1)
        return replace(row, market_vol_bp=vol_bp, is_outlier=name in outliers)

    return replace(paper_fit(), vol_errors=tuple(map(moved, paper_fit().vol_errors)))


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_with_the_day_before_a_bump_at_a_corner_an_edge_or_inside_is_caught_alone(factor):
    for name in (f"{expiry}Yx{tenor}Y" for expiry in (1, 2, 7, 15, 20) for tenor in (1, 2, 20)):
        assert blamed({name: factor}, paper_fit()) == [name]


def test_the_past_also_tells_in_a_market_of_low_vols():
    assert blamed({"5Yx5Y": 1.22}, level=0.25) == []
    assert blamed({"5Yx5Y": 1.22}, yesterday({}, level=0.25), level=0.25) == ["5Yx5Y"]


def test_a_common_move_blames_nobody():
    assert blamed({}, paper_fit(), level=1.5) == []
    assert blamed({f"1Yx{tenor}Y": 1.3 for tenor in range(1, 21)}, paper_fit()) == []


def test_a_bump_that_a_good_day_had_too_is_the_markets_unless_it_was_an_outlier():
    bump = {"5Yx5Y": 1.3}
    assert blamed(bump, yesterday(bump)) == []
    assert blamed(bump, yesterday(bump, outliers=bump)) == ["5Yx5Y"]


def test_a_quote_that_comes_back_into_line_is_not_blamed():
    assert blamed({}, yesterday({"5Yx5Y": 1.3})) == []
    assert blamed({}, yesterday({"1Yx1Y": 1.2}, outliers=["1Yx1Y"])) == []


def test_a_move_counts_for_less_the_older_the_last_good_day():
    assert blamed({"1Yx1Y": 1.2}, replace(paper_fit(), date=NEXT_DAY.date - timedelta(90))) == []


def test_a_steep_short_end_that_no_model_reaches_is_not_blamed():
    quotes = [vol(f"{e}Y", f"{t}Y", 0.008 * (1 - 2.2 * 0.45 ** (e + t / 2))) for e in YEARS for t in YEARS]
    assert found_in(prepare_market(day_of([*eur_curves(), *quotes]), CalibrationSettings())) == []


def test_a_bad_corner_that_hides_among_its_suggestions_frames_no_neighbour():
    quotes = [vol(f"{e}Y", f"{t}Y", 0.0045 if t == 1 and e > 1 else 0.007) for e in YEARS for t in YEARS]
    assert found_in(prepare_market(day_of([*eur_curves(), *quotes]), CalibrationSettings())) == []


def test_on_a_rough_surface_it_takes_more_to_stand_out():
    noise = np.exp(0.02 * np.random.default_rng(0).standard_normal(144))
    rough = dict(zip(map(term, market().quotes), noise, strict=True))
    assert blamed({"5Yx5Y": 1.12}) == ["5Yx5Y"]
    assert blamed(rough | {"5Yx5Y": 1.12}) == []


def test_quotes_outside_the_basket_are_witnesses_and_never_outliers():
    def found(odd_one, **basket):
        terms = [(e, f"{t}Y") for e in ("3M", "6M", *(f"{n}Y" for n in YEARS)) for t in YEARS]
        vols = {(e, t): 0.005 if t == "1Y" else 0.007 for e, t in terms} | odd_one
        quotes = [vol(*each, value) for each, value in vols.items()]
        return found_in(prepare_market(day_of([*eur_curves(), *quotes]), CalibrationSettings(basket=basket)))

    assert found({("1Y", "1Y"): 0.0035}) == ["1Yx1Y"]
    assert found({("6M", "5Y"): 0.01}) == []


def test_two_indices_on_the_same_grid_are_two_surfaces():
    quotes = [
        replace(vol(f"{e}Y", f"{t}Y", level * (1.3 if (e, t, level) == (4, 4, 0.005) else 1)), index=index)
        for index, level in (("EURIBOR-3M", 0.005), ("EURIBOR-6M", 0.008))
        for e in YEARS
        for t in YEARS
    ]
    assert found_in(prepare_market(day_of([*eur_curves(), *quotes]), CalibrationSettings())) == ["4Yx4Y"]


def test_an_outlier_that_only_the_past_shows_is_refitted_and_still_counted():
    day = changed(NEXT_DAY, lambda q: q.value * 1.2 if term(q) == "1Yx1Y" else None)
    assert blamed({"1Yx1Y": 1.2}) == []
    result = calibrate(day, CalibrationSettings(starts=4, basket={"max_expiry": "15Y"}), Past(paper_fit()))
    errors = np.array([row.error_bp for row in result.vol_errors])
    assert [row.label for row in result.vol_errors if row.is_outlier] == ["1Yx1Y swaption"]
    assert result.free_rmse_bp < 0.8
    largest = next(row.value for row in result.key_quantities if row.name == "largest_atm_vol_bp")
    assert largest == max(row.market_vol_bp for row in result.vol_errors[1:])
    assert result.rmse_bp == pytest.approx(np.mean(errors[1:132] ** 2) ** 0.5)
    assert result.rmse_with_outliers_bp == pytest.approx(np.mean(errors[:132] ** 2) ** 0.5)
    assert result.atm_rmse_bp == pytest.approx(np.mean(errors**2) ** 0.5)


@pytest.mark.slow
def test_the_real_low_short_vols_of_2021_are_fitted(shared):
    result = calibrate(read_quotes([shared / "usd-sofr-2021.csv"]).select(date(2021, 5, 5), None))
    [row] = (row for row in result.vol_errors if row.label == "1Yx1Y swaption")
    assert result.status == "accepted"
    assert 28 < row.model_vol_bp < 36
