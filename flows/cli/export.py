"""`export`: a stored calibration in another system's terms."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.cli.model_source import stored_calibration
from flows.cli.options import LATEST, Json, Lookup
from flows.cli.output import print_json, say
from model.errors import InputError
from storage import exports
from storage.errors import file_errors
from storage.exports.document import MODEL_FILE, SCHEMA_FILE
from storage.files import write_local

_NEXT_STEPS = {
    "ore": "Its README.md says how to run ORE on it.",
    "quantlib": "Its example.py loads it into QuantLib.",
    "json": "`hjmflow price --model-file` prices with it.",
}


def export(
    *,
    file_format: Annotated[exports.ExportFormat, Parameter(name="--format", help="Whom it is for.")],
    output: Annotated[
        Path | None,
        Parameter(alias="-o", help="A folder or, for json, a file; by default named after the day."),
    ] = None,
    lookup: Lookup = LATEST,
    json: Json = False,
) -> None:
    stored = stored_calibration(lookup)
    record, made = stored.record, exports.export(stored, file_format)
    output = output or Path(f"{record.currency}-{record.date}-{record.model}-{file_format}")
    with file_errors(f"write to {output}"):
        paths = _paths(output, file_format, made.files)
        for name, path in paths.items():
            write_local(path, made.files[name])
    figures = made.document.distances
    if json:
        written = {"format": file_format, "output": output, "files": list(paths.values())}
        print_json(record.identity | written | figures.model_dump())
        return
    say(f"{made.document.label} is in {output}. {_NEXT_STEPS[file_format]}")
    distance = f"Its RMSE on the {figures.quotes} quotes of the basket is {figures.rmse_bp:.3f} bp"
    if figures.is_refitted:
        say(f"{distance}, against {figures.stored_rmse_bp:.3f} bp for the stored model.")
        say(
            f"The two models are {figures.rmse_from_stored_bp:.3f} bp apart, "
            f"and at most {figures.max_from_stored_bp:.2f} bp."
        )
    else:
        say(f"{distance}. Its parameters are the stored ones.")


def _paths(output: Path, file_format: str, files: Mapping[str, bytes]) -> dict[str, Path]:
    """An earlier export is replaced. Somebody's own ORE set-up, whose files have the same names, is not."""
    if file_format == "json" and output.suffix == ".json":
        return {MODEL_FILE: output, SCHEMA_FILE: output.with_suffix(".schema.json")}
    paths = {name: output / name for name in files}
    if not paths[SCHEMA_FILE].exists() and (taken := [path for path in paths.values() if path.exists()]):
        raise InputError(f"{taken[0]} exists, and is not from an export. Give --output a folder of its own.")
    return paths
