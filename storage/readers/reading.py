"""The way of a source: bytes, sheets, one block of cells, a draft, quotes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from model.conventions import Conventions
from model.errors import InputError
from storage.readers.batch import Batch
from storage.readers.draft import Draft, read_draft
from storage.readers.files import load_grids
from storage.readers.ore import find_ore_columns, read_ore
from storage.readers.source import COLUMNS, Source
from storage.readers.table import QuoteTable


def read_quotes(sources: Sequence[Source | str | Path], conventions: Conventions | None = None) -> QuoteTable:
    """Read and validate quote files of any supported format and shape."""
    if not sources:
        raise InputError("no quote file is given. Name at least one.")
    conventions = conventions or Conventions()
    given = (source if isinstance(source, Source) else Source(str(source)) for source in sources)
    return QuoteTable([_read(source, conventions) for source in given])


def _read(source: Source, conventions: Conventions) -> Batch:
    grid = load_grids(source)[0]
    if ore := find_ore_columns(grid):
        return read_ore(grid, ore, source.options, conventions)
    header = [text.lower() for text in grid.row(0)] if len(grid.lines) > 1 else []
    if "value" not in header:
        raise InputError(f"{grid.name}: no quotes found. Give the columns {','.join(COLUMNS)}.")
    columns = {
        name: np.array(grid.codes[1:, header.index(name)]) for name in (*COLUMNS, "shift") if name in header
    }
    return read_draft(Draft(grid, "quote table", columns, grid.lines[1:]), source.options, conventions)
