"""The deployments of `prefect.yaml`, served from this process on the schedules in the settings."""

import asyncio
import signal
from typing import Any

from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from flows.backfilling import backfill
from flows.daily import end_of_day
from flows.publishing import publish
from flows.schedule.clock import MarketClock
from flows.settings import Settings
from tasks import prefect_internals


def schedules(settings: Settings) -> list[Schedule]:
    """One for each market that has a source: weekdays, on its own clock."""
    clocks = {currency: MarketClock(settings, currency) for currency in settings.sourced(None)}
    return [
        Cron(clock.cron, timezone=clock.zone.key, slug=currency.lower(), parameters={"currency": currency})
        for currency, clock in clocks.items()
    ]


def serve(settings: Settings) -> None:
    """Run until Ctrl-C or SIGTERM. Schedules stay on meanwhile, so a run that falls due is only late."""
    runner = Runner(name="hjmflow", pause_on_shutdown=False)
    shared: dict[str, Any] = {"concurrency_limit": 1, "entrypoint_type": EntrypointType.MODULE_PATH}
    runner.add_flow(end_of_day, "end-of-day", schedules=schedules(settings), **shared)
    runner.add_flow(backfill, "backfill", **shared)
    runner.add_flow(publish, "publish", **shared)
    asyncio.run(_until_stopped(runner))


async def _until_stopped(runner: Runner) -> None:
    # The runner stops its flow runs on SIGTERM, but would leave them behind on a SIGINT sent to it alone.
    signal.signal(signal.SIGINT, prefect_internals.stopper(runner))
    await runner.start()
