"""JSON records, with one object a row. Their keys count as line 1, as they would in a CSV file."""

import json
import re
from datetime import date, timedelta
from typing import Any

from model.errors import InputError
from storage.readers.cells.numbers import unambiguous
from storage.readers.errors import IncompleteFileError
from storage.readers.formats import limits
from storage.readers.formats.grid import Grid

_START = re.compile(r'\s*(\[\s*(\{|\[|\]|$)|\{\s*("|\}|$))')
_BETWEEN = re.compile(r"\s*")
_MILLISECONDS_A_DAY = 86_400_000


def is_json(text: str) -> bool:
    return _START.match(text) is not None


def read_json(name: str, text: str) -> Grid:
    records = _records(name, _documents(name, text))
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check_extent(name, len(records), len(keys))
    rows = ([_text(record.get(key)) for key in keys] for record in records)
    return Grid.of_rows(name, enumerate([keys, *rows], 1), "JSON")


def _documents(name: str, text: str) -> list[Any]:
    """One, or one a line. Numbers keep the digits that they were written with."""
    decoder, documents, place = json.JSONDecoder(parse_float=unambiguous), [], 0
    try:
        while (gap := _BETWEEN.match(text, place)) and gap.end() < len(text):
            document, place = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise IncompleteFileError(f"{name}: it is not valid JSON ({error}). Write it again.") from None
    return documents


def _records(name: str, documents: list[Any]) -> list[dict[str, Any]]:
    """The records may be the whole file, the `quotes` of an object, or an object's only list."""
    records, shared = documents[0] if len(documents) == 1 else documents, {}
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        shared = {key: value for key, value in records.items() if isinstance(value, str | int)}
        if "quotes" in records:
            records = records["quotes"]
        elif len(lists) < 2 and (lists or shared):
            records = lists[0] if lists else [records]
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        example = '[{"tenor": "5Y", "value": 2.7}, ...]'
        raise InputError(f"{name}: this JSON is not a list of records. Write it like {example}.")
    return [shared | record for record in records]


def _text(value: object) -> str:
    """pandas writes a date as the milliseconds since 1970."""
    if isinstance(value, int) and 10**11 < value < 10**13 and value % _MILLISECONDS_A_DAY == 0:
        return str(date(1970, 1, 1) + timedelta(milliseconds=value))
    return "" if value is None or isinstance(value, dict | list) else str(value)
