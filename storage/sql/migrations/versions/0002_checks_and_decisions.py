"""Checks and their limits, people's decisions, and the one definition of a released run."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_LAST_DECISION = "FROM decisions d WHERE d.calibration_id = c.calibration_id ORDER BY d.ordinal DESC LIMIT 1"
_RELEASES = f"""
    SELECT c.calibration_id, (SELECT d.action {_LAST_DECISION}) AS decision,
    COALESCE(
        (SELECT d.action = 'approve' {_LAST_DECISION}), c.status <> 'rejected' AND NOT c.needs_approval
    ) AS is_released
    FROM calibrations c"""
_SHOWN = """
    c.business_date, c.currency, c.model, c.calibration_id, c.revision, c.status, c.rmse_bp, c.max_error_bp,
    c.free_rmse_bp, c.anchored_rmse_bp, c.is_anchored, c.is_regime_change, c.anchor_id, c.created_at,
    c.is_demo, c.is_synthetic, c.rmse_with_outliers_bp, c.atm_rmse_bp, c.needs_approval"""
_VISIBLE = f"""
    SELECT {_SHOWN}, s.decision, s.is_released
    FROM calibrations c JOIN releases s ON s.calibration_id = c.calibration_id
    WHERE NOT c.is_demo
    OR (c.is_synthetic AND c.currency NOT IN (SELECT r.currency FROM calibrations r WHERE NOT r.is_demo))
    OR (NOT c.is_synthetic AND NOT EXISTS (
        SELECT 1 FROM calibrations r
        WHERE r.currency = c.currency AND r.is_demo = FALSE AND r.model = c.model
        AND r.business_date = c.business_date))"""
_NEWER = """
    SELECT 1 FROM calibrations n JOIN releases s ON s.calibration_id = n.calibration_id
    WHERE n.currency = c.currency AND n.is_demo = c.is_demo AND n.model = c.model
    AND n.business_date = c.business_date AND n.revision > c.revision"""
_EVERY = f"SELECT {_SHOWN}, c.decision, c.is_released FROM visible_calibrations c"
_CHECK = "p.name, p.subject, p.value, p.limit_value, p.is_passed"
_DECISION = "c.revision, p.action, p.decided_by, p.reason, p.decided_at"


def _part(name: str, *columns: sa.Column[Any]) -> None:
    owner = sa.ForeignKey("calibrations.calibration_id")
    key = sa.Column("calibration_id", sa.Integer, owner, primary_key=True)
    op.create_table(name, key, sa.Column("ordinal", sa.Integer, primary_key=True), *columns)


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _replace_view(name: str, query: str) -> None:
    """PostgreSQL keeps a view's grants, and the views that users built on it, only if it is not dropped."""
    if op.get_bind().dialect.name == "postgresql":
        op.execute(f"CREATE OR REPLACE VIEW {name} AS {query}")
    else:
        op.execute(f"DROP VIEW {name}")
        op.execute(f"CREATE VIEW {name} AS {query}")


def _part_view(view: str, calibrations: str, part: str, columns: str) -> None:
    op.execute(
        f"CREATE VIEW {view} AS SELECT c.business_date, c.currency, c.model, {columns}, c.calibration_id, "
        f"c.is_synthetic FROM {calibrations} c JOIN {part} p ON p.calibration_id = c.calibration_id"
    )


def upgrade() -> None:
    for column in (
        sa.Column("rmse_with_outliers_bp", sa.Double),
        sa.Column("atm_rmse_bp", sa.Double),
        sa.Column("needs_approval", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.Column("copy_of", sa.Date),
        sa.Column("replaces_id", sa.Integer),
        sa.Column("disputed_days", sa.Integer, nullable=False, server_default="0"),
    ):
        op.add_column("calibrations", column)
    _part(
        "checks",
        *_required(sa.Text, "name", "subject"),
        *_required(sa.Double, "value", "limit_value"),
        *_required(sa.Boolean, "is_passed"),
    )
    _part(
        "decisions",
        *_required(sa.Text, "action", "decided_by", "reason"),
        *_required(sa.DateTime(timezone=True), "decided_at"),
    )
    op.execute(f"CREATE VIEW releases AS {_RELEASES}")
    _replace_view("visible_calibrations", _VISIBLE)
    _replace_view("latest_calibrations", f"{_EVERY} WHERE NOT EXISTS ({_NEWER})")
    current = f"{_EVERY} WHERE c.is_released AND NOT EXISTS ({_NEWER} AND s.is_released)"
    _replace_view("current_calibrations", current)
    _part_view("current_checks", "current_calibrations", "checks", _CHECK)
    _part_view("latest_checks", "latest_calibrations", "checks", _CHECK)
    _part_view("visible_decisions", "visible_calibrations", "decisions", _DECISION)
