"""Fixtures for the real servers that tests talk to, all on loopback."""

import os
import socket
import uuid
from contextlib import contextmanager

import pytest
import sqlalchemy as sa

from storage.sql.database import Database
from storage.sql.store import Store


def free_port():
    """A loopback port on which nothing listens."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def query(url, sql):
    database = Database(url)
    try:
        with database.writing("test") as connection:
            result = connection.execute(sa.text(sql))
            return [tuple(row) for row in result] if result.returns_rows else None
    finally:
        database.close()


@contextmanager
def _postgres_admin():
    if not (url := os.environ.get("TEST_POSTGRES_URL")):
        pytest.skip("TEST_POSTGRES_URL names no PostgreSQL server; .ci/run starts one")
    engine = sa.create_engine(
        sa.make_url(url).set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT"
    )
    with engine.connect() as connection:
        yield sa.make_url(url), connection
    engine.dispose()


@pytest.fixture
def new_postgres():
    """Makes empty PostgreSQL databases, and returns the URL of each."""
    names = []
    with _postgres_admin() as (url, admin):

        def create():
            names.append(f"hjmflow_test_{uuid.uuid4().hex}")
            admin.exec_driver_sql(f"CREATE DATABASE {names[-1]}")
            return url.set(database=names[-1]).render_as_string(hide_password=False)

        yield create
        for name in names:
            admin.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def new_database(request, tmp_path):
    if request.param == "postgresql":
        return request.getfixturevalue("new_postgres")
    return lambda: f"sqlite:///{tmp_path / uuid.uuid4().hex}.db"


@pytest.fixture
def database_url(new_database):
    return new_database()


@pytest.fixture
def store(database_url):
    with Store(database_url) as opened:
        yield opened


@pytest.fixture(scope="session")
def s3_server():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture
def bucket(s3_server):
    """The URL of an empty bucket, and the storage options that reach it."""
    import fsspec

    options = {"key": "test-key-id", "secret": "test-secret-value", "endpoint_url": s3_server}
    name = f"bucket-{uuid.uuid4().hex}"
    fsspec.filesystem("s3", **options).mkdir(name)
    return f"s3://{name}", options
