"""Our curves against QuantLib's bootstrap and against ORE's published curves."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from benchmarks.quantlib_peer import ql_date, quantlib_curves
from model import CalibrationSettings, build_curves
from storage.readers import read_quotes
from tests.model.markets import TODAY, day_of, ore_day, quote, strip

REPRICING, AGAINST_QUANTLIB = 1e-10, 1e-9


def largest_gap(curve, theirs):
    days = np.arange(curve.today.toordinal(), curve.nodes[-1], 17)
    return np.abs(
        np.exp(curve.at(days)) - [theirs.discount(ql_date(date.fromordinal(d))) for d in days]
    ).max()


@pytest.mark.slow
@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
def test_discount_factors_agree_with_quantlib_on_the_2012_quotes(shared, ql_today, interpolation):
    day = read_quotes([shared / "eur-curves-2012-12-11.csv"]).select(None, None)
    built = build_curves(day, CalibrationSettings(curves={"interpolation": interpolation}))
    ql_today(day.date)
    theirs = quantlib_curves(day, is_cubic=interpolation == "log_cubic")
    assert sum(row.is_used for row in built.quotes) == 66
    assert max(abs(row.repricing_error) for row in built.quotes) < REPRICING
    # Past Eonia's 30 years, QuantLib's cubic extrapolates in its own way.
    for name in theirs if interpolation == "log_linear" else ["EONIA"]:
        assert largest_gap(built.curves.curves[name], theirs[name]) < AGAINST_QUANTLIB


@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
@pytest.mark.parametrize("level", [-0.006, 0.04])
@pytest.mark.parametrize("today", [TODAY, date(2019, 2, 26)], ids=["mid-month", "spot at a month's end"])
def test_discount_factors_agree_with_quantlib_on_invented_quotes(ql_today, today, level, interpolation):
    quotes = [quote("deposit", "EONIA", tenor, level) for tenor in ("ON", "TN", "SN")]
    quotes += [quote("ois", "EONIA", tenor, level + 0.0001) for tenor in ("1W", "1M", "6M", "18M")]
    quotes += strip("ois", "EONIA", level, (2, 5, 10, 30), slope=0.0003)
    quotes += [
        quote("deposit", "EURIBOR-6M", "6M", level + 0.002),
        quote("fra", "EURIBOR-6M", "", level + 0.003, "3M"),
    ]
    quotes += strip("swap", "EURIBOR-6M", level + 0.003, (2, 5, 10, 20), slope=0.0002)
    day = day_of(quotes, today)
    ours = build_curves(day, CalibrationSettings(curves={"interpolation": interpolation})).curves.curves
    ql_today(today)
    for name, theirs in quantlib_curves(day, is_cubic=interpolation == "log_cubic").items():
        assert largest_gap(ours[name], theirs) < AGAINST_QUANTLIB


@pytest.mark.slow
def test_zero_rates_agree_with_ore_from_two_years_on(shared):
    built = build_curves(ore_day(shared, "2016-02-05"), CalibrationSettings())
    table = pd.read_csv(shared / "ore" / "discount-factors-2016-02-05.csv").iloc[23:]
    days = np.array([date.fromisoformat(text).toordinal() for text in table["Date"]])
    assert table.iloc[0, 0] == "2Y"
    assert built.curves.indices == ("EONIA", "EURIBOR-1M", "EURIBOR-3M", "EURIBOR-6M", "EURIBOR-12M")
    for name in ("EONIA", "EURIBOR-3M"):
        gaps = (built.curves.curves[name].at(days) - np.log(table[f"EUR-{name}"])) / built.curves.years(days)
        assert np.abs(gaps).max() < 0.5e-4


@pytest.mark.slow
@pytest.mark.parametrize("day", ["2016-02-05 EUR", "2024-06-11 EUR", "2024-06-11 USD"])
@pytest.mark.parametrize("model", ["wg2", "g2"])
@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
def test_every_real_instrument_reprices(shared, day, model, interpolation):
    settings = CalibrationSettings(model=model, curves={"interpolation": interpolation})
    errors = [
        q.repricing_error for q in build_curves(ore_day(shared, *day.split()), settings).quotes if q.is_used
    ]
    assert len(errors) > 20
    assert np.abs(errors).max() < REPRICING


def handle(curve):
    days = [ql_date(date.fromordinal(day)) for day in (curve.today.toordinal(), *curve.nodes)]
    theirs = ql.DiscountCurve(days, [1.0, *np.exp(curve.values)], ql.Actual365Fixed())
    theirs.enableExtrapolation()
    return ql.YieldTermStructureHandle(theirs)


def fair_swap_rate(tenor, index, discounting):
    engine = ql.DiscountingSwapEngine(discounting)
    return ql.MakeVanillaSwap(ql.Period(tenor), index, 0.0, ql.Period("0D"), pricingEngine=engine).fairRate()


@pytest.mark.parametrize(
    ("currency", "name", "index", "lag"), [("USD", "SOFR", ql.Sofr, 2), ("GBP", "SONIA", ql.Sonia, 0)]
)
def test_quantlib_prices_our_ois_curves_at_par(ql_today, currency, name, index, lag):
    quotes = strip("ois", name, 0.04, (1, 2, 5, 10))
    curve = handle(build_curves(day_of(quotes, currency=currency), CalibrationSettings()).curves.curves[name])
    for each in quotes:
        swap = ql.MakeOIS(ql.Period(each.tenor), index(curve), 0.0, settlementDays=lag, paymentLag=lag)
        assert swap.fairRate() == pytest.approx(each.value, abs=REPRICING)


def test_basis_swaps_build_a_chain_of_curves(ql_today):
    pairs = {
        "EURIBOR-6M/EURIBOR-3M": 0.001,
        "EURIBOR-3M/EURIBOR-1M": 0.0007,
        "EURIBOR-12M/EURIBOR-6M": 0.0012,
    }
    quotes = strip("ois", "ESTR", 0.02) + strip("swap", "EURIBOR-3M", 0.022)
    quotes += [q for pair, spread in pairs.items() for q in strip("basis_swap", pair, spread, slope=0)]
    curves = build_curves(day_of(quotes), CalibrationSettings()).curves.curves
    for months, rate in ((1, 0.0223), (3, 0.023), (6, 0.024), (12, 0.0252)):
        index = ql.Euribor(ql.Period(months, ql.Months), handle(curves[f"EURIBOR-{months}M"]))
        assert fair_swap_rate("10Y", index, handle(curves["ESTR"])) == pytest.approx(rate, abs=REPRICING)


def test_the_single_curve_discounts_its_own_swaps(ql_today):
    quotes = strip("ois", "ESTR", 0.01) + strip("swap", "EURIBOR-6M", 0.03, slope=0.0003)
    built = build_curves(day_of(quotes), CalibrationSettings(model="g2"))
    curve = handle(built.curves.projection("EURIBOR-3M"))
    assert fair_swap_rate("20Y", ql.Euribor6M(curve), curve) == pytest.approx(0.036, abs=REPRICING)
    assert {point.index for point in built.points} == {"EURIBOR-6M"}


def test_an_ois_that_has_begun_accrues_its_fixings(ql_today):
    rates = {date(2024, 6, day): 0.039 - day * 1e-4 for day in (5, 6, 7, 10)}
    quotes = [quote("fixing", "ESTR", "", rate, str(day)) for day, rate in rates.items()]
    quotes.append(quote("ois", "ESTR", "2024-07-17", 0.037, "2024-06-05"))
    index = ql.Estr(handle(build_curves(day_of(quotes), CalibrationSettings()).curves.curves["ESTR"]))
    index.addFixings([ql_date(day) for day in rates], list(rates.values()))
    try:
        coupon = ql.OvernightIndexedCoupon(
            ql.Date(18, 7, 2024), 1.0, ql.Date(5, 6, 2024), ql.Date(17, 7, 2024), index
        )
        assert coupon.rate() == pytest.approx(0.037, abs=REPRICING)
    finally:
        index.clearFixings()


def test_a_term_future_loses_its_ho_lee_convexity():
    quotes = [*strip("ois", "ESTR", 0.02), quote("future", "EURIBOR-3M", "", 97.0, "2027-09")]
    curve = build_curves(day_of(quotes), CalibrationSettings()).curves.curves["EURIBOR-3M"]
    start, end = date(2027, 9, 15), date(2027, 12, 15)
    forward = curve.interest(np.array([start.toordinal()]), np.array([end.toordinal()]))[0] * 360 / 91
    bias = ql.HullWhite.convexityBias(97.0, (start - TODAY).days / 365, (end - TODAY).days / 365, 0.008, 1e-6)
    assert 0.03 - forward == pytest.approx(bias, rel=0.02)  # QuantLib accrues on ACT/365 here
    assert bias > 3e-4


@pytest.mark.parametrize(
    ("tenor", "start", "end"),
    [("3M", date(2027, 9, 15), date(2027, 12, 15)), ("1M", date(2027, 9, 1), date(2027, 10, 1))],
)
def test_an_overnight_future_is_the_mean_of_its_payoff_under_ho_lee(tenor, start, end):
    """The short rate is f(t) + (s t)^2 / 2 + s W(t). The moments of its integral are summed on a grid."""
    day = day_of([quote("future", "SOFR", tenor, 96.0, "2027-09")], currency="USD")
    curve = build_curves(day, CalibrationSettings()).curves.curves["SOFR"]
    edges = np.linspace((start - TODAY).days, (end - TODAY).days, 401) / 365
    times, step, vol = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0], 0.008
    forward = np.log1p(curve.interest(np.array([start.toordinal()]), np.array([end.toordinal()]))[0])
    mean = forward + np.sum((vol * times) ** 2 / 2) * step
    variance = vol**2 * np.minimum.outer(times, times).sum() * step**2
    payoff = np.expm1(mean + variance / 2) if tenor == "3M" else mean
    assert payoff * 360 / (end - start).days == pytest.approx(0.04, abs=1e-9)


@pytest.mark.parametrize(("month", "tenor"), [(5, "3M"), (9, "3M"), (6, "1M"), (8, "1M")])
def test_quantlib_prices_our_overnight_futures_at_their_quotes(ql_today, month, tenor):
    index, past = ql.Sofr(), [TODAY - timedelta(n) for n in range(1, 40)]
    rates = {day: 0.053 + day.day * 1e-5 for day in past if index.isValidFixingDate(ql_date(day))}
    quotes = [quote("fixing", "SOFR", "", rate, str(day)) for day, rate in rates.items()]
    quotes.append(quote("future", "SOFR", tenor, 94.8, f"2024-{month:02}"))
    settings = CalibrationSettings(curves={"futures_vol_bp": 0})
    index = ql.Sofr(handle(build_curves(day_of(quotes, currency="USD"), settings).curves.curves["SOFR"]))
    index.addFixings([ql_date(day) for day in rates], list(rates.values()))
    try:
        if tenor == "3M":
            period = [ql.Date.nthWeekday(3, ql.Wednesday, m, 2024) for m in (month, month + 3)]
            future, tolerance = ql.OvernightIndexFuture(index, *period), 1e-8
        else:  # we average continuously, not day by day
            period = [ql.Date(1, m, 2024) for m in (month, month + 1)]
            future, tolerance = (
                ql.OvernightIndexFuture(index, *period, ql.QuoteHandle(), ql.RateAveraging.Simple),
                1e-3,
            )
        assert future.NPV() == pytest.approx(94.8, abs=tolerance)
    finally:
        index.clearFixings()
