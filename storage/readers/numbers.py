"""Numbers as cells spell them: `3.25`, `3,25`, `3.25%`, `12bp`, `(0.14)`, `1,250.5`, `#N/A`.

Units are applied in decimal arithmetic, to the 15 digits that a spreadsheet keeps, so that 3.25 percent,
325 bp and 0.0325 are one float.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Context, Decimal
from itertools import compress

import numpy as np

from model.errors import InputError
from model.support.arrays import Floats
from storage.readers.grid import Codes, Mask

EXPONENTS = {"decimal": 0, "percent": 2, "bp": 4}
"""The power of ten between each unit and a decimal."""

PLACEHOLDERS = frozenset(
    ("", "-", "--", "---", ".", "n/a", "na", "n.a.", "n.a", "nan", "null", "none", "<na>")
)
"""What people and programs write for an empty cell."""

_SPREADSHEET_ERROR = re.compile(r"#(n/?a\b.*|n/[adb]|nv|value!|ref!|div/0!|num!|name\?|null!)", re.I)
_MANY = 200_000  # From here on, Arrow's speed repays its import.
_DIGITS = Context(prec=15)
_PLAIN = re.compile(r"-?\d{1,15}(?:\.(?:\d{1,2}|\d{4,30}))?|-?0\.\d{3}", re.A)
_NUMBER = re.compile(
    r"(?P<open>\()?(?P<sign>[+-])? ?(?P<digits>\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]{0,40})"
    r"(?P<power>e[+-]?\d{1,3})?(?P<minus>-)? ?(?P<unit>%|bps?)?(?(open)\) ?(?P<late_unit>%|bps?)?)",
    re.A | re.I,
)
_ONE_MARK = re.compile(r"\d*[.,]?\d*")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_missing(text: str) -> bool:
    return text.lower() in PLACEHOLDERS or _SPREADSHEET_ERROR.fullmatch(text) is not None


def is_number(text: str) -> bool:
    if _PLAIN.fullmatch(text):
        return True
    match = _NUMBER.fullmatch(text)
    return match is not None and _is_well_formed(match["digits"])


def _is_well_formed(digits: str) -> bool:
    digits = digits.replace(" ", "").replace("'", "")
    return any(pattern.fullmatch(digits) for pattern in (_ONE_MARK, *_GROUPED.values()))


def unambiguous(text: str) -> str:
    """A typed number's text, padded so that `1.234` cannot be taken for a thousand and more."""
    return text + "0" if _EITHER.fullmatch(text) else text


def in_decimals(number: Decimal, unit: str) -> float:
    return float(number.scaleb(-EXPONENTS[unit], _DIGITS)) + 0.0


def are_plain(texts: Sequence[str]) -> Mask:
    """Which texts are short numbers with nothing to interpret, as nearly all of a large file's are."""
    if len(texts) > _MANY:
        import pyarrow as pa
        import pyarrow.compute as pc

        with suppress(UnicodeError):
            cells = pa.array(texts, pa.large_string())
            matches = pc.match_substring_regex(cells, f"^(?:{_PLAIN.pattern})$")
            return np.asarray(pc.and_(matches, pc.less_equal(pc.binary_length(cells), _DIGITS.prec)))
    is_short = np.fromiter(map(len, texts), int, len(texts)) <= _DIGITS.prec
    is_plain: Mask = is_short & np.fromiter(map(bool, map(_PLAIN.fullmatch, texts)), bool, len(texts))
    return is_plain


def in_unit(value: float, unit: str) -> str:
    """The shortest text that `in_decimals` turns back into this value."""
    text = f"{value * 10 ** EXPONENTS[unit]:.15g}"
    return f"{Decimal(text):f}" if "e" in text else text


def exact_sum(first: float, second: float, weight: str = "1") -> float:
    """`weight * (first + second)` as it would be worked on paper."""
    return in_decimals((Decimal(repr(first)) + Decimal(repr(second))) * Decimal(weight), "decimal")


