"""Times spread over columns of numbers: a year, a month and a day; an hour and its part."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl
from attrs import evolve

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import as_text
from tariffdsl.readers.headings import Heading
from tariffdsl.readers.times.labels import TimeColumn

TIME_PARTS = ("year", "month", "day", "quarter", "minute")


def with_parts(
    times: list[TimeColumn], parts: Mapping[str, pl.Series], origin: str
) -> list[TimeColumn]:
    """The time columns, with a date and a time of day put together from `parts`."""
    if {"year", "month", "day"} <= parts.keys():
        year, month, day = (_whole(parts[name]) for name in ("year", "month", "day"))
        dates = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)
        times = [TimeColumn(Heading("", ("date",)), "either", dates, "date"), *times]
    if "quarter" in parts or "minute" in parts:
        times = [
            _within_hour(one, parts, origin) if one.content == "count" else one for one in times
        ]
    return times


def _whole(cells: pl.Series) -> pl.Series:
    return as_text(cells).str.replace(r"\.0*$", "")


def _within_hour(hours: TimeColumn, parts: Mapping[str, pl.Series], origin: str) -> TimeColumn:
    """Hour-ending 1 and quarter 2 start at 00:15. Hour 1 and minute 15 are 01:15."""
    numbers = _whole(hours.cells).cast(pl.Int32, strict=False)
    side = hours.side
    if "quarter" in parts:
        if side == "either" and not (numbers == 0).any() and not (numbers == 24).any():
            raise data_error(
                "ambiguous-labels",
                f"the hours under {quoted(hours.heading.text)} in {origin} have no 0 and no 24",
                "call that column `hour ending` or `hour beginning`",
            )
        if side == "end" or (numbers == 24).any():
            numbers -= 1
        quarters = _whole(parts["quarter"]).cast(pl.Int16, strict=False).cast(pl.Int32)
        minutes, side = ((quarters - 1) * 15).cast(pl.String), "start"
    else:
        minutes = _whole(parts["minute"])
    clocks = numbers.cast(pl.String) + ":" + minutes.str.zfill(2)
    return evolve(hours, side=side, cells=clocks, content="clock")
