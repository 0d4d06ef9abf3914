"""A sheet of cells, whatever file it came from.

Cells are numbers into a list of distinct texts. A million rows hold few distinct labels, so each is
interpreted once and the rest is array work.
"""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from model.errors import InputError
from storage.readers import limits

Codes = NDArray[np.signedinteger]
Mask = NDArray[np.bool_]

_PLAIN = {
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-"),
    **dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"), ""),
    **{full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)},
    0x00D7: "x",
    0x2019: "'",
}
_RANGE = re.compile(r"([A-Z]{0,3})([0-9]{0,8}):([A-Z]{0,3})([0-9]{0,8})")


def clean(text: str) -> str:
    """A cell without padding, typographic look-alikes or a spreadsheet's marks for text."""
    text = (text if text.isascii() else text.translate(_PLAIN)).strip()
    if text.startswith(("'", '="')):
        return text.strip("='\"").strip()
    return text


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet, counting from zero."""
    rest, letter = divmod(column, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + letter)


def column_number(letters: str) -> int:
    return sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(letters[::-1])) - 1


def is_range(text: str) -> bool:
    return _RANGE.fullmatch(text.upper().replace("$", "")) is not None


def distinct(*columns: Codes) -> tuple[Codes, Codes]:
    """The first row of each distinct combination of these columns, and each row's combination."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if len(column) and column.min() != (top := int(column.max())):
            if int(key.max()) * (top + 1) >= 2**62:
                key = np.unique(key, return_inverse=True)[1]
            key = key * (top + 1) + column
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return first, inverse


def padded(file: str, cells: Codes, lengths: Codes) -> Codes:
    """The cells of rows of these lengths, as a rectangle."""
    width = int(lengths.max(initial=0))
    limits.check_extent(file, len(lengths), width)
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < lengths[:, None]] = cells
    return codes


class Vocabulary(dict[str, int]):
    """Numbers each cleaned text on first sight. The empty cell is 0."""

    def __init__(self) -> None:
        super().__init__({"": 0})
        self.words = [""]

    def __missing__(self, text: str) -> int:
        if (cleaned := clean(text)) == text:
            code = len(self.words)
            self.words.append(text)
        else:
            code = self[cleaned]
        self[text] = code
        return code

    def add_numbers(self, texts: list[str]) -> Codes:
        """Codes for distinct numbers that need no cleaning. No one looks them up, so they are not indexed."""
        self.words += texts
        return np.arange(len(self.words) - len(texts), len(self.words))


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows of a sheet that are not blank. `lines` are their numbers in the file."""

    file: str
    vocabulary: Vocabulary
    codes: Codes
    lines: Codes
    dialect: str
    sheet: str = ""
    delimiter: str = ""
    first_column: int = 0
    cut_from: "Grid | None" = None

    @staticmethod
    def of_rows(
        file: str,
        rows: Iterable[tuple[int, Sequence[str]]],
        dialect: str,
        sheet: str = "",
        delimiter: str = "",
    ) -> "Grid":
        vocabulary, width = Vocabulary(), 0
        cells, lengths, lines = array("i"), array("i"), array("i")
        code = vocabulary.__getitem__
        for line, row in rows:
            if not any(row):
                continue
            if len(row) > width or not len(lines) % 1024:
                width = max(width, len(row))
                limits.check_extent(file, len(lines), width)
            cells.extend(map(code, row))
            lengths.append(len(row))
            lines.append(line)
        codes = padded(file, np.asarray(cells), np.asarray(lengths))
        return Grid(
            file, vocabulary, codes, np.asarray(lines), dialect, sheet, delimiter
        ).without_blank_rows()

    @property
    def name(self) -> str:
        return f"{self.file} [{self.sheet}]" if self.sheet else self.file

    @property
    def whole(self) -> "Grid":
        """The sheet that this is, or is a range of."""
        return self.cut_from or self

    @property
    def words(self) -> list[str]:
        return self.vocabulary.words

    def text(self, row: int, column: int) -> str:
        return self.words[int(self.codes[row, column])]

    def row(self, row: int) -> list[str]:
        return [self.words[code] for code in self.codes[row].tolist()]

    def letters(self, column: int) -> str:
        return column_letters(self.first_column + column)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {self.lines[row]}: {problem}")

    def without_blank_rows(self) -> "Grid":
        filled = self.codes.any(axis=1)
        return self if filled.all() else replace(self, codes=self.codes[filled], lines=self.lines[filled])

    def within(self, cells: str) -> "Grid":
        """The part in a range like `B2:K20`, `B2:K`, `B:K` or `2:20`."""
        match = _RANGE.fullmatch(cells.upper().replace("$", ""))
        if match is None:
            raise InputError(f"{self.name}: {cells!r} is not a cell range. Write it like B2:K20.")
        left, top, right, bottom = match.groups()
        first = column_number(left or "A")
        rows = (self.lines >= int(top or 0)) & (self.lines <= int(bottom or 2**30))
        codes = self.codes[rows, first : column_number(right) + 1 if right else None]
        part = replace(self, codes=codes, lines=self.lines[rows], first_column=first, cut_from=self)
        return part.without_blank_rows()
