"""The end-of-day flow."""

import datetime
from collections.abc import Iterable
from typing import Any

from prefect import flow
from prefect.runtime import flow_run

from flows.runtime.frame import FLOW_OPTIONS, Run, recorded_run
from flows.runtime.summary import Summary
from flows.schedule.arrivals import Delivery, arrivals, asked, named_sources, owed
from model.market.quotes import DayQuotes
from model.settings import CalibrationSettings
from tasks import calibration as steps
from tasks.step import open_database, tell


def record_day(
    run: Run, day: DayQuotes, settings: CalibrationSettings, kind: steps.Kind = "real", force: bool = False
) -> None:
    """From a day's quotes to its stored calibration."""
    plan, past = steps.look_back(run.workspace, day, settings, kind)
    if plan.repeats and not force:
        steps.keep_snapshot(run.workspace, day, plan.origin)  # In case the lake has lost it.
        run.add(plan.repeats, is_new=False)
        return
    market = steps.bootstrap(day, settings)
    steps.keep_snapshot(run.workspace, day, plan.origin)
    free = steps.fit_freely(market)
    calibration = steps.anchor_and_check(free, past)
    run.add(*steps.store(run.workspace, calibration, plan.origin, force))


@flow(name="hjmflow-end-of-day", **FLOW_OPTIONS)
def end_of_day(
    date: datetime.date | None = None,
    currency: str | None = None,
    files: list[str] | None = None,
    source_options: dict[str, str] | None = None,
    flags: dict[str, Any] | None = None,
    force: bool = False,
    wait: bool = True,
) -> Summary:
    """Calibrate a business day, store it and publish it.

    Args:
        date: The day. By default that of the scheduled time, after any recent days that were missed.
        currency: The market. By default each that has a source.
        files: Quote files, in place of the configured sources. Prefect stores these names in clear.
        source_options: What those files do not say, as with `--set`.
        flags: Calibration settings in the shape of hjmflow.toml, like {"model": "mmg"}.
        force: Add a revision even if nothing has changed.
        wait: With no date, wait for late files until the deadline.
    """
    currency = currency and currency.upper()
    with recorded_run("end-of-day", flags) as run:
        open_database(run.workspace)
        if files:
            sources = named_sources(files, source_options)
            table = steps.ingest(run.workspace, sources, run.settings.calibration.conventions)
            days: Iterable[DayQuotes] = [table.select(date, currency)]
        else:
            days = arrivals(run, _deliveries(run, date, currency, wait))
        for day in days:
            with run.apart("" if files else f"{day.currency} {day.date}"):
                record_day(run, day, run.settings.market(day.currency).calibration, force=force)
        if run.summary.outcomes or not files:
            run.publish(run.settings.targets)
    return run.summary


def _deliveries(run: Run, date: datetime.date | None, currency: str | None, wait: bool) -> list[Delivery]:
    if currency not in (None, *run.settings.currencies) and run.settings.sources and date is None and wait:
        tell(f"{currency} has no source in {run.settings.file_name}, so its schedule has nothing to do.")
        return []
    deliveries = []
    for code in run.settings.sourced(currency):
        with run.apart(code):
            deliveries += (
                [asked(run, code, date)] if date else owed(run, code, flow_run.scheduled_start_time, wait)
            )
    return deliveries
