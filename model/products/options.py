"""Swaptions, caps and floors, with their dates."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from model.errors import InputError
from model.market import dates
from model.market.conventions import Conventions, IndexConvention
from model.market.periods import Period, period_or_date
from model.market.quotes import Strike
from model.support.arrays import Ints


@dataclass(frozen=True, slots=True, eq=False)
class Underlying:
    """The swap of a swaption, or the strip of periods of a cap, whose two legs are then the same.

    `expiries` has one date for a swaption. For a cap it has each period's fixing, or for a compounded
    overnight rate each period's end, since that rate keeps moving while it accrues.
    """

    is_strip: bool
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


@dataclass(frozen=True, slots=True, eq=False)
class Option:
    """A payer swaption or a cap if `is_call`, and otherwise a receiver or a floor."""

    underlying: Underlying
    strike: Strike
    is_call: bool = True


class Underlyings:
    """Makes the underlyings of one day from their labels. The same dates give the same object."""

    def __init__(self, today: date, currency: str, conventions: Conventions) -> None:
        self._today, self._currency, self._conventions = today, currency, conventions
        self._market = conventions.currency(currency)
        self._by_label: dict[tuple[bool, str, str, str], Underlying] = {}
        self._by_dates: dict[tuple[bool, str, int, int, int], Underlying] = {}

    def get(self, instrument: str, start: str, tenor: str, index: str = "") -> Underlying:
        """`start` is a swaption's expiry, or the start of a cap (empty for spot)."""
        label = instrument != "swaption", start, tenor, index
        if label not in self._by_label:
            made = self._make(
                instrument, period_or_date(start) if start else None, period_or_date(tenor), index
            )
            key = made.is_strip, made.index, made.expiries[0], made.floating.starts[0], made.floating.ends[-1]
            self._by_label[label] = self._by_dates.setdefault(key, made)
        return self._by_label[label]

    def _years(self, length: Period | date | None, since: date) -> float:
        if isinstance(length, date):
            return (length - since).days / 365.25
        return length.years if length else 0.0

    def _make(
        self, instrument: str, start: Period | date | None, tenor: Period | date, name: str
    ) -> Underlying:
        expiry_years = self._years(start, self._today)
        tenor_years = self._years(tenor, self._today) - (expiry_years if isinstance(tenor, date) else 0)
        name = name or self._market.index_for(instrument, tenor_years)
        index = self._conventions.index(name)
        if index.currency != self._currency:
            raise InputError(f"{name} is not a {self._currency} index. Check the currency and the index.")
        if instrument == "swaption":
            expiry = self._expiry(index, start)
            legs = index.floating_leg(index.spot(expiry), tenor), index.fixed_leg(index.spot(expiry), tenor)
            return Underlying(
                False, name, index, np.array([expiry.toordinal()]), *legs, expiry_years, tenor_years
            )
        expiries, leg = self._strip(index, index.start_date(self._today, start), tenor)
        return Underlying(True, name, index, expiries, leg, leg, expiry_years, tenor_years)

    def _expiry(self, index: IndexConvention, start: Period | date | None) -> date:
        if isinstance(start, Period):
            start = dates.add_period(index.calendar, self._today, start, end_of_month=False)
        if start is None or start <= self._today:
            raise InputError(f"a swaption must expire after {self._today}. Check its start.")
        return start

    def _strip(self, index: IndexConvention, start: date, tenor: Period | date) -> tuple[Ints, dates.Leg]:
        """A spot-starting cap on a term index leaves out its first period, which fixes today."""
        if start < (self._today if index.is_overnight else index.spot(self._today)):
            raise InputError(f"it began on {start}, and rates already fixed are not priced. Start it later.")
        if index.is_overnight:
            leg = index.floating_leg(start, tenor, self._market.overnight_caplet_months)
            return leg.ends, leg
        leg = index.floating_leg(start, tenor)
        fixings = (
            dates.add_business_days(index.calendar, date.fromordinal(d), -index.spot_lag) for d in leg.starts
        )
        expiries = np.array([fixing.toordinal() for fixing in fixings])
        live = expiries > self._today.toordinal()
        if not live.any():
            raise InputError("its only period fixes today. Give it a later start or a longer tenor.")
        return expiries[live], dates.Leg(
            leg.starts[live], leg.ends[live], leg.payments[live], leg.accruals[live]
        )
