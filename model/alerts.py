"""What a run has to say about its input or its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "warning", "error"]
Status = Literal["accepted", "warning", "rejected"]


@dataclass(frozen=True, slots=True)
class Alert:
    """One finding. `code` is stable for programs; `message` is for people.

    An `error` rejects the day, a `warning` marks it, and an `info` leaves its status alone.
    """

    code: str
    severity: Severity
    message: str


def status_of(alerts: Iterable[Alert]) -> Status:
    """The status that these alerts give a day."""
    severities = {alert.severity for alert in alerts}
    if "error" in severities:
        return "rejected"
    return "warning" if "warning" in severities else "accepted"


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message: `a, b, c and 4 more`."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
