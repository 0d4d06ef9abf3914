"""A quote table written out again, in the units that its files used, and an account of how it was read.

Every cell is a number, a date or a label that hjmflow itself spells, so no text of a file (and so no
spreadsheet formula) reaches the output.
"""

import csv
from collections import Counter
from collections.abc import Iterator
from typing import Any, TextIO

from model.alerts import Alert, listed
from storage.readers.cells.numbers import in_unit
from storage.readers.source import COLUMNS
from storage.readers.table import QuoteTable

_MOST_ALERTS = 20


def write_csv(table: QuoteTable, output: TextIO) -> None:
    rows = [row for batch in table.all_batches() for row in batch.rows]
    columns = (*COLUMNS, "shift") if any(row.shift for row in rows) else COLUMNS
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        shift = in_unit(row.shift, row.unit) if row.shift else ""
        writer.writerow(
            (row.date, *row.contract, in_unit(row.value, row.unit), row.unit, shift)[: len(columns)]
        )


def records(table: QuoteTable) -> Iterator[dict[str, Any]]:
    """Each quote as an object for JSON, with its `source` and `line`."""
    for batch in table.all_batches():
        for row in batch.rows:
            value, shift = (float(in_unit(number, row.unit)) for number in (row.value, row.shift))
            cells = (str(row.date), *row.contract, value, row.unit, shift, batch.source, row.line)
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
        contracts = (row.contract for row in (*batch.rows, *batch.fixings))
        counts = Counter(
            " ".join(filter(None, (c.currency, c.index, c.instrument, c.quote))) for c in contracts
        )
        yield from (f"  {count:7,} {kind}" for kind, count in sorted(counts.items()))
    dates = sorted({str(today) for today, _ in table.days()})
    yield (
        f"Dates: {listed(dates)}"
        if len(dates) < 6
        else f"Dates: {len(dates)}, from {dates[0]} to {dates[-1]}"
    )
    alerts = alerts_of(table)
    for alert in alerts[:_MOST_ALERTS]:
        yield f"{'Note' if alert.severity == 'info' else 'Warning'}: {alert.message}"
    if len(alerts) > _MOST_ALERTS:
        yield f"There are {len(alerts) - _MOST_ALERTS} more notes, which --json lists."
