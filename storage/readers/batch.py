"""What was read from one source."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

from model.alerts import Alert, Severity, listed
from model.market.quotes import Quote
from storage.readers.cells.contracts import Contract

Day = tuple[date, str]
"""A business date and a currency. In a fault or an alert, an empty currency means all of that date's."""

WARNINGS_COLUMN = "reader_warnings"


class Row(NamedTuple):
    """One quote. `value` and `shift` are decimals, and `unit` is the one that the file used."""

    date: date
    contract: Contract
    value: float
    shift: float
    unit: str
    line: int
    sheet: str = ""
    """Given where a source has a sheet for each day."""

    @property
    def day(self) -> Day:
        return self.date, self.contract.currency

    def source(self, file: str) -> str:
        return f"{file} [{self.sheet}]" if self.sheet else file

    def as_quote(self, file: str) -> Quote:
        _, instrument, index, start, tenor, strike, quote = self.contract
        return Quote(
            instrument,
            index,
            start,
            tenor,
            strike,
            quote,
            self.value,
            self.shift,
            self.source(file),
            self.line,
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
    folders: tuple[str, ...] = ()
    """Where the source lies, to tell it from another of its name."""
    side_days: set[Day] = field(default_factory=set)
    """The days that are wholly on indices that were built in later. Other days are chosen before them."""

    @property
    def days(self) -> set[Day]:
        return {row.day for row in self.rows}

    def under(self, folder: str) -> "Batch":
        """The same, with a folder before the source's name, with which every message starts."""

        def moved(alerts: list[Alert]) -> list[Alert]:
            return [replace(alert, message=f"{folder}/{alert.message}") for alert in alerts]

        return replace(
            self,
            source=f"{folder}/{self.source}",
            faults={day: f"{folder}/{fault}" for day, fault in self.faults.items()},
            day_alerts=defaultdict(list, {day: moved(alerts) for day, alerts in self.day_alerts.items()}),
            alerts=moved(self.alerts),
        )

    def fail(self, day: Day, line: int, problem: object) -> None:
        self.faults.setdefault(day, f"{self.source}, line {line}: {problem}")

    def remark(self, code: str, message: str, severity: Severity = "info", day: Day | None = None) -> None:
        alerts = self.alerts if day is None else self.day_alerts[day]
        alerts.append(Alert(code, severity, f"{self.source}: {message}"))

    def remark_missing(self, day: Day, lines: list[int]) -> None:
        count = f"{len(lines)} quotes have" if len(lines) > 1 else "1 quote has"
        self.remark("missing_quotes", f"{count} no value ({line_list(lines)}).", day=day)


def pack_warnings(alerts: list[Alert]) -> str:
    return " | ".join(f"{alert.code}: {alert.message}" for alert in alerts)


def unpack_warnings(text: str) -> list[tuple[str, str]]:
    """The code and message of each warning that `convert` wrote into a cell."""
    return re.findall(r"([a-z_]{1,40}): (.*?)(?: \| (?=[a-z_]{1,40}: )|$)", text[:20_000], re.S)


def line_list(lines: list[int]) -> str:
    numbers = [str(line) for line in sorted(set(lines))]
    return f"{'lines' if len(numbers) > 1 else 'line'} {listed(numbers, 8)}"
