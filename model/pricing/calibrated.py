"""A model with its curves and parameters, ready to price and simulate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from model.curves.curve import CurveSet
from model.dynamics.description import ModelDescription
from model.dynamics.parameters import Parameters
from model.dynamics.state import MarketState
from model.pricing.book import Book
from model.pricing.gaussian import Pricer
from model.pricing.pricer import pricer_for
from model.products.options import Appraisal, Option, Product, Revaluer
from model.results import Calibration, LocalWeight
from model.settings import CalibrationSettings
from model.support.arrays import Floats
from model.support.grouping import grouped


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    """With `is_frozen`, swaptions are priced by the paper's formula, as they were when it was fitted."""

    curves: CurveSet
    parameters: Parameters
    local_weights: tuple[LocalWeight, ...] = ()
    is_frozen: bool = False

    @staticmethod
    def of(calibration: Calibration, settings: CalibrationSettings) -> "CalibratedModel":
        """The model that a calibration describes. It needs neither the quotes nor a new bootstrap."""
        curves = CurveSet.rebuild(
            calibration.date,
            calibration.currency,
            settings.conventions,
            calibration.curve_definitions,
            is_single=ModelDescription.named(calibration.model).is_single_curve,
        )
        parameters = Parameters(calibration.values)
        return CalibratedModel(curves, parameters, calibration.local_weights, settings.pricer == "frozen")

    def with_local_weights(self, weights: tuple[LocalWeight, ...]) -> "CalibratedModel":
        return replace(self, local_weights=weights)

    def pricer(self, options: Sequence[Option]) -> Pricer:
        book = Book(options, self.curves, self.local_weights)
        return pricer_for(book, self.parameters.description, self.is_frozen)

    def vols(self, options: Sequence[Option]) -> Floats:
        """Normal vols, in decimals."""
        return self.pricer(options).vols(self.parameters.vector)

    def premiums(self, options: Sequence[Option]) -> Floats:
        """Spot premiums for a unit notional."""
        return self.pricer(options).premiums(self.parameters.vector)

    def appraisals(self, products: Sequence[Product]) -> list[Appraisal]:
        """Today's value of products of any type, for a unit notional."""
        found: dict[int, Appraisal] = {}
        for kind, positions in _by_type(products).items():
            found |= zip(positions, kind.appraisals(self, [products[i] for i in positions]), strict=True)
        return [found[i] for i in range(len(products))]

    def revaluer(self, products: Sequence[Product]) -> Revaluer:
        """The values of products of any type in models near this one, to first order."""
        groups = _by_type(products)
        parts = [kind.revaluer(self, [products[i] for i in group]) for kind, group in groups.items()]
        order = np.argsort(np.concatenate(list(groups.values())))
        return lambda moved: np.concatenate([part(moved) for part in parts])[order]

    def state(self, day: date, x: Floats, y: Floats | None = None) -> MarketState:
        """The market on a later day, given X as [path, factor]. Y defaults to the Gaussian model's."""
        if y is None:
            y = self.parameters.covariance(self.curves.years(np.array([day.toordinal()]))[0])
        return MarketState(self.curves, self.parameters, self.local_weights, day, np.atleast_2d(x), y)


def _by_type(products: Sequence[Product]) -> dict[type[Product], list[int]]:
    return grouped(range(len(products)), lambda i: type(products[i]))
