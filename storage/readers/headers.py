"""Finds the header rows of a sheet, from the kinds of their cells and of the cells beneath."""

from collections.abc import Collection, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from storage.readers.grid import Codes, Grid, Mask
from storage.readers.headings import Kind, is_comment, kind_of, read_heading
from storage.readers.labels import squeezed
from storage.readers.numbers import are_plain

FIGURES = (Kind.NUMBER, Kind.AMOUNT)
TERMS = (Kind.PERIOD, Kind.DATE)
_STRIKES = (*FIGURES, Kind.STRIKE)
_LOOK_AHEAD = 3


def among(kinds: Codes, wanted: Collection[Kind]) -> Mask:
    mask: Mask = np.array([kind in wanted for kind in Kind])[kinds]
    return mask


def runs(mask: Mask) -> list[slice]:
    """The stretches in which a mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


class Header(NamedTuple):
    row: int
    columns: slice


class Survey:
    """The kind of every cell of a sheet. Comment lines count as empty."""

    def __init__(self, grid: Grid, tickers: Collection[str]) -> None:
        self.grid = grid
        of_word, is_other = np.full(len(grid.words), Kind.NUMBER, np.int8), ~are_plain(grid.words)
        of_word[is_other] = [kind_of(word) for word in compress(grid.words, is_other)]
        names = {squeezed(grid.words[code]) for code in np.flatnonzero(of_word == Kind.LABEL_HEADING)}
        if tickers and "ticker" not in names:
            of_word[of_word == Kind.VALUE_HEADING] = Kind.TEXT
            of_word[[word.upper() in tickers for word in grid.words]] = Kind.VALUE_HEADING
        self.kinds = of_word[grid.codes]
        self._blank_comments()
        self.is_figure = among(self.kinds, FIGURES)
        self.is_term = among(self.kinds, TERMS)
        self.is_value = self.is_figure | (self.kinds == Kind.MISSING)

    def _blank_comments(self) -> None:
        """A header may be commented out and still count."""
        words, firsts = self.grid.words, self.grid.codes[:, 0]
        rows = np.flatnonzero(np.isin(firsts, [c for c in np.unique(firsts).tolist() if words[c][:1] == "#"]))
        kinds = self.kinds[rows]
        is_header = (kinds == Kind.LABEL_HEADING).any(axis=1) & ~among(kinds, FIGURES).any(axis=1)
        is_alone = (kinds > 0).sum(axis=1) == 1
        is_remark = np.array([is_comment(words[code]) for code in firsts[rows].tolist()], bool)
        self.kinds[rows[is_alone | (is_remark & ~is_header)]] = Kind.EMPTY

    def roles(self, header: Header) -> set[str]:
        return {read_heading(text).role for text in self.grid.row(header.row)[header.columns]}

    def headers(self) -> list[Header]:
        return [header for row in self._candidate_rows().tolist() for header in self._headers_of(row)]

    def _candidate_rows(self) -> Codes:
        """The few rows that could be headers, found without looking at rows one by one."""
        kinds = self.kinds
        is_over_values = np.zeros(kinds.shape, bool)
        for step in range(1, _LOOK_AHEAD + 1):
            is_over_values[:-step] |= self.is_value[step:]
        has_term = np.asarray(self.is_term.any(axis=1))
        return np.flatnonzero(
            (kinds == Kind.LABEL_HEADING).any(axis=1)
            | ((kinds == Kind.VALUE_HEADING) & is_over_values).any(axis=1)
            | (((kinds == Kind.PERIOD) & is_over_values).sum(axis=1) > 1)
            | ((among(kinds, _STRIKES).sum(axis=1) > 1) & ~has_term & np.append(has_term[1:], False))
        )

    def _headers_of(self, row: int) -> Iterator[Header]:
        """Blank columns part tables, but may also be spacers within one."""
        spans: list[slice] = []
        for run in runs(np.asarray(self.kinds[row : row + 1 + _LOOK_AHEAD].any(axis=0))):
            if spans and self._belong_together(row, spans[-1], run):
                spans[-1] = slice(spans[-1].start, run.stop)
            else:
                spans.append(run)
        for span in spans:
            if self._is_header(row, span):
                right = span.start + int(np.flatnonzero(self.kinds[row, span])[-1]) + 1
                is_term = self.is_term[_below(row)]
                if right < span.stop and is_term[:, right].any() and not is_term[:, span.start : right].any():
                    right += 1  # The labels stand on the right, under an empty corner.
                yield Header(row, slice(span.start, right))

    def _belong_together(self, row: int, first: slice, second: slice) -> bool:
        below, one, other = _below(row), self.kinds[row, first], self.kinds[row, second]
        has_own_terms = self.is_term[below, second].any()
        if not self._is_header(row, first):
            lends_terms = self.is_term[below, first].any() and not has_own_terms
            return bool(Kind.LABEL_HEADING in one or lends_terms) and not among(one, FIGURES + TERMS).any()
        is_filled = np.asarray(self.kinds[below, second].any(axis=1))
        if self._is_header(row, second):
            return bool(is_filled.all() and not has_own_terms)
        is_column = is_filled.all() or not is_filled.any() or (other == Kind.LABEL_HEADING).sum() > 1
        is_name = among(other, (Kind.LABEL_HEADING, Kind.PERIOD, Kind.STRIKE, Kind.AMOUNT))
        return bool(is_column and is_name.any() and is_name[other > 0].all())

    def _is_header(self, row: int, span: slice) -> bool:
        kinds, roles = self.kinds[row, span], self.roles(Header(row, span))
        is_over_values = np.asarray(self.is_value[_below(row), span].any(axis=0))
        is_figure, is_period = self.is_figure[row, span], kinds == Kind.PERIOD
        names_terms = bool(roles & {"date", "expiry", "start", "tenor", "ticker"})
        if names_terms and (Kind.VALUE_HEADING in kinds or "quote" in roles):
            return True
        has_data = is_figure.any() or is_period.any() or Kind.DATE in kinds[1:]
        if ((kinds == Kind.VALUE_HEADING) & is_over_values).any() and not has_data:
            return True
        names_rows = names_terms or "strike" in roles
        if (is_period & is_over_values).sum() + names_rows > 1 or (names_rows and is_period.sum() > 1):
            return not is_figure[1:].any() and Kind.DATE not in kinds[1 : int(is_period.argmax())]
        return self._heads_strikes(row, span, names_terms)

    def _heads_strikes(self, row: int, span: slice, names_terms: bool) -> bool:
        """A row of strikes is a row of numbers, but has a name or nothing where data have a term."""
        strikes = span.start + np.flatnonzero(among(self.kinds[row, span], _STRIKES))
        if len(strikes) < 2 or self.is_term[row, span].any() or not self.is_value[_below(row), strikes].any():
            return False
        if names_terms:
            return True
        follows_data = row > 0 and self.is_figure[row - 1, strikes].all()
        is_over_terms = self.is_term[row + 1, span].any() and not self.is_term[row + 1, strikes].any()
        return bool(
            is_over_terms and np.count_nonzero(self.kinds[row, span]) <= len(strikes) + 1 and not follows_data
        )


def _below(row: int) -> slice:
    return slice(row + 1, row + 1 + _LOOK_AHEAD)
