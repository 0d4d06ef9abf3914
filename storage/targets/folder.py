"""A downstream folder: `<currency>/<model>/<date>/<table>.parquet`, or `.csv`.

A day's folder is complete when it holds a `_SUCCESS` marker. On a local disk the folder appears whole, by
a rename. Object stores cannot rename, so there the marker is removed first and written last.
"""

import re
import shutil
from collections.abc import Callable, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from storage.csv_text import csv_text
from storage.errors import file_errors
from storage.files import file_system, is_local, locked, write_local, write_whole
from storage.records import StoredCalibration
from storage.targets.tables import TABLES, rows_of

_ARROW_TYPES = {
    bool: pa.bool_(),
    date: pa.date32(),
    datetime: pa.timestamp("us", "UTC"),
    float: pa.float64(),
    int: pa.int64(),
    str: pa.string(),
}


class FolderTarget:
    def __init__(self, url: str, file_format: str, options: Mapping[str, Any]) -> None:
        self._action = f"publish to {url}"
        self._format = file_format
        self._marker = f"_SUCCESS_{file_format}_"
        self._system, root = file_system(url, options)
        self._root = root.rstrip("/")

    def close(self) -> None:
        self._system.invalidate_cache()

    def published(self) -> set[str]:
        with file_errors(self._action):
            paths = self._system.find(self._root, maxdepth=4)
        marker = re.compile(rf"{re.escape(self._root)}/[^/.]+/[^/]+/[^/]+/{self._marker}(\w+)")
        return {found[1] for found in map(marker.fullmatch, paths) if found}

    def put(self, stored: StoredCalibration, is_current: Callable[[], bool]) -> bool:
        record = stored.record
        folder = f"{self._root}/{record.currency}/{record.model}/{record.date}"
        marker = self._marker + record.uid
        files = {f"{name}.{self._format}": self._encode(name, rows) for name, rows in rows_of(stored).items()}
        files[marker] = b""
        with file_errors(self._action):
            if not is_local(self._system):
                return is_current() and self._upload(folder, files)
            with locked(Path(self._root, ".lock")):
                return not Path(folder, marker).exists() and is_current() and self._swap(Path(folder), files)

    def _swap(self, folder: Path, files: dict[str, bytes]) -> bool:
        staging = Path(self._root, ".staging")
        shutil.rmtree(staging, ignore_errors=True)
        for name, data in files.items():
            write_local(staging / "new" / name, data)
        folder.parent.mkdir(parents=True, exist_ok=True)
        if folder.exists():
            folder.rename(staging / "old")
        (staging / "new").rename(folder)
        shutil.rmtree(staging)
        return True

    def _upload(self, folder: str, files: dict[str, bytes]) -> bool:
        self._system.invalidate_cache()
        for path in sorted(self._system.find(folder), key=lambda path: "/_SUCCESS_" not in path):
            self._system.rm_file(path)
        for name, data in files.items():
            write_whole(self._system, f"{folder}/{name}", data)
        return True

    def _encode(self, table: str, rows: list[dict[str, Any]]) -> bytes:
        columns = TABLES[table].c
        if self._format == "csv":
            return csv_text(columns.keys(), (row.values() for row in rows)).encode()
        schema = pa.schema([(column.name, _ARROW_TYPES[column.type.python_type]) for column in columns])
        sink = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_pylist(rows, schema), sink, compression="zstd")
        return bytes(sink.getvalue())
