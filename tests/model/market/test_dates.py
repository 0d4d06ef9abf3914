from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import pytest
import QuantLib as ql

from benchmarks.quantlib_peer import ql_date
from model import CalibrationSettings, Conventions, InputError, calibrate
from model.market import dates
from model.market.periods import Period
from model.market.quotes import Strike
from model.market.synthetic import synthetic_history
from tests.model.markets import paper_day

ESTR, EURIBOR = (Conventions().index(name) for name in ("ESTR", "EURIBOR-3M"))


def ends(leg):
    return [str(date.fromordinal(day)) for day in leg.ends]


def test_spot_from_a_saturday_is_the_second_business_day_after_it():
    assert ESTR.spot(date(2026, 6, 20)) == date(2026, 6, 23)


def test_spot_skips_each_markets_own_holidays():
    conventions = Conventions()
    assert ESTR.spot(date(2024, 3, 28)) == date(2024, 4, 3)  # Good Friday and Easter Monday
    assert conventions.index("SOFR").spot(date(2024, 6, 18)) == date(2024, 6, 21)  # Juneteenth
    assert conventions.index("SONIA").spot(date(2024, 8, 26)) == date(2024, 8, 27)  # a bank holiday


@pytest.mark.parametrize("length", ["336D", "48W"])
def test_a_length_in_days_does_not_roll_to_a_month_end(length):
    assert ends(ESTR.floating_leg(date(2025, 1, 31), Period.parse(length))) == ["2026-01-02"]


@pytest.mark.parametrize("calendar", [*dates.CALENDARS, "UK+JAPAN"])
def test_payments_lag_by_each_calendars_business_days(calendar):
    leg = dates.schedule(calendar, date(2024, 1, 23), Period.parse("3Y"), 1, "ACT/360", 3)
    expected = (dates.add_business_days(calendar, date.fromordinal(end), 3) for end in leg.ends)
    assert leg.payments.tolist() == [day.toordinal() for day in expected]


def test_a_month_end_start_rolls_to_month_ends():
    leg = EURIBOR.floating_leg(date(2025, 2, 28), Period.parse("1Y"))
    assert ends(leg) == ["2025-05-30", "2025-08-29", "2025-11-28", "2026-02-27"]
    assert dates.add_period("TARGET", date(2025, 2, 28), Period(1)) == date(2025, 3, 31)


def test_a_stub_comes_first_and_payments_lag():
    leg = ESTR.floating_leg(date(2024, 6, 13), Period.parse("18M"))
    assert ends(leg) == ["2024-12-13", "2025-12-15"]
    assert [str(date.fromordinal(day)) for day in leg.payments] == ["2024-12-16", "2025-12-16"]
    assert leg.accruals.tolist() == [183 / 360, 367 / 360]


@pytest.mark.parametrize("length", ["5M", "1Y", "14M", "30M", "10Y", "35Y"])
def test_a_fixed_leg_has_quantlibs_dates_from_any_start(length):
    for start in dates.business_days("TARGET", date(2024, 1, 25), date(2024, 4, 5)):
        leg, first = EURIBOR.fixed_leg(start, Period.parse(length)), ql_date(start)
        is_end, roll = ql.TARGET().isEndOfMonth(first), ql.ModifiedFollowing
        last = ql.TARGET().endOfMonth(first + ql.Period(length)) if is_end else first + ql.Period(length)
        theirs = ql.Schedule(
            first, last, ql.Period("1Y"), ql.TARGET(), roll, roll, ql.DateGeneration.Backward, is_end
        )
        assert ends(leg) == [day.ISO() for day in theirs][1:]


@pytest.mark.slow
def test_two_dates_in_two_threads_equal_the_same_dates_in_turn():
    days, before = (
        [paper_day(), synthetic_history(paper_day(), 30)[-1]],
        ql.Settings.instance().evaluationDate,
    )

    def result(day):
        return replace(calibrate(day, CalibrationSettings(starts=8)), fit_seconds=0)

    dates.schedule.cache_clear()
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(result, days))
    dates.schedule.cache_clear()
    assert together == list(map(result, days))
    assert ql.Settings.instance().evaluationDate == before


@pytest.mark.parametrize(("text", "same"), [("1Y3M", "15M"), ("12m", "1Y"), ("14D", "2W"), ("0D", "0D")])
def test_periods_have_one_spelling(text, same):
    assert str(Period.parse(text)) == same


@pytest.mark.parametrize("text", ["", "5", "1.5Y", "101Y", "Y"])
def test_a_bad_period_is_refused(text):
    with pytest.raises(InputError, match=repr(text)):
        Period.parse(text)


@pytest.mark.parametrize("text", ["2.5", "nanbp", "inf%", "250%"])
def test_a_strike_needs_its_unit(text):
    with pytest.raises(InputError, match="not a strike"):
        Strike.parse(text)
