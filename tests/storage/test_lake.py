from dataclasses import replace

import pandas as pd
import pytest

from storage.errors import StorageError
from storage.lake import Lake, snapshot_of
from tests.samples import MONDAY, TUESDAY, quotes


@pytest.fixture(params=["local", "memory", pytest.param("s3", marks=pytest.mark.slow)])
def lake(request, tmp_path):
    if request.param == "s3":
        return Lake(*request.getfixturevalue("bucket"))
    return Lake(f"{'memory://' if request.param == 'memory' else ''}{tmp_path}/lake")


def test_a_snapshot_reads_back_as_the_same_day_and_is_never_rewritten(lake):
    snapshot = lake.write(quotes())
    assert lake.write(quotes(source="renamed.csv")) == snapshot
    assert lake.read(MONDAY, "EUR", snapshot) == quotes()


def test_a_missing_snapshot_is_named(lake):
    snapshot = lake.write(quotes(), is_synthetic=True)
    with pytest.raises(StorageError, match=f"{snapshot}.parquet of EUR on 2024-06-10 is not in the lake"):
        lake.read(MONDAY, "EUR", snapshot)


def test_the_name_depends_on_the_values_alone():
    moved = [replace(quote, source="other.csv", line=9 - quote.line) for quote in reversed(quotes().quotes)]
    assert snapshot_of(replace(quotes(), quotes=moved, alerts=())) == snapshot_of(quotes())
    assert snapshot_of(quotes(rate=0.02 + 1e-17 * 2)) != snapshot_of(quotes())
    shifted = [replace(quote, shift=0.01) for quote in quotes().quotes]
    assert snapshot_of(replace(quotes(), quotes=shifted)) != snapshot_of(quotes())
    assert snapshot_of(quotes(TUESDAY)) != snapshot_of(quotes())
    assert snapshot_of(quotes(rate=-0.0)) == snapshot_of(quotes(rate=0.0))


def test_the_lake_opens_as_one_partitioned_data_set(tmp_path):
    for day in (MONDAY, TUESDAY):
        Lake(str(tmp_path)).write(quotes(day, source="ftp://desk:hunter2@feed/q.csv"))
    table = pd.read_parquet(tmp_path / "quotes", filters=[("date", "==", "2024-06-11")])
    assert table[["currency", "source", "line"]].to_numpy().tolist() == [
        ["EUR", "ftp://desk:***@feed/q.csv", line] for line in (2, 3)
    ]


@pytest.mark.parametrize("damage", [lambda data, other: data[:100], lambda data, other: other])
def test_a_damaged_or_swapped_snapshot_is_refused(tmp_path, damage):
    lake = Lake(str(tmp_path))
    names = [lake.write(quotes(rate=rate)) for rate in (0.01, 0.02)]
    first, second = (next(tmp_path.rglob(f"{name}.parquet")) for name in names)
    first.write_bytes(damage(first.read_bytes(), second.read_bytes()))
    with pytest.raises(StorageError, match="is damaged"):
        lake.read(MONDAY, "EUR", names[0])


def test_any_flipped_byte_is_noticed_and_writing_the_day_again_mends_it(tmp_path):
    lake = Lake(str(tmp_path))
    name = lake.write(quotes())
    [file] = tmp_path.rglob("*.parquet")
    data = file.read_bytes()
    for position in [*range(0, len(data), 41), data.index(b"hjmflow.seal"), data.index(b"sha256-of-file")]:
        file.write_bytes(data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :])
        with pytest.raises(StorageError, match="is damaged"):
            lake.read(MONDAY, "EUR", name)
    lake.write(quotes())
    assert lake.read(MONDAY, "EUR", name) == quotes()
