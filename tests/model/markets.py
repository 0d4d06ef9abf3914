"""Small markets and models for the tests."""

from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from model import CalibratedModel, CalibrationSettings, Conventions, DayQuotes, Parameters, Quote, calibrate
from model.curves.curve import Curve, CurveSet
from model.products.options import option_of
from model.products.underlyings import Underlyings
from storage.readers import read_quotes

TODAY = date(2024, 6, 11)
PAPER = {
    **{"lambda1": 0.0073, "h1": 0.0059, "eta1": 0.1581, "lambda2": 4.7344, "h2": 0.0411, "eta2": 0.8894},
    **{"rho12": -0.8577, "beta0": 1.316, "beta1": 1.3327, "beta2": 0.59},
}
PLAIN = {"lambda1": 0.05, "h1": 0.01, "lambda2": 0.5, "h2": 0.008, "rho12": -0.7}
VARIANCES = {"kappa1": 0.4, "nu1": 1.0, "rhov1": 0.3, "kappa2": 1.0, "nu2": 1.5, "rhov2": -0.2}
RATES = {"ESTR": 0.02, "EURIBOR-1M": 0.021, "EURIBOR-3M": 0.022, "EURIBOR-6M": 0.024, "EURIBOR-12M": 0.026}

# With no spot lag and every leg on ACT/365F, our swaps are those that QuantLib's G2 engine assumes.
TEXTBOOK = Conventions(
    indices={name: {"spot_lag": 0, "payment_lag": 0, "fixed_day_count": "ACT/365F"} for name in RATES}
)


def flat_model(values, rate=None, conventions=None, local_weights=(), is_frozen=False):
    """A model on flat curves: five apart, or a single one at `rate`."""
    end = np.array([TODAY.toordinal() + 365 * 80])
    rates = RATES if rate is None else {"EURIBOR-6M": rate}
    curves = {name: Curve(TODAY, end, np.array([-80.0 * r])) for name, r in rates.items()}
    curve_set = CurveSet(
        TODAY, "EUR", conventions or Conventions(), curves, next(iter(rates)), rate is not None
    )
    return CalibratedModel(curve_set, Parameters(values), local_weights, is_frozen)


def option(model, start, tenor, strike="ATM", index="", kind="swaption", is_call=True):
    curves = model.curves
    underlyings = Underlyings(curves.today, curves.currency, curves.conventions)
    return replace(option_of(underlyings, kind, start, tenor, strike, index), is_call=is_call)


def quote(instrument, index, tenor, value, start="", kind=None, strike="", line=1, shift=0.0):
    kind = kind or {"future": "price", "basis_swap": "spread"}.get(instrument, "rate")
    return Quote(instrument, index, start, tenor, strike, kind, value, shift, "quotes.csv", line)


def strip(instrument, index, rate, years=(1, 2, 3, 5, 7, 10, 15, 20, 30, 40), slope=0.0001):
    return [quote(instrument, index, f"{n}Y", rate + slope * n, line=n) for n in years]


def vol(start, tenor, value, strike="ATM", kind="normal_vol", instrument="swaption", **more):
    return quote(instrument, "", tenor, value, start, kind, strike, **more)


def eur_curves(rate=0.02):
    swaps = strip("swap", "EURIBOR-6M", rate + 0.003) + strip("swap", "EURIBOR-3M", rate + 0.002)
    return strip("ois", "ESTR", rate) + swaps


def day_of(quotes, today=TODAY, currency="EUR"):
    return DayQuotes(today, currency, tuple(quotes))


@cache
def paper_day():
    return read_quotes([Path(__file__).parents[2] / "flows" / "data" / "eur-2010-08-12.csv"]).select(
        None, None
    )


@cache
def paper_fit(model="wg2"):
    return calibrate(paper_day(), CalibrationSettings(model=model))


@cache
def ore_day(shared, day, currency="EUR"):
    name = "market-2016-02-05.txt" if day.startswith("2016") else "market-2024-06-10.csv"
    return read_quotes([shared / "ore" / name]).select(date.fromisoformat(day), currency)


def changed(day, change, today=None):
    """The day with `change(quote)` as each quote's value, where that is not None."""
    quotes = (q if (value := change(q)) is None else replace(q, value=value) for q in day.quotes)
    return DayQuotes(today or day.date, day.currency, tuple(quotes))


def alerts_of(result):
    """The messages by code."""
    found = {}
    for alert in result.alerts:
        found[alert.code] = found.get(alert.code, "") + alert.message
    return found
