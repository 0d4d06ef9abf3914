"""Compact text for the page's data. `assets/data.js` is the other half of this module.

Everything is deflated and written in base64, so no text from a user's files can be read as HTML.
"""

import base64
import json
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np

from model.support.arrays import Floats, Ints

_LARGEST = 2**50
"""Differences of such integers, doubled, are still exact in JavaScript."""


def pack_json(value: Any) -> str:
    return _text(_json(value))


def in_steps(values: Floats, decimals: int) -> Ints:
    """The values, rounded, as counts of their last decimal."""
    steps = np.rint(values * 10.0**decimals)
    if not (fits := np.abs(steps) < _LARGEST).all():
        raise ValueError(f"{values[~fits][0]} is too large to draw")
    return steps.astype(np.int64)


def pack_table(labels: Iterable[Hashable], columns: Mapping[str, Ints]) -> str:
    """Rows of a label and some integers, as a line of JSON and then the columns' bytes.

    Rows with the same label are put together, and each integer is written as its step from the row
    above, which is the same quote a day earlier. Steps are small, so their high bytes, which are
    written apart from the low ones, deflate to almost nothing.
    """
    numbers: dict[Hashable, int] = defaultdict(count().__next__)
    keys = np.fromiter(map(numbers.__getitem__, labels), np.int64)
    order = np.argsort(keys, kind="stable")
    widths, planes = {}, []
    for name, column in {"label": keys, **columns}.items():
        steps = np.diff(column[order], prepend=0)
        unsigned = ((steps << 1) ^ (steps >> 63)).astype("<u8")
        widths[name] = (int(unsigned.max(initial=0)).bit_length() + 7) // 8
        planes.append(unsigned.view(np.uint8).reshape(-1, 8)[:, : widths[name]].T.tobytes())
    header = {"rows": len(keys), "labels": list(numbers), "widths": widths}
    return _text(b"".join([_json(header), b"\n", *planes]))


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=str).encode()


def _text(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 5)).decode()
