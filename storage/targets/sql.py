"""A downstream database, in which a day is replaced in one transaction."""

from collections.abc import Callable

import sqlalchemy as sa

from storage.records import StoredCalibration
from storage.sql.database import Database
from storage.targets.tables import DAY_KEY, TABLES, metadata, rows_of

_DAYS = TABLES["calibrations"]


class SqlTarget:
    def __init__(self, url: str) -> None:
        self._database = Database(url)
        self._has_tables = False

    def close(self) -> None:
        self._database.close()

    def published(self) -> set[str]:
        if self._database.is_absent:
            return set()
        with self._database.reading() as connection:
            if not sa.inspect(connection).has_table(_DAYS.name):
                return set()
            return set(connection.scalars(sa.select(_DAYS.c.uid)))

    def put(self, stored: StoredCalibration, is_current: Callable[[], bool]) -> bool:
        rows = rows_of(stored)

        def same_day(table: sa.Table) -> sa.ColumnElement[bool]:
            return sa.and_(*(table.c[name] == rows["calibrations"][0][name] for name in DAY_KEY))

        with self._database.writing("publish") as connection:
            if not is_current():
                return False
            if not self._has_tables:
                metadata.create_all(connection)
            if connection.scalar(sa.select(_DAYS.c.uid).where(same_day(_DAYS))) == stored.record.uid:
                return False
            for name, table in TABLES.items():
                connection.execute(table.delete().where(same_day(table)))
                if rows[name]:
                    connection.execute(table.insert(), rows[name])
        self._has_tables = True
        return True
