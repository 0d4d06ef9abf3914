"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from model.errors import InputError
from storage.errors import FULL, READ_ONLY, StorageError, UnavailableError, file_errors, first_line
from storage.secrets import redact, remember_url

_LOCK_WAIT_SECONDS = 60
_CONNECT_SECONDS = 10
_EXAMPLES = "Write it like sqlite:////data/hjmflow.db or postgresql://user:password@host/database."


class Database:
    """A database by URL. Every failure leaves it as a `StorageError` with no password in it."""

    def __init__(self, url: str) -> None:
        remember_url(url)
        self.name = redact(url)
        try:
            parsed = sa.make_url(url)
            if parsed.drivername in ("postgres", "postgresql"):
                parsed = parsed.set(drivername="postgresql+psycopg")
            if "@" in (parsed.host or ""):
                raise ValueError("an @ in a password must be written %40")
            self._engine = sa.create_engine(
                parsed, connect_args=_connect_args(parsed), pool_pre_ping=True, hide_parameters=True
            )
        except ImportError as error:
            remedy = "Install it; for PostgreSQL, install hjmflow[postgres]."
            raise InputError(f"{self.name} needs the driver {error.name}. {remedy}") from None
        except (sa.exc.ArgumentError, ValueError) as error:
            problem = "" if "invalid literal" in str(error) else f" ({first_line(error)})"
            raise InputError(f"{self.name} is not a database URL{problem}. {_EXAMPLES}") from None
        self.file = Path(parsed.database) if self.dialect == "sqlite" and parsed.database else None
        if self.dialect == "sqlite":
            if self.file is None or parsed.database == ":memory:":
                raise InputError(f"{self.name} names no file, so nothing would be kept. {_EXAMPLES}")
            self.name = str(self.file)

    @property
    def dialect(self) -> str:
        return self._engine.dialect.name

    @property
    def is_absent(self) -> bool:
        """Whether this is an SQLite file that nothing has written yet."""
        with file_errors(f"open the database {self.name}"):
            return self.file is not None and not self.file.exists()

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise self._explain(error) from None

    @contextmanager
    def writing(self, lock: str) -> Iterator[sa.Connection]:
        """One transaction, which runs alone among those that name the same lock."""
        if self.file is not None:
            with file_errors(f"write to the database {self.name}"):
                self.file.parent.mkdir(parents=True, exist_ok=True)
        with self.reading() as connection:
            if self.dialect == "sqlite":
                connection.exec_driver_sql("PRAGMA foreign_keys = ON")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif self.dialect == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT_SECONDS}s'")
                key = zlib.crc32(f"hjmflow {lock}".encode())
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({key})")
            yield connection
            connection.commit()

    def _explain(self, error: sa.exc.DBAPIError) -> StorageError:
        cause = error.orig or error
        code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
        failed, said = f"Cannot use the database {self.name}", first_line(cause)
        if code in ("SQLITE_FULL", "53100"):
            return StorageError(f"{failed}: {FULL}")
        if code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM", "25006", "42501")):
            return StorageError(f"{failed} ({said}): {READ_ONLY}")
        if code.startswith("SQLITE_IOERR"):
            return StorageError(f"{failed}: {said}. Check whether the disk is full or failing.")
        if code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            return StorageError(f"{failed}: {said}. Check the path, or restore the file from a backup.")
        is_passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
        if code != "SQLITE_ERROR" and (is_passing or error.connection_invalidated):
            return UnavailableError(f"{failed}: {said}. Check that it is running and that the URL is right.")
        return StorageError(f"{failed}: {said}. Check that its tables are as hjmflow made them.")


def _connect_args(url: sa.URL) -> dict[str, Any]:
    if url.get_backend_name() == "sqlite":
        # Python's own transaction handling would leave schema changes outside the transaction.
        return {"timeout": _LOCK_WAIT_SECONDS, "isolation_level": None}
    if url.get_driver_name().startswith("psycopg") and "connect_timeout" not in url.query:
        return {"connect_timeout": _CONNECT_SECONDS}
    return {}
