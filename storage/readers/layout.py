"""What each column of a block is. Every shape comes down to columns of labels and columns of values."""

import difflib
import re
from dataclasses import dataclass, field

import numpy as np

from model.alerts import listed
from model.errors import InputError
from storage.readers import labels
from storage.readers.blocks import FIGURES, Block
from storage.readers.dates import is_date
from storage.readers.headings import Heading, Kind, kind_of, read_heading
from storage.readers.source import SETTABLE_COLUMNS, Options
from storage.readers.tickers import TickerMap

_SAMPLE_ROWS = 200
_IGNORE = "-"
_OWN_COLUMNS = ("source", "line")
_NAME_THEM = "name the columns in order with --set columns=NAME,NAME,... (- ignores one)"
_CAPTION_OFFSET = re.compile(r"\bATMF? ?([+-]? ?\d+(?:[.,]\d+)?) ?(?:bps?|%)?$", re.I)


@dataclass(frozen=True, slots=True)
class Series:
    """A column of values, or a bid and an ask, with the cells that its heading gives to each of them."""

    columns: dict[str, int]
    cells: dict[str, str]


@dataclass(eq=False)
class Layout:
    """`labels` has the column of each label, and `cells` what the header says about the whole block."""

    shape: str = ""
    labels: dict[str, int] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)
    cells: dict[str, str] = field(default_factory=dict)
    suffixes: dict[str, str] = field(default_factory=dict)
    """The unit that a heading like `Strike (bp)` gives to the bare numbers of a label."""
    has_expiries: bool = False
    is_matrix: bool = False
    is_by_strike: bool = False
    fra_end: int | None = None
    period_unit: int | None = None
    row_kind: int | None = None
    """A column that says Vol or Strike for each row, as on a terminal's screen."""
    remarks: list[tuple[str, str]] = field(default_factory=list)


def find_layout(block: Block, options: Options, indices: labels.IndexNames, tickers: TickerMap) -> Layout:
    return _LayoutFinder(block, options, indices, tickers).find()


