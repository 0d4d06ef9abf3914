"""`price`: a user's swaptions and caps in a stored calibration, with their deltas and vegas."""

from dataclasses import asdict
from typing import Annotated, Any

from cyclopts import Parameter

from flows.cli.display import warn_if_rejected
from flows.cli.options import LATEST, Extrapolate, Json, Lookup, Set
from flows.cli.output import figure, print_json, print_table, say
from flows.settings import load_settings
from model.errors import InputError
from model.market.quotes import term_label
from model.pricing.calibrated import CalibratedModel
from model.products import trades as pricing
from model.risk.sensitivities import Sensitivities, Sensitivity, quote_sensitivities
from storage.readers import Source, parse_set_options
from storage.records import Record
from storage.trades import parse_trade, read_trades


def price(
    *files: Annotated[
        str, Parameter(help="Tables of trades: instrument,start,tenor,strike[,index,notional,id].")
    ],
    trade: Annotated[
        list[str] | None, Parameter(help="A trade like 'payer 5Yx10Y +50bp' or 'cap 5Y 2.5%'. Repeatable.")
    ] = None,
    notional: Annotated[float, Parameter(help="Of each trade that gives none; 1 by default.")] = 1.0,
    no_risk: Annotated[bool, Parameter(help="Leave out the deltas and vegas.")] = False,
    extrapolate: Extrapolate = False,
    lookup: Lookup = LATEST,
    pairs: Set = None,
    json: Json = False,
) -> None:
    if not files and not trade:
        raise InputError("There is nothing to price. Give a file of trades, or --trade 'payer 5Yx10Y ATM'.")
    settings, options = load_settings(), parse_set_options(pairs or [])
    with settings.open_store() as store:
        stored = lookup.load(store, settings)
        record, calibration = stored.record, stored.calibration
        anchor = store.past(record.anchor_id, None).anchor
    used = record.settings
    warn_if_rejected(record)
    trades = [
        t for f in files for t in read_trades(Source(f, options), used.conventions, record.currency, notional)
    ]
    trades += [parse_trade(text, used.conventions, notional) for text in trade or []]
    values, risk = pricing.price(CalibratedModel.of(calibration, used), trades, extrapolate), None
    if not no_risk:
        day = settings.open_lake().read(
            record.date, record.currency, record.snapshot, is_synthetic=record.is_synthetic
        )
        risk = quote_sensitivities(calibration, used, day, trades, anchor, extrapolate)
    if json:
        print_json(
            record.identity | {"trades": [_trade_json(value, i, risk) for i, value in enumerate(values)]}
        )
    else:
        _print(record, values, risk)


def _trade_json(value: pricing.Valuation, position: int, risk: Sensitivities | None) -> dict[str, Any]:
    def own(row: Sensitivity) -> dict[str, Any]:
        names = ("instrument", "index", "start", "tenor", "strike")
        return {name: getattr(row, name) for name in names} | {"value": row.changes[position]}

    result = asdict(value.trade) | asdict(value)
    del result["trade"], result["where"]
    return result | (
        {"deltas": list(map(own, risk.deltas)), "vegas": list(map(own, risk.vegas))} if risk else {}
    )


def _print(record: Record, values: list[pricing.Valuation], risk: Sensitivities | None) -> None:
    size = max(abs(value.trade.notional) for value in values)
    digits = 2 if size >= 1e5 else 9
    style = f"z,.{digits}f"
    say(f"{record.label}, calibration {record.calibration_id}, {record.status}\n")
    header = ["trade", "index", "strike", "forward", "vol bp", "notional", "price"]
    rows = [
        [
            " ".join(filter(None, (value.trade.id, value.trade.label))),
            *(
                value.index,
                f"{value.strike_rate:.4%}",
                f"{value.forward:.4%}",
                figure(value.model_vol_bp, ".2f"),
            ),
            *(f"{value.trade.notional:,.12g}", format(value.price, style)),
            *(
                format(sum(row.changes[i] for row in part), style)
                for part in ((risk.deltas, risk.vegas) if risk else ())
            ),
        ]
        for i, value in enumerate(values)
    ]
    print_table([*header, "delta", "vega"] if risk else header, rows)
    for title, part in (("delta", risk.deltas), ("vega", risk.vegas)) if risk else ():
        totals = [(row, sum(row.changes)) for row in part]
        say(f"\nAll trades, for a rise of 1 bp in each quote ({title}):")
        lines = [
            (
                row.instrument,
                row.index,
                term_label(row.start, row.tenor),
                row.strike,
                format(total, style),
            )
            for row, total in totals
            if round(total, digits)
        ]
        print_table(("instrument", "index", "term", "strike", title), lines)
