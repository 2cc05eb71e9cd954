"""Named values in full, as CSV for a spreadsheet."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from tariffdsl.compiler.grains import BILL
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import DataError, usage_error
from tariffdsl.core.row_names import copies_among
from tariffdsl.core.words import did_you_mean
from tariffdsl.engine import faults
from tariffdsl.engine.aggregates import billed_cells, empty_cells
from tariffdsl.render.csv import csv_text
from tariffdsl.tools.explain.report import show_heading
from tariffdsl.tools.explain.series import Series
from tariffdsl.tools.explain.trace import Tracer

_PLACES = 12


def _named(tracer: Tracer, name: str) -> Series:
    known = tracer.program.definitions
    if name not in known:
        repair = did_you_mean(name, known, "use a name from the tariff or from a line's working")
        raise usage_error(f"this tariff has no value `{name}`", repair, code="unknown-name")
    series = tracer.series(tracer.name(name))
    if series.size and series.value.trail and not series.sound.any():
        raise DataError(*faults.blame([(series.value.trail, np.ones(series.size, bool))], 0))
    return series


def _figure(series: Series, cell: int) -> Decimal | str:
    content = series.cell(cell) if series.sound[cell] else None
    if isinstance(content, Fraction):
        unit = series.type.unit
        return rounded(content / unit.size, _PLACES, 2 * unit.is_money)
    return "" if content is None and series.sound[cell] else series.shown(cell)


def _same_cells(one: Series, other: Series) -> bool:
    return (
        (one.grain.by, one.grain.width) == (other.grain.by, other.grain.width)
        and one.grain.is_time == other.grain.is_time
        and np.array_equal(one.axis.starts, other.axis.starts)
        and np.array_equal(one.axis.ends, other.axis.ends)
    )


def series_csv(tracer: Tracer, names: Sequence[str]) -> str:
    """A row for each cell within the bills, and for each outside them that has a value."""
    if not names:
        raise usage_error("no value is named", "give one of the tariff's names")
    known = tracer.program.definitions
    names = [
        copy
        for name in names
        for copy in ([name] if name in known else copies_among(known, name) or [name])
    ]
    context, columns = tracer.context, {name: _named(tracer, name) for name in names}
    first = columns[names[0]]
    for name, series in columns.items():
        if not _same_cells(first, series):
            message = f"`{names[0]}` (per {first.grain}) and `{name}` have different rows"
            raise usage_error(message, "write them to separate files")
    grain, axis, timeline = first.grain, first.axis, context.timeline
    wanted = billed_cells(context, grain) | np.any([s.present for s in columns.values()], axis=0)
    if grain.is_time and (empty := empty_cells(context, grain)) is not None:
        wanted &= ~empty[0]
    cells: Ints = np.flatnonzero(wanted).astype(np.int64)
    spans = cells // first.each

    table: list[tuple[str, Sequence[object]]] = []
    if grain.is_time:
        for heading, edges in (("start", axis.starts), ("end", axis.ends)):
            moments = (clock.local(axis.zone, edge) for edge in edges[spans].tolist())
            table.append((heading, [moment.isoformat("T", "minutes") for moment in moments]))
        bills = context.axis(BILL).holding(axis.starts[spans]).tolist()
        days = [timeline.bills[bill][0] if bill >= timeline.earlier else "" for bill in bills]
        table.append(("bill", days))
    elif grain.span == "row":
        table.append(("row", (spans + 1).tolist()))
    if grain.by:
        table.append(("period", [first.period(cell) for cell in cells]))
    if grain.width:
        table.append(("place", (cells % grain.width + 1).tolist()))
    for name, series in columns.items():
        table.append((show_heading(series.column(name)), [_figure(series, cell) for cell in cells]))
    headings, values = zip(*table, strict=True)
    return csv_text(headings, zip(*values, strict=True))
