"""The fit in two steps: the free one depends on no other day, so many days can run side by side.

Where the past shows other outliers, or sets the correlation target, the second step makes the free fit anew.
"""

from dataclasses import dataclass, replace
from statistics import mode
from time import perf_counter

import numpy as np

from model.alerts import Alert
from model.calibration.anchoring import choose
from model.calibration.figures import implied_vols, key_quantities, vol_errors
from model.calibration.identifiability import estimates
from model.calibration.limits import CORRELATION_TARGET, LARGEST_VOL, LIMITS_COST, Limits
from model.calibration.local_fit import LocalFit, subset_of
from model.calibration.measures import Measures
from model.calibration.objective import Objective
from model.calibration.outliers import find_outliers
from model.calibration.outliers_by_model import fit_without_outliers
from model.calibration.preparation import Market
from model.calibration.search import Fit, limits_cost_bp, search
from model.calibration.space import Space
from model.dynamics.parameters import Parameters
from model.errors import InputError
from model.pricing.calibrated import CalibratedModel
from model.pricing.pricer import pricer_for
from model.results import Calibration, Past
from model.support.compiled import reproducible


@dataclass(frozen=True, eq=False)
class FreeFit:
    """`outliers` are positions in the market's basket. `limits_cost_bp` is what limits add to the RMSE."""

    market: Market
    objective: Objective  # without the outliers
    fit: Fit
    outliers: list[int]
    correlation_target: float | None
    limits_cost_bp: float
    seconds: float


def objective_of(market: Market, correlation_target: float | None = None) -> Objective:
    """The errors of the market's basket, and the penalties of its settings."""
    settings, book = market.settings, market.book(market.basket)
    has_tenors = any(not each.convention.is_overnight for each in book.underlyings)
    space = Space.of(settings, has_tenors and not market.curves.is_single)
    pricer = pricer_for(book, space.description, settings.pricer == "frozen")
    objective = Objective(pricer, space, market.vols[market.basket], market.weights[market.basket])
    if (rules := settings.dynamics) is None:
        return objective
    limits = None
    if rules.enabled or correlation_target is not None:
        measures = Measures(space.description, market.curves, _option_index(market))
        limits = Limits(measures, rules, correlation_target)
    return replace(objective, limits=limits, roughness_bp=rules.roughness_bp)


def correlation_target(calibration: Calibration) -> float | None:
    """The target that a calibration was fitted to, if any."""
    return next((row.value for row in calibration.key_quantities if row.name == CORRELATION_TARGET), None)


def _option_index(market: Market) -> str:
    """The index that most of the basket is on."""
    return mode(market.options[i].underlying.index for i in market.basket)


def fit_free(market: Market) -> FreeFit:
    """The global fit, on what the day alone shows."""
    with reproducible():
        subset_of(market)  # a subset that is not quoted is refused before the long search
        return _searched(market, Past())


def _searched(market: Market, past: Past, earlier: FreeFit | None = None) -> FreeFit:
    """The global fit, given the past. An `earlier` one stands if the past changes nothing."""
    settings, started = market.settings, perf_counter()
    wanted = settings.dynamics.correlation if settings.dynamics else None
    target = past.realised_correlation if wanted == "realised" else wanted
    outliers = find_outliers(market, past.anchor) if settings.outlier_evidence == "quotes" else None
    if earlier and target == earlier.correlation_target and outliers in (None, earlier.outliers):
        return earlier
    objective = objective_of(market, target)
    if outliers is None:
        fit, outliers = fit_without_outliers(objective, settings)
    else:
        fit = search(objective.without(outliers), settings)
    objective = objective.without(outliers)
    cost = limits_cost_bp(objective, fit)
    seconds = perf_counter() - started + (earlier.seconds if earlier else 0.0)
    return FreeFit(market, objective, fit, outliers, target, cost, seconds)


