"""Which option quotes are used, and how each becomes a normal vol."""

from dataclasses import replace

import pytest
import QuantLib as ql

from model import CalibrationSettings, InputError
from model.calibration.preparation import prepare_market
from tests.model.markets import alerts_of, day_of, eur_curves, strip, vol

GRID = [vol(f"{e}Y", f"{t}Y", 0.007, line=100 + e + t) for e in (1, 2, 5, 10) for t in (2, 5, 10)]


def market(options, curves=None, **settings):
    return prepare_market(day_of([*(curves or eur_curves()), *options]), CalibrationSettings(**settings))


def test_every_way_to_quote_an_option_gives_the_same_vol():
    base = market([vol("5Y", "10Y", 0.007, "+50bp"), *GRID], basket={"exclude": ["ATM"], "max_offset_bp": 50})
    book = base.book(base.basket)
    forward, annuity, expiry = book.forwards[0], book.annuities[0], book.underlyings[0].expiries
    root_time = base.curves.years(expiry)[0] ** 0.5
    value = ql.bachelierBlackFormula(ql.Option.Call, forward + 0.005, forward, 0.007 * root_time)
    shifted = ql.blackFormulaImpliedStdDev(
        ql.Option.Call, forward + 0.005, forward, value, 1.0, 0.02, 0.3, 1e-14
    )
    ways = [("premium", annuity * value, 0), ("lognormal_vol", shifted / root_time, 0.02)]
    ways.append(("forward_premium", annuity * value / base.curves.discount_factors(expiry)[0], 0))
    for kind, figure, shift in ways:
        again = market([vol("5Y", "10Y", figure, "+50bp", kind, shift=shift), *GRID])
        assert again.vols == pytest.approx(0.007, rel=1e-9)


def test_a_normal_vol_is_preferred_and_its_rival_surface_is_not_fitted():
    result = market(
        [*GRID, vol("5Y", "5Y", 0.5, kind="lognormal_vol"), vol("5Y", "7Y", 0.5, kind="lognormal_vol")]
    )
    assert result.vols[result.basket].tolist() == [0.007] * 12
    assert len(result.options) == 13
    assert "5Yx7Y" in alerts_of(result)["second_surface"]


def test_a_conflict_costs_only_that_option():
    result = market([*GRID, vol("60M", "5Y", 0.008, line=7)])
    assert len(result.basket) == 11
    assert "line 7" in alerts_of(result)["conflicting_quotes"]


@pytest.mark.parametrize(
    ("options", "curves", "message"),
    [
        ([], None, "has no swaptions to fit"),
        (
            [*GRID, *(replace(q, value=0.008) for q in GRID)],
            None,
            r"line 103: the 1Yx2Y swaption is 0.007 in .*Keep one",
        ),
        (
            [*GRID, vol("3Y", "3Y", 0.7, line=5)],
            None,
            "line 5: the 3Yx3Y swaption has a normal vol of 7000 bp",
        ),
        ([*GRID, vol("3M", "3Y", 0.00007, line=5)], None, "line 5: .* 0.7 bp.*Check its unit"),
        ([*GRID, vol("3Y", "3Y", 30.0, kind="lognormal_vol")], None, "lognormal vol of 3000%"),
        ([*GRID, vol("3Y", "3Y", 0.003, kind="lognormal_vol")], None, r"from a lognormal_vol of 0.3%"),
        ([*GRID, vol("3Y", "3Y", 1.4, kind="premium")], None, "from a premium of 140%"),
        (
            [*GRID, vol("2Y", "3Y", 0.5, kind="lognormal_vol", line=8)],
            eur_curves(-0.008),
            "line 8: .* negative forward .* no shift",
        ),
        ([*GRID, vol("2020-01-02", "3Y", 0.007)], None, "must expire after 2024-06-11"),
        (GRID, strip("ois", "ESTR", 0.02), "needs the EURIBOR-6M curve"),
        (
            GRID,
            [q for q in eur_curves() if q.line <= 10],
            r"runs to 2035-.*ESTR curve stops on 2034-06-13.*extrapolate",
        ),
    ],
)
def test_a_day_that_cannot_be_fitted_is_refused(options, curves, message):
    with pytest.raises(InputError, match=message):
        market(options, curves)


def test_a_short_curve_is_never_extended_in_silence():
    curves = [q for q in eur_curves() if q.line <= 15]
    without = market(GRID, curves)
    assert len(without.basket) == 11
    assert "10Yx10Y" in alerts_of(without)["short_curve"]
    flat = prepare_market(day_of([*curves, *GRID]), CalibrationSettings(curves={"extrapolate": True}))
    assert len(flat.basket) == 12
    assert "10Yx10Y" in alerts_of(flat)["extrapolated_curve"]


def test_a_pattern_that_matches_nothing_is_a_warning():
    assert "'7Yx7Y'" in alerts_of(market(GRID, basket={"exclude": ["7Yx7Y"]}))["unused_pattern"]
