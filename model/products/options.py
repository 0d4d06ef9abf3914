"""Products, and the two that markets quote: swaptions, and caps or floors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from model.market.quotes import Strike
from model.products.underlyings import Underlying, Underlyings
from model.support.arrays import Floats

if TYPE_CHECKING:
    from model.pricing.calibrated import CalibratedModel


@dataclass(frozen=True, slots=True, eq=False)
class Product(ABC):
    """Something with a present value. With `is_call` it gains as rates rise, like a payer or a cap.

    Products of one type are valued together, since they share most of the work.
    """

    underlying: Underlying
    strike: Strike
    is_call: bool = True

    @classmethod
    @abstractmethod
    def present_values(cls, model: "CalibratedModel", products: Sequence[Self]) -> Floats:
        """Today's values for a unit notional."""

    @classmethod
    def normal_vols(cls, model: "CalibratedModel", products: Sequence[Self]) -> Floats:
        """The vols that those values imply, and NaN where they imply none."""
        return np.full(len(products), np.nan)


class Option(Product):
    """A European option, which has a flat normal vol and so can be calibrated to."""

    @classmethod
    def present_values(cls, model: "CalibratedModel", products: Sequence[Self]) -> Floats:
        return model.premiums(products)

    @classmethod
    def normal_vols(cls, model: "CalibratedModel", products: Sequence[Self]) -> Floats:
        return model.pricer(products).resolved_vols(model.parameters.vector)


class Swaption(Option):
    """A physically settled payer, or receiver."""


class Cap(Option):
    """A strip of caplets, or of floorlets."""


def option_of(
    underlyings: Underlyings, instrument: str, start: str, tenor: str, strike: str = "ATM", index: str = ""
) -> Option:
    """The option that a quote's labels name. A quoted swaption is a payer."""
    if instrument == "swaption":
        return Swaption(underlyings.swap(start, tenor, index), Strike.parse(strike))
    is_call = {"cap": True, "floor": False}[instrument]
    return Cap(underlyings.strip(start, tenor, index), Strike.parse(strike), is_call)
