"""What a fit minimises: the weighted mean squared vol error in bp, plus any pull toward an anchor."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from model.calibration.descent import Residuals
from model.calibration.space import Space
from model.market.quotes import BP
from model.pricing.gaussian import Pricer
from model.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """cost = sum(w error^2) / sum(w) + strength^2 |features - the anchor's features|^2, in bp squared.

    `targets` and `weights` run over the pricer's book. An outlier stays there, with a weight of 0.
    """

    pricer: Pricer
    space: Space
    targets: Floats
    weights: Floats
    anchor: Floats | None = None
    strength_bp: float = 0.0

    @cached_property
    def scales(self) -> Floats:
        """What turns each vol error into its residual."""
        return np.asarray(np.sqrt(self.weights / self.weights.sum()) / BP)

    def without(self, positions: list[int]) -> "Objective":
        weights = self.weights.copy()
        weights[positions] = 0.0
        return replace(self, weights=weights)

    def _rows(self, thetas: Floats, slopes: Floats, vols: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        rows, jacobian = (vols - self.targets) * self.scales, jacobian @ slopes * self.scales[:, None]
        if self.anchor is None:
            return rows, jacobian
        space, free = self.space, self.space.is_free
        pulls = self.strength_bp * (space.features(thetas) - space.features(self.anchor))
        of_pulls = self.strength_bp * space.feature_slopes(thetas)[..., None] * slopes
        return np.hstack([rows, pulls[:, free]]), np.hstack([jacobian, of_pulls[:, free]])

    def exact(self, points: Floats) -> tuple[Floats, Floats]:
        thetas, slopes = self.space.decode_with_slopes(points)
        vols, jacobians = zip(*map(self.pricer.vols_and_jacobian, thetas), strict=True)
        return self._rows(thetas, slopes, np.array(vols), np.array(jacobians))

    def approximate(self, near: Floats | None = None) -> Residuals:
        """Residuals by the approximate pricer, shifted if asked to equal the exact ones at `near`."""
        shift: Floats | float = 0.0
        if near is not None:
            theta = self.space.decode(near)
            shift = np.nan_to_num(self.pricer.vols(theta) - self.pricer.approximate(theta[None])[0][0])

        def residuals(points: Floats) -> tuple[Floats, Floats]:
            thetas, slopes = self.space.decode_with_slopes(points)
            vols, jacobian = self.pricer.approximate(thetas)
            return self._rows(thetas, slopes, vols + shift, jacobian)

        return residuals

    def errors_bp(self, point: Floats) -> Floats:
        return (self.pricer.vols(self.space.decode(point)) - self.targets) / BP

    def rmse_bp(self, point: Floats) -> float:
        """Unweighted, over the options that are fitted."""
        return float(np.sqrt(np.mean(self.errors_bp(point)[self.weights > 0] ** 2)))
