"""From typed cells to quotes. Every shape but ORE's is first laid out as a draft, with one entry a quote."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache
from operator import attrgetter
from typing import NamedTuple

from model.errors import InputError
from model.market.conventions import Conventions
from storage.readers.batch import Batch, Day, Row, line_list
from storage.readers.cells import labels
from storage.readers.cells.contracts import Contract, ContractReader, not_given
from storage.readers.cells.dates import DateReader
from storage.readers.cells.numbers import (
    PLACEHOLDERS,
    NumberReader,
    exact_sum,
    in_decimals,
    is_missing,
)
from storage.readers.formats.grid import Grid
from storage.readers.source import SETTABLE_COLUMNS, Options

_CONTRACT_CELLS = attrgetter(*Contract._fields)
_UNITLESS = ("price", "discount_factor")
_OTHER_CURRENCIES = re.compile(
    "AUD|BRL|CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|MYR|NOK|NZD|PLN|RON|RUB|SAR|SEK|"
    "SGD|THB|TRY|TWD|ZAR"
)
"""Real currencies. A row in one of them harms no other; a row in a misspelt one is missed by its day."""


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


@dataclass(frozen=True, eq=False)
class Draft:
    grid: Grid
    shape: str
    entries: list[Entry]
    has_expiries: bool
    remarks: list[tuple[str, str]]


def read_entries(draft: Draft, options: Options, conventions: Conventions) -> Batch:
    return _EntryReader(draft, options, conventions).read()


class _EntryReader:
    def __init__(self, draft: Draft, options: Options, conventions: Conventions) -> None:
        self.draft, self.options = draft, options
        self.dates = DateReader(self._texts("date", "start", "tenor"), options.get("date_order"))
        numbers = self._texts("value", "bid", "ask", "shift")
        self.numbers = NumberReader(numbers, options.get("decimal"), draft.grid.delimiter)
        self.contracts = ContractReader(conventions, options, self.dates, draft.has_expiries)
        self.date_of, self.contract_of = cache(self._date), cache(self._contract)
        self.crossed: dict[Day, list[int]] = defaultdict(list)
        self.overruled: dict[str, str] = {}

    def read(self) -> Batch:
        grid = self.draft.grid
        dialect = f"{grid.dialect}, decimal comma" if "," in self.numbers.marks else grid.dialect
        batch, missing = Batch(grid.name, self.draft.shape, dialect), defaultdict(list)
        self._check_options()
        for entry in self.draft.entries:
            if self._is_missing(entry):
                with suppress(InputError):  # With no date either, it is no quote at all.
                    missing[self._day(entry)].append(entry.line)
                continue
            try:
                batch.rows.append(self._row(entry))
            except InputError as error:
                batch.fail(self._day(entry), entry.line, error)
        for day, lines in missing.items():
            batch.remark_missing(day, lines)
        for day, lines in self.crossed.items():
            message = f"the bid is above the ask ({line_list(lines)}); the mid is used."
            batch.remark("crossed_quotes", message, "warning", day)
        for unit, text in self.overruled.items():
            message = f"cells like {text!r} are read in their own unit, not in {unit}."
            # Small rates are often typed in basis points; a percent sign among them may be a slip.
            batch.remark("unit_in_cell", message, "warning" if unit == "bp" else "info")
        for code, message in self.draft.remarks:
            batch.remark(code, message)
        return batch

    def _texts(self, *columns: str) -> dict[str, None]:
        return dict.fromkeys(text for name in columns for text in map(attrgetter(name), self.draft.entries))

    def _filled(self, column: str, text: str) -> str:
        """An option fills a column's empty cells."""
        return self.options.get(column, "") if text.lower() in PLACEHOLDERS else text

    def _check_options(self) -> None:
        """An option never overrules the file."""
        for column in (name for name in SETTABLE_COLUMNS if name in self.options):
            given = self.options[column]
            for text in self._texts(column):
                if self._filled(column, text) != given and self._differ(column, text, given):
                    line = next(entry.line for entry in self.draft.entries if getattr(entry, column) == text)
                    choose = f", and choose with --{column}" if column in ("date", "currency") else ""
                    raise InputError(
                        f"{self.draft.grid.name}, line {line}: the file gives the {column} as {text!r}, but "
                        f"{column}={given} is set. That option is for what a file does not say: "
                        f"drop it{choose}."
                    )

    def _differ(self, column: str, text: str, given: str) -> bool:
        meanings: dict[str, Callable[[str], object]] = {
            "date": self._date,
            "currency": labels.currency,
            "instrument": labels.instrument,
            "index": self.contracts.indices.read,
            "strike": lambda label: labels.strike(label, self.options.get("strikes", "")),
            "quote": labels.quote_type,
            "unit": labels.unit,
            "shift": self.numbers.read,
        }
        meaning = meanings.get(column, self.contracts.term)
        try:
            own = meaning(text)
        except InputError:
            return False  # The cell is reported for what it is, with its day.
        try:
            return own != meaning(given)
        except InputError:
            return True

    def _date(self, text: str) -> date:
        if not (text := self._filled("date", text)):
            raise not_given("date", "2024-06-11")
        return self.dates.read(text)

    def _contract(self, cells: tuple[str, ...]) -> Contract:
        return self.contracts.read(Contract(*map(self._filled, Contract._fields, cells)))

    def _day(self, entry: Entry) -> Day:
        """The day that goes without this entry. With no date it could be any day's, which fails the file."""
        try:
            today = self.date_of(entry.date)
        except InputError as error:
            raise InputError(f"{self.draft.grid.name}, line {entry.line}: {error}") from None
        with suppress(InputError):
            return today, self.contract_of(_CONTRACT_CELLS(entry)).currency
        conventions, code = (
            self.contracts.conventions,
            labels.currency(self._filled("currency", entry.currency)),
        )
        name = self.contracts.indices.find(self._filled("index", entry.index))
        agrees = name is None or conventions.index(name).currency == code
        is_sure = agrees and (code in conventions.currencies or _OTHER_CURRENCIES.fullmatch(code))
        return today, code if is_sure else ""

    def _is_missing(self, entry: Entry) -> bool:
        """One side alone is no quote, but a side that cannot be read is an error."""
        if not is_missing(entry.value):
            return False
        with suppress(InputError):
            unit = self._filled("unit", entry.unit)
            return None in [self._value(side, unit, "") for side in (entry.bid, entry.ask)]
        return False

    def _row(self, entry: Entry) -> Row:
        today, contract = self.date_of(entry.date), self.contract_of(_CONTRACT_CELLS(entry))
        given_unit = self._filled("unit", entry.unit)
        quoted = self._value(entry.value, given_unit, contract.quote)
        bid = self._value(entry.bid, given_unit, contract.quote)
        ask = self._value(entry.ask, given_unit, contract.quote)
        if quoted is None:
            assert bid and ask, "an entry with neither a value nor two sides is missing"
            quoted = exact_sum(bid[0], ask[0], "0.5"), bid[1]
            if bid[0] > ask[0]:
                self.crossed[today, contract.currency].append(entry.line)
        value, unit = quoted
        return Row(
            today,
            contract,
            value,
            self._shift(self._filled("shift", entry.shift), given_unit),
            unit,
            entry.line,
        )

    def _value(self, text: str, unit: str, quote: str) -> tuple[float, str] | None:
        """A cell's value in decimals, and the unit that it was written in."""
        if not text or (read := self.numbers.read(text)) is None:
            return None
        number, own = read
        unit = unit and labels.unit(unit)
        if quote in _UNITLESS:
            if own or unit == "bp" or (unit == "percent" and quote != "price"):
                raise InputError(
                    f"a {quote} is a plain number, but {text!r} is given in {own or unit}. Write it like "
                    f"{'96.5' if quote == 'price' else '0.965'}, with the unit decimal."
                )
            unit = "decimal"
        if own and unit not in ("", "decimal", own):
            self.overruled.setdefault(unit, text)
        return _scaled(number, own or unit, text), own or unit

    def _shift(self, text: str, unit: str) -> float:
        if not text:
            return 0.0
        if (read := self.numbers.read(text)) is None:
            raise InputError(f"the shift is {text!r}. Give a number, or leave the cell empty for no shift.")
        number, own = read
        return _scaled(number, own or (unit and labels.unit(unit)), text) if number else 0.0


def _scaled(number: Decimal, unit: str, text: str) -> float:
    if not unit:
        raise InputError(
            f"the unit of {text!r} is not given, and it is never guessed. Fill in the unit column, or add "
            "--set unit=percent, --set unit=bp or --set unit=decimal."
        )
    return in_decimals(number, unit)
