"""Recording many days: free fits in parallel, then the anchored pass in date order."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from flows.runtime.frame import Run
from flows.runtime.workers import WorkerError, Workers, fit_day
from model.calibration.fitting import FreeFit
from model.market.quotes import DayQuotes
from model.settings import CalibrationSettings
from storage.errors import StorageError
from storage.version import code_version
from tasks.calibration import Kind, plan_day, settle
from tasks.step import tell

_AHEAD_PER_WORKER = 4
_FATAL = (StorageError, WorkerError)
"""These would fail every other day too."""


@dataclass(frozen=True, slots=True)
class Job:
    """A day to record. `load` gives its quotes, or None if it turns out to have none."""

    date: date
    currency: str
    settings: CalibrationSettings
    load: Callable[[], DayQuotes | None]
    kind: Kind = "real"

    @property
    def label(self) -> str:
        return f"{self.currency} {self.date}"


@dataclass(slots=True)
class _Started:
    job: Job
    day: DayQuotes
    fit: Future[FreeFit] | None = None


def record_series(run: Run, jobs: Sequence[Job], workers: Workers, force: bool = False) -> None:
    """Store the same rows as one run a day would. A day that is stored already is not fitted again."""
    started: deque[_Started] = deque()

    def is_needed(item: _Started) -> bool:
        return force or not plan_day(run.workspace.store, item.day, item.job.settings, item.job.kind).repeats

    def begin(item: _Started) -> Future[FreeFit]:
        item.fit = item.fit or workers.executor.submit(fit_day, item.day, item.job.settings, code_version())
        return item.fit

    def finish(item: _Started) -> None:
        job = item.job
        plan = plan_day(run.workspace.store, item.day, job.settings, job.kind)
        if plan.repeats and not force:
            run.workspace.lake.write(item.day, is_synthetic=plan.origin.is_synthetic)
            run.add(plan.repeats, is_new=False)
            return
        try:
            free = begin(item).result()
        except (BrokenExecutor, CancelledError):
            raise WorkerError(
                "The workers were lost. Run again to resume, with fewer if memory is short."
            ) from None
        run.add(*settle(run.workspace, item.day, free, plan.origin, force))
        for later in started:  # Their anchors are about to change.
            if (later.job.currency, later.job.settings.model) == (job.currency, job.settings.model):
                begin(later)

    waiting = deque(sorted(jobs, key=lambda job: (job.date, job.currency)))
    with _progress(len(jobs)) as show:
        while waiting or started:
            if waiting and len(started) < _AHEAD_PER_WORKER * workers.count:
                job = waiting.popleft()
                with run.apart(job.label, unless=_FATAL):
                    if (day := job.load()) is not None:
                        started.append(item := _Started(job, day))
                        if is_needed(item):
                            begin(item)
            else:
                item = started.popleft()
                with run.apart(item.job.label, unless=_FATAL):
                    finish(item)
            show(len(jobs) - len(waiting) - len(started))


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a line for each tenth in a log."""
    if sys.stderr.isatty():
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            days = bar.add_task("Days", total=total)
            yield lambda done: bar.update(days, completed=done)
        return
    marks = set(range(0, total, max(total // 10, 10))[1:])

    def show(done: int) -> None:
        if done in marks:
            marks.remove(done)
            tell(f"{done} of {total} days")

    yield show
