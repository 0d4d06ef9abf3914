"""From typed cells to quotes. Every shape but ORE's is first laid out as a draft, with one entry a quote."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

from model.alerts import listed
from model.errors import InputError
from model.market.conventions import Conventions
from model.market.quotes import OPTION_INSTRUMENTS
from storage.readers import endings
from storage.readers.batch import Batch, Day, Row, unpack_warnings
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
from storage.readers.cells.zero_rates import restated
from storage.readers.formats.grid import Grid
from storage.readers.sheets.bid_ask import BidAsk, check_spreads
from storage.readers.sheets.titles import Titles
from storage.readers.source import SETTABLE_COLUMNS, Options

_CONTRACT_CELLS = attrgetter(*Contract._fields, "side")
_UNITLESS = ("price", "discount_factor")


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


def read_entries(draft: Draft, options: Options, titles: Titles, conventions: Conventions) -> Batch:
    return _EntryReader(draft, options, titles, conventions).read()


class _EntryReader:
    def __init__(self, draft: Draft, options: Options, titles: Titles, conventions: Conventions) -> None:
        self.draft, self.options, self.titles = draft, options, titles
        self.dates = DateReader(self._texts("date", "start", "tenor"), options.get("date_order"))
        numbers = self._texts("value", "bid", "ask", "shift")
        self.numbers = NumberReader(numbers, options.get("decimal"), draft.grid.delimiter)
        self.contracts = ContractReader(conventions, options, self.dates, draft.has_expiries)
        self.date_of, self.contract_of = cache(self._date), cache(self._contract)
        self.taken: dict[str, str] = {}
        """The cells that only a title gave."""
        self._has_column = cache(lambda column: any(self._texts(column)))
        self.inferred: set[str] = set()
        self.spreads: list[BidAsk] = []
        self.plain_zero_rates: set[Day] = set()
        self.overruled: dict[str, str] = {}

    def read(self) -> Batch:
        grid = self.draft.grid
        dialect = f"{grid.dialect}, decimal comma" if "," in self.numbers.marks else grid.dialect
        batch, missing = Batch(grid.name, self.draft.shape, dialect), defaultdict(list)
        self._check_options()
        for entry in self._whole_entries(batch):
            if self._is_missing(entry):
                with suppress(InputError):  # With no date either, it is no quote at all.
                    missing[self._day(entry)].append(entry.line)
                continue
            try:
                batch.rows.append(row := self._row(entry))
            except InputError as error:
                batch.fail(self._day(entry), entry.line, error)
                continue
            for code, message in unpack_warnings(entry.reader_warnings) if entry.reader_warnings else ():
                batch.remark(code, f"as converted from {message}", "warning", row.day)
        for day, lines in missing.items():
            batch.remark_missing(day, lines)
        check_spreads(batch, self.spreads)
        self._remark(batch)
        return batch

    def _remark(self, batch: Batch) -> None:
        if self.taken:
            cells = ", ".join(f"{column}={text}" for column, text in self.taken.items())
            batch.remark("taken_from_title", f"took {cells} from its title or sheet name.")
        for column in ("date", "currency", "unit", "side", "day_count", "compounding"):
            stated, given = self.titles.cells.get(column), self.options.get(column)
            if stated and given and not self._has_column(column) and self._differ(column, stated, given):
                message = (
                    f"its title gives the {column} as {stated!r}, but {column}={given} is set and is used."
                )
                batch.remark("title_conflict", message, "warning")
        for day in sorted(self.plain_zero_rates):
            message = (
                "zero rates are taken as continuous and ACT/360, unless day_count or compounding is set."
            )
            batch.remark("zero_rate_compounding", message, day=day)
        if inferred := sorted(self.inferred):
            batch.remark(
                "assumed_index", f"FRAs that name no index are on {listed(inferred)}, by their length."
            )
        for unit, text in self.overruled.items():
            message = f"cells like {text!r} are read in their own unit, not in {unit}."
            # Small rates are often typed in basis points; a percent sign among them may be a slip.
            batch.remark("unit_in_cell", message, "warning" if unit == "bp" else "info")
        for code, message in self.draft.remarks:
            batch.remark(code, message)

    def _whole_entries(self, batch: Batch) -> list[Entry]:
        """All but one in which the file was cut off."""
        grid, entries = self.draft.grid, self.draft.entries
        if entries[-1].line != endings.open_line(grid):
            return entries
        own = [place for place, entry in enumerate(entries) if entry.line == entries[-1].line]
        place = max((place for place in own if entries[place].value), default=own[-1])
        last, text, is_short = entries[place], endings.last_cell(grid), endings.stops_short(grid)
        column = next(
            (name for name in ("value", "ask", "bid") if text and getattr(last, name) == text), None
        )
        verdict: endings.Verdict = "whole"
        if column and not is_missing(text):
            kind = attrgetter("instrument", "quote", "unit")
            peers = [getattr(entry, column) for entry in entries[:place] if kind(entry) == kind(last)]
            lacks_cells = place < own[-1] or any(
                a and not b for a, b in zip(entries[place - 1], last, strict=True)
            )
            verdict = "cut" if is_short and lacks_cells else endings.judge_number(text, peers)
        elif is_short and not self._is_readable(last):
            verdict = "cut"
        with suppress(InputError):
            endings.report(batch, verdict, self._day(last), last.line, text)
        return entries[:place] + entries[place + 1 :] if verdict == "cut" else entries

    def _is_readable(self, entry: Entry) -> bool:
        with suppress(InputError):
            unit, quote = self._filled("unit", entry.unit), self.contract_of(_CONTRACT_CELLS(entry)).quote
            return self._value(entry.value or entry.ask, unit, quote) is not None
        return False

    def _texts(self, *columns: str) -> dict[str, None]:
        return dict.fromkeys(text for name in columns for text in map(attrgetter(name), self.draft.entries))

    def _filled(self, column: str, text: str) -> str:
        """An option fills a column's empty cells."""
        return self.options.get(column, "") if text.lower() in PLACEHOLDERS else text

    def _from_title(self, column: str) -> str:
        """What a title says of a column that is needed, and that the file lacks altogether."""
        if column in self.titles.cells and column not in self.taken and not self._has_column(column):
            self.taken[column] = self.titles.cells[column]
        return self.taken.get(column, "")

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
            "index": partial(self.contracts.indices.read, currency=self.options.get("currency", "")),
            "strike": lambda label: labels.strike(label, self.options.get("strikes", "")),
            "quote": labels.quote_type,
            "unit": labels.unit,
            "shift": self.numbers.read,
            "side": str,
            "day_count": labels.day_count,
            "compounding": labels.compounding,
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
        if not (text := self._filled("date", text) or self._from_title("date")):
            raise not_given("date", "2024-06-11")
        return self.dates.read(text)

    def _contract(self, cells: tuple[str, ...]) -> Contract:
        *own, side = cells
        typed = Contract(*map(self._filled, Contract._fields, own))
        typed = typed._replace(instrument=typed.instrument or self._from_title("instrument"))
        instrument = labels.INSTRUMENTS.get(labels.squeezed(typed.instrument))
        if instrument == "ois":
            typed = typed._replace(index=typed.index or self._from_title("index"))
        if instrument in OPTION_INSTRUMENTS:
            quote = self._with_side(typed.quote or self._from_title("quote"), side)
            typed = typed._replace(quote=quote, index=typed.index or self.options.get("option_index", ""))
        if not typed.currency and not self.contracts.indices.find(typed.index.partition("/")[0]):
            typed = typed._replace(currency=self._from_title("currency"))
        contract = self.contracts.read(typed)
        if contract.index and not typed.index:
            self.inferred.add(contract.index)
        return contract._replace(index=contract.index or self._option_index(contract.currency))

    def _option_index(self, currency: str) -> str:
        """What a title says options are on. A bare `Libor` is the one that they used to be on."""
        stated, conventions = self.titles.cells.get("option_index", ""), self.contracts.conventions
        if stated == "LIBOR":
            stated = next(
                filter(None, (era.option_index for era in conventions.currency(currency).earlier)), ""
            )
        name = self.contracts.indices.find(stated, currency) if stated else None
        if name is None or conventions.index(name).currency != currency:
            return ""
        self.taken["option_index"] = name
        return name

    def _with_side(self, quote: str, cell: str) -> str:
        """A premium is a payer's only if nothing says that it is a receiver's or a straddle's."""
        if (name := labels.QUOTES.get(labels.squeezed(quote))) not in ("premium", "forward_premium"):
            return quote
        side = labels.SIDES.get(labels.squeezed(self._filled("side", cell)))
        if side is None and len(self.titles.sides) > 1:
            sides = " or ".join(f"--set side={side}" for side in sorted(self.titles.sides))
            raise InputError(f"the titles do not settle whose premiums these are. Add {sides}.")
        side = side or self._from_title("side")
        return f"{side}_{name}" if side in ("receiver", "straddle") else quote

    def _day(self, entry: Entry) -> Day:
        """The day that goes without this entry. With no date it could be any day's, which fails the file.

        A row in a real currency harms no other, but one in a misspelt currency is missed by some day.
        """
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
        is_sure = agrees and (code in conventions.currencies or labels.is_currency(code))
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
        spread = None
        if quoted is None:
            assert bid and ask, "an entry with neither a value nor two sides is missing"
            quoted, spread = (exact_sum(bid[0], ask[0], "0.5"), bid[1]), ask[0] - bid[0]
        elif bid and ask:
            spread = max(ask[0] - bid[0], 0.0)
        value, unit = quoted
        if contract.quote == "zero_rate":
            value = self._zero_rate(entry, contract, today, value)
        shift = self._shift(self._filled("shift", entry.shift), given_unit)
        row = Row(today, contract, value, shift, unit, entry.line)
        if spread is not None:
            self.spreads.append(BidAsk(row, spread))
        return row

    def _zero_rate(self, entry: Entry, contract: Contract, today: date, rate: float) -> float:
        day_count = self._filled("day_count", entry.day_count) or self._from_title("day_count")
        compounding = self._filled("compounding", entry.compounding) or self._from_title("compounding")
        if not (day_count or compounding):
            self.plain_zero_rates.add((today, contract.currency))
        return restated(rate, contract, today, day_count, compounding, self.contracts.conventions)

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
        unit = own or unit or self._from_title("unit")
        return _scaled(number, unit, text), unit

    def _shift(self, text: str, unit: str) -> float:
        if not text:
            return 0.0
        if (read := self.numbers.read(text)) is None:
            raise InputError(f"the shift is {text!r}. Give a number, or leave the cell empty for no shift.")
        number, own = read
        return (
            _scaled(number, own or (unit and labels.unit(unit)) or self._from_title("unit"), text)
            if number
            else 0.0
        )


def _scaled(number: Decimal, unit: str, text: str) -> float:
    if not unit:
        raise InputError(
            f"the unit of {text!r} is not given, and it is never guessed. Fill in the unit column, or add "
            "--set unit=percent, --set unit=bp or --set unit=decimal."
        )
    return in_decimals(number, unit)
