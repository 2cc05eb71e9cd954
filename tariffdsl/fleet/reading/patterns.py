"""A short cut for an account whose rows differ from an earlier one's only in sound readings.

What the readers worked out from the headings and times of the one holds for the other.
"""

from __future__ import annotations

from collections import deque

import numpy as np
import polars as pl
from attrs import define, evolve, field, frozen

from tariffdsl.core.data import READING_SCALE
from tariffdsl.core.units import Unit
from tariffdsl.fleet.reading.plain_text import PlainText
from tariffdsl.readers.cells.numbers import read_rounded
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layouts import meter
from tariffdsl.readers.readings import Readings
from tariffdsl.readers.times.fast_path import regular_timeline
from tariffdsl.readers.times.labels import TimeColumn

_BY_ROW = {"layout", "where", "cumulative"}
"""Options under which a row's number is not simply its interval's reading."""


@frozen(eq=False)
class _Pattern:
    """`parts` has each column's place, its unit, and the readings that it gave."""

    headings: tuple[str, ...]
    kind: pl.DataType
    times: np.ndarray
    parts: list[tuple[int, Unit, Readings]]

    def readings_in(self, sheet: Sheet) -> list[Readings] | None:
        if sheet.headings != self.headings or len(sheet.rows) != len(self.times):
            return None
        times = sheet.columns[self.headings.index("start")]
        if times.dtype != self.kind or not np.array_equal(_ticks(times), self.times):
            return None
        found = []
        for place, unit, part in self.parts:
            cells = sheet.columns[place]
            if not cells.dtype.is_numeric():
                return None
            numbers = read_rounded(cells, unit, ".", READING_SCALE)
            if numbers.blank is not None or numbers.bad is not None or numbers.values.min() < 0:
                return None
            found.append(
                evolve(
                    part, values=numbers.values, origin=sheet.origin, rows=sheet.rows, cells=cells
                )
            )
        return found


def _ticks(times: pl.Series) -> np.ndarray:
    return times.to_numpy().view(np.int64)


@define
class Patterns:
    _plain: PlainText = field(factory=PlainText)
    _known: deque[_Pattern] = field(factory=lambda: deque(maxlen=4))

    def readings_in(self, sheet: Sheet, context: ReadContext) -> list[Readings]:
        """As `meter.readings_in`."""
        if sheet.asides or context.options.given().keys() & _BY_ROW:
            return meter.readings_in(sheet, context)
        sheet = self._plain.typed(sheet, context)
        for pattern in self._known:
            if found := pattern.readings_in(sheet):
                return found
        said = len(context.notes), len(context.diagnostics)
        found = meter.readings_in(sheet, context)
        if said == (len(context.notes), len(context.diagnostics)) and (
            new := _pattern(sheet, found, context)
        ):
            self._known.appendleft(new)
        return found


def _pattern(sheet: Sheet, parts: list[Readings], context: ReadContext) -> _Pattern | None:
    """Only of an unbroken run of metered readings, with no other columns."""
    if (
        context.options.columns
        or "start" not in sheet.headings
        or len(parts) + 1 != len(sheet.headings)
    ):
        return None
    times = sheet.columns[sheet.headings.index("start")]
    if not regular_timeline([TimeColumn(parse_heading("start"), "start", times, "stamp")], context):
        return None
    places = {id(cells): place for place, cells in enumerate(sheet.columns)}
    found = []
    for part in parts:
        place = places.get(id(part.cells))
        unit = None if place is None else parse_heading(sheet.headings[place]).unit
        if place is None or unit is None or not part.metered or part.flaw_kinds is not None:
            return None
        found.append((place, unit, part))
    return _Pattern(sheet.headings, times.dtype, _ticks(times), found)
