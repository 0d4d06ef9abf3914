"""The last guard against a run that hangs where no timeout reaches, as on a stuck network disk."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from model.errors import HjmflowError


class _Overdue(BaseException):
    """Not an `Exception`, so that nothing between the hang and the run's frame takes it for its own."""


def _interrupt(*_: object) -> None:
    raise _Overdue


class Deadline:
    """Stops a run that goes this long without storing a day. Waiting for files does not count.

    Only the main thread can be interrupted, and that is where commands, `serve` and workers run flows.
    """

    def __init__(self, minutes: float) -> None:
        self._minutes, self._is_enforced = minutes, False

    @contextmanager
    def enforced(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before, self._is_enforced = signal.signal(signal.SIGALRM, _interrupt), True
        try:
            self.renew()
            yield
        except _Overdue:
            raise HjmflowError(
                f"The run got no further in {self._minutes:g} minutes, and was stopped. What it stored is "
                "whole. Check its sources, stores and targets, or raise deadline_minutes."
            ) from None
        finally:
            self._is_enforced = False
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, before or signal.SIG_DFL)

    def renew(self, extra_seconds: float = 0.0) -> None:
        if self._is_enforced:
            signal.setitimer(signal.ITIMER_REAL, 60 * self._minutes + extra_seconds)

    def sleep(self, seconds: float) -> None:
        self.renew(seconds)
        time.sleep(seconds)
