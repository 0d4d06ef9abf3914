"""A user's trades, from a table in any form that quote files take, or from a line of text."""

import re
from collections.abc import Mapping

from model.errors import InputError, suggestion
from model.market.conventions import Conventions
from model.products.trades import EXERCISE_STYLES, TRADE_KINDS, Trade
from storage.readers import Source
from storage.readers.cells import labels
from storage.readers.cells.contracts import ContractReader
from storage.readers.cells.dates import DateReader
from storage.readers.cells.numbers import NumberReader
from storage.readers.formats.loading import load_grids

_COLUMNS = labels.spellings(
    {
        "id": "trade tradeid name",
        "instrument": "product",
        "side": "type optiontype",
        "start": "expiry",
        "tenor": "",
        "strike": "",
        "index": "",
        "notional": "",
        "exercise": "exercisestyle exercisetype style",
        "exercise_dates": "calldates",
        "currency": "ccy",
        "note": "notes comment comments remark remarks description book counterparty",
    }
)
_KINDS = labels.spellings(
    {
        "payer": "pay payerswaption swaptionpayer swaptionpay",
        "receiver": "receive rec receiverswaption swaptionreceiver swaptionreceive",
        "cap": "caplet",
        "floor": "floorlet",
        "payer_swap": "payswap swappayer swappay",
        "receiver_swap": "receiveswap recswap swapreceiver swapreceive swaprec",
    }
)
_DATES_WORD = re.compile(r"(?:exercise[_-])?dates=(\S+)", re.IGNORECASE)


def _terms(cells: Mapping[str, str]) -> list[str]:
    """The start, the tenor, and then any exercise dates."""
    listed = re.split(r"[\s,;|]+", cells.get("exercise_dates", ""))
    return [cells.get("start", ""), cells.get("tenor", ""), *filter(None, listed)]


def _trade(
    cells: Mapping[str, str], reader: ContractReader, notional: float, where: str, style: str = ""
) -> Trade:
    typed = cells.get("instrument", "") + " " + cells.get("side", "")
    if (kind := _KINDS.get(labels.squeezed(typed))) is None:
        raise InputError(
            f"the instrument {typed.strip()[:60]!r} is not known. {suggestion(typed, TRADE_KINDS)}"
        )
    for column in ("tenor", "strike"):
        if not cells.get(column):
            raise InputError(
                f"the {column} is not given. Write it like {'5Y' if column == 'tenor' else 'ATM or 2.5%'}."
            )
    start, tenor, *exercise_dates = map(reader.term, _terms(cells))
    index = reader.indices.read(cells["index"], cells["currency"]) if cells.get("index") else ""
    exercise = labels.squeezed(cells.get("exercise", "")) or ("bermudan" if exercise_dates else "european")
    if exercise not in EXERCISE_STYLES:
        raise InputError(
            f"the exercise {exercise[:60]!r} is not known. {suggestion(exercise, EXERCISE_STYLES)}"
        )
    strike, name = labels.strike(cells["strike"], style), cells.get("id", "")
    return Trade(kind, start, tenor, strike, index, notional, name, where, exercise, tuple(exercise_dates))


def parse_trade(text: str, conventions: Conventions, currency: str, notional: float = 1.0) -> Trade:
    """From `KIND TERM [STRIKE [INDEX]]`, like `payer 5Yx10Y +50bp` or `receiver swap 5Y 2.5% EURIBOR-3M`.

    The word `bermudan`, and a list like `dates=2Y,2030-06-14`, may stand anywhere.
    """
    cells, words = (
        {"strike": "ATM", "currency": currency, "exercise_dates": ",".join(_DATES_WORD.findall(text))},
        [],
    )
    for word in _DATES_WORD.sub("", text).split():
        if (style := word.lower().removeprefix("exercise=")) in EXERCISE_STYLES and "exercise" not in cells:
            cells["exercise"] = style
        elif word.lower() in ("swap", "swaption"):
            cells["side"] = word
        else:
            words.append(word)
    try:
        if len(words) < 2:
            raise InputError(
                "a trade has a kind and a term. Write it like 'payer 5Yx10Y ATM', 'bermudan payer 1Yx9Y 3%', "
                "'receiver swap 10Y' or 'cap 5Y 2.5%'."
            )
        start, _, tenor = words[1].lower().rpartition("x")
        cells |= {"instrument": words[0], "start": start, "tenor": tenor, "index": " ".join(words[3:])}
        cells |= zip(["strike"], words[2:], strict=False)
        return _trade(cells, ContractReader(conventions, {}, DateReader(_terms(cells))), notional, "")
    except InputError as error:
        raise InputError(f"--trade {text!r}: {error}") from None


def _is_total(cells: Mapping[str, str]) -> bool:
    return not cells["tenor"] and labels.is_summary(next(filter(None, cells.values()), ""))


def read_trades(
    source: Source, conventions: Conventions, currency: str, notional: float = 1.0
) -> list[Trade]:
    """The trades of a file. An unknown column is refused: it might say that a trade is short or exotic."""
    grids, options = load_grids(source), source.options
    if len(grids) > 1:
        raise InputError(f"{source.name}: the workbook has several sheets. Choose one with --set sheet=NAME.")
    grid = grids[0].within(options["range"]) if "range" in options else grids[0]
    rows = [(i, row) for i in range(len(grid.lines)) if not (row := grid.row(i))[0].startswith("#")]
    roles = [[_COLUMNS.get(labels.squeezed(cell), "") for cell in row] for _, row in rows[:50]]
    top = next((i for i, names in enumerate(roles) if {"instrument", "tenor"} <= set(names)), None)
    if top is None or not rows[top + 1 :]:
        raise InputError(
            f"{grid.name}: no trades are found. Head them instrument,start,tenor,strike,notional."
        )
    (line, titles), names = rows[top], roles[top]
    for column, (title, name) in enumerate(zip(titles, names, strict=True)):
        if not name and any(row[column] for _, row in rows[top:]):
            raise grid.error(
                line, f"the column {title[:60]!r} is not known. {suggestion(title, _COLUMNS.values())}"
            )
        if name not in ("", "note") and names.count(name) > 1:
            raise grid.error(line, f"two columns give the {name}. Keep one.")

    body = [(i, dict(zip(names, row, strict=True))) for i, row in rows[top + 1 :] if row != titles]
    body = [(i, cells) for i, cells in body if not _is_total(cells)]
    terms = [term for _, cells in body for term in _terms(cells)]
    reader = ContractReader(conventions, options, DateReader(terms, options.get("date_order")))
    amounts = [cells.get("notional", "") for _, cells in body]
    numbers, trades = NumberReader(amounts, options.get("decimal"), grid.delimiter), []
    for i, cells in body:
        where = f"{grid.name}, line {grid.lines[i]}"
        try:
            if labels.currency(cells.get("currency") or currency) != currency:
                raise InputError(
                    f"the trade is in {cells['currency'][:9]}, and the calibration in {currency}."
                )
            amount = numbers.read(cells["notional"]) if "notional" in cells else (notional, "")
            if amount is None or amount[1]:
                raise InputError(
                    f"the notional {cells['notional']!r} is not an amount. Write it like 1000000."
                )
            trades.append(
                _trade(
                    cells | {"currency": currency},
                    reader,
                    float(amount[0]),
                    where,
                    options.get("strikes", ""),
                )
            )
        except InputError as error:
            raise grid.error(i, str(error).removeprefix(f"{where}: ")) from None
    return trades
