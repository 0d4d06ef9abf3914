"""Reads quote files as desks save them, and refuses what it would have to guess.

`formats` turns a source into grids of cells. An ORE file goes on to `ore`, and any other to `sheets`. Both
read single cells through `cells`, and give a `Batch`. A `QuoteTable` serves the batches by day.
"""

from storage.readers.batch import Batch
from storage.readers.cells.indices import IndexNames
from storage.readers.errors import IncompleteFileError
from storage.readers.reading import read_quotes, read_source
from storage.readers.source import SOURCE_KEYS, Source, is_option_word, parse_set_options, sources_of
from storage.readers.table import QuoteTable

__all__ = [
    "SOURCE_KEYS",
    "Batch",
    "IncompleteFileError",
    "IndexNames",
    "QuoteTable",
    "Source",
    "is_option_word",
    "parse_set_options",
    "read_quotes",
    "read_source",
    "sources_of",
]
