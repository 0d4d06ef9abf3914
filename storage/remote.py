"""File systems on other machines, made to time out, to reconnect, and to tell a fault from a missing file."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from storage.timeouts import PATIENCE, within_timeout

_ABSENT_STATUSES = (404, 410)
_SSH_TIMEOUTS = ("timeout", "banner_timeout", "auth_timeout", "channel_timeout")
_CHUNK_BYTES = 2**20


@contextmanager
def _only_absence_as_missing() -> Iterator[None]:
    """Over HTTP, fsspec reports any fault as a missing file, with the true one as its cause."""
    try:
        yield
    except Exception as error:
        cause = error.__cause__
        is_http = isinstance(cause, TimeoutError) or type(cause).__module__.startswith("aiohttp")
        fault = cause if cause and is_http and isinstance(error, FileNotFoundError) else error
        if isinstance(fault, FileNotFoundError) or getattr(fault, "status", None) in _ABSENT_STATUSES:
            raise FileNotFoundError("there is no such file") from None
        raise fault from None


class RemoteSystem:
    """Stands in for the fsspec file system of a URL. `path` is the URL's place within it."""

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        timeouts = dict.fromkeys(_SSH_TIMEOUTS, PATIENCE.seconds)
        self._url = url
        self._options = {**timeouts, **options} if url.startswith(("sftp://", "ssh://")) else options
        self._connect()
        self.protocol = self._system.protocol

    def _connect(self) -> None:
        import fsspec

        with _only_absence_as_missing():
            self._system, self.path = fsspec.core.url_to_fs(self._url, **self._options)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def _call(self, method: str, *args: Any, **kwargs: Any) -> Any:
        """fsspec keeps an SFTP or FTP connection for good, so after a fault it is made anew."""
        call = partial(self._attempt, lambda: getattr(self._system, method)(*args, **kwargs))
        try:
            return call()
        except (FileNotFoundError, FileExistsError, PermissionError):
            raise
        except Exception as error:
            if self._system.async_impl:
                raise
            self._system.clear_instance_cache()
            if isinstance(error, TimeoutError):
                raise
        self._connect()
        return call()

    def _attempt(self, work: Callable[[], Any]) -> Any:
        with _only_absence_as_missing():
            return within_timeout(work)

    def download(self, most_bytes: int) -> bytes:
        """The file, cut soon after `most_bytes`. The timeout is for each chunk, so a slow line gets there."""
        streaming = {"block_size": 0} if "http" in self.protocol else {}
        file, data = self._call("open", self.path, "rb", **streaming), bytearray()
        try:
            while len(data) <= most_bytes and (chunk := self._attempt(partial(file.read, _CHUNK_BYTES))):
                data += chunk
        except Exception:
            self._system.clear_instance_cache()
            raise
        with suppress(Exception):
            self._attempt(file.close)
        return bytes(data)
