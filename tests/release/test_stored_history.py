"""A database, a lake and two targets as release 0.1.0 wrote them. Never regenerate these files: migrate them.

id  day
1   EUR 2010-08-12, the bundled day; 8 and 11 are the same as g2 by the frozen pricer, and as wg3
2   the next day, generated like those after it, and anchored; 6 restates it
3   a day with an outlier
4   a rejected day
5   a day anchored past the rejected one
7   an exact fit of a column
9   an invented USD day with smiles, as wh2; 10 is the same as wg2, fitted exactly to its caps
"""

import json
from contextlib import closing

import pandas as pd
import pytest

from storage import Store
from storage.targets import open_target, publish
from tests.release import contract
from tests.servers import query

FIGURES = json.loads((contract.FROZEN / "figures.json").read_text())
OTHER_PROCESSOR = 1e-5
"""On the processor that wrote them, the runs replay to the last digit."""

HESTON, HESTON_PATHS = "9", 3e-4
"""A Heston step has a nearly singular covariance, so the last bit can flip an eigenvector. That leaves the
paths' law alone, but can move one path by about 1e-4 on another processor, in that release too."""


@pytest.fixture(autouse=True)
def released_home(home):
    contract.thaw(home)


def rows_of(url, tables):
    return {name: query(url, f"SELECT {', '.join(names)} FROM {name}") for name, names in tables.items()}


def test_every_table_and_view_keeps_its_rows(home):
    url, tables = f"sqlite:///{home / 'hjmflow.db'}", contract.columns(home / "hjmflow.db")
    del tables["alembic_version"]
    before = rows_of(url, tables)
    Store(url).close()
    for name, rows in rows_of(url, tables).items():
        assert sorted(rows, key=repr) == sorted(before[name], key=repr), name
    current = query(url, "SELECT calibration_id FROM current_calibrations ORDER BY 1")
    assert [row[0] for row in current] == [1, 3, 5, 6, 7, 8, 9, 10, 11]


@pytest.mark.slow
@pytest.mark.parametrize("calibration_id", FIGURES)
def test_a_released_run_replays(hjmflow, calibration_id):
    result = hjmflow("replay", calibration_id, "--tolerance", OTHER_PROCESSOR, "--json")
    assert result.json["differences"] == []


@pytest.mark.slow
@pytest.mark.parametrize("calibration_id", FIGURES)
def test_a_released_run_prices_and_simulates_as_it_did(hjmflow, calibration_id):
    released, current = FIGURES[calibration_id], contract.figures(hjmflow, calibration_id)
    assert current["prices"] == pytest.approx(released["prices"], rel=1e-9)
    assert current["deltas"] == pytest.approx(released["deltas"], rel=1e-3)
    tolerance = HESTON_PATHS if calibration_id == HESTON else 1e-6
    assert current["last_path"] == pytest.approx(released["last_path"], rel=tolerance)


def test_a_released_database_target_keeps_its_rows(home):
    url, tables = f"sqlite:///{home / 'risk.db'}", contract.columns(home / "risk.db")
    before = rows_of(url, tables)
    with Store(f"sqlite:///{home / 'hjmflow.db'}") as store, closing(open_target(url)) as target:
        publish(store, target)
    for name, rows in rows_of(url, tables).items():
        assert sorted(rows, key=repr) == sorted(before[name], key=repr), name
        assert contract.columns(home / "risk.db")[name][: len(tables[name])] == tables[name]


def test_a_released_folder_target_keeps_its_files(home):
    folder = home / "published"
    with Store(f"sqlite:///{home / 'hjmflow.db'}") as store, closing(open_target(str(folder))) as target:
        publish(store, target)
    files = [path for path in (contract.FROZEN / "published").rglob("*") if path.is_file()]
    assert len(files) == 9 * 7
    for path in files:
        now = folder / path.relative_to(contract.FROZEN / "published")
        assert now.exists()
        if path.suffix == ".parquet":
            released = pd.read_parquet(path)
            pd.testing.assert_frame_equal(pd.read_parquet(now).iloc[:, : released.shape[1]], released)
