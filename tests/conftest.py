"""What every test shares: no analytics, homes of its own, and skips that CI turns into failures."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest

os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
os.environ["DO_NOT_TRACK"] = "1"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
os.environ["PREFECT_HOME"] = PREFECT_HOME = tempfile.mkdtemp(prefix="hjmflow-prefect-")
for _name in ("PREFECT_API_URL", "PREFECT_API_KEY", "PREFECT_PROFILE", "PREFECT_LOGGING_LEVEL"):
    os.environ.pop(_name, None)

pytest_plugins = ["tests.servers", "tests.commands"]

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NO_MARKET_FILES = "the market files in ../shared/data are absent"


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    is_excused = NO_MARKET_FILES in str(report.longrepr)  # They are not distributed, so a fork has none.
    if report.skipped and os.environ.get("CI") and not is_excused:
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of real market files, which is not part of the repository."""
    if not SHARED_DATA.parent.is_dir():
        pytest.skip(NO_MARKET_FILES)
    return SHARED_DATA


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """An `HJMFLOW_HOME` of the test's own, and none of the developer's settings."""
    for name in [name for name in os.environ if name.startswith("HJMFLOW_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HJMFLOW_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HJMFLOW_CONFIG", "")
    return tmp_path / "home"
