"""Products, and the two that markets quote: swaptions, and caps or floors."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING, NamedTuple, Self

from model.market.quotes import Strike
from model.products.underlyings import Underlying, Underlyings
from model.support.arrays import Floats

if TYPE_CHECKING:
    from model.pricing.calibrated import CalibratedModel

Revaluer = Callable[["CalibratedModel"], Floats]


@dataclass(frozen=True, slots=True)
class ExerciseDate:
    """A date on which a Bermudan can be exercised, into the swap from `swap_start` on.

    `european_price` is the price of the right to exercise on this date only. `probability` is the
    risk-neutral probability that the Bermudan is exercised on it.
    """

    date: datetime.date
    swap_start: datetime.date
    european_price: float
    probability: float


class Appraisal(NamedTuple):
    """A product's value for a unit notional, and what else its type can say of it."""

    value: float
    normal_vol: float | None = None
    std_error: float | None = None
    exercises: tuple[ExerciseDate, ...] = ()


@dataclass(frozen=True, eq=False)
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
    def appraisals(cls, model: "CalibratedModel", products: Sequence[Self]) -> list[Appraisal]:
        return [Appraisal(value) for value in cls.present_values(model, products).tolist()]

    @classmethod
    def revaluer(cls, model: "CalibratedModel", products: Sequence[Self]) -> Revaluer:
        """`present_values` in models near this one. Risk calls it often, and needs only the first order."""
        return lambda moved: cls.present_values(moved, products)

    @property
    def europeans(self) -> list["Option"]:
        """The options of the kinds that markets quote, on whose vols this product's value rests."""
        return []


class Option(Product):
    """A European option, which has a flat normal vol and so can be calibrated to."""

    @classmethod
    def present_values(cls, model: "CalibratedModel", products: Sequence[Self]) -> Floats:
        return model.premiums(products)

    @classmethod
    def appraisals(cls, model: "CalibratedModel", products: Sequence[Self]) -> list[Appraisal]:
        vols = model.pricer(products).resolved_vols(model.parameters.vector).tolist()
        pairs = zip(model.premiums(products).tolist(), vols, strict=True)
        return [Appraisal(value, None if isnan(vol) else vol) for value, vol in pairs]

    @property
    def europeans(self) -> list["Option"]:
        return [self]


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
