"""`simulate`: seeded scenarios of all the curves from a stored calibration, to Parquet."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from flows.cli.display import warn_if_rejected
from flows.cli.options import LATEST, Extrapolate, Json, Lookup
from flows.cli.output import print_json, say
from flows.settings import load_settings
from model.errors import InputError
from model.market.periods import Period
from model.pricing.calibrated import CalibratedModel
from model.simulation import scenarios
from model.support.compiled import reproducible
from storage.readers import IndexNames
from storage.scenarios import write_scenarios


def _listed(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _tenors(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(Period.parse(word)) for word in _listed(text)))


def simulate(
    *,
    output: Annotated[Path, Parameter(alias="-o", help="The file; scenarios.parquet by default.")] = Path(
        "scenarios.parquet"
    ),
    paths: Annotated[int, Parameter(help="How many; 10,000 by default.")] = 10_000,
    seed: Annotated[int, Parameter(help="The same seed gives the same paths.")] = 0,
    dates: Annotated[str | None, Parameter(help="Dates or periods, like 6M,1Y,2030-06-28.")] = None,
    step: Annotated[str | None, Parameter(help="In place of --dates: their spacing, 1M by default.")] = None,
    horizon: Annotated[str | None, Parameter(help="In place of --dates: the last, 10Y by default.")] = None,
    indices: Annotated[
        str | None, Parameter(help="Like ESTR,EURIBOR-6M; by default all with a curve.")
    ] = None,
    bond_tenors: Annotated[
        str, Parameter(help="Of discount factors; 1Y,2Y,5Y,10Y by default.")
    ] = "1Y,2Y,5Y,10Y",
    swap_tenors: Annotated[str, Parameter(help="Of swap rates; 2Y,5Y,10Y by default.")] = "2Y,5Y,10Y",
    extrapolate: Extrapolate = False,
    lookup: Lookup = LATEST,
    json: Json = False,
) -> None:
    if dates is not None and (step or horizon):
        raise InputError("--dates says it all. Leave out --step and --horizon.")
    settings = load_settings()
    with settings.open_store() as store:
        stored = lookup.load(store, settings)
    warn_if_rejected(stored.record)
    model = CalibratedModel.of(stored.calibration, stored.record.settings)
    curves = model.curves
    if dates is None:
        days = scenarios.date_grid(curves, step or "1M", horizon or "10Y")
    else:
        days = sorted({scenarios.date_after(curves, curves.today, term) for term in _listed(dates)})
    names = (
        curves.indices
        if indices is None
        else tuple(map(IndexNames(curves.conventions).read, _listed(indices)))
    )
    columns = scenarios.ScenarioColumns(names, _tenors(bond_tenors), _tenors(swap_tenors))
    batches = scenarios.simulate(model, days, paths, seed)
    columns.check(curves, days[-1], extrapolate)
    about = stored.record.identity | {"paths": paths, "seed": seed, "dates": days, "measure": "risk-neutral"}
    with reproducible():
        written = write_scenarios(output, batches, columns, about)
    if json:
        print_json(about | {"output": output, "rows": paths * len(days), "columns": written})
    else:
        span = f"{len(days)} dates, {days[0]} to {days[-1]}"
        say(f"{stored.record.label}: {paths:,} paths on {span}, in {output}")
