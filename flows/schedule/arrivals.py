"""Which days are due, and the wait for their files."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

from flows.runtime.frame import Run
from flows.schedule.clock import MarketClock
from flows.schedule.shortfall import shortfall
from flows.settings.schema import SourceSettings, fill
from model.alerts import Alert
from model.errors import HjmflowError, InputError
from model.market.quotes import DayQuotes
from model.support.grouping import grouped
from storage.errors import UnavailableError
from storage.inbox import Sighting, look
from storage.lake import snapshot_of
from storage.readers import QuoteTable, Source
from storage.secrets import redact, reveal
from tasks.calibration import ingest
from tasks.step import Workspace, retried_step, sparing_tasks, tell

_SETTLE_WHEN_ASKED = 2.0
"""Seconds of quiet that suffice when someone asks for a day, and so vouches for its files."""
_GRACE_SETTLES = 5
"""How many settling times past the deadline a file that is being written is given to finish."""


class NotArrivedError(InputError):
    """A day's files are absent, or do not hold that day."""


@dataclass
class Delivery:
    """The files that one market owes for one day. Times are seconds since the epoch.

    `known` holds the snapshots of a day that was held back, and is looked at again in case it has changed.
    """

    run: Run
    currency: str
    day: date
    deadline: float = 0.0
    settle_seconds: float = _SETTLE_WHEN_ASKED
    is_catch_up: bool = False
    known: frozenset[str] = frozenset()
    _incomplete: DayQuotes | None = None
    _seen: list[Sighting | None] = field(default_factory=list)
    _seen_since: float = 0.0
    _first_look: float = 0.0
    _lacking: str = ""
    _told: str = ""

    @property
    def label(self) -> str:
        return f"{self.currency} {self.day}"

    def poll(self) -> DayQuotes | None:
        """The day's quotes once they are complete or the deadline has passed, or None until then."""
        self._first_look = self._first_look or time.time()
        try:
            quotes = self._try_reading()
        except (NotArrivedError, UnavailableError) as error:
            if time.time() >= self.deadline:
                raise
            self._tell_once(f"{error} Waiting.")
            return None
        if quotes is None or time.time() >= self.deadline:
            return quotes
        if quotes is not self._incomplete:
            if (lack := shortfall(self.run, quotes)) is None:
                return quotes
            self._incomplete = quotes
            self._tell_once(f"its files are incomplete. {lack} Waiting.")
        return None

    def wait(self) -> DayQuotes:
        while (quotes := self.poll()) is None:
            time.sleep(self.pause())
        return quotes

    def pause(self) -> float:
        """How long to sleep before the next poll."""
        poll = self.run.settings.market(self.currency).schedule.poll_seconds
        now = time.time()
        moments = (now + poll, self.deadline, self._settled_at())
        return min(moment for moment in moments if moment > now) - now

    def _try_reading(self) -> DayQuotes | None:
        patterns = self.run.settings.sources_of(self.currency)
        seen = self._look(patterns)
        if seen != self._seen:
            self._seen, self._seen_since = seen, time.time()
            self._lacking, self._incomplete = "", None
        if self._incomplete:
            return self._incomplete
        present = [pattern for pattern, sighting in zip(patterns, seen, strict=True) if sighting]
        for pattern in patterns:
            if pattern not in present and not (pattern.optional and present):
                done = f", or its done file {self._fill(pattern.done_file)}," if pattern.done_file else ""
                raise NotArrivedError(redact(f"{self._fill(pattern.path)}{done} has not arrived."))
        if self._lacking:
            raise NotArrivedError(self._lacking)
        if time.time() < self._settled_at():
            if time.time() > max(self.deadline, self._first_look) + _GRACE_SETTLES * self.settle_seconds:
                raise HjmflowError("its files are still being written. Run again when they are complete.")
            self._tell_once("its files have just changed. Waiting until they stay the same.")
            return None
        try:
            quotes = self._read(patterns, present)
        except InputError as error:
            if self._look(patterns) != seen:
                return None
            self._lacking = str(error) if isinstance(error, NotArrivedError) else ""
            raise
        return quotes if self._look(patterns) == seen else None

    def _read(self, patterns: Sequence[SourceSettings], present: Sequence[SourceSettings]) -> DayQuotes:
        conventions, key = self.run.settings.calibration.conventions, (self.day, self.currency)
        batches = [ingest(self.run.workspace, self._source(pattern), conventions) for pattern in present]
        giving = [
            pattern
            for pattern, batch in zip(present, batches, strict=True)
            if batch.fixings or any(row.day == key for row in batch.rows)
        ]
        left_out = [pattern for pattern in patterns if pattern not in giving]
        table = QuoteTable(batches)
        quotes = table.day(*key) if key in table.days() else None
        needed = [pattern for pattern in left_out if not pattern.optional]
        if quotes is None or needed:
            names = self._names(needed or present)
            raise NotArrivedError(f"{names}: there are no {self.currency} quotes for {self.day}.")
        if not left_out:
            return quotes
        message = f"Left out, being optional and absent or without this day: {self._names(left_out)}."
        return replace(quotes, alerts=(*quotes.alerts, Alert("missing_source", "warning", message)))

    def _names(self, patterns: Sequence[SourceSettings]) -> str:
        return redact(", ".join(self._fill(pattern.path) for pattern in patterns))

    def _look(self, patterns: Sequence[SourceSettings]) -> list[Sighting | None]:
        with sparing_tasks():
            return [look_for(self.run.workspace, pattern, self.day, self.currency) for pattern in patterns]

    def _settled_at(self) -> float:
        changes = [min(sighting.changed_at, self._seen_since) for sighting in self._seen if sighting]
        return max(changes, default=0.0) + self.settle_seconds

    def _source(self, pattern: SourceSettings) -> Source:
        options = {key: self._fill(value) for key, value in pattern.options.items()}
        return Source(self._fill(pattern.path), options, pattern.storage_options)

    def _fill(self, pattern: str) -> str:
        return fill(pattern, self.day, self.currency)

    def _tell_once(self, message: str) -> None:
        if message != self._told:
            self._told = message
            tell(f"{self.label}: {message}")


