"""Many stored days as models, without their quotes: what a backtest and a realised correlation need."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from model.backtest.verdicts import realised_correlation
from model.calibration.limits import CORRELATION_TARGET
from model.curves.curve import CurveSet
from model.dynamics.parameters import Parameters
from model.pricing.calibrated import CalibratedModel
from model.results import Calibration
from storage.records import Provenance, Record

if TYPE_CHECKING:
    from storage.sql.store import Store


def stored_models(store: "Store", records: Sequence[Record]) -> list[CalibratedModel]:
    values = store.values("parameters", records)
    definitions, weights = store.rows("curve_definitions", records), store.rows("local_weights", records)
    models = []
    for record in records:
        key, settings = record.calibration_id, record.settings
        is_single = settings.description.is_single_curve
        curves = CurveSet.rebuild(
            record.date, record.currency, settings.conventions, definitions[key], is_single
        )
        is_frozen = settings.pricer == "frozen"
        models.append(CalibratedModel(curves, Parameters(values[key]), weights[key], is_frozen))
    return models


def correlation_before(store: "Store", run: Provenance | Record, anchor: Calibration) -> float | None:
    """The correlation realised on the released days up to a run's anchor.

    A run that is stored already keeps the one it saw, since those days may have been restated or withdrawn.
    """
    if isinstance(run, Record):
        return store.values("key_quantities", [run])[run.calibration_id].get(CORRELATION_TARGET)
    assert run.settings.dynamics
    days, is_demo = run.settings.dynamics.correlation_days, run.is_demo or run.is_synthetic
    records = store.records(
        anchor.currency, anchor.model, last=anchor.date, revisions="current", demo=is_demo, limit=days
    )
    return realised_correlation(stored_models(store, records))
