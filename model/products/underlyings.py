"""What options are written on, with its dates."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from model.errors import InputError
from model.market import dates
from model.market.conventions import Conventions, IndexConvention
from model.market.periods import Period, period_or_date
from model.support.arrays import Ints

Term = Period | date
_Dates = tuple[Ints, dates.Leg, dates.Leg]
"""The expiries, the floating leg and the fixed leg."""
_Dater = Callable[[IndexConvention, Term | None, Term], _Dates]


@dataclass(frozen=True, eq=False)
class Underlying:
    """The swap of a swaption, or the strip of periods of a cap, whose two legs are then the same.

    `expiries` has one date for a swaption. For a cap it has each period's fixing, or for a compounded
    overnight rate each period's end, since that rate keeps moving while it accrues.
    """

    index: str
    convention: IndexConvention
    expiries: Ints
    floating: dates.Leg
    fixed: dates.Leg
    expiry_years: float
    tenor_years: float

    @property
    def last_payment(self) -> int:
        return int(max(self.floating.payments[-1], self.fixed.payments[-1]))


class Underlyings:
    """Makes the underlyings of one day from their labels. The same dates give the same object."""

    def __init__(self, today: date, currency: str, conventions: Conventions) -> None:
        self._today, self._currency, self._conventions = today, currency, conventions
        self._market = conventions.currency(currency)
        self._by_label: dict[tuple[str, ...], Underlying] = {}
        self._by_dates: dict[tuple[str, str, int, int, int], Underlying] = {}

    def swap(self, expiry: str, tenor: str, index: str = "") -> Underlying:
        """The swap that starts on the spot date of a swaption's expiry."""
        return self._shared("swaption", self._swap, expiry, tenor, index)

    def dated_swap(self, expiry: str, tenor: str, index: str = "") -> Underlying:
        """The same for an expiry that may have passed, as a Bermudan's first one may."""
        return self._shared("swaption", self._dated_swap, expiry, tenor, index)

    def plain_swap(self, start: str, tenor: str, index: str = "") -> Underlying:
        """A swap with no option on it. An empty `start` is spot."""
        return self._shared("swaption", self._plain_swap, start, tenor, index)

    def strip(self, start: str, tenor: str, index: str = "") -> Underlying:
        """The periods of a cap or floor. An empty `start` is spot."""
        return self._shared("cap", self._strip, start, tenor, index)

    def _shared(self, instrument: str, dated: _Dater, start: str, tenor: str, name: str) -> Underlying:
        label = dated.__name__, start, tenor, name
        if label not in self._by_label:
            begins, length = period_or_date(start) if start else None, period_or_date(tenor)
            expiry_years, tenor_years = self._years(begins), self._years(length)
            if isinstance(length, date):
                tenor_years -= expiry_years
            name = name or self._market.index_for(instrument, tenor_years)
            index = self._conventions.index(name)
            if index.currency != self._currency:
                raise InputError(f"{name} is not a {self._currency} index. Check the currency and the index.")
            made = Underlying(name, index, *dated(index, begins, length), expiry_years, tenor_years)
            key = instrument, name, made.expiries[0], made.floating.starts[0], made.floating.ends[-1]
            self._by_label[label] = self._by_dates.setdefault(key, made)
        return self._by_label[label]

    def _years(self, term: Term | None) -> float:
        if isinstance(term, date):
            return (term - self._today).days / 365.25
        return term.years if term else 0.0

    def _swap(self, index: IndexConvention, expiry: Term | None, tenor: Term) -> _Dates:
        if isinstance(expiry, Period):
            expiry = dates.add_period(index.calendar, self._today, expiry, end_of_month=False)
        if expiry is None or expiry <= self._today:
            raise InputError(f"a swaption must expire after {self._today}. Check its start.")
        start = index.spot(expiry)
        return np.array([expiry.toordinal()]), index.floating_leg(start, tenor), index.fixed_leg(start, tenor)

    def _dated_swap(self, index: IndexConvention, expiry: Term | None, tenor: Term) -> _Dates:
        if not isinstance(expiry, date):
            return self._swap(index, expiry, tenor)
        start = index.spot(expiry)
        return np.array([expiry.toordinal()]), index.floating_leg(start, tenor), index.fixed_leg(start, tenor)

    def _plain_swap(self, index: IndexConvention, begins: Term | None, tenor: Term) -> _Dates:
        start = self._start(index, begins)
        return np.array([start.toordinal()]), index.floating_leg(start, tenor), index.fixed_leg(start, tenor)

    def _start(self, index: IndexConvention, begins: Term | None) -> date:
        start = index.start_date(self._today, begins)
        if start < (self._today if index.is_overnight else index.spot(self._today)):
            raise InputError(f"it began on {start}, and rates already fixed are not priced. Start it later.")
        return start

    def _strip(self, index: IndexConvention, begins: Term | None, tenor: Term) -> _Dates:
        """A spot-starting cap on a term index leaves out its first period, which fixes today."""
        start = self._start(index, begins)
        if index.is_overnight:
            leg = index.floating_leg(start, tenor, self._market.overnight_caplet_months)
            return leg.ends, leg, leg
        leg = index.floating_leg(start, tenor)
        starts = map(date.fromordinal, leg.starts)
        fixings = [dates.add_business_days(index.fixing_days, day, -index.spot_lag) for day in starts]
        expiries = np.array([fixing.toordinal() for fixing in fixings])
        live = expiries > self._today.toordinal()
        if not live.any():
            raise InputError("its only period fixes today. Give it a later start or a longer tenor.")
        leg = dates.Leg(leg.starts[live], leg.ends[live], leg.payments[live], leg.accruals[live])
        return expiries[live], leg, leg
