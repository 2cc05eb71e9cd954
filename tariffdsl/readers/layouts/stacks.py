"""Tables stacked in one file under the same header."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np
import polars as pl

from tariffdsl.core.errors import Choice
from tariffdsl.core.words import listed
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.cells.spelling import currencies_in
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.layout import looked_up
from tariffdsl.readers.options import NO_LAYOUT
from tariffdsl.readers.times.clock_changes import show_wall
from tariffdsl.readers.times.labels import Labels
from tariffdsl.readers.zone_names import zone_in_line

_ABOVE = {
    "meter": r"(?im)^meter(?: ?(?:id|number|no\.?|#))?[ :#]+(\S*[0-9]\S*|[A-Z]) *$",
    "direction": r"(?im)^(?:(?:flow )?direction|channel|energy|type)?[ :]*"
    r"(delivered|received|imports?|exports?|net)(?: energy)?(?: \(\w+\))?[ :]*$",
    "unit": r"(?im)^(?:uom|units? of measure)[ :]+(\S+) *$",
}


def with_title_columns(sheet: Sheet, context: ReadContext) -> Sheet:
    """Make a column of the meter, direction or unit that the lines above each table give.

    A table's number serves as its direction, where an option or the layout names `table 2`.
    """
    own = context.layout.above if context.layout else {}
    blocks = np.zeros(len(sheet.rows), np.int64) if sheet.blocks is None else sheet.blocks
    if len(sheet.table_numbers) > 1:
        tables = [f"table {number}" for number in sheet.table_numbers]
        if context.target(*tables) or looked_up(
            context.layout.directions if context.layout else {}, tables
        ):
            sheet = sheet.with_column("direction", pl.Series(tables).gather(blocks))
    if sheet.titles == ("",) and not own and not any("eceived" in text for text in sheet.headings):
        return sheet
    headings = list(map(parse_heading, sheet.headings))
    for role, pattern in (_ABOVE | dict(own)).items():
        found = pl.Series(sheet.titles).str.extract_all(pattern)
        said = [set(matches.str.extract(pattern, 1).drop_nulls()) for matches in found]
        if role == "direction" and any(time_side(h) and "received" in h.words for h in headings):
            said = [{"received"} for _ in said]
        if any(len(names) != 1 for names in said):
            if role in own:
                message = f"the lines above the table in {sheet.origin} don't give one {role}"
                repair = "download it again, and keep the lines at its top"
                raise undecided("bad-layout", message, repair, [choice(layout=NO_LAYOUT)])
        elif all(heading.role != role for heading in headings):
            names = [names.pop() for names in said]
            if role != "meter" or len(set(names)) > 1:
                sheet = sheet.with_column(role, pl.Series(names).gather(blocks))
    return sheet


def says_how_to_read(line: str) -> bool:
    """Whether a title gives a zone, a currency, a unit or the like, and not just a name."""
    says = any(re.search(pattern, line) for pattern in _ABOVE.values())
    return bool(
        says or zone_in_line(line, "UTC") or currencies_in(line) or "ending" in line.lower()
    )


def refuse_overlap(sheet: Sheet, labels: Labels) -> None:
    """Refuse tables that mostly cover the same times. A few shared rows are mere duplicates."""
    if sheet.blocks is None:
        return
    times = labels.first.walls + (0 if labels.counts is None else labels.counts)
    frame = pl.DataFrame({"time": times, "block": sheet.blocks, "row": sheet.rows})
    shared = (
        frame.with_columns(shared=pl.col("block").n_unique().over("time") > 1)
        .group_by("block", maintain_order=True)
        .agg(pl.col("shared").mean(), pl.col("row").min(), pl.col("time").filter("shared").min())
        .filter(pl.col("shared") > 0.5)
    )
    if shared.height > 1:
        raise undecided(
            "stacked-tables",
            f"{sheet.origin} holds {shared.height} stacked tables (from rows "
            f"{listed(map(str, shared['row']))}) that cover the same times, from "
            f"{show_wall(shared['time'][0])}, with nothing to tell them apart",
            "head each by what it holds, as `load (kWh)` and `export (kWh)`",
            _table_choices([sheet.table_numbers[at] for at in shared["block"]]),
        )


def _table_choices(numbers: list[int]) -> Iterator[Choice]:
    for number in numbers:
        yield choice("which leaves out the other tables", table_number=str(number))
    for load, export in permutations(numbers, 2) if len(numbers) <= 3 else ():
        names = {load: "load", export: "export"}
        yield choice(columns={f"table {one}": names.get(one, "ignore") for one in numbers})
