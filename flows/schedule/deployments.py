"""What runs under Prefect: the deployments that `serve` runs itself, and `prefect.yaml` gives to a worker."""

from collections.abc import Iterable
from dataclasses import dataclass

from flows.schedule.clock import MarketClock
from flows.settings import Settings

_RUNS_BY_HAND = 8


@dataclass(frozen=True)
class Deployment:
    """`slots` is how many of its runs may go at once. Only a `currency`'s schedule is active."""

    name: str
    entrypoint: str
    slots: int = 1
    currency: str | None = None
    cron: str | None = None
    time_zone: str = "UTC"


def deployments(settings: Settings, currencies: Iterable[str]) -> list[Deployment]:
    """Each market has its own, so that one whose file is late holds up no other.

    Plain `end-of-day` is for runs that people and programs start, which must not wait for each other either.
    Its idle schedule replaces those that it once had for each market: Prefect keeps them if given none.
    """
    daily, markets = "flows.daily.end_of_day", []
    for code in currencies:
        clock = MarketClock(settings, code)
        markets.append(Deployment(f"end-of-day-{code.lower()}", daily, 1, code, clock.cron, clock.zone.key))
    return [
        *markets,
        Deployment("end-of-day", daily, _RUNS_BY_HAND, cron="0 0 1 1 *"),
        Deployment("backfill", "flows.backfilling.backfill"),
        Deployment("publish", "flows.publishing.publish"),
    ]
