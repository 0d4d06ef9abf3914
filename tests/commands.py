"""Calling the command line as a user does, on quote files made from the bundled day."""

import json
from dataclasses import astuple, dataclass, replace
from functools import cache
from pathlib import Path

import pytest

from flows.cli import execute
from storage.sql.store import Store

BUNDLED = Path(__file__).parents[1] / "flows" / "data" / "eur-2010-08-12.csv"
QUICK = "starts = 4\nretry_seconds = [0.01, 0.01]\n"


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def hjmflow(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, from an empty working directory."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        code = execute(list(map(str, arguments)))
        return Result(code, *capsys.readouterr())

    return call


@pytest.fixture
def configure(tmp_path):
    """Writes `hjmflow.toml`, with a short search and short pauses so that tests are quick."""

    def write(text=""):
        (tmp_path / "hjmflow.toml").write_text(QUICK + text)
        return tmp_path / "hjmflow.toml"

    write()
    return write


@pytest.fixture
def home_store(home):
    with Store(f"sqlite:///{home / 'hjmflow.db'}") as store:
        yield store


@cache
def market_days():
    """Thursday 2010-08-12, and the seven business days after it."""
    from model.market.synthetic import synthetic_history
    from storage.readers import read_quotes

    day = read_quotes([BUNDLED]).select()
    return [day, *synthetic_history(day, 7)]


def scaled(day, factor, every=1):
    """The day with some of its swaption quotes multiplied."""
    quotes = [
        replace(quote, value=quote.value * factor)
        if quote.instrument == "swaption" and n % every == 0
        else quote
        for n, quote in enumerate(day.quotes)
    ]
    return replace(day, quotes=quotes)


def corrupt(day):
    """A day that no model fits."""
    return scaled(day, 2.0, every=2)


def without_swaptions(day):
    return replace(day, quotes=[quote for quote in day.quotes if quote.instrument != "swaption"])


def table_text(*days):
    rows = [(day.date, day.currency, *astuple(quote)[:7], "decimal") for day in days for quote in day.quotes]
    header = "date,currency,instrument,index,start,tenor,strike,quote,value,unit"
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def write_days(path, *days):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(table_text(*days))
    return path


def stored_rows(url):
    """All that a database holds, but for timings and the identity of the runs."""
    with Store(url) as store:
        runs = [store.load(record.calibration_id) for record in store.records(revisions="all")]
    blank = {"uid": "", "flow_run_id": None, "created_at": None, "fit_seconds": 0}
    return [(replace(run.record, **blank), replace(run.calibration, fit_seconds=0)) for run in runs]
