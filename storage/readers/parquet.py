"""Parquet files. The column names count as line 1, as they would in a CSV file."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from model.errors import InputError
from storage.readers import limits
from storage.readers.grid import Grid, Vocabulary
from storage.readers.numbers import unambiguous


def read_parquet(name: str, data: bytes) -> Grid:
    try:
        return _grid(name, data)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name}: the Parquet file cannot be read ({error}). Write it again.") from None


def _grid(name: str, data: bytes) -> Grid:
    metadata = pq.read_metadata(pa.BufferReader(data))
    limits.check_extent(name, metadata.num_rows, metadata.num_columns)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    limits.check_unpacked_size(name, sum(group.total_byte_size for group in groups))
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=metadata.schema.names).read(
        use_threads=False
    )
    table.validate(full=True)
    vocabulary = Vocabulary()
    codes = np.zeros((table.num_rows + 1, table.num_columns), np.int32)
    for place, (title, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        codes[0, place], row = vocabulary[title], 1
        if pa.types.is_nested(column.type):
            continue
        for chunk in column.chunks:
            encoded = chunk.dictionary_encode()
            texts = encoded.dictionary.cast(pa.string()).fill_null("").to_pylist()
            if pa.types.is_floating(chunk.type) or pa.types.is_decimal(chunk.type):
                texts = map(unambiguous, texts)
            lookup = np.array([*map(vocabulary.__getitem__, texts), 0])
            codes[row : row + len(chunk), place] = lookup[encoded.indices.cast(pa.int64()).fill_null(-1)]
            row += len(chunk)
    return Grid(name, vocabulary, codes, np.arange(1, len(codes) + 1), "Parquet").without_blank_rows()