class NumberReader:
    """Reads the numbers of one file. Only `1,234` and `1.234` need the rest of the file to settle them."""

    def __init__(self, words: list[str], cells: Codes, given: str | None, delimiter: str) -> None:
        self.marks: set[str] = set()
        """The decimal marks that the file shows beyond doubt."""
        self._given = {"point": ".", "comma": ","}.get(given or "")
        self._delimiter, self._words = delimiter, words
        self._has_groups = self._has_hundreds = False
        codes = np.flatnonzero(np.bincount(cells))
        texts = [words[code] for code in codes.tolist()]
        is_plain = are_plain(texts)
        self._plain = codes[is_plain]
        if any("." in text for text in compress(texts, is_plain)):
            self.marks.add(".")
            texts = list(compress(texts, ~is_plain))
        for text in texts:
            if match := _NUMBER.fullmatch(text):
                self._learn(match["digits"])

    def read_plain(self, cells: Codes, unit: str) -> Floats:
        """In bulk, the cells that are short numbers with nothing to interpret. The rest are NaN.

        Parsing `325e-4` rounds once, so it gives the same float as `in_decimals`.
        """
        is_plain, power = np.isin(cells, self._plain, kind="table"), f"e-{EXPONENTS[unit]}"
        values = np.full(len(cells), np.nan)
        values[is_plain] = [float(self._words[code] + power) + 0.0 for code in cells[is_plain].tolist()]
        return values

    def _learn(self, digits: str) -> None:
        if digits.isdigit():
            self._has_hundreds |= len(digits) == 3
        elif _EITHER.fullmatch(digits):
            return
        elif _ONE_MARK.fullmatch(digits):
            self.marks.add("." if "." in digits else ",")
        elif marks := {mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)}:
            self.marks |= marks
            self._has_groups = True

    def read(self, text: str) -> tuple[Decimal, str] | None:
        """A number and the unit that its cell names, if any. A missing quote is None."""
        if _PLAIN.fullmatch(text):
            return Decimal(text), ""
        if is_missing(text):
            return None
        match = _NUMBER.fullmatch(text)
        signs = [match[part] for part in ("open", "sign", "minus") if match[part]] if match else []
        if match is None or len(signs) > 1 or not _is_well_formed(match["digits"]):
            raise InputError(
                f"{text[:60]!r} is not a number. Write it like 3.25, 3.25% or 12bp, or N/A for no quote."
            )
        sign = "-" if signs and signs != ["+"] else ""
        number = Decimal(sign + self._with_point(match["digits"], text) + (match["power"] or ""))
        if abs(number) > 10**15:
            raise InputError(f"{text!r} is too large for a quote. Check the cell.")
        unit = match["unit"] or match["late_unit"]
        return number, "" if not unit else "percent" if unit == "%" else "bp"

    def _with_point(self, digits: str, text: str) -> str:
        if _EITHER.fullmatch(digits):
            is_decimal = self._is_decimal_mark(digits[-4], text)
            return digits.replace(digits[-4], "." if is_decimal else "")
        digits = digits.replace(" ", "").replace("'", "")
        if not _ONE_MARK.fullmatch(digits):
            digits = digits.replace("," if _GROUPED["."].fullmatch(digits) else ".", "")
        return digits.replace(",", ".")

    def _is_decimal_mark(self, mark: str, text: str) -> bool:
        if self._given:
            return mark == self._given
        if self.marks == {mark}:
            return True
        if len(self.marks) == 1 and self._has_groups:
            return False
        if not self.marks and ((mark == "." and self._delimiter != ";") or self._is_likely(mark)):
            return True
        raise InputError(
            f"in {text!r} the {mark!r} could be a decimal mark or could separate thousands, and the file "
            "does not settle it. Name the decimal mark with --set decimal=point or --set decimal=comma."
        )

    def _is_likely(self, mark: str) -> bool:
        """With no number in the hundreds, a file is not one of numbers in the thousands."""
        return not self._has_hundreds and mark != self._delimiter
