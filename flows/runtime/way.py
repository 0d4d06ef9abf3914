"""The one way of a day, whether `run`, `backfill` or `demo` sends it."""

from collections.abc import Callable

from flows.runtime.frame import Run
from model.calibration.fitting import FreeFit
from model.market.quotes import DayQuotes
from model.settings import CalibrationSettings
from tasks import calibration as steps


def record_day(
    run: Run,
    day: DayQuotes,
    settings: CalibrationSettings,
    purpose: steps.Purpose = "real",
    force: bool = False,
    head_start: Callable[[], FreeFit] | None = None,
) -> None:
    """Snapshot, bootstrap, calibrate, check and store a day that has been ingested.

    The curves and the free fit depend on no other day, so a backfill's workers make them ahead of their
    turn. `head_start` then gives their result.
    """
    steps.keep_snapshot(run.workspace, day, purpose)
    plan = steps.look_back(run.workspace, day, settings, purpose)
    if plan.repeats and not force:
        run.add(plan.repeats, is_new=False)
        return
    past = steps.load_past(run.workspace, plan.origin)
    free = head_start() if head_start else steps.calibrate(steps.bootstrap(day, settings))
    fitted = steps.anchor(free, past)
    checked = steps.check(fitted, settings, past)
    run.add(*steps.store(run.workspace, checked, plan.origin, force))
