"""NEM12, the interval format of Australia's electricity market, as a table with a row a reading.

A 200 record names a channel, each 300 record under it holds one day, and 400 records give the
quality of parts of that day. The shipped layout `nem12` says what the channels are.

The `nemreader` package is not used: it reads values as binary floats, and needs pandas.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from attrs import define

from tariffdsl.core.clock import DAY, day_number
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Grid, Sheet
from tariffdsl.readers.context import ReadContext

_HEADINGS = ("NMI", "NMI suffix", "NMI and suffix", "UOM", "start", "end", "value", "quality flag")
_STEPS = {str(minutes): minutes * 60 for minutes in (1, 5, 10, 15, 30, 60)}


@define
class _Day:
    row: int
    channel: tuple[str, str, str, str]
    first: int
    step: int
    values: Sequence[str]
    flags: list[str]
    updated: str


def is_nem12(first_cells: Sequence[str]) -> bool:
    """Whether rows that begin with these are NEM12, whose 100 record may be missing."""
    kinds = [cell for cell in first_cells if cell.isdigit()][:3]
    return kinds == ["100", "200", "300"] or kinds[:2] == ["200", "300"]


def sheets_in(grid: Grid, context: ReadContext) -> list[Sheet]:
    """The readings, if the grid is NEM12."""
    if (
        not is_nem12(grid.cells.to_series(0).head(20).drop_nulls().to_list())
        or grid.cells.width < 9
    ):
        return []
    context.tell(grid.origin, "format", "NEM12")
    days = _latest(_days(grid), grid.origin, context)
    counts = [len(day.values) for day in days]
    of_day = np.repeat(np.arange(len(days)), counts)
    starts = np.concatenate([day.first + day.step * np.arange(len(day.values)) for day in days])
    ends = starts + np.array([day.step for day in days])[of_day]
    flags = pl.Series([flag for day in days for flag in day.flags])
    # N marks an interval with no data, whose value is only a placeholder.
    values = pl.Series([value for day in days for value in day.values]).set(flags == "N", None)
    columns = (
        *(
            pl.Series(names).gather(of_day)
            for names in zip(*(d.channel for d in days), strict=True)
        ),
        *(pl.Series(times * 1000).cast(pl.Datetime("ms")) for times in (starts, ends)),
        values,
        flags,
    )
    rows = np.array([day.row for day in days])[of_day]
    return [Sheet(grid.origin, _HEADINGS, columns, rows, grid.style)]


def _latest(days: list[_Day], origin: str, context: ReadContext) -> list[_Day]:
    """A day may be sent again, as when a read replaces an estimate. The latest update stands."""
    updates: dict[object, set[str]] = {}
    for day in days:
        updates.setdefault((day.channel[2], day.first), set()).add(day.updated)
    kept = []
    for day in days:
        times = updates[day.channel[2], day.first]
        if day.updated == max(times) or not all(re.fullmatch("[0-9]{14}", one) for one in times):
            kept.append(day)
        else:
            context.notes.append(DataNote(f"A later record replaces row {day.row} of {origin}."))
    return kept


def _days(grid: Grid) -> list[_Day]:
    days: list[_Day] = []
    channel, step = ("", "", "", ""), 0
    for row, cells in enumerate(grid.cells.fill_null("").iter_rows(), 1):
        where = f"{grid.origin}, row {row}"
        if cells[0] == "200":
            if cells[8] not in _STEPS:
                raise _malformed(where, f"{quoted(cells[8])} is not an interval's minutes")
            channel = cells[1], cells[4], f"{cells[1]} {cells[4]}", cells[7]
            step = _STEPS[cells[8]]
        elif cells[0] == "300":
            count = DAY // step
            flag = "".join(cells[2 + count : 3 + count])[:1].upper()
            if not re.fullmatch("[AEFNSV]", flag):
                raise _malformed(where, f"it doesn't have {count} readings and then their quality")
            first = _midnight(cells[1], where)
            updated = "".join(cells[5 + count : 6 + count])
            days.append(
                _Day(row, channel, first, step, cells[2 : 2 + count], [flag] * count, updated)
            )
        elif cells[0] == "400":
            flags, flag = days[-1].flags, cells[3][:1].upper()
            low, high = (
                int(cell) if re.fullmatch("[0-9]{1,4}", cell) else 0 for cell in cells[1:3]
            )
            if not 1 <= low <= high <= len(flags) or not re.fullmatch("[AEFNS]", flag):
                raise _malformed(where, "it is not a range of the day's intervals and a quality")
            flags[low - 1 : high] = [flag] * (high - low + 1)
        elif cells[0] not in ("100", "500", "900") and any(cells) and step:
            raise _malformed(where, f"{quoted(cells[0])} is not a kind of NEM12 record")
    for day in days:
        if "V" in day.flags:
            where = f"{grid.origin}, row {day.row}"
            raise _malformed(where, "its quality varies, and no 400 record gives all of it")
    return days


def _midnight(text: str, where: str) -> int:
    try:
        return day_number(date.fromisoformat(text)) * DAY
    except ValueError:
        raise _malformed(where, f"{quoted(text)} is not a date like 20250717") from None


def _malformed(where: str, what: str) -> DataError:
    return data_error("bad-nem12", f"{where}: {what}", "download the file again")
