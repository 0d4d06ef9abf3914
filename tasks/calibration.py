"""The steps of a day: ingest, bootstrap, fit, check and store."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

from prefect.runtime import flow_run

from model.calibration.fitting import FreeFit, fit_anchored, fit_free
from model.calibration.preparation import Market, prepare_market
from model.checks.gates import check
from model.market.conventions import Conventions
from model.market.quotes import DayQuotes
from model.results import Calibration, Past
from model.settings import CalibrationSettings
from storage.errors import UnavailableError
from storage.lake import snapshot_of
from storage.readers import QuoteTable, Source, read_quotes
from storage.readers.batch import Batch
from storage.readers.reading import read_source
from storage.records import Provenance, Record
from storage.sql.store import Store
from tasks.step import Workspace, retried_step, step

Kind = Literal["real", "demo", "synthetic"]


@dataclass(frozen=True, slots=True)
class Plan:
    """What a day's run rests on. `repeats` is the stored run that it would only repeat."""

    origin: Provenance
    repeats: Record | None


def plan_day(store: Store, day: DayQuotes, settings: CalibrationSettings, kind: Kind) -> Plan:
    """Only earlier days are consulted, and of those only the same kind, real or demo."""
    is_demo, series = kind != "real", (day.currency, settings.model)
    eve = day.date - timedelta(days=1)
    anchors = store.records(*series, last=eve, revisions="current", demo=is_demo, limit=1)
    earlier = store.records(*series, last=eve, demo=is_demo, limit=1)
    origin = Provenance(
        snapshot=snapshot_of(day),
        settings=settings,
        anchor_id=anchors[0].calibration_id if anchors else None,
        previous_date=earlier[0].date if earlier else None,
        sources=", ".join(sorted({quote.source for quote in day.quotes} - {""})),
        flow_run_id=flow_run.id,
        is_demo=is_demo,
        is_synthetic=kind == "synthetic",
    )
    newest = store.records(*series, day.date, day.date, demo=is_demo)
    is_same = newest and newest[0].was_made_from(origin.snapshot, settings, origin.anchor_id)
    return Plan(origin, newest[0] if is_same else None)


@retried_step
def ingest(_: Workspace, sources: Sequence[Source], conventions: Conventions) -> QuoteTable:
    with _remote_faults():
        return read_quotes(sources, conventions)


@retried_step
def ingest_one(_: Workspace, source: Source, conventions: Conventions) -> Batch:
    with _remote_faults():
        return read_source(source, conventions)


@contextmanager
def _remote_faults() -> Iterator[None]:
    """The readers raise `OSError` only for a fault that may pass."""
    try:
        yield
    except OSError as error:
        raise UnavailableError(str(error)) from None


@retried_step
def look_back(
    workspace: Workspace, day: DayQuotes, settings: CalibrationSettings, kind: Kind
) -> tuple[Plan, Past]:
    plan = plan_day(workspace.store, day, settings, kind)
    return plan, workspace.store.past(plan.origin.anchor_id, plan.origin.previous_date)


@step
def bootstrap(day: DayQuotes, settings: CalibrationSettings) -> Market:
    return prepare_market(day, settings)


@step
def fit_freely(market: Market) -> FreeFit:
    return fit_free(market)


@step
def anchor_and_check(free: FreeFit, past: Past) -> Calibration:
    return check(fit_anchored(free, past), free.market.settings, past)


@retried_step
def keep_snapshot(workspace: Workspace, day: DayQuotes, origin: Provenance) -> str:
    return workspace.lake.write(day, is_synthetic=origin.is_synthetic)


@retried_step
def store(
    workspace: Workspace, calibration: Calibration, origin: Provenance, force: bool
) -> tuple[Record, bool]:
    return workspace.store.save(calibration, origin, force=force)


@retried_step
def settle(
    workspace: Workspace, day: DayQuotes, free: FreeFit, origin: Provenance, force: bool
) -> tuple[Record, bool]:
    """All that follows the free fit as one task, since a backfill has thousands of days."""
    past = workspace.store.past(origin.anchor_id, origin.previous_date)
    calibration = check(fit_anchored(free, past), free.market.settings, past)
    workspace.lake.write(day, is_synthetic=origin.is_synthetic)
    return workspace.store.save(calibration, origin, force=force)
