"""A block laid out with one entry a quote, before any cell is interpreted."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from storage.readers import endings
from storage.readers.cells.numbers import (
    is_missing,
)
from storage.readers.formats.grid import Grid


class Entry(NamedTuple):
    """One quote as it was typed."""

    line: int
    date: str = ""
    currency: str = ""
    instrument: str = ""
    index: str = ""  # type: ignore[assignment]  # The column is named like a method of tuples.
    start: str = ""
    tenor: str = ""
    strike: str = ""
    quote: str = ""
    unit: str = ""
    shift: str = ""
    value: str = ""
    bid: str = ""
    ask: str = ""
    side: str = ""
    day_count: str = ""
    compounding: str = ""
    reader_warnings: str = ""


@dataclass(frozen=True, eq=False)
class Draft:
    grid: Grid
    shape: str
    entries: list[Entry]
    has_expiries: bool
    remarks: list[tuple[str, str]]

    def texts(self, *columns: str) -> Iterable[str]:
        """The distinct cells of these columns, in file order."""
        return dict.fromkeys(chain(*(map(attrgetter(name), self.entries) for name in columns)))

    def judge_ending(self, is_readable: Callable[[Entry], bool]) -> tuple[Entry, endings.Verdict]:
        """The entry in which the file ends, and whether it was cut off there."""
        entries = self.entries
        if entries[-1].line != endings.open_line(self.grid):
            return entries[-1], "whole"
        own = [place for place, entry in enumerate(entries) if entry.line == entries[-1].line]
        place = max((place for place in own if entries[place].value), default=own[-1])
        last, text, is_short = entries[place], endings.last_cell(self.grid), endings.stops_short(self.grid)
        columns = [name for name in ("value", "ask", "bid") if getattr(last, name) == text]
        if not columns or is_missing(text):
            return last, "cut" if is_short and not is_readable(last) else "whole"
        lacks_labels = any(above and not cell for above, cell in zip(entries[place - 1], last, strict=True))
        if is_short and (lacks_labels or place < own[-1]):
            return last, "cut"
        kind = attrgetter("instrument", "quote", "unit")
        peers = [getattr(entry, columns[0]) for entry in entries[:place] if kind(entry) == kind(last)]
        return last, endings.judge_number(text, peers)
