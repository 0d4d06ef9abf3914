"""What was read from one source, held as arrays."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from model.alerts import Alert, Severity, listed
from model.support.arrays import Floats
from storage.readers.contracts import Contract
from storage.readers.grid import Codes, distinct
from storage.readers.numbers import EXPONENTS

Day = tuple[date, str]
"""A business date and a currency. In a fault or an alert, an empty currency means all of that date's."""

UNIT_CODES = tuple(EXPONENTS)
ROW = np.dtype(
    [("date", "i4"), ("contract", "i4"), ("value", "f8"), ("shift", "f8"), ("unit", "i1"), ("line", "i4")]
)
"""`date` is an ordinal, `value` and `shift` are decimals, and `unit` is the one that the file used."""


@dataclass(frozen=True, slots=True)
class Fixings:
    """The history of one index, in date order. It belongs to no business date until a day asks for it."""

    source: str
    currency: str
    index: str
    dates: Codes
    values: Floats
    lines: Codes


@dataclass(eq=False)
class Batch:
    """The quotes of a source in file order, with what went wrong and what is worth saying."""

    source: str
    shape: str
    dialect: str
    contracts: list[Contract] = field(default_factory=list)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, ROW))
    faults: dict[Day, str] = field(default_factory=dict)
    """The first input error of each day that has one."""
    day_alerts: dict[Day, list[Alert]] = field(default_factory=lambda: defaultdict(list))
    alerts: list[Alert] = field(default_factory=list)
    """Remarks that hold for every day of the source."""
    fixings: list[Fixings] = field(default_factory=list)
    extra_days: set[Day] = field(default_factory=set)
    needs_fixings: set[tuple[int, int]] = field(default_factory=set)
    """The date and contract of each overnight future that is already accruing."""

    def fail(self, day: Day, line: int, problem: object) -> None:
        self.faults.setdefault(day, f"{self.source}, line {line}: {problem}")

    def remark(self, code: str, message: str, severity: Severity = "info", day: Day | None = None) -> None:
        alerts = self.alerts if day is None else self.day_alerts[day]
        alerts.append(Alert(code, severity, f"{self.source}: {message}"))

    def remark_missing(self, day: Day, lines: list[int]) -> None:
        count = f"{len(lines)} quotes have" if len(lines) > 1 else "1 quote has"
        self.remark("missing_quotes", f"{count} no value ({line_list(lines)}).", day=day)

    def rows_by_day(self) -> dict[Day, Codes]:
        """Each day's rows in the order of their contracts, which spares `DayQuotes` most of its sorting."""
        ranks = np.argsort(np.array(sorted(range(len(self.contracts)), key=self.contracts.__getitem__), int))
        order = np.argsort(ranks[self.rows["contract"]], kind="stable")
        currencies = [contract.currency for contract in self.contracts]
        days = group_by_day(self.rows["date"][order], self.rows["contract"][order], currencies)
        return {day: order[members] for day, members in days.items()}


def line_list(lines: list[int]) -> str:
    numbers = [str(line) for line in sorted(set(lines))]
    return f"line{'s' * (len(numbers) > 1)} {listed(numbers, 8)}"


def group_by_day(ordinals: Codes, contracts: Codes, currencies: list[str]) -> dict[Day, Codes]:
    """The positions that belong to each day. `currencies` has one entry for each contract."""
    if not len(ordinals):
        return {}
    first, group = distinct(ordinals, np.unique(currencies, return_inverse=True)[1][contracts])
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    days = ((date.fromordinal(int(ordinals[row])), currencies[contracts[row]]) for row in first)
    return dict(zip(days, members, strict=True))
