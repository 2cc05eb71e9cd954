"""What a bill says of the layout that read its data."""

from __future__ import annotations

import numpy as np
from attrs import evolve

from tariffdsl.core.clock import HOUR
from tariffdsl.core.data import DataNote
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layout import ALWAYS, AT_CLOCK_CHANGES, is_like
from tariffdsl.readers.layouts.rows import cells_like
from tariffdsl.readers.readings import Readings
from tariffdsl.readers.times.clock_changes import changes_among
from tariffdsl.readers.times.stamps import Stamps


def note_layout(sheet: Sheet, found: list[Readings], context: ReadContext) -> None:
    """Name it, and give those of its notes that bear on this table."""
    if not (layout := context.layout):
        return
    context.notes.append(DataNote(f"Data was read by the layout {layout}."))
    if not layout.name and len(layout.headings) < 2:
        for heading, target in layout.columns.items():
            alone = evolve(layout, columns={heading: target})
            if "*" not in heading and not any(alone.targets(sheet.headings)):
                text = f"The layout names the column {quoted(heading)}, which {sheet.origin} lacks."
                context.notes.append(DataNote(text))
    for when, text in layout.notes.items():
        if when == AT_CLOCK_CHANGES:
            edges = np.concatenate([part.starts for part in found])
            for change in changes_among(context.home_zone, Stamps(edges)):
                start, end = change.instant - HOUR, change.instant + HOUR
                if edges.min() < end and start < edges.max():
                    context.notes.append(DataNote(text, start=start, end=end))
        elif when == ALWAYS or _has(sheet, when):
            context.notes.append(DataNote(text))


def _has(sheet: Sheet, condition: str) -> bool:
    """Whether any row meets a condition such as `Status=E`."""
    heading, _, value = condition.partition("=")
    columns = zip(sheet.headings, sheet.columns, strict=True)
    return any(
        is_like(text, heading) and cells_like(cells, [value]).any() for text, cells in columns
    )
