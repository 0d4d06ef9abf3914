"""The way of a source: bytes, sheets, one block of cells, a draft, quotes."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from model.errors import InputError
from model.market.conventions import Conventions
from storage.readers.batch import Batch
from storage.readers.cells.labels import IndexNames
from storage.readers.formats.grid import is_range
from storage.readers.formats.loading import load_grids
from storage.readers.ore.fixings import read_fixings
from storage.readers.ore.lines import OreFile, find_ore_columns
from storage.readers.ore.market import read_market
from storage.readers.sheets.blocks import CellBlock, find_blocks
from storage.readers.sheets.entries import read_entries
from storage.readers.sheets.layout import find_layout
from storage.readers.sheets.smiles import add_atm_vols, check_full_vols
from storage.readers.sheets.tickers import TickerMap, read_tickers
from storage.readers.sheets.unpivot import unpivot
from storage.readers.source import COLUMNS, Source
from storage.readers.table import QuoteTable

_BUILT_IN = Conventions()
_MOST_LISTED = 30


def read_quotes(sources: Sequence[Source | str | Path], conventions: Conventions = _BUILT_IN) -> QuoteTable:
    """Read and validate quote files of any supported format and shape."""
    if not sources:
        raise InputError("no quote file is given. Name at least one.")
    given = (source if isinstance(source, Source) else Source(str(source)) for source in sources)
    return QuoteTable([read_source(source, conventions) for source in given])


def read_source(source: Source, conventions: Conventions) -> Batch:
    options = source.options
    sheets = load_grids(source)
    grids = [sheet.within(options["range"]) for sheet in sheets] if "range" in options else sheets
    grids = [grid for grid in grids if grid.cells.size]
    ore = find_ore_columns(grids[0]) if len(grids) == 1 and "tickers" not in options else None
    if ore and not (ore.is_fixings and "instrument" in options):
        read = read_fixings if ore.is_fixings else read_market
        batch = read(OreFile(grids[0], ore, options), conventions)
    else:
        tickers = _tickers(source)
        block = _only_block(
            source, [b for grid in grids for b in find_blocks(grid, tickers, "range" in options)]
        )
        batch = _read_block(source, block, tickers, conventions)
    if not (batch.rows or batch.faults or batch.shape == "ORE fixings"):
        reasons = [
            alert.message.removeprefix(f"{batch.source}: ") for a in batch.day_alerts.values() for alert in a
        ]
        raise InputError(
            f"{batch.source}: it holds no usable quotes: {' '.join(reasons[:4])} Check the file."
        )
    return batch


def _read_block(source: Source, block: CellBlock, tickers: TickerMap, conventions: Conventions) -> Batch:
    options, atm = source.options, source.options.get("atm", "")
    smile = options.get("smile", "spreads" if atm else None)
    if atm and smile == "full":
        raise InputError(f"{source.name}: atm is for spreads, but smile=full is set. Drop one of the two.")
    layout = find_layout(block, options, IndexNames(conventions), tickers)
    draft = unpivot(block, layout, tickers, block.grid.whole.within(atm) if is_range(atm) else None)
    batch = read_entries(draft, options, conventions)
    if smile == "spreads":
        reference = read_source(_companion(source, atm), conventions) if atm and not is_range(atm) else None
        if reference:
            batch.faults |= reference.faults
        add_atm_vols(batch, reference)
    elif smile is None and layout.is_by_strike and not batch.faults:
        check_full_vols(batch)
    return batch


def _companion(source: Source, path: str) -> Source:
    """A file that an option names. A relative one is sought in the working folder, then beside the source."""
    if "://" in path:
        same_system = path.split("/")[:3] == source.path.split("/")[:3]
        return Source(path, storage_options=source.storage_options if same_system else {})
    beside = Path(source.path).parent / path
    return Source(str(beside) if not source.is_url and not Path(path).exists() and beside.exists() else path)


def _tickers(source: Source) -> TickerMap:
    if "tickers" not in source.options:
        return {}
    companion = _companion(source, source.options["tickers"])
    if len(grids := [grid for grid in load_grids(companion) if grid.cells.size]) != 1:
        raise InputError(f"{companion.name}: a map of tickers is one sheet of rows. Check --set tickers.")
    return read_tickers(grids[0])


def _only_block(source: Source, blocks: list[CellBlock]) -> CellBlock:
    if not blocks:
        where = f" in {source.options['range']}" if "range" in source.options else ""
        raise InputError(
            f"{source.name}: no quotes were found{where}. Give a quote table ({','.join(COLUMNS)}), "
            "a matrix, a term list or an ORE file, with commas, semicolons or tabs between its cells."
        )
    if len(blocks) > 1:
        choices = "".join(f"\n  {_choice(block)}" for block in blocks[:_MOST_LISTED])
        raise InputError(f"{source.name}: it holds {len(blocks)} blocks of numbers. Choose one:{choices}")
    return blocks[0]


def _choice(block: CellBlock) -> str:
    sheet = f"--set sheet={shlex.quote(block.grid.sheet)} " if block.grid.sheet else ""
    header = ", ".join(filter(None, block.titles)) or "no header"
    description = ": ".join(filter(None, (block.caption[:40], header)))
    return f"{sheet}--set range={block.range}  ({description[:70]})"
