"""A short cut for text in the plain form, which the readers take far faster as times and floats.

It applies only where the result is the same: an unbroken run of readings, with no other columns.
"""

from __future__ import annotations

import re
from collections import deque

import polars as pl
from attrs import define, evolve, field

from tariffdsl.core.errors import DataError
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layouts.columns import input_named
from tariffdsl.readers.times.fast_path import regular_timeline
from tariffdsl.readers.times.labels import TimeColumn
from tariffdsl.readers.times.stamps import read_stamps

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9]{2}:[0-9]{2}")
_FLOAT_DIGITS = 15
"""A decimal this short is the shortest form of its float, which is what the readers round."""


@define
class PlainText:
    """Remembers the last few columns of times, since most accounts have the same one."""

    _seen: deque[tuple[pl.Series, pl.Series | None]] = field(factory=lambda: deque(maxlen=4))

    def typed(self, sheet: Sheet, context: ReadContext) -> Sheet:
        if sheet.headings.count("start") != 1 or context.options.columns or context.wanted is None:
            return sheet
        columns = list(sheet.columns)
        at = sheet.headings.index("start")
        if columns[at].dtype != pl.String:
            return sheet
        others = {p: parse_heading(text) for p, text in enumerate(sheet.headings) if p != at}
        names = {place: input_named(heading, context) for place, heading in others.items()}
        if not all(names.values()) or (times := self._times(columns[at], context)) is None:
            return sheet
        columns[at] = times
        texts = [place for place in others if columns[place].dtype == pl.String]
        # Any comma has a say in what the file's decimal mark is.
        if not (
            context.options.decimal
            or sheet.style.separator == ";"
            or sheet.style.decimal in ("comma", "unclear")
        ) and not any(columns[place].str.contains(",", literal=True).any() for place in texts):
            for place in texts:
                if context.wanted[names[place] or ""].metered and others[place].unit:
                    columns[place] = _as_floats(columns[place])
        return evolve(sheet, columns=tuple(columns))

    def _times(self, texts: pl.Series, context: ReadContext) -> pl.Series | None:
        for seen, times in self._seen:
            if len(seen) == len(texts) and seen[0] == texts[0] and seen.equals(texts):
                return times
        self._seen.appendleft((texts, times := _regular_times(texts, context)))
        return times


def _regular_times(texts: pl.Series, context: ReadContext) -> pl.Series | None:
    if not _ISO.match(texts[0] or ""):
        return None
    try:
        (stamps,) = read_stamps([texts], context, "")
    except DataError:
        return None
    if stamps.bad is not None or not (stamps.offsets is None or stamps.are_fixed):
        return None
    seconds = stamps.walls if stamps.offsets is None else stamps.walls - stamps.offsets
    times = pl.Series(seconds * 1000).cast(pl.Datetime("ms", "UTC" if stamps.are_fixed else None))
    column = TimeColumn(parse_heading("start"), "start", times, "stamp")
    return times if regular_timeline([column], context) else None


def _as_floats(texts: pl.Series) -> pl.Series:
    floats = texts.cast(pl.Float64, strict=False)
    short = texts.str.contains(rf"^[0-9.]{{1,{_FLOAT_DIGITS}}}$").all()
    return floats if short and not floats.has_nulls() else texts
