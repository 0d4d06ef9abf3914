"""Alembic's entry point: run the migrations within the transaction that `migrate` holds."""

from alembic import context

from storage.sql.migrations import VERSION_TABLE

connection = context.config.attributes["connection"]
context.configure(connection=connection, version_table=VERSION_TABLE, transactional_ddl=True)
context.run_migrations()
