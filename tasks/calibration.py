"""The steps of a day: ingest, snapshot, bootstrap, calibrate, check and store."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from prefect.runtime import flow_run

from model.calibration.fitting import fit_anchored, fit_free
from model.calibration.preparation import prepare_market
from model.checks import gates
from model.market.conventions import Conventions
from model.market.quotes import DayQuotes
from model.results import Calibration, Past
from model.settings import CalibrationSettings
from storage.errors import UnavailableError
from storage.lake import snapshot_of
from storage.readers import Batch, QuoteTable, Source, read_source
from storage.records import Provenance, Record
from tasks.step import Workspace, retried_step, step

Purpose = Literal["real", "demo", "synthetic"]
"""A real day, the demo's bundled day, or one that the demo generated."""


@dataclass(frozen=True, slots=True)
class Plan:
    """What a day's run rests on. `repeats` is the stored run that it would only repeat."""

    origin: Provenance
    repeats: Record | None


@retried_step
def ingest(_: Workspace, source: Source, conventions: Conventions) -> Batch:
    try:
        return read_source(source, conventions)
    except OSError as error:  # The readers raise it only for a fault that may pass.
        raise UnavailableError(str(error)) from None


def ingest_all(workspace: Workspace, sources: Sequence[Source], conventions: Conventions) -> QuoteTable:
    return QuoteTable([ingest(workspace, source, conventions) for source in sources])


@retried_step
def keep_snapshot(workspace: Workspace, day: DayQuotes, purpose: Purpose) -> str:
    return workspace.lake.write(day, is_synthetic=purpose == "synthetic")


@retried_step
def look_back(workspace: Workspace, day: DayQuotes, settings: CalibrationSettings, purpose: Purpose) -> Plan:
    """Only earlier days are consulted, and a demo's days are kept apart from real ones."""
    store, is_demo = workspace.store, purpose != "real"
    currency, model, eve = day.currency, settings.model, day.date - timedelta(days=1)
    anchors = store.records(currency, model, last=eve, revisions="current", demo=is_demo, limit=1)
    earlier = store.records(currency, model, last=eve, demo=is_demo, limit=1)
    origin = Provenance(
        snapshot=snapshot_of(day),
        settings=settings,
        anchor_id=anchors[0].calibration_id if anchors else None,
        previous_date=earlier[0].date if earlier else None,
        sources=", ".join(sorted({quote.source for quote in day.quotes} - {""})),
        flow_run_id=flow_run.id,
        is_demo=is_demo,
        is_synthetic=purpose == "synthetic",
    )
    newest = store.records(currency, model, day.date, day.date, demo=is_demo)
    is_same = newest and newest[0].was_made_from(origin.snapshot, settings, origin.anchor_id)
    return Plan(origin, newest[0] if is_same else None)


@retried_step
def load_past(workspace: Workspace, origin: Provenance) -> Past:
    return workspace.store.past(origin.anchor_id, origin.previous_date)


bootstrap = step("bootstrap", prepare_market)
calibrate = step("calibrate", fit_free)
anchor = step("anchor", fit_anchored)
check = step("check", gates.check, is_always_a_task=True)


@retried_step
def store(
    workspace: Workspace, calibration: Calibration, origin: Provenance, force: bool
) -> tuple[Record, bool]:
    return workspace.store.save(calibration, origin, force=force)
