"""The bytes of a local or remote file."""

from pathlib import Path

from model.errors import InputError
from storage.readers.formats import limits
from storage.readers.source import Source
from storage.secrets import redact

_LASTING_HTTP_STATUSES = (400, 401, 403, 404, 410)


def fetch(source: Source) -> bytes:
    data = _download(source) if source.is_url else _read_local(source)
    limits.check_file_size(source.name, len(data))
    return data


def _read_local(source: Source) -> bytes:
    try:
        path = Path(source.path).expanduser()
        limits.check_file_size(source.name, path.stat().st_size)
        with path.open("rb") as file:
            return file.read(limits.MAX_FILE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{source.path}: the file cannot be read ({reason}). Check the path.") from None


def _download(source: Source) -> bytes:
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(source.path, **source.storage_options)
        with system.open(path, "rb") as file:
            limits.check_file_size(source.name, getattr(file, "size", None) or 0)
            data = bytearray()
            while len(data) <= limits.MAX_FILE_BYTES and (chunk := file.read(8 * 2**20)):
                data += chunk
            return bytes(data)
    except InputError:
        raise
    except Exception as error:  # Each file system has exceptions of its own, and they quote the URL.
        reason = redact(f"{type(error).__name__}: {error}".replace(source.path, source.name))
        problem = f"{source.name}: the file cannot be fetched ({reason})."
        if _is_lasting(error):
            raise InputError(f"{problem} Check the URL and its storage options.") from None
        raise OSError(problem) from None


def _is_lasting(error: BaseException) -> bool:
    """Whether another try is pointless. Over HTTP, fsspec reports any fault as a missing file."""
    for fault in (error, error.__cause__):
        if isinstance(status := getattr(fault, "status", None), int):
            return status in _LASTING_HTTP_STATUSES
    if isinstance(error, FileNotFoundError):
        cause = error.__cause__
        is_network = isinstance(cause, OSError) or type(cause).__module__.startswith("aiohttp")
        return isinstance(cause, FileNotFoundError) or not is_network
    return isinstance(error, PermissionError | IsADirectoryError | ImportError | ValueError | TypeError)
