"""Names and units as files spell them: any letter case, any spacing, some in full."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

from tariffdsl.core.currencies import CURRENCIES, DOLLARS
from tariffdsl.core.units import HOURS, POWER_OF, Unit, UnknownUnitError, parse_unit, unit_words

if TYPE_CHECKING:  # It imports NumPy, which options and account files do without.
    from tariffdsl.core.data import Wanted

_DOLLAR_SIGNS = {"US": "USD", "A": "AUD", "AU": "AUD", "C": "CAD", "CA": "CAD", "NZ": "NZD"}
# Many codes are words too (ALL, TOP, CUP), so only these are known wherever they stand.
_COMMON_CODES = (
    "EUR GBP CHF SEK NOK DKK PLN CZK HUF RON TRY ILS AED SAR ZAR KES NGN EGP "
    "INR PKR CNY THB MYR PHP IDR BRL ARS COP PEN JPY KRW CLP ISK VND"
)
_CODES = frozenset([*DOLLARS, *_COMMON_CODES.split()])
# In a heading, HP is more often France's peak hours, and J a day.
_OWN_UNIT_ONLY = frozenset(["hp", "J"])
_UNIT_WORDS = {word.lower(): word for word in [*unit_words(), *_CODES]} | {
    **{code.lower(): "$" for code in DOLLARS},
    **{f"{letters.lower()}$": "$" for letters in _DOLLAR_SIGNS},
    "dollars": "$",
    "percent": "%",
    "pct": "%",
    "c": "cents",
    "ct": "cents",
    "hr": "h",
    "kwhr": "kWh",
    "kwhs": "kWh",
    "mwhr": "MWh",
    "gallons": "gal",
    **dict.fromkeys(["litre", "litres", "liter", "liters"], "L"),
}
_PREFIXES = {"": "", "kilo": "k", "mega": "M", "giga": "G"}


def words_of(text: str) -> tuple[str, ...]:
    """`Start Time`, `START_TIME` and `startTime` are all (start, time)."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", text)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key_of(text: str) -> str:
    """What is left of a name when case, spacing and punctuation are set aside."""
    return "".join(words_of(text))


@lru_cache(maxsize=4096)
def find_unit(text: str, expected: Unit | None = None) -> Unit | None:
    """The unit that `KWH`, `$ per MWh` or `kilowatt-hours` stands for, if any.

    Counted things, and words with other meanings, are units only if the `expected` one has them.
    """
    # mW may be a slip for megawatts, and ml is not megalitres.
    if len(text) > 60 or re.search(r"\bm(Wh?|J|[Ll])\b", text):
        return None
    spelt = re.sub(
        r"(kilo|mega|giga|)watts?([ -]?hours?)?",
        lambda match: _PREFIXES[match[1]] + ("wh" if match[2] else "w"),
        text.strip().lower(),
    )
    spelt = re.sub(r" ?/ ?| per ", "/", " ".join(spelt.split()))
    spelt = re.sub(r"\b([kmg]) (?=[wv])|(?<=w) (?=hr?\b)", r"\1", spelt)
    own = [name for name, _ in expected.atoms] if expected else []
    words = {name.lower(): name for name in [*own, *_codes_of_prices(text)]} | _UNIT_WORDS
    spelt = re.sub(r"[^/*-]+", lambda match: words.get(match[0], match[0]), spelt)
    try:
        unit = parse_unit(spelt, expected.things if expected else frozenset())
    except UnknownUnitError:
        return None
    if len(unit.atoms) == 1 and unit.atoms[0][0] in _OWN_UNIT_ONLY.difference(own):
        return None
    return unit if unit.atoms else None


def _codes_of_prices(text: str) -> set[str]:
    """Any currency's code is known in a price of energy or power, as in `KWD/kWh`."""
    return {
        code for code in re.findall(r"\b([A-Z]{3}) ?/ ?[kKMG]?[Ww]", text) if code in CURRENCIES
    }


@lru_cache(maxsize=256)
def metered_amount(unit: Unit) -> Unit | None:
    """What a meter with this unit adds up, in base units: kWh for both MWh and MW."""
    amount = unit if unit.is_metered else unit * HOURS
    if not amount.is_metered:
        return None
    return Unit(tuple(sorted(amount.dimension, key=lambda atom: -atom[1])))


@lru_cache(maxsize=256)
def reading_unit(unit: Unit) -> Unit:
    """The unit that a meter's readings are kept in: kWh for MWh, and kW for MW."""
    amount = metered_amount(unit) or unit
    if amount.agrees(unit):
        return amount
    (name, _), *rest = amount.atoms
    if name in POWER_OF:
        return Unit(((POWER_OF[name], 1), *rest))
    return Unit((*amount.atoms, ("h", -1)))


def agrees(unit: Unit, wanted: Wanted) -> bool:
    """Whether a file's unit suits an input. A metered input may come as energy or average power."""
    if wanted.metered and (amount := metered_amount(unit)):
        return amount == metered_amount(wanted.unit)
    return unit.agrees(wanted.unit)


def currencies_in(text: str) -> set[str]:
    """The codes of the currencies that a heading or a cell names, as `USD` or `A$`."""
    words = re.findall(r"[^\W\d_]+", text)
    # In lower case, most codes are ordinary words too: try, pen, cop.
    codes = {word for word in words if word in _CODES} | _codes_of_prices(text)
    codes |= {word.upper() for word in words if word.upper() in DOLLARS}
    signs = re.findall(r"\b([A-Z]{1,2})\$", text.upper())
    return codes | {_DOLLAR_SIGNS[sign] for sign in signs if sign in _DOLLAR_SIGNS}
