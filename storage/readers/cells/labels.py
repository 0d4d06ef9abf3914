"""Labels as people type them: periods, strikes, indices, instruments, quote types and units."""

import re
from decimal import Decimal
from functools import lru_cache

from model.errors import InputError, suggestion
from model.market.conventions import Conventions
from model.market.periods import Period
from model.market.quotes import QUOTE_TYPES, UNITS, Strike

OVERNIGHT_TENORS = ("ON", "TN", "SN")


def squeezed(text: str) -> str:
    """Letters and digits only, in lower case, so that `Basis Swap` and `basis_swap` are one word."""
    return re.sub(r"[\W_]", "", text.lower().replace("€", "e").replace("%", "percent"))


def spellings(table: dict[str, str]) -> dict[str, str]:
    """From each meaning and its other spellings, to the meaning of each squeezed spelling."""
    return {squeezed(word): name for name, others in table.items() for word in (name, *others.split())}


INSTRUMENTS = spellings(
    dict.fromkeys(QUOTE_TYPES, "")
    | {
        "deposit": "deposits depo depos cash mm",
        "ois": "oisswap",
        "swap": "swaps irs",
        "fra": "fras",
        "future": "futures fut",
        "basis_swap": "basis basisswaps tenorbasis",
        "fixing": "fixings",
        "swaption": "swaptions",
        "cap": "caps",
        "floor": "floors",
    }
)
QUOTES = spellings(
    {
        "rate": "parrate swaprate",
        "price": "",
        "spread": "",
        "zero_rate": "zero",
        "forward_rate": "fwdrate",
        "discount_factor": "df discount",
        "normal_vol": "normal nvol bachelier bpvol normalvolatility bacheliervol",
        "lognormal_vol": "lognormal lnvol black blackvol lognormalvolatility shiftedlognormalvol slnvol",
        "premium": "spotpremium",
        "forward_premium": "fwdpremium",
    }
)
UNIT_NAMES = spellings(
    {"decimal": "decimals dec", "percent": "pct percentage", "bp": "bps basispoint basispoints"}
)
_CURRENCY_SIGNS = {"€": "EUR", "EURO": "EUR", "£": "GBP", "US$": "USD"}
_OVERNIGHT = spellings({"ON": "overnight", "TN": "tomnext", "SN": "spotnext"})
_PERIOD_UNITS = spellings(
    {"Y": "yr yrs year years", "M": "mo mos mth mths month months", "W": "wk wks week weeks", "D": "day days"}
)
_PART = r"(\d{1,5}(?:[.,]\d{1,4})?)[ -]?([a-z]+)\.? ?"
_PAIR = re.compile(r"(.+?) ?(?:x|\*|/|into) ?(\d.*)|(\d+ ?[a-z]+)[ _-]?(\d+ ?[a-z]+)", re.A)
_STRIKE = re.compile(r"(atmf?)? ?([+-])? ?(\d{1,6}(?:[.,]\d*)?|[.,]\d+) ?(%|bps?)?", re.A)


def _named(text: str, table: dict[str, str], what: str, known: list[str]) -> str:
    if (name := table.get(squeezed(text))) is None:
        raise InputError(f"the {what} {text[:60]!r} is not known. {suggestion(text, known)}")
    return name


def instrument(text: str) -> str:
    return _named(text, INSTRUMENTS, "instrument", list(QUOTE_TYPES))


def quote_type(text: str) -> str:
    return _named(text, QUOTES, "quote type", list(dict.fromkeys(QUOTES.values())))


@lru_cache(maxsize=256)
def unit(text: str) -> str:
    return _named(text, UNIT_NAMES, "unit", list(UNITS))


def currency(text: str) -> str:
    return _CURRENCY_SIGNS.get(text.upper(), text.upper().rstrip("."))


@lru_cache(maxsize=4096)
def period(text: str) -> str | None:
    """The standard spelling of `1 YR`, `18Mo`, `1.5Y` or `O/N`. None if the text is not a period."""
    text = text.lower()
    if not text[:1].isdigit():
        return _OVERNIGHT.get(squeezed(text))
    if not re.fullmatch(f"(?:{_PART}){{1,4}}", text, re.A):
        return None
    parts = [(Decimal(n.replace(",", ".")), _PERIOD_UNITS.get(u, "?")) for n, u in re.findall(_PART, text)]
    if len(parts) == 1 and parts[0][1] == "Y" and parts[0][0] % 1:
        parts = [(parts[0][0] * 12, "M")]
    if any(count % 1 for count, _ in parts):
        return None
    try:
        return str(Period.parse("".join(f"{int(count)}{letter}" for count, letter in parts)))
    except InputError:
        return None


