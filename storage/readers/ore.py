"""ORE market and fixings files: lines of `date key value`, with values in decimals."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache
from math import isnan
from typing import NamedTuple

import numpy as np

from model.errors import InputError
from model.market.conventions import Conventions
from model.market.dates import third_wednesday
from model.market.quotes import OPTION_INSTRUMENTS
from storage.readers import labels
from storage.readers.batch import ROW, Batch, Fixings, group_by_day, line_list
from storage.readers.contracts import Contract
from storage.readers.dates import DateReader, is_date
from storage.readers.grid import Codes, Grid, Mask
from storage.readers.headings import is_comment
from storage.readers.numbers import NumberReader, in_decimals, is_number
from storage.readers.ore_keys import FIXING_KEY, MARKET_KEY, UNKNOWN_SWAP_INDEX, Key, KeyReader, Skip
from storage.readers.source import SETTABLE_COLUMNS, Options

_SAMPLE_ROWS = 300
_HEADER_WORDS = ("datumid", "fixingid")


@dataclass(frozen=True, slots=True)
class OreColumns:
    date: int
    key: int
    value: int
    is_fixings: bool


class _Line(NamedTuple):
    number: int
    key: Key | Skip | InputError
    value: str
    plain: float
    """The value if it is a plain number, and NaN otherwise."""


def find_ore_columns(grid: Grid) -> OreColumns | None:
    """Where the three fields are, if this is an ORE file."""
    votes: Counter[OreColumns] = Counter()
    others, has_own_header = 0, False
    for row in map(grid.row, range(min(len(grid.lines), _SAMPLE_ROWS))):
        if row[0].startswith("#"):
            continue
        keys = [place for place, text in enumerate(row) if MARKET_KEY.fullmatch(text)]
        is_fixings = not keys and sum(map(bool, row)) == 3
        if is_fixings:
            keys = [place for place, text in enumerate(row) if FIXING_KEY.fullmatch(text)]
        day = next((place for place, text in enumerate(row) if keys and is_date(text)), None)
        values = [place for place, text in enumerate(row) if keys and place != day and is_number(text)]
        if day is not None and values:
            value = next((place for place in values if place > keys[0]), values[-1])
            votes[OreColumns(day, keys[0], value, is_fixings)] += 1
        elif any(map(is_number, row)):
            others += 1
        elif not votes and sum(map(bool, row)) == 3:
            has_own_header = not any(labels.squeezed(text) in _HEADER_WORDS for text in row)
        if votes.total() >= 20:
            break
    if not votes or votes.total() < others:
        return None
    columns = votes.most_common(1)[0][0]
    return None if columns.is_fixings and has_own_header else columns


def read_ore(grid: Grid, columns: OreColumns, options: Options, conventions: Conventions) -> Batch:
    for name in SETTABLE_COLUMNS:
        is_allowed = (name == "date" and columns.is_fixings) or (name, options.get(name)) == (
            "unit",
            "decimal",
        )
        if name in options and not is_allowed:
            raise InputError(
                f"{grid.name}: an ORE file says its own {name}. Drop {name}={options[name]}; --date and "
                "--currency (or `currencies` in hjmflow.toml) choose among its days."
            )
    reader = _OreReader(grid, columns, options, conventions)
    return reader.read_fixings() if columns.is_fixings else reader.read_market()


class _OreReader:
    def __init__(self, grid: Grid, columns: OreColumns, options: Options, conventions: Conventions) -> None:
        self.grid, self.options, self.conventions = grid, options, conventions
        self.batch = Batch(
            grid.name, "ORE fixings" if columns.is_fixings else "ORE market data", grid.dialect
        )
        rows = self._data_rows(columns)
        self.lines = grid.lines[rows]
        days, self.keys, self.values = (
            grid.codes[rows, c] for c in (columns.date, columns.key, columns.value)
        )
        self.numbers = NumberReader(grid.words, self.values, options.get("decimal"), grid.delimiter)
        codes, first, group = np.unique(days, return_index=True, return_inverse=True)
        texts = [grid.words[code] for code in codes.tolist()]
        usual = "dmy" if all("/" not in text for text in texts) else None
        self.dates = DateReader(texts, options.get("date_order"), usual)
        ordinals = []
        for row, text in zip(rows[first], texts, strict=True):
            try:
                ordinals.append(self.dates.read(text).toordinal())
            except InputError as error:
                raise grid.error(row, str(error)) from None
        self.ordinals = np.array(ordinals, np.int32)[group]
        self.contracts: dict[Contract, int] = {}

    def _data_rows(self, columns: OreColumns) -> Codes:
        """All but comments, titles and headers. A damaged line of data is an error, never a title."""
        grid = self.grid

        def where(column: int, test: Callable[[str], object]) -> Mask:
            codes, group = np.unique(grid.codes[:, column], return_inverse=True)
            return np.array([bool(test(grid.words[code])) for code in codes.tolist()])[group]

        is_live = ~where(0, is_comment)
        is_data = is_live & where(columns.key, (FIXING_KEY if columns.is_fixings else MARKET_KEY).fullmatch)
        if columns.is_fixings:
            is_data |= is_live & where(columns.date, is_date) & where(columns.key, bool)
        for row in np.flatnonzero(is_live & ~is_data).tolist():
            words = " ".join(grid.row(row)).split()
            is_dated = len(words) > 2 and is_date(words[0]) and is_number(words[-1])
            if is_dated or any(MARKET_KEY.fullmatch(word) and word.count("/") > 2 for word in words):
                text = " ".join(words)[:100]
                raise grid.error(row, f"{text!r} is not `date key value`. Correct it, or start it with #.")
        after = columns.value + 1
        if after < grid.codes.shape[1] and after not in (columns.date, columns.key):
            is_split = where(columns.value, re.compile(r"[+-]?\d+").fullmatch) & where(after, is_number)
            for row in np.flatnonzero(is_data & is_split).tolist():
                raise grid.error(
                    row,
                    f"'{grid.text(row, columns.value)},{grid.text(row, after)}' looks like a decimal comma "
                    "between commas. Separate the fields with semicolons.",
                )
        return np.flatnonzero(is_data)

    def _number(self, text: str) -> float | None:
        return self._value(text, np.nan, 360)

    def _value(self, text: str, plain: float, days_a_year: int) -> float | None:
        """A line's value. A zero rate is moved to ACT/360."""
        if days_a_year == 360 and not isnan(plain):
            return plain
        if (read := self.numbers.read(text)) is None:
            return None
        return in_decimals(read[0] * 360 / days_a_year, read[1] or "decimal")

    def read_fixings(self) -> Batch:
        batch, words, names = self.batch, self.grid.words, labels.IndexNames(self.conventions)
        find = cache(names.find)
        histories: dict[str, list[tuple[int, float, int]]] = defaultdict(list)
        cells = (array.tolist() for array in (self.ordinals, self.keys, self.values, self.lines))
        for ordinal, key, text, line in zip(*cells, strict=True):
            try:
                if (index := find(words[key])) and (value := self._number(words[text])) is not None:
                    histories[index].append((ordinal, value, line))
            except InputError as error:
                raise InputError(f"{batch.source}, line {line}: {error}") from None
        for index, history in histories.items():
            currency = self.conventions.index(index).currency
            batch.fixings.append(
                Fixings(batch.source, currency, index, *map(np.array, zip(*sorted(history), strict=True)))
            )
            if "date" in self.options:
                batch.extra_days.add((self.dates.read(self.options["date"]), currency))
        if skipped := len(self.lines) - sum(map(len, histories.values())):
            batch.remark("skipped_lines", f"skipped {skipped} fixings with no value or of unknown indices.")
        return batch

    def read_market(self) -> Batch:
        words, reader = self.grid.words, KeyReader(self.conventions)
        codes, key_of = np.unique(self.keys, return_inverse=True)
        keys: list[Key | Skip | InputError] = []
        currencies = []
        for code in codes.tolist():
            try:
                keys.append(key := reader.read(words[code]))
                currencies.append(key.contract.currency)
            except (Skip, InputError) as error:
                keys.append(error.with_traceback(None))
                currencies.append(
                    error.currency if isinstance(error, Skip) else reader.currency_of(words[code])
                )
        days, plain = [], self.numbers.read_plain(self.values, "decimal")
        for (today, currency), members in group_by_day(self.ordinals, key_of, currencies).items():
            cells = zip(
                *(array[members].tolist() for array in (self.lines, key_of, self.values, plain)), strict=True
            )
            lines = [_Line(number, keys[key], words[text], value) for number, key, text, value in cells]
            days.append(np.array(self._read_day(today, currency, lines), ROW))
        rows = np.concatenate(days)
        self.batch.rows, self.batch.contracts = rows[np.argsort(rows["line"])], list(self.contracts)
        return self.batch

    def _read_day(self, today: date, currency: str, lines: list[_Line]) -> list[tuple[object, ...]]:
        batch, day, ordinal = self.batch, (today, currency), today.toordinal()
        market = _Market(today, currency, lines, self.conventions)
        rows: list[tuple[object, ...]] = []
        skipped: Counter[str] = Counter()
        missing, zero_rates = [], []
        for number, key, text, plain in lines:
            try:
                if isinstance(key, Skip):
                    skipped[key.reason] += 1
                elif isinstance(key, InputError):
                    batch.fail(day, number, key)
                elif key.contract.quote == "shift":
                    self._number(text)
                elif (contract := market.complete(key.contract)) is None:
                    skipped["on an index that is not named and is not one of ours"] += 1
                elif (value := self._value(text, plain, key.days_a_year)) is None:
                    missing.append(number)
                else:
                    code = self.contracts.setdefault(contract, len(self.contracts))
                    shift = self._shift(key, market) if key.shift_key else 0.0
                    rows.append((ordinal, code, value, shift, 0, number))
                    if contract.quote == "zero_rate":
                        zero_rates.append(number)
                    elif contract.instrument == "future" and _is_accruing(contract, today):
                        batch.needs_fixings.add((ordinal, code))
            except InputError as error:
                batch.fail(day, number, error)
        if skipped:
            reasons = ", ".join(f"{count} {reason}" for reason, count in sorted(skipped.items()))
            whose = f"{currency} " if currency else ""
            batch.remark("skipped_lines", f"skipped {whose}lines: {reasons}.", day=day)
        for index, numbers in _doubtful_bases(lines).items():
            message = (
                f"every {index} basis is negative and has the shorter tenor first in its key "
                f"({line_list(numbers)}). They are read as the longer tenor's rate less the shorter's, "
                "which is normally positive. Check their sign before using that curve."
            )
            batch.remark("basis_sign", message, "warning", day)
        if missing:
            batch.remark_missing(day, missing)
        if zero_rates:
            message = f"zero rates are taken as continuously compounded ({line_list(zero_rates)})."
            batch.remark("zero_rate_compounding", message, day=day)
        return rows

    def _shift(self, key: Key, market: "_Market") -> float:
        """The shift of this term or, if it has none, the one that all terms share."""
        surface = market.shifts[key.shift_key[:-1]]
        texts = surface.get(key.shift_key[-1]) or set().union(*surface.values())
        shifts = {self._number(text) for text in texts}
        if len(shifts) != 1 or (shift := shifts.pop()) is None:
            name, *rest = filter(None, key.shift_key)
            raise InputError(
                f"this shifted vol needs one {name}/SHIFT/{'/'.join(rest)} line. Add or correct it."
            )
        return shift


