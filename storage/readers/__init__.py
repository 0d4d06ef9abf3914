"""Reads quote files as desks save them, and refuses what it would have to guess.

`files` turns a source into sheets of cells. An ORE file goes to `ore`. In any other, `blocks` finds the
table, `layout` says what each column is, and `draft` reads the cells. `table` serves the result by day.
"""

from storage.readers.batch import Batch
from storage.readers.labels import IndexNames
from storage.readers.reading import read_quotes, read_source
from storage.readers.source import SOURCE_KEYS, Source, parse_set_options
from storage.readers.table import QuoteTable

__all__ = [
    "SOURCE_KEYS",
    "Batch",
    "IndexNames",
    "QuoteTable",
    "Source",
    "parse_set_options",
    "read_quotes",
    "read_source",
]
