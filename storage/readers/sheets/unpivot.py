"""Lays a block out as a draft: one entry for each cell of values, with the labels of its row and column."""

import re
from collections.abc import Iterator

import numpy as np

from model.alerts import listed
from model.errors import InputError
from model.support.arrays import Ints
from storage.readers.batch import line_list
from storage.readers.cells import labels
from storage.readers.cells.numbers import is_number
from storage.readers.errors import IncompleteFileError
from storage.readers.formats.grid import Grid
from storage.readers.sheets.blocks import CellBlock
from storage.readers.sheets.columns import Layout, ValueColumn
from storage.readers.sheets.draft import Draft, Entry
from storage.readers.sheets.headings import CellType, cell_type
from storage.readers.sheets.survey import FIGURES, TERMS
from storage.readers.sheets.tickers import TickerMap

_TERM_ROLES = ("date", "start", "tenor")

Cells = dict[str, str]
"""Texts, by the column of the quote table that they belong in."""


def unpivot(block: CellBlock, layout: Layout, tickers: TickerMap, atm: Grid | None) -> Draft:
    """`atm` is a column of the same sheet with the at-the-money vols of a smile."""
    grid, rows = block.grid, _quote_rows(block, layout)
    _check_overflow(block, layout, rows)
    _check_notes(block)
    if tickers and "ticker" in layout.labels:
        rows = _mapped_rows(block, layout, rows, tickers)
    headings = [layout.cells | value.cells | _unit_row(block, value) for value in layout.values]
    row_labels = _row_labels(grid, layout, rows, tickers)
    atm_vols = _atm_vols(block, layout, list(_row_labels(grid, layout, rows, tickers)), atm) if atm else []
    sides = [[(side, grid.cells[rows, column]) for side, column in v.columns.items()] for v in layout.values]
    entries, columns = [], list(zip(headings, sides, strict=True))
    for place, (line, own) in enumerate(zip(grid.lines[rows].tolist(), row_labels, strict=True)):
        for heading, texts_by_side in columns:
            cells = _merged(block, heading, own)
            for side, texts in texts_by_side:
                cells[side] = texts[place]
            entries.append(Entry(line, **cells))
        if atm:
            cells = _merged(block, layout.cells | {"strike": "ATM"}, own)
            entries.append(Entry(line, **cells, value=atm_vols[place]))
    return Draft(grid, f"{layout.shape}, in {block.range}", entries, layout.has_expiries, layout.remarks)


def _unit_row(block: CellBlock, value: ValueColumn) -> Cells:
    """A row under the header may give each column's unit."""
    texts = [block.grid.text(block.rows[0], column) for column in value.columns.values()]
    units = [text for text in texts if labels.squeezed(text) in labels.UNIT_NAMES]
    return {"unit": units[0]} if units else {}


def _quote_rows(block: CellBlock, layout: Layout) -> Ints:
    """A row with a value or a term is a quote, however damaged. Other rows with numbers are reported."""
    grid, rows, remarks = block.grid, block.rows, layout.remarks
    terms = [column for role, column in layout.labels.items() if role in _TERM_ROLES]
    types = block.types[rows]
    is_quote = np.isin(types[:, layout.value_columns], FIGURES).any(axis=1)
    is_quote |= np.isin(types[:, terms], (*TERMS, CellType.NUMBER)).any(axis=1)
    if not is_quote.any():
        problem = "there are no quotes under this header. Check the file, or --set range."
        raise IncompleteFileError(str(grid.error(block.top, problem)))
    is_unread = np.asarray(np.isin(block.types, FIGURES).any(axis=1))
    is_unread[rows] = ~is_quote
    is_unread[block.top] = False
    if is_unread.any():
        remarks.append(("skipped_lines", f"skipped notes ({line_list(grid.lines[is_unread].tolist())})."))
    if layout.row_role is not None:
        is_strike = np.array(
            [labels.squeezed(text) == "strike" for text in grid.cells[rows, layout.row_role]]
        )
        remarks.append(("skipped_lines", f"skipped {is_strike.sum()} rows of strikes."))
        is_quote &= ~is_strike
    quotes: Ints = rows[is_quote]
    return quotes


def _check_overflow(block: CellBlock, layout: Layout, rows: Ints) -> None:
    """A row longer than its header may have had a number split at its decimal comma, or its cells shifted."""
    grid = block.grid
    if block.header is None or block.right == grid.cells.shape[1]:
        return
    beyond = block.types[rows, block.right]
    for row in rows[beyond > 0] if grid.delimiter == "," and not layout.is_matrix else ():
        cells = grid.row(row)
        for whole, fraction in (cells[column : column + 2] for column in layout.value_columns):
            if whole.lstrip("+-").isdigit() and fraction.rstrip("%bps ").isdigit():
                raise grid.error(
                    row,
                    f"the row is longer than its header, and '{whole},{fraction}' looks like a decimal "
                    "comma. Put such numbers in quotes, or separate the cells with semicolons.",
                )
    for row in rows[np.isin(beyond, FIGURES)] if layout.is_matrix else ():
        raise grid.error(
            row,
            f"{grid.text(row, block.right)!r} stands under no heading. Add the heading, leave the "
            "column out with --set range=CELLS or, for decimal commas, separate the cells with semicolons.",
        )


