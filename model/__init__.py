"""The finance: conventions, curves, dynamics, pricing, calibration and checks. No I/O, no global state.

The public names are imported on first use, since the pricers take half a second to load.
"""

from typing import TYPE_CHECKING

from model.support.lazy import lazy_getattr

if TYPE_CHECKING:
    from model.alerts import Alert
    from model.dynamics.parameters import Parameters
    from model.dynamics.state import MarketState
    from model.errors import HjmflowError, InputError
    from model.market.conventions import Conventions
    from model.market.quotes import DayQuotes, Quote
    from model.pipeline import build_curves, calibrate
    from model.pricing.calibrated import CalibratedModel
    from model.pricing.vols import implied_vol, premium
    from model.products.trades import Trade, Valuation, price
    from model.results import Calibration, Past
    from model.risk.sensitivities import quote_sensitivities
    from model.settings import CalibrationSettings
    from model.simulation.scenarios import Scenario, simulate

__all__ = [
    "Alert",
    "CalibratedModel",
    "Calibration",
    "CalibrationSettings",
    "Conventions",
    "DayQuotes",
    "HjmflowError",
    "InputError",
    "MarketState",
    "Parameters",
    "Past",
    "Quote",
    "Scenario",
    "Trade",
    "Valuation",
    "build_curves",
    "calibrate",
    "implied_vol",
    "premium",
    "price",
    "quote_sensitivities",
    "simulate",
]

__getattr__ = lazy_getattr(
    __name__,
    {
        "Alert": "model.alerts",
        "CalibratedModel": "model.pricing.calibrated",
        "Calibration": "model.results",
        "CalibrationSettings": "model.settings",
        "Conventions": "model.market.conventions",
        "DayQuotes": "model.market.quotes",
        "HjmflowError": "model.errors",
        "InputError": "model.errors",
        "MarketState": "model.dynamics.state",
        "Parameters": "model.dynamics.parameters",
        "Past": "model.results",
        "Quote": "model.market.quotes",
        "Scenario": "model.simulation.scenarios",
        "Trade": "model.products.trades",
        "Valuation": "model.products.trades",
        "build_curves": "model.pipeline",
        "calibrate": "model.pipeline",
        "implied_vol": "model.pricing.vols",
        "premium": "model.pricing.vols",
        "price": "model.products.trades",
        "quote_sensitivities": "model.risk.sensitivities",
        "simulate": "model.simulation.scenarios",
    },
)
