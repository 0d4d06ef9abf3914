"""The first format: calibrations, their parts and the views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TYPES: dict[str, Any] = {
    "bool": sa.Boolean,
    "date": sa.Date,
    "float": sa.Double,
    "int": sa.Integer,
    "json": sa.JSON,
    "text": sa.Text,
    "time": sa.DateTime(timezone=True),
}
_CALIBRATIONS = """
    business_date:date currency:text model:text revision:int status:text rmse_bp:float max_error_bp:float
    fit_seconds:float free_rmse_bp:float anchored_rmse_bp:float? is_anchored:bool is_regime_change:bool
    is_demo:bool is_synthetic:bool anchor_id:int? previous_date:date? snapshot:text sources:text
    settings:text code_version:text uid:text flow_run_id:text? created_at:time"""
_PARTS = {
    "parameters": """
        name:text value:float std_error:float? is_at_bound:bool is_fixed:bool is_undetermined:bool""",
    "vol_errors": """
        instrument:text expiry:text tenor:text index_name:text strike:text forward:float annuity:float
        market_vol_bp:float model_vol_bp:float error_bp:float in_fit:bool is_outlier:bool
        strike_rate:float expiry_years:float tenor_years:float quote:text quoted_value:float""",
    "implied_vols": """
        index_name:text expiry:text tenor:text expiry_years:float tenor_years:float forward:float
        annuity:float model_vol_bp:float""",
    "key_quantities": "name:text value:float",
    "local_weights": "index_name:text until_date:date qhat:float shift:float?",
    "curve_points": """
        index_name:text pillar_date:date discount_factor:float zero_rate:float forward_rate:float""",
    "curve_definitions": """
        index_name:text kind:text interpolation:text is_discounting:bool node_dates:json node_values:json""",
    "curve_quotes": """
        instrument:text index_name:text start_label:text tenor:text quote:text value:float curve:text?
        pillar_date:date? is_used:bool note:text repricing_error:float? jacobian:json""",
    "alerts": "code:text severity:text message:text",
}
_SHOWN = """
    c.business_date, c.currency, c.model, c.calibration_id, c.revision, c.status, c.rmse_bp, c.max_error_bp,
    c.free_rmse_bp, c.anchored_rmse_bp, c.is_anchored, c.is_regime_change, c.anchor_id, c.created_at,
    c.is_demo, c.is_synthetic"""
_VISIBLE = f"""
    SELECT {_SHOWN} FROM calibrations c
    WHERE NOT c.is_demo
    OR (c.is_synthetic AND c.currency NOT IN (SELECT r.currency FROM calibrations r WHERE NOT r.is_demo))
    OR (NOT c.is_synthetic AND NOT EXISTS (
        SELECT 1 FROM calibrations r
        WHERE r.currency = c.currency AND r.is_demo = FALSE AND r.model = c.model
        AND r.business_date = c.business_date))"""
_NEWEST = f"""
    SELECT {_SHOWN} FROM visible_calibrations c
    WHERE c.status IN ({{statuses}}) AND NOT EXISTS (
        SELECT 1 FROM calibrations n
        WHERE n.currency = c.currency AND n.is_demo = c.is_demo AND n.model = c.model
        AND n.business_date = c.business_date AND n.revision > c.revision AND n.status IN ({{statuses}}))"""


def _columns(layout: str) -> list[sa.Column[Any]]:
    """Columns from `name:type` words, where a closing `?` allows NULL."""
    pairs = (word.split(":") for word in layout.split())
    return [sa.Column(name, _TYPES[kind.rstrip("?")], nullable=kind.endswith("?")) for name, kind in pairs]


def _owner() -> sa.Column[int]:
    return sa.Column(
        "calibration_id", sa.Integer, sa.ForeignKey("calibrations.calibration_id"), primary_key=True
    )


def _part_view(view: str, calibrations: str, part: str) -> None:
    columns = ", ".join(f"p.{column.name}" for column in _columns(_PARTS[part]))
    op.execute(
        f"CREATE VIEW {view} AS SELECT c.business_date, c.currency, c.model, {columns}, c.calibration_id, "
        f"c.is_synthetic FROM {calibrations} c JOIN {part} p ON p.calibration_id = c.calibration_id"
    )


def upgrade() -> None:
    op.create_table(
        "calibrations",
        sa.Column("calibration_id", sa.Integer, primary_key=True),
        *_columns(_CALIBRATIONS),
        sa.ForeignKeyConstraint(["anchor_id"], ["calibrations.calibration_id"]),
        sa.UniqueConstraint("currency", "is_demo", "model", "business_date", "revision", name="one_revision"),
        sa.CheckConstraint("status IN ('accepted', 'warning', 'rejected')", name="known_status"),
    )
    op.create_table("unannounced", _owner())
    good = "'accepted', 'warning'"
    op.execute(f"CREATE VIEW visible_calibrations AS {_VISIBLE}")
    op.execute(f"CREATE VIEW current_calibrations AS {_NEWEST.format(statuses=good)}")
    op.execute("CREATE VIEW latest_calibrations AS " + _NEWEST.format(statuses=f"{good}, 'rejected'"))
    for part, layout in _PARTS.items():
        op.create_table(part, _owner(), sa.Column("ordinal", sa.Integer, primary_key=True), *_columns(layout))
        _part_view(f"current_{part}", "current_calibrations", part)
    _part_view("latest_alerts", "latest_calibrations", "alerts")
