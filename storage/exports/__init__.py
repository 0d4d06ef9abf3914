"""A stored calibration in another system's terms, as the files of one folder.

Every format holds `model.json`, the exported model in our own terms, with its schema.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from model.errors import InputError, suggestion

if TYPE_CHECKING:
    from storage.exports.document import ModelDocument
    from storage.records import StoredCalibration

ExportFormat = Literal["ore", "quantlib", "json"]
EXPORT_FORMATS: tuple[str, ...] = get_args(ExportFormat)


@dataclass(frozen=True, eq=False)
class Export:
    """`files` maps each file's name to its bytes. `document` is what `model.json` holds."""

    document: "ModelDocument"
    files: Mapping[str, bytes]


def export(stored: "StoredCalibration", file_format: str) -> Export:
    """It needs neither the lake nor the quotes. An index that the other engine lacks is an `InputError`."""
    from storage.exports import document, ore, quantlib  # they load the pricers, which light commands spare

    writers = {"ore": ore.export, "quantlib": quantlib.export, "json": document.export}
    if file_format not in writers:
        raise InputError(f"The format {file_format!r} is not known. {suggestion(file_format, writers)}")
    described, files = writers[file_format](stored)
    return Export(described, files | document.files_of(described))
