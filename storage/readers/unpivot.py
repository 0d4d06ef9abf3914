"""Lays a block out as a draft: one entry for each cell of values, with the labels of its row and column."""

from collections.abc import Callable

import numpy as np

from model.alerts import listed
from model.errors import InputError
from storage.readers import labels
from storage.readers.batch import line_list
from storage.readers.blocks import FIGURES, TERMS, Block, among
from storage.readers.draft import Draft
from storage.readers.grid import Codes, Grid, distinct
from storage.readers.headings import Kind
from storage.readers.layout import Layout
from storage.readers.numbers import is_number
from storage.readers.tickers import TickerMap

_TERM_ROLES = ("date", "start", "tenor")


def unpivot(block: Block, layout: Layout, tickers: TickerMap, atm: Grid | None) -> Draft:
    """`atm` is a column of the same sheet with the at-the-money vols of a smile."""
    grid, remarks = block.grid, list(layout.remarks)
    rows = _quote_rows(block, layout, remarks)
    _check_overflow(block, layout, rows)
    by_row = _row_labels(grid, layout, rows)
    if "ticker" in by_row:
        rows, by_row = _map_tickers(block, rows, by_row, tickers, remarks)
    parts = [
        _merged(block, by_row, layout.cells | series.cells, len(rows))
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


def _quote_rows(block: Block, layout: Layout, remarks: list[tuple[str, str]]) -> Codes:
    """A row with a value or a term is a quote, however damaged. The others are notes."""
    grid, rows = block.grid, block.rows
    values = [column for series in layout.series for column in series.columns.values()]
    terms = [column for role, column in layout.labels.items() if role in _TERM_ROLES]
    kinds = block.kinds[rows]
    is_quote = among(kinds[:, values], (*FIGURES, Kind.MISSING)).any(axis=1)
    is_quote |= among(kinds[:, terms], (*TERMS, Kind.NUMBER)).any(axis=1)
    if not is_quote.any():
        raise grid.error(block.top, "there are no quotes under this header. Check the file, or --set range.")
    if notes := [*grid.lines[rows[~is_quote]].tolist(), *grid.lines[list(block.footers)].tolist()]:
        remarks.append(("skipped_lines", f"skipped notes ({line_list(notes)})."))
    if layout.row_kind is not None:
        is_strike = (
            _rewritten(grid, lambda text: "1" * (text.lower() == "strike"), grid.codes[rows, layout.row_kind])
            > 0
        )
        remarks.append(("skipped_lines", f"skipped {is_strike.sum()} rows of strikes."))
        is_quote &= ~is_strike
    return rows[is_quote]


def _check_overflow(block: Block, layout: Layout, rows: Codes) -> None:
    """A row longer than its header may have had a number split at its decimal comma, or its cells shifted."""
    grid = block.grid
    if block.header is None:
        return
    values = [column for series in layout.series for column in series.columns.values()]
    if block.right < grid.codes.shape[1]:
        beyond = block.kinds[rows, block.right]
        is_long = among(beyond, FIGURES) if layout.is_matrix else np.zeros(len(rows), bool)
        for row in rows[is_long][:1]:
            raise grid.error(
                row,
                f"{grid.text(row, block.right)!r} stands under no heading. Add the heading, leave it out with "
                "--set range=CELLS or, if the numbers have decimal commas, separate the cells with semicolons.",
            )
        if grid.delimiter == ",":
            for row in rows[beyond > 0]:
                cells = grid.row(row)
                for column in values:
                    if cells[column].lstrip("+-").isdigit() and cells[column + 1].rstrip("%bps ").isdigit():
                        raise grid.error(
                            row,
                            f"the row is longer than its header, and '{cells[column]},{cells[column + 1]}' looks "
                            "like a decimal comma. Put such numbers in quotes, or separate cells with semicolons.",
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
    by_row = {
        role: grid.codes[rows, column]
        for role, column in sorted(layout.labels.items(), key=lambda item: item[1])
    }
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
    for role in {role for cells in tickers.values() for role in cells}:
        own = by_row.get(role, np.zeros(is_mapped.sum(), np.int32))
        name = np.full(len(own), grid.vocabulary[role])
        by_row[role] = _rewritten(
            grid,
            lambda ticker, role, own: tickers[ticker.upper()].get(role, own),
            codes[is_mapped],
            name,
            own,
        )
    return rows[is_mapped], by_row


def _atm_vols(block: Block, layout: Layout, by_row: dict[str, Codes], atm: Grid) -> Codes:
    """Each vol is matched by the labels that stand on its line, in the columns where the smile has its own."""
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
            f"{sheet.name}: the range of ATM vols must be one column, with each vol's expiry or tenor on its "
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
