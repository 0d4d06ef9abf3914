"""Lays a block out as a draft: one entry for each cell of values, with the labels of its row and column."""

import re
from collections.abc import Callable

import numpy as np

from model.alerts import listed
from model.errors import InputError
from storage.readers import labels
from storage.readers.batch import line_list
from storage.readers.blocks import Block
from storage.readers.columns import Layout, Series
from storage.readers.draft import Draft
from storage.readers.grid import Codes, Grid, distinct
from storage.readers.headers import FIGURES, TERMS, among
from storage.readers.headings import Kind, kind_of
from storage.readers.numbers import is_number
from storage.readers.tickers import TickerMap

_TERM_ROLES = ("date", "start", "tenor")


def unpivot(block: Block, layout: Layout, tickers: TickerMap, atm: Grid | None) -> Draft:
    """`atm` is a column of the same sheet with the at-the-money vols of a smile."""
    grid, remarks = block.grid, list(layout.remarks)
    rows = _quote_rows(block, layout, remarks)
    _check_overflow(block, layout, rows)
    _check_notes(block)
    by_row = _row_labels(grid, layout, rows)
    if "ticker" in by_row:
        rows, by_row = _map_tickers(block, rows, by_row, tickers, remarks)
    parts = [
        _merged(block, by_row, layout.cells | series.cells | _unit_row(block, series), len(rows))
        | {side: grid.codes[rows, column] for side, column in series.columns.items()}
        for series in layout.series
    ]
    if atm is not None:
        cells = layout.cells | {"strike": "ATM"}
        parts.append(
            _merged(block, by_row, cells, len(rows)) | {"value": _atm_vols(block, layout, by_row, atm)}
        )
    empty = np.zeros(len(rows), np.int32)
    names = {name for part in parts for name in part}
    columns = {name: np.stack([part.get(name, empty) for part in parts], axis=1).ravel() for name in names}
    lines = np.repeat(grid.lines[rows], len(parts))
    return Draft(grid, f"{layout.shape}, in {block.range}", columns, lines, layout.has_expiries, remarks)


def _unit_row(block: Block, series: Series) -> dict[str, str]:
    """A row under the header may give each column's unit."""
    texts = [block.grid.text(block.rows[0], column) for column in series.columns.values()]
    units = [text for text in texts if labels.squeezed(text) in labels.UNIT_NAMES]
    return {"unit": units[0]} if units else {}


def _quote_rows(block: Block, layout: Layout, remarks: list[tuple[str, str]]) -> Codes:
    """A row with a value or a term is a quote, however damaged. Other rows with numbers are reported."""
    grid, rows = block.grid, block.rows
    terms = [column for role, column in layout.labels.items() if role in _TERM_ROLES]
    kinds = block.kinds[rows]
    is_quote = among(kinds[:, layout.value_columns], FIGURES).any(axis=1)
    is_quote |= among(kinds[:, terms], (*TERMS, Kind.NUMBER)).any(axis=1)
    if not is_quote.any():
        raise grid.error(block.top, "there are no quotes under this header. Check the file, or --set range.")
    is_unread = np.asarray(among(block.kinds, FIGURES).any(axis=1))
    is_unread[rows] = ~is_quote
    is_unread[block.top] = False
    if is_unread.any():
        remarks.append(("skipped_lines", f"skipped notes ({line_list(grid.lines[is_unread].tolist())})."))
    if layout.row_kind is not None:
        words = grid.codes[rows, layout.row_kind]
        is_strike = _rewritten(grid, lambda text: "1" * (labels.squeezed(text) == "strike"), words) > 0
        remarks.append(("skipped_lines", f"skipped {is_strike.sum()} rows of strikes."))
        is_quote &= ~is_strike
    quotes: Codes = rows[is_quote]
    return quotes


def _check_overflow(block: Block, layout: Layout, rows: Codes) -> None:
    """A row longer than its header may have had a number split at its decimal comma, or its cells shifted."""
    grid = block.grid
    if block.header is None or block.right == grid.codes.shape[1]:
        return
    beyond = block.kinds[rows, block.right]
    for row in rows[beyond > 0] if grid.delimiter == "," and not layout.is_matrix else ():
        cells = grid.row(row)
        for whole, fraction in (cells[column : column + 2] for column in layout.value_columns):
            if whole.lstrip("+-").isdigit() and fraction.rstrip("%bps ").isdigit():
                raise grid.error(
                    row,
                    f"the row is longer than its header, and '{whole},{fraction}' looks like a decimal "
                    "comma. Put such numbers in quotes, or separate the cells with semicolons.",
                )
    for row in rows[among(beyond, FIGURES)] if layout.is_matrix else ():
        raise grid.error(
            row,
            f"{grid.text(row, block.right)!r} stands under no heading. Add the heading, leave the "
            "column out with --set range=CELLS or, for decimal commas, separate the cells with semicolons.",
        )


def _check_notes(block: Block) -> None:
    """A row that was pasted in with another delimiter is one long cell, which would pass for a note."""
    is_note = (block.kinds == Kind.TEXT).any(axis=1) & ~among(block.kinds, FIGURES + TERMS).any(axis=1)
    for row in np.flatnonzero(is_note).tolist():
        text = max(block.grid.row(row), key=len)
        kinds = {kind_of(part.strip()) for part in re.split("[,;\t|]", text)[:50]}
        if row > block.top and kinds & {*FIGURES} and kinds & {*TERMS}:
            raise block.grid.error(
                row,
                f"{text[:60]!r} looks like a row of quotes with another delimiter. Separate its cells as the "
                "other rows do, or start it with #.",
            )


