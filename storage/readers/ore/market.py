"""An ORE market file, read one day and currency at a time."""

from collections import Counter, defaultdict
from datetime import date
from functools import cache, cached_property

from model.errors import InputError
from model.market.conventions import Conventions
from model.market.dates import third_wednesday
from model.market.quotes import OPTION_INSTRUMENTS
from model.support.grouping import grouped
from storage.readers.batch import Batch, Day, Row, line_list
from storage.readers.cells.contracts import Contract
from storage.readers.ore.keys import UNKNOWN_SWAP_INDEX, Key, KeyReader, Skip
from storage.readers.ore.lines import Line, OreFile


def read_market(file: OreFile, conventions: Conventions) -> Batch:
    batch, reader = Batch(file.grid.name, "ORE market data", file.grid.dialect), KeyReader(conventions)
    read_key = cache(reader.read)
    quoted: dict[Day, list[tuple[Line, Key]]] = defaultdict(list)
    skipped: dict[Day, Counter[str]] = defaultdict(Counter)
    for line in file.lines:
        try:
            key = read_key(line.key)
            quoted[line.date, key.contract.currency].append((line, key))
        except Skip as skip:
            skipped[line.date, skip.currency][skip.reason] += 1
        except InputError as error:
            batch.fail((line.date, reader.currency_of(line.key)), line.number, error)
    for day in sorted({*quoted, *skipped}):
        _OreDay(file, day, quoted[day], skipped[day], conventions).read_into(batch)
    batch.rows.sort(key=lambda row: row.line)
    return batch


class _OreDay:
    """The lines of one day and currency, which together say what those that name no index are on."""

    def __init__(
        self,
        file: OreFile,
        day: Day,
        lines: list[tuple[Line, Key]],
        skipped: Counter[str],
        conventions: Conventions,
    ) -> None:
        self.file, self.day, self.lines, self.skipped, self.conventions = (
            file,
            day,
            lines,
            skipped,
            conventions,
        )
        self.shifts = [(key.shift_key, line.value) for line, key in lines if key.contract.quote == "shift"]
        self.names_overnight = any(key.names_overnight for _, key in lines)

    def read_into(self, batch: Batch) -> None:
        rows, missing = [], []
        for line, key in self.lines:
            try:
                if key.contract.quote == "shift":
                    self.file.number(line.value)
                elif (contract := self._complete(key.contract)) is None:
                    self.skipped["on an index that is not named and is not one of ours"] += 1
                elif (value := self.file.number(line.value, key.days_a_year)) is None:
                    missing.append(line.number)
                else:
                    shift = self._shift(key.shift_key) if key.shift_key else 0.0
                    rows.append(Row(line.date, contract, value, shift, "decimal", line.number))
            except InputError as error:
                batch.fail(self.day, line.number, error)
        batch.rows += rows
        batch.needs_fixings += [row for row in rows if _is_accruing(row.contract, row.date)]
        if self.skipped:
            reasons = ", ".join(f"{count} {reason}" for reason, count in sorted(self.skipped.items()))
            whose = f"{self.day[1]} " if self.day[1] else ""
            batch.remark("skipped_lines", f"skipped {whose}lines: {reasons}.", day=self.day)
        self._doubt_bases(batch)
        if missing:
            batch.remark_missing(self.day, missing)
        if zero_rates := [row.line for row in rows if row.contract.quote == "zero_rate"]:
            message = f"zero rates are taken as continuously compounded ({line_list(zero_rates)})."
            batch.remark("zero_rate_compounding", message, day=self.day)

    @cached_property
    def _overnight(self) -> str | None:
        today, currency = self.day
        names = self.conventions.currency(currency).discount_indices
        return next(
            (name for name in names if (self.conventions.index(name).first_date or today) <= today), None
        )

    @cached_property
    def _options_are_ours(self) -> bool:
        index = self.conventions.index(self.conventions.currency(self.day[1]).option_index)
        return not index.is_overnight or bool(self._overnight and UNKNOWN_SWAP_INDEX not in self.skipped)

    def _complete(self, contract: Contract) -> Contract | None:
        """The contract with its index, and with spot as an empty start. None if the index is not ours."""
        if contract.instrument in OPTION_INSTRUMENTS:
            return contract if contract.index or self._options_are_ours else None
        if not contract.index:
            if self._overnight is None or (self.names_overnight and contract.instrument != "future"):
                return None
            contract = contract._replace(index=self._overnight)
        if contract.instrument in ("deposit", "ois", "swap"):
            is_spot = contract.start == f"{self.conventions.index(contract.index).spot_lag}D"
            return contract._replace(start="") if is_spot else contract
        return contract

    def _shift(self, wanted: tuple[str, ...]) -> float:
        """The shift of this term or, if it has none, the one that all terms share."""
        own = {text for key, text in self.shifts if key == wanted}
        texts = own or {text for key, text in self.shifts if key[:-1] == wanted[:-1]}
        shifts = {self.file.number(text) for text in texts}
        if len(shifts) != 1 or (shift := shifts.pop()) is None:
            name, *rest = filter(None, wanted)
            raise InputError(
                f"this shifted vol needs one {name}/SHIFT/{'/'.join(rest)} line. Add or correct it."
            )
        return shift

    def _doubt_bases(self, batch: Batch) -> None:
        """Bases that look like the first tenor less the second, where the format says longer less shorter."""
        bases = [(key.contract.index, line) for line, key in self.lines if key.is_shorter_first]
        for index, found in grouped(bases, lambda pair: pair[0]).items():
            if all(line.value.startswith("-") for _, line in found):
                message = (
                    f"every {index} basis is negative and has the shorter tenor first in its key "
                    f"({line_list([line.number for _, line in found])}). They are read as the longer tenor's "
                    "rate less the shorter's, which is normally positive. "
                    "Check their sign before using that curve."
                )
                batch.remark("basis_sign", message, "warning", self.day)


def _is_accruing(future: Contract, today: date) -> bool:
    """Whether this is an overnight future whose period has begun. Only those have a tenor here."""
    if future.instrument != "future" or not future.tenor:
        return False
    year, month = map(int, future.start.split("-"))
    first = third_wednesday(year, month) if future.tenor == "3M" else date(year, month, 1)
    return first < today
