"""Files on any fsspec file system, written so that a reader sees all of one or nothing."""

import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from storage.errors import file_errors
from storage.remote import RemoteSystem


def file_system(url: str, options: Mapping[str, Any]) -> tuple[Any, str]:
    """The file system of a URL, with no cached listings, and the path within it."""
    import fsspec

    with file_errors(f"open {url}"):
        if "://" not in url or url.startswith(("file://", "local://")):
            system, path = fsspec.core.url_to_fs(url, **options)
            return system, path
        remote = RemoteSystem(url, options)
        remote.invalidate_cache()
    return remote, remote.path


def _protocols(system: Any) -> set[str]:
    return {system.protocol} if isinstance(system.protocol, str) else set(system.protocol)


def is_local(system: Any) -> bool:
    return "file" in _protocols(system)


def has_whole_objects(system: Any) -> bool:
    """Whether a file appears there only once its upload is complete."""
    return bool(_protocols(system) & {"s3", "gs", "gcs", "az", "abfs"})


def _scratch_name(name: str) -> str:
    # Parquet readers skip names that start with a dot, and globs skip the other ending.
    return f".{name}.{uuid.uuid4().hex}.tmp"


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A local file to write to, which takes its name only once it is whole and durable."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(_scratch_name(path.name))
    try:
        with scratch.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def write_local(path: Path, data: bytes) -> None:
    with whole_file(path) as file:
        file.write(data)


def write_whole(system: Any, path: str, data: bytes) -> None:
    if is_local(system):
        write_local(Path(path), data)
    elif has_whole_objects(system):
        system.pipe_file(path, data)
    else:
        folder, _, name = path.rpartition("/")
        system.makedirs(folder, exist_ok=True)
        scratch = f"{folder}/{_scratch_name(name)}"
        system.pipe_file(scratch, data)
        system.mv(scratch, path)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a lock among this machine's processes. The system releases it if the holder dies."""
    import fcntl

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def check_writable(folder: Path) -> None:
    """Raise the `OSError` of a full disk or a read-only folder now, before any work is done."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
        for _ in range(16):
            probe.write(bytes(4096))
