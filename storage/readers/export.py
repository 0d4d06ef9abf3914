"""A quote table written out again, in the units that its files used, and an account of how it was read.

Every cell is a number, a date or a label that hjmflow itself spells, so no text of a file (and so no
spreadsheet formula) reaches the output.
"""

import csv
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import Any, TextIO

import numpy as np

from model.alerts import Alert, listed
from storage.readers.batch import UNIT_CODES
from storage.readers.numbers import in_unit
from storage.readers.source import COLUMNS
from storage.readers.table import QuoteTable

_CHUNK_ROWS = 50_000
_MOST_ALERTS = 20


def _rows(table: QuoteTable) -> Iterator[tuple[Any, ...]]:
    day = cache(lambda ordinal: date.fromordinal(ordinal).isoformat())
    for batch in table.all_batches():
        for first in range(0, len(batch.rows), _CHUNK_ROWS):
            for ordinal, code, value, shift, unit_code, line in batch.rows[
                first : first + _CHUNK_ROWS
            ].tolist():
                unit = UNIT_CODES[unit_code]
                numbers = (in_unit(value, unit), unit, in_unit(shift, unit) if shift else "")
                yield (day(ordinal), *batch.contracts[code], *numbers, batch.source, line)


def write_csv(table: QuoteTable, output: TextIO) -> None:
    has_shifts = any(batch.rows["shift"].any() for batch in table.batches)
    header = (*COLUMNS, "shift") if has_shifts else COLUMNS
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(row[: len(header)] for row in _rows(table))


def records(table: QuoteTable) -> Iterator[dict[str, Any]]:
    """Each quote as an object for JSON, with its `source` and `line`."""
    for row in _rows(table):
        record = dict(zip((*COLUMNS, "shift", "source", "line"), row, strict=True))
        yield record | {"value": float(record["value"]), "shift": float(record["shift"] or 0)}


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
