"""Plain swaps, which need the curves and no model."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from model.pricing.book import Book
from model.pricing.calibrated import CalibratedModel
from model.products.options import Product
from model.support.arrays import Floats


class Swap(Product):
    """Pays or receives the strike against the index."""

    @classmethod
    def present_values(cls, model: CalibratedModel, products: Sequence[Self]) -> Floats:
        book = Book(products, model.curves)
        sides = np.array([1.0 if product.is_call else -1.0 for product in products])
        return np.asarray(sides * book.annuities * (book.forwards - book.strikes))
