"""Reading some columns of many runs as plain tuples: years of quotes are too many to make objects of."""

from collections.abc import Sequence
from typing import Any, Literal

import sqlalchemy as sa

from storage.records import Record
from storage.sql.schema import PARTS
from storage.sql.store import Store

Subset = Literal["all", "at_the_money", "in_fit", "discounting"]
"""`at_the_money` and `in_fit` are of vol errors, and keep every outlier. `discounting` is of curves."""

_QUOTES = PARTS["vol_errors"].table.c
_SUBSETS: dict[Subset, sa.ColumnElement[bool]] = {
    "all": sa.true(),
    "at_the_money": (_QUOTES.strike == "ATM") | _QUOTES.is_outlier,
    "in_fit": _QUOTES.in_fit | _QUOTES.is_outlier,
    "discounting": PARTS["curve_definitions"].table.c.is_discounting,
}


class BulkStore(Store):
    """A store with one more way to read."""

    def tuples(
        self, part: str, fields: Sequence[str], records: Sequence[Record], subset: Subset = "all"
    ) -> list[tuple[Any, ...]]:
        """The calibration id and these fields of each row, in order. Ask for a few hundred runs at most."""
        layout = PARTS[part]
        owner, columns = layout.table.c.calibration_id, layout.columns
        query = (
            sa.select(owner, *(columns[name] for name in fields))
            .where(owner.in_([record.calibration_id for record in records]), _SUBSETS[subset])
            .order_by(owner, layout.table.c.ordinal)
        )
        with self._database.reading() as connection:
            return list(map(tuple, connection.execute(query).all()))