def _check_notes(block: CellBlock) -> None:
    """A row that was pasted in with another delimiter is one long cell, which would pass for a note."""
    is_note = (block.types == CellType.TEXT).any(axis=1) & ~np.isin(block.types, FIGURES + TERMS).any(axis=1)
    for row in np.flatnonzero(is_note).tolist():
        text = max(block.grid.row(row), key=len)
        types = {cell_type(part.strip()) for part in re.split("[,;\t|]", text)[:50]}
        if row > block.top and types & {*FIGURES} and types & {*TERMS}:
            raise block.grid.error(
                row,
                f"{text[:60]!r} looks like a row of quotes with another delimiter. Separate its cells as the "
                "other rows do, or start it with #.",
            )


def _with_suffix(text: str, suffix: str) -> str:
    is_bare = text[-1:].isdigit() and is_number(text) and len(text.partition(".")[0]) < 5
    return text + suffix if is_bare else text


def _period_unit_columns(grid: Grid, layout: Layout, rows: Ints) -> dict[str, int]:
    """A term's unit stands to its right. A lone column serves both terms, unless it parts them and varies."""
    units, terms = layout.period_units, {role: layout.labels[role] for role in layout.terms}
    if len(units) == 1 and terms:
        is_between = min(terms.values()) < units[0] < max(terms.values())
        if not is_between or len(set(grid.cells[rows, units[0]])) == 1:
            return dict.fromkeys(terms, units[0])
    return {role: column + 1 for role, column in terms.items() if column + 1 in units}


def _row_labels(grid: Grid, layout: Layout, rows: Ints, tickers: TickerMap) -> Iterator[Cells]:
    """What each row says of its quotes. A matrix gives its outer labels once for a group of rows."""
    roles = sorted(layout.labels, key=lambda role: -abs(layout.labels[role] - layout.value_columns[0]))
    outer_roles = roles[:-1] if layout.is_matrix else []
    unit_columns = _period_unit_columns(grid, layout, rows)
    above: Cells = {}
    texts = {role: grid.cells[rows, column].tolist() for role, column in layout.labels.items()}
    for place, row in enumerate(rows.tolist()):
        own = {role: column[place] for role, column in texts.items()}
        for role in outer_roles:
            if own[role]:
                break
            if role != "start" or layout.has_expiries:  # An empty `start` means spot, and stays.
                own[role] = above.get(role, "")
        above = own.copy() if outer_roles else above
        for role, suffix in layout.suffixes.items():
            if role in own:
                own[role] = _with_suffix(own[role], suffix)
        if layout.fra_end is not None:
            own["start"] += f"x{grid.text(row, layout.fra_end)}"
        for role, column in unit_columns.items():
            own[role] = _with_suffix(own[role], grid.text(row, column))
        if "ticker" in own:
            own |= tickers.get(own.pop("ticker").upper(), {})
        yield own


def _merged(block: CellBlock, heading: Cells, own: Cells) -> Cells:
    """A row's labels, with what a heading says in their empty cells."""
    merged = dict(own)
    for role, text in heading.items():
        merged[role] = other = own.get(role) or text
        meanings = {"unit": labels.UNIT_NAMES, "quote": labels.QUOTES}.get(role, {})
        words = map(labels.squeezed, (text, other))
        if other != text and len({meanings.get(word, word) for word in words}) > 1:
            problem = f"a heading gives the {role} as {text!r} and a row as {other!r}. Correct one."
            raise block.grid.error(block.top, problem)
    return merged


def _mapped_rows(block: CellBlock, layout: Layout, rows: Ints, tickers: TickerMap) -> Ints:
    """The rows of a list whose tickers are in the map."""
    names = block.grid.cells[rows, layout.labels["ticker"]]
    if unknown := [name for name in dict.fromkeys(names) if name.upper() not in tickers]:
        message = f"skipped the tickers {listed(unknown)}, which are not in the map."
        layout.remarks.append(("skipped_lines", message))
    mapped: Ints = rows[[name.upper() in tickers for name in names]]
    if not len(mapped):
        raise block.grid.error(block.top, f"no row has a ticker of the map, such as {next(iter(tickers))}.")
    return mapped


def _atm_vols(block: CellBlock, layout: Layout, row_labels: list[Cells], atm: Grid) -> list[str]:
    """Each row's vol, matched by the labels on its line, in the columns where the smile has its own."""
    beside = atm.whole.cells[np.searchsorted(atm.whole.lines, atm.lines)]
    columns = {
        role: layout.labels[role] + block.grid.first_column for role in layout.labels if role in _TERM_ROLES
    }
    roles = [
        role for role, column in columns.items() if column != atm.first_column and all(beside[:, column])
    ]
    if not atm.cells.size or atm.cells.shape[1] != 1 or not roles:
        raise InputError(
            f"{atm.name}: the ATM vols must be one column, with each vol's expiry or tenor on its "
            "line, in the same column as in the smile. Check --set atm."
        )
    vols = {tuple(texts[columns[role]] for role in roles): texts[atm.first_column] for texts in beside}
    wanted = [tuple(own[role] for role in roles) for own in row_labels]
    if len(vols) < len(beside) or len(set(wanted)) < len(wanted):
        raise InputError(
            f"{atm.name}: the {' and '.join(roles)} alone cannot match the ATM vols to the smile's rows. "
            "Give them as a quote table, with --set atm=FILE."
        )
    return [vols.get(key, "") for key in wanted]
