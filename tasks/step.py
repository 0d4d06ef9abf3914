"""How a plain function becomes a Prefect task: uncached, with no secret in its errors, and maybe retried."""

import logging
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.utilities.annotations import opaque

from model.errors import HjmflowError, letting_signals_out
from storage.errors import TimedOutError, UnavailableError
from storage.lake import Lake
from storage.secrets import redact
from storage.sql.store import Store

P = ParamSpec("P")
R = TypeVar("R")

FOR_PEOPLE = "hjmflow_note"
"""Marks the log records that the command line shows."""

_IS_SPARING = ContextVar("is_sparing", default=False)


class Workspace:
    """The database and the lake of a run, and how patient to be with them."""

    def __init__(self, database_url: str, lake: Lake, retry_seconds: Sequence[float]) -> None:
        self._database_url = database_url
        self.lake = lake
        self.retry_seconds = list(retry_seconds)

    @cached_property
    def store(self) -> Store:
        return Store(self._database_url)

    @property
    def is_open(self) -> bool:
        return "store" in vars(self)

    def close(self) -> None:
        if self.is_open:
            self.store.close()


def tell(message: str, level: int = logging.INFO) -> None:
    """Put a line in the run's log and on the user's terminal."""
    get_run_logger().log(level, "%s", redact(message), extra={FOR_PEOPLE: True})


@contextmanager
def clean_errors() -> Iterator[None]:
    """Let only an `HjmflowError` out, with no secret in it and no cause behind it: Prefect stores both."""
    try:
        with letting_signals_out():
            yield
    except HjmflowError as error:
        error.args = (redact(str(error)),)
        raise error from None
    except Exception:
        raise HjmflowError(redact(f"Something unexpected went wrong.\n{traceback.format_exc()}")) from None


def _may_pass(error: object) -> bool:
    """To try again after a timeout would only repeat the wait."""
    return isinstance(error, UnavailableError) and not isinstance(error, TimedOutError)


def _is_worth_retrying(_task: Any, _run: Any, state: State[Any]) -> bool:
    if is_passing := _may_pass(state.data):
        tell(f"{state.data} Trying again.", logging.WARNING)
    return is_passing


@contextmanager
def sparing_tasks() -> Iterator[None]:
    """Make steps plain calls, where years of days or an evening's polling would leave thousands of tasks.

    A step that meets a passing fault still becomes a task, so that it is tried again.
    """
    token = _IS_SPARING.set(True)
    try:
        yield
    finally:
        _IS_SPARING.reset(token)


def _as_task(name: str, function: Callable[..., R]) -> Task[..., R]:
    return Task(
        clean_errors()(function),
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=0,
        retry_condition_fn=_is_worth_retrying,
    )


def _call(task: Task[..., R], args: Sequence[Any], kwargs: dict[str, Any]) -> R:
    result: R = task(*map(opaque, args), **{name: opaque(value) for name, value in kwargs.items()})
    return result


def step(name: str, function: Callable[P, R]) -> Callable[P, R]:
    """A computation, which would only fail in the same way if it were tried again."""
    task = _as_task(name, function)

    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if _IS_SPARING.get():
            return function(*args, **kwargs)
        return _call(task, args, kwargs)

    return call


def retried_step(function: Callable[Concatenate[Workspace, P], R]) -> Callable[Concatenate[Workspace, P], R]:
    """Input or output, tried again after each of the workspace's pauses while the fault may pass."""
    task = _as_task(function.__name__.replace("_", "-"), function)

    @wraps(function)
    def call(workspace: Workspace, /, *args: P.args, **kwargs: P.kwargs) -> R:
        if _IS_SPARING.get():
            try:
                return function(workspace, *args, **kwargs)
            except UnavailableError as error:
                if not _may_pass(error):
                    raise
        pauses = workspace.retry_seconds
        patient = task.with_options(retries=len(pauses), retry_delay_seconds=pauses or [0])
        return _call(patient, (workspace, *args), kwargs)

    return call


@retried_step
def open_database(workspace: Workspace) -> str:
    return workspace.store.name
