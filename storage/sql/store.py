"""The store of calibrations: append-only, with one transaction for each run."""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import fields
from datetime import UTC, date, datetime
from typing import Any, Literal, Self

import sqlalchemy as sa

from model.errors import InputError
from model.results import Calibration, Past
from storage.records import Provenance, Record, StoredCalibration
from storage.secrets import printable
from storage.sql.database import Database
from storage.sql.migrations import migrate
from storage.sql.schema import PARTS, calibrations, unannounced, visible_calibrations
from storage.version import code_version

Revisions = Literal["latest", "current", "all"]
"""Of each day: the newest revision, the newest that was not rejected, or every one."""

_RUNS = calibrations.c
_RECORD_COLUMNS = [
    _RUNS[{"date": "business_date", "settings_json": "settings"}.get(item.name, item.name)]
    for item in fields(Record)
]
_FIGURES = [item.name for item in fields(Calibration) if item.name not in PARTS]
_IDS_A_QUERY = 500


class Store:
    """Calibrations in SQLite or PostgreSQL. Opening a database creates or upgrades its tables."""

    def __init__(self, url: str) -> None:
        self._database = Database(url)
        self._last_saved: dict[tuple[str, str], tuple[int, Calibration]] = {}
        try:
            migrate(self._database)
        except BaseException:
            self.close()
            raise

    @property
    def name(self) -> str:
        """The database's file or URL, without its password."""
        return self._database.name

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def save(
        self, calibration: Calibration, origin: Provenance, *, force: bool = False
    ) -> tuple[Record, bool]:
        """Add a revision, unless the day's newest has the same origin. Returns it, and whether it is new."""
        currency, model, day = calibration.currency, calibration.model, calibration.date
        is_demo = origin.is_demo or origin.is_synthetic
        with self._database.writing(f"{currency} {model}") as connection:
            earlier = _records(connection, _query(currency, model, day, day, "latest", is_demo))
            made_from = origin.snapshot, origin.settings, origin.anchor_id
            if earlier and not force and earlier[0].was_made_from(*made_from):
                return earlier[0], False
            run = {name: getattr(calibration, name) for name in _FIGURES if name != "date"} | {
                "business_date": day,
                "revision": earlier[0].revision + 1 if earlier else 1,
                "status": calibration.status,
                "is_demo": is_demo,
                "is_synthetic": origin.is_synthetic,
                "anchor_id": origin.anchor_id,
                "previous_date": origin.previous_date,
                "snapshot": origin.snapshot,
                "sources": printable(origin.sources),
                "settings": origin.settings.model_dump_json(),
                "code_version": code_version(),
                "uid": uuid.uuid4().hex,
                "flow_run_id": origin.flow_run_id,
                "created_at": datetime.now(UTC),
            }
            connection.execute(calibrations.insert(), run)
            [record] = _records(connection, _query(currency, model, day, day, "latest", is_demo))
            for name, part in PARTS.items():
                if rows := part.rows(record.calibration_id, getattr(calibration, name)):
                    connection.execute(part.table.insert(), rows)
            if calibration.alerts:
                connection.execute(unannounced.insert(), {"calibration_id": record.calibration_id})
        self._last_saved[currency, model] = record.calibration_id, calibration
        return record, True

    def records(
        self,
        currency: str | None = None,
        model: str | None = None,
        first: date | None = None,
        last: date | None = None,
        *,
        revisions: Revisions = "latest",
        demo: bool | None = None,
        limit: int | None = None,
    ) -> list[Record]:
        """Runs in order of date, currency, model and revision; with a `limit`, the last so many.

        `demo` picks the demo's days or the real ones. None gives what the SQL views show: real days, and
        demo days where they cannot be taken for real ones.
        """
        with self._database.reading() as connection:
            return _records(connection, _query(currency, model, first, last, revisions, demo).limit(limit))

    def rows(self, part: str, records: Iterable[Record]) -> dict[int, tuple[Any, ...]]:
        """One of `Calibration`'s tuples, like `"parameters"`, for many runs at once, by calibration id."""
        layout = PARTS[part]
        found = self._select(layout.table, list(layout.columns.values()), records)
        return {key: tuple(layout.row_type(*row) for row in rows) for key, rows in found.items()}

    def values(self, part: str, records: Iterable[Record]) -> dict[int, dict[str, float]]:
        """The `"parameters"` or `"key_quantities"` of many runs, by calibration id and name."""
        table = PARTS[part].table
        found = self._select(table, [table.c.name, table.c.value], records)
        return {key: dict(rows) for key, rows in found.items()}

    def _select(
        self, table: sa.Table, columns: list[sa.Column[Any]], records: Iterable[Record]
    ) -> dict[int, list[Any]]:
        owner = table.c.calibration_id
        found: dict[int, list[Any]] = {record.calibration_id: [] for record in records}
        ids, query = list(found), sa.select(owner, *columns).order_by(owner, table.c.ordinal)
        with self._database.reading() as connection:
            for start in range(0, len(ids), _IDS_A_QUERY):
                some = query.where(owner.in_(ids[start : start + _IDS_A_QUERY]))
                for row in connection.execute(some).all():
                    found[row[0]].append(row[1:])
        return found

    def load(self, calibration_id: int) -> StoredCalibration:
        """Any stored run, whole, even a rejected or replaced one."""
        found = []
        if 0 < calibration_id < 2**31:
            with self._database.reading() as connection:
                query = sa.select(*_RECORD_COLUMNS).where(_RUNS.calibration_id == calibration_id)
                found = _records(connection, query)
        if not found:
            raise InputError(
                f"There is no calibration {calibration_id} in {self.name}. `hjmflow history` lists the ids."
            )
        parts: dict[str, Any] = {name: self.rows(name, found)[calibration_id] for name in PARTS}
        figures = {name: getattr(found[0], name) for name in _FIGURES}
        return StoredCalibration(found[0], Calibration(**(figures | parts)))

    def past(self, anchor_id: int | None, previous_date: date | None) -> Past:
        """What earlier days contribute to a run with that anchor."""
        just_saved = dict(self._last_saved.values())  # In a backfill, yesterday need not be read back.
        if anchor_id in just_saved:
            return Past(just_saved[anchor_id], previous_date)
        return Past(None if anchor_id is None else self.load(anchor_id).calibration, previous_date)

    def find(
        self, day: date | None = None, currency: str | None = None, model: str | None = None
    ) -> StoredCalibration:
        """The current calibration of a day, by default the last. Never a rejected one.

        A real day is preferred to the demo's. Where several currencies or models match, it refuses to guess.
        """
        currency, model = currency and currency.upper(), model and model.lower()
        matches = self.records(currency, model, day, day, revisions="current")
        matches = [record for record in matches if not record.is_demo] or matches
        if not matches:
            asked = " ".join(str(word) for word in (currency, day, model) if word)
            if rejected := self.records(currency, model, day, day, limit=1):
                raise InputError(
                    f"{rejected[0].label} was rejected, and no good calibration matches. "
                    f"Choose another day, or ask for it by its id, {rejected[0].calibration_id}."
                )
            raise InputError(
                f"No calibration{f' for {asked}' if asked else ''} is stored in {self.name}. "
                "`hjmflow history` lists what there is, and `hjmflow run` or `hjmflow demo` adds to it."
            )
        for name in ("currency", "model"):
            if len(choices := sorted({getattr(record, name) for record in matches})) > 1:
                raise InputError(f"Calibrations are stored for {', '.join(choices)}. Choose with --{name}.")
        return self.load(matches[-1].calibration_id)

    def unannounced(self) -> list[Record]:
        """The runs whose alerts have not been sent out yet."""
        waiting = _RUNS.calibration_id.in_(sa.select(unannounced.c.calibration_id))
        with self._database.reading() as connection:
            return _records(connection, sa.select(*_RECORD_COLUMNS).where(waiting))

    def mark_announced(self, records: Sequence[Record]) -> None:
        if records:
            with self._database.writing("announce") as connection:
                done = unannounced.delete().where(unannounced.c.calibration_id == sa.bindparam("id"))
                connection.execute(done, [{"id": record.calibration_id} for record in records])