@lru_cache(maxsize=4096)
def period_pair(text: str, bare_unit: str) -> tuple[str, str] | None:
    """The two periods of `6x12`, `1Y x 5Y` or `3m10y`. A bare number counts in `bare_unit`."""
    if period(text) or not (match := _PAIR.fullmatch(text.lower())):
        return None
    first, second = (period(part + bare_unit if part.isdigit() else part) for part in match.groups() if part)
    if first is None or second is None or {first, second} & set(OVERNIGHT_TENORS):
        return None
    return first, second


def is_strike(text: str) -> bool:
    """Whether the text says by itself that it is one, as a bare number does not."""
    match = _STRIKE.fullmatch(text.lower())
    return is_atm(text) or bool(match and (match[1] or match[4]))


def is_atm(text: str) -> bool:
    return squeezed(text) in ("atm", "atmf", "atmvol", "atthemoney")


@lru_cache(maxsize=4096)
def strike(text: str, style: str = "") -> str:
    """The standard spelling of a strike. `style` is the `strikes` option, for what the text leaves open."""
    if not text or is_atm(text):
        return "ATM"
    match = _STRIKE.fullmatch(text.lower())
    if match is None or (match[1] and not match[2]):
        raise InputError(
            f"{text[:60]!r} is not a strike. Write ATM, an offset like +50bp or a level like 2.5%."
        )
    from_atm, sign, digits, suffix = match.groups()
    number = Decimal((sign or "") + digits.replace(",", "."))
    kind, _, scale = style.partition("_")
    if from_atm and kind != "offset":
        kind, scale = "offset", "bp" if abs(number) >= 5 else ""
    if suffix == "%":
        kind, scale = kind or ("" if sign == "+" else "level"), "percent"
    elif suffix:
        kind, scale = "offset", "bp"
    if not (kind and scale):
        raise InputError(
            f"the strike {text!r} could be an offset or a level, in more than one unit. Write it like +50bp "
            "or 2.5%, or add --set strikes=offset_bp, offset_percent, level_percent or level_decimal."
        )
    percent = number * 100 / Decimal(UNITS[scale])
    return str(Strike.parse(f"{percent * 100:f}bp" if kind == "offset" else f"{percent:f}%"))


def _tenor_spellings(months: int) -> list[str]:
    if not months:
        return ["", "on", "1d", "ois"]
    return [f"{months}{word}" for word in ("m", "mo", "month", "months")] + (["1y"] if months == 12 else [])


class IndexNames:
    """Finds the index that `Euribor 6M`, `6M EURIBOR`, `EUR-EURIBOR-6M`, `ESTER` or `€STR` means."""

    def __init__(self, conventions: Conventions) -> None:
        self._conventions = conventions
        self._names: dict[str, str] = {}
        for name, index in conventions.indices.items():
            months = index.tenor_months
            family = squeezed(name).removesuffix(f"{months}m").removeprefix(index.currency.lower() + "libor")
            families = [family or "libor", *(["ester", "eurostr"] if name == "ESTR" else [])]
            for tenor in _tenor_spellings(months):
                for spelling in (word for f in families for word in (f + tenor, tenor + f)):
                    self._names[index.currency.lower() + spelling] = name
                    if family:
                        self._names.setdefault(spelling, name)
        self._names |= {squeezed(name): name for name in conventions.indices}

    def find(self, text: str) -> str | None:
        return self._names.get(squeezed(text))

    def read(self, text: str) -> str:
        """One index, or a basis swap's two with a slash between."""
        if name := self.find(text):
            return name
        names: list[str] = []
        for part in re.split(r"/| vs\.? ", text[:100], maxsplit=1, flags=re.I):
            sibling = self.find(re.sub(r"\d+M$", "", names[0]) + part) if names else None
            names.append(self.find(part) or sibling or part.strip())
            self._conventions.index(names[-1])
        return "/".join(names)

    def term_index(self, currency: str, months: int) -> str | None:
        """The currency's only index of this tenor."""
        indices = self._conventions.indices_of(currency)
        names = [name for name, index in indices.items() if months and index.tenor_months == months]
        return names[0] if len(names) == 1 else None
