"""Tables stacked in one file under the same header."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.times.clock_changes import show_wall
from tariffdsl.readers.times.labels import Labels

_METER = r"(?im)^meter(?: ?(?:id|number|no\.?|#))?[ :#]+(\S*[0-9]\S*|[A-Z]) *$"
_DIRECTION = (
    r"(?im)^(?:(?:flow )?direction|channel|energy|type)?[ :]*"
    r"(delivered|received|imports?|exports?|net)(?: energy)?(?: \(\w+\))?[ :]*$"
)
_UNIT = r"(?im)^(?:uom|units? of measure)[ :]+(\S+) *$"


def with_title_columns(sheet: Sheet) -> Sheet:
    """Make a column of the meter, direction or unit that the lines above each table give."""
    if sheet.titles == ("",) and not any("eceived" in text for text in sheet.headings):
        return sheet
    headings = list(map(parse_heading, sheet.headings))
    roles = {heading.role for heading in headings}
    blocks = np.zeros(len(sheet.rows), np.int64) if sheet.blocks is None else sheet.blocks
    for role, pattern in [("meter", _METER), ("direction", _DIRECTION), ("unit", _UNIT)]:
        said = [set(re.findall(pattern, title)) for title in sheet.titles]
        if role == "direction" and any(time_side(h) and "received" in h.words for h in headings):
            said = [{"received"} for _ in said]
        if role in roles or any(len(names) != 1 for names in said):
            continue
        names = [names.pop() for names in said]
        if role != "meter" or len(set(names)) > 1:
            sheet = sheet.with_column(role, pl.Series(names).gather(blocks))
    return sheet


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
        raise data_error(
            "stacked-tables",
            f"{sheet.origin} holds {shared.height} stacked tables (from rows "
            f"{listed(map(str, shared['row']))}) that cover the same times, from "
            f"{show_wall(shared['time'][0])}, with nothing to tell them apart",
            "keep the one that is wanted, or head each by what it holds, as `load (kWh)` and "
            "`export (kWh)`",
        )
