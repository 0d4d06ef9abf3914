"""The fit in two steps: the free one depends on no other day, so many days can run side by side."""

from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from model.alerts import Alert
from model.calibration.anchoring import choose
from model.calibration.figures import implied_vols, key_quantities, vol_errors
from model.calibration.identifiability import estimates
from model.calibration.local_fit import LocalFit, subset_of
from model.calibration.objective import Objective
from model.calibration.outliers import fit_without_outliers
from model.calibration.preparation import Market
from model.calibration.search import Fit
from model.calibration.space import Space
from model.dynamics.parameters import Parameters
from model.errors import InputError
from model.pricing.calibrated import CalibratedModel
from model.pricing.pricer import pricer_for
from model.results import Calibration, Past
from model.support.compiled import reproducible


@dataclass(frozen=True, eq=False)
class FreeFit:
    """`outliers` are positions in the market's basket."""

    market: Market
    fit: Fit
    outliers: list[int]
    seconds: float


def objective_of(market: Market) -> Objective:
    """The errors of the market's basket."""
    settings, book = market.settings, market.book(market.basket)
    space = Space.of(settings, has_tenors=any(not each.convention.is_overnight for each in book.underlyings))
    pricer = pricer_for(book, space.description, settings.pricer == "frozen")
    return Objective(pricer, space, market.vols[market.basket], market.weights[market.basket])


def fit_free(market: Market) -> FreeFit:
    with reproducible():
        subset_of(market)  # a subset that is not quoted is refused before the long search
        started = perf_counter()
        fit, outliers = fit_without_outliers(objective_of(market), market.settings)
    return FreeFit(market, fit, outliers, perf_counter() - started)


def fit_anchored(free: FreeFit, past: Past) -> Calibration:
    """The day's model and its figures, with the alerts of its input and of the fit itself."""
    market, settings, day = free.market, free.market.settings, free.market.day
    if (anchor := past.anchor) and not (
        anchor.date < day.date
        and anchor.status != "rejected"
        and (anchor.currency, anchor.model) == (day.currency, settings.model)
    ):
        raise InputError(
            "An anchor must be an earlier day of the same currency and model that was not rejected."
        )
    is_outlier = np.zeros(len(market.options), dtype=bool)
    is_outlier[[market.basket[i] for i in free.outliers]] = True
    with reproducible():
        started = perf_counter()
        objective = objective_of(market).without(free.outliers)
        chosen = choose(objective, free.fit, anchor, settings)
        parameters = estimates(objective, chosen.fit.point)
        values = Parameters({row.name: row.value for row in parameters})
        model = CalibratedModel(market.curves, values, (), settings.pricer == "frozen")
        subset = [i for i in subset_of(market) if not is_outlier[i]]
        model, local_alerts = _with_exact_fit(model, market, subset)
        seconds = free.seconds + perf_counter() - started
        rows, row_alerts = vol_errors(model, market, (market.weights > 0) & ~is_outlier, is_outlier)
        errors = np.array([row.error_bp for row in rows if row.in_fit])
        result = Calibration(
            date=day.date,
            currency=day.currency,
            model=settings.model,
            rmse_bp=float(np.sqrt(np.mean(errors**2))),
            max_error_bp=float(np.abs(errors).max()),
            fit_seconds=seconds,
            free_rmse_bp=chosen.free_rmse_bp,
            anchored_rmse_bp=chosen.anchored_rmse_bp,
            is_anchored=chosen.is_anchored,
            is_regime_change=chosen.is_regime_change,
            parameters=parameters,
            vol_errors=rows,
            implied_vols=implied_vols(model),
            key_quantities=key_quantities(model),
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
    if not market.settings.description.has_stochastic_basis or len(tenors) > 1:
        return []
    if tenors == {0}:
        message = "The basket is on an overnight index, where eta has no effect: it is held at 0."
        return [Alert("eta_held", "info", message)]
    message = f"The basket is on {swaps[0].index} alone, so no quote backs the model's vols on other indices."
    return [Alert("one_index_fitted", "info", message)]
