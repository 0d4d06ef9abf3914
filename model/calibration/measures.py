"""What a model says of the overnight rate, the tenor basis and the correlation of rates.

Each rate is taken as linear in X, with a gradient g, so its deviation at a time t is sqrt(g.Y(t).g).

    overnight_vol_*_bp   g = 1; the deviation over sqrt(t), at 1 month, 1 year and 10 years
    basis_*_bp           the deviation in a year of the option index's par rate less the discount index's
    cancellation_10Y     sum_i |g_i| sqrt(Y_ii) / sqrt(g.Y.g), for the 10Y rate in a year
    correlation_2Y_10Y   of those two swap rates' moves over a year
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from model.curves.curve import CurveSet
from model.dynamics.covariance import covariances
from model.dynamics.description import ModelDescription
from model.market.quotes import BP, Strike
from model.pricing.book import Book
from model.pricing.flows import swap_flows, swap_gradients
from model.products.options import Swaption
from model.products.underlyings import Underlyings
from model.results import LocalWeight
from model.support.arrays import Floats

OVERNIGHT_VOLS = ("overnight_vol_1M_bp", "overnight_vol_1Y_bp", "overnight_vol_10Y_bp")
PAR_BASES, PERIOD_BASIS = ("basis_5Y_bp", "basis_10Y_bp"), "basis_period_bp"
CANCELLATION, CORRELATION = "cancellation_10Y", "correlation_2Y_10Y"

_TIMES = np.array([1 / 12, 1.0, 10.0])
_YEAR = 1

# The rows of the table of rates. After the 2Y, the 10Y and the slope come the 10Y's parts, one a factor.
_OVERNIGHT, _TWO, _TEN, _SLOPE = slice(0, 3), 3, 4, 5


class Measures:
    """The quantities of `names`, for any parameters on these curves. `index` is the one options are on."""

    def __init__(
        self,
        description: ModelDescription,
        curves: CurveSet,
        index: str,
        local_weights: Sequence[LocalWeight] = (),
    ) -> None:
        self.description, self.index = description, index
        underlyings, factors = (
            Underlyings(curves.today, curves.currency, curves.conventions),
            description.factors,
        )
        two, ten = (underlyings.swap("1Y", tenor, index) for tenor in ("2Y", "10Y"))
        rates = [*[{}] * len(_TIMES), {two: 1}, {ten: 1}, {ten: 1, two: -1}, *[{ten: 1}] * factors]
        self.names: tuple[str, ...] = (CORRELATION, CANCELLATION, *OVERNIGHT_VOLS)
        if index != curves.discount_index and not curves.is_single:
            self.names += (*PAR_BASES, PERIOD_BASIS)
            for tenor in ("5Y", "10Y", f"{curves.conventions.index(index).tenor_months or 3}M"):
                own, other = (underlyings.swap("1Y", tenor, name) for name in (index, curves.discount_index))
                if tenor.endswith("M"):  # a simple rate, on the index's own day count
                    own, other = replace(own, fixed=own.floating), replace(other, fixed=other.floating)
                rates.append({own: 1, other: -1})

        swaps = list(dict.fromkeys(swap for rate in rates for swap in rate))
        self._flows = swap_flows(Book([Swaption(swap, Strike()) for swap in swaps], curves, local_weights))
        self._parts = slice(_SLOPE + 1, _SLOPE + 1 + factors)
        self._shares = np.array([[rate.get(swap, 0.0) for rate in rates] for swap in swaps])
        self._counted = np.ones((factors, len(rates)))
        self._counted[:, self._parts] = np.eye(factors)
        self._time_of = np.array([*range(len(_TIMES)), *[_YEAR] * (len(rates) - len(_TIMES))])
        self._in_bp = np.r_[_OVERNIGHT, self._parts.stop : len(rates)]
        self._units = BP * np.sqrt(_TIMES[self._time_of[self._in_bp]])

    def _deviations(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Of each rate, as [theta, rate], and their derivatives [theta, rate, parameter]."""
        at = self.description.layout
        # No factor's gradient depends on another's, so those of all the vectors go through as one model's.
        firsts = thetas.shape[1] * np.arange(len(thetas))[:, None]
        joined = at._replace(speed=(firsts + at.speed).ravel(), eta=(firsts + at.eta).ravel())
        of_swaps = swap_gradients(thetas.ravel(), joined, self._flows, True).transpose(0, 2, 1)
        of_rates = (of_swaps @ self._shares).reshape(3, len(thetas), *self._counted.shape) * self._counted
        g, by_lambda, by_eta = of_rates.transpose(0, 1, 3, 2)
        g[:, _OVERNIGHT] = 1.0

        y, dy = (each[:, self._time_of] for each in covariances(self.description, thetas, _TIMES))
        pulled = (y @ g[..., None])[..., 0]
        deviations = np.sqrt(np.maximum((pulled * g).sum(axis=-1), 1e-30))
        slopes = np.einsum("kri,krj,krijp->krp", g, g / 2, dy)
        slopes[..., at.speed] += pulled * by_lambda
        slopes[..., at.eta] += pulled * by_eta
        return deviations, slopes / deviations[..., None]

    def with_slopes(self, thetas: Floats) -> tuple[Floats, Floats]:
        """The quantities as [theta, name], and their derivatives [theta, name, parameter]."""
        deviations, slopes = self._deviations(thetas)
        two, ten, slope = (deviations[:, row, None] for row in (_TWO, _TEN, _SLOPE))
        of_two, of_ten, of_slope = (slopes[:, row] for row in (_TWO, _TEN, _SLOPE))
        correlation = (two**2 + ten**2 - slope**2) / (2 * two * ten)
        of_correlation = (two * of_two + ten * of_ten - slope * of_slope) / (two * ten)
        of_correlation -= correlation * (of_two / two + of_ten / ten)
        cancellation = deviations[:, self._parts].sum(axis=1, keepdims=True) / ten
        of_cancellation = (slopes[:, self._parts].sum(axis=1) - cancellation * of_ten) / ten
        in_bp, of_bp = deviations[:, self._in_bp] / self._units, slopes[:, self._in_bp] / self._units[:, None]
        return (
            np.concatenate([correlation, cancellation, in_bp], axis=1),
            np.concatenate([of_correlation[:, None], of_cancellation[:, None], of_bp], axis=1),
        )

    def at(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.names, self.with_slopes(theta[None])[0][0].tolist(), strict=True))
