"""A downstream folder: `<currency>/<model>/<date>/<table>.parquet`, or `.csv`, or an export's files.

A day's folder is complete when it holds a `_SUCCESS` marker. On a local disk the folder appears whole, by
a rename. Object stores cannot rename, so there the marker is removed first and written last.

To look into each day of a remote folder would take a request a day. So the editions that were seen are
noted in an index at its root, which is believed of the days whose folders are still there. An edition
never comes back, so an index that is behind only has a day sent again.
"""

import json
import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from storage import exports
from storage.csv_text import csv_text
from storage.errors import file_errors
from storage.files import file_system, is_local, locked, write_local, write_whole
from storage.records import DayKey
from storage.targets.tables import TABLES, Parcel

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
_DAY = re.compile(r"([^/.]+)/([^/]+)/(\d{4}-\d\d-\d\d)")
_EDITION = ".edition_"
_FEW_FOLDERS = 10


class FolderTarget:
    def __init__(self, url: str, file_format: str, options: Mapping[str, Any]) -> None:
        self._action = f"publish to {url}"
        self._format = file_format
        self._marker = f"_SUCCESS_{file_format}_"
        self._system, root = file_system(url, options)
        self._root = root.rstrip("/")
        self._index_path = f"{self._root}/.index_{file_format}.json"
        self._index: dict[str, str] = {}
        self._editions: dict[str, str] = {}  # Like the index, by a day's folder within the root.

    def close(self) -> None:
        self._system.invalidate_cache()

    def held(self) -> dict[DayKey, str]:
        with file_errors(self._action):
            self._system.invalidate_cache()
            if is_local(self._system):
                self._editions = self._editions_among(self._system.find(self._root, maxdepth=4))
            else:
                self._editions = self._remote_editions()
        days = {folder: folder.split("/") for folder in self._editions}
        return {DayKey(date.fromisoformat(day), c, m): self._editions[f] for f, (c, m, day) in days.items()}

    def _editions_among(self, paths: Sequence[str]) -> dict[str, str]:
        names: dict[str, list[str]] = {}
        for path in paths:
            folder, _, name = path.removeprefix(f"{self._root}/").rpartition("/")
            if _DAY.fullmatch(folder):
                names.setdefault(folder, []).append(name)
        return {folder: self._edition_of(files) for folder, files in names.items()}

    def _edition_of(self, names: list[str]) -> str:
        """Nothing for a day that is not whole, and the bare `uid` for one that the first release wrote."""
        uids = [name.removeprefix(self._marker) for name in names if name.startswith(self._marker)]
        editions = [name.removeprefix(_EDITION) for name in names if name.startswith(_EDITION)]
        if len(uids) != 1:
            return ""
        return editions[0] if len(editions) == 1 and editions[0].startswith(uids[0]) else uids[0]

    def _remote_editions(self) -> dict[str, str]:
        self._index = {}
        with suppress(FileNotFoundError, ValueError, TypeError):
            self._index = dict(json.loads(self._system.cat_file(self._index_path)))
        paths = [self._root]
        for _level in ("currency", "model", "date"):
            paths = [inner for path in paths for inner in self._folders_in(path)]
        folders = [f for path in paths if _DAY.fullmatch(f := path.removeprefix(f"{self._root}/"))]
        known = {folder: self._index[folder] for folder in folders if self._index.get(folder)}
        unknown = [f"{self._root}/{folder}" for folder in folders if folder not in known]
        places = unknown if len(unknown) <= _FEW_FOLDERS else [self._root]
        return known | self._editions_among([path for place in places for path in self._system.find(place)])

    def _folders_in(self, path: str) -> list[str]:
        try:
            entries = self._system.ls(path, detail=True)
        except FileNotFoundError:
            return []
        return [entry["name"].rstrip("/") for entry in entries if entry["type"] == "directory"]

    def flush(self) -> None:
        if not is_local(self._system) and self._editions != self._index:
            with file_errors(self._action):
                write_whole(self._system, self._index_path, json.dumps(self._editions).encode())
            self._index = dict(self._editions)

    def put(self, parcel: Parcel, is_due: Callable[[], bool], force: bool = False) -> bool:
        folder = _folder_of(parcel.record.day_key)
        if self._format in exports.EXPORT_FORMATS:
            files = dict(exports.export(parcel.load(), self._format).files)
        else:
            files = {f"{name}.{self._format}": self._encode(name, rows) for name, rows in parcel.rows.items()}
        files |= dict.fromkeys(self._marks(parcel), b"")
        with file_errors(self._action):
            if is_local(self._system):
                with locked(Path(self._root, ".lock")):
                    names = [path.name for path in Path(self._root, folder).glob("*")]
                    is_there = self._edition_of(names) == parcel.edition and not force
                    if is_there or not is_due():
                        return False
                    self._swap(folder, files)
            elif is_due():
                self._upload(folder, files)
            else:
                return False
        self._editions[folder] = parcel.edition
        return True

    def remove(self, day: DayKey, is_due: Callable[[], bool]) -> bool:
        with file_errors(self._action):
            if is_local(self._system):
                with locked(Path(self._root, ".lock")):
                    if is_removed := is_due():
                        self._swap(_folder_of(day), {})
            elif is_removed := is_due():
                self._upload(_folder_of(day), {})
        return is_removed

    def _marks(self, parcel: Parcel) -> tuple[str, str]:
        return _EDITION + parcel.edition, self._marker + parcel.record.uid

    def _swap(self, folder: str, files: dict[str, bytes]) -> None:
        """Put these files, or none, in place of a local day's."""
        place, staging = Path(self._root, folder), Path(self._root, ".staging")
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        for name, data in files.items():
            write_local(staging / "new" / name, data)
        place.parent.mkdir(parents=True, exist_ok=True)
        if place.exists():
            place.rename(staging / "old")
        if files:
            (staging / "new").rename(place)
        shutil.rmtree(staging)

    def _upload(self, folder: str, files: dict[str, bytes]) -> None:
        """Put these files, or none, in place of a remote day's."""
        self._editions.pop(folder, None)
        if folder in self._index:  # It must not vouch for a day that a kill leaves half written.
            del self._index[folder]
            write_whole(self._system, self._index_path, json.dumps(self._index).encode())
        place = f"{self._root}/{folder}"
        self._system.invalidate_cache()
        for path in sorted(self._system.find(place), key=lambda path: "/_SUCCESS_" not in path):
            self._system.rm_file(path)
        for name, data in files.items():
            write_whole(self._system, f"{place}/{name}", data)
        if not files:
            with suppress(OSError):  # An object store has no folders to remove.
                self._system.rm(place, recursive=True)

    def _encode(self, table: str, rows: list[tuple[Any, ...]]) -> bytes:
        if self._format == "csv":
            return csv_text(_SCHEMAS[table].names, rows).encode()
        sink = pa.BufferOutputStream()
        pq.write_table(_as_arrow(table, rows), sink, compression="zstd")
        return bytes(sink.getvalue())

    def differences(self, parcels: Sequence[Parcel]) -> dict[DayKey, list[str]]:
        return {parcel.record.day_key: self._damaged(parcel) for parcel in parcels}

    def _damaged(self, parcel: Parcel) -> list[str]:
        def read(name: str) -> bytes | None:
            with file_errors(self._action), suppress(FileNotFoundError):
                return bytes(
                    self._system.cat_file(f"{self._root}/{_folder_of(parcel.record.day_key)}/{name}")
                )
            return None

        lost = [mark for mark in self._marks(parcel) if read(mark) is None]
        if self._format in exports.EXPORT_FORMATS:
            return [*exports.damaged(read), *lost]
        files = {f"{table}.{self._format}": table for table in TABLES}
        return [
            name for name, table in files.items() if not self._is_intact(read(name), table, parcel)
        ] + lost

    def _is_intact(self, data: bytes | None, table: str, parcel: Parcel) -> bool:
        if data is None:
            return False
        if self._format == "csv":
            return bool(data == self._encode(table, parcel.rows[table]))
        try:
            read = pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)
        except (pa.ArrowException, OSError, ValueError):
            return False
        return bool(read.equals(_as_arrow(table, parcel.rows[table])))


def _folder_of(day: DayKey) -> str:
    return f"{day.currency}/{day.model}/{day.date}"


def _as_arrow(table: str, rows: list[tuple[Any, ...]]) -> Any:
    schema = _SCHEMAS[table]
    return pa.table(list(map(list, zip(*rows, strict=True))), schema=schema) if rows else schema.empty_table()
