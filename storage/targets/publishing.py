"""Bringing a target into line with the store."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import partial

from model.errors import InputError
from storage.records import DayKey, Record
from storage.sql.store import Store
from storage.targets.tables import parcels
from storage.targets.target import Target


@dataclass(frozen=True, slots=True)
class Backlog:
    """What a target `has` as it should, what it `lacks`, and the runs that it holds and must `lose`.

    The first two give each run's edition.
    """

    has: dict[Record, str]
    lacks: dict[Record, str]
    lose: list[Record]


def editions(store: Store, day: date | None, currency: str | None, model: str | None) -> dict[Record, str]:
    """The current run of each real day, and a name for what is published of it.

    The name counts the decisions on the whole day, so that no edition comes back once it is replaced.
    """
    revisions = store.records(currency, model, day, day, revisions="all", demo=False)
    counts: Counter[DayKey] = Counter()
    for record, decisions in store.decisions(revisions).items():
        counts[record.day_key] += len(decisions)
    current = {record.day_key: record for record in revisions if record.is_released}
    return {record: f"{record.uid}-{counts[key]}" for key, record in current.items()}


def backlog(
    store: Store,
    held: dict[DayKey, str],
    day: date | None = None,
    currency: str | None = None,
    model: str | None = None,
) -> Backlog:
    """A day that another database published is replaced if this one has it, and never removed."""
    due = editions(store, day, currency, model)
    has = {record: edition for record, edition in due.items() if held.get(record.day_key) == edition}
    undue = held.keys() - {record.day_key for record in due}
    revisions = store.records(currency, model, day, day, revisions="all", demo=False) if undue else []
    ours = [r for r in revisions if r.day_key in undue and held[r.day_key].partition("-")[0] in (r.uid, "")]
    lose = {record.day_key: record for record in ours if not record.is_released}
    return Backlog(has, {record: due[record] for record in due if record not in has}, list(lose.values()))


def publish(
    store: Store,
    target: Target,
    day: date | None = None,
    currency: str | None = None,
    model: str | None = None,
    force: bool = False,
) -> list[Record]:
    """Remove what is no longer released, then send what is lacking, a day at a time. Returns both.

    With `force`, the days that the target seems to have are sent again too.
    """

    def is_due(key: DayKey, edition: str | None) -> bool:
        return list(editions(store, *key).values()) == ([edition] if edition else [])

    work = backlog(store, target.held(), day, currency, model)
    done = [run for run in work.lose if target.remove(run.day_key, partial(is_due, run.day_key, None))]
    refusals = []
    for some in parcels(store, work.lacks | work.has if force else work.lacks):
        for parcel in some:
            try:
                if target.put(parcel, partial(is_due, parcel.record.day_key, parcel.edition), force):
                    done.append(parcel.record)
            except InputError as error:  # A day that cannot be exported holds up no other.
                refusals.append(f"{parcel.record.label}: {error}")
    target.flush()
    if refusals:
        raise InputError(f"{len(refusals)} day(s) could not be sent, and {len(done)} were. {refusals[0]}")
    return done
