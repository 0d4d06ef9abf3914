"""Whether each market's last business day is in and published."""

import datetime
from contextlib import closing
from dataclasses import dataclass

from flows.schedule.clock import MarketClock
from flows.settings import Settings
from model.errors import HjmflowError
from storage.sql.store import Store
from storage.targets import open_target, publishable


@dataclass(frozen=True, slots=True)
class Health:
    """`status` is that of the day's newest revision, or `missing`. `problems` is empty when all is well."""

    currency: str
    model: str
    date: datetime.date
    status: str
    calibration_id: int | None
    published_to: tuple[str, ...]
    problems: tuple[str, ...]


def check_health(
    settings: Settings,
    store: Store,
    now: datetime.datetime,
    day: datetime.date | None = None,
    currency: str | None = None,
) -> list[Health]:
    """The markets are those with a source, or else those with a stored day."""
    currencies = [currency] if currency else settings.currencies
    currencies = currencies or sorted({record.currency for record in store.records(demo=False)})
    if not currencies:
        raise HjmflowError(
            f"No real day is stored in {store.name}, and no source is set in {settings.file_name}."
        )
    held: dict[str, set[str]] = {}
    down = []
    for name, target in settings.targets.items():
        try:
            with closing(open_target(target.url, target.format, target.storage_options)) as opened:
                held[name] = opened.published()
        except HjmflowError as error:
            down.append(f"target {name}: {error}")

    report = []
    for code in currencies:
        due = day or MarketClock(settings, code).last_due(now)
        name = settings.market(code).calibration.model
        newest = next(iter(store.records(code, name, due, due, demo=False)), None)
        status = newest.status if newest else "missing"
        current = {record.uid for record in publishable(store, due, code, name)}
        lacking = [f"not published to {target}" for target, uids in held.items() if current - uids]
        problems = ([status] if status in ("missing", "rejected") else []) + lacking + down
        published = tuple(target for target, uids in held.items() if current & uids)
        newest_id = newest.calibration_id if newest else None
        report.append(Health(code, name, due, status, newest_id, published, tuple(problems)))
    return report
