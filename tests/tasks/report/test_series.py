from datetime import timedelta

import numpy as np
import pytest

from model.errors import InputError
from storage.sql.bulk import BulkStore
from tasks.report.details import chunks_of
from tasks.report.packing import in_steps
from tasks.report.series import Scope, select_series
from tests.samples import MONDAY, TUESDAY, WEDNESDAY
from tests.tasks.report.pages import database, save


@pytest.fixture
def store(tmp_path):
    with database(tmp_path) as opened:
        yield opened


@pytest.mark.slow
def test_postgresql_gives_the_same_blocks_as_sqlite(store, new_postgres):
    """The bulk reads take dates and flags as each driver gives them."""
    with BulkStore(new_postgres()) as other:
        chunks = [
            chunks_of(each, [save(each, MONDAY + timedelta(n)) for n in range(33)], 0)
            for each in (store, other)
        ]
    assert chunks[0] == chunks[1] and len(chunks[0]) == 2


def test_a_rejected_series_comes_first_and_the_demo_stands_apart_and_last(store):
    save(store, TUESDAY)
    save(store, MONDAY, origin={"is_demo": True}, rejected=True)
    save(store, MONDAY, currency="USD", rejected=True)
    assert [series.key for series in select_series(store, Scope())] == ["USD-wg2", "EUR-wg2", "EUR-wg2-demo"]


def test_a_replaced_revision_is_shown_only_while_it_is_still_served(store):
    save(store, MONDAY)
    save(store, MONDAY, "b")
    save(store, TUESDAY)
    save(store, TUESDAY, "b", rejected=True)
    [series] = select_series(store, Scope())
    assert [(run.date, run.revision) for run in series.runs] == [(MONDAY, 2), (TUESDAY, 1), (TUESDAY, 2)]
    assert (series.latest.status, series.served.date, series.served.revision) == ("rejected", TUESDAY, 1)
    assert [run.revision for run in series.days] == [2, 2]


def test_days_on_an_old_anchor_are_known_even_if_the_anchor_is_filtered_out(store):
    monday = save(store, MONDAY)
    save(store, TUESDAY, origin={"anchor_id": monday.calibration_id})
    assert select_series(store, Scope(first=TUESDAY))[0].outdated == ()
    save(store, MONDAY, "b")
    assert [run.date for run in select_series(store, Scope(first=TUESDAY))[0].outdated] == [TUESDAY]


def test_a_required_day_is_never_replaced_by_another(store):
    save(store, MONDAY)
    save(store, WEDNESDAY)
    assert select_series(store, Scope(last=TUESDAY))[0].latest.date == MONDAY
    with pytest.raises(InputError, match="The nearest before it is 2024-06-10"):
        select_series(store, Scope(last=TUESDAY, is_last_required=True))


def test_the_newest_days_are_whole_until_the_allowance_is_spent(store):
    """Each of the 32 days of a chunk has two quotes away from the money and one implied vol."""
    runs = [save(store, MONDAY + timedelta(days)) for days in range(33)]
    for allowance, whole in ((0, [True, False]), (96, [True, False]), (97, [True, True])):
        assert [chunk.implied is not None for chunk in chunks_of(store, runs, allowance)] == whole


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e20])
def test_a_figure_that_cannot_be_packed_is_refused_rather_than_drawn_wrong(value):
    with pytest.raises(ValueError, match="too large to draw"):
        in_steps(np.array([1.0, value]), 2)
