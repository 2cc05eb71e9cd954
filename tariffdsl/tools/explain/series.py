"""One account's cells of a value, and the words for them."""

from __future__ import annotations

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from tariffdsl.compiler.ir import Type
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import rounded, show_quantity
from tariffdsl.core.int_arrays import Array, Mask, row
from tariffdsl.core.units import Unit
from tariffdsl.core.words import counted, listed
from tariffdsl.engine import faults
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.groups import Groups
from tariffdsl.engine.values import Value, show_cell
from tariffdsl.tools.explain.steps import ROUGH_PLACES, Column, Figure

_MOST_ROWS, _MOST_EVENT_ROWS = 12, 64
FEW_STRETCHES, _MOST_STRETCHES, MOST_RUNS = 6, 12, 48
_CLOCK_SPANS = ("reading", "rolling", "minutes", "event", "event hour")


def figure_of(number: Fraction, unit: Unit) -> Decimal:
    """A rate keeps all the digits that it may have been filed with."""
    places = 4 if unit.is_money else 8 if unit.has_money else 6
    return rounded(
        number / unit.size, places, 2 if unit.is_money or str(unit).startswith("$") else 0
    )


def _is_quantity(unit: Unit) -> bool:
    return bool(unit.dimension) and not unit.has_money


def words_for(number: Fraction, unit: Unit) -> str:
    name, figure = str(unit), figure_of(number, unit)
    if name in ("$", "%", ""):
        return show_quantity(number, unit, 4 if unit.is_money else 6)
    if _is_quantity(unit) and abs(figure) >= 1:
        figure = rounded(number / unit.size, ROUGH_PLACES, 0)
    return f"{figure:,f} {unit.named_for(number / unit.size)}"


