"""Commands in processes that are forked from a warm one, so that a test can afford dozens of them."""

# ruff: noqa: F401 (imported once here, in place of once in each process)

import os
import signal
import sys

import alembic.command
import prefect.flow_engine
import prefect.task_engine
import psycopg
import sqlalchemy as sa

import flows.cli.operate
import flows.cli.run
import flows.daily
import flows.publishing
import storage.targets.folder
from model.pipeline import calibrate
from model.settings import CalibrationSettings
from tests.commands import market_days

calibrate(market_days()[0], CalibrationSettings(starts=1))  # Loads the compiled kernels.


def command(arguments, environment, *, die_at=None, moments=None, barrier=None):
    """Run a command. A moment is the instant before a write, a commit or a rename under the test's folder."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    os.environ.update(environment)
    folder, passed = os.path.dirname(environment["HJMFLOW_HOME"]), 0  # noqa: PTH120

    def moment(*_):
        nonlocal passed
        passed += 1
        if moments is not None:
            moments.value = passed
        if passed == die_at:
            os.kill(os.getpid(), signal.SIGKILL)

    def on_statement(_connection, _cursor, statement, *_):
        if statement.lstrip().startswith(("CREATE TABLE", "INSERT", "DELETE")):
            moment()

    def on_file(event, details):
        if event in ("open", "os.rename", "shutil.rmtree") and str(details[0]).startswith(folder):
            moment()

    sa.event.listen(sa.Engine, "before_cursor_execute", on_statement)
    sa.event.listen(sa.Engine, "commit", moment)
    sys.addaudithook(on_file)
    if barrier is not None:
        barrier.wait(60)
    with temporary_settings({PREFECT_API_URL: environment["PREFECT_API_URL"]}):
        sys.exit(flows.cli.execute(list(map(str, arguments))))
