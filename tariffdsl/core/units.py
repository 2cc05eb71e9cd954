"""Units of measure. Quantities are held in base units: kWh, hours, whole currency and so on.

Days, weeks and months are dimensions apart from hours, as none has a fixed length.

Therms, joules, horsepower, gallons and cubic feet are apart too, though they convert exactly (see
`Unit.factor_to`). So a sheet's own factor, such as 29.3 kWh/therm, means what it says and doesn't
cancel, readings keep their digits, and a column of gas never passes for electricity.
"""

from __future__ import annotations

import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache

from attrs import frozen

from tariffdsl.core.currencies import CURRENCIES, DOLLARS
from tariffdsl.core.words import nearest

Powers = tuple[tuple[str, int], ...]

Things = frozenset[str]
"""What a file counts, such as lamps, each by its word in the singular."""

_METERED = frozenset(["kWh", "kvarh", "kVAh", "therm", "MJ", "m3", "gal", "Ccf", "kg"])
POWER_OF = {"kWh": "kW", "kvarh": "kvar", "kVAh": "kVA"}

_INCH = Fraction("0.0254")
_MJ = 1 / Fraction("3.6")
# Each base that converts to another dimension: its exact size there, and that dimension.
_EQUIVALENTS: dict[str, tuple[Fraction, Powers]] = {
    "MJ": (_MJ, (("kWh", 1),)),
    # 100,000 Btu of the International Table.
    "therm": (Fraction("105.505585262") * _MJ, (("kWh", 1),)),
    # The electrical horsepower, by which motors are rated.
    "hp": (Fraction("0.746"), (("h", -1), ("kWh", 1))),
    "gal": (231 * _INCH**3, (("m3", 1),)),
    "Ccf": (100 * (12 * _INCH) ** 3, (("m3", 1),)),
}


def _known_atoms() -> dict[str, tuple[Fraction, dict[str, int]]]:
    atoms = {
        base: (Fraction(1), {base: 1})
        for base in ["$", "EUR", "GBP", *_METERED, "hp", "h", "day", "week", "month", "m2"]
    }
    for energy, power in POWER_OF.items():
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
        "therm": {"therms": "1", "Dth": "10", "MMBtu": "10", "Btu": "1/100000"},
        "MJ": {"J": "1/1000000", "kJ": "1/1000", "GJ": "1000", "TJ": "1000000"},
        "m3": {"L": "1/1000", "kL": "1", "ML": "1000"},
        "gal": {"kgal": "1000"},
        "Ccf": {"Mcf": "10", "ft3": "1/100"},
        "kg": {"tonne": "1000"},
    }
    for base, sizes in multiples.items():
        atoms |= {name: (Fraction(factor), {base: 1}) for name, factor in sizes.items()}
    atoms["aMW"] = atoms["MW"]
    atoms["%"] = (Fraction(1, 100), {})
    return atoms


_ATOMS = _known_atoms()
_SYMBOLS = {"¢": "cents", "€": "EUR", "£": "GBP", "m²": "m2", "m³": "m3", "ft³": "ft3"}


def _is_currency(name: str) -> bool:
    return name == "$" or (name not in DOLLARS and name in CURRENCIES)


def _is_thing(name: str) -> bool:
    return name[0].islower() and name not in _ATOMS


def _atom(name: str) -> tuple[Fraction, dict[str, int]]:
    """A currency, or a thing that is counted, is a dimension of its own."""
    return _ATOMS.get(name) or (Fraction(1), {name: 1})


def plural(word: str) -> str:
    if re.search("(ss|us|x|ch|sh)$", word):
        return f"{word}es"
    if re.search("[^aeiou]y$", word):
        return f"{word[:-1]}ies"
    return word if word.endswith("s") else f"{word}s"