class Series:
    """`cells` are always places in the value's own grain."""

    def __init__(self, context: Context, value: Value, kind: Type) -> None:
        self.value, self.type, self.grain = value, kind, kind.grain
        self.axis, self.each = context.axis(kind.grain), cells_per_span(kind.grain)
        self.size = len(self.axis) * self.each
        self._labels = context.program.period_labels
        self.sound: Mask = self._own(~faults.flagged(value.trail))
        self.present: Mask = self._own(value.usable)

    def _own(self, array: Array) -> Array:
        return row(array, 0, self.size) if self.size else np.zeros(0, array.dtype)

    @property
    def truth(self) -> Mask:
        """Yes, or not zero."""
        holds: Mask = self._own(self.value.truth) & self.present
        return holds

    @property
    def most_rows(self) -> int:
        """Events are few, and each is worth seeing."""
        return _MOST_EVENT_ROWS if self.grain.span.startswith("event") else _MOST_ROWS

    def cell(self, cell: int) -> Cell:
        return self.value.cell(self.type, 0, int(cell))

    def ranks(self, cells: Ints) -> Array:
        """IntArray numbers in the order of the values, and with their signs."""
        together = Groups(np.zeros(len(cells), np.int64), 1)
        return row(together.aligned(self.value.data.take(cells[None]))[0].array, 0, len(cells))

    def total(self, cells: Ints) -> Fraction:
        together = Groups(np.zeros(len(cells), np.int64), 1)
        return together.sum(self.value.data.take(cells[None])).at(0, 0)

    def is_uniform(self, cells: Ints) -> bool:
        present = self.present[cells]
        if not present.all() or not len(cells):
            return not present.any()
        data = self.value.data
        return bool(data.take(cells[None]).compare(data.take(cells[None, :1]), np.equal).all())

    # ---- Words

    def column(self, name: str) -> Column:
        unit = self.type.unit
        return Column(name, str(unit) if self.type.kind == "number" else "", _is_quantity(unit))

    def figure(self, cell: int) -> Figure:
        number = self.cell(cell)
        if self.sound[cell] and isinstance(number, Fraction):
            return figure_of(number, self.type.unit)
        return self.shown(cell)

    def shown(self, cell: int) -> str:
        if not self.sound[cell]:
            return "not known"
        content = self.cell(cell)
        if isinstance(content, Fraction):
            return words_for(content, self.type.unit)
        return show_cell(content, self.type, self.axis.zone)

    def period(self, cell: int) -> str:
        split = self.grain.by
        return split.periods[cell % self.each // (self.grain.width or 1)] if split else ""

    def when(self, cell: int) -> str:
        period = self.period(cell)
        return ", ".join(filter(None, [self._span(cell // self.each), self._labels.get(period)]))

    def at(self, cell: int) -> str:
        word = (
            "at" if self.grain.span in _CLOCK_SPANS else "on" if self.grain.span == "day" else "in"
        )
        return f"{word} {self.when(cell)}"

    def _span(self, span: int) -> str:
        zone, start, end = self.axis.zone, int(self.axis.starts[span]), int(self.axis.ends[span])
        if not self.grain.is_time:
            return f"row {span + 1}" if self.grain.span == "row" else ""
        if self.grain.span in _CLOCK_SPANS:
            return clock.show_time(zone, start)
        first, after = clock.local(zone, start).date(), clock.local(zone, end).date()
        is_month = first.day == after.day == 1 and after - first <= timedelta(31)
        return f"{first:%Y-%m}" if is_month else show_stretch(zone, start, end)

    @property
    def noun(self) -> str:
        grain = self.grain
        if grain.span == "minutes":
            return "hour" if grain.minutes == 60 else f"{grain.minutes}-minute interval"
        if grain.span == "rolling":
            return f"{grain.minutes}-minute window"
        plain = {"constant": "period" if grain.by else "value", "data": "value"}
        return plain.get(grain.span, grain.span)

    @property
    def heading(self) -> Column:
        return Column("from" if self.grain.span in ("reading", "minutes") else self.noun)

    def count(self, number: int | np.integer[Any]) -> str:
        noun = "value" if self.grain.by or self.grain.width else self.noun
        return counted(int(number), noun)

    def times(self, cells: Ints, most: int) -> str:
        """Neighbours are joined into stretches."""
        if self.each > 1 or not self.grain.is_time or self.grain.span == "event":
            words = [self.when(cell) for cell in cells[:most]] + [""] * (len(cells) - most)
        else:
            stretches = self.axis.stretches(cells)
            words = [show_stretch(self.axis.zone, *each) for each in stretches[:most]]
            words += [""] * (len(stretches) - most)
        return listed(words, most=most)

    def summary(self, cells: Ints) -> str:
        """What to say of more cells than can be listed."""
        if self.type.kind == "yes/no":
            return self.answers(cells)
        present = cells[self.present[cells]]
        if not len(present):
            return "none throughout"
        if self.type.kind == "choice":
            _, first, counts = np.unique(self.ranks(present), return_index=True, return_counts=True)
            pairs = zip(present[first], counts.tolist(), strict=True)
            return listed(f"{self.shown(cell)} in {self.count(count)}" for cell, count in pairs)
        ranks = self.ranks(present)
        lowest, highest = present[np.argmin(ranks)], present[np.argmax(ranks)]
        parts = [
            f"lowest {self.shown(lowest)}",
            f"highest {self.shown(highest)} {self.at(highest)}",
        ]
        if self.type.kind == "number":
            total, unit = self.total(present), self.type.unit
            mean = f"average {words_for(total / len(present), unit)}"
            parts.insert(0, f"{words_for(total, unit)} in all" if self.type.is_amount else mean)
            if zeros := len(present) - np.count_nonzero(ranks):
                if not ranks.min():
                    del parts[1]
                parts.append(f"zero in {zeros:,}")
        if len(present) < len(cells):
            parts.append(f"none in {len(cells) - len(present):,}")
        return "; ".join(parts)

    def answers(self, cells: Ints, most: int | None = None) -> str:
        """How often a condition held, and when, unless that takes more than `most` stretches."""
        holds = self.truth[cells]
        yes, no = cells[holds], cells[~holds & self.present[cells]]
        words = f"yes in {len(yes):,} of {self.count(len(cells))}"
        answer, fewer = ("yes", yes) if len(yes) <= len(no) or most == MOST_RUNS else ("no", no)
        if most is None:
            # A calendar's pattern is plain from its formula: only its exceptions are news.
            most = FEW_STRETCHES if self.value.static else _MOST_STRETCHES
        is_long = np.count_nonzero(np.diff(fewer) > 1) >= most and most != MOST_RUNS
        if is_long or not len(yes) or not len(no):
            return words
        return f"{words}{': ' if answer == 'yes' else '; no in '}{self.times(fewer, most)}"
