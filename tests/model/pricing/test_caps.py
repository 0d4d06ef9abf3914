from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate

from benchmarks.quantlib_peer import ql_date
from model import InputError
from tests.model.markets import PAPER, PLAIN, TEXTBOOK, TODAY, flat_model, option


@pytest.mark.parametrize("rate", [0.03, -0.004])
@pytest.mark.parametrize(("start", "tenor", "periods"), [("", "5Y", 9), ("3Y", "6M", 1)])
@pytest.mark.parametrize("is_call", [True, False])
def test_caplets_are_quantlibs_g2_bond_options(ql_today, rate, start, tenor, periods, is_call):
    model, strike = flat_model(PLAIN, rate, TEXTBOOK), rate + 0.002
    cap = option(model, start, tenor, f"{strike * 100}%", "EURIBOR-6M", "cap", is_call)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), rate, ql.Actual365Fixed()))
    g2, leg = ql.G2(curve, 0.05, 0.01, 0.5, 0.008, -0.7), cap.underlying.floating
    side = ql.Option.Put if is_call else ql.Option.Call
    times = zip(
        1 + strike * leg.accruals, model.curves.years(leg.starts), model.curves.years(leg.ends), strict=True
    )
    assert len(leg.ends) == periods
    assert model.premiums([cap])[0] == pytest.approx(
        sum(n * g2.discountBondOption(side, 1 / n, s, e) for n, s, e in times), rel=1e-10
    )


def test_a_compounded_caplet_keeps_moving_while_it_accrues():
    model = flat_model(PAPER, conventions=TEXTBOOK)
    caplet, p = option(model, "1Y", "3M", "2.2%", "ESTR", "cap"), model.parameters
    leg = caplet.underlying.floating
    start, end, speeds = *model.curves.years(np.append(leg.starts, leg.ends)), p.of("lambda")

    def rate_of_variance(u):
        loading = p.of("h") * (np.exp(-speeds * max(start - u, 0)) - np.exp(-speeds * (end - u))) / speeds
        return p.eps(u) ** 2 * loading @ p.correlation @ loading

    deviation = integrate.quad(rate_of_variance, 0, end, points=[start], epsabs=1e-18)[0] ** 0.5
    black = ql.blackFormula(
        ql.Option.Call, 1 + 0.022 * leg.accruals[0], np.exp(0.02 * (end - start)), deviation
    )
    assert model.premiums([caplet])[0] == pytest.approx(np.exp(-0.02 * end) * black, rel=1e-9)


def test_a_caps_flat_vol_is_quantlibs(ql_today):
    model = flat_model(PAPER, 0.03)
    cap = option(model, "", "7Y", "3.5%", kind="cap")
    curve = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), 0.03, ql.Actual365Fixed()))
    leg = cap.underlying.floating
    schedule = ql.Schedule([ql_date(date.fromordinal(day)) for day in (leg.starts[0], *leg.ends)])
    theirs = ql.Cap(ql.IborLeg([1.0], schedule, ql.Euribor6M(curve)), [0.035])
    theirs.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.makeQuoteHandle(model.vols([cap])[0])))
    assert model.premiums([cap])[0] == pytest.approx(theirs.NPV(), rel=1e-9)


def test_short_euro_options_are_on_three_months():
    model = flat_model(PLAIN)
    terms = [("swaption", "1Y"), ("swaption", "2Y"), ("cap", "2Y"), ("cap", "3Y")]
    assert [option(model, "1Y", tenor, kind=kind).underlying.index[-2:] for kind, tenor in terms] == [
        "3M",
        "6M",
        "3M",
        "6M",
    ]


def test_a_cap_that_has_begun_is_refused():
    with pytest.raises(InputError, match="began on 2024-01-15"):
        option(flat_model(PLAIN), "2024-01-15", "5Y", kind="cap")
