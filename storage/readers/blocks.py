"""Finds the tables of a sheet among its titles, side notes and footers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from storage.readers.grid import Codes, Grid, Mask
from storage.readers.headings import Kind, is_comment, kind_of, read_heading
from storage.readers.labels import squeezed

FIGURES = (Kind.NUMBER, Kind.AMOUNT)
TERMS = (Kind.PERIOD, Kind.DATE)
_STRIKES = (*FIGURES, Kind.STRIKE)
_LOOK_AHEAD = 3
_SUMMARIES = ("total", "sum", "count", "average", "mean", "rows", "records")


def among(kinds: Codes, wanted: Collection[Kind]) -> Mask:
    return np.array([kind in wanted for kind in Kind])[kinds]


@dataclass(frozen=True, eq=False)
class Block:
    """A table: a header row, if it has one, and the rows under it. `right` is one past its last column."""

    grid: Grid
    kinds: Codes
    header: int | None
    rows: Codes
    left: int
    right: int
    footers: tuple[int, ...] = ()

    @property
    def top(self) -> int:
        return int(self.rows[0]) if self.header is None else self.header

    @property
    def range(self) -> str:
        grid = self.grid
        return f"{grid.letters(self.left)}{grid.lines[self.top]}:{grid.letters(self.right - 1)}{grid.lines[self.rows[-1]]}"

    @property
    def titles(self) -> list[str]:
        """The header's cells."""
        if self.header is None:
            return [""] * (self.right - self.left)
        return self.grid.row(self.header)[self.left : self.right]

    @property
    def caption(self) -> str:
        """The text just above the block, even if a range cut it off."""
        sheet, line, shift = self.grid.whole, self.grid.lines[self.top], self.grid.first_column
        above = int(np.searchsorted(sheet.lines, line)) - 1
        if above < 0 or line - sheet.lines[above] > 2:
            return ""
        return " ".join(filter(None, sheet.row(above)[self.left + shift : self.right + shift]))


def find_blocks(grid: Grid, tickers: Collection[str] = (), is_chosen: bool = False) -> list[Block]:
    """`is_chosen` says that the user cut this grid to one table, so a subtitle does not start another."""
    if not grid.codes.size:
        return []
    return _Finder(grid, tickers, is_chosen).blocks()


