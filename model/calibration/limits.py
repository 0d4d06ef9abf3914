"""Keeping the dynamics believable: penalties that are zero inside each limit, and the correlation target."""

from collections.abc import Iterator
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
    """A residual for each limit, ln(value / limit) above it, and one for the miss of a correlation target.

    With `held`, the limits that it marks count on both sides, and the others not at all.
    """

    measures: Measures
    rules: DynamicsSettings
    correlation_target: float | None = None
    held: Flags | None = None

    def excess(self, thetas: Floats, largest_vol_bp: float) -> tuple[Floats, Floats]:
        """ln(value / limit) as [theta, limit], and its derivatives."""
        limits, (values, of_logs) = limits_of(self.rules, largest_vol_bp), self.measures.limited(thetas)
        return np.log(values / [limits[name] for name in self.measures.names]), of_logs

    def residuals(self, thetas: Floats, largest_vol_bp: float) -> Iterator[tuple[Floats, Floats]]:
        """Blocks of [theta, row], each with its derivatives [theta, row, parameter]."""
        if self.rules.enabled:
            excess, slopes = self.excess(thetas, largest_vol_bp)
            weights = _LIMIT_WEIGHT_BP * (excess > 0 if self.held is None else self.held)
            yield weights * excess, weights[..., None] * slopes
        if self.correlation_target is not None:
            correlation, slopes = self.measures.correlation(thetas)
            yield _TARGET_WEIGHT_BP * (correlation - self.correlation_target), _TARGET_WEIGHT_BP * slopes
