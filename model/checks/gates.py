"""Judging a finished calibration: on its own, and against the days before it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from math import isclose, nan

from model.alerts import Alert, listed
from model.checks.neighbours import move_alerts
from model.checks.settings import GateSettings
from model.dynamics.description import family
from model.market import dates
from model.market.quotes import term_label
from model.results import Calibration, Past, VolError
from model.settings import CalibrationSettings

_NEGLIGIBLE = {"h": 1e-4, "lambda": 0.05}
"""Factor vols and mean reversions below these are all alike: their ratios say nothing."""


def _label(row: VolError) -> str:
    term = term_label(row.expiry, row.tenor)
    return " ".join(filter(None, (term, "" if row.strike == "ATM" else row.strike, row.instrument)))


def check(result: Calibration, settings: CalibrationSettings, past: Past) -> Calibration:
    """The calibration with the alerts of every gate, which give it its status."""
    result = replace(result, alerts=(*result.alerts, *fit_alerts(result, settings.gates)))
    return replace(result, alerts=(*result.alerts, *history_alerts(result, past, settings)))


def fit_alerts(result: Calibration, gates: GateSettings) -> Iterator[Alert]:
    """What the day's own fit shows. It is judged by the global RMSE, which local weights cannot flatter."""
    rmse = result.anchored_rmse_bp if result.is_anchored and result.anchored_rmse_bp else result.free_rmse_bp
    fitted = [row for row in result.vol_errors if row.in_fit]
    worst = max(fitted, key=lambda row: abs(row.error_bp))
    finding = f"The RMSE is {rmse:.2f} bp, worst at the {_label(worst)} ({worst.error_bp:+.1f} bp)"
    if not rmse <= gates.reject_rmse_bp:
        message = f"{finding}, above the limit of {gates.reject_rmse_bp:g} bp. Check the vols."
        yield Alert("no_fit", "error", message)
    elif rmse > gates.warn_rmse_bp:
        yield Alert("poor_fit", "warning", f"{finding}, above {gates.warn_rmse_bp:g} bp.")
    elif result.rmse_bp > gates.warn_rmse_bp:
        message = f"The exact fit takes the basket's RMSE from {rmse:.2f} to {result.rmse_bp:.2f} bp."
        yield Alert("poor_fit", "warning", message)
    if outliers := [
        f"{_label(row)} (quoted {row.market_vol_bp:.1f} bp, model {row.model_vol_bp:.1f})"
        for row in result.vol_errors
        if row.is_outlier
    ]:
        yield Alert("outliers", "warning", f"Left out of the fit as outliers: {listed(outliers, 40)}.")
    if len(fitted) <= (free := sum(not row.is_fixed for row in result.parameters)):
        message = f"{len(fitted)} quotes cannot determine {free} parameters. Fix some, or widen the basket."
        yield Alert("thin_basket", "warning", message)
    if names := [row.name for row in result.parameters if row.is_at_bound]:
        yield Alert("parameter_at_bound", "info", f"On a bound: {listed(names)}.")
    if names := [row.name for row in result.parameters if row.is_undetermined]:
        yield Alert("undetermined_parameter", "info", f"Not determined by the basket: {listed(names)}.")


def history_alerts(result: Calibration, past: Past, settings: CalibrationSettings) -> Iterator[Alert]:
    """What shows only next to the earlier days."""
    calendar = settings.conventions.currency(result.currency).calendar
    last = past.last_date or (past.anchor and past.anchor.date)
    if last and (gap := dates.business_days(calendar, last + timedelta(1), result.date - timedelta(1))):
        message = f"Nothing is stored for {listed(list(map(str, gap)), 5)}."
        yield Alert("missing_business_day", "warning", message)
    if (anchor := past.anchor) is None:
        return
    yield from _stale(result, anchor, settings.gates)
    yield from move_alerts(result.date, result.curve_quotes, anchor.curve_quotes, settings.gates)
    if result.status == "rejected":  # its parameters mean nothing
        return
    if result.is_regime_change:
        message = (
            f"The free fit ({result.free_rmse_bp:.2f} bp) replaces the one anchored to {anchor.date} "
            f"({result.anchored_rmse_bp:.2f} bp)."
        )
        yield Alert("regime_change", "warning", message)
    if moves := jumps(anchor.values, result.values, settings.gates):
        yield Alert("parameter_jump", "warning", f"Since {anchor.date}: {listed(moves)}.")
    if moves := _key_moves(result, anchor, settings.gates):
        yield Alert("key_quantity_jump", "warning", f"Since {anchor.date}: {listed(moves)}.")


def jumps(before: dict[str, float], after: dict[str, float], gates: GateSettings) -> list[str]:
    """The correlations, factor vols and faster mean reversions that moved by more than the gates allow."""

    def is_jump(name: str, old: float, new: float) -> bool:
        if family(name) == "rho":
            return abs(new - old) > gates.jump_correlation
        if family(name) not in _NEGLIGIBLE or name == "lambda1":
            return False
        low, high = sorted(max(value, _NEGLIGIBLE[family(name)]) for value in (old, new))
        return high > gates.jump_factor * low

    pairs = ((name, before[name], new) for name, new in after.items() if name in before)
    return [f"{name} went from {old:.4g} to {new:.4g}" for name, old, new in pairs if is_jump(name, old, new)]


def _key_moves(result: Calibration, anchor: Calibration, gates: GateSettings) -> list[str]:
    before, moves = {row.name: row.value for row in anchor.key_quantities}, []
    for row in result.key_quantities:
        if (old := before.get(row.name)) is not None:
            limit = gates.jump_key_vol * old if row.name.startswith("vol") else gates.jump_correlation
            if abs(row.value - old) > limit:
                moves.append(f"{row.name} went from {old:.4g} to {row.value:.4g}")
    return moves


def _option_quotes(day: Calibration) -> dict[tuple[str, ...], float]:
    return {(r.instrument, r.expiry, r.tenor, r.index, r.strike): r.quoted_value for r in day.vol_errors}


def _curve_quotes(day: Calibration) -> dict[tuple[str, ...], float]:
    return {(r.instrument, r.index, r.start, r.tenor): r.value for r in day.curve_quotes if r.is_used}


def _stale(result: Calibration, anchor: Calibration, gates: GateSettings) -> Iterator[Alert]:
    findings = []
    for name, quotes_of in (("option", _option_quotes), ("curve", _curve_quotes)):
        today, before = quotes_of(result), quotes_of(anchor)
        same = sum(isclose(value, before.get(key, nan), rel_tol=1e-12) for key, value in today.items())
        if today and same >= gates.stale_share * len(today):
            findings.append(f"{same} of {len(today)} {name} quotes")
    if findings:
        message = f"The feed looks stale: {' and '.join(findings)} equal those of {anchor.date}."
        yield Alert("stale_feed", "warning", message)
