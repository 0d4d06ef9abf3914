"""The settings under `[curves]`."""

from typing import Literal

from pydantic import Field

from model.support.frozen import Frozen


class CurveSettings(Frozen):
    WHEN_ABSENT = {"check_ends": False, "min_discount_reach": 0.0}

    interpolation: Literal["log_linear", "log_cubic"] = "log_linear"
    futures_vol_bp: float = Field(80.0, ge=0, le=500)
    """The Ho-Lee short-rate vol behind the convexity adjustment of futures."""
    extrapolate: bool = False
    """Price options beyond a curve's last pillar on flat forwards, with a warning."""
    min_discount_reach: float = Field(0.5, ge=0, le=1)
    """An overnight curve discounts only if it has this share of the longest one's length."""
    check_ends: bool = True
    """Warn of a curve's last quote, and of a ready curve's first forward, when it is out of line."""
