"""Market conventions, as data that settings can override or extend."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from model.errors import InputError, suggestion
from model.market import dates
from model.market.periods import Period
from model.support.frozen import Frozen


def _period(text: str) -> str:
    try:
        return str(Period.parse(text))
    except InputError as error:
        raise ValueError(str(error)) from None


def _calendar(name: str) -> str:
    if name not in dates.CALENDARS:
        raise ValueError(f"the calendar {name!r} is not known. {suggestion(name, dates.CALENDARS)}")
    return name


PeriodText = Annotated[str, AfterValidator(_period)]
CalendarName = Annotated[str, AfterValidator(_calendar)]


class IndexConvention(Frozen):
    """A rate index and the standard swap on it. `tenor_months` is 0 for an overnight index."""

    currency: str
    calendar: CalendarName
    tenor_months: int = Field(0, ge=0, le=12)
    day_count: Literal["ACT/360", "ACT/365F"] = "ACT/360"
    spot_lag: int = Field(2, ge=0, le=5)
    payment_lag: int = Field(0, ge=0, le=5)
    fixed_months: int = Field(12, ge=1, le=12)
    fixed_day_count: Literal["ACT/360", "ACT/365F", "30/360", "30E/360"] = "ACT/360"
    first_date: date | None = None
    """From when a quote that names no index may be taken to mean this one."""

    @property
    def is_overnight(self) -> bool:
        return self.tenor_months == 0

    @property
    def tenor_years(self) -> float:
        """The paper's `x`."""
        return self.tenor_months / 12

    def spot(self, today: date) -> date:
        return dates.add_business_days(self.calendar, today, self.spot_lag)

    def start_date(self, today: date, start: Period | date | None) -> date:
        """Spot if empty. Under a week counts business days from today, and longer counts from spot."""
        if isinstance(start, date):
            return start
        if start is None:
            return self.spot(today)
        return dates.add_period(self.calendar, today if start < Period(days=7) else self.spot(today), start)

    def floating_leg(self, start: date, length: Period | date, months: int | None = None) -> dates.Leg:
        months = months or self.tenor_months or self.fixed_months
        return dates.schedule(self.calendar, start, length, months, self.day_count, self.payment_lag)

    def fixed_leg(self, start: date, length: Period | date) -> dates.Leg:
        months, day_count = self.fixed_months, self.fixed_day_count
        count, rest = divmod(months, self.tenor_months or months)
        if rest:
            return dates.schedule(self.calendar, start, length, months, day_count, self.payment_lag)
        floating = self.floating_leg(start, length)
        if count == 1 and day_count == self.day_count:
            return floating
        return dates.merged(floating, count, self.calendar, day_count, self.payment_lag)


class CurrencyConvention(Frozen):
    """A market: its clock, its discount index, and the index of an option that names none."""

    calendar: CalendarName
    time_zone: str
    discount_indices: tuple[str, ...] = Field(min_length=1)
    """Overnight indices, best first. The first that has a curve discounts."""
    option_index: str
    short_option_index: str | None = None
    """For swaptions on swaps up to `short_swap`, and caps up to `short_cap`."""
    short_swap: PeriodText = "1Y"
    short_cap: PeriodText = "2Y"
    overnight_caplet_months: int = Field(3, ge=1, le=12)

    def index_for(self, instrument: str, length_years: float) -> str:
        limit = Period.parse(self.short_swap if instrument == "swaption" else self.short_cap)
        is_short = length_years <= limit.years + 0.02
        return self.short_option_index if is_short and self.short_option_index else self.option_index


_EUR = {"currency": "EUR", "calendar": "TARGET"}
_BUILT_IN: dict[str, dict[str, dict[str, Any]]] = {
    "indices": {
        "ESTR": {**_EUR, "payment_lag": 1, "first_date": date(2020, 7, 27)},
        "EONIA": {**_EUR, "payment_lag": 1},
        **{f"EURIBOR-{n}M": {**_EUR, "tenor_months": n, "fixed_day_count": "30/360"} for n in (1, 3, 6, 12)},
        "SOFR": {"currency": "USD", "calendar": "US-SOFR", "payment_lag": 2, "first_date": date(2018, 4, 2)},
        "SONIA": {
            "currency": "GBP",
            "calendar": "UK",
            "spot_lag": 0,
            "day_count": "ACT/365F",
            "fixed_day_count": "ACT/365F",
        },
    },
    "currencies": {
        "EUR": {
            "calendar": "TARGET",
            "time_zone": "Europe/Berlin",
            "discount_indices": ("ESTR", "EONIA"),
            "option_index": "EURIBOR-6M",
            "short_option_index": "EURIBOR-3M",
        },
        "USD": {
            "calendar": "US-SOFR",
            "time_zone": "America/New_York",
            "discount_indices": ("SOFR",),
            "option_index": "SOFR",
        },
        "GBP": {
            "calendar": "UK",
            "time_zone": "Europe/London",
            "discount_indices": ("SONIA",),
            "option_index": "SONIA",
        },
    },
}


class Conventions(Frozen):
    """The built-in conventions, with whatever is given laid over them field by field.

    >>> Conventions(indices={"ESTR": {"payment_lag": 0}}).index("ESTR").calendar
    'TARGET'
    """

    indices: dict[str, IndexConvention] = {}
    currencies: dict[str, CurrencyConvention] = {}

    @model_validator(mode="before")
    @classmethod
    def _over_built_in(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        merged = dict(given)
        for table, built_in in _BUILT_IN.items():
            if not isinstance(overrides := given.get(table, {}), Mapping):
                continue
            rows = merged[table] = dict(built_in)
            for name, row in overrides.items():
                key = name.upper()
                rows[key] = {**built_in.get(key, {}), **row} if isinstance(row, Mapping) else row
        return merged

    @model_validator(mode="after")
    def _indices_exist(self) -> Self:
        for code, market in self.currencies.items():
            own = self.indices_of(code)
            for name in (*market.discount_indices, market.option_index, market.short_option_index):
                if name is not None and name not in own:
                    raise ValueError(f"{name!r} is not an index of {code}. Add it to conventions.indices.")
        return self

    def index(self, name: str) -> IndexConvention:
        if name not in self.indices:
            raise InputError(
                f"the index {name!r} is not known. {suggestion(name, self.indices)} "
                "Others can be added under [conventions.indices] in hjmflow.toml."
            )
        return self.indices[name]

    def currency(self, code: str) -> CurrencyConvention:
        if code not in self.currencies:
            raise InputError(
                f"the currency {code!r} has no conventions. Use one of: {', '.join(self.currencies)}, "
                "or add it under [conventions.currencies] in hjmflow.toml."
            )
        return self.currencies[code]

    def indices_of(self, currency: str) -> dict[str, IndexConvention]:
        return {name: index for name, index in self.indices.items() if index.currency == currency}
