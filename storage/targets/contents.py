"""The files that a published day has in a folder, in each format."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from storage import exports
from storage.csv_text import csv_text
from storage.targets.tables import TABLES, Parcel

Rows = list[tuple[Any, ...]]

_ARROW_TYPES = {
    bool: pa.bool_(),
    date: pa.date32(),
    datetime: pa.timestamp("us", "UTC"),
    float: pa.float64(),
    int: pa.int64(),
    str: pa.string(),
}
_SCHEMAS = {
    name: pa.schema([(column.name, _ARROW_TYPES[column.type.python_type]) for column in table.c])
    for name, table in TABLES.items()
}


def files_of(parcel: Parcel, file_format: str) -> dict[str, bytes]:
    if file_format in exports.EXPORT_FORMATS:
        return dict(exports.export(parcel.load(), file_format).files)
    encode = _as_csv if file_format == "csv" else _as_parquet
    return {f"{table}.{file_format}": encode(table, rows) for table, rows in parcel.rows.items()}


def damaged(parcel: Parcel, file_format: str, read: Callable[[str], bytes | None]) -> list[str]:
    """The files that are missing or changed. `read` gives a file by its name, or None."""
    if file_format in exports.EXPORT_FORMATS:
        return exports.damaged(read)
    if file_format == "csv":
        return [name for name, data in files_of(parcel, file_format).items() if read(name) != data]
    files = {f"{table}.parquet": _as_arrow(table, rows) for table, rows in parcel.rows.items()}
    return [name for name, expected in files.items() if not _holds(read(name), expected)]


def _holds(parquet: bytes | None, expected: Any) -> bool:
    """By its values, since its bytes depend on the version of Arrow."""
    try:
        return bool(pq.ParquetFile(pa.BufferReader(parquet or b"")).read(use_threads=False).equals(expected))
    except (pa.ArrowException, OSError, ValueError):
        return False


def _as_csv(table: str, rows: Rows) -> bytes:
    return csv_text(_SCHEMAS[table].names, rows).encode()


def _as_parquet(table: str, rows: Rows) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(_as_arrow(table, rows), sink, compression="zstd")
    return bytes(sink.getvalue())


def _as_arrow(table: str, rows: Rows) -> Any:
    schema = _SCHEMAS[table]
    return pa.table(list(map(list, zip(*rows, strict=True))), schema=schema) if rows else schema.empty_table()
