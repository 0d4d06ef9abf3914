"""What runs under Prefect: the deployments that `serve` runs itself, and `prefect.yaml` gives to a worker."""

from collections.abc import Iterable
from dataclasses import dataclass

from flows.schedule.clock import MarketClock
from flows.settings import Settings


@dataclass(frozen=True)
class Deployment:
    """With a `currency`, it runs that market on its `cron` schedule in its `time_zone`."""

    name: str
    entrypoint: str
    concurrency_limit: int | None = 1
    currency: str | None = None
    cron: str | None = None
    time_zone: str | None = None


def deployments(settings: Settings, currencies: Iterable[str]) -> list[Deployment]:
    """Each market has its own, so that one whose file is late holds up no other.

    Plain `end-of-day` is for runs that people and programs start, which must not wait for each other either.
    """
    daily, markets = "flows.daily.end_of_day", []
    for code in currencies:
        clock = MarketClock(settings, code)
        markets.append(Deployment(f"end-of-day-{code.lower()}", daily, 1, code, clock.cron, clock.zone.key))
    return [
        *markets,
        Deployment("end-of-day", daily, concurrency_limit=None),
        Deployment("backfill", "flows.backfilling.backfill"),
        Deployment("publish", "flows.publishing.publish"),
    ]
