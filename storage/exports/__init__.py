"""A stored calibration in another system's terms, as the files of one folder.

Every format holds `model.json`, the exported model in our own terms, with its schema, and the checksums of
its files. A refit takes too long, and rounds too differently elsewhere, to be checked by making it again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import TYPE_CHECKING, Literal, get_args

from model.errors import InputError, suggestion

if TYPE_CHECKING:
    from storage.exports.document import ModelDocument
    from storage.records import StoredCalibration

ExportFormat = Literal["ore", "quantlib", "json"]
EXPORT_FORMATS: tuple[str, ...] = get_args(ExportFormat)
CHECKSUMS = "SHA256SUMS"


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
    files |= document.files_of(described)
    sums = "".join(f"{sha256(data).hexdigest()}  {name}\n" for name, data in files.items())
    return Export(described, files | {CHECKSUMS: sums.encode()})


def damaged(read: Callable[[str], bytes | None]) -> list[str]:
    """The files of an export that are missing or changed. `read` gives a file by its name, or None."""
    lines = (read(CHECKSUMS) or b"").decode(errors="replace").splitlines()
    sums = {name: digest for digest, _, name in (line.partition("  ") for line in lines)}
    if "model.schema.json" not in sums or any("/" in name or not name for name in sums):
        return [CHECKSUMS]
    return [name for name, digest in sums.items() if sha256(read(name) or b"").hexdigest() != digest]
