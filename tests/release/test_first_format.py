"""A database and a lake as the first release wrote them. Never regenerate these files: migrate them.

They hold the bundled day three times: `run`, `run --exact-fit column:10Y`, and `run --model mmg`.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from storage.lake import Lake, snapshot_of
from storage.readers import read_quotes
from storage.sql import migrations
from storage.sql.database import Database
from storage.sql.schema import PARTS
from storage.sql.store import Store
from tests.commands import BUNDLED
from tests.samples import calibration, origin
from tests.servers import query

FROZEN = Path(__file__).parents[1] / "data" / "first_format"
FIRST_PARTS = (
    *("parameters", "vol_errors", "implied_vols", "key_quantities", "local_weights"),
    *("curve_points", "curve_definitions", "curve_quotes", "alerts"),
)


@pytest.fixture
def old_url(database_url, tmp_path):
    """The frozen file, or its rows in a PostgreSQL database of the first format."""
    source = f"sqlite:///{shutil.copy(FROZEN / 'hjmflow.db', tmp_path)}"
    if database_url.startswith("sqlite"):
        return source
    with (
        closing(Database(source)) as file,
        closing(Database(database_url)) as server,
        file.reading() as old,
        server.writing("test") as new,
    ):
        config = Config(attributes={"connection": new})
        config.set_main_option("script_location", str(Path(migrations.__file__).parent))
        command.upgrade(config, "0001")
        new.exec_driver_sql(f"ALTER TABLE {migrations.VERSION_TABLE} RENAME TO alembic_version")
        (tables := sa.MetaData()).reflect(old, only=lambda name, _: name != "alembic_version")
        for table in tables.sorted_tables:
            if rows := old.execute(table.select()).mappings().all():
                new.execute(table.insert(), rows)
        new.exec_driver_sql("SELECT setval('calibrations_calibration_id_seq', 3)")
    return database_url


def frozen_rows(table, calibration_id):
    with closing(sqlite3.connect(f"file:{FROZEN / 'hjmflow.db'}?immutable=1", uri=True)) as connection:
        connection.row_factory = sqlite3.Row
        return list(
            map(dict, connection.execute(f"SELECT * FROM {table} WHERE calibration_id = {calibration_id}"))
        )


def as_stored(value):
    if isinstance(value, tuple | dict):
        return json.dumps(value, default=str)
    return str(value) if isinstance(value, date) else value


def test_the_first_database_opens_whole_with_its_values_and_takes_new_days(old_url):
    with Store(old_url) as store:
        records = store.records(revisions="all")
        assert [(record.model, record.revision) for record in records] == [("mmg", 1), ("wg2", 1), ("wg2", 2)]
        assert [record.settings.exact_fit.subset for record in records] == [None, None, "column:10Y"]
        for record in records:
            loaded = store.load(record.calibration_id).calibration
            assert loaded.rmse_bp == frozen_rows("calibrations", record.calibration_id)[0]["rmse_bp"]
            for name in FIRST_PARTS:
                fields = {column.name: field for field, column in PARTS[name].columns.items()}
                for item, row in zip(
                    getattr(loaded, name), frozen_rows(name, record.calibration_id), strict=True
                ):
                    del row["calibration_id"], row["ordinal"]
                    assert {column: as_stored(getattr(item, fields[column])) for column in row} == row
        assert query(old_url, "SELECT count(*) FROM current_vol_errors") == [(288,)]
        assert store.save(calibration(), origin(anchor_id=2))[0].calibration_id == 4


def test_the_first_lake_opens_and_the_same_quotes_still_have_the_same_name():
    snapshot = frozen_rows("calibrations", 1)[0]["snapshot"]
    day = Lake(str(FROZEN / "lake")).read(date(2010, 8, 12), "EUR", snapshot)
    assert (len(day.quotes), day.quotes[0].source) == (232, "eur-2010-08-12.csv")
    assert snapshot_of(read_quotes([BUNDLED]).select()) == snapshot