def _rewritten(grid: Grid, rewrite: Callable[..., str], *columns: Codes) -> Codes:
    first, group = distinct(*columns)
    texts = [rewrite(*(grid.words[column[row]] for column in columns)) for row in first.tolist()]
    return np.array([grid.vocabulary[text] for text in texts], np.int32)[group]


def _with_suffix(text: str, suffix: str) -> str:
    return (
        text + suffix if text[-1:].isdigit() and is_number(text) and len(text.partition(".")[0]) < 5 else text
    )


def _row_labels(grid: Grid, layout: Layout, rows: Codes) -> dict[str, Codes]:
    outermost_first = sorted(
        layout.labels, key=lambda role: -abs(layout.labels[role] - layout.value_columns[0])
    )
    by_row = {role: grid.codes[rows, layout.labels[role]] for role in outermost_first}
    if layout.is_matrix:
        _fill_down(by_row, layout)
    for role, suffix in layout.suffixes.items():
        if role in by_row:
            by_row[role] = _rewritten(
                grid, _with_suffix, by_row[role], np.full(len(rows), grid.vocabulary[suffix])
            )
    if layout.fra_end is not None:
        by_row["start"] = _rewritten(grid, "{}x{}".format, by_row["start"], grid.codes[rows, layout.fra_end])
    if layout.period_unit is not None:
        for role in by_row.keys() & {"start", "tenor"}:
            by_row[role] = _rewritten(grid, _with_suffix, by_row[role], grid.codes[rows, layout.period_unit])
    return by_row


def _fill_down(by_row: dict[str, Codes], layout: Layout) -> None:
    """A matrix gives outer labels once for a group of rows. An empty `start` means spot, and stays."""
    is_leading = np.True_
    for role in list(by_row)[:-1]:
        codes = by_row[role]
        is_leading = is_leading & (codes == 0)
        if role != "start" or layout.has_expiries:
            by_row[role] = codes[np.maximum.accumulate(np.where(is_leading, 0, np.arange(len(codes))))]


def _merged(block: Block, by_row: dict[str, Codes], cells: dict[str, str], count: int) -> dict[str, Codes]:
    """The rows' labels, with what a heading says in their empty cells."""
    merged, grid = dict(by_row), block.grid
    for role, text in cells.items():
        own = by_row.get(role, np.zeros(count, np.int32))
        table = {"unit": labels.UNIT_NAMES, "quote": labels.QUOTES}.get(role, {})
        for other in (grid.words[code] for code in np.unique(own[own > 0]).tolist()):
            if len({table.get(word, word) for word in map(labels.squeezed, (text, other))}) > 1:
                raise grid.error(
                    block.top, f"a heading gives the {role} as {text!r} and a row as {other!r}. Correct one."
                )
        merged[role] = np.where(own > 0, own, grid.vocabulary[text])
    return merged


def _map_tickers(
    block: Block, rows: Codes, by_row: dict[str, Codes], tickers: TickerMap, remarks: list[tuple[str, str]]
) -> tuple[Codes, dict[str, Codes]]:
    """A list may name each row's ticker. With no map, its other columns must say what is quoted."""
    grid, codes = block.grid, by_row.pop("ticker")
    if not tickers:
        return rows, by_row
    is_mapped = _rewritten(grid, lambda text: "1" * (text.upper() in tickers), codes) > 0
    if unknown := [grid.words[code] for code in np.unique(codes[~is_mapped]).tolist()]:
        remarks.append(("skipped_lines", f"skipped the tickers {listed(unknown)}, which are not in the map."))
    if not is_mapped.any():
        raise grid.error(block.top, f"no row has a ticker of the map, such as {next(iter(tickers))}.")
    by_row = {role: own[is_mapped] for role, own in by_row.items()}

    def cell(ticker: str, role: str, own: str) -> str:
        return tickers[ticker.upper()].get(role, own)

    for role in {role for cells in tickers.values() for role in cells}:
        own = by_row.get(role, np.zeros(is_mapped.sum(), np.int32))
        by_row[role] = _rewritten(grid, cell, codes[is_mapped], np.full(len(own), grid.vocabulary[role]), own)
    return rows[is_mapped], by_row


def _atm_vols(block: Block, layout: Layout, by_row: dict[str, Codes], atm: Grid) -> Codes:
    """Each vol is matched by the labels on its line, in the columns where the smile has its own."""
    sheet, shift = atm.whole, block.grid.first_column
    lines = np.searchsorted(sheet.lines, atm.lines)
    roles = [
        role
        for role, column in layout.labels.items()
        if role in _TERM_ROLES
        and column + shift != atm.first_column
        and sheet.codes[lines, column + shift].all()
    ]
    if not atm.codes.size or atm.codes.shape[1] != 1 or not roles:
        raise InputError(
            f"{sheet.name}: the ATM vols must be one column, with each vol's expiry or tenor on its "
            "line, in the same column as in the smile. Check --set atm."
        )
    keys = zip(*(sheet.codes[lines, layout.labels[role] + shift].tolist() for role in roles), strict=True)
    vols = dict(zip(keys, atm.codes[:, 0].tolist(), strict=True))
    wanted = list(zip(*(by_row[role].tolist() for role in roles), strict=True))
    if len(vols) < len(lines) or len(set(wanted)) < len(wanted):
        raise InputError(
            f"{sheet.name}: the {' and '.join(roles)} alone cannot match the ATM vols to the smile's rows. "
            "Give them as a quote table, with --set atm=FILE."
        )
    return np.array([vols.get(key, 0) for key in wanted], np.int32)
