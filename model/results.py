"""What a calibration leaves behind: plain immutable rows, ready for SQL, JSON and tables.

Vols are normal vols in basis points and rates are decimals. No field is ever NaN: what is not
known is None.
"""

from dataclasses import dataclass
from datetime import date

from model.alerts import Alert, Status, status_of


@dataclass(frozen=True, slots=True)
class ParameterEstimate:
    """`std_error` is None for a parameter that is fixed, on a bound, or without effect on the basket."""

    name: str
    value: float
    std_error: float | None
    is_at_bound: bool
    is_fixed: bool
    is_undetermined: bool


@dataclass(frozen=True, slots=True)
class VolError:
    """A quoted option against the model. `strike` is the label quoted, and `strike_rate` its level.

    `quote` and `quoted_value` are the market's own figure, such as a premium, in decimals.
    """

    instrument: str
    expiry: str
    tenor: str
    index: str
    strike: str
    forward: float
    annuity: float
    market_vol_bp: float
    model_vol_bp: float
    error_bp: float
    in_fit: bool
    is_outlier: bool
    strike_rate: float
    expiry_years: float
    tenor_years: float
    quote: str = "normal_vol"
    quoted_value: float = 0.0


@dataclass(frozen=True, slots=True)
class ImpliedVol:
    """The model's vol for an at-the-money swaption on any index, quoted or not."""

    index: str
    expiry: str
    tenor: str
    expiry_years: float
    tenor_years: float
    forward: float
    annuity: float
    model_vol_bp: float


@dataclass(frozen=True, slots=True)
class CurvePoint:
    """A pillar. `zero_rate` is continuous ACT/360; `forward_rate` is the index's rate from the pillar on."""

    index: str
    pillar_date: date
    discount_factor: float
    zero_rate: float
    forward_rate: float


@dataclass(frozen=True, slots=True)
class CurveDefinition:
    """All that is needed to rebuild a curve exactly. `kind` is `discount` or `forward`."""

    index: str
    kind: str
    interpolation: str
    is_discounting: bool
    node_dates: tuple[date, ...]
    node_values: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class CurveQuote:
    """What became of a curve quote. `note` says why one was not used.

    `jacobian` maps each index to the derivatives of that curve's `node_values` in this quote's value;
    curves that the quote does not move are left out.
    """

    instrument: str
    index: str
    start: str
    tenor: str
    quote: str
    value: float
    curve: str | None
    pillar_date: date | None
    is_used: bool
    note: str
    repricing_error: float | None
    jacobian: dict[str, tuple[float, ...]]


@dataclass(frozen=True, slots=True)
class LocalWeight:
    """`qhat` and the shift `k` of an index's periods that end after the previous row, up to `until`.

    The last row of an index also holds beyond its date. A `shift` of None means `k = 1/tau`.
    """

    index: str
    until: date
    qhat: float
    shift: float | None


@dataclass(frozen=True, slots=True)
class KeyQuantity:
    """A figure that the basket determines even where the parameters are not, like `vol_5Yx10Y_bp`."""

    name: str
    value: float


@dataclass(frozen=True, slots=True)
class Calibration:
    """One model fitted to one currency on one date.

    `rmse_bp` and `max_error_bp` are over the `vol_errors` that are `in_fit`. `free_rmse_bp` and
    `anchored_rmse_bp` are those of the two global fits, before any local weights; the second is None
    without an anchor.
    """

    date: date
    currency: str
    model: str
    rmse_bp: float
    max_error_bp: float
    fit_seconds: float
    free_rmse_bp: float
    anchored_rmse_bp: float | None
    is_anchored: bool
    is_regime_change: bool
    parameters: tuple[ParameterEstimate, ...]
    vol_errors: tuple[VolError, ...]
    implied_vols: tuple[ImpliedVol, ...]
    key_quantities: tuple[KeyQuantity, ...]
    local_weights: tuple[LocalWeight, ...]
    curve_points: tuple[CurvePoint, ...]
    curve_definitions: tuple[CurveDefinition, ...]
    curve_quotes: tuple[CurveQuote, ...]
    alerts: tuple[Alert, ...]

    @property
    def status(self) -> Status:
        return status_of(self.alerts)

    @property
    def values(self) -> dict[str, float]:
        """The parameters by name."""
        return {parameter.name: parameter.value for parameter in self.parameters}


@dataclass(frozen=True, slots=True)
class Past:
    """What earlier days contribute to today's result.

    `anchor` is the last earlier day that was not rejected, and `last_date` the last earlier day that
    was stored at all.
    """

    anchor: Calibration | None = None
    last_date: date | None = None