@retried_step
def look_for(_: Workspace, source: SourceSettings, day: date, currency: str) -> Sighting | None:
    done_file = source.done_file and fill(source.done_file, day, currency)
    return look(fill(source.path, day, currency), source.storage_options, done_file)


def named_sources(files: Sequence[str], options: Mapping[str, str] | None) -> list[Source]:
    """The sources that a flow's parameters name, with any passwords that the command line held back."""
    revealed = {key: reveal(value) for key, value in (options or {}).items()}
    return [Source(reveal(file), revealed) for file in files]


def due_days(run: Run, currency: str, scheduled: datetime, wait: bool) -> list[Delivery]:
    """The business day of the scheduled time, after any recent ones that are missing or were held back."""
    clock = MarketClock(run.settings, currency)
    today, schedule = clock.date_at(scheduled), clock.schedule
    settle = schedule.settle_seconds if wait else min(schedule.settle_seconds, _SETTLE_WHEN_ASKED)
    model = run.settings.market(currency).calibration.model
    runs = run.workspace.store.records(currency, model, last=today, revisions="all", demo=False)
    stored = grouped(runs, lambda record: record.date)
    deliveries = []
    for day in clock.days_before(today, schedule.catch_up_days):
        revisions = stored.get(day, [])
        is_missed = not revisions and day > min(stored, default=today)
        if is_missed or (revisions and revisions[-1].state in ("rejected", "withdrawn")):
            known = frozenset(record.snapshot for record in revisions)
            deliveries.append(Delivery(run, currency, day, 0.0, settle, is_catch_up=True, known=known))
    if not clock.is_business_day(today):
        tell(f"{currency} {today} is not a business day on the {clock.calendar} calendar.")
        return deliveries
    deadline = scheduled.timestamp() + 60 * schedule.wait_minutes if wait else 0.0
    return [*deliveries, Delivery(run, currency, today, deadline, settle)]


def requested_day(run: Run, currency: str, day: date) -> Delivery:
    settle = min(run.settings.market(currency).schedule.settle_seconds, _SETTLE_WHEN_ASKED)
    return Delivery(run, currency, day, settle_seconds=settle)


def arrivals(run: Run, deliveries: Sequence[Delivery]) -> Iterator[DayQuotes]:
    """Each market's days in order, as they come. A market that is late or fails holds up no other."""
    queues: dict[str, deque[Delivery]] = {}
    for delivery in deliveries:
        queues.setdefault(delivery.currency, deque()).append(delivery)
    while True:
        for queue in queues.values():
            while queue:
                delivery, quotes = queue.popleft(), None
                with run.apart(delivery.label):
                    try:
                        if (quotes := delivery.poll()) is None:
                            queue.appendleft(delivery)
                            break
                    except NotArrivedError as error:
                        if not delivery.is_catch_up:
                            raise InputError(
                                f"{error} Check the feed, and run again when it is in."
                            ) from None
                        if not delivery.known:
                            tell(f"{delivery.label} is still missing: {error}", logging.WARNING)
                if quotes is not None and snapshot_of(quotes) not in delivery.known:
                    yield quotes
        if not any(queues.values()):
            return
        time.sleep(min(queue[0].pause() for queue in queues.values() if queue))
