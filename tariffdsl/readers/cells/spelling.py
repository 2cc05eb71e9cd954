"""Names and units as files spell them: any letter case, any spacing, some in full."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

from tariffdsl.core.units import CURRENCIES, HOURS, Unit, UnknownUnitError, parse_unit, unit_words

if TYPE_CHECKING:  # It imports NumPy, which options and account files do without.
    from tariffdsl.core.data import Wanted

_DOLLAR_SIGNS = {"US": "USD", "A": "AUD", "AU": "AUD", "C": "CAD", "CA": "CAD", "NZ": "NZD"}
_DOLLARS = [code for code, (unit, _) in CURRENCIES.items() if unit == "$"]
_UNIT_WORDS = {word.lower(): word for word in unit_words()} | {
    **{code.lower(): "$" for code in _DOLLARS},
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
}
_PREFIXES = {"": "", "kilo": "k", "mega": "M", "giga": "G"}
_POWER_OF = {"kWh": "kW", "kvarh": "kvar", "kVAh": "kVA"}


def words_of(text: str) -> tuple[str, ...]:
    """`Start Time`, `START_TIME` and `startTime` are all (start, time)."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|[A-Z]{2})", " ", text)
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key_of(text: str) -> str:
    """What is left of a name when case, spacing and punctuation are set aside."""
    return "".join(words_of(text))


@lru_cache(maxsize=4096)
def find_unit(text: str) -> Unit | None:
    """The unit that `KWH`, `$ per MWh` or `kilowatt-hours` stands for, if any."""
    if len(text) > 60 or re.search(r"\bmWh?\b", text):  # mW may be a slip for megawatts.
        return None
    spelt = re.sub(
        r"(kilo|mega|giga|)watts?([ -]?hours?)?",
        lambda match: _PREFIXES[match[1]] + ("wh" if match[2] else "w"),
        text.strip().lower(),
    )
    spelt = re.sub(r" ?/ ?| per ", "/", " ".join(spelt.split()))
    spelt = re.sub(r"\b([kmg]) (?=[wv])|(?<=w) (?=hr?\b)", r"\1", spelt)
    spelt = re.sub(r"[^/*-]+", lambda match: _UNIT_WORDS.get(match[0], match[0]), spelt)
    try:
        unit = parse_unit(spelt)
    except UnknownUnitError:
        return None
    return unit if unit.atoms else None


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
    if name in _POWER_OF:
        return Unit(((_POWER_OF[name], 1), *rest))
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
    codes = {word for word in words if word in CURRENCIES}
    codes |= {word.upper() for word in words if word.upper() in _DOLLARS}
    signs = re.findall(r"\b([A-Z]{1,2})\$", text.upper())
    return codes | {_DOLLAR_SIGNS[sign] for sign in signs if sign in _DOLLAR_SIGNS}