class _Finder:
    def __init__(self, grid: Grid, tickers: Collection[str], is_chosen: bool) -> None:
        self.grid, self.is_chosen = grid, is_chosen
        of_word = np.array([kind_of(word) for word in grid.words], np.int8)
        if tickers:
            is_ticker = np.array([word.upper() in tickers for word in grid.words])
            is_long = any(
                squeezed(grid.words[code]) == "ticker"
                for code in np.flatnonzero(of_word == Kind.LABEL_HEADING)
            )
            if not is_long:
                of_word[of_word == Kind.VALUE_HEADING] = Kind.TEXT
                of_word[is_ticker] = Kind.VALUE_HEADING
        self.kinds = of_word[grid.codes]
        for code in np.unique(grid.codes[:, 0]).tolist():
            if grid.words[code].startswith("#"):
                self._blank_comments(code)
        self.is_figure = among(self.kinds, FIGURES)
        self.is_term = among(self.kinds, TERMS)
        self.has_cell = self.is_figure | (self.kinds == Kind.MISSING)

    def _blank_comments(self, code: int) -> None:
        """A header may be commented out and still count."""
        rows = np.flatnonzero(self.grid.codes[:, 0] == code)
        kinds, word = self.kinds[rows], self.grid.words[code]
        is_header = (kinds == Kind.LABEL_HEADING).any(axis=1) & ~among(kinds, FIGURES).any(axis=1)
        is_rule = (kinds > 0).sum(axis=1) == 1
        self.kinds[rows[~is_header & (is_comment(word) | is_rule)]] = Kind.EMPTY

    def blocks(self) -> list[Block]:
        headers = [(int(row), *span) for row in self._candidate_rows() for span in self._header_spans(row)]
        is_free = np.ones(self.kinds.shape, bool)
        found, repeats = [], set()
        for place, (row, left, right) in enumerate(headers):
            if place in repeats:
                continue
            end, skipped = len(self.kinds), []
            for later in range(place + 1, len(headers)):
                other, other_left, other_right = headers[later]
                if other > row and other_left < right and left < other_right:
                    if not self._continues(row, other, left, right):
                        end = other
                        break
                    repeats.add(later)
                    skipped.append(other)
            rows = np.arange(row + 1, end)
            if block := self._block(row, rows[~np.isin(rows, skipped)], left, right):
                is_free[row : max((block.rows[-1], *block.footers)) + 1, left:right] = False
                found.append(block)
        found += self._without_headers(is_free, fewest_rows=2 if found else 1)
        tables = [
            b for b in found if self.is_figure[b.rows[:50], b.left : b.right].sum() > 1 or len(b.rows) > 3
        ]
        return sorted(tables or found, key=lambda block: (block.top, block.left))

    def _candidate_rows(self) -> Codes:
        """The few rows that could be headers, found without looking at rows one by one."""
        kinds = self.kinds
        above_cells = np.zeros(kinds.shape, bool)
        for step in range(1, _LOOK_AHEAD + 1):
            above_cells[:-step] |= self.has_cell[step:]
        has_term = self.is_term.any(axis=1)
        return np.flatnonzero(
            (kinds == Kind.LABEL_HEADING).any(axis=1)
            | ((kinds == Kind.VALUE_HEADING) & above_cells).any(axis=1)
            | (((kinds == Kind.PERIOD) & above_cells).sum(axis=1) > 1)
            | ((among(kinds, _STRIKES).sum(axis=1) > 1) & ~has_term & np.append(has_term[1:], False))
        )

    def _header_spans(self, row: int) -> Iterator[tuple[int, int]]:
        """The headers of a row. Blank columns part tables, but may also be spacers within one."""
        is_used = self.kinds[row : row + 1 + _LOOK_AHEAD].any(axis=0)
        edges = np.flatnonzero(np.diff(is_used, prepend=False, append=False)).tolist()
        spans: list[tuple[int, int]] = []
        for run in zip(edges[::2], edges[1::2], strict=True):
            if spans and self._belong_together(row, spans[-1], run):
                spans[-1] = (spans[-1][0], run[1])
            else:
                spans.append(run)
        for left, right in spans:
            if self._is_header(row, left, right):
                yield left, left + int(np.flatnonzero(self.kinds[row, left:right])[-1]) + 1

    def _belong_together(self, row: int, first: tuple[int, int], second: tuple[int, int]) -> bool:
        below = slice(row + 1, row + 1 + _LOOK_AHEAD)
        one, other = (self.kinds[row, slice(*span)] for span in (first, second))
        other_has_terms = self.is_term[below, slice(*second)].any()
        if not self._is_header(row, *first):
            has_labels = Kind.LABEL_HEADING in one or (
                self.is_term[below, slice(*first)].any() and not other_has_terms
            )
            return bool(has_labels) and not among(one, (*FIGURES, *TERMS)).any()
        if self._is_header(row, *second):
            return not other_has_terms and self.has_cell[below, slice(*second)].any(axis=1).all().item()
        is_filled = self.kinds[below, slice(*second)].any(axis=1)
        is_column = is_filled.all() or not is_filled.any() or (other == Kind.LABEL_HEADING).sum() > 1
        names = among(other, (Kind.LABEL_HEADING, Kind.PERIOD, Kind.STRIKE, Kind.AMOUNT))
        return bool(is_column and names[other > 0].all() and names.any())

    def _is_header(self, row: int, left: int, right: int) -> bool:
        kinds = self.kinds[row, left:right]
        below = slice(row + 1, row + 1 + _LOOK_AHEAD), slice(left, right)
        above_cells = self.has_cell[below].any(axis=0)
        is_figure, is_term = self.is_figure[row, left:right], self.is_term[row, left:right]
        roles = {read_heading(text).role for text in self.grid.row(row)[left:right]}
        names_terms = bool(roles & {"date", "expiry", "start", "tenor", "ticker"})
        if Kind.VALUE_HEADING in kinds or "quote" in roles:
            is_over_values = ((kinds == Kind.VALUE_HEADING) & above_cells).any()
            if names_terms or (
                is_over_values and not is_figure.any() and not is_term[1:].any() and kinds[0] != Kind.PERIOD
            ):
                return True
        if not is_figure[1:].any() and ((kinds == Kind.PERIOD) & above_cells).sum() > (not names_terms):
            return Kind.DATE not in kinds[1 : int(np.argmax(kinds == Kind.PERIOD))]
        strikes = np.flatnonzero(among(kinds, _STRIKES))
        if len(strikes) < 2 or is_term[: strikes[-1]].any() or not above_cells[strikes].any():
            return False
        if names_terms:
            return bool(np.argmax(kinds == Kind.LABEL_HEADING) < strikes[0])
        follows_data = row > 0 and self.is_figure[row - 1, left + strikes].all()
        return bool(self.is_term[below][0, : strikes[0]].any() and not follows_data)

    def _describes_itself(self, header: int, left: int, right: int, role: str) -> bool:
        return any(read_heading(text).role == role for text in self.grid.row(header)[left:right])

    def _continues(self, header: int, other: int, left: int, right: int) -> bool:
        """Whether a header only repeats, as it does where daily files were joined."""
        is_same = np.array_equal(self.grid.codes[header, left:right], self.grid.codes[other, left:right])
        has_keys = any(self._describes_itself(header, left, right, role) for role in ("date", "instrument"))
        return is_same and (has_keys or self.is_chosen)

    def _block(self, header: int | None, rows: Codes, left: int, right: int) -> Block | None:
        """The table in these rows. It ends at a subtitle, since what follows may be another instrument."""
        rows = rows[self.kinds[rows, left:right].any(axis=1)]
        has_cell = self.has_cell[rows, left:right].any(axis=1)
        is_data = has_cell | self.is_term[rows, left:right].any(axis=1)
        if not is_data.any():
            return None
        first = int(np.argmax(is_data))
        is_table = header is not None and self._describes_itself(header, left, right, "instrument")
        is_break = ~is_data & (np.arange(len(rows)) > first)
        if is_table:  # Its rows say what they are, so only a change of columns ends it.
            is_break &= np.append(~self.kinds[rows[1:], left].astype(bool), False) & self.kinds[
                rows[first], left
            ].astype(bool)
        end = int(np.argmax(is_break)) if is_break.any() and not self.is_chosen else len(rows)
        rows = rows[: first + int(np.flatnonzero(is_data[first:end])[-1]) + 1]
        return self._without_footers(
            Block(self.grid, self.kinds, header, rows, left, right), int(rows[first])
        )

    def _without_footers(self, block: Block, first_row: int) -> Block:
        """A footer with a number in it is a total, or stands apart and has no label as the data do."""
        columns, rows = slice(block.left, block.right), block.rows
        end = len(rows)
        for place in range(len(rows) - 1, 0, -1):
            row = int(rows[place])
            lead = block.left + int(np.argmax(self.kinds[row, columns] > 0))
            is_like_data = (self.is_term[row, columns] & self.is_term[first_row, columns]).any()
            is_as_full = np.count_nonzero(self.kinds[row, columns]) >= max(
                np.count_nonzero(self.kinds[first_row, columns]), 3
            )
            is_summary = squeezed(self.grid.text(row, lead)).startswith(_SUMMARIES)
            if (
                row <= first_row
                or is_like_data
                or self.kinds[row, lead] != Kind.TEXT
                or (is_as_full and not is_summary)
            ):
                break
            if is_summary or self.grid.lines[row] > self.grid.lines[rows[place - 1]] + 1:
                end = place
        return replace(block, rows=rows[:end], footers=tuple(rows[end:].tolist()))

    def _without_headers(self, is_free: Mask, fewest_rows: int) -> Iterator[Block]:
        """Tables whose header is unknown or absent. The line above is taken for it if it is as wide."""
        figures = (self.is_figure & is_free).sum(axis=1)
        has_term = (self.is_term & is_free).any(axis=1)
        is_solid = figures + has_term > 1
        is_data = (figures > 0) | has_term | ~self.kinds.any(axis=1)
        edges = np.flatnonzero(np.diff(is_data, prepend=False, append=False)).tolist()
        for top, end in list(pairwise(edges))[::2]:
            solid = top + np.flatnonzero(is_solid[top:end])
            if len(solid) < fewest_rows:
                continue
            used = np.flatnonzero(((self.kinds[solid] > 0) & is_free[solid]).any(axis=0))
            left, right = int(used[0]), int(used[-1]) + 1
            above = self.kinds[top - 1, left:right] * is_free[top - 1, left:right]
            has_header = top > 0 and np.count_nonzero(above) >= max(len(used) - 1, 2)
            if block := self._block(top - 1 if has_header else None, np.arange(top, end), left, right):
                yield block
