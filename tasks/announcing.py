"""Telling others what happened: Prefect events, the run's artifact, and notifications for people."""

import html
import re
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.blocks.abstract import NotificationBlock
from prefect.events import emit_event

from model.alerts import Alert, Severity
from model.errors import InputError
from storage.errors import StorageError, UnavailableError, first_line
from storage.records import Record
from storage.secrets import printable
from tasks import prefect_internals
from tasks.step import Workspace, retried_step

_MOST_LINES = 40
_MOST_ROWS = 300
_MANY_RUNS = 20
"""Beyond this many at once, as in a backfill, alerts that only inform make no event."""
_MARKUP = re.compile(r"[\\`*_\[\]()<>&|#!~$:]")


@dataclass(frozen=True, slots=True)
class Notice:
    """An alert or a failure, with the day or target that it is `about`."""

    about: str
    code: str
    severity: Severity
    message: str

    def __str__(self) -> str:
        return f"{self.about}: {self.message}" if self.about else self.message

    @property
    def payload(self) -> dict[str, str]:
        return {name: printable(text) for name, text in asdict(self).items()}


def held_back(record: Record) -> Notice:
    """That a day needs a person, and the command for it."""
    return Notice("", record.state, "error" if record.state == "rejected" else "warning", record.held_back)


@retried_step
def emit_alerts(workspace: Workspace) -> dict[Record, tuple[Alert, ...]]:
    """Emit each alert that has not been announced, even from a run that crashed, and return them."""
    records = workspace.store.unannounced()
    alerts = workspace.store.rows("alerts", records)
    for record in records:
        resource = {
            "prefect.resource.id": f"hjmflow.calibration.{record.uid}",
            "prefect.resource.name": record.label,
            "hjmflow.currency": record.currency,
            "hjmflow.model": record.model,
            "hjmflow.date": record.date.isoformat(),
            "hjmflow.demo": str(record.is_demo).lower(),
        }
        for position, alert in enumerate(alerts[record.calibration_id]):
            if alert.severity == "info" and len(records) > _MANY_RUNS:
                continue
            emit_event(
                f"hjmflow.alert.{alert.severity}.{alert.code}",
                resource,
                occurred=record.created_at,
                payload=asdict(alert) | {"calibration_id": record.calibration_id},
                id=uuid.uuid5(uuid.UUID(record.uid), str(position)),  # So that a repeat is stored once.
            )
    return {record: alerts[record.calibration_id] for record in records}


def emit_notice(notice: Notice) -> None:
    """An event for what has no calibration to be an alert of."""
    emit_event(f"hjmflow.run.{notice.code}", {"prefect.resource.id": "hjmflow.run"}, payload=notice.payload)


@retried_step
def mark_announced(workspace: Workspace, records: Sequence[Record]) -> None:
    workspace.store.mark_announced(records)


def _subject_and_body(notices: Sequence[Notice]) -> tuple[str, str]:
    errors = [notice for notice in notices if notice.severity == "error"]
    warnings = [notice for notice in notices if notice.severity != "error"]
    lines = [f"[{notice.severity}] {notice}" for notice in errors + warnings]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more."]
    return f"hjmflow: {len(errors)} error(s), {len(warnings)} warning(s)", printable("\n".join(lines))


def post_webhook(url: str, notices: Sequence[Notice]) -> None:
    subject, body = _subject_and_body(notices)
    items = [notice.payload for notice in notices]
    # Chat services read `text`, and take <...> in it for mentions and links.
    message = {"text": html.escape(f"{subject}\n{body}", quote=False), "notices": items}
    try:
        response = httpx.post(url, json=message, timeout=15)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise UnavailableError(f"Cannot reach the webhook: {first_line(error)}. Check its URL.") from None
    if not response.is_success:
        may_pass = response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS
        refusal = UnavailableError if may_pass else StorageError
        raise refusal(f"The webhook answered {response.status_code}. Check notify.webhook_url.")


def call_block(name: str, notices: Sequence[Notice]) -> None:
    try:
        block = prefect_internals.load_block(name)
    except (ValueError, KeyError) as error:
        raise InputError(
            f"Cannot load the Prefect block {name}: {first_line(error)}. Check notify.block."
        ) from None
    if not isinstance(block, NotificationBlock):
        raise InputError(f"The Prefect block {name} is not a notification block. Check notify.block.")
    subject, body = _subject_and_body(notices)
    try:
        with block.raise_on_failure():
            block.notify(body=body, subject=subject)  # type: ignore[unused-coroutine]
    except Exception as error:  # Its log may quote the block's secret URL, so only the kind is shown.
        raise UnavailableError(
            f"The Prefect block {name} could not notify ({type(error).__name__})."
        ) from None


@retried_step
def notify_webhook(_: Workspace, url: str, notices: Sequence[Notice]) -> None:
    post_webhook(url, notices)


@retried_step
def notify_block(_: Workspace, name: str, notices: Sequence[Notice]) -> None:
    call_block(name, notices)


def _literal(text: str) -> str:
    """Text that Markdown shows as it is."""
    one_line = " ".join(printable(text).split())
    return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", one_line)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = [[_literal(str(cell)) for cell in row] for row in rows]
    lines = ["| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *body[-_MOST_ROWS:])]
    cut = f"The last {_MOST_ROWS} of {len(body)} rows:\n\n" if len(body) > _MOST_ROWS else ""
    return cut + "\n".join(lines) if body else ""


@retried_step
def leave_artifact(
    workspace: Workspace, key: str, records: Sequence[Record], notices: Sequence[Notice]
) -> None:
    days = [
        (r.label, r.calibration_id, r.revision, r.status, f"{r.rmse_bp:.3f}", f"{r.max_error_bp:.2f}")
        for r in records
    ]
    last = {(record.currency, record.model): record for record in records}.values()
    estimates = workspace.store.rows("parameters", last) if last else {}
    parameters = [(r.label, p.name, f"{p.value:.6g}") for r in last for p in estimates[r.calibration_id]]
    tables = (
        _table(("day", "id", "revision", "status", "RMSE (bp)", "largest error (bp)"), days),
        _table(
            ("about", "severity", "code", "message"),
            ((n.about, n.severity, n.code, n.message) for n in notices),
        ),
        _table(("day", "parameter", "value"), parameters),
    )
    create_markdown_artifact("\n\n".join(filter(None, tables)), key=key, description="What this run did")
