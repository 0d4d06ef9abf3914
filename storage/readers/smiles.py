"""Smiles quoted as spreads to the at-the-money vol, and how to notice them."""

from collections import defaultdict
from datetime import date

import numpy as np

from model.errors import InputError
from model.market.quotes import term_label
from storage.readers.batch import Batch
from storage.readers.contracts import Contract
from storage.readers.numbers import exact_sum

_NEAR_ATM = 1.6
"""In a smile of full vols, some vol is within this factor of the one at the money."""

Underlying = tuple[int, Contract]
"""A date and an option, whatever its strike."""


def _underlying(ordinal: int, contract: Contract) -> Underlying:
    return ordinal, contract._replace(strike="", index="")


def check_full_vols(batch: Batch) -> None:
    """Refuse a matrix by strike unless its numbers show that they are full vols."""
    atm: dict[Underlying, float] = {}
    wings: dict[Underlying, list[float]] = defaultdict(list)
    doubt = ""
    for ordinal, code, value, _, _, line in batch.rows.tolist():
        if not (contract := batch.contracts[code]).quote.endswith("_vol"):
            continue
        if value <= 0 and not doubt:
            doubt = f"line {line} has a vol that is not positive"
        if contract.strike == "ATM":
            atm[_underlying(ordinal, contract)] = value
        else:
            wings[_underlying(ordinal, contract)].append(value)
    if (
        not doubt
        and not atm
        and wings
        and any(contract.strike.endswith("bp") for contract in batch.contracts)
    ):
        doubt = "it has no ATM column"
    is_far = [
        not any(vol / _NEAR_ATM < wing < vol * _NEAR_ATM for wing in wings[key])
        for key, vol in atm.items()
        if key in wings
    ]
    if not doubt and 2 * sum(is_far) > len(is_far):
        doubt = "its ATM column is unlike the others (if that holds strikes, ignore it with --set columns)"
    if doubt:
        raise InputError(
            f"{batch.source}: the smile could hold full vols or spreads to ATM, since {doubt}. Add "
            "--set smile=spreads or --set smile=full."
        )


def add_atm_vols(batch: Batch, reference: Batch | None) -> None:
    """Turn spreads into full vols. An ATM cell of zero is a spread too, and any other is the vol itself."""
    anchors: dict[Underlying, list[tuple[str, float, float, bool]]] = defaultdict(list)
    for holder in filter(None, (batch, reference)):
        for ordinal, code, value, shift, _, _ in holder.rows.tolist():
            if (contract := holder.contracts[code]).strike == "ATM" and value:
                anchors[_underlying(ordinal, contract)].append(
                    (contract.index, value, shift, holder is batch)
                )
    is_kept = np.ones(len(batch.rows), bool)
    for row, (ordinal, code, spread, shift, _, line) in enumerate(batch.rows.tolist()):
        contract = batch.contracts[code]
        if not contract.strike or (contract.strike == "ATM" and spread):
            continue
        found = [
            (vol, is_own)
            for index, vol, its_shift, is_own in anchors[_underlying(ordinal, contract)]
            if its_shift == shift and (index == contract.index or "" in (index, contract.index))
        ]
        day, term = (date.fromordinal(ordinal), contract.currency), term_label(contract.start, contract.tenor)
        if len({vol for vol, _ in found}) != 1:
            batch.fail(
                day,
                line,
                f"the {term} spreads need one ATM {contract.quote} to be added to, and there are "
                f"{len(found)}. Give them in an ATM column, or with --set atm=CELLS (on this sheet) or "
                "--set atm=FILE (a quote table).",
            )
            is_kept[row] = False
            continue
        batch.rows["value"][row] = vol = exact_sum(found[0][0], spread)
        is_kept[row] = contract.strike != "ATM" or not found[0][1]
        if vol <= 0:
            batch.fail(
                day, line, f"the {term} {contract.strike} spread makes the vol negative. Check its unit."
            )
    batch.rows = batch.rows[is_kept]
    batch.shape += ", spreads added to ATM"