class _LayoutFinder:
    def __init__(
        self, block: Block, options: Options, indices: labels.IndexNames, tickers: TickerMap
    ) -> None:
        self.block, self.options, self.indices, self.tickers = block, options, indices, tickers
        self.layout = Layout()
        titles = block.titles
        given = [name.strip() for name in options["columns"].split(",")] if "columns" in options else []
        if len(given) > len(titles):
            raise self._error(
                f"{len(given)} columns are named, but {block.range} has {len(titles)}. Check both."
            )
        titles[: len(given)] = [name or title for name, title in zip(given, titles, strict=False)]
        self.open = {block.left + place: title for place, title in enumerate(titles) if title != _IGNORE}
        """The columns that have no role yet, with their titles."""
        self.headings = {column: read_heading(title) for column, title in self.open.items()}
        self.sample = block.rows[:: len(block.rows) // _SAMPLE_ROWS + 1]

    def _error(self, problem: str) -> InputError:
        return self.block.grid.error(self.block.top, problem)

    def _texts(self, column: int) -> list[str]:
        return [text for row in self.sample if (text := self.block.grid.text(row, column))]

    def _content(self, column: int) -> Kind:
        """What most of a column's cells are."""
        counts = np.bincount(self.block.kinds[self.sample, column], minlength=len(Kind))
        counts[Kind.NUMBER] += counts[Kind.AMOUNT]
        counts[[Kind.EMPTY, Kind.MISSING]] = 0
        return Kind(int(counts.argmax()))

    def _open_with(self, *kinds: Kind) -> list[int]:
        return [
            column
            for column in self.open
            if not self.headings[column].role and self._content(column) in kinds
        ]

    def _take(self, role: str, column: int) -> None:
        self.layout.has_expiries |= role == "expiry"
        self.layout.labels["start" if role == "expiry" else role] = column
        if unit := self.headings[column].cells.get("unit"):
            self.layout.suffixes[role] = {"percent": "%", "bp": "bp"}.get(labels.unit(unit), "")
        del self.open[column]

    def find(self) -> Layout:
        self._take_named_labels()
        kinds = {column: kind_of(title) for column, title in self.open.items()}
        periods = [column for column, kind in kinds.items() if kind == Kind.PERIOD]
        strikes = [
            column
            for column, kind in kinds.items()
            if kind in (*FIGURES, Kind.STRIKE) and self._content(column) in (Kind.NUMBER, Kind.EMPTY)
        ]
        has_values = any(self.headings[column].is_value for column in self.open)
        if self.tickers and "ticker" not in self.layout.labels:
            self._history()
        elif len(periods) > has_values:
            self._by_period(periods)
        elif len(strikes) > has_values:
            self._by_number(strikes)
        else:
            self._list()
        self._leave_the_rest()
        return self.layout

    def _take_named_labels(self) -> None:
        for column, heading in self.headings.items():
            if heading.role == "quote" and self._content(column) == Kind.NUMBER:
                self.headings[column] = Heading("value")
        for column, heading in sorted(self.headings.items(), key=lambda item: item[1].is_fallback):
            if not heading.role or heading.is_value:
                continue
            role = "start" if heading.role == "expiry" else heading.role
            if role not in self.layout.labels:
                self._take(heading.role, column)
            elif not heading.is_fallback:
                raise self._error(f"two columns are headed as the {role}. Remove one, or {_NAME_THEM}.")

    def _take_hints(self, title: str) -> None:
        """A corner cell often names the index or the instrument."""
        if "index" not in self.layout.labels and self.indices.find(title):
            self.layout.cells["index"] = title
        elif "instrument" not in self.layout.labels and labels.squeezed(title) in labels.INSTRUMENTS:
            self.layout.cells["instrument"] = title

    @property
    def _instrument(self) -> str:
        text = self.layout.cells.get("instrument") or self.options.get("instrument", "")
        return labels.INSTRUMENTS.get(labels.squeezed(text), "")

    def _take_unnamed_terms(self, before: int) -> None:
        """One unnamed column of periods, dates or (failing those) numbers says which quote a row is."""
        for column in [column for column in self.open if column < before][:1]:
            self._take_hints(self.open[column])
        periods, dates, numbers = (
            [column for column in self._open_with(kind) if column < before]
            for kind in (Kind.PERIOD, Kind.DATE, Kind.NUMBER)
        )
        taken = self.layout.labels.keys() & {"start", "tenor"}
        if not taken and not periods and self._instrument == "fra" and len(numbers) > 1:
            self._take("start", numbers[0])
            self.layout.fra_end = numbers[1]
            del self.open[numbers[1]]
        elif len(found := periods or ([] if taken else dates or numbers)) == 1 and len(taken) < 2:
            if "start" in taken or (not taken and "start" in self.options):
                self._take("tenor", found[0])
            elif not taken or self._instrument == "swaption":
                self._take("start" if self._instrument == "future" else "expiry", found[0])

    def _take_unnamed_dates(self) -> None:
        if "date" not in self.layout.labels:
            for column in self._open_with(Kind.DATE, Kind.NUMBER)[:1]:
                if all(map(is_date, self._texts(column)[1:5])):
                    self._take("date", column)

    def _list(self) -> None:
        layout = self.layout
        sides: dict[str, list[int]] = {}
        for column in self.open:
            if self.headings[column].is_value:
                sides.setdefault(self.headings[column].role, []).append(column)
        if "mid" in sides:
            sides["value"] = sides.pop("mid")
        if ("bid" in sides) != ("ask" in sides):
            sides = {"value": sides["value"]} if "value" in sides else {}
        elif not sides and len(numbers := self._open_with(Kind.NUMBER)) == 1:
            sides = {"value": numbers}
            self._take_hints(self.open[numbers[0]])
        if not sides or any(len(columns) > 1 for columns in sides.values()):
            raise self._error(
                f"it is not clear which column holds the quotes among {listed([*map(repr, self.block.titles)])}. "
                f"Head one column value or mid, or two bid and ask, or {_NAME_THEM}. A history with a column "
                "for each ticker needs --set tickers=FILE."
            )
        cells: dict[str, str] = {}
        for (column,) in sides.values():
            cells |= self.headings[column].cells
            del self.open[column]
        layout.series = [Series({side: column for side, (column,) in sides.items()}, cells)]
        if "ticker" in layout.labels:
            layout.shape = "list of tickers"
        elif {"instrument", "quote"} <= layout.labels.keys():
            layout.shape = "quote table"
        else:
            layout.shape = "term list" + (", mid of bid and ask" if "value" not in sides else "")
            self._take_unnamed_terms(before=min(layout.series[0].columns.values()))

    def _history(self) -> None:
        layout = self.layout
        layout.shape = "history by ticker"
        for column, title in list(self.open.items()):
            if title.upper() in self.tickers:
                layout.series.append(Series({"value": column}, self.tickers[title.upper()]))
                del self.open[column]
        if not layout.series:
            raise self._error(
                f"no column is headed by a ticker of the map, such as {next(iter(self.tickers))}."
            )
        if absent := sorted(self.tickers.keys() - {title.upper() for title in self.block.titles}):
            layout.remarks.append(("absent_tickers", f"it has no column for {listed(absent)}."))
        self._take_unnamed_dates()

    def _across(self, role: str, titles: dict[int, str]) -> None:
        """Make a series of each column of a matrix, and refuse a column of numbers that none would cover."""
        for column, title in titles.items():
            self.layout.series.append(Series({"value": column}, {role: title}))
            del self.open[column]
        for column in self._open_with(Kind.NUMBER):
            if column > min(titles):
                raise self._error(
                    f"column {self.block.grid.letters(column)} of the matrix is headed {self.open[column]!r}, "
                    f"which is no {role}. Correct it, or leave it out with --set range=CELLS."
                )
        for column in list(self.open):
            words = {labels.squeezed(text) for text in self._texts(column)}
            if "strike" in words and words <= {"strike", "vol", "volatility", "premium"} and len(words) == 2:
                self.layout.row_kind = column
                del self.open[column]
            elif column < min(titles):
                self.layout.cells |= self.headings[column].cells
                self.headings[column] = Heading()
        self.layout.is_matrix = True

    def _by_period(self, columns: list[int], titles: dict[int, str] | None = None) -> None:
        layout, titles = self.layout, titles or {column: self.open[column] for column in columns}
        if not layout.labels.keys() & {"start", "tenor", "strike"}:
            if strikes := [
                c for c in self.open if c < columns[0] and any(map(labels.is_strike, self._texts(c)))
            ]:
                self._take("strike", strikes[0])
            elif "date" not in self.options:
                self._take_unnamed_dates()
        for column in self.open:
            if column < columns[0] and self.headings[column].is_value:
                layout.cells |= self.headings[column].cells
                self.headings[column] = Heading()
        self._take_unnamed_terms(before=columns[0])
        rows = layout.labels.keys() & {"start", "tenor"}
        if len(rows) == 2:
            raise self._error(
                f"periods head the columns, but the rows have both a start and a tenor: {_NAME_THEM}."
            )
        if rows:
            column = layout.labels.pop(*rows)
            are_expiries = self._rows_are_expiries(column, list(titles.values()))
            layout.labels["start" if are_expiries else "tenor"] = column
            across = "tenor" if are_expiries else "start"
            layout.shape = "matrix, " + (
                "expiries down and tenors across" if are_expiries else "tenors down and expiries across"
            )
        else:
            across = "start" if "tenor" in self.options else "tenor"
            layout.shape = f"table with a column for each {across}"
        layout.is_by_strike = "strike" in layout.labels
        self._across(across, titles)
        self._check_caption()

    def _rows_are_expiries(self, column: int, titles: list[str]) -> bool:
        """Expiries run down unless the corner says otherwise. Only expiries are shorter than a year."""
        if "rows" in self.options:
            return self.options["rows"] == "expiry"
        heading = self.headings[column]
        down, across = (
            any(re.fullmatch(r"\d+[DW]|(\d|1[01])M", labels.period(text) or "") for text in texts)
            for texts in (self._texts(column), titles)
        )
        if heading.role == "tenor" and (heading.is_corner or down != across):
            return down and not across and not heading.is_corner
        if heading.role != "tenor" and (down or not across or heading.is_corner):
            return True
        raise self._error(
            "it is not clear whether the matrix's rows are expiries or swap tenors. Add --set rows=expiry or "
            "--set rows=tenor."
        )

    def _check_caption(self) -> None:
        match = _CAPTION_OFFSET.search(self.block.caption)
        if match and re.search("[1-9]", match[1]) and "strike" not in {*self.options, *self.layout.labels}:
            raise self._error(
                f"the title {self.block.caption!r} suggests a strike away from the money. Say which with "
                "--set strike=+50bp (or whichever it is), or --set strike=ATM."
            )

    def _by_number(self, columns: list[int]) -> None:
        """Bare numbers are basis points if nothing else could be meant: whole, on both sides of zero."""
        layout, titles = self.layout, {column: self.open[column] for column in columns}
        bare = [title for title in titles.values() if not labels.is_strike(title)]
        if bare and "strikes" not in self.options:
            whole = [int(title) for title in bare if re.fullmatch(r"[+-]?\d{1,4}", title, re.A)]
            if len(whole) == len(bare) and min(whole) <= -25:
                titles = {column: title + "bp" * (title in bare) for column, title in titles.items()}
            elif (
                len(bare) == len(titles)
                and "periods" in self.options
                and len(layout.labels.keys() & {"start", "tenor"}) < 2
            ):
                self._by_period(columns, titles)
                return
            else:
                raise self._error(
                    f"the column headings {listed(bare, 4)} have no unit. For strikes add --set strikes=offset_bp, "
                    "offset_percent, level_percent or level_decimal; for tenors add --set periods=years."
                )
        texts = list(titles.values())
        if "strikes" not in self.options and any(
            labels.is_atm(text) and re.fullmatch(r"-.*%", before)
            for before, text in zip(texts, texts[1:], strict=False)
        ):
            raise self._error(
                "strikes in percent on both sides of ATM could be offsets or levels. Add --set "
                "strikes=offset_percent or --set strikes=level_percent."
            )
        if layout.labels.pop("strike", None) is not None:
            layout.remarks.append(("ignored_columns", "ignored the column of at-the-money strikes."))
        self._take_unnamed_terms(before=columns[0])
        layout.shape, layout.is_by_strike = "matrix by strike", True
        self._across("strike", titles)

    def _leave_the_rest(self) -> None:
        """Other columns are ignored and listed, unless one looks like a misspelt column that matters."""
        layout = self.layout
        absent = [name for name in SETTABLE_COLUMNS if name not in layout.labels and name not in self.options]
        ignored = []
        for column, title in self.open.items():
            word, texts = labels.squeezed(title), {text.upper() for text in self._texts(column)}
            if texts and texts <= {"Y", "M"} and not title and layout.period_unit is None:
                layout.period_unit = column
            elif not self.tickers and (near := difflib.get_close_matches(word, absent, 1, 0.8)):
                raise self._error(
                    f"the column {title!r} is not known. Did you mean {near[0]}? Rename it, or {_NAME_THEM}."
                )
            elif (texts or title) and word not in _OWN_COLUMNS:
                ignored.append(repr(title[:40]) if title else self.block.grid.letters(column))
        if ignored:
            layout.remarks.append(
                ("ignored_columns", f"ignored the column{'s' * (len(ignored) > 1)} {listed(ignored)}.")
            )
