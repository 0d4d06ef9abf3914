"""Prefect flows, settings and the command line: what runs, and in what order."""

from typing import TYPE_CHECKING

from model.support.lazy import lazy_getattr

if TYPE_CHECKING:
    from flows.backfilling import backfill
    from flows.daily import end_of_day
    from flows.demonstration import demo
    from flows.lookup import load_model
    from flows.publishing import publish
    from flows.replaying import replay
    from flows.runtime.summary import RunFailedError, Summary
    from flows.server import prefect_session
    from flows.settings import Settings, load_settings

__all__ = [
    "RunFailedError",
    "Settings",
    "Summary",
    "backfill",
    "demo",
    "end_of_day",
    "load_model",
    "load_settings",
    "prefect_session",
    "publish",
    "replay",
]

__getattr__ = lazy_getattr(
    __name__,
    {
        "RunFailedError": "flows.runtime.summary",
        "Settings": "flows.settings",
        "Summary": "flows.runtime.summary",
        "backfill": "flows.backfilling",
        "demo": "flows.demonstration",
        "end_of_day": "flows.daily",
        "load_model": "flows.lookup",
        "load_settings": "flows.settings",
        "prefect_session": "flows.server",
        "publish": "flows.publishing",
        "replay": "flows.replaying",
    },
)