class UnknownUnitError(ValueError):
    def __init__(self, word: str, things: Things) -> None:
        super().__init__(f"`{word}` is not a unit")
        self.is_plain_word = word.isalpha() and word.islower()
        match = nearest(word, [*_ATOMS, *things])
        self.help = "units are written like kWh, MW, $/kW/month, cents/kWh or %"
        if word in DOLLARS:
            self.help = f"write `$`, and put `currency {word}` under the heading"
        elif word.upper() in CURRENCIES and word.upper() not in DOLLARS and not match:
            self.help = f"did you mean `{word.upper()}`?"
        elif match:
            self.help = f"did you mean `{match}`?"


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
        return any(power == 1 and _is_currency(name) for name, power in self.dimension)

    @property
    def things(self) -> Things:
        return frozenset(name for name, _ in self.atoms if _is_thing(name))

    @property
    def is_count(self) -> bool:
        """Whether it is a number of things, such as lamps."""
        return len(self.atoms) == 1 and self.atoms[0][1] == 1 and bool(self.things)

    @property
    def is_amount(self) -> bool:
        """Whether it adds up over time, so that it has no meaning at a finer grain."""
        return self.is_metered or self.is_money

    def agrees(self, other: Unit) -> bool:
        return self.dimension == other.dimension

    def factor_to(self, other: Unit) -> Fraction | None:
        """What turns a value in this unit's base units into one in `other`'s, if they convert."""
        if self.agrees(other):
            return Fraction(1)
        own, theirs = _equivalent(self), _equivalent(other)
        return own[0] / theirs[0] if own and theirs and own[1] == theirs[1] else None

    def named_for(self, number: Fraction) -> str:
        """The unit as it follows a number: `1 day`, `30 days`, `130 lamp-months`, `5 kW-month`."""
        name = str(self)
        is_counted = name in ("day", "week", "month") or (self.things and "/" not in name)
        last = name.rpartition("-")[2]
        is_word = last in ("day", "week", "month", "year", *self.things)
        return plural(name) if is_counted and is_word and number != 1 else name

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
        factor, bases = _atom(name)
        size *= factor**power
        dimension.update({base: exponent * power for base, exponent in bases.items()})
    return size, tuple(sorted(_powers(dimension)))


def _equivalent(unit: Unit) -> tuple[Fraction, Powers] | None:
    """Its base units in kWh and m3. None if it has two of one kind, as a sheet's factor does."""
    size, dimension = Fraction(1), Counter[str]()
    for name, power in unit.dimension:
        factor, bases = _EQUIVALENTS.get(name, (Fraction(1), ((name, 1),)))
        if any(base in dimension for base, _ in bases if base != "h"):
            return None
        size *= factor**power
        dimension.update({base: exponent * power for base, exponent in bases})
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
    bases = [base for name, _ in written.atoms for base in _atom(name)[1]]
    if len(bases) == len(set(bases)):
        return written
    plain = dict(written.dimension)
    for energy, power in POWER_OF.items():
        if plain.get(energy, 0) * plain.get("h", 0) < 0:
            plain[power] = plain.pop(energy)
            plain["h"] += plain[power]
    return Unit(_powers(plain))


@lru_cache(maxsize=4096)
def parse_unit(text: str, things: Things = frozenset()) -> Unit:
    """Read `kWh`, `$/kW/month` or `$/kW-month`. Letter case counts: mW is not MW."""
    counts = Counter[str]()
    singulars = {plural(thing): thing for thing in things} | {thing: thing for thing in things}
    for place, part in enumerate(text.split("/") if text else []):
        for word in re.split(r"[-*]", part) if place or part != "1" else []:
            atom = _SYMBOLS.get(word, word)
            if atom not in _ATOMS and not _is_currency(atom):
                if atom not in singulars:
                    raise UnknownUnitError(word, things)
                atom = singulars[atom]
            counts[atom] += -1 if place else 1
    return Unit(_powers(counts))


def printed_unit(text: str) -> Unit:
    """A unit from its own `str`, as in a bill or saved state, which declare no things."""
    words = frozenset(filter(_is_thing, re.findall(r"[^/-]+", text)))
    return parse_unit(text, words)


def unit_words() -> list[str]:
    """The built-in units, but for the currencies that are written by their codes alone."""
    return sorted(_ATOMS)


NUMBER = Unit()
PERCENT = parse_unit("%")
HOURS = parse_unit("h")
DAYS = parse_unit("day")
MONTHS = parse_unit("month")
KWH = parse_unit("kWh")
KW = parse_unit("kW")
