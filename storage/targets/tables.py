"""What is published: the same tables and columns in every kind of target."""

from typing import Any

import sqlalchemy as sa

from storage.records import StoredCalibration
from storage.sql.schema import PARTS, calibrations

PREFIX = "hjmflow_"
DAY_KEY = ("business_date", "currency", "model")

_SUMMARY = ("calibration_id", "revision", "status", "rmse_bp", "max_error_bp", "uid", "created_at")
# Listed by name: targets are never migrated, so a new column of the store must not appear here by itself.
_PARTS = {
    "parameters": "name value std_error is_at_bound is_fixed is_undetermined",
    "vol_errors": """instrument expiry tenor index_name strike forward annuity market_vol_bp model_vol_bp
        error_bp in_fit is_outlier strike_rate expiry_years tenor_years""",
    "implied_vols": "index_name expiry tenor expiry_years tenor_years forward annuity model_vol_bp",
    "curve_points": "index_name pillar_date discount_factor zero_rate forward_rate",
    "local_weights": "index_name until_date qhat shift",
}

metadata = sa.MetaData()


def _table(name: str, columns: list[sa.Column[Any]], *keys: sa.Column[Any]) -> sa.Table:
    return sa.Table(
        PREFIX + name,
        metadata,
        sa.Column("business_date", sa.Date, primary_key=True),
        sa.Column("currency", sa.String(16), primary_key=True),
        sa.Column("model", sa.String(16), primary_key=True),
        *(sa.Column(column.name, column.type, nullable=column.nullable) for column in columns),
        *keys,
    )


TABLES = {"calibrations": _table("calibrations", [calibrations.c[name] for name in _SUMMARY])} | {
    part: _table(
        part,
        [PARTS[part].table.c[name] for name in (*names.split(), "calibration_id")],
        sa.Column("ordinal", sa.Integer, primary_key=True, autoincrement=False),
    )
    for part, names in _PARTS.items()
}


def rows_of(stored: StoredCalibration) -> dict[str, list[dict[str, Any]]]:
    """A day's rows for each table, with the columns in the table's order."""
    record = stored.record
    key = dict(zip(DAY_KEY, (record.date, record.currency, record.model), strict=True))
    tables = {"calibrations": [key | {name: getattr(record, name) for name in _SUMMARY}]}
    for part in _PARTS:
        rows = PARTS[part].rows(record.calibration_id, getattr(stored.calibration, part))
        names = TABLES[part].c.keys()[len(key) :]
        tables[part] = [key | {name: row[name] for name in names} for row in rows]
    return tables
