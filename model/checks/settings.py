"""The limits under `[gates]`."""

from pydantic import Field

from model.support.frozen import Frozen


class GateSettings(Frozen):
    max_outlier_share: float = Field(0.05, ge=0, le=0.25)
    outlier_min_bp: float = Field(5.0, gt=0)
    outlier_min_share: float = Field(0.1, ge=0)
    outlier_sigmas: float = Field(6.0, gt=0)
    warn_rmse_bp: float = Field(3.0, gt=0)
    reject_rmse_bp: float = Field(8.0, gt=0)
    stale_share: float = Field(0.9, gt=0, le=1)
    curve_kink_bp: float = Field(8.0, gt=0)
    basis_kink_bp: float = Field(2.5, gt=0)
    jump_correlation: float = Field(0.2, gt=0)
    jump_factor: float = Field(1.5, gt=1)
    jump_key_vol: float = Field(0.25, gt=0)
    max_rate: float = Field(0.3, gt=0)
    min_long_rate: float = Field(0.001, ge=0)
    """A curve of ten years or more on which no rate reaches this is taken to be in the wrong unit."""
    min_vol_bp: float = Field(3.0, gt=0)
    max_vol_bp: float = Field(800.0, gt=0)
