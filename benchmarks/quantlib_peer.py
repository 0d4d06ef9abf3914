"""The same jobs done by QuantLib: the peer in benchmarks, and the independent check in tests."""

from datetime import date
from typing import Any

import QuantLib as ql

from model import Calibration, DayQuotes, Quote

_TARGET, _ACT_360, _ACT_365 = ql.TARGET(), ql.Actual360(), ql.Actual365Fixed()
_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)
_AT_MATURITY = {"pillar": ql.Pillar.MaturityDate}


def ql_date(day: date) -> Any:
    return ql.Date(day.day, day.month, day.year)


def _helper(quote: Quote, discounting: Any) -> Any:
    rate = ql.makeQuoteHandle(quote.value)
    if quote.instrument == "ois":
        terms = {"telescopicValueDates": True, "paymentLag": 1} | _AT_MATURITY
        if quote.start:
            period = (ql_date(date.fromisoformat(day)) for day in (quote.start, quote.tenor))
            return ql.OISRateHelper.forDates(*period, rate, ql.Eonia(), **terms)
        return ql.OISRateHelper(2, ql.Period(quote.tenor), rate, ql.Eonia(), **terms)
    if quote.index == "EONIA":
        lag = ("ON", "TN", "SN").index(quote.tenor)
        return ql.DepositRateHelper(rate, ql.Period("1D"), lag, _TARGET, ql.Following, False, _ACT_360)
    if quote.instrument == "deposit":
        return ql.DepositRateHelper(rate, ql.Euribor6M())
    if quote.instrument == "fra":
        return ql.FraRateHelper(rate, ql.Period(quote.start), ql.Euribor6M())
    fixed = ql.Annual, ql.ModifiedFollowing, _BOND_BASIS
    floating = ql.Euribor6M(), ql.QuoteHandle(), ql.Period("0D"), discounting
    dates = 2, ql.Pillar.LastRelevantDate, ql.Date(), True  # The spot lag, the pillar, the end-of-month rule.
    return ql.SwapRateHelper(rate, ql.Period(quote.tenor), _TARGET, *fixed, *floating, *dates)


def quantlib_curves(day: DayQuotes, is_cubic: bool = False) -> dict[str, Any]:
    """The Eonia and Euribor 6M curves, solved. QuantLib's evaluation date must be the day's."""
    scheme = ql.PiecewiseNaturalLogCubicDiscount if is_cubic else ql.PiecewiseLogLinearDiscount
    curves, discounting = {}, ql.RelinkableYieldTermStructureHandle()
    for name in ("EONIA", "EURIBOR-6M"):
        helpers = [_helper(quote, discounting) for quote in day.quotes if quote.index == name]
        curves[name] = scheme(ql_date(day.date), helpers, _ACT_365)
        curves[name].enableExtrapolation()
        curves[name].discount(1.0)
        if name == "EONIA":
            discounting.linkTo(curves[name])
    return curves


class QuantLibG2:
    """G2 with `G2SwaptionEngine(6, 16)` on the single curve and the basket of a `g2` calibration."""

    def __init__(self, calibration: Calibration) -> None:
        points = calibration.curve_points
        days = [ql_date(day) for day in (calibration.date, *(point.pillar_date for point in points))]
        curve = ql.DiscountCurve(days, [1.0, *(point.discount_factor for point in points)], _ACT_365)
        handle = ql.YieldTermStructureHandle(curve)
        self.model = ql.G2(handle)
        self._start, engine = self.model.params(), ql.G2SwaptionEngine(self.model, 6.0, 16)
        self.rows, self.helpers = [row for row in calibration.vol_errors if row.in_fit], []
        for row in self.rows:
            index = ql.Euribor(ql.Period(row.index[-2:]), handle)
            terms = (
                ql.Period(row.expiry),
                ql.Period(row.tenor),
                ql.makeQuoteHandle(row.market_vol_bp / 1e4),
                index,
            )
            legs = ql.Period("1Y"), _BOND_BASIS, _ACT_360, handle
            error = ql.BlackCalibrationHelper.RelativePriceError
            self.helpers.append(ql.SwaptionHelper(*terms, *legs, error, ql.nullDouble(), 1.0, ql.Normal))
            self.helpers[-1].setPricingEngine(engine)

    def prices(self) -> list[float]:
        return [helper.modelValue() for helper in self.helpers]

    def fit(self) -> None:
        """Levenberg-Marquardt from the default start."""
        self.model.setParams(self._start)
        self.model.calibrate(
            self.helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
        )

    def rmse_bp(self) -> float:
        """At the money, a price is proportional to its normal vol."""
        pairs = zip(self.rows, self.helpers, strict=True)
        errors = [
            row.market_vol_bp * (helper.modelValue() / helper.marketValue() - 1) for row, helper in pairs
        ]
        return float((sum(error**2 for error in errors) / len(errors)) ** 0.5)
