"""From cells to quotes. Every shape but ORE's is first laid out as a draft, with one entry a quote."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import numpy as np

from model.errors import InputError
from model.market.conventions import Conventions
from model.support.arrays import Floats
from storage.readers import labels
from storage.readers.batch import ROW, UNIT_CODES, Batch, group_by_day, line_list
from storage.readers.contracts import Contract, ContractReader, not_given
from storage.readers.dates import DateReader
from storage.readers.grid import Codes, Grid, Mask, distinct
from storage.readers.numbers import PLACEHOLDERS, NumberReader, exact_sum, in_decimals
from storage.readers.source import SETTABLE_COLUMNS, Options

_NUMBER_COLUMNS = ("value", "bid", "ask", "shift")
_UNITLESS = ("price", "discount_factor")
_OTHER_CURRENCIES = re.compile(
    "AUD|BRL|CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|MYR|NOK|NZD|PLN|RON|RUB|SAR|SEK|"
    "SGD|THB|TRY|TWD|ZAR"
)
"""Real currencies. A row in one of them harms no other; a row in a misspelt one is missed by its day."""


@dataclass(eq=False)
class Draft:
    """`columns` holds a cell of the grid for each quote: the quote table's columns, `bid` and `ask`."""

    grid: Grid
    shape: str
    columns: dict[str, Codes]
    lines: Codes
    has_expiries: bool = False
    remarks: list[tuple[str, str]] = field(default_factory=list)


def read_draft(draft: Draft, options: Options, conventions: Conventions) -> Batch:
    return _DraftReader(draft, options, conventions).read()


