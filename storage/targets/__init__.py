"""Publishing to downstream databases and folders.

Each target keeps its own list of what it holds. Publishing is the difference between that list and the
current calibrations, so a target that was down, emptied or restored is caught up like any other.
"""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from typing import Any, Protocol

from model.errors import InputError
from storage.records import Record, StoredCalibration
from storage.secrets import redact
from storage.sql.store import Store


class Target(Protocol):
    def published(self) -> set[str]:
        """The `uid` of each calibration that the target holds whole. Changes nothing."""

    def put(self, stored: StoredCalibration, is_current: Callable[[], bool]) -> bool:
        """Replace that day, unless it is there already or `is_current`, asked under lock, says no."""

    def close(self) -> None: ...


def open_target(url: str, file_format: str | None = None, options: Mapping[str, Any] | None = None) -> Target:
    """A database for an SQL URL or a path like `risk.db`, and a folder for any other path or URL."""
    import fsspec

    from storage.targets.folder import FolderTarget
    from storage.targets.sql import SqlTarget

    scheme, is_url, _ = url.partition("://")
    if not is_url and url.endswith((".db", ".sqlite", ".sqlite3")):
        url = f"sqlite:///{url}"
    elif not is_url or "::" in scheme or scheme in fsspec.available_protocols():
        return FolderTarget(url, file_format or "parquet", options or {})
    if file_format is not None:
        raise InputError(f"{redact(url)} is a database, and a format is for folders. Leave it out.")
    return SqlTarget(url)


def publishable(store: Store, day: date | None, currency: str | None, model: str | None) -> list[Record]:
    """The current revision of each real day. Rejected days and the demo's are never published."""
    return store.records(currency, model, day, day, revisions="current", demo=False)


def publish(
    store: Store,
    target: Target,
    day: date | None = None,
    currency: str | None = None,
    model: str | None = None,
) -> list[Record]:
    """Send what the target lacks, a day at a time, and return what was sent."""

    def is_current(record: Record) -> bool:
        return publishable(store, record.date, record.currency, record.model) == [record]

    held = target.published()
    lacking = [record for record in publishable(store, day, currency, model) if record.uid not in held]
    return [r for r in lacking if target.put(store.load(r.calibration_id), partial(is_current, r))]
