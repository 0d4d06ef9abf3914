"""A user's own swaptions, caps and floors, and their values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import isfinite

import numpy as np

from model.checks.scale import percent
from model.curves.curve import CurveSet
from model.errors import InputError, suggestion
from model.market.quotes import BP, Strike, term_label
from model.pricing.book import Book
from model.pricing.calibrated import CalibratedModel
from model.products.options import Product, option_of
from model.products.underlyings import Underlyings
from model.support.compiled import reproducible

TRADE_KINDS = {
    "payer": ("swaption", True),
    "receiver": ("swaption", False),
    "cap": ("cap", True),
    "floor": ("floor", False),
}
"""The instrument of each kind, and whether it is a call on the rate."""
_FURTHEST_STRIKE = 0.3


@dataclass(frozen=True, slots=True)
class Trade:
    """A `payer` or `receiver` swaption, a `cap` or a `floor`. A negative notional is a short position.

    `start` is a swaption's expiry, or a cap's start (empty for spot). A caplet is a cap of one period.

    >>> Trade("payer", "5Y", "10Y", "+50bp", notional=1e6).label
    'payer 5Yx10Y +50bp'
    """

    instrument: str
    start: str
    tenor: str
    strike: str = "ATM"
    index: str = ""
    notional: float = 1.0
    id: str = ""
    where: str = ""

    def __post_init__(self) -> None:
        if self.instrument not in TRADE_KINDS:
            raise self.error(f"its instrument is not known. {suggestion(self.instrument, TRADE_KINDS)}")
        if not isfinite(self.notional):
            raise self.error(f"its notional is {self.notional}. Give a finite number.")

    @property
    def label(self) -> str:
        term = term_label(self.start, self.tenor)
        return " ".join(filter(None, (self.instrument, term, self.strike, self.index)))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where + ': ' if self.where else ''}{self.label}: {problem}")


@dataclass(frozen=True, slots=True)
class Valuation:
    """`price` is today's value of the whole notional. The vol is None if the price is too small to tell."""

    trade: Trade
    index: str
    strike_rate: float
    forward: float
    annuity: float
    model_vol_bp: float | None
    price: float


def products_of(trades: Sequence[Trade], curves: CurveSet, extrapolate: bool = False) -> list[Product]:
    """The trades with their dates. Each strike is fixed as a level, so that it stays when curves move."""
    if not trades:
        raise InputError("There is no trade to price. Give at least one.")
    underlyings, products = Underlyings(curves.today, curves.currency, curves.conventions), []
    for trade in trades:
        try:
            instrument, is_call = TRADE_KINDS[trade.instrument]
            option = option_of(underlyings, instrument, trade.start, trade.tenor, trade.strike, trade.index)
            products.append(replace(option, is_call=is_call))
            underlying = option.underlying
            short = curves.short_curve(underlying.index, underlying.last_payment)
        except InputError as error:
            raise trade.error(str(error)) from None
        if short and not extrapolate:
            raise trade.error(
                f"it runs to {date.fromordinal(underlying.last_payment)}, and the {short} curve stops on "
                f"{date.fromordinal(curves.last_day(short))}. "
                "Shorten it, or pass --extrapolate for flat forwards."
            )
    book = Book(products, curves)
    strikes = book.strikes.tolist()
    for trade, strike, forward in zip(trades, strikes, book.forwards.tolist(), strict=True):
        if abs(strike - forward) > _FURTHEST_STRIKE:
            raise trade.error(
                f"its strike is {percent(strike)} and its forward {percent(forward)}. Check its unit."
            )
    return [replace(each, strike=Strike("level", k)) for each, k in zip(products, strikes, strict=True)]


def price(model: CalibratedModel, trades: Sequence[Trade], extrapolate: bool = False) -> list[Valuation]:
    """Value trades in a calibrated model."""
    with reproducible():
        products = products_of(trades, model.curves, extrapolate)
        book = Book(products, model.curves, model.local_weights)
        vols, values = model.normal_vols(products) / BP, model.present_values(products)
    return [
        Valuation(
            trade=trade,
            index=products[i].underlying.index,
            strike_rate=float(book.strikes[i]),
            forward=float(book.forwards[i]),
            annuity=float(book.annuities[i]),
            model_vol_bp=None if np.isnan(vols[i]) else float(vols[i]),
            price=float(trade.notional * values[i]),
        )
        for i, trade in enumerate(trades)
    ]