class _DraftReader:
    """Interprets each distinct cell, or combination of cells, once."""

    def __init__(self, draft: Draft, options: Options, conventions: Conventions) -> None:
        self.draft, self.options, self.words = draft, options, draft.grid.words
        self.columns = dict(draft.columns)
        self.problems = [""]
        self.overruled: dict[str, str] = {}
        self.problem_of = np.zeros(len(draft.lines), np.int32)
        self.dates = DateReader(self._texts("date", "start", "tenor"), options.get("date_order"))
        numbers = np.concatenate([cells for name, cells in self.columns.items() if name in _NUMBER_COLUMNS])
        self.numbers = NumberReader(self.words, numbers, options.get("decimal"), draft.grid.delimiter)
        self.contracts = ContractReader(conventions, options, self.dates, draft.has_expiries)

    def read(self) -> Batch:
        grid, lines = self.draft.grid, self.draft.lines
        batch = Batch(
            grid.name, self.draft.shape, grid.dialect + ", decimal comma" * ("," in self.numbers.marks)
        )
        for column in SETTABLE_COLUMNS:
            self._complete(column)
        rows = np.zeros(len(lines), ROW)
        rows["line"] = lines
        rows["date"] = self._each(self._ordinal, self.columns["date"], failed=0)
        is_undated = rows["date"] == 0
        undated = self.problem_of.copy()
        rows["contract"] = self._read_contracts(batch)
        quotes = np.array([grid.vocabulary[c.quote * (c.quote in _UNITLESS)] for c in batch.contracts])
        is_missing, is_crossed = self._read_values(rows, quotes[rows["contract"]])
        rows["shift"] = self._each(self._shift, self.columns["shift"], self.columns["unit"], failed=0.0)
        for row in np.flatnonzero(is_undated & ~is_missing)[:1]:
            raise InputError(f"{grid.name}, line {lines[row]}: {self.problems[undated[row]]}")
        is_faulty = (self.problem_of > 0) & ~is_missing
        currencies = [contract.currency for contract in batch.contracts]

        def by_day(mask: Mask) -> dict[tuple[date, str], Codes]:
            chosen = np.flatnonzero(mask & ~is_undated)
            days = group_by_day(rows["date"][chosen], rows["contract"][chosen], currencies)
            return {day: chosen[members] for day, members in days.items()}

        for day, members in sorted(by_day(is_faulty).items(), key=lambda item: item[1][0]):
            batch.fail(day, lines[members[0]], self.problems[self.problem_of[members[0]]])
        for day, members in by_day(is_missing).items():
            batch.remark_missing(day, lines[members].tolist())
        for day, members in by_day(is_crossed).items():
            where = line_list(lines[members].tolist())
            batch.remark(
                "crossed_quotes", f"the bid is above the ask ({where}); the mid is used.", "warning", day
            )
        for unit, text in self.overruled.items():
            message = f"cells like {text!r} are read in their own unit, not in {unit}."
            # Small rates are often typed in basis points; a percent sign among them may be a slip.
            batch.remark("unit_in_cell", message, "warning" if unit == "bp" else "info")
        for code, message in self.draft.remarks:
            batch.remark(code, message)
        batch.rows = rows[~is_missing & ~is_faulty]
        return batch

    def _texts(self, *columns: str) -> list[str]:
        used = np.zeros(len(self.words), bool)
        for column in set(columns) & set(self.columns):
            used[self.columns[column]] = True
        return [self.words[code] for code in np.flatnonzero(used).tolist()]

    def _each(self, read: Callable[..., object], *columns: Codes, failed: object) -> np.ndarray:
        """`read` of each row's cells. A row keeps the first problem that it meets."""
        first, group = distinct(*columns)
        results, problems = [], np.zeros(len(first), np.int32)
        texts = (map(self.words.__getitem__, column[first].tolist()) for column in columns)
        for place, cells in enumerate(zip(*texts, strict=True)):
            try:
                results.append(read(*cells))
            except InputError as error:
                results.append(failed)
                problems[place] = len(self.problems)
                self.problems.append(str(error))
        self.problem_of = np.where(self.problem_of > 0, self.problem_of, problems[group])
        return np.array(results)[group]

    def _complete(self, column: str) -> None:
        """Fill a column's empty cells from the options. An option never overrules the file."""
        given, vocabulary = self.options.get(column, ""), self.draft.grid.vocabulary
        if column not in self.columns:
            self.columns[column] = np.full(len(self.draft.lines), vocabulary[given], np.int32)
            return
        first, group = distinct(self.columns[column])
        texts = [self.words[code] for code in self.columns[column][first].tolist()]
        texts = [given if text.lower() in PLACEHOLDERS else text for text in texts]
        for row, text in zip(first, texts, strict=True):
            if given and text != given and self._differ(column, text, given):
                raise InputError(
                    f"{self.draft.grid.name}, line {self.draft.lines[row]}: the file gives the {column} as "
                    f"{text!r}, but {column}={given} is set. That option is for what a file does not say: "
                    f"drop it{f', and choose with --{column}' * (column in ('date', 'currency'))}."
                )
        self.columns[column] = np.array([vocabulary[text] for text in texts], np.int32)[group]

    def _differ(self, column: str, text: str, given: str) -> bool:
        meanings: dict[str, Callable[[str], object]] = {
            "date": self._ordinal,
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

    def _ordinal(self, text: str) -> int:
        if not text:
            raise not_given("date", "2024-06-11")
        return self.dates.read(text).toordinal()

    def _read_contracts(self, batch: Batch) -> np.ndarray:
        """Each row's contract. One that cannot be read has only the currency that it fails."""
        known: dict[Contract, int] = {}

        def number(*cells: str) -> int:
            return known.setdefault(self.contracts.read(Contract(*cells)), len(known))

        def blamed(currency: str, index: str) -> int:
            conventions, code = self.contracts.conventions, labels.currency(currency)
            name = self.contracts.indices.find(index)
            agrees = name is None or conventions.index(name).currency == code
            is_sure = agrees and (code in conventions.currencies or _OTHER_CURRENCIES.fullmatch(code))
            return known.setdefault(Contract(code if is_sure else "", "", "", "", "", "", ""), len(known))

        numbers = self._each(number, *(self.columns[name] for name in Contract._fields), failed=-1)
        if (numbers < 0).any():
            others = self._each(blamed, self.columns["currency"], self.columns["index"], failed=0)
            numbers = np.where(numbers < 0, others, numbers)
        batch.contracts = list(known)
        return numbers

    def _read_values(self, rows: np.ndarray, quotes: Codes) -> tuple[Mask, Mask]:
        """Fill in values and units, and say which quotes are missing and which have a bid above the ask."""
        rows["value"], rows["unit"] = self._read_side("value", quotes)
        is_crossed = np.zeros(len(rows), bool)
        if "bid" in self.columns:
            (bids, units), (asks, _) = self._read_side("bid", quotes), self._read_side("ask", quotes)
            is_open = np.isnan(rows["value"])
            is_mid = is_open & np.isfinite(bids) & np.isfinite(asks)
            pairs = zip(bids[is_mid].tolist(), asks[is_mid].tolist(), strict=True)
            rows["value"][is_mid] = [exact_sum(bid, ask, "0.5") for bid, ask in pairs]
            rows["value"][is_open & (np.isinf(bids) | np.isinf(asks))] = np.inf
            rows["unit"][is_mid] = units[is_mid]
            is_crossed = is_mid & (bids > asks)
        return np.isnan(rows["value"]), is_crossed

    def _read_side(self, name: str, quotes: Codes) -> tuple[Floats, Floats]:
        """A column's values and their units. A missing value is NaN, and one that cannot be read infinite."""
        cells, units = self.columns.get(name, np.zeros_like(quotes)), self.columns["unit"]
        plain = np.full((len(cells), 2), np.nan)
        codes = np.flatnonzero(np.bincount(units)).tolist()
        named = {code: labels.UNIT_NAMES.get(labels.squeezed(self.words[code])) for code in codes}
        for number, unit in enumerate(UNIT_CODES):
            rows = np.isin(units, [code for code in codes if named[code] == unit]) & (quotes == 0)
            plain[rows, 0], plain[rows, 1] = self.numbers.read_plain(cells[rows], unit), number
        is_plain = ~np.isnan(plain[:, 0])
        others = self._each(self._value, np.where(is_plain, 0, cells), units, quotes, failed=(np.inf, 0))
        values, value_units = np.where(is_plain[:, None], plain, others).T
        return values, value_units

    def _value(self, text: str, unit: str, unitless: str) -> tuple[float, int]:
        if (read := self.numbers.read(text)) is None:
            return np.nan, 0
        number, own = read
        unit = unit and labels.unit(unit)
        if unitless:
            if own or unit == "bp" or (unit == "percent" and unitless != "price"):
                raise InputError(
                    f"a {unitless} is a plain number, but {text!r} is given in {own or unit}. Write it like "
                    f"{'96.5' if unitless == 'price' else '0.965'}, with the unit decimal."
                )
            unit = "decimal"
        if own and unit not in ("", "decimal", own):
            self.overruled.setdefault(unit, text)
        return _scaled(number, own or unit, text), UNIT_CODES.index(own or unit)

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
