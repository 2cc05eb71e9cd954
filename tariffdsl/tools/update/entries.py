"""New figures, as rate staff give them: typed, pasted from a spreadsheet, or as a percentage."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction

from attrs import evolve

from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import DataError, TariffError, data_error
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.syntax import tree
from tariffdsl.syntax.parser import parse_literal
from tariffdsl.syntax.source import plain
from tariffdsl.tools.update.figures import Figure, Slot

_NUMBER = r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]+(?:_[0-9]+)*)(?:\.[0-9]+)?|\.[0-9]+"
_ENTRY = re.compile(rf"([-+]?) ?([$€£]?) ?(-?)({_NUMBER}) ?((?:[^\s0-9.,]\S*)?)")
_STARTS_AS_A_FIGURE = re.compile(r"[-+($€£ ]*\.?[0-9]")


def read_figure(text: str, old: Figure) -> Figure:
    """A figure with no unit of its own takes that of the old one. Brackets make it negative."""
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
    typed = Figure.of(quantity, written)
    # `$5.93` will do for dollars per kW, and `14 cents` for cents per kWh.
    above = tuple(atom for atom in old.unit.atoms if atom[1] > 0)
    if typed.unit.atoms in ((), above) or typed.unit == old.unit:
        return evolve(old, number=typed.number, decimals=typed.decimals)
    if not typed.unit.agrees(old.unit):
        message = f"{quoted(text)} is in {typed.unit}, and the old figure is {old}"
        raise _bad_figure(message, "give the number alone, in the old unit, or its whole unit")
    return typed


def _bad_figure(message: str, repair: str) -> DataError:
    return data_error("bad-figure", message, repair)


def raised(old: Figure, percentage: str, decimals: int | None = None) -> str:
    """The old figure changed by a percentage, and rounded to `decimals` or else to its own."""
    number = re.fullmatch(r"([-+]?[0-9]{0,9}\.?[0-9]{1,9}) ?%?", plain(percentage).strip())
    if not number:
        repair = "write it like 3.5, or -2 for a fall"
        raise _bad_figure(f"{quoted(percentage)} is not a percentage", repair)
    places = old.decimals if decimals is None else decimals
    return f"{rounded(old.number * (1 + Fraction(number[1]) / 100), places):f}"


def pasted(text: str, slots: Sequence[Slot]) -> dict[int, str]:
    """The entries in cells copied from a spreadsheet, by the place of the slot that each is for.

    Figures alone are taken in order, and must be one for each slot or for each price. With a
    label beside each, they may be any of them, in any order.
    """
    lines = plain(text.replace("\t", "\0")).split("\n")
    rows = [[cell.strip() for cell in line.split("\0")] for line in lines]
    rows = [row for row in rows if any(row)]
    if rows and not any(map(_STARTS_AS_A_FIGURE.match, rows[0])):
        rows = rows[1:]  # The headings.
    if not rows:
        raise _bad_paste("there is no figure in what was pasted", "copy the cells with the figures")
    if all(_STARTS_AS_A_FIGURE.match(cell) for row in rows for cell in row if cell):
        return _in_order(rows, slots)
    entries: dict[int, str] = {}
    for row in rows:
        place, entry = _labelled(row, slots)
        if place in entries:
            raise _bad_paste(f"two rows are for `{slots[place].label}`", "keep one")
        entries[place] = entry
    return entries


def _bad_paste(message: str, repair: str) -> DataError:
    return data_error("bad-paste", message, repair)


def _in_order(rows: list[list[str]], slots: Sequence[Slot]) -> dict[int, str]:
    cells = [cell for row in rows for cell in row if cell]
    prices = [place for place, slot in enumerate(slots) if slot.is_price]
    places = list(range(len(slots))) if len(cells) == len(slots) else prices
    if len(cells) != len(places):
        message = (
            f"{counted(len(cells), 'figure')} came for {counted(len(places or slots), 'rate')}"
        )
        raise _bad_paste(message, "copy one for each, or copy their labels with them")
    lines = [slots[place].span.line for place in places]
    shape = [lines.count(line) for line in dict.fromkeys(lines)]
    widths = [sum(map(bool, row)) for row in rows]
    if len(rows) > 1 and max(widths) > 1 and widths != shape:
        message = "the figures are in rows and columns that the rates don't have"
        raise _bad_paste(message, "copy one column, in the order of the rates")
    return dict(zip(places, cells, strict=True))


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", text.lower()))


def _labelled(row: list[str], slots: Sequence[Slot]) -> tuple[int, str]:
    """A row is its label's cells, then a figure, and then perhaps the figure's unit."""
    cells = [cell for cell in row if cell]
    figures = [at for at, cell in enumerate(cells) if at and _STARTS_AS_A_FIGURE.match(cell)]
    if len(figures) != 1:
        message = f"the row {quoted(' '.join(cells))} has {counted(len(figures), 'figure')}"
        raise _bad_paste(message, "copy two columns: the labels and the new figures")
    label = " ".join(cells[: figures[0]])
    matches = [
        place
        for place, slot in enumerate(slots)
        if _words(label)
        in map(_words, (slot.label, slot.case, slot.row, f"{slot.rate} {slot.row}"))
    ]
    if len(matches) != 1:
        which = "more than one rate" if matches else "no rate"
        known = listed((f"`{slots[place].label}`" for place in matches or range(len(slots))), "or")
        raise _bad_paste(f"{which} is labelled {quoted(label)}", f"label it {known}")
    return matches[0], " ".join(cells[figures[0] :])
