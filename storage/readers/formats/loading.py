"""From a source to sheets of cells. The content says what kind of file it is, never the name."""

import gzip
import io
import zlib

from model.errors import InputError
from storage.readers.formats import limits
from storage.readers.formats.fetching import fetch
from storage.readers.formats.grid import Grid
from storage.readers.formats.text import read_text
from storage.readers.source import Source


def load_grids(source: Source) -> list[Grid]:
    """The sheets of a workbook, or the one sheet that any other file is."""
    name, data = source.name, fetch(source)
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(name, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from storage.readers.formats.workbook import read_workbook

        return read_workbook(name, data, source.options.get("sheet"))
    if data.startswith(b"PAR1"):
        from storage.readers.formats.parquet import read_parquet

        return [read_parquet(name, data)]
    return [read_text(name, data, source.options)]


def _gunzip(name: str, data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while file.read(2**20):  # Counted first, without keeping anything.
                limits.check_unpacked_size(name, file.tell())
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: the gzip file is damaged ({error}). Fetch or save it again.") from None
    return gzip.decompress(data)
