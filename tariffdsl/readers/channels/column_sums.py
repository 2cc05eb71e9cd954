"""Columns that are parts of one input, such as a day and a night register, added row by row."""

from __future__ import annotations

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core.clock import Ints
from tariffdsl.core.data import NEVER_NEGATIVE, DataNote
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.numbers import largest
from tariffdsl.readers.cells.sheet import as_text
from tariffdsl.readers.channels.joining import in_common_terms
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.readings import FlawKind, Readings


def add_columns(columns: list[tuple[str, Readings]], context: ReadContext) -> list[Readings]:
    """`columns` has each one's heading and readings.

    A blank is a register that was not in use, unless some row shows that all are filled in.
    """
    if len(columns) == 1:
        return [columns[0][1]]
    used = {heading: part for heading, part in columns if (_kinds(part) != FlawKind.BLANK).any()}
    if len({heading for heading, _ in columns}) < len(columns):
        used = {f"{heading} #{at}": part for at, (heading, part) in enumerate(columns, 1)}
    parts = list(used.values()) or [columns[0][1]]
    first = parts[0]
    if first.dial:
        # Each dial rolls over by itself, so they are added as meters are, once they give use.
        return [evolve(part, meter=f"{part.meter} {name}".strip()) for name, part in used.items()]
    unit, scale, values = in_common_terms(parts)
    if sum(map(largest, values)) >= 2**62:
        values = [column.astype(object) for column in values]
    kinds = np.stack([_kinds(part) for part in parts])
    blank = kinds == FlawKind.BLANK
    text = f"{first.name} is the sum of the columns {listed(map(quoted, used))}"
    if first.metered and len(parts) > 1 and blank.any(axis=0).all():
        kinds = np.where(blank & ~blank.all(axis=0), FlawKind.NONE, kinds)
        text += ", in which a blank beside a reading counts as nothing"
    if len(parts) > 1:
        context.notes.append(DataNote(f"{text}.", first.name))
    worst = kinds.max(axis=0)
    # A message about a bad reading shows the cell that is bad.
    by_column = pl.concat([as_text(part.cells).rename("") for part in parts])
    cells = by_column.gather(kinds.argmax(axis=0) * len(worst) + np.arange(len(worst)))
    total = np.sum(values, axis=0)
    kept = worst if worst.any() else None
    return [evolve(first, unit=unit, scale=scale, values=total, cells=cells, flaw_kinds=kept)]


def _kinds(part: Readings) -> Ints:
    kinds = np.zeros(len(part.starts), np.int64) if part.flaw_kinds is None else part.flaw_kinds
    if part.name in NEVER_NEGATIVE:
        return np.where(part.values < 0, FlawKind.NEGATIVE, kinds)
    return kinds
