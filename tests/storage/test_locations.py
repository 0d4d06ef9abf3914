"""A mistyped URL is refused: it never becomes a folder, and its password is never shown."""

import random

import pytest

from model import InputError
from storage import secrets
from storage.locations import check_target
from tests.servers import free_port

PASSWORD = "Tr0ub4dor"


@pytest.mark.parametrize(
    "location",
    [
        *(
            "exports",
            "./exports",
            "/data/risk/env=prod",
            "~/out",
            "../a b/c",
            "out.v2/",
            "risk.db",
            ".hidden",
        ),
        *("/data/10:30/out", "/home/me@firm/out", "file:///data/out", "sqlite:////data/risk.db"),
        *("postgresql://me:p%40ss@db:5432/risk?options=-csearch_path%3Drisk", "postgres://me:a/b@db/risk"),
        *("postgresql+psycopg:///risk?host=/run/postgresql", "postgresql://me@firm.com:pw@[::1]/risk"),
        *("s3://bucket/a=b/c.d", "abfs://box@account.net/out", "simplecache::s3://bucket/out"),
        *("sftp://me:two words@host:2222/out", "zip://a.csv::https://host/a.zip?key=a;b@c"),
    ],
)
def test_urls_and_folders_pass(location):
    check_target(location, "The target")


@pytest.mark.parametrize("name", ["risk.duckdb", "risk.csv", "out/risk.mdb", "db.firm.com"])
def test_another_kind_of_file_is_no_folder_unless_it_is_one_already(name, tmp_path):
    with pytest.raises(InputError, match="end the path with a slash"):
        check_target(name, "The target", tmp_path)
    (tmp_path / name).mkdir(parents=True)
    check_target(name, "The target", tmp_path)


def mistyped_urls(count):
    """A URL with one or two of its separators lost, doubled or replaced, or a connection string."""
    rng, port = random.Random(13), free_port()
    yield f"host=127.0.0.1 port={port} user=me password={PASSWORD}"
    yield f"Server=127.0.0.1;Uid=me;Pwd={PASSWORD};"
    yield f"jdbc:postgresql://127.0.0.1:{port}/risk?user=me&password={PASSWORD}"
    slips = {
        "://": [":/", ":", "//", "/", ":///", ";//", ":\\\\", ": //", "::/", "", ":/ /"],
        ":": [";", " ", "/", "@", "=", "|"],
        "@": ["", ":", " ", "2", "/", "#", " @ ", "%40"],
    }
    for _ in range(count):
        wrong = rng.sample(list(slips), rng.choice([1, 1, 2]))
        start, colon, at = (rng.choice(slips[sign]) if sign in wrong else sign for sign in slips)
        scheme = rng.choice(["postgresql", "postgres", "postgresql+psycopg", " postgresql", "sqlite", "file"])
        yield f"{scheme}{start}me{colon}{PASSWORD}{at}127.0.0.1:{port}/risk"


def test_no_mistyped_url_shows_its_password_or_makes_a_folder(hjmflow, tmp_path, monkeypatch):
    for number, url in enumerate(mistyped_urls(120)):
        with monkeypatch.context() as patch:
            patch.setattr(secrets, "_known", {})  # Each is a new process, which knows no password yet.
            variable = [None, "HJMFLOW_TARGETS__RISK__URL", "HJMFLOW_DATABASE_URL", "HJMFLOW_LAKE_URL"][
                number % 4
            ]
            if variable:
                patch.setenv(variable, url)
            result = hjmflow("status") if variable else hjmflow("publish", "--to", url)
        assert result.code == 2, url
        assert PASSWORD not in result.out + result.err, url
        assert list(tmp_path.iterdir()) == [], url


def test_a_connection_string_that_the_shell_split_is_masked(hjmflow):
    result = hjmflow("publish", "--to", "host=127.0.0.1", f"password={PASSWORD}")
    assert result.code == 2
    assert PASSWORD not in result.err
