"""The lake: each day's quotes as an immutable Parquet snapshot, named by its content."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from model.alerts import Alert
from model.market.quotes import DayQuotes, Quote
from storage.errors import StorageError, file_errors
from storage.files import file_system, write_whole
from storage.secrets import printable, redact

# The type that Arrow gives to folder names, so that the lake also opens as one partitioned data set.
_PARTITION = pa.dictionary(pa.int32(), pa.string())
_LABELS = ("instrument", "index", "start", "tenor", "strike", "quote")
_SCHEMA = pa.schema(
    [
        ("date", _PARTITION),
        ("currency", _PARTITION),
        *((name, pa.string()) for name in _LABELS),
        ("value", pa.float64()),
        ("unit", pa.string()),
        ("shift", pa.float64()),
        ("source", pa.string()),
        ("line", pa.int64()),
    ]
)
_QUOTE_FIELDS = [item.name for item in fields(Quote)]
_ALERTS = b"hjmflow.alerts"


def snapshot_of(day: DayQuotes) -> str:
    """The name of a day's snapshot: a hash of its quotes, whatever their file, line and order."""
    rows = [
        [*(getattr(quote, name) for name in _LABELS), quote.value + 0.0, quote.shift + 0.0]  # -0.0 is 0.0.
        for quote in day.quotes
    ]
    text = json.dumps([day.date.isoformat(), day.currency, rows])
    return hashlib.sha256(text.encode()).hexdigest()


@dataclass(frozen=True, slots=True)
class Lake:
    """Snapshots under `<url>/quotes/currency=EUR/date=2024-06-11/`. Generated days go under `synthetic/`."""

    url: str = field(repr=False)
    storage_options: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def write(self, day: DayQuotes, *, is_synthetic: bool = False) -> str:
        """Keep a day's quotes, unless they are there already, and return the snapshot's name."""
        snapshot = snapshot_of(day)
        system, path = self._locate(day.date, day.currency, snapshot, is_synthetic)
        with file_errors(f"write to the lake {self.url}"):
            if not system.exists(path):
                write_whole(system, path, _encode(day))
        return snapshot

    def read(self, day: date, currency: str, snapshot: str, *, is_synthetic: bool = False) -> DayQuotes:
        system, path = self._locate(day, currency, snapshot, is_synthetic)
        name = f"The snapshot {snapshot}.parquet of {currency} on {day}"
        with file_errors(f"read from the lake {self.url}"):
            try:
                data = system.cat_file(path)
            except FileNotFoundError:
                remedy = "Restore it from a backup, or run that day's files again."
                raise StorageError(f"{name} is not in the lake {redact(self.url)}. {remedy}") from None
        try:
            quotes = _decode(day, currency, data)
            if snapshot_of(quotes) == snapshot:
                return quotes
        except (pa.ArrowException, OSError, KeyError, ValueError):
            pass
        raise StorageError(f"{name} is damaged. Restore it, or delete it and run that day's files again.")

    def _locate(self, day: date, currency: str, snapshot: str, is_synthetic: bool) -> tuple[Any, str]:
        system, root = file_system(self.url, self.storage_options)
        kind = "synthetic" if is_synthetic else "quotes"
        return system, f"{root.rstrip('/')}/{kind}/currency={currency}/date={day}/{snapshot}.parquet"


def _encode(day: DayQuotes) -> bytes:
    shared = {"date": day.date.isoformat(), "currency": day.currency, "unit": "decimal"}
    rows = [shared | {name: getattr(quote, name) for name in _QUOTE_FIELDS} for quote in day.quotes]
    for row in rows:
        row["source"] = printable(row["source"])
    alerts = [asdict(alert) | {"message": printable(alert.message)} for alert in day.alerts]
    table = pa.Table.from_pylist(rows, _SCHEMA.with_metadata({_ALERTS: json.dumps(alerts)}))
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return bytes(sink.getvalue())


def _decode(day: date, currency: str, data: bytes) -> DayQuotes:
    table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    rows = table.select(_QUOTE_FIELDS).to_pylist()
    alerts = tuple(Alert(**alert) for alert in json.loads(table.schema.metadata[_ALERTS]))
    return DayQuotes(day, currency, tuple(Quote(**row) for row in rows), alerts)