class _Market:
    """What the whole of a day's lines say about those that name no index."""

    def __init__(self, today: date, currency: str, lines: list[_Line], conventions: Conventions) -> None:
        self._conventions = conventions
        keys = [line.key for line in lines if isinstance(line.key, Key)]
        self.shifts: dict[tuple[str, ...], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for _, key, text, _ in lines:
            if isinstance(key, Key) and key.contract.quote == "shift":
                self.shifts[key.shift_key[:-1]][key.shift_key[-1]].add(text)
        if not keys:
            return
        market = conventions.currency(currency)
        live = [
            name for name in market.discount_indices if (conventions.index(name).first_date or today) <= today
        ]
        self._overnight = live[0] if live else None
        self._names_overnight = any(key.names_overnight for key in keys)
        has_other_swaps = any(
            isinstance(key, Skip) and key.reason == UNKNOWN_SWAP_INDEX for _, key, _, _ in lines
        )
        is_overnight = conventions.index(market.option_index).is_overnight
        self._options_are_ours = not is_overnight or (bool(live) and not has_other_swaps)

    def complete(self, contract: Contract) -> Contract | None:
        """The contract with its index, and with spot as an empty start. None if the index is not ours."""
        if contract.instrument in OPTION_INSTRUMENTS:
            return contract if contract.index or self._options_are_ours else None
        if not contract.index:
            if self._overnight is None or (self._names_overnight and contract.instrument != "future"):
                return None
            contract = contract._replace(index=self._overnight)
        if contract.instrument in ("deposit", "ois", "swap"):
            is_spot = contract.start == f"{self._conventions.index(contract.index).spot_lag}D"
            return contract._replace(start="") if is_spot else contract
        return contract


def _doubtful_bases(lines: list[_Line]) -> dict[str, list[int]]:
    """Bases that look like the first tenor less the second, where the format says longer less shorter."""
    bases: dict[str, list[_Line]] = defaultdict(list)
    for line in lines:
        if isinstance(line.key, Key) and line.key.is_shorter_first:
            bases[line.key.contract.index].append(line)
    return {
        index: [line.number for line in found]
        for index, found in bases.items()
        if all(line.value.startswith("-") for line in found)
    }


def _is_accruing(future: Contract, today: date) -> bool:
    """Only overnight futures have a tenor here."""
    year, month = map(int, future.start.split("-"))
    first = third_wednesday(year, month) if future.tenor == "3M" else date(year, month, 1)
    return bool(future.tenor) and first < today
