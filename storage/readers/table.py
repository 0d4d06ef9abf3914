"""The quotes of all the sources of a run, by day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from model.alerts import Alert, listed
from model.errors import InputError
from model.market.quotes import DayQuotes, Quote
from storage.readers.batch import ROW, Batch, Day, Fixings, line_list
from storage.readers.contracts import Contract
from storage.readers.grid import Codes
from storage.readers.source import COLUMNS

if TYPE_CHECKING:
    import pandas as pd

FIXING_DAYS = 400
"""How far back a day's fixings reach: a year's period and a margin."""


class QuoteTable:
    """Validated quotes. A day with a bad row is listed, and raises its error when it is asked for."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self.batches = tuple(batches)
        self._fixings = [history for batch in batches for history in batch.fixings]
        self._rows: dict[Day, list[tuple[Batch, Codes]]] = defaultdict(list)
        self._faults: dict[Day, str] = {}
        for batch in batches:
            self._drop_futures_without_fixings(batch)
            for day, rows in batch.rows_by_day().items():
                self._rows[day].append((batch, rows))
            for day, fault in batch.faults.items():
                self._faults.setdefault(day, fault)
        others = {day for batch in batches for day in (*batch.extra_days, *batch.faults) if day[1]}
        self._days = {*self._rows, *others}
        dates = {today for today, _ in self._days}
        is_orphan = any(today not in dates for today, _ in self._faults)
        if is_orphan or all(map(self._fault, self._days)):
            self.check()
        if not self._days:
            raise InputError(
                f"{self._names}: fixings belong to the days of other files. Give the market file too, or "
                "name the business date with --set date=2024-06-11."
            )

    def days(self) -> list[Day]:
        """Each date and currency, in order."""
        return sorted(self._days)

    def day(self, today: date, currency: str) -> DayQuotes:
        day = (today, currency)
        if day not in self._days:
            return self.select(today, currency)
        if fault := self._fault(day):
            raise InputError(fault)
        quotes = [
            Quote(
                c.instrument, c.index, c.start, c.tenor, c.strike, c.quote, value, shift, batch.source, line
            )
            for batch, rows in self._parts(day)
            for _, code, value, shift, _, line in batch.rows[rows].tolist()
            for c in (batch.contracts[code],)
        ]
        return DayQuotes(today, currency, tuple(quotes), tuple(self._alerts(day)))

    def select(self, today: date | None = None, currency: str | None = None) -> DayQuotes:
        """The one day that `--date` and `--currency` leave."""
        days = self.days()
        if currency is not None:
            days = [day for day in days if day[1] == currency.upper()]
            if not days:
                held = ", ".join(sorted({code for _, code in self._days}))
                raise InputError(
                    f"{self._names}: there are no {currency} quotes. Choose --currency from: {held}."
                )
        dates = sorted({day[0] for day in days})
        if today is not None and today not in dates:
            whose = f"{currency.upper()} " if currency else ""
            raise InputError(
                f"{self._names}: there are no {whose}quotes for {today}. {_choose_date(dates, today)}"
            )
        days = [day for day in days if today in (None, day[0])]
        currencies = sorted({code for _, code in days})
        choices = [_choose_date(dates)] * (today is None and len(dates) > 1)
        choices += [f"Choose --currency from: {', '.join(currencies)}."] * (len(currencies) > 1)
        if choices:
            raise InputError(
                f"{self._names}: there are quotes for more than one day's market. {' '.join(choices)}"
            )
        return self.day(*days[0])

    def check(self) -> None:
        """Raise the first error of any day."""
        for fault in self._faults.values():
            raise InputError(fault)

    def all_batches(self) -> Iterator[Batch]:
        """Every quote: those of the sources, then the fixings that each day takes."""
        yield from (batch for batch in self.batches if len(batch.rows))
        for day in self.days() if self._fixings else ():
            yield from self._fixings_of(day)

    @cached_property
    def frame(self) -> "pd.DataFrame":
        """The readable rows in the quote table's columns, in decimals, with their `source` and `line`."""
        import pandas as pd

        frames = []
        for batch in self.all_batches():
            rows = batch.rows
            ordinals, which = np.unique(rows["date"], return_inverse=True)
            frame = pd.DataFrame(batch.contracts).take(rows["contract"])
            frame["date"] = np.array([date.fromordinal(ordinal) for ordinal in ordinals.tolist()])[which]
            numbers = {name: rows[name] for name in ("value", "shift", "line")}
            frames.append(frame.assign(**numbers, unit="decimal", source=batch.source))
        columns = [*COLUMNS, "shift", "source", "line"]
        return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)

    @property
    def _names(self) -> str:
        return listed(list(dict.fromkeys(batch.source for batch in self.batches)))

    def _fault(self, day: Day) -> str | None:
        return self._faults.get(day) or self._faults.get((day[0], ""))

    def _parts(self, day: Day) -> Iterator[tuple[Batch, Codes | slice]]:
        yield from self._rows.get(day, ())
        yield from ((batch, slice(None)) for batch in self._fixings_of(day))

    def _alerts(self, day: Day) -> Iterator[Alert]:
        quoting = [batch for batch, _ in self._rows.get(day, ())]
        for batch in self.batches:
            if batch in quoting or day in batch.day_alerts or batch.fixings:
                yield from batch.alerts
                yield from batch.day_alerts.get((day[0], ""), ())
                yield from batch.day_alerts.get(day, ())

    def _fixings_of(self, day: Day) -> Iterator[Batch]:
        today, currency = day
        for history in self._fixings:
            if history.currency != currency or not len(dates := history.dates[span := _span(history, today)]):
                continue
            rows = np.zeros(len(dates), ROW)
            rows["date"], rows["contract"] = today.toordinal(), np.arange(len(dates))
            rows["value"], rows["line"] = history.values[span], history.lines[span]
            starts = (date.fromordinal(ordinal).isoformat() for ordinal in dates.tolist())
            contracts = [
                Contract(currency, "fixing", history.index, start, "", "", "rate") for start in starts
            ]
            yield Batch(history.source, "ORE fixings", "", contracts, rows)

    def _drop_futures_without_fixings(self, batch: Batch) -> None:
        """An ORE file lists every contract, and one that is already accruing cannot be used without them."""
        if not batch.needs_fixings:
            return
        fixed = set()
        for other in self.batches:
            codes = [code for code, contract in enumerate(other.contracts) if contract.instrument == "fixing"]
            rows = other.rows[np.isin(other.rows["contract"], codes)]
            fixed |= {
                (ordinal, other.contracts[code].index)
                for ordinal, code in rows[["date", "contract"]].tolist()
            }
        dropped: dict[tuple[Day, str], list[int]] = defaultdict(list)
        for row in np.flatnonzero(np.isin(batch.rows["contract"], [code for _, code in batch.needs_fixings])):
            ordinal, code = batch.rows[row].item()[:2]
            today, contract = date.fromordinal(ordinal), batch.contracts[code]
            if (ordinal, code) not in batch.needs_fixings or (ordinal, contract.index) in fixed:
                continue
            if not any(h.index == contract.index and len(h.dates[_span(h, today)]) for h in self._fixings):
                dropped[(today, contract.currency), contract.index].append(int(row))
        for (day, index), members in dropped.items():
            where = line_list(batch.rows["line"][members].tolist())
            message = (
                f"left out the {index} futures that are already accruing ({where}): no fixings were given."
            )
            batch.remark("futures_without_fixings", message, day=day)
        batch.rows = np.delete(batch.rows, [row for members in dropped.values() for row in members])


def _span(history: Fixings, today: date) -> slice:
    return slice(*np.searchsorted(history.dates, [today.toordinal() - FIXING_DAYS, today.toordinal() + 1]))


def _choose_date(dates: list[date], near: date | None = None) -> str:
    if len(dates) <= 8:
        return f"Choose --date from: {', '.join(map(str, dates))}."
    nearest = f"; the nearest is {min(dates, key=lambda day: abs(day - near))}" if near else ""
    return f"Choose --date from the {len(dates)} dates between {dates[0]} and {dates[-1]}{nearest}."
