import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_peer import ql_date
from model import premium
from model.pricing.fourier import smile_corrections
from model.pricing.heston import FINE
from tests.model.markets import PAPER, PLAIN, TODAY, VARIANCES, flat_model, option


@pytest.mark.parametrize("years", [1, 10])
@pytest.mark.parametrize(
    ("vol", "kappa", "nu", "rho"), [(0.2, 1.5, 2.0, -0.6), (0.3, 0.3, 0.8, 0.4), (0.005, 0.8, 3.0, 0.2)]
)
def test_constant_coefficients_give_quantlibs_heston_prices(ql_today, years, vol, kappa, nu, rho):
    flat = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(TODAY), 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(flat, flat, ql.makeQuoteHandle(1.0), vol**2, kappa, vol**2, nu * vol, rho)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000)
    deviation = vol * years**0.5
    strikes, steps = np.exp(deviation * np.array([-2, -0.7, 0, 0.7, 2])), np.full((1, 5), years / 5)
    coefficients = np.tile([vol**2, rho * nu * vol, kappa], (1, 5, 1, 1))
    grid = np.array([2 * np.pi / (FINE.width * deviation)]), np.zeros(1, dtype=int)
    variance = np.array([kappa]), np.array([nu])
    added = smile_corrections(
        steps, coefficients, *variance, np.array([0, 5]), strikes, *grid, FINE.tolerance, FINE.nodes
    )
    for strike, correction in zip(strikes, added, strict=True):
        theirs = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(ql_date(TODAY) + 365 * years)
        )
        theirs.setPricingEngine(engine)
        assert premium(1.0, strike, years, vol, shift=0.0) + correction == pytest.approx(
            theirs.NPV(), abs=1e-7
        )


def options_of(model):
    swaptions = [
        option(model, e, t, k) for e in ("1Y", "20Y") for t in ("1Y", "20Y") for k in ("ATM", "+100bp")
    ]
    return swaptions + [option(model, "", "5Y", "3%", index, "cap") for index in ("ESTR", "EURIBOR-3M")]


@pytest.mark.parametrize("nu", [0.0, 1e-4])
def test_with_no_vol_of_variance_the_vols_are_the_gaussian_ones(nu):
    gaussian, heston = flat_model(PAPER), flat_model(PAPER | VARIANCES | {"nu1": nu, "nu2": nu})
    assert heston.vols(options_of(heston)) == pytest.approx(gaussian.vols(options_of(gaussian)), abs=0.01e-4)


def test_the_jacobian_is_close_to_finite_differences():
    model = flat_model(PLAIN | {"eta1": 0.1, "eta2": 0.1, "beta1": 0.2} | VARIANCES)
    pricer, theta = model.pricer(options_of(model)), model.parameters.vector
    expected = [
        (pricer.vols(theta + step) - pricer.vols(theta - step)) / 2e-3 for step in np.diag(theta * 1e-3)
    ]
    assert pricer.vols_and_jacobian(theta)[1] * theta == pytest.approx(np.transpose(expected), abs=0.2e-4)


def test_a_vol_that_the_inversion_cannot_resolve_is_not_made_up():
    model = flat_model(PLAIN | VARIANCES)
    near, far = model.pricer([option(model, "1M", "5Y", k) for k in ("+25bp", "+1000bp")]).resolved_vols(
        model.parameters.vector
    )
    assert near > 0
    assert np.isnan(far)
