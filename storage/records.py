"""What is known about a stored calibration besides its numbers: where it came from and what it rests on."""

import datetime
import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from model.alerts import Status
from model.results import Calibration
from model.settings import CalibrationSettings
from storage.errors import StorageError


@dataclass(frozen=True, slots=True)
class Record:
    """A row of the `calibrations` table.

    `is_demo` marks all that `hjmflow demo` stores, and `is_synthetic` its generated days. Demo days have
    revisions and anchors of their own, apart from real days. `uid` is unique among all databases.
    """

    calibration_id: int
    date: datetime.date
    currency: str
    model: str
    revision: int
    status: Status
    rmse_bp: float
    max_error_bp: float
    fit_seconds: float
    free_rmse_bp: float
    anchored_rmse_bp: float | None
    is_anchored: bool
    is_regime_change: bool
    is_demo: bool
    is_synthetic: bool
    anchor_id: int | None
    previous_date: datetime.date | None
    snapshot: str
    sources: str
    settings_json: str
    code_version: str
    uid: str
    flow_run_id: str | None
    created_at: datetime.datetime

    @property
    def settings(self) -> CalibrationSettings:
        if (settings := _parse_settings(self.settings_json)) is None:
            raise StorageError(
                f"The settings of calibration {self.calibration_id} are from hjmflow {self.code_version}, "
                "and this version cannot read them. Upgrade hjmflow."
            )
        return settings

    @property
    def label(self) -> str:
        label = f"{self.currency} {self.date} {self.model}"
        if self.is_synthetic:
            return f"{label} (synthetic)"
        return f"{label} (demo)" if self.is_demo else label

    @property
    def identity(self) -> dict[str, Any]:
        """What to say of this run beside figures that come from it."""
        names = ("calibration_id", "date", "currency", "model", "revision", "status", "is_synthetic")
        return {name: getattr(self, name) for name in names}

    def was_made_from(self, snapshot: str, settings: CalibrationSettings, anchor_id: int | None) -> bool:
        """Whether a run on this input would only repeat this one."""
        if (self.snapshot, self.anchor_id) != (snapshot, anchor_id):
            return False
        own = _parse_settings(self.settings_json)
        return own is not None and _effective(own, self.currency) == _effective(settings, self.currency)


@dataclass(frozen=True, slots=True)
class StoredCalibration:
    record: Record
    calibration: Calibration


@dataclass(frozen=True, slots=True)
class Provenance:
    """What a new calibration was made from."""

    snapshot: str
    settings: CalibrationSettings
    anchor_id: int | None = None
    previous_date: datetime.date | None = None
    sources: str = ""
    flow_run_id: str | None = None
    is_demo: bool = False
    is_synthetic: bool = False


@lru_cache(maxsize=64)
def _parse_settings(text: str) -> CalibrationSettings | None:
    try:
        return CalibrationSettings.from_stored(json.loads(text))
    except ValueError:
        return None


def _effective(settings: CalibrationSettings, currency: str) -> dict[str, Any]:
    """The settings that can change this currency's numbers, in a form that compares."""
    values = settings.model_dump(exclude={"conventions"})
    values["basket"]["weights"] = list(settings.basket.weights.items())  # The last match wins.
    market = settings.conventions.currencies.get(currency)
    values["market"] = market and market.model_dump(exclude={"time_zone"})
    values["indices"] = settings.conventions.indices_of(currency)
    return values


def outdated(revisions: Iterable[Record]) -> list[Record]:
    """The days that rest, directly or through other days, on an anchor that is no longer the right one.

    `revisions` holds every revision of real days, in order of date and revision.
    """
    days: dict[tuple[str, str, datetime.date], list[Record]] = {}
    for record in revisions:
        days.setdefault((record.currency, record.model, record.date), []).append(record)
    anchors: dict[tuple[str, str], int] = {}
    found: dict[int | None, Record] = {}
    for (currency, model, _), records in days.items():
        newest = records[-1]
        if newest.anchor_id != anchors.get((currency, model)) or newest.anchor_id in found:
            found[newest.calibration_id] = newest
        if good := [record for record in records if record.status != "rejected"]:
            anchors[currency, model] = good[-1].calibration_id
    return list(found.values())
