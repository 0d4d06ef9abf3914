"""Finding a stored calibration, for the commands and the programs that use one."""

import datetime
from typing import TYPE_CHECKING

from flows.settings import Settings, load_settings
from model.errors import InputError

if TYPE_CHECKING:
    from model.pricing.calibrated import CalibratedModel
    from storage.records import StoredCalibration
    from storage.sql.store import Store


def find_calibration(
    store: "Store",
    settings: Settings,
    date: datetime.date | None,
    currency: str | None,
    model: str | None,
    id: int | None,
) -> "StoredCalibration":
    """Where several models are stored and none is asked for, that of the settings is meant."""
    if id is not None:
        if date or currency or model:
            raise InputError("--id says it all. Leave out --date, --currency and --model.")
        return store.load(id)
    stored = store.records(currency, model, date, date, revisions="current")
    stored = [record for record in stored if not record.is_demo] or stored
    currencies = {record.currency for record in stored}
    if model is None and len(currencies) == 1:
        [currency] = currencies
        usual = settings.market(currency).calibration.model
        if any(record.model == usual for record in stored):
            model = usual
    return store.find(date, currency, model)


def load_model(
    date: datetime.date | None = None,
    currency: str | None = None,
    model: str | None = None,
    id: int | None = None,
) -> "CalibratedModel":
    """A stored calibration, ready to price and simulate: by default the last that was not rejected."""
    from model.pricing.calibrated import CalibratedModel

    settings = load_settings()
    with settings.open_store() as store:
        stored = find_calibration(store, settings, date, currency and currency.upper(), model, id)
    return CalibratedModel.of(stored.calibration, stored.record.settings)
