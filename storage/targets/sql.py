"""A downstream database, in which a day is replaced or removed in one transaction."""

from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter

import sqlalchemy as sa

from storage.records import DayKey
from storage.sql.database import Database
from storage.targets.tables import ADDED_COLUMNS, DAY_KEY, TABLES, Parcel, metadata

_DAYS = TABLES["calibrations"]


class SqlTarget:
    def __init__(self, url: str) -> None:
        self._database = Database(url)
        self._has_tables = False

    def close(self) -> None:
        self._database.close()

    def flush(self) -> None:
        """Each day is committed as it is put."""

    def held(self) -> dict[DayKey, str]:
        if self._database.is_absent:
            return {}
        with self._database.reading() as connection:
            if not (columns := _columns(connection)):
                return {}
            edition = sa.func.coalesce(_DAYS.c.edition, _DAYS.c.uid) if "edition" in columns else _DAYS.c.uid
            rows = connection.execute(sa.select(*(_DAYS.c[name] for name in DAY_KEY), edition))
            return {DayKey(*row[:3]): row[3] for row in rows}

    def put(self, parcel: Parcel, is_due: Callable[[], bool], force: bool = False) -> bool:
        day = parcel.record.day_key
        with self._database.writing("publish") as connection:
            if not is_due():
                return False
            if not self._has_tables:
                _create_or_migrate(connection)
            held = connection.scalar(sa.select(_DAYS.c.edition).where(_is_of(_DAYS, day)))
            if held == parcel.edition and not force:
                return False
            _delete(connection, day)
            for name, table in TABLES.items():
                if rows := parcel.rows[name]:
                    names = table.c.keys()
                    connection.execute(table.insert(), [dict(zip(names, row, strict=True)) for row in rows])
        self._has_tables = True
        return True

    def remove(self, day: DayKey, is_due: Callable[[], bool]) -> bool:
        with self._database.writing("publish") as connection:
            if not is_due():
                return False
            _create_or_migrate(connection)
            _delete(connection, day)
        return True

    def differences(self, parcels: Sequence[Parcel]) -> dict[DayKey, list[str]]:
        found: dict[DayKey, list[str]] = {parcel.record.day_key: [] for parcel in parcels}
        with self._database.reading() as connection:
            for name, table in TABLES.items():
                query = table.select().where(table.c.business_date.in_({day.date for day in found}))
                rows = connection.execute(query.order_by(*table.primary_key)).all()
                by_day = {day: list(some) for day, some in groupby(map(tuple, rows), itemgetter(0, 1, 2))}
                for parcel in parcels:
                    if by_day.get(parcel.record.day_key, []) != parcel.rows[name]:
                        found[parcel.record.day_key].append(table.name)
        return found


def _columns(connection: sa.Connection) -> set[str]:
    """Of the table of days, or none if it is absent."""
    inspector = sa.inspect(connection)
    if not inspector.has_table(_DAYS.name):
        return set()
    return {column["name"] for column in inspector.get_columns(_DAYS.name)}


def _create_or_migrate(connection: sa.Connection) -> None:
    metadata.create_all(connection)
    present = _columns(connection)
    for name in ADDED_COLUMNS:
        if name not in present:
            kind = _DAYS.c[name].type.compile(connection.dialect)
            connection.exec_driver_sql(f"ALTER TABLE {_DAYS.name} ADD COLUMN {name} {kind}")


def _is_of(table: sa.Table, day: DayKey) -> sa.ColumnElement[bool]:
    return sa.and_(*(table.c[name] == value for name, value in zip(DAY_KEY, day, strict=True)))


def _delete(connection: sa.Connection, day: DayKey) -> None:
    for table in TABLES.values():
        connection.execute(table.delete().where(_is_of(table, day)))
