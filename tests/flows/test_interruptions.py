"""A signal's handler may raise inside a library, which must not turn the stop into an ordinary failure."""

import io
import signal

import numpy as np
import openpyxl
import pytest

import flows.cli
from model.errors import HjmflowError
from model.pricing.vols import black_values
from storage.readers.formats import workbook
from storage.scenarios import write_scenarios
from tasks.step import clean_errors
from tests.commands import BUNDLED


class Stop(BaseException):
    """Like Ctrl-C, a deadline, and what Prefect makes of SIGTERM."""


def stop(*_):
    raise Stop


@pytest.fixture
def stopped_in_a_kernel():
    def compute(*_, **__):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.001)
        while True:
            black_values(ones, ones, ones)

    ones = np.ones(1_000_000)
    black_values(ones, ones, ones)
    before = signal.signal(signal.SIGVTALRM, stop)
    yield compute
    signal.signal(signal.SIGVTALRM, before)


def test_a_signal_in_a_kernel_stops_the_run_and_not_just_the_day(stopped_in_a_kernel):
    with pytest.raises(Stop), clean_errors():
        stopped_in_a_kernel()


def test_a_signal_in_a_kernel_stops_a_command(stopped_in_a_kernel, monkeypatch):
    monkeypatch.setattr("model.pipeline.build_curves", stopped_in_a_kernel)
    with pytest.raises(Stop):
        flows.cli.execute(["curves", str(BUNDLED)])


def test_a_signal_while_scenarios_are_made_is_not_blamed_on_the_disk(stopped_in_a_kernel, tmp_path):
    with pytest.raises(Stop):
        write_scenarios(tmp_path / "scenarios.parquet", iter(stopped_in_a_kernel, None), None, {})


def test_a_signal_while_a_workbook_is_read_is_not_blamed_on_the_file(monkeypatch):
    monkeypatch.setattr(workbook, "_xlsx", stop)
    with pytest.raises(Stop):
        workbook.read_workbook("vols.xlsx", b"PK", None)


def test_a_panic_of_the_workbook_library_is_blamed_on_the_file():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["A1"].number_format = -1e15, "[h]:mm:ss"
    book.save(data)
    with pytest.raises(HjmflowError, match="cannot be read as an xlsx"):
        workbook.read_workbook("vols.xlsx", data.getvalue(), None)


@pytest.mark.parametrize("cause", [None, ValueError("a fault")])
def test_any_other_system_error_is_a_failure(cause):
    with pytest.raises(HjmflowError, match="Something unexpected"), clean_errors():
        raise SystemError from cause
