"""Whether a text file was cut off inside its last line.

A line end shows that a line is whole. Without one, the evidence is in the lines before: how far they reach,
and how many digits their numbers have. Many editors write no last line end, so its lack alone proves nothing.
"""

import re
from collections.abc import Sequence
from statistics import median_low
from typing import Literal

from storage.readers.batch import Batch, Day
from storage.readers.cells.numbers import is_number
from storage.readers.formats.grid import Grid

Verdict = Literal["whole", "doubtful", "cut"]

PEERS = 200
"""How many earlier numbers of its kind a last number is compared with."""

_ROWS_COMPARED = 3
_RARE = 0.05
_SURELY_FIXED = 20
"""If so many numbers all have the same decimals, they were written in a fixed format."""

_AFTER_WHOLE_PART = re.compile(r"[-+( ]*\d*(.*)")


def _filled(grid: Grid, row: int) -> list[str]:
    """A row up to its last cell that is not empty."""
    texts = grid.row(row)
    return texts[: max(column for column, text in enumerate(texts) if text) + 1]


def open_line(grid: Grid) -> int | None:
    """The number of the last line, if it has no line end."""
    return int(grid.whole.lines[-1]) if grid.last_character else None


def last_cell(grid: Grid) -> str:
    """The cell in which the file ends, unless a delimiter or quotation mark closes it."""
    text = _filled(grid.whole, -1)[-1]
    return text if text.endswith(grid.last_character) else ""


def stops_short(grid: Grid) -> bool:
    """Whether the last line lacks cells, or the end of a word, that the lines before it all have."""
    if len(grid.whole.lines) < _ROWS_COMPARED:
        return False
    *before, last = (_filled(grid.whole, row) for row in range(-_ROWS_COMPARED, 0))
    if len({len(row) for row in before}) > 1 or len(last) > len(before[0]):
        return False
    above = before[-1][len(last) - 1]
    return len(last) < len(before[0]) or (
        above.isalpha() and above != last[-1] and above.startswith(last[-1])
    )


def _tail(text: str) -> int:
    """How much follows the whole part: the decimal mark, the decimals, an exponent or a unit."""
    match = _AFTER_WHOLE_PART.match(text)
    return len(match[1]) if match else 0


def judge_number(text: str, peers: Sequence[str]) -> Verdict:
    """Of the number in which a file ends. `peers` are the numbers of its kind that come before it."""
    peers = [peer for peer in peers[-PEERS:] if is_number(peer)]
    if text.endswith((".", ",")):
        return "cut"
    if not peers:
        return "whole"
    tails, own = [_tail(peer) for peer in peers], _tail(text)
    if not own and all(len(peer) - tail > len(text) for peer, tail in zip(peers, tails, strict=True)):
        return "cut" if median_low(tails) else "doubtful"
    lost = max(median_low(tails) - 1, 0) - max(own - 1, 0)
    if lost <= 0:
        return "whole"
    # A writer that drops trailing zeros makes one number in ten a digit short, and one in a hundred two.
    is_rare = sum(tail <= own for tail in tails) < _RARE * len(tails)
    is_fixed = len(set(tails)) == 1 and (len(peers) >= _SURELY_FIXED or any(p.endswith("0") for p in peers))
    return "cut" if is_rare and (lost > 1 or is_fixed) else "doubtful"


def report(batch: Batch, verdict: Verdict, day: Day | None, line: int, text: str) -> None:
    if verdict == "cut":
        message = (
            f"it seems cut off in line {line}, at {text[-40:]!r}, so that quote is not used. Deliver it "
            "again or, if it is whole, end its last line."
        )
        batch.remark("cut_file", message, "warning", day)
    elif verdict == "doubtful":
        message = f"its last number, {text!r}, is shorter than most and has no line end. It is used."
        batch.remark("unterminated_file", message, day=day)
