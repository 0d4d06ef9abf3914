"""The anchor's pull grows with the free fit's RMSE, so a badly fitted quote moves prices through it too."""

import pytest

from model import CalibratedModel, CalibrationSettings, Past, Trade, calibrate, price, quote_sensitivities
from tests.model.markets import changed, day_of, eur_curves, vol

FLAT = {"lambda1": 0.03, "eta1": 0.0, "beta0": 1.0, "beta1": 0.0, "beta2": 1.0}
SETTINGS = CalibrationSettings(model="wg1", fixed=FLAT, starts=1, anchoring={"strength": 8, "regime_gain": 9})
TRADE = Trade("payer", "3Y", "5Y", "3%", notional=1e6)


def test_a_vega_under_a_strong_anchor_is_that_of_calibrating_again():
    vols = {("1Y", "5Y"): 0.0080, ("2Y", "5Y"): 0.0083, ("5Y", "5Y"): 0.0078, ("5Y", "10Y"): 0.0074}
    first = day_of([*eur_curves(), *(vol(*term, value) for term, value in vols.items())])
    past = Past(calibrate(first, SETTINGS))
    day = changed(first, lambda q: 1.1 * q.value if q.strike else None, first.date.replace(day=12))

    def price_at(bump):
        bumped = changed(day, lambda q: q.value + bump if q.start == "2Y" else None)
        return price(CalibratedModel.of(calibrate(bumped, SETTINGS, past), SETTINGS), [TRADE])[0].price

    risk = quote_sensitivities(calibrate(day, SETTINGS, past), SETTINGS, day, [TRADE], past.anchor)
    [vega] = [row.changes[0] for row in risk.vegas if row.start == "2Y"]
    assert vega == pytest.approx(5 * (price_at(1e-5) - price_at(-1e-5)), rel=0.01)
