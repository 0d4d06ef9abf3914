"""All that hjmflow uses of Prefect beyond its documented interface. Check these first when Prefect changes.

Each function imports what it needs, because the command line must start its server before Prefect loads.
"""

import logging
from collections.abc import Callable
from typing import Any

RUN_LOGGERS = ("prefect.flow_runs", "prefect.task_runs", "prefect.engine")
"""The loggers whose records belong to a run, and reach the API anyway."""


def console_handlers() -> list[logging.Handler]:
    """What prints Prefect's log on the terminal."""
    return [handler for handler in logging.getLogger().handlers if handler.name == "console"]


def drain(seconds: float) -> bool:
    """Hand over the task records, events and logs that are still queued here, and say whether all went.

    Prefect warns if any event is still queued when this starts, as is normal on a busy machine.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    def is_news(record: logging.LogRecord) -> bool:
        return not record.getMessage().startswith("Still processing items")

    log = logging.getLogger(EventsWorker.__name__)
    log.addFilter(is_news)
    try:
        waits: list[Any] = [worker.drain_all(timeout=seconds) for worker in (EventsWorker, APILogWorker)]
    finally:
        log.removeFilter(is_news)
    return not any(getattr(wait, "not_done", None) for wait in waits)


def load_block(name: str) -> Any:
    """A block by its `type/name`, even where an event loop is running."""
    import prefect.blocks.notifications  # noqa: F401 (registers the built-in block types)
    from prefect.blocks.core import Block

    return Block.load(name, _sync=True)  # type: ignore[call-arg]


def stopper(runner: Any) -> Callable[..., None]:
    """The signal handler with which a runner stops its flow runs, and then itself."""
    handler: Callable[..., None] = runner.handle_sigterm
    return handler


def server_app(is_temporary: bool) -> Any:
    from prefect.server.api.server import create_app

    return create_app(ephemeral=is_temporary)


def database_url() -> str:
    from prefect.server.database import provide_database_interface

    return str(provide_database_interface().database_config.connection_url)


async def migrate_database() -> None:
    from prefect.server.database import provide_database_interface

    await provide_database_interface().create_db()


async def create_sqlite_database(file: str) -> None:
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    with temporary_database_config(AioSqliteConfiguration(f"sqlite+aiosqlite:///{file}")):
        await migrate_database()
        await (await provide_database_interface().engine()).dispose()
