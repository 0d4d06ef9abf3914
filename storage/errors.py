"""Failures of disks, servers and databases, as messages that say what to do."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from model.errors import HjmflowError, InputError
from storage.secrets import redact

FULL = "the disk is full. Free some space and run again; nothing stored before is harmed."
READ_ONLY = "it is read-only or access is denied. Check its permissions, or name another place in settings."


class StorageError(HjmflowError):
    """A store cannot be used until someone mends it."""


class UnavailableError(StorageError):
    """A store did not answer. Trying again later may help."""


def first_line(error: BaseException) -> str:
    """The gist of a library's error, without its secrets."""
    lines = redact(str(error)).strip().splitlines()
    return " ".join(lines[0].split()).rstrip(".") if lines else type(error).__name__


@contextmanager
def file_errors(action: str) -> Iterator[None]:
    """Turn whatever a file system raises into an error that starts `Cannot <action>`."""
    failed = f"Cannot {redact(action)}"
    try:
        yield
    except HjmflowError:
        raise
    except ImportError as error:
        raise InputError(f"{failed}: {first_line(error)}. For S3, install hjmflow[s3].") from None
    except Exception as error:  # Each fsspec back end has exceptions of its own.
        code = getattr(error, "errno", None)
        if code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StorageError(f"{failed}: {FULL}") from None
        if code == errno.EROFS or isinstance(error, PermissionError):
            raise StorageError(f"{failed}: {READ_ONLY}") from None
        wrong_place = FileNotFoundError | FileExistsError | NotADirectoryError | IsADirectoryError
        if isinstance(error, wrong_place | ValueError | TypeError):
            raise StorageError(f"{failed}: {first_line(error)}. Check the path and its options.") from None
        raise UnavailableError(f"{failed}: {first_line(error)}. Check that it can be reached.") from None
