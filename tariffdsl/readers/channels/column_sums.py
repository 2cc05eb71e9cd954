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
from tariffdsl.readers.channels.dials import refuse_running_total
from tariffdsl.readers.channels.joining import in_common_terms
from tariffdsl.readers.choices import choice, undecided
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
    if context.layout and len(parts) > 2:
        _refuse_a_total_among(used)
    if first.dial:
        # Each dial rolls over by itself, so they are added as meters are, once they give use.
        return [evolve(part, meter=f"{part.meter} {name}".strip()) for name, part in used.items()]
    for heading, part in used.items() if first.metered else ():
        refuse_running_total(part, f"the column {quoted(heading)}", context)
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


def _refuse_a_total_among(columns: dict[str, Readings]) -> None:
    """A layout's patterns may take in a total with its parts, which would count them twice."""
    parts = list(columns.values())
    values = [column.astype(object) for column in in_common_terms(parts)[2]]
    total = np.sum(values, axis=0)
    for heading, own in zip(columns, values, strict=True):
        if own.any() and 100 * abs(total - 2 * own).sum() <= abs(own).sum():
            raise undecided(
                "ambiguous-columns",
                f"{quoted(heading)} in {parts[0].origin} is the sum of the others"
                f" that hold {parts[0].name}",
                "delete that column",
                [choice(columns={heading: parts[0].name})],
            )


def _kinds(part: Readings) -> Ints:
    if part.name in NEVER_NEGATIVE:
        return np.where(part.values < 0, FlawKind.NEGATIVE, part.each_flaw_kind())
    return part.each_flaw_kind()
