"""`curves` and `calibrate`: the same code as a recorded run, with no Prefect and nothing stored."""

from dataclasses import asdict
from typing import Any

from flows.cli.display import calibration_json, print_alerts, print_calibration
from flows.cli.options import NO_FIT_OPTIONS, Currency, Date, Files, FitOptions, Json, Model, Set
from flows.cli.output import figure, print_json, print_table, say
from flows.settings import load_settings
from model import pipeline
from model.market.quotes import DayQuotes
from model.settings import CalibrationSettings
from storage.readers import parse_set_options, read_quotes, sources_of


def _read(
    files: tuple[str, ...], date: Date, currency: Currency, pairs: Set, fit: FitOptions
) -> tuple[DayQuotes, CalibrationSettings]:
    settings, options = load_settings(fit.flags), parse_set_options(pairs or [])
    table = read_quotes(sources_of(files, options), settings.calibration.conventions)
    day = table.select(date, currency)
    return day, settings.market(day.currency).calibration


def curves(
    *files: Files,
    date: Date = None,
    currency: Currency = None,
    model: Model = None,
    pairs: Set = None,
    json: Json = False,
) -> None:
    day, settings = _read(files, date, currency, pairs, FitOptions(model=model))
    built = pipeline.build_curves(day, settings)
    if json:
        parts: dict[str, Any] = {
            "curve_points": built.points,
            "curve_quotes": built.quotes,
            "alerts": built.alerts,
        }
        print_json(
            {"date": day.date, "currency": day.currency} | {k: list(map(asdict, v)) for k, v in parts.items()}
        )
        return
    errors = [abs(quote.repricing_error) for quote in built.quotes if quote.repricing_error is not None]
    used = sum(quote.is_used for quote in built.quotes)
    repriced = f", repriced within {figure(max(errors), '.0e')}" if errors else ""
    say(f"{day.currency} {day.date}: {used} of {len(built.quotes)} curve quotes used{repriced}\n")
    rows = [
        (
            p.index,
            str(p.pillar_date),
            f"{p.discount_factor:.10f}",
            f"{p.zero_rate:.4%}",
            f"{p.forward_rate:.4%}",
        )
        for p in built.points
    ]
    print_table(("index", "pillar", "discount factor", "zero rate", "forward rate"), rows)
    print_alerts(built.alerts)


def calibrate(
    *files: Files,
    date: Date = None,
    currency: Currency = None,
    fit: FitOptions = NO_FIT_OPTIONS,
    pairs: Set = None,
    json: Json = False,
) -> int:
    calibration = pipeline.calibrate(*_read(files, date, currency, pairs, fit))
    if json:
        print_json(calibration_json(calibration))
    else:
        print_calibration(calibration)
    return 3 if calibration.status == "rejected" else 0
