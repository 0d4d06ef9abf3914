"""The steps of a day: ingest, snapshot, bootstrap, calibrate, check and store."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from prefect.runtime import flow_run

from model.calibration.fitting import fit_anchored, fit_free
from model.calibration.preparation import prepare_market
from model.checks import gates, ticks
from model.checks.moves import MOVE_CODES
from model.market.conventions import Conventions
from model.market.quotes import DayQuotes
from model.results import Calibration, Past
from model.settings import CalibrationSettings
from storage.errors import TimedOutError, UnavailableError
from storage.lake import snapshots_on
from storage.readers import Batch, QuoteTable, Source, read_source
from storage.records import Provenance, Record
from storage.sql.store import Store
from tasks.step import Workspace, retried_step, step

Purpose = Literal["real", "demo", "synthetic"]
"""A real day, the demo's bundled day, or one that the demo generated."""

_RECENT_RUNS = 30
"""How many stored runs a day is compared with, to find that it is a copy of one."""


@dataclass(frozen=True, slots=True)
class Plan:
    """What a day's run rests on. `repeats` is the stored run that it would only repeat."""

    origin: Provenance
    repeats: Record | None


@retried_step
def ingest(_: Workspace, source: Source, conventions: Conventions) -> Batch:
    try:
        return read_source(source, conventions)
    except TimeoutError as error:
        raise TimedOutError(str(error)) from None
    except OSError as error:  # The readers raise it only for a fault that may pass.
        raise UnavailableError(str(error)) from None


def ingest_all(workspace: Workspace, sources: Sequence[Source], conventions: Conventions) -> QuoteTable:
    return QuoteTable([ingest(workspace, source, conventions) for source in sources])


@retried_step
def keep_snapshot(workspace: Workspace, day: DayQuotes, purpose: Purpose) -> str:
    return workspace.lake.write(day, is_synthetic=purpose == "synthetic")


@retried_step
def look_back(workspace: Workspace, day: DayQuotes, settings: CalibrationSettings, purpose: Purpose) -> Plan:
    """No later day is consulted, and a demo's days are kept apart from real ones."""
    store, is_demo = workspace.store, purpose != "real"
    currency, model, eve = day.currency, settings.model, day.date - timedelta(days=1)
    revisions = store.records(currency, model, day.date, day.date, revisions="all", demo=is_demo)
    recent = store.records(currency, model, last=eve, revisions="all", demo=is_demo, limit=_RECENT_RUNS)
    anchors = [record for record in recent if record.is_released]
    anchors = anchors or store.records(currency, model, last=eve, revisions="current", demo=is_demo, limit=1)
    names = snapshots_on(day, [day.date, *(record.date for record in recent)])
    current = {record.date: record.revision for record in anchors}
    uncorrected = [record for record in recent if record.revision >= current.get(record.date, 0)]
    copies = [record.date for record in uncorrected if record.snapshot == names[record.date]]
    released = [record for record in revisions if record.is_released]
    is_correction = released and released[-1].snapshot != names[day.date]
    origin = Provenance(
        snapshot=names[day.date],
        settings=settings,
        anchor_id=anchors[-1].calibration_id if anchors else None,
        previous_date=recent[-1].date if recent else None,
        sources=", ".join(sorted({quote.source for quote in day.quotes} - {""})),
        flow_run_id=flow_run.id,
        is_demo=is_demo,
        is_synthetic=purpose == "synthetic",
        copy_of=copies[0] if copies else None,
        replaces_id=released[-1].calibration_id if is_correction else None,
        disputed_days=_disputed_days(store, anchors[-1], eve) if anchors and recent[-1] != anchors[-1] else 0,
    )
    is_same = revisions and revisions[-1].was_made_from(origin.snapshot, settings, origin.anchor_id)
    return Plan(origin, revisions[-1] if is_same else None)


def _disputed_days(store: Store, anchor: Record, last: date) -> int:
    first = anchor.date + timedelta(days=1)
    since = store.records(anchor.currency, anchor.model, first, last, demo=anchor.is_demo)
    return sum(
        any(alert.severity == "error" and alert.code in MOVE_CODES for alert in alerts)
        for alerts in store.rows("alerts", since).values()
    )


@retried_step
def load_past(workspace: Workspace, origin: Provenance) -> Past:
    return workspace.store.past_of(origin)


screen = step("screen", ticks.screen)
bootstrap = step("bootstrap", prepare_market)
calibrate = step("calibrate", fit_free)
anchor = step("anchor", fit_anchored)
check = step("check", gates.check)


@retried_step
def store(
    workspace: Workspace, calibration: Calibration, origin: Provenance, force: bool
) -> tuple[Record, bool]:
    return workspace.store.save(calibration, origin, force=force)
