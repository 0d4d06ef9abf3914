"""A user's own swaptions, caps, floors and swaps, and their values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import isfinite

from model.calibration.backing import caveats
from model.checks.scale import percent
from model.curves.curve import CurveSet
from model.errors import InputError, suggestion
from model.market.quotes import BP, Strike, term_label
from model.pricing.book import Book
from model.pricing.calibrated import CalibratedModel
from model.products.bermudans import Bermudan, exercisable
from model.products.options import ExerciseDate, Product, option_of
from model.products.swaps import Swap
from model.products.underlyings import Underlyings
from model.results import Calibration
from model.support.compiled import reproducible

TRADE_KINDS = {
    "payer": ("swaption", True),
    "receiver": ("swaption", False),
    "cap": ("cap", True),
    "floor": ("floor", False),
    "payer_swap": ("swap", True),
    "receiver_swap": ("swap", False),
}
"""The instrument of each kind, and whether it is a call on the rate."""
EXERCISE_STYLES = ("european", "bermudan")
_FURTHEST_STRIKE = 0.3


@dataclass(frozen=True, slots=True)
class Trade:
    """A `payer` or `receiver` swaption, a `cap` or `floor`, or a `payer_swap` or `receiver_swap`.

    `start` is a swaption's first expiry, or the start of a cap or swap (empty for spot). A caplet is a cap
    of one period, and a negative notional is a short position. A `bermudan` swaption can be exercised
    before each fixed period or, if any are given, on its `exercise_dates`: periods or ISO dates.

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
    exercise: str = "european"
    exercise_dates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.instrument not in TRADE_KINDS:
            raise self.error(f"its instrument is not known. {suggestion(self.instrument, TRADE_KINDS)}")
        if not isfinite(self.notional):
            raise self.error(f"its notional is {self.notional}. Give a finite number.")
        if self.exercise not in EXERCISE_STYLES:
            raise self.error(f"its exercise is not known. {suggestion(self.exercise, EXERCISE_STYLES)}")
        if self.exercise == "bermudan" and TRADE_KINDS[self.instrument][0] != "swaption":
            raise self.error("only a payer or receiver swaption can be Bermudan. Check its instrument.")
        if self.exercise_dates and self.exercise != "bermudan":
            raise self.error("it has exercise dates. Make its exercise bermudan, or leave them out.")

    @property
    def label(self) -> str:
        term = term_label(self.start, self.tenor)
        style = "" if self.exercise == "european" else self.exercise
        return " ".join(filter(None, (style, self.instrument, term, self.strike, self.index)))

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.where + ': ' if self.where else ''}{self.label}: {problem}")


@dataclass(frozen=True, slots=True)
class Valuation:
    """`price` is today's value of the whole notional, and `std_error` its error if it is by Monte Carlo.

    Only a European option has a vol, and only if its price is large enough to tell it. Only a Bermudan has
    `exercises`; its forward and annuity are those of the swap of the first.
    """

    trade: Trade
    index: str
    strike_rate: float
    forward: float
    annuity: float
    model_vol_bp: float | None
    price: float
    std_error: float | None = None
    exercises: tuple[ExerciseDate, ...] = ()

    @property
    def dearest_european(self) -> ExerciseDate | None:
        return max(self.exercises, key=lambda each: abs(each.european_price), default=None)

    @property
    def switch_value(self) -> float | None:
        """What the choice of the date adds to the dearest European."""
        dearest = self.dearest_european
        return None if dearest is None else self.price - dearest.european_price


def _product(trade: Trade, underlyings: Underlyings, today: date) -> Product:
    (instrument, is_call), terms = TRADE_KINDS[trade.instrument], (trade.start, trade.tenor)
    if instrument == "swap":
        return Swap(underlyings.plain_swap(*terms, trade.index), Strike.parse(trade.strike), is_call)
    if trade.exercise == "bermudan":
        swap = exercisable(underlyings.dated_swap(*terms, trade.index), trade.exercise_dates, today)
        return Bermudan(swap, Strike.parse(trade.strike), is_call)
    return replace(option_of(underlyings, instrument, *terms, trade.strike, trade.index), is_call=is_call)


def products_of(trades: Sequence[Trade], curves: CurveSet, extrapolate: bool = False) -> list[Product]:
    """The trades with their dates. Each strike is fixed as a level, so that it stays when curves move."""
    return _with_levels(_book_of(trades, curves, extrapolate))


def _with_levels(book: Book) -> list[Product]:
    pairs = zip(book.options, book.strikes.tolist(), strict=True)
    return [replace(product, strike=Strike("level", strike)) for product, strike in pairs]


def _book_of(trades: Sequence[Trade], curves: CurveSet, extrapolate: bool) -> Book:
    if not trades:
        raise InputError("There is no trade to price. Give at least one.")
    underlyings, products = Underlyings(curves.today, curves.currency, curves.conventions), []
    for trade in trades:
        try:
            products.append(_product(trade, underlyings, curves.today))
            underlying = products[-1].underlying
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
    for trade, strike, forward in zip(trades, book.strikes.tolist(), book.forwards.tolist(), strict=True):
        if abs(strike - forward) > _FURTHEST_STRIKE:
            raise trade.error(
                f"its strike is {percent(strike)} and its forward {percent(forward)}. Check its unit."
            )
    return book


def price(model: CalibratedModel, trades: Sequence[Trade], extrapolate: bool = False) -> list[Valuation]:
    """Value trades in a calibrated model."""
    with reproducible():
        book = _book_of(trades, model.curves, extrapolate)
        appraisals = model.appraisals(_with_levels(book))
    return [
        Valuation(
            trade=trade,
            index=book.options[i].underlying.index,
            strike_rate=float(book.strikes[i]),
            forward=float(book.forwards[i]),
            annuity=float(book.annuities[i]),
            model_vol_bp=None if vol is None else vol / BP,
            price=trade.notional * value,
            std_error=None if error is None else abs(trade.notional) * error,
            exercises=tuple(replace(e, european_price=trade.notional * e.european_price) for e in exercises),
        )
        for i, (trade, (value, vol, error, exercises)) in enumerate(zip(trades, appraisals, strict=True))
    ]


def trade_caveats(
    calibration: Calibration, model: CalibratedModel, trades: Sequence[Trade]
) -> list[str | None]:
    """For each trade, a sentence if no quote backs it or the model misses the quotes around it.

    A Bermudan is judged by those of its Europeans that are worth at least half of the dearest.
    """
    found: list[str | None] = []
    for product in products_of(trades, model.curves, extrapolate=True):
        options = product.europeans
        if len(options) > 1:
            values = model.premiums(options)
            options = [options[i] for i in (-values).argsort() if values[i] >= values.max() / 2]
        sentences = caveats(calibration, Book(options, model.curves)) if options else []
        found.append(next(filter(None, sentences), None))
    return found