def fit_anchored(free: FreeFit, past: Past) -> Calibration:
    """The day's model and its figures, with the alerts of its input and of the fit itself."""
    market, settings, day = free.market, free.market.settings, free.market.day
    if (anchor := past.anchor) and not (
        anchor.date < day.date
        and (anchor.status != "rejected" or past.is_approved)
        and (anchor.currency, anchor.model) == (day.currency, settings.model)
    ):
        raise InputError(
            "An anchor must be an earlier day of the same currency and model that was not rejected."
        )
    with reproducible():
        free = _searched(market, past, free)
        is_outlier = np.zeros(len(market.options), dtype=bool)
        is_outlier[[market.basket[i] for i in free.outliers]] = True
        objective, started = free.objective, perf_counter()
        chosen = choose(objective, free.fit, anchor, settings)
        parameters = estimates(objective, chosen.fit.point)
        values = Parameters({row.name: row.value for row in parameters})
        model = CalibratedModel(market.curves, values, (), settings.pricer == "frozen")
        subset = [i for i in subset_of(market) if not is_outlier[i]]
        model, local_alerts = _with_exact_fit(model, market, subset)
        seconds = free.seconds + perf_counter() - started
        rows, row_alerts = vol_errors(model, market, (market.weights > 0) & ~is_outlier, is_outlier)
        errors = [row.error_bp for row in rows if row.in_fit]
        at_the_money = [row.error_bp for row in rows if (row.instrument, row.strike) == ("swaption", "ATM")]
        # A Heston vol's last digits depend on the other strikes priced, and no implied vol is extrapolated.
        is_on_same_terms = not (settings.description.has_variances or settings.curves.extrapolate)
        result = Calibration(
            date=day.date,
            currency=day.currency,
            model=settings.model,
            rmse_bp=_rmse(errors),
            rmse_with_outliers_bp=_rmse([row.error_bp for row in rows if row.is_in_basket]),
            atm_rmse_bp=_rmse(at_the_money) if at_the_money else None,
            max_error_bp=float(np.abs(errors).max()),
            fit_seconds=seconds,
            free_rmse_bp=chosen.free_rmse_bp,
            anchored_rmse_bp=chosen.anchored_rmse_bp,
            is_anchored=chosen.is_anchored,
            is_regime_change=chosen.is_regime_change,
            parameters=parameters,
            vol_errors=rows,
            implied_vols=implied_vols(model, rows if is_on_same_terms else ()),
            key_quantities=key_quantities(model, _dynamics(model, free)),
            local_weights=model.local_weights,
            curve_points=market.build.points,
            curve_definitions=market.curves.definitions(),
            curve_quotes=market.build.quotes,
            alerts=(),
        )
    alerts = [*market.alerts, *_eta_alerts(market), *local_alerts, *row_alerts]
    if not chosen.fit.is_converged:
        message = "The fit did not converge. Raise max_iterations, or check the vols."
        alerts.append(Alert("not_converged", "error", message))
    return replace(result, alerts=tuple(alerts))


def _rmse(errors: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _dynamics(model: CalibratedModel, free: FreeFit) -> dict[str, float]:
    """The limited quantities as scenarios will show them, local weights and all, and what goes with them."""
    if free.market.settings.dynamics is None:
        return {}
    objective = free.objective
    if objective.limits and not model.local_weights:
        measures = objective.limits.measures
    else:
        index = _option_index(free.market)
        measures = Measures(objective.space.description, model.curves, index, model.local_weights)
    found = measures.at(model.parameters.vector)
    found |= {LARGEST_VOL: objective.largest_vol_bp, LIMITS_COST: free.limits_cost_bp}
    if free.correlation_target is not None:
        found[CORRELATION_TARGET] = free.correlation_target
    return found


def _with_exact_fit(
    model: CalibratedModel, market: Market, subset: list[int]
) -> tuple[CalibratedModel, list[Alert]]:
    if not subset:
        return model, []
    local = LocalFit(market, subset)
    targets = market.vols[local.positions]
    point = local.solve(model, targets)
    misses = local.misses_bp(model, targets, point)
    return model.with_local_weights(local.weights(point)), local.alerts(misses)


def _eta_alerts(market: Market) -> list[Alert]:
    """eta is how vols differ by index tenor, so it takes two tenors to see it."""
    swaps = [market.options[i].underlying for i in market.basket]
    tenors = {swap.convention.tenor_months for swap in swaps}
    if not market.settings.description.has_stochastic_basis or market.curves.is_single or len(tenors) > 1:
        return []
    if tenors == {0}:
        message = "The basket is on an overnight index, where eta has no effect: it is held at 0."
        return [Alert("eta_held", "info", message)]
    message = f"The basket is on {swaps[0].index} alone, so no quote backs the model's vols on other indices."
    return [Alert("one_index_fitted", "info", message)]
