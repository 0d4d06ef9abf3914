"""What hjmflow relies on inside Prefect, so that an upgrade fails here first and says what moved."""

import ast
import asyncio
import importlib
import inspect
from functools import reduce
from pathlib import Path

import pytest

from tasks import prefect_internals

ROOT = Path(__file__).parents[2]
DOCUMENTED = {
    *("prefect", "prefect.artifacts", "prefect.blocks.abstract", "prefect.cache_policies", "prefect.events"),
    *("prefect.client.schemas.objects", "prefect.exceptions", "prefect.runner", "prefect.runtime"),
    *("prefect.schedules", "prefect.settings", "prefect.types.entrypoint", "prefect.utilities.annotations"),
}
RELIED_ON = [
    ("prefect.events.worker", "EventsWorker.drain_all", "timeout"),
    ("prefect.logging.handlers", "APILogWorker.drain_all", "timeout"),
    ("prefect.blocks.core", "Block.load", "name"),
    ("prefect.runner", "Runner.handle_sigterm", "self"),
    ("prefect.server.api.server", "create_app", "ephemeral"),
    ("prefect.server.database", "PrefectDBInterface.create_db", "self"),
    ("prefect.server.database", "PrefectDBInterface.engine", "self"),
    ("prefect.server.database.configurations", "AioSqliteConfiguration", "connection_url"),
    ("prefect.server.database.dependencies", "temporary_database_config", "tmp_database_config"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("module", "name", "argument"), RELIED_ON)
def test_prefect_still_has_what_is_relied_on(module, name, argument):
    found = reduce(getattr, name.split("."), importlib.import_module(module))
    assert argument in inspect.signature(found).parameters


@pytest.mark.slow
def test_prefects_console_and_run_loggers_have_their_names():
    from prefect.logging.configuration import DEFAULT_LOGGING_SETTINGS_PATH, load_logging_config

    config = load_logging_config(DEFAULT_LOGGING_SETTINGS_PATH)
    assert "console" in config["root"]["handlers"]
    assert set(prefect_internals.RUN_LOGGERS[:2]) <= set(config["loggers"])


def test_no_other_module_reaches_inside_prefect():
    files = [path for package in ("flows", "tasks") for path in (ROOT / package).rglob("*.py")]
    files.remove(ROOT / "tasks" / "prefect_internals.py")
    imported = set()
    for node in (node for path in files for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.ImportFrom):
            imported.add(node.module)
        elif isinstance(node, ast.Import):
            imported.update(alias.name for alias in node.names)
    assert {name for name in imported if name.split(".")[0] == "prefect"} <= DOCUMENTED


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "is_done"), [(0.01, False), (30, True)])
def test_a_backlog_of_events_is_drained_quietly_and_a_lost_one_is_told(
    prefect_api, monkeypatch, caplog, seconds, is_done
):
    from prefect.events import emit_event
    from prefect.events.worker import EventsWorker

    async def slowly(*_):
        await asyncio.sleep(0.05)

    monkeypatch.setattr(EventsWorker, "_handle", slowly)
    for _ in range(5):
        emit_event("test", {"prefect.resource.id": "test"})
    assert prefect_internals.drain(seconds) == is_done
    assert not is_done or caplog.messages == []
