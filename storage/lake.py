"""The lake: each day's quotes as an immutable Parquet snapshot, named by its content."""

import hashlib
import json
import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from datetime import date
from operator import attrgetter
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from model.alerts import Alert
from model.errors import InputError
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

# A snapshot's name covers only its quotes. The seal covers each byte of the file, itself being blank.
_SEAL_KEY, _SEAL_PREFIX = b"hjmflow.seal", b"sha256-of-file:"
_BLANK_SEAL = _SEAL_PREFIX + b"0" * 64
_REMEDY = "Restore it from a backup, or run that day's files again."
_FILE = re.compile(r"(quotes|synthetic)/currency=([^/]+)/date=(\d{4}-\d\d-\d\d)/(\w+)\.parquet$")


class DamagedSnapshotError(StorageError):
    """A snapshot is absent, or is not what was written."""

    @property
    def problem(self) -> str:
        return str(self).removesuffix(_REMEDY).strip()


def snapshot_of(day: DayQuotes) -> str:
    """The name of a day's snapshot: a hash of its quotes, whatever their file, line and order."""
    return snapshots_on(day, [day.date])[day.date]


def snapshots_on(day: DayQuotes, dates: Iterable[date]) -> dict[date, str]:
    """The name that these quotes would have on each of those dates."""
    labels = attrgetter(*_LABELS)
    rows = [(*labels(quote), quote.value + 0.0, quote.shift + 0.0) for quote in day.quotes]  # -0.0 is 0.0.
    rest = f"{json.dumps(day.currency)}, {json.dumps(rows)}"
    return {each: hashlib.sha256(f'["{each}", {rest}]'.encode()).hexdigest() for each in dates}


@dataclass(frozen=True, slots=True)
class Lake:
    """Snapshots under `<url>/quotes/currency=EUR/date=2024-06-11/`. Generated days go under `synthetic/`."""

    url: str = field(repr=False)
    storage_options: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def write(self, day: DayQuotes, *, is_synthetic: bool = False) -> str:
        """Keep a day's quotes, unless they are there and sound, and return the snapshot's name."""
        snapshot = snapshot_of(day)
        system, path = self._locate(day.date, day.currency, snapshot, is_synthetic)
        with file_errors(f"write to the lake {self.url}"):
            is_there = system.exists(path)
            if is_there and _sound_quotes(day.date, day.currency, snapshot, system.cat_file(path)):
                return snapshot
            write_whole(system, path, _encode(day))
        if is_there:
            message = "The snapshot of %s on %s was damaged, and has been written again."
            logging.getLogger("hjmflow").warning(message, day.currency, day.date)
        return snapshot

    def read(self, day: date, currency: str, snapshot: str, *, is_synthetic: bool = False) -> DayQuotes:
        system, path = self._locate(day, currency, snapshot, is_synthetic)
        name = f"The snapshot {snapshot}.parquet of {currency} on {day}"
        with file_errors(f"read from the lake {self.url}"):
            try:
                data = system.cat_file(path)
            except FileNotFoundError:
                raise DamagedSnapshotError(
                    f"{name} is not in the lake {redact(self.url)}. {_REMEDY}"
                ) from None
        if quotes := _sound_quotes(day, currency, snapshot, data):
            return quotes
        raise DamagedSnapshotError(f"{name} is damaged. {_REMEDY}")

    def snapshots(self) -> list[tuple[date, str, str, bool]]:
        """The date, currency and name of every snapshot, and whether it is synthetic."""
        system, root = file_system(self.url, self.storage_options)
        with file_errors(f"read from the lake {self.url}"):
            matches = [match for match in map(_FILE.search, system.find(root)) if match]
            return [(date.fromisoformat(m[3]), m[2], m[4], m[1] == "synthetic") for m in matches]

    def _locate(self, day: date, currency: str, snapshot: str, is_synthetic: bool) -> tuple[Any, str]:
        system, root = file_system(self.url, self.storage_options)
        kind = "synthetic" if is_synthetic else "quotes"
        return system, f"{root.rstrip('/')}/{kind}/currency={currency}/date={day}/{snapshot}.parquet"


def _encode(day: DayQuotes) -> bytes:
    columns = {name: [getattr(quote, name) for quote in day.quotes] for name in _QUOTE_FIELDS}
    shown = {source: printable(source) for source in set(columns["source"])}
    columns["source"] = [shown[source] for source in columns["source"]]
    for name, value in (("date", day.date.isoformat()), ("currency", day.currency), ("unit", "decimal")):
        columns[name] = [value] * len(day.quotes)
    alerts = [asdict(alert) | {"message": printable(alert.message)} for alert in day.alerts]
    table = pa.Table.from_pydict(columns, _SCHEMA.with_metadata({_ALERTS: json.dumps(alerts)}))
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, compression="zstd") as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_SEAL_KEY: _BLANK_SEAL})
    return _sealed(bytes(sink.getvalue()))


def _sealed(data: bytes) -> bytes:
    """The file with the right seal in place of the one that it has."""
    head, _, rest = data.rpartition(_SEAL_PREFIX)
    tail = rest[len(_BLANK_SEAL) - len(_SEAL_PREFIX) :]
    return head + _SEAL_PREFIX + hashlib.sha256(head + _BLANK_SEAL + tail).hexdigest().encode() + tail


def _sound_quotes(day: date, currency: str, snapshot: str, data: bytes) -> DayQuotes | None:
    """None for a damaged file. Those of the first release have no seal, and are judged by their name."""
    if (_SEAL_KEY in data or _SEAL_PREFIX in data) and _sealed(data) != data:
        return None
    try:
        quotes = _decode(day, currency, data)
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError, InputError):
        return None
    return quotes if snapshot_of(quotes) == snapshot else None


def _decode(day: date, currency: str, data: bytes) -> DayQuotes:
    table = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
    columns = [table[name].to_pylist() for name in _QUOTE_FIELDS]
    alerts = tuple(Alert(**alert) for alert in json.loads(table.schema.metadata[_ALERTS]))
    return DayQuotes(day, currency, tuple(map(Quote, *columns)), alerts)
