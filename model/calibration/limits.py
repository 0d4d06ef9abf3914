"""Keeping the dynamics believable: penalties that are zero inside each limit, and the correlation target."""

from dataclasses import dataclass

import numpy as np

from model.calibration.measures import CANCELLATION, OVERNIGHT_VOLS, PAR_BASES, PERIOD_BASIS, Measures
from model.settings import DynamicsSettings
from model.support.arrays import Flags, Floats

LARGEST_VOL, LIMITS_COST, CORRELATION_TARGET = "largest_atm_vol_bp", "limits_cost_bp", "correlation_target"
"""The key quantities that are stored beside the `Measures`."""

_LIMIT_WEIGHT_BP = 8.0
"""Stiff enough to hold a limit within about 1%. A stiffer one only makes the descent take more steps."""

_TARGET_WEIGHT_BP = 30.0


def limits_of(rules: DynamicsSettings, largest_vol_bp: float) -> dict[str, float]:
    """The limit on each quantity, given the largest at-the-money vol that is fitted."""
    return {
        **dict.fromkeys(OVERNIGHT_VOLS, rules.max_overnight_vol_ratio * largest_vol_bp),
        **dict.fromkeys(PAR_BASES, rules.max_basis_bp),
        PERIOD_BASIS: rules.max_period_basis_bp,
        CANCELLATION: rules.max_cancellation,
    }


@dataclass(frozen=True, eq=False)
class Limits:
    """A residual for each of the `measures`: the correlation's miss, then ln(value / limit) above a limit.

    With `held`, the limits that it marks count on both sides, and the others not at all.
    """

    measures: Measures
    rules: DynamicsSettings
    correlation_target: float | None = None
    held: Flags | None = None

    def excess(self, values: Floats, largest_vol_bp: float) -> Floats:
        limits = limits_of(self.rules, largest_vol_bp)
        return np.log(values[:, 1:] / [limits[name] for name in self.measures.names[1:]])

    def residuals(self, thetas: Floats, largest_vol_bp: float) -> tuple[Floats, Floats]:
        """[theta, row], and their derivatives [theta, row, parameter]."""
        values, slopes = self.measures.with_slopes(thetas)
        excess = self.excess(values, largest_vol_bp)
        weights = _LIMIT_WEIGHT_BP * self.rules.enabled * (excess > 0 if self.held is None else self.held)
        rows = np.zeros(values.shape)
        rows[:, 1:] = weights * excess
        slopes[:, 1:] *= (weights / values[:, 1:])[..., None]
        if self.correlation_target is None:
            slopes[:, 0] = 0.0
        else:
            rows[:, 0] = _TARGET_WEIGHT_BP * (values[:, 0] - self.correlation_target)
            slopes[:, 0] *= _TARGET_WEIGHT_BP
        return rows, slopes
