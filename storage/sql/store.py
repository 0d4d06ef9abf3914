"""The store of calibrations: append-only, with one transaction for each run."""

import uuid
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from datetime import UTC, date, datetime
from typing import Any, Literal, Self, get_args

import sqlalchemy as sa

from model.alerts import Alert
from model.errors import InputError
from model.results import Calibration, Past
from storage.records import Action, Decision, Provenance, Record, StoredCalibration
from storage.secrets import printable
from storage.sql.database import Database
from storage.sql.migrations import migrate
from storage.sql.schema import (
    DECISIONS,
    PARTS,
    Part,
    calibrations,
    metadata,
    releases,
    unannounced,
    visible_calibrations,
)
from storage.version import code_version

Revisions = Literal["latest", "current", "all"]
"""Of each day: the newest revision, the newest that is released, or every one."""

_RUNS = calibrations.c
_RENAMED = {"date": _RUNS.business_date, "settings_json": _RUNS.settings}
_COLUMNS = dict(releases.c.items()) | dict(_RUNS.items()) | _RENAMED
_EVERY_RUN = sa.select(*(_COLUMNS[item.name] for item in fields(Record))).join_from(
    calibrations, releases, releases.c.calibration_id == _RUNS.calibration_id
)
_NEWER, _NEWER_RELEASE = calibrations.alias("newer").c, releases.alias("newer_release").c
_HAS_NEWER = sa.exists().where(
    *(_NEWER[name] == _RUNS[name] for name in ("currency", "is_demo", "model", "business_date")),
    _NEWER.revision > _RUNS.revision,
)
_HAS_NEWER_RELEASE = _HAS_NEWER.where(
    _NEWER_RELEASE.calibration_id == _NEWER.calibration_id, _NEWER_RELEASE.is_released
)
_OF_REVISIONS = {
    "all": _EVERY_RUN,
    "latest": _EVERY_RUN.where(~_HAS_NEWER),
    "current": _EVERY_RUN.where(releases.c.is_released, ~_HAS_NEWER_RELEASE),
}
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
        """Add a revision, unless the day's newest has the same origin. Returns it, and whether it is new.

        A decision outlasts a new revision of the same quotes: withdrawn ones wait for approval, and
        approved ones that are redone on another anchor stay approved, unless something new is wrong.
        """
        currency, model, day = calibration.currency, calibration.model, calibration.date
        is_demo = origin.is_demo or origin.is_synthetic
        with self._database.writing(f"{currency} {model}") as connection:
            earlier = _records(connection, _query(currency, model, day, day, "all", is_demo))
            made_from = origin.snapshot, origin.settings, origin.anchor_id
            if earlier and not force and earlier[-1].was_made_from(*made_from):
                return earlier[-1], False
            twins = [record for record in earlier if record.snapshot == origin.snapshot]
            states = {record.state for record in twins}
            is_withdrawn = "withdrawn" in states and not any(record.is_released for record in twins)
            run = {name: getattr(calibration, name) for name in _FIGURES if name != "date"} | {
                "business_date": day,
                "revision": earlier[-1].revision + 1 if earlier else 1,
                "status": calibration.status,
                "is_demo": is_demo,
                "is_synthetic": origin.is_synthetic,
                "anchor_id": origin.anchor_id,
                "previous_date": origin.previous_date,
                "copy_of": origin.copy_of,
                "replaces_id": origin.replaces_id,
                "disputed_days": origin.disputed_days,
                "needs_approval": origin.needs_approval or is_withdrawn,
                "snapshot": origin.snapshot,
                "sources": printable(origin.sources),
                "settings": origin.settings.model_dump_json(),
                "code_version": code_version(),
                "uid": uuid.uuid4().hex,
                "flow_run_id": origin.flow_run_id,
                "created_at": datetime.now(UTC),
            }
            inserted: Any = connection.execute(calibrations.insert(), run)
            [key] = inserted.inserted_primary_key
            for name, part in PARTS.items():
                if rows := part.rows(key, getattr(calibration, name)):
                    connection.execute(part.table.insert(), rows)
            if approval := _lasting_approval(connection, twins, calibration, origin):
                connection.execute(DECISIONS.table.insert(), DECISIONS.rows(key, [approval]))
            if calibration.alerts or run["needs_approval"]:
                connection.execute(unannounced.insert(), {"calibration_id": key})
            [record] = _records(connection, _EVERY_RUN.where(_RUNS.calibration_id == key))
        self._last_saved[currency, model] = key, calibration
        return record, True

    def decide(
        self, calibration_id: int, action: Action, reason: str, decided_by: str
    ) -> tuple[Record, bool]:
        """Approve or withdraw a run. Returns it, and False if it already stood that way."""
        if action not in get_args(Action):
            raise InputError(f"The action {action!r} is not known. Use approve or withdraw.")
        if not (reason.strip() and decided_by.strip()):
            raise InputError("A decision is kept with who made it and why. Give a name and a reason.")
        record = self.record(calibration_id)
        same_day = _query(record.currency, record.model, record.date, record.date, "all", record.is_demo)
        with self._database.writing(f"{record.currency} {record.model}") as connection:
            revisions = _records(connection, same_day)
            [record] = [each for each in revisions if each.calibration_id == calibration_id]
            newer = [each for each in revisions if each.revision > record.revision and each.is_released]
            if action == "approve" and newer:
                raise InputError(
                    f"{record.label} has a later revision that is released, so this one would not be used. "
                    f"Withdraw calibration {newer[-1].calibration_id} first."
                )
            if record.is_released if action == "approve" else record.state == "withdrawn":
                return record, False
            decision = Decision(action, decided_by.strip(), reason.strip(), datetime.now(UTC))
            count = len(_rows_of(connection, DECISIONS, calibration_id))
            connection.execute(DECISIONS.table.insert(), DECISIONS.rows(calibration_id, [decision], count))
        return self.record(calibration_id), True

    def decisions(self, records: Iterable[Record]) -> dict[Record, tuple[Decision, ...]]:
        """Of those of these runs that have any, all decisions in order."""
        decided = [record for record in records if record.decision]
        found = self.select("decisions", list(DECISIONS.columns.values()), decided) if decided else {}
        return {record: tuple(Decision(*row) for row in found[record.calibration_id]) for record in decided}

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
        found = self.select(part, list(layout.columns.values()), records)
        return {key: tuple(layout.row_type(*row) for row in rows) for key, rows in found.items()}

    def values(self, part: str, records: Iterable[Record]) -> dict[int, dict[str, float]]:
        """The `"parameters"` or `"key_quantities"` of many runs, by calibration id and name."""
        table = PARTS[part].table
        found = self.select(part, [table.c.name, table.c.value], records)
        return {key: dict(rows) for key, rows in found.items()}

    def select(self, part: str, columns: Sequence[Any], records: Iterable[Record]) -> dict[int, list[Any]]:
        """These columns of a part's table as tuples, by calibration id."""
        table = metadata.tables[part]
        owner = table.c.calibration_id
        found: dict[int, list[Any]] = {record.calibration_id: [] for record in records}
        ids, query = list(found), sa.select(owner, *columns).order_by(owner, table.c.ordinal)
        with self._database.reading() as connection:
            for start in range(0, len(ids), _IDS_A_QUERY):
                some = query.where(owner.in_(ids[start : start + _IDS_A_QUERY]))
                for row in connection.execute(some).all():
                    found[row[0]].append(row[1:])
        return found

    def record(self, calibration_id: int) -> Record:
        if 0 < calibration_id < 2**31:
            with self._database.reading() as connection:
                if found := _records(connection, _EVERY_RUN.where(_RUNS.calibration_id == calibration_id)):
                    return found[0]
        raise InputError(
            f"There is no calibration {calibration_id} in {self.name}. `hjmflow history` lists the ids."
        )

    def load(self, calibration_id: int) -> StoredCalibration:
        """Any stored run, whole, even one that is not released or was replaced."""
        record = self.record(calibration_id)
        with self._database.reading() as connection:
            parts = {name: _rows_of(connection, part, calibration_id) for name, part in PARTS.items()}
        values: dict[str, Any] = {name: getattr(record, name) for name in _FIGURES} | parts
        return StoredCalibration(record, Calibration(**values))

    def past(self, anchor_id: int | None, previous_date: date | None) -> Past:
        """What earlier days contribute to a run with that anchor, which was released at the time."""
        if anchor_id is None:
            return Past(None, previous_date)
        just_saved = dict(self._last_saved.values())  # In a backfill, yesterday need not be read back.
        anchor = just_saved.get(anchor_id) or self.load(anchor_id).calibration
        return Past(anchor, previous_date, is_approved=anchor.status == "rejected")

    def past_of(self, run: Provenance | Record) -> Past:
        """All that the store contributes to a run: one that is about to be made, or one to be replayed."""
        replaces = None if run.replaces_id is None else self.load(run.replaces_id).calibration
        past = self.past(run.anchor_id, run.previous_date)
        if past.anchor and run.settings.dynamics and run.settings.dynamics.correlation == "realised":
            from storage.history import (
                correlation_before,
            )  # It loads the pricers, which light commands spare.

            past = replace(past, realised_correlation=correlation_before(self, run, past.anchor))
        past = replace(past, copy_of=run.copy_of, disputed_days=run.disputed_days)
        return replace(past, replaces=replaces, is_recorded=True)

    def find(
        self, day: date | None = None, currency: str | None = None, model: str | None = None
    ) -> StoredCalibration:
        """The current calibration of a day, by default the last. Always a released one.

        A real day is preferred to the demo's. Where several currencies or models match, it refuses to guess.
        """
        currency, model = currency and currency.upper(), model and model.lower()
        matches = self.records(currency, model, day, day, revisions="current")
        matches = [record for record in matches if not record.is_demo] or matches
        if not matches:
            asked = " ".join(str(word) for word in (currency, day, model) if word)
            if newest := self.records(currency, model, day, day, limit=1):
                raise InputError(
                    f"{newest[0].held_back} No released calibration matches: choose another day, "
                    f"or ask for this one by its id, {newest[0].calibration_id}."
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
            return _records(connection, _EVERY_RUN.where(waiting))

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
    query = _OF_REVISIONS[revisions]
    for column, value in ((_RUNS.currency, currency), (_RUNS.model, model), (_RUNS.is_demo, demo)):
        if value is not None:
            query = query.where(column == value)
    if first is not None:
        query = query.where(_RUNS.business_date >= first)
    if last is not None:
        query = query.where(_RUNS.business_date <= last)
    if demo is None:
        query = query.where(_RUNS.calibration_id.in_(sa.select(visible_calibrations.c.calibration_id)))
    return query


def _records(connection: sa.Connection, query: sa.Select[Any]) -> list[Record]:
    order = (_RUNS.business_date, _RUNS.currency, _RUNS.model, _RUNS.revision)
    rows = connection.execute(query.order_by(*(column.desc() for column in order))).all()
    return [Record(*row) for row in reversed(rows)]


def _rows_of(connection: sa.Connection, part: Part, calibration_id: int) -> tuple[Any, ...]:
    query = sa.select(*part.columns.values()).where(part.table.c.calibration_id == calibration_id)
    return tuple(part.row_type(*row) for row in connection.execute(query.order_by(part.table.c.ordinal)))


def _lasting_approval(
    connection: sa.Connection, twins: list[Record], calibration: Calibration, origin: Provenance
) -> Decision | None:
    """The approval of the same quotes on another anchor, if it overruled every error that they have now."""
    decided = [record for record in twins if record.decision]
    if calibration.status != "rejected" or origin.needs_approval or not decided:
        return None
    last = decided[-1]
    is_same = last.was_made_from(origin.snapshot, origin.settings, last.anchor_id)
    if not (last.is_released and is_same and last.anchor_id != origin.anchor_id):
        return None
    overruled = _errors(_rows_of(connection, PARTS["alerts"], last.calibration_id))
    if _errors(calibration.alerts) - overruled:
        return None
    approval: Decision = _rows_of(connection, DECISIONS, last.calibration_id)[-1]
    reason = f"{approval.reason} (carried over from calibration {last.calibration_id})"
    return replace(approval, reason=reason)


def _errors(alerts: Iterable[Alert]) -> set[str]:
    return {alert.code for alert in alerts if alert.severity == "error"}