def _query(
    currency: str | None,
    model: str | None,
    first: date | None,
    last: date | None,
    revisions: Revisions,
    demo: bool | None,
) -> sa.Select[Any]:
    query = sa.select(*_RECORD_COLUMNS)
    for column, value in ((_RUNS.currency, currency), (_RUNS.model, model), (_RUNS.is_demo, demo)):
        if value is not None:
            query = query.where(column == value)
    if first is not None:
        query = query.where(_RUNS.business_date >= first)
    if last is not None:
        query = query.where(_RUNS.business_date <= last)
    if demo is None:
        query = query.where(_RUNS.calibration_id.in_(sa.select(visible_calibrations.c.calibration_id)))
    if revisions != "all":
        newer = calibrations.alias("newer").c
        same_day = [newer[name] == _RUNS[name] for name in ("currency", "is_demo", "model", "business_date")]
        replaced = sa.exists().where(*same_day, newer.revision > _RUNS.revision)
        if revisions == "current":
            query = query.where(_RUNS.status != "rejected")
            replaced = replaced.where(newer.status != "rejected")
        query = query.where(~replaced)
    return query


def _records(connection: sa.Connection, query: sa.Select[Any]) -> list[Record]:
    order = (_RUNS.business_date, _RUNS.currency, _RUNS.model, _RUNS.revision)
    rows = connection.execute(query.order_by(*(column.desc() for column in order))).all()
    values: list[list[Any]] = [[*row[:-1], _in_utc(row[-1])] for row in reversed(rows)]
    return [Record(*row) for row in values]


def _in_utc(moment: datetime) -> datetime:
    """SQLite keeps no time zone, and PostgreSQL answers in the session's."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
