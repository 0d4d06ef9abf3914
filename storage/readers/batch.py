"""What was read from one source."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from model.alerts import Alert, Severity, listed
from model.market.quotes import Quote
from storage.readers.cells.contracts import Contract

Day = tuple[date, str]
"""A business date and a currency. In a fault or an alert, an empty currency means all of that date's."""


class Row(NamedTuple):
    """One quote. `value` and `shift` are decimals, and `unit` is the one that the file used."""

    date: date
    contract: Contract
    value: float
    shift: float
    unit: str
    line: int

    @property
    def day(self) -> Day:
        return self.date, self.contract.currency

    def as_quote(self, source: str) -> Quote:
        _, instrument, index, start, tenor, strike, quote = self.contract
        return Quote(
            instrument, index, start, tenor, strike, quote, self.value, self.shift, source, self.line
        )


@dataclass(eq=False)
class Batch:
    """The quotes of a source in file order, with what went wrong and what is worth saying."""

    source: str
    shape: str
    dialect: str
    rows: list[Row] = field(default_factory=list)
    faults: dict[Day, str] = field(default_factory=dict)
    """The first input error of each day that has one."""
    day_alerts: dict[Day, list[Alert]] = field(default_factory=lambda: defaultdict(list))
    alerts: list[Alert] = field(default_factory=list)
    """Remarks that hold for every day of the source."""
    fixings: list[Row] = field(default_factory=list)
    """A history in order of fixing date, which belongs to no business date until a day asks for it."""
    extra_days: set[Day] = field(default_factory=set)
    needs_fixings: list[Row] = field(default_factory=list)
    """The overnight futures that are already accruing."""

    def fail(self, day: Day, line: int, problem: object) -> None:
        self.faults.setdefault(day, f"{self.source}, line {line}: {problem}")

    def remark(self, code: str, message: str, severity: Severity = "info", day: Day | None = None) -> None:
        alerts = self.alerts if day is None else self.day_alerts[day]
        alerts.append(Alert(code, severity, f"{self.source}: {message}"))

    def remark_missing(self, day: Day, lines: list[int]) -> None:
        count = f"{len(lines)} quotes have" if len(lines) > 1 else "1 quote has"
        self.remark("missing_quotes", f"{count} no value ({line_list(lines)}).", day=day)


def line_list(lines: list[int]) -> str:
    numbers = [str(line) for line in sorted(set(lines))]
    return f"{'lines' if len(numbers) > 1 else 'line'} {listed(numbers, 8)}"
