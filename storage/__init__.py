"""Everything read or written: quote files, the Parquet lake, SQL and its migrations."""

from typing import TYPE_CHECKING

from model.support.lazy import lazy_getattr

if TYPE_CHECKING:
    from storage.errors import StorageError
    from storage.lake import Lake
    from storage.readers import Source, read_quotes
    from storage.records import Record, StoredCalibration
    from storage.sql.store import Store

__all__ = ["Lake", "Record", "Source", "StorageError", "Store", "StoredCalibration", "read_quotes"]

__getattr__ = lazy_getattr(
    __name__,
    {
        "Lake": "storage.lake",
        "Record": "storage.records",
        "Source": "storage.readers",
        "StorageError": "storage.errors",
        "Store": "storage.sql.store",
        "StoredCalibration": "storage.records",
        "read_quotes": "storage.readers",
    },
)
