"""Cells pasted from a spreadsheet: which rate each figure is for, and in what unit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction

from attrs import evolve

from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.syntax.source import plain
from tariffdsl.tools.update.entries import MOST_DECIMALS, as_typed, is_short_for
from tariffdsl.tools.update.figures import Figure, Slot

_STARTS_AS_A_FIGURE = re.compile(r"[-+($€£ ]*\.?[0-9]")
_SIGN_OF_A_UNIT = re.compile(r"[$¢€£/%]")

_Found = tuple[int, int, str]
"""A slot's place, the column that its entry came in, and the entry."""


def pasted(text: str, slots: Sequence[Slot]) -> dict[int, str]:
    """The entries in cells copied from a spreadsheet, by the place of the slot that each is for.

    Figures alone are taken in order, and must be one for each slot or for each price. With a
    label beside each, they may be any of them, in any order. A unit in a heading is theirs.
    """
    lines = plain(text.replace("\t", "\0")).split("\n")
    rows = [[cell.strip() for cell in line.split("\0")] for line in lines]
    rows = [row for row in rows if any(row)]
    headings = rows.pop(0) if rows and _has_headings(rows, slots) else []
    if not rows:
        raise _bad_paste("there is no figure in what was pasted", "copy the cells with the figures")
    found = _in_order(rows, slots) if _are_figures(rows) else [_labelled(r, slots) for r in rows]
    entries: dict[int, str] = {}
    for place, column, entry in found:
        if place in entries:
            raise _bad_paste(f"two rows are for `{slots[place].label}`", "keep one")
        entries[place] = _under(headings, column, entry, slots[place])
    return entries


def _are_figures(rows: list[list[str]]) -> bool:
    return all(_STARTS_AS_A_FIGURE.match(cell) for row in rows for cell in row if cell)


def _has_headings(rows: list[list[str]], slots: Sequence[Slot]) -> bool:
    """A first row that begins with a rate's label is that rate's, even if it lacks its figure."""
    cells = [cell for cell in rows[0] if cell]
    if any(map(_STARTS_AS_A_FIGURE.match, cells)):
        return False
    if len(cells) == 1 and _are_figures(rows[1:]):
        return True
    return not any(_places(" ".join(cells[: end + 1]), slots) for end in range(len(cells)))


def _bad_paste(message: str, repair: str) -> DataError:
    return data_error("bad-paste", message, repair)


def _in_order(rows: list[list[str]], slots: Sequence[Slot]) -> list[_Found]:
    cells = [(column, cell) for row in rows for column, cell in enumerate(row) if cell]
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
    return [(place, *cell) for place, cell in zip(places, cells, strict=True)]


def _words(text: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", text.lower()))


def _places(label: str, slots: Sequence[Slot]) -> list[int]:
    names = ((slot.label, slot.case, slot.row, f"{slot.rate} {slot.row}") for slot in slots)
    words = _words(label)
    return [place for place, own in enumerate(names) if words and words in map(_words, own)]


def _labelled(row: list[str], slots: Sequence[Slot]) -> _Found:
    """A row is its label's cells, then a figure, and then perhaps the figure's unit."""
    cells = [cell for cell in row if cell]
    figures = [at for at, cell in enumerate(cells) if at and _STARTS_AS_A_FIGURE.match(cell)]
    if len(figures) != 1:
        message = f"the row {quoted(' '.join(cells))} has {counted(len(figures), 'figure')}"
        raise _bad_paste(message, "copy two columns: the labels and the new figures")
    label = " ".join(cells[: figures[0]])
    matches = _places(label, slots)
    if len(matches) != 1:
        which = "more than one rate" if matches else "no rate"
        known = listed((f"`{slots[place].label}`" for place in matches or range(len(slots))), "or")
        raise _bad_paste(f"{which} is labelled {quoted(label)}", f"label it {known}")
    return matches[0], row.index(cells[figures[0]]), " ".join(cells[figures[0] :])


def _stated_unit(heading: str, old: Figure) -> Figure | None:
    """One of the unit that a heading states, as in `Rate ($/MWh)` or `Cents per kWh`."""
    words = re.sub(r"(?i)\bdollars?\b", "$", heading)
    words = re.sub(r"(?i)\b(cents?|mills?|pence)\b", lambda word: word[0].lower(), words)
    words = re.sub(r"(?i)\s*(/|\bper\b)\s*", "/", words)
    found = []
    for word in re.findall(r"[^\s()\[\],:]+", words):
        try:
            one = as_typed(f"1 {word}", old)
        except DataError:
            if _SIGN_OF_A_UNIT.search(word):
                raise _unclear_unit(heading) from None
            continue
        # A word such as `month` may be only a word.
        if one.unit.has_money or one.unit.is_metered or one.unit.agrees(old.unit) or word == "%":
            found.append(one)
        elif _SIGN_OF_A_UNIT.search(word):
            raise _unclear_unit(heading)
    if len({one.unit for one in found}) > 1:
        raise _unclear_unit(heading)
    return found[0] if found else None


def _unclear_unit(heading: str) -> DataError:
    repair = "write it like $/MWh, or copy the figures without it if they are in the old units"
    return _bad_paste(f"the unit in the heading {quoted(heading)} is unclear", repair)


def _under(headings: list[str], column: int, entry: str, slot: Slot) -> str:
    """The entry in its slot's unit, if its own heading or else the row of them states a unit."""
    old, heading = slot.figure, "".join(headings[column : column + 1])
    if not (stated := _stated_unit(heading, old)):
        heading = " ".join(headings)
        if not (stated := _stated_unit(heading, old)):
            return entry
    typed = as_typed(entry, old)
    if not is_short_for(typed.unit, stated.unit):
        message = f"{quoted(entry)} is not in the unit of its heading, {quoted(heading)}"
        raise _bad_paste(message, "copy the figures without the heading")
    if is_short_for(stated.unit, old.unit):
        return typed.digits
    if not stated.unit.agrees(old.unit):
        message = f"the heading {quoted(heading)} says {stated.unit}, and `{slot.label}` is {old}"
        raise _bad_paste(message, "copy only the rates that are in that unit, with their labels")
    number = typed.number * stated.unit.size / old.unit.size
    for places in range(MOST_DECIMALS + 1):
        if Fraction(rounded(number, places)) == number:
            return evolve(old, number=number, decimals=places).digits
    return f"{typed.digits} {stated.suffix.strip()}"
