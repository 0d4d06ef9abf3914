"""Alembic migrations, which apply themselves when a database is opened.

A migration is a file `versions/NNNN_what.py` whose revision is `NNNN`. The names alone tell whether a
database is current, so that Alembic is imported only when there is work for it.
"""

from pathlib import Path

import sqlalchemy as sa

from storage.errors import StorageError
from storage.sql.database import Database

_FOLDER = Path(__file__).parent
REVISIONS = sorted(path.name[:4] for path in (_FOLDER / "versions").glob("[0-9][0-9][0-9][0-9]_*.py"))


def migrate(database: Database) -> None:
    """Bring a database to the newest schema in one transaction, or refuse one that is newer still."""
    if not database.is_absent:
        with database.reading() as connection:
            if _is_current(connection, database.name):
                return
    from alembic import command
    from alembic.config import Config

    with database.writing("migrate") as connection:
        if not _is_current(connection, database.name):
            config = Config(attributes={"connection": connection})
            config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
            command.upgrade(config, "head")


def _is_current(connection: sa.Connection, name: str) -> bool:
    if not sa.inspect(connection).has_table("alembic_version"):
        return False
    found = connection.scalars(sa.text("SELECT version_num FROM alembic_version")).all()
    if unknown := set(found) - set(REVISIONS):
        raise StorageError(
            f"The database {name} was written by a newer hjmflow, or by another program: its schema is "
            f"{min(unknown)}, and this version knows up to {REVISIONS[-1]}. "
            "Upgrade hjmflow, or name another database. Nothing was changed."
        )
    return REVISIONS[-1] in found
