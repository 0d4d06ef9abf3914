"""From a draft's typed entries to quotes."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache

from model.errors import InputError
from model.market.conventions import Conventions
from storage.readers import endings
from storage.readers.batch import Batch, Day, Row, unpack_warnings
from storage.readers.cells import labels
from storage.readers.cells.contracts import Contract
from storage.readers.cells.numbers import (
    NumberReader,
    exact_sum,
    in_decimals,
    is_missing,
)
from storage.readers.cells.zero_rates import restated
from storage.readers.sheets.bid_ask import BidAsk, check_spreads
from storage.readers.sheets.draft import Draft, Entry
from storage.readers.sheets.filling import LabelFiller
from storage.readers.sheets.titles import Titles
from storage.readers.source import Options

_REMEMBERED = 2**16
"""How many distinct cells keep their readings. A history repeats most of its values."""

_UNITLESS = ("price", "discount_factor")


def read_entries(draft: Draft, options: Options, titles: Titles, conventions: Conventions) -> Batch:
    return _EntryReader(draft, options, titles, conventions).read()


class _EntryReader:
    def __init__(self, draft: Draft, options: Options, titles: Titles, conventions: Conventions) -> None:
        self.draft, self.conventions = draft, conventions
        numbers = draft.texts("value", "bid", "ask", "shift")
        self.numbers = NumberReader(numbers, options.get("decimal"), draft.grid.delimiter)
        self.filler = LabelFiller(draft, options, titles, conventions, self.numbers)
        self._value = lru_cache(_REMEMBERED)(self._read_value)
        self._shift = lru_cache(_REMEMBERED)(self._read_shift)
        self.spreads: list[BidAsk] = []
        self.plain_zero_rates: set[Day] = set()
        self.overruled: dict[str, str] = {}

    def read(self) -> Batch:
        grid = self.draft.grid
        dialect = f"{grid.dialect}, decimal comma" if "," in self.numbers.marks else grid.dialect
        batch, missing = Batch(grid.name, self.draft.shape, dialect), defaultdict(list)
        self.filler.check_options()
        last, verdict = self.draft.judge_ending(self._is_readable)
        if verdict != "whole":
            with suppress(InputError):
                endings.report(batch, verdict, self.filler.day(last), last.line, endings.last_cell(grid))
        for entry in self.draft.entries:
            if verdict == "cut" and entry is last:
                continue
            if self._is_missing(entry):
                with suppress(InputError):  # With no date either, it is no quote at all.
                    missing[self.filler.day(entry)].append(entry.line)
                continue
            try:
                batch.rows.append(row := self._row(entry))
            except InputError as error:
                batch.fail(self.filler.day(entry), entry.line, error)
                continue
            for code, message in unpack_warnings(entry.reader_warnings) if entry.reader_warnings else ():
                batch.remark(code, f"as converted from {message}", "warning", row.day)
        for day, lines in missing.items():
            batch.remark_missing(day, lines)
        check_spreads(batch, self.spreads)
        self.filler.remark(batch)
        self._remark(batch)
        return batch

    def _remark(self, batch: Batch) -> None:
        for day in sorted(self.plain_zero_rates):
            message = (
                "zero rates are taken as continuous and ACT/360, unless day_count or compounding is set."
            )
            batch.remark("zero_rate_compounding", message, day=day)
        for unit, text in self.overruled.items():
            message = f"cells like {text!r} are read in their own unit, not in {unit}."
            # Small rates are often typed in basis points; a percent sign among them may be a slip.
            batch.remark("unit_in_cell", message, "warning" if unit == "bp" else "info")
        for code, message in self.draft.remarks:
            batch.remark(code, message)

    def _is_readable(self, entry: Entry) -> bool:
        with suppress(InputError):
            unit, quote = self.filler.filled("unit", entry.unit), self.filler.contract(entry).quote
            return self._value(entry.value or entry.ask, unit, quote) is not None
        return False

    def _is_missing(self, entry: Entry) -> bool:
        """One side alone is no quote, but a side that cannot be read is an error."""
        if not is_missing(entry.value):
            return False
        with suppress(InputError):
            unit = self.filler.filled("unit", entry.unit)
            return None in [self._value(side, unit, "") for side in (entry.bid, entry.ask)]
        return False

    def _row(self, entry: Entry) -> Row:
        today, contract = self.filler.date(entry.date), self.filler.contract(entry)
        given_unit = self.filler.filled("unit", entry.unit)
        quoted = self._value(entry.value, given_unit, contract.quote)
        bid = self._value(entry.bid, given_unit, contract.quote) if entry.bid else None
        ask = self._value(entry.ask, given_unit, contract.quote) if entry.ask else None
        spread = None
        if quoted is None:
            assert bid and ask, "an entry with neither a value nor two sides is missing"
            quoted, spread = (exact_sum(bid[0], ask[0], "0.5"), bid[1]), ask[0] - bid[0]
        elif bid and ask:
            spread = max(ask[0] - bid[0], 0.0)
        value, unit = quoted
        if contract.quote == "zero_rate":
            value = self._zero_rate(entry, contract, today, value)
        shift = self._shift(entry.shift, given_unit)
        row = Row(today, contract, value, shift, unit, entry.line)
        if spread is not None:
            self.spreads.append(BidAsk(row, spread))
        return row

    def _zero_rate(self, entry: Entry, contract: Contract, today: date, rate: float) -> float:
        day_count = self.filler.stated("day_count", entry.day_count)
        compounding = self.filler.stated("compounding", entry.compounding)
        if not (day_count or compounding):
            self.plain_zero_rates.add((today, contract.currency))
        return restated(rate, contract, today, day_count, compounding, self.conventions)

    def _read_value(self, text: str, unit: str, quote: str) -> tuple[float, str] | None:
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
        unit = own or unit or self.filler.from_title("unit")
        return _scaled(number, unit, text), unit

    def _read_shift(self, text: str, unit: str) -> float:
        if not (text := self.filler.filled("shift", text)):
            return 0.0
        if (read := self.numbers.read(text)) is None:
            raise InputError(f"the shift is {text!r}. Give a number, or leave the cell empty for no shift.")
        number, own = read
        unit = own or (unit and labels.unit(unit)) or self.filler.from_title("unit")
        return _scaled(number, unit, text) if number else 0.0


def _scaled(number: Decimal, unit: str, text: str) -> float:
    if not unit:
        raise InputError(
            f"the unit of {text!r} is not given, and it is never guessed. Fill in the unit column, or add "
            "--set unit=percent, --set unit=bp or --set unit=decimal."
        )
    return in_decimals(number, unit)
