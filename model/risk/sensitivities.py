"""How prices move when one quote moves by a basis point and the whole day is calibrated again.

Nothing is refitted. The curves move by their stored Jacobian. The parameters move so that the
objective's gradient g stays zero, by -H^-1 dg with H the full Hessian, and the local weights so that
their subset still reprices. Parameters on a bound stay there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from model.calibration.anchoring import anchored
from model.calibration.descent import descend
from model.calibration.fitting import objective_of
from model.calibration.local_fit import LocalFit, subset_of
from model.calibration.preparation import prepare_market, quoted_normal_vols
from model.calibration.search import effort_for, search
from model.curves.curve import CurveSet
from model.dynamics.parameters import Parameters
from model.errors import HjmflowError
from model.market.quotes import BP, DayQuotes
from model.pricing.book import Book
from model.pricing.calibrated import CalibratedModel
from model.products.trades import Trade, products_of
from model.results import Calibration, CurveQuote
from model.settings import CalibrationSettings
from model.support.arrays import Floats
from model.support.compiled import reproducible

_SHARE_OF_BP = 0.02
_POINT_STEP = 1e-4


@dataclass(frozen=True, slots=True)
class Sensitivity:
    """The change in each trade's price when this quote rises by one basis point.

    For a future that is 0.01 of its price, and for an option one basis point of its normal vol.
    """

    instrument: str
    index: str
    start: str
    tenor: str
    strike: str
    changes: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Sensitivities:
    """Vegas are by exactly fitted quote or, where there is no exact fit, by each quote of the basket."""

    deltas: tuple[Sensitivity, ...]
    vegas: tuple[Sensitivity, ...]


def quote_sensitivities(
    calibration: Calibration,
    settings: CalibrationSettings,
    day: DayQuotes,
    trades: Sequence[Trade],
    anchor: Calibration | None = None,
    extrapolate: bool = False,
) -> Sensitivities:
    """`day`, `settings` and `anchor` are those that the calibration was made from."""
    with reproducible():
        fit = _Linearised(calibration, settings, day, anchor, trades, extrapolate)
        quotes = [quote for quote in calibration.curve_quotes if quote.is_used]
        deltas = [Sensitivity(q.instrument, q.index, q.start, q.tenor, "", fit.delta(q)) for q in quotes]
        vegas = []
        for i in fit.vega_positions:
            quote, option = fit.market.quotes[i], fit.market.options[i]
            names = quote.instrument, option.underlying.index, quote.start, quote.tenor, str(option.strike)
            vegas.append(Sensitivity(*names, fit.vega(i)))
    return Sensitivities(tuple(deltas), tuple(vegas))


class _Linearised:
    """The calibration, linearised about its solution. `vols` are market vols, in the market's order."""

    def __init__(
        self,
        calibration: Calibration,
        settings: CalibrationSettings,
        day: DayQuotes,
        anchor: Calibration | None,
        trades: Sequence[Trade],
        extrapolate: bool,
    ) -> None:
        self.market = market = prepare_market(day, settings)
        self.model = CalibratedModel.of(calibration, settings).with_local_weights(())
        self.products = products_of(trades, market.curves, extrapolate)
        self.notionals = np.array([trade.notional for trade in trades])
        outliers = self._outliers(calibration)
        self.objective = objective_of(market).without([market.basket.index(i) for i in outliers])
        self.free_point = None
        if calibration.is_anchored:
            if anchor is None:
                raise HjmflowError("The calibration was anchored. Give its anchor too.")
            self.free_point = search(self.objective, settings).point
            self.objective = anchored(self.objective, anchor, calibration.free_rmse_bp, settings.anchoring)
        space = self.objective.space
        self.point = space.encode(self.model.parameters.vector)
        if effort_for(space).is_repeatable:  # in a flat valley, what gradient is left would swamp the Hessian
            further = descend(self.objective.exact, self.point[None], space.box, 300, 1e-14, 1e-11)
            self.point = further.points[0]
        self.is_moving = ~space.is_at_bound(self.point)[space.is_free]

        subset = [i for i in subset_of(market) if i not in outliers]
        self.local = LocalFit(market, subset) if subset else None
        self.vega_positions = sorted(set(market.basket) - set(outliers))
        if self.local:
            self.vega_positions, targets = sorted(self.local.positions), market.vols[self.local.positions]
            self.weights = self.local.solve(self.model, targets)
            self.correction = self.local.correction(self.model, targets, self.weights)
            self.misses = self.local.misses_bp(self.model, targets, self.weights)
        rows, jacobian = (each[0] for each in self.objective.exact(self.point[None]))
        self.jacobian = jacobian[:, self.is_moving]
        self.by_gradient = self._by_gradient(rows)
        if self.free_point is not None:  # the anchor's pull grows with the RMSE of the free fit
            pull = rows[len(market.basket) :] @ self.jacobian[len(market.basket) :]
            self.by_free_rmse = np.zeros(len(trades))
            if self.objective.strength_bp == settings.anchoring.strength * calibration.free_rmse_bp:
                self.by_free_rmse = self.by_gradient @ pull * 2 / calibration.free_rmse_bp
            errors = self.objective.errors_bp(self.free_point)
            self.free_errors = np.where(self.objective.weights > 0, errors, 0.0)

    def _outliers(self, calibration: Calibration) -> list[int]:
        """The positions of the stored outliers, after making sure that these quotes are the ones fitted."""
        market = self.market
        stored = {(r.instrument, r.expiry, r.tenor, r.index, r.strike): r for r in calibration.vol_errors}
        outliers = []
        for i in market.basket:
            quote, option = market.quotes[i], market.options[i]
            key = quote.instrument, quote.start, quote.tenor, option.underlying.index, str(option.strike)
            row = stored.get(key)
            if row is None or abs(row.market_vol_bp - market.vols[i] / BP) > 1e-6:
                raise HjmflowError(f"The {quote.label} is not as the calibration saw it. Run that day again.")
            if row.is_outlier:
                outliers.append(i)
        return outliers

    def _prices(self, curves: CurveSet, point: Floats, vols: Floats) -> Floats:
        space = self.objective.space
        parameters = Parameters(dict(zip(space.names, space.decode(point).tolist(), strict=True)))
        model = replace(self.model, curves=curves, parameters=parameters)
        if self.local:
            misses = self.local.misses_bp(model, vols[self.local.positions], self.weights) - self.misses
            model = model.with_local_weights(self.local.weights(self.weights - self.correction @ misses))
        return np.asarray(self.notionals * model.present_values(self.products))

    def _by_gradient(self, rows: Floats) -> Floats:
        """The change in the prices for a unit change in the objective's gradient."""
        hessian, slopes, (low, high) = self.jacobian.T @ self.jacobian, [], self.objective.space.box
        for row, axis in enumerate(np.flatnonzero(self.is_moving).tolist()):
            ends = np.clip(self.point + np.outer([1, -1], _POINT_STEP * np.eye(len(low))[axis]), low, high)
            length = ends[0, axis] - ends[1, axis]
            above, below = self.objective.exact(ends)[1][:, :, self.is_moving]
            hessian[row] += rows @ (above - below) / length
            more, less = (self._prices(self.market.curves, end, self.market.vols) for end in ends)
            slopes.append((more - less) / length)
        inverse = np.linalg.pinv((hessian + hessian.T) / 2, rcond=1e-12, hermitian=True)
        return np.asarray(-np.reshape(slopes, (-1, len(self.products))).T @ inverse)

    def delta(self, quote: CurveQuote) -> tuple[float, ...]:
        step = _SHARE_OF_BP * (0.01 if quote.quote == "price" else BP)
        up = self._prices_after({index: step * np.array(row) for index, row in quote.jacobian.items()})
        down = self._prices_after({index: -step * np.array(row) for index, row in quote.jacobian.items()})
        return tuple(((up - down) / (2 * _SHARE_OF_BP)).tolist())

    def _prices_after(self, changes: dict[str, Floats]) -> Floats:
        """The prices on moved curves, with every option quote as it was."""
        market, curves = self.market, self.market.curves.moved(changes)
        positions = sorted({*market.basket, *self.vega_positions})
        vols = market.vols.copy()
        book = Book([market.options[i] for i in positions], curves)
        vols[positions] = quoted_normal_vols([market.quotes[i] for i in positions], book)
        pricer = replace(self.model, curves=curves).pricer([market.options[i] for i in market.basket])
        objective = replace(self.objective, pricer=pricer, targets=vols[market.basket])
        rows, jacobian = objective.exact(self.point[None])
        change: Floats = self.by_gradient @ (rows[0] @ jacobian[0])[self.is_moving]
        if self.free_point is not None:
            change += self.by_free_rmse * objective.rmse_bp(self.free_point)
        return self._prices(curves, self.point, vols) + change

    def vega(self, position: int) -> tuple[float, ...]:
        market, change = self.market, np.zeros(len(self.products))
        if position in market.basket:
            row = market.basket.index(position)
            change -= self.by_gradient @ self.jacobian[row] * self.objective.scales[row] * BP
            if self.free_point is not None:
                length = np.linalg.norm(self.free_errors) * np.sqrt(np.count_nonzero(self.objective.weights))
                change -= self.by_free_rmse * self.free_errors[row] / length
        if self.local:
            bump = np.zeros(len(market.vols))
            bump[position] = _SHARE_OF_BP * BP
            up, down = (self._prices(market.curves, self.point, market.vols + each) for each in (bump, -bump))
            change += (up - down) / (2 * _SHARE_OF_BP)
        return tuple(change.tolist())
