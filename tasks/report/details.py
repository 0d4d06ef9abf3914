"""Each day's quotes, curves and implied vols, in blocks of days that the browser unpacks when asked.

Every day has its curves, its at-the-money quotes and its outliers. The other strikes and the implied vols
are up to ten times as many rows, so they are given to the newest days until an allowance is spent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from model.arrays import Floats, Ints
from model.curves.curve import GRACE_DAYS, Curve
from storage.records import Record
from storage.sql.bulk import BulkStore
from tasks.report.packing import in_steps, pack_table

ALLOWANCE = 400_000
"""How many rows of other strikes and of implied vols a page holds, over all its series."""

_BLOCK_RUNS = 32
_BP = 1e4
_QUOTE_LABEL = ("instrument", "expiry", "tenor", "index", "strike")
_QUOTE_FIGURES = ("market_vol_bp", "model_vol_bp", "error_bp", "strike_rate", "forward")
_QUOTE = (*_QUOTE_LABEL, *_QUOTE_FIGURES, "in_fit", "is_outlier")
_IN_FIT = 1 + _QUOTE.index("in_fit")
Rows = list[tuple[Any, ...]]


@dataclass(frozen=True, slots=True)
class Block:
    """The packed tables of the runs from the place `first` on. A brief block has no `implied` vols."""

    first: int
    quotes: str
    curves: str
    implied: str | None


def blocks_of(store: BulkStore, runs: Sequence[Record], allowance: int) -> list[Block]:
    """The newest block first. It is always whole."""
    blocks: list[Block] = []
    for end in range(len(runs), 0, -_BLOCK_RUNS):
        first = max(end - _BLOCK_RUNS, 0)
        some, implied = runs[first:end], None
        if allowance > 0 or not blocks:
            quotes = store.tuples("vol_errors", _QUOTE, some)
            vols = store.tuples("implied_vols", ("index", "expiry", "tenor", "model_vol_bp"), some)
            allowance -= len(vols) + sum(row[len(_QUOTE_LABEL)] != "ATM" for row in quotes)
            implied = _pack_implied(vols)
        else:
            quotes = _brief_quotes(store, some)
        blocks.append(Block(first, _pack_quotes(quotes), _pack_curves(store, some), implied))
    return blocks


def _brief_quotes(store: BulkStore, runs: Sequence[Record]) -> Rows:
    """The at-the-money quotes, or the basket of a day that fits none of them."""
    rows = store.tuples("vol_errors", _QUOTE, runs, "at_the_money")
    covered = {row[0] for row in rows if row[_IN_FIT]}
    if others := [run for run in runs if run.calibration_id not in covered]:
        return list(dict.fromkeys(rows + store.tuples("vol_errors", _QUOTE, others, "in_fit")))
    return rows


def _columns(rows: Rows, *places: int) -> list[Floats]:
    return [np.fromiter(map(itemgetter(place), rows), float, len(rows)) for place in places]


def _pack_quotes(rows: Rows) -> str:
    end = 1 + len(_QUOTE_LABEL)
    ids, *vols, strikes, forwards, in_fit, is_outlier = _columns(rows, 0, *range(end, 1 + len(_QUOTE)))
    market, model, error = (in_steps(column, 2) for column in vols)
    columns = {
        "id": in_steps(ids, 0),
        "market": market,
        "error": error,
        "rounding": model - market - error,  # So that each of the three is the stored figure, rounded.
        "offset": in_steps((strikes - forwards) * _BP, 1),
        "inFit": in_steps(in_fit, 0),
        "isOutlier": in_steps(is_outlier, 0),
    }
    return pack_table([row[1:end] for row in rows], columns)


def _pack_implied(rows: Rows) -> str:
    ids, vols = _columns(rows, 0, 4)
    return pack_table([row[1:4] for row in rows], {"id": in_steps(ids, 0), "vol": in_steps(vols, 2)})


def _pack_curves(store: BulkStore, runs: Sequence[Record]) -> str:
    """A pillar's label is its index, its place on the curve, and whether that curve discounts."""
    by_id = {run.calibration_id: run for run in runs}
    fields = ("index", "kind", "interpolation", "node_dates", "node_values")
    discounting = {row[0]: row[1:] for row in store.tuples("curve_definitions", fields, runs, "discounting")}
    rows = store.tuples("curve_points", ("index", "pillar_date", "zero_rate", "forward_rate"), runs)
    ids, zeros, forwards = _columns(rows, 0, 3, 4)
    pillars = np.array([row[2].toordinal() for row in rows], dtype=np.int64)
    days, discount_zeros = np.zeros_like(pillars), np.full(len(rows), np.nan)
    labels: list[tuple[str, int, bool]] = []
    for key, points in groupby(rows, itemgetter(0)):
        start, (name, *definition) = len(labels), discounting[key]
        for index, curve in groupby(points, itemgetter(1)):
            labels += [(index, place, index == name) for place, _ in enumerate(curve)]
        own = slice(start, len(labels))
        days[own] = pillars[own] - by_id[key].date.toordinal()
        discount_zeros[own] = _zero_rates(by_id[key], name, definition, pillars[own])
    columns = {
        "id": in_steps(ids, 0),
        "days": days,
        "zero": in_steps(zeros * _BP, 2),
        "forward": in_steps(forwards * _BP, 2),
        "basis": in_steps(np.nan_to_num(zeros - discount_zeros) * _BP, 2),
        "hasBasis": np.isfinite(discount_zeros).astype(np.int64),
    }
    return pack_table(labels, columns)


def _zero_rates(run: Record, index: str, definition: list[Any], days: Ints) -> Floats:
    """A stored curve's zero rates, by its own interpolation. They are NaN where its quotes have ended."""
    kind, interpolation, node_dates, values = definition
    nodes = np.array([day.toordinal() for day in node_dates])
    curve = Curve(run.date, nodes, np.array(values), kind, interpolation)
    if kind != "discount":
        curve = curve.as_discount(run.settings.conventions.index(index))
    rates = -curve.at(days) * 360 / (days - run.date.toordinal())
    return np.where(days <= curve.nodes[-1] + GRACE_DAYS, rates, np.nan)
