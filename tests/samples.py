"""Small made-up calibrations and quotes, for tests that are about storing them rather than about finance."""

from dataclasses import replace
from datetime import date

from model import results
from model.alerts import Alert
from model.market.quotes import DayQuotes, Quote
from model.settings import CalibrationSettings
from storage.records import Provenance

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (date(2024, 6, day) for day in (10, 11, 12, 13))
REJECTION = Alert("poor_fit", "error", "The fit is poor.")
AWKWARD_TEXT = "=1+1'); DROP TABLE calibrations; -- [red]<b>€</b> %s :name"


def calibration(day=MONDAY, *, rejected=False, level=0.1 + 0.2, **changes):
    pillar = date(2030, 1, 2)
    made = results.Calibration(
        date=day,
        currency="EUR",
        model="wg2",
        rmse_bp=1 / 3,
        max_error_bp=2.5,
        fit_seconds=0.25,
        free_rmse_bp=0.3,
        anchored_rmse_bp=None,
        is_anchored=False,
        is_regime_change=False,
        parameters=(
            results.ParameterEstimate("zeta", level, 1e-300, False, False, True),
            results.ParameterEstimate("alpha", -5e-324, None, True, True, False),
        ),
        vol_errors=tuple(
            results.VolError(
                *("swaption", expiry, "10Y", "EURIBOR-6M", "+50bp", 0.02, 8.1, 70.0, 70.5, 0.5),
                *(True, False, 0.025, 1.0, 10.0, "premium", 0.03),
            )
            for expiry in ("5Y", "1Y")
        ),
        implied_vols=(results.ImpliedVol("ESTR", "1Y", "2Y", 1.0, 2.0, -0.001, 1.9, 66.6),),
        key_quantities=(results.KeyQuantity("vol_5Yx10Y_bp", 68.8),),
        local_weights=(results.LocalWeight("EURIBOR-6M", pillar, 1.01, None),),
        curve_points=(results.CurvePoint("ESTR", pillar, 0.9, 0.02, 0.021),),
        curve_definitions=(
            results.CurveDefinition("ESTR", "discount", "log_linear", True, (pillar,), (0.9,)),
        ),
        curve_quotes=(
            results.CurveQuote(
                *("ois", "ESTR", "", "5Y", "rate", 0.02, "ESTR", pillar, True, "", 1e-16),
                {"ESTR": (-4.7, 1 / 7)},
            ),
            results.CurveQuote("ois", "ESTR", "", "60M", "rate", 0.02, None, None, False, "a twin", None, {}),
        ),
        alerts=(Alert("note", "info", AWKWARD_TEXT), *([REJECTION] if rejected else [])),
        checks=(results.Check("no_fit", "", 0.3, 8.0, True),),
        atm_rmse_bp=0.4,
    )
    return replace(made, **changes)


def origin(snapshot="a", **changes):
    return replace(Provenance(snapshot, CalibrationSettings()), **changes)


def quotes(day=MONDAY, rate=0.02, source="quotes.csv"):
    rows = (
        Quote("ois", "ESTR", "", "5Y", "", "rate", rate, 0.0, source, 2),
        Quote("swaption", "", "1Y", "5Y", "ATM", "lognormal_vol", 0.1 + 0.2, 0.03, source, 3),
    )
    return DayQuotes(day, "EUR", rows, (Alert("missing_quotes", "info", f"{source} has an empty cell."),))
