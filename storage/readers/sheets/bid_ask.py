"""What a bid and an ask say of their mid."""

from statistics import median_low
from typing import NamedTuple

from model.market.quotes import BP
from model.support.grouping import grouped
from storage.readers.batch import Batch, Row, line_list

_WIDE_FACTOR, _WIDE_MARGIN = 5, 3 * BP
"""A spread is wide if it is beyond both this multiple of its kind's median, and this margin over it."""


class BidAsk(NamedTuple):
    row: Row
    spread: float
    """The ask less the bid."""


def check_spreads(batch: Batch, quoted: list[BidAsk]) -> None:
    for day, crossed in grouped(
        (each.row for each in quoted if each.spread < 0), lambda row: row.day
    ).items():
        message = f"the bid is above the ask ({line_list([row.line for row in crossed])}); the mid is used."
        batch.remark("crossed_quotes", message, "warning", day)
    kinds = grouped(quoted, lambda each: (each.row.day, each.row.contract._replace(start="", tenor="")))
    for (day, kind), members in kinds.items():
        scale = 100 if kind.quote == "price" else 1
        usual = median_low(abs(each.spread) / scale for each in members)
        limit = max(_WIDE_FACTOR * usual, usual + _WIDE_MARGIN)
        if wide := [each for each in members if each.spread / scale > limit]:
            widest = max(wide, key=lambda each: each.spread)
            message = (
                f"the bid and ask are far apart ({line_list([each.row.line for each in wide])}): "
                f"{widest.spread / scale / BP:.1f} bp on the {widest.row.as_quote('').label}, among "
                f"spreads of {usual / BP:.1f} bp. One side may be stale; the mid is used."
            )
            batch.remark("wide_spread", message, "warning", day)
