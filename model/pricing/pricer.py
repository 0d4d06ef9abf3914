"""The right pricer for a model and a book."""

from dataclasses import replace

import numpy as np

from model.pricing.book import Book
from model.pricing.gaussian import CapPricer, ExactSwaptionPricer, FrozenSwaptionPricer, Pricer
from model.pricing.heston import HestonCapPricer, HestonSwaptionPricer
from model.support.arrays import Floats


def pricer_for(book: Book, factors: int, is_heston: bool = False, is_frozen: bool = False) -> Pricer:
    if book.is_strip.all():
        return (HestonCapPricer if is_heston else CapPricer)(book, factors)
    if book.is_strip.any():
        return _MixedPricer(book, factors, is_heston, is_frozen)
    if is_heston:
        return HestonSwaptionPricer(book, factors)
    return (FrozenSwaptionPricer if is_frozen else ExactSwaptionPricer)(book, factors)


class _MixedPricer(Pricer):
    """Swaptions and caps, each by their own pricer, in the book's order."""

    def __init__(self, book: Book, factors: int, is_heston: bool, is_frozen: bool) -> None:
        super().__init__(book, factors)
        places = np.flatnonzero(~book.is_strip), np.flatnonzero(book.is_strip)
        books = (replace(book, options=[book.options[i] for i in each.tolist()]) for each in places)
        self._parts = [pricer_for(each, factors, is_heston, is_frozen) for each in books]
        self._order = np.argsort(np.concatenate(places))

    def _joined(self, parts: list[Floats], axis: int = 0) -> Floats:
        return np.concatenate(parts, axis=axis).take(self._order, axis=axis)

    def vols(self, theta: Floats) -> Floats:
        return self._joined([part.vols(theta) for part in self._parts])

    def resolved_vols(self, theta: Floats) -> Floats:
        return self._joined([part.resolved_vols(theta) for part in self._parts])

    def vols_and_jacobian(self, theta: Floats) -> tuple[Floats, Floats]:
        vols, jacobians = zip(*(part.vols_and_jacobian(theta) for part in self._parts), strict=True)
        return self._joined(list(vols)), self._joined(list(jacobians))

    def rough(self, thetas: Floats) -> tuple[Floats, Floats]:
        vols, jacobians = zip(*(part.rough(thetas) for part in self._parts), strict=True)
        return self._joined(list(vols), 1), self._joined(list(jacobians), 1)
