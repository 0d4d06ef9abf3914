"""The keys of ORE's market data format, such as `IR_SWAP/RATE/EUR/2D/6M/10Y`."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, InvalidOperation

from model.errors import InputError
from model.market.conventions import Conventions
from model.market.dates import month_after
from model.market.periods import Period
from model.market.quotes import Strike
from storage.readers.cells import labels
from storage.readers.cells.contracts import Contract
from storage.readers.cells.dates import DateReader, contract_month, is_date

_OPTION_QUOTES = {
    "RATE_NVOL": "normal_vol",
    "RATE_LNVOL": "lognormal_vol",
    "RATE_SLNVOL": "lognormal_vol",
    "PRICE": "premium",
}
_DAYS_A_YEAR = {"a360": 360, "act360": 360, "actual360": 360} | dict.fromkeys(
    ("a365", "a365f", "act365", "act365f", "actual365fixed"), 365
)
_FED_FUNDS_CONTRACT = re.compile(r"(.*:)?(FF|ZQ)")


@dataclass(frozen=True, slots=True)
class Key:
    """A key that hjmflow can use.

    An overnight quote that names no index has an empty one here, because the date decides which it is.
    `shift_key` joins a shifted vol to its shift, whose own `contract.quote` is `shift`.
    """

    contract: Contract
    names_overnight: bool = False
    shift_key: tuple[str, ...] = ()
    days_a_year: int = 360
    is_shorter_first: bool = False


class Skip(Exception):
    """A well-formed key that hjmflow has no use for."""

    def __init__(self, reason: str, currency: str = "") -> None:
        self.reason, self.currency = reason, currency


UNKNOWN_SWAP_INDEX = "swaps on an index with no conventions"
_UNKNOWN_INDEX = "on an index with no conventions"


class KeyReader:
    """Reads keys under one set of conventions."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._indices = labels.IndexNames(conventions)
        self._dates = DateReader((), "dmy")
        self._families = {
            "MM/RATE": (self._deposit, "ccy/[index/]start/term"),
            "FRA/RATE": (self._fra, "ccy/start/length"),
            "IR_SWAP/RATE": (self._swap, "ccy/[index/]start/floatTenor/term"),
            "BASIS_SWAP/BASIS_SPREAD": (self._basis, "tenor/tenor/ccy/[name/]term"),
            "MM_FUTURE/PRICE": (self._term_future, "ccy/YYYY-MM/contract/tenor"),
            "OI_FUTURE/PRICE": (self._overnight_future, "ccy/YYYY-MM/contract/tenor"),
            "ZERO/RATE": (self._zero, "ccy/curve/dayCount/tenorOrDate"),
            "DISCOUNT/RATE": (self._discount, "ccy/curve/tenorOrDate"),
            "SWAPTION/SHIFT": (self._shift, "ccy/[tag/]term"),
            "CAPFLOOR/SHIFT": (self._shift, "ccy/[index/]indexTenor"),
        }
        for kind in _OPTION_QUOTES:
            self._families[f"SWAPTION/{kind}"] = (
                self._swaption,
                "ccy/[tag/]expiry/term/ATM or /Smile/offset",
            )
            self._families[f"CAPFLOOR/{kind}"] = (
                self._cap,
                "ccy/[index/]term/indexTenor/atm/relative/strike",
            )

    def currency_of(self, text: str) -> str:
        """The first currency with conventions that a key names."""
        return next((part for part in text.upper().split("/") if part in self._conventions.currencies), "")

    def read(self, text: str) -> Key:
        """Raises `Skip` for a key of no use, and `InputError` for a damaged one."""
        name, kind, *parts = text.upper().split("/")
        if (family := f"{name}/{kind}") not in self._families:
            raise Skip("of other key families")
        reader, form = self._families[family]
        try:
            currency = parts.pop(2 if name == "BASIS_SWAP" else 0)
            if currency in self._conventions.currencies:
                return reader(family, currency, parts)
            if re.fullmatch("[A-Z]{3}", currency):
                raise Skip("in currencies with no conventions")
        except (ValueError, IndexError, InvalidOperation):
            pass
        raise InputError(f"the key {text[:100]!r} cannot be read. Its form is {family}/{form}.")

    def _term(self, text: str) -> str:
        if period := labels.period(text):
            return period
        if is_date(text):
            return self._dates.read(text).isoformat()
        raise ValueError(text)

    def _tag(self, currency: str, parts: list[str], untagged_length: int) -> str:
        """Take off the optional index name that precedes a key's other parts."""
        if len(parts) != untagged_length + 1:
            return ""
        if parts[0][:1].isdigit() and labels.period(parts[0]):
            raise ValueError(parts[0])
        return parts.pop(0)

    def _index(self, currency: str, tag: str, tenor: str = "", reason: str = _UNKNOWN_INDEX) -> str:
        """The index with this name or, for lack of a name, this tenor."""
        if tag:
            name = self._indices.find(tag) or self._indices.find(tag + tenor)
        else:
            length = _period(tenor)
            name = None if length.days else self._indices.term_index(currency, length.months)
        if name is None or self._conventions.index(name).currency != currency:
            raise Skip(reason, currency)
        return name

    def _is_overnight(self, index: str) -> bool:
        return bool(index) and self._conventions.index(index).is_overnight

    def _deposit(self, family: str, currency: str, parts: list[str]) -> Key:
        tag = self._tag(currency, parts, 2)
        start, term = map(self._term, parts)
        if term in labels.OVERNIGHT_TENORS:
            start, term = f"{labels.OVERNIGHT_TENORS.index(term)}D", "1D"
        no_curve = "deposits for tenors with no curve"
        index = self._index(currency, tag, term, no_curve) if tag or term != "1D" else ""
        if term == "1D" and start in ("0D", "1D", "2D"):
            start, term = "", labels.OVERNIGHT_TENORS[int(start[0])]
        return Key(Contract(currency, "deposit", index, start, term, "", "rate"), self._is_overnight(index))

    def _fra(self, family: str, currency: str, parts: list[str]) -> Key:
        tag = self._tag(currency, parts, 2)
        start, length = map(self._term, parts)
        index = self._index(currency, tag, length)
        if Period(self._conventions.index(index).tenor_months) != _period(length):
            raise ValueError(length)
        return Key(Contract(currency, "fra", index, start, "", "", "rate"))

    def _swap(self, family: str, currency: str, parts: list[str]) -> Key:
        tag = self._tag(currency, parts, 3)
        start, floating, term = map(self._term, parts)
        if floating == "1D":
            index = tag and self._index(currency, tag)
        else:
            index = self._index(currency, tag, floating, UNKNOWN_SWAP_INDEX)
        instrument = "ois" if not index or self._is_overnight(index) else "swap"
        return Key(Contract(currency, instrument, index, start, term, "", "rate"), self._is_overnight(index))

    def _basis(self, family: str, currency: str, parts: list[str]) -> Key:
        if len(parts) not in (3, 4):
            raise ValueError(parts)
        tenors = sorted(parts[:2], key=lambda tenor: -_period(tenor).years)
        longer, shorter = (self._index(currency, "", tenor) for tenor in tenors)
        if longer == shorter or currency != "EUR":
            raise Skip("basis swaps other than between Euribor tenors", currency)
        contract = Contract(
            currency, "basis_swap", f"{longer}/{shorter}", "", self._term(parts[-1]), "", "spread"
        )
        return Key(contract, is_shorter_first=tenors != parts[:2])

    def _term_future(self, family: str, currency: str, parts: list[str]) -> Key:
        month, _, tenor = parts
        index = self._index(currency, "", tenor)
        return Key(Contract(currency, "future", index, f"{_month(month):%Y-%m}", "", "", "price"))

    def _overnight_future(self, family: str, currency: str, parts: list[str]) -> Key:
        """ORE names a three-month contract by the month in which its period ends."""
        month, contract, tenor = _month(parts[0]), *parts[1:]
        if _FED_FUNDS_CONTRACT.fullmatch(contract) or str(_period(tenor)) not in ("1M", "3M"):
            raise Skip(_UNKNOWN_INDEX, currency)
        year, first = month_after(month.year, month.month, -3 if _period(tenor).months == 3 else 0)
        return Key(Contract(currency, "future", "", f"{year}-{first:02}", str(_period(tenor)), "", "price"))

    def _zero(self, family: str, currency: str, parts: list[str]) -> Key:
        curve, day_count, term = parts
        index = self._index(currency, curve, reason="points of curves that are not an index's")
        if (days := _DAYS_A_YEAR.get(labels.squeezed(day_count))) is None:
            raise InputError(
                f"the day count {day_count!r} is not supported. Quote zero rates in A360 or A365."
            )
        return Key(
            Contract(currency, "curve", index, "", self._term(term), "", "zero_rate"), days_a_year=days
        )

    def _discount(self, family: str, currency: str, parts: list[str]) -> Key:
        curve, term = parts
        index = self._index(currency, curve, reason="points of curves that are not an index's")
        return Key(Contract(currency, "curve", index, "", self._term(term), "", "discount_factor"))

    def _shift(self, family: str, currency: str, parts: list[str]) -> Key:
        tag = self._tag(currency, parts, 1)
        (term,) = map(self._term, parts)
        shift_key = (family.partition("/")[0], currency, tag, term)
        return Key(Contract(currency, "", "", "", "", "", "shift"), shift_key=shift_key)

    def _swaption(self, family: str, currency: str, parts: list[str]) -> Key:
        is_receiver = parts[-1] in ("P", "R") and parts.pop() == "R"
        if parts[-1] == "ATM":
            strike, parts = "ATM", parts[:-1]
        elif parts[-2] == "SMILE":
            strike, parts = _strike(parts[-1], is_offset=True), parts[:-2]
        else:
            raise ValueError(parts)
        tag = self._tag(currency, parts, 2)
        expiry, term = map(self._term, parts)
        kind = family.partition("/")[2]
        if is_receiver and kind == "PRICE" and strike != "ATM":
            raise Skip("premiums of receiver swaptions", currency)
        index = tag and self._index(currency, tag)
        contract = Contract(currency, "swaption", index, expiry, term, strike, _OPTION_QUOTES[kind])
        return Key(contract, shift_key=("SWAPTION", currency, tag, term) if kind == "RATE_SLNVOL" else ())

    def _cap(self, family: str, currency: str, parts: list[str]) -> Key:
        is_floor = parts[-1] in ("C", "F") and parts.pop() == "F"
        tag = self._tag(currency, parts, 5)
        term, tenor, atm, relative, level = parts
        if not {atm, relative} <= {"0", "1"}:
            raise ValueError(parts)
        has_term_index = self._indices.term_index(currency, _period(tenor).months)
        market = self._conventions.currency(currency)
        is_compounded = self._is_overnight(market.option_index) and (
            _period(tenor) in (Period(days=1), Period(market.overnight_caplet_months))
        )
        index = self._index(currency, tag, tenor) if tag or has_term_index or not is_compounded else ""
        strike = "ATM" if atm == "1" else _strike(level, relative == "1")
        kind = family.partition("/")[2]
        instrument = "floor" if is_floor else "cap"
        contract = Contract(currency, instrument, index, "", self._term(term), strike, _OPTION_QUOTES[kind])
        shift_key = ("CAPFLOOR", currency, tag, self._term(tenor))
        return Key(contract, shift_key=shift_key if kind == "RATE_SLNVOL" else ())


def _period(text: str) -> Period:
    period = labels.period(text)
    if period is None:
        raise ValueError(text)
    return Period(days=1) if period in labels.OVERNIGHT_TENORS else Period.parse(period)


def _month(text: str) -> date:
    return date.fromisoformat(f"{contract_month(text)}-01")


def _strike(text: str, is_offset: bool) -> str:
    if not abs(number := Decimal(text.replace(",", "."))) < 1:
        raise ValueError(text)
    return str(Strike.parse(f"{number * 10_000}bp" if is_offset else f"{number * 100}%"))
