from .errors import StorageError as StorageError
from .lake import Lake as Lake
from .readers import Source as Source
from .readers import read_quotes as read_quotes
from .records import Decision as Decision
from .records import Record as Record
from .records import StoredCalibration as StoredCalibration
from .sql.store import Store as Store
