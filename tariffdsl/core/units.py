"""Units of measure. Quantities are held in base units: kWh, hours, whole currency and so on.

Days, weeks and months are dimensions apart from hours, as none has a fixed length.
"""

from __future__ import annotations

import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache

from attrs import frozen

from tariffdsl.core.words import nearest

Powers = tuple[tuple[str, int], ...]

_DOLLARS = "USD CAD AUD NZD SGD HKD MXN"
_WITH_CENTS = (
    "EUR GBP CHF SEK NOK DKK PLN CZK HUF RON TRY ILS AED SAR ZAR KES NGN EGP "
    "INR PKR CNY THB MYR PHP IDR BRL ARS COP PEN"
)
_WITHOUT_CENTS = "JPY KRW CLP ISK VND"

# Code: the unit that its tariffs are written in, and the decimals of a bill line.
CURRENCIES: dict[str, tuple[str, int]] = {
    **dict.fromkeys(_DOLLARS.split(), ("$", 2)),
    **{code: (code, 2) for code in _WITH_CENTS.split()},
    **{code: (code, 0) for code in _WITHOUT_CENTS.split()},
}
_MONEY = frozenset(unit for unit, _ in CURRENCIES.values())
_METERED = frozenset(["kWh", "kvarh", "kVAh", "therm", "m3", "gal", "Ccf", "kg"])
_POWER_OF = {"kWh": "kW", "kvarh": "kvar", "kVAh": "kVA"}


def _known_atoms() -> dict[str, tuple[Fraction, dict[str, int]]]:
    atoms = {
        base: (Fraction(1), {base: 1})
        for base in [*_MONEY, *_METERED, "h", "day", "week", "month", "m2"]
    }
    for energy, power in _POWER_OF.items():
        for prefix, size in {"": "1/1000", "k": "1", "M": "1000", "G": "1000000"}.items():
            atoms[prefix + energy[1:]] = (Fraction(size), {energy: 1})
            atoms[prefix + power[1:]] = (Fraction(size), {energy: 1, "h": -1})
    multiples = {
        "$": {"cents": "1/100", "cent": "1/100", "mills": "1/1000", "mill": "1/1000", "USD": "1"},
        "EUR": {"eurocents": "1/100"},
        "GBP": {"pence": "1/100"},
        "h": {"min": "1/60", "minutes": "1/60", "hour": "1", "hours": "1"},
        "day": {"days": "1"},
        "week": {"weeks": "1"},
        "month": {"months": "1", "year": "12", "years": "12"},
        "therm": {"therms": "1", "Dth": "10", "MMBtu": "10"},
        "gal": {"kgal": "1000"},
        "Ccf": {"Mcf": "10"},
        "kg": {"tonne": "1000"},
    }
    for base, sizes in multiples.items():
        atoms |= {name: (Fraction(factor), {base: 1}) for name, factor in sizes.items()}
    atoms["aMW"] = atoms["MW"]
    atoms["%"] = (Fraction(1, 100), {})
    return atoms


_ATOMS = _known_atoms()
_SYMBOLS = {"¢": "cents", "€": "EUR", "£": "GBP", "m²": "m2", "m³": "m3"}


class UnknownUnitError(ValueError):
    def __init__(self, word: str) -> None:
        super().__init__(f"`{word}` is not a unit")
        match = nearest(word, _ATOMS)
        self.help = (
            f"did you mean `{match}`?"
            if match
            else "units are written like kWh, MW, $/kW/month, cents/kWh or %"
        )


def _powers(counts: Counter[str] | dict[str, int]) -> Powers:
    return tuple((name, power) for name, power in counts.items() if power)


@frozen(cache_hash=True)
class Unit:
    """A unit as it is written, such as cents/kWh. Two units agree if their `dimension` does."""

    atoms: Powers = ()

    @property
    def size(self) -> Fraction:
        """One of this unit, in base units."""
        return _measure(self)[0]

    @property
    def dimension(self) -> Powers:
        return _measure(self)[1]

    @property
    def is_metered(self) -> bool:
        """Whether a meter accumulates it: energy or volume, perhaps per area."""
        rest = [(name, power) for name, power in self.dimension if name != "m2"]
        return len(rest) == 1 and rest[0][0] in _METERED and rest[0][1] == 1

    @property
    def is_money(self) -> bool:
        return len(self.dimension) == 1 and self.has_money

    @property
    def has_money(self) -> bool:
        return any(name in _MONEY and power == 1 for name, power in self.dimension)

    @property
    def is_amount(self) -> bool:
        """Whether it adds up over time, so that it has no meaning at a finer grain."""
        return self.is_metered or self.is_money

    def agrees(self, other: Unit) -> bool:
        return self.dimension == other.dimension

    def __mul__(self, other: Unit) -> Unit:
        return _product(self, other)

    def __truediv__(self, other: Unit) -> Unit:
        return _product(self, other**-1)

    def __pow__(self, exponent: int) -> Unit:
        return Unit(_powers({name: power * exponent for name, power in self.atoms}))

    def __str__(self) -> str:
        above = [name for name, power in self.atoms for _ in range(power)]
        below = [name for name, power in self.atoms for _ in range(-power)]
        return "/".join(["-".join(above) or ("1" if below else ""), *below])


@lru_cache(maxsize=4096)
def _measure(unit: Unit) -> tuple[Fraction, Powers]:
    size, dimension = Fraction(1), Counter[str]()
    for name, power in unit.atoms:
        factor, bases = _ATOMS[name]
        size *= factor**power
        dimension.update({base: exponent * power for base, exponent in bases.items()})
    return size, tuple(sorted(_powers(dimension)))


@lru_cache(maxsize=4096)
def _product(left: Unit, right: Unit) -> Unit:
    """The product in the words of its factors, or in base units where those words cancel."""
    counts = Counter(dict(left.atoms))
    counts.update(dict(right.atoms))
    percent = counts.pop("%", 0)
    for energy in [name for name, power in counts.items() if power == 1 and name.endswith("h")]:
        if counts["h"] == -1 and energy[:-1] in _ATOMS:
            counts.update({energy: -1, "h": 1, energy[:-1]: 1})
    written = Unit(_powers(counts))
    if not written.dimension:
        return PERCENT if percent > 0 else NUMBER
    bases = [base for name, _ in written.atoms for base in _ATOMS[name][1]]
    if len(bases) == len(set(bases)):
        return written
    plain = dict(written.dimension)
    for energy, power in _POWER_OF.items():
        if plain.get(energy, 0) * plain.get("h", 0) < 0:
            plain[power] = plain.pop(energy)
            plain["h"] += plain[power]
    return Unit(_powers(plain))


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit:
    """Read `kWh`, `$/kW/month` or `$/kW-month`. Letter case counts: mW is not MW."""
    counts = Counter[str]()
    for place, part in enumerate(text.split("/") if text else []):
        for word in re.split(r"[-*]", part) if place or part != "1" else []:
            atom = _SYMBOLS.get(word, word)
            if atom not in _ATOMS:
                raise UnknownUnitError(word)
            counts[atom] += -1 if place else 1
    return Unit(_powers(counts))


def unit_words() -> list[str]:
    return sorted(_ATOMS)


NUMBER = Unit()
PERCENT = parse_unit("%")
HOURS = parse_unit("h")
DAYS = parse_unit("day")
MONTHS = parse_unit("month")
KWH = parse_unit("kWh")
KW = parse_unit("kW")
