"""New figures, as rate staff give them: typed, or as a percentage."""

from __future__ import annotations

import re
from fractions import Fraction

from attrs import evolve

from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import DataError, TariffError, data_error
from tariffdsl.core.units import Unit
from tariffdsl.core.words import quoted
from tariffdsl.syntax import tree
from tariffdsl.syntax.parser import parse_literal
from tariffdsl.syntax.source import plain
from tariffdsl.tools.update.figures import Figure

_NUMBER = r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]+(?:_[0-9]+)*)(?:\.[0-9]+)?|\.[0-9]+"
_ENTRY = re.compile(rf"([-+]?) ?([$€£]?) ?(-?)({_NUMBER}) ?((?:[^\s0-9.,]\S*)?)")
MOST_DECIMALS = 12
# A change is shown to a tenth of a percent, so one that is this near reads as the one asked for.
_NEAR = Fraction(5, 10_000)


def read_figure(text: str, old: Figure) -> Figure:
    """A figure with no unit of its own takes that of the old one, and at least its decimals."""
    typed = as_typed(text, old)
    if is_short_for(typed.unit, old.unit):
        return evolve(old, number=typed.number, decimals=max(typed.decimals, old.decimals))
    if not typed.unit.agrees(old.unit):
        message = f"{quoted(text)} is in {typed.unit}, and the old figure is {old}"
        raise _bad_figure(message, "give the number alone, in the old unit, or its whole unit")
    return typed


def is_short_for(typed: Unit, whole: Unit) -> bool:
    """A number alone will do for any unit, `$5.93` for $/kW, and `14 cents` for cents/kWh."""
    return typed == whole or typed.atoms in ((), tuple(atom for atom in whole.atoms if atom[1] > 0))


def as_typed(text: str, old: Figure) -> Figure:
    """With only the unit that the text gives. Brackets make it negative."""
    cleaned = " ".join(plain(text).split())
    in_brackets = re.fullmatch(r"\((.*)\)", cleaned)
    entry = _ENTRY.fullmatch(f"-{in_brackets[1]}" if in_brackets else cleaned)
    if not cleaned:
        raise _bad_figure("there is no figure", f"type {old.digits} to keep the old one")
    if not entry or (entry[1] and entry[3]):
        repair = f"write it like {old.digits}, with a point for the decimal mark"
        raise _bad_figure(f"{quoted(text)} is not a figure", repair)
    minus = "-" if "-" in (entry[1], entry[3]) else ""
    sign, digits, suffix = entry[2], entry[4].replace(",", ""), entry[5]
    space = "" if suffix in ("", "%") or sign else " "
    written = f"{minus}{sign}{digits}{space}{suffix}"
    try:
        quantity = parse_literal(written, old.unit.things)
    except TariffError as error:
        first = error.diagnostics[0]
        raise _bad_figure(f"{quoted(text)} can't be read: {first.message}", first.help) from None
    assert isinstance(quantity, tree.Quantity)
    return Figure.of(quantity, written)


def _bad_figure(message: str, repair: str) -> DataError:
    return data_error("bad-figure", message, repair)


def raised(old: Figure, percentage: str, decimals: str = "") -> str:
    """The old figure changed by a percentage, and rounded to `decimals`.

    If those are blank it keeps its own, and takes more where they would give another percentage.
    """
    exact = _exactly_raised(old, percentage)
    if decimals.strip():
        if decimals.strip() not in map(str, range(MOST_DECIMALS + 1)):
            repair = f"give a whole number from 0 to {MOST_DECIMALS}, or leave it blank"
            raise _bad_figure(f"{quoted(decimals)} is not a number of decimals", repair)
        return f"{rounded(exact, int(decimals)):f}"
    places = old.decimals
    while misses(old, percentage, f"{rounded(exact, places):f}"):
        places += 1
    return f"{rounded(exact, places):f}"


def misses(old: Figure, percentage: str, digits: str) -> bool:
    """Whether rounding to these digits has made it another percentage than the one asked for."""
    return abs(Fraction(digits) - _exactly_raised(old, percentage)) > _NEAR * abs(old.number)


def _exactly_raised(old: Figure, percentage: str) -> Fraction:
    number = re.fullmatch(r"([-+]?[0-9]{0,9}\.?[0-9]{1,9}) ?%?", plain(percentage).strip())
    if not number:
        repair = "write it like 3.5, or -2 for a fall"
        raise _bad_figure(f"{quoted(percentage)} is not a percentage", repair)
    return old.number * (1 + Fraction(number[1]) / 100)
