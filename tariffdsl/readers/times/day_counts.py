"""Hours or intervals that are numbered within their day, as in hour-ending 1 to 24."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, HOUR, Ints
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.options import Length, parse_length
from tariffdsl.readers.times.clock_changes import blank_rows, changes_among, show_wall
from tariffdsl.readers.times.labels import Labels
from tariffdsl.readers.times.stamps import NO_OFFSET, Stamps

_STEPS = {
    DAY // step + extra * HOUR // step - from_zero: step
    for step in (1800, 900, 600, 300)
    for extra in (-1, 0, 1)
    for from_zero in (0, 1)
}
"""The highest number of a day, and the seconds that each then stands for."""


def from_counts(
    labels: Labels, counts: Ints, sheet: Sheet, values: Sequence[pl.Series], context: ReadContext
) -> tuple[Labels, Length, Ints]:
    """Ordinary labels, their length, and which rows they are for."""
    step = _step(counts, sheet, context)
    per_day = DAY // step
    by_end = _counts_from_one(labels, counts, per_day, sheet, context)
    days = labels.first.walls
    given = labels.first.offsets
    offsets = np.full(len(days), NO_OFFSET) if given is None else given.copy()
    ordinals = counts + (not by_end)
    blank = blank_rows(values, np.arange(len(days)))
    allowed = np.full(len(days), per_day)
    for change in changes_among(labels.zone, labels.first):
        rows = np.flatnonzero(days == change.low // DAY * DAY)
        read = ordinals[rows[~blank[rows]]]
        total = per_day + (change.before - change.after) // step
        if not read.size or read.max() != total:
            continue
        if step == HOUR and change.repeats and _extra_hour_is_inserted(read):
            ordinals[rows[ordinals[rows] == total]] = change.high % DAY // HOUR
        elif change.repeats or len(set(read.tolist())) == total:
            # The day's intervals are numbered straight through, whatever the clock does.
            offsets[rows], allowed[rows] = change.before, total
            if change.repeats:
                context.notes.append(
                    DataNote(
                        f"{sheet.origin} numbers {show_wall(change.low)[:10]} up to {total}, "
                        "which was read as counting on from midnight through the clock change.",
                        start=change.instant - HOUR,
                        end=change.instant + HOUR,
                    )
                )
    beyond = (ordinals > allowed) | (ordinals < 1)
    for place in np.flatnonzero(beyond & ~blank)[:1]:
        raise data_error(
            "bad-time",
            f"{sheet.origin}, row {sheet.rows[place]}: {clock.day_date(days[place] // DAY)} has "
            f"no hour or interval number {counts[place]}",
            "correct it, or name the zone whose clock the file keeps in its heading",
        )
    kept = np.flatnonzero(~beyond)
    if not kept.size:
        raise data_error("empty-file", f"{sheet.origin} has no readings", "export it again")
    walls = days + (ordinals - (not by_end)) * step
    stamps = Stamps(walls, offsets, timed=np.ones(len(days), bool)).take(kept)
    return Labels(stamps, "end" if by_end else "start", labels.zone), Length(step), kept


def _step(counts: Ints, sheet: Sheet, context: ReadContext) -> int:
    given = parse_length(context.options.interval or "")
    if given and 0 < given.seconds <= HOUR:
        return given.seconds
    highest = int(counts.max())
    if highest <= 25 or (counts > 25).sum() * 4 < len(counts):
        return HOUR
    if highest not in _STEPS:
        raise undecided(
            "unknown-interval",
            f"{sheet.origin} numbers each day's intervals up to {highest}, which fits no length",
            "give each row its time of day",
            (choice(interval=length) for length in ("30min", "15min", "5min")),
        )
    return _STEPS[highest]


def _counts_from_one(
    labels: Labels, counts: Ints, per_day: int, sheet: Sheet, context: ReadContext
) -> bool:
    has_zero, has_last = counts.min() == 0, counts.max() >= per_day
    if context.options.labels or labels.side == "end":
        return labels.side == "end"
    if has_zero or (labels.side == "start" and not has_last):
        return False
    if has_last:
        return True
    raise undecided(
        "ambiguous-labels",
        f"the hours in {sheet.origin} include neither 0 nor 24, so they may be starts or ends",
        "head them `hour ending` or `hour beginning`",
        [choice(labels="end"), choice(labels="start")],
    )


def _extra_hour_is_inserted(hours: Ints) -> bool:
    """Some markets call the repeated hour 25 and list it where it falls: 1, 2, 25, 3."""
    return 0 < int(hours.argmax()) < len(hours) - 1
