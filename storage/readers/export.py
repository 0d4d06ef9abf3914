"""A quote table written out again, in the units that its files used, and an account of how it was read.

Every cell is a number, a date or a label that hjmflow itself spells, so no text of a file (and so no
spreadsheet formula) reaches the output.
"""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, TextIO

import numpy as np

from model.alerts import Alert, listed
from storage.readers.batch import UNIT_CODES, Batch
from storage.readers.numbers import in_unit
from storage.readers.source import COLUMNS
from storage.readers.table import QuoteTable

_CHUNK_ROWS = 50_000
_MOST_ALERTS = 20


def _rows(batch: Batch) -> Iterator[tuple[str, int, str, str, str, int]]:
    """The date, contract number, value, unit, shift and line of each quote."""
    day = cache(lambda ordinal: date.fromordinal(ordinal).isoformat())
    for first in range(0, len(batch.rows), _CHUNK_ROWS):
        for ordinal, code, value, shift, unit_code, line in batch.rows[first : first + _CHUNK_ROWS].tolist():
            unit = UNIT_CODES[unit_code]
            yield day(ordinal), code, in_unit(value, unit), unit, in_unit(shift, unit) if shift else "", line


def _csv_line(cells: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(cells)
    return text.getvalue()


def write_csv(table: QuoteTable, output: TextIO) -> None:
    has_shifts = any(batch.rows["shift"].any() for batch in table.batches)
    print(_csv_line((*COLUMNS, "shift") if has_shifts else COLUMNS), file=output)
    comma = "," * has_shifts
    for batch in table.all_batches():
        labels = list(map(_csv_line, batch.contracts))
        output.writelines(
            f"{day},{labels[code]},{value},{unit}{comma}{shift}\n"
            for day, code, value, unit, shift, _ in _rows(batch)
        )


def records(table: QuoteTable) -> Iterator[dict[str, Any]]:
    """Each quote as an object for JSON, with its `source` and `line`."""
    for batch in table.all_batches():
        for day, code, value, unit, shift, line in _rows(batch):
            cells = (day, *batch.contracts[code], float(value), unit, float(shift or 0), batch.source, line)
            yield dict(zip((*COLUMNS, "shift", "source", "line"), cells, strict=True))


def alerts_of(table: QuoteTable) -> list[Alert]:
    """Every remark of the readers, warnings first."""
    alerts = [alert for batch in table.batches for alert in batch.alerts]
    alerts += [alert for batch in table.batches for day in batch.day_alerts.values() for alert in day]
    return sorted(dict.fromkeys(alerts), key=lambda alert: alert.severity == "info")


def account(table: QuoteTable) -> Iterator[str]:
    """What was understood, in lines for people."""
    for batch in table.batches:
        yield f"{batch.source}: {batch.shape} ({batch.dialect})"
        counts: Counter[str] = Counter()
        for code, count in enumerate(np.bincount(batch.rows["contract"]).tolist()):
            c = batch.contracts[code]
            counts[" ".join(filter(None, (c.currency, c.index, c.instrument, c.quote)))] += count
        for history in batch.fixings:
            counts[f"{history.currency} {history.index} fixing rate"] += len(history.dates)
        yield from (f"  {count:7,} {kind}" for kind, count in sorted(counts.items()) if count)
    dates = sorted({str(today) for today, _ in table.days()})
    yield (
        f"Dates: {listed(dates)}"
        if len(dates) < 6
        else f"Dates: {len(dates)}, from {dates[0]} to {dates[-1]}"
    )
    alerts = alerts_of(table)
    yield from (
        f"{'Note' if a.severity == 'info' else 'Warning'}: {a.message}" for a in alerts[:_MOST_ALERTS]
    )
    if len(alerts) > _MOST_ALERTS:
        yield f"There are {len(alerts) - _MOST_ALERTS} more notes, which --json lists."
