"""The figures of a calibration, worked out again from its rows and its model."""

from datetime import date

import numpy as np
import pytest

from model import CalibratedModel, CalibrationSettings, Past, calibrate
from model.calibration.anchoring import anchored
from model.calibration.fitting import fit_anchored, fit_free, objective_of
from model.calibration.preparation import prepare_market
from model.market.synthetic import synthetic_history
from model.settings import AnchorSettings
from tests.model.markets import changed, paper_day, paper_fit


def test_an_error_is_model_less_market_and_the_largest_may_be_negative():
    day = changed(paper_day(), lambda q: q.value * 1.05 if (q.start, q.tenor) == ("5Y", "5Y") else None)
    result = calibrate(day, CalibrationSettings(fixed=paper_fit().values))
    [row] = [row for row in result.vol_errors if (row.expiry, row.tenor) == ("5Y", "5Y")]
    assert row.error_bp == pytest.approx(row.model_vol_bp - row.market_vol_bp)
    assert result.max_error_bp == -row.error_bp > 2


def test_the_key_correlation_is_that_of_the_two_swap_rates_a_year_ahead():
    model = CalibratedModel.of(paper_fit(), CalibrationSettings())
    draws = np.random.default_rng(0).multivariate_normal([0, 0], model.parameters.covariance(1.0), 20_000)
    state = model.state(date(2011, 8, 12), draws)
    expected = np.corrcoef([state.swap_rate("EURIBOR-6M", tenor) for tenor in ("2Y", "10Y")])[0, 1]
    stored = {row.name: row.value for row in paper_fit().key_quantities}["correlation_2Y_10Y"]
    assert 1 - stored == pytest.approx(1 - expected, rel=0.05)


def test_two_factors_of_nearly_one_speed_are_undetermined():
    result = calibrate(paper_day(), CalibrationSettings(fixed={"lambda1": 0.01, "lambda2": 0.011}, starts=2))
    assert any(row.is_undetermined for row in result.parameters)
    assert not paper_fit().parameters[1].is_undetermined


def test_doubling_a_vol_costs_the_anchors_strength_times_the_rmse_times_ln_2():
    free = objective_of(prepare_market(paper_day(), CalibrationSettings()))
    pulled = anchored(free, paper_fit(), 3.0, AnchorSettings(strength=0.5))
    point = free.space.encode(
        np.array(list((paper_fit().values | {"h1": 2 * paper_fit().values["h1"]}).values()))
    )
    with_pull, without = ((each.exact(point[None])[0] ** 2).sum() for each in (pulled, free))
    assert with_pull - without == pytest.approx((0.5 * 3.0 * np.log(2)) ** 2, rel=1e-4)


@pytest.mark.parametrize(("share", "bp", "is_change"), [(0, 0, True), (0, 9, False), (9, 0, False)])
def test_a_change_of_regime_must_gain_both_a_share_and_some_basis_points(share, bp, is_change):
    settings = CalibrationSettings(starts=4, anchoring={"regime_gain": share, "regime_gain_bp": bp})
    free = fit_free(prepare_market(synthetic_history(paper_day(), 1)[0], settings))
    assert fit_anchored(free, Past(paper_fit())).is_regime_change == is_change
