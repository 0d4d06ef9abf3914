"""File servers that misbehave: faults, logins, silence and restarts."""

import socket
import sys
from contextlib import contextmanager

import pytest

from model import InputError
from storage import Source, read_quotes
from storage.errors import StorageError, TimedOutError, UnavailableError
from storage.inbox import look
from storage.lake import Lake
from storage.timeouts import PATIENCE
from tests.commands import BUNDLED
from tests.samples import quotes
from tests.servers import eventually, free_port, running

SFTP_SERVER = """
import asyncio, asyncssh, sys

class Server(asyncssh.SSHServer):
    def password_auth_supported(self): return True
    def validate_password(self, user, password): return password == "hunter2"

async def main():
    key = asyncssh.generate_private_key("ssh-ed25519")
    files = lambda channel: asyncssh.SFTPServer(channel, chroot=sys.argv[2])
    options = {"server_factory": Server, "server_host_keys": [key], "sftp_factory": files}
    await asyncssh.listen("127.0.0.1", int(sys.argv[1]), **options)
    print("ready", flush=True)
    await asyncio.Event().wait()

asyncio.run(main())
"""


@pytest.fixture
def url(http_files):
    http_files.folder.mkdir()
    (http_files.folder / "q.csv").write_bytes(BUNDLED.read_bytes())
    return f"http://desk:hunter2@{http_files.address}/q.csv"


@pytest.mark.parametrize("status", [404, 410])
def test_only_two_answers_mean_that_a_file_is_absent(http_files, url, status):
    http_files.status = status
    assert look(url, {}) is None


@pytest.mark.parametrize(
    ("status", "kind", "message"),
    [
        (503, UnavailableError, "answered 503"),
        (429, UnavailableError, "answered 429"),
        (401, StorageError, "login was refused"),
        (403, StorageError, "login was refused"),
        (400, StorageError, "answered 400"),
    ],
)
def test_any_other_answer_is_a_fault(http_files, url, status, kind, message):
    http_files.status = status
    with pytest.raises(StorageError, match=message) as looked:
        look(url, {})
    with pytest.raises(OSError if kind is UnavailableError else InputError, match=message) as read:
        read_quotes([url])
    assert looked.type is kind
    assert "hunter2" not in f"{looked.value} {read.value}"


def test_a_server_that_is_down_is_not_an_absent_file():
    with pytest.raises(UnavailableError):
        look(f"http://127.0.0.1:{free_port()}/q.csv", {})


def test_a_file_with_no_date_or_tag_is_known_to_tell_nothing(http_files, url):
    assert look(url, {}).is_dated
    http_files.hidden_headers = ("Content-Length", "Last-Modified")
    assert not look(url, {}).is_dated
    assert len(read_quotes([url]).select().quotes) == 232


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "s3"])
def test_a_silent_server_times_out(monkeypatch, scheme):
    monkeypatch.setattr(PATIENCE, "seconds", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(TimedOutError, match=r"no answer in 0\.3 s"):
            if scheme == "http":
                look(f"{address}/q.csv", {})
            else:
                Lake("s3://lake", {"key": "k", "secret": "s", "endpoint_url": address}).write(quotes())


@pytest.mark.slow
def test_sftp_reconnects_after_its_server_restarts(tmp_path):
    port, log = free_port(), tmp_path / "log"
    (tmp_path / "q.csv").write_bytes(BUNDLED.read_bytes())
    options = {"allow_agent": False, "look_for_keys": False}

    @contextmanager
    def server():
        with running(sys.executable, "-c", SFTP_SERVER, port, tmp_path, log=log):
            eventually(lambda: "ready" in log.read_text())
            yield

    url = f"sftp://desk:hunter2@127.0.0.1:{port}/q.csv"
    with server():
        before = look(url, options)
        assert before.marks[0] == str(BUNDLED.stat().st_size)
    with server():
        assert look(url, options) == before
        assert look(url.replace("q.csv", "absent.csv"), options) is None
        assert len(read_quotes([Source(url, storage_options=options)]).select().quotes) == 232
        with pytest.raises(StorageError, match="login was refused"):
            look(url.replace("hunter2", "mistaken"), options)
    with pytest.raises(UnavailableError):
        look(url, options)
