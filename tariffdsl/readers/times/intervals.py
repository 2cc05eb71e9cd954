"""From each row's label to the interval that it covers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, HOUR, Ints
from tariffdsl.core.data import FOREVER
from tariffdsl.core.errors import DataError, Diagnostic
from tariffdsl.readers.cells.sheet import Bools, Sheet
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import LISTED_ROWS, ReadContext
from tariffdsl.readers.layout import LATE_AUTUMN
from tariffdsl.readers.options import Length, parse_length
from tariffdsl.readers.times import clock_changes as changes
from tariffdsl.readers.times.clock_changes import show_wall, to_instants
from tariffdsl.readers.times.day_counts import from_counts
from tariffdsl.readers.times.labels import Labels, shifted
from tariffdsl.readers.times.spacing import commonest, find_length, off_grid
from tariffdsl.readers.times.stamps import NO_OFFSET, Stamps
from tariffdsl.readers.times.zones import at_offset


@frozen(eq=False)
class Timeline:
    """Intervals in the file's order. `places` gives each one's row, where they aren't one to one.

    A row that covers both autumn hours has two intervals, with a `share` of 1 and of 2.
    """

    starts: Ints
    ends: Ints
    places: Ints | None = None
    shares: Ints | None = None
    misaligned: Bools | None = None
    dated: bool = False


def timeline_of(
    labels: Labels, sheet: Sheet, values: Sequence[pl.Series], context: ReadContext
) -> Timeline:
    """`values` are the columns to be read, whose blanks and copies help at clock changes."""
    if labels.dated:
        return _dated(labels, sheet)
    if context.layout and context.layout.repeated_hour == LATE_AUTUMN:
        labels = _with_autumn_in_place(labels)
    if labels.last is not None:
        return _between(labels, labels.last, sheet, values, context)
    length = parse_length(context.options.interval or "")
    kept = None
    if labels.counts is not None:
        labels, length, kept = from_counts(labels, labels.counts, sheet, values, context)
        sheet, values = sheet.take(kept), [column.gather(kept) for column in values]
    timeline = _from_one_label(labels, length, sheet, values, context)
    if kept is None:
        return timeline
    return evolve(timeline, places=kept if timeline.places is None else kept[timeline.places])


def dial_timeline(
    labels: Labels, sheet: Sheet, values: Sequence[pl.Series], context: ReadContext
) -> Timeline:
    """The instant at which each row's dial was read, as both its start and its end."""
    if labels.last is None and labels.counts is None:
        settler = changes.Settler(labels.first, labels.zone, sheet, values, context)
        kept = np.delete(np.arange(len(sheet.rows)), settler.dropped)
        timeline = Timeline(settler.instants[kept], settler.instants[kept], kept)
    else:
        timeline = timeline_of(labels, sheet, values, context)
        if labels.last is not None and not context.options.labels:
            raise undecided(
                "ambiguous-labels",
                f"each row of {sheet.origin} has two times, and its dial was read at one of them",
                "keep one column of times",
                [choice(labels="end"), choice(labels="start")],
            )
        at_start = (context.options.labels or labels.side) == "start"
        instants = timeline.starts if at_start else timeline.ends
        once = slice(None) if timeline.shares is None else timeline.shares != (2 if at_start else 1)
        places = None if timeline.places is None else timeline.places[once]
        timeline = Timeline(instants[once], instants[once], places)
    context.tell(sheet.origin, "times mark", "when each dial was read")
    return timeline


def _with_autumn_in_place(labels: Labels) -> Labels:
    first, moved = changes.relabel_late_autumn(labels.first, labels.zone)
    if labels.last is None or not moved.size:
        return evolve(labels, first=first)
    ends = labels.last.walls.copy()
    ends[moved] = first.walls[moved] + commonest(ends - labels.first.walls)
    return evolve(labels, first=first, last=evolve(labels.last, walls=ends))


def _dated(labels: Labels, sheet: Sheet) -> Timeline:
    doubtful = {} if labels.first.are_dates else changes.doubtful_times(labels.zone, labels.first)
    if doubtful:
        raise DataError(
            *(
                Diagnostic(
                    "bad-time",
                    f"{sheet.origin}, row {sheet.rows[place]}: "
                    f"{show_wall(labels.first.walls[place])} is a time that {reason}",
                    "give it its offset from UTC, as in 2025-11-02T01:30-06:00",
                )
                for place, reason in list(doubtful.items())[:LISTED_ROWS]
            )
        )
    starts = to_instants(labels.zone, labels.first)
    return Timeline(starts, np.full(len(starts), FOREVER), dated=True)


def _from_one_label(
    labels: Labels,
    length: Length | None,
    sheet: Sheet,
    values: Sequence[pl.Series],
    context: ReadContext,
) -> Timeline:
    stamps, zone, by_end = labels.first, labels.zone, labels.side == "end"
    if labels.side != "start":
        stamps, late_midnights = _midnights_moved(_to_whole_minutes(stamps))
        by_end = by_end or stamps.has_24 or late_midnights
        by_end = by_end or bool(stamps.walls[0] - labels.first.walls[0] in (1, 60))
    if by_end and stamps.are_dates:
        stamps = _after_end_dates(stamps, sheet, context)
    if labels.among is not None:
        others = to_instants(zone, labels.among)
        length, _ = find_length(labels.among, others, zone, length, sheet.origin)
    instants = to_instants(zone, stamps)
    length, regular = find_length(stamps, instants, zone, length, sheet.origin)
    if labels.side == "either" and not by_end:
        _refuse_if_like_ends(labels, instants, length, sheet.origin)
    context.tell(sheet.origin, "times mark", f"the {'end' if by_end else 'start'} of each interval")
    if labels.side == "either":
        context.inferred.options["labels"] = "end" if by_end else "start"
    if length.months or length.seconds > HOUR:
        return _by_calendar(stamps, instants, zone, length, by_end)
    step = length.seconds
    if regular:
        return (
            Timeline(instants - step, instants) if by_end else Timeline(instants, instants + step)
        )
    if by_end:
        stamps = _by_starting_clock(stamps, zone, values)
        stamps = evolve(stamps, walls=stamps.walls - step)
    settler = changes.Settler(stamps, zone, sheet, values, context)
    starts = settler.instants
    return _settled(settler, starts + step, off_grid(starts, step))


def _to_whole_minutes(ends: Stamps) -> Stamps:
    """Ends written as 00:59 or 00:14:59, where every one is."""
    for short, whole in [(1, 60), (60, 300)]:
        if (ends.walls[0] + short) % whole == 0 and not ((ends.walls + short) % whole).any():
            return evolve(ends, walls=ends.walls + short)
    return ends


def _midnights_moved(ends: Stamps) -> tuple[Stamps, bool]:
    """Where 00:00 closes the day whose date it bears, it means 24:00."""
    midnights = np.flatnonzero(ends.walls % DAY == 0)
    if not midnights.size or not (direction := changes.direction_of(ends.walls)):
        return ends, False
    before = ends.walls[np.clip(midnights - direction, 0, len(ends.walls) - 1)]
    since = before - ends.walls[midnights]
    if 2 * ((since >= DAY - HOUR) & (since < DAY)).sum() <= len(midnights):
        return ends, False
    walls = ends.walls.copy()
    walls[midnights] += DAY
    return evolve(ends, walls=walls), True


def _after_end_dates(ends: Stamps, sheet: Sheet, context: ReadContext) -> Stamps:
    included = context.options.end_dates == "included"
    if not context.options.end_dates:
        included = _are_firsts(ends.walls + DAY)
        if not included and not _are_firsts(ends.walls):
            raise _unclear_end_dates(sheet)
    return evolve(ends, walls=ends.walls + DAY * included)


def _are_firsts(walls: Ints) -> bool:
    days = (walls // DAY).astype("datetime64[D]")
    return bool((days == days.astype("datetime64[M]")).all())


def _unclear_end_dates(sheet: Sheet) -> DataError:
    return undecided(
        "ambiguous-ends",
        f"nothing in {sheet.origin} tells whether a reading covers the day of its end date",
        "give each end its time of day",
        [choice(end_dates="included"), choice(end_dates="excluded")],
    )


def _refuse_if_like_ends(labels: Labels, instants: Ints, length: Length, origin: str) -> None:
    """The times run from 00:15 to 00:00, or are monthly and may be the days of meter reads."""
    edges = [instants.argmin(), instants.argmax()]
    clocks = [labels.first.walls[edges], clock.to_wall(labels.zone, instants[edges])]
    for walls in clocks:
        first, last = walls.tolist()
        if length.months:
            if not labels.are_reads and any(map(_are_firsts, clocks)):
                continue
        elif length.seconds >= DAY or (first % DAY, last % DAY) != (length.seconds, 0):
            continue
        raise undecided(
            "ambiguous-labels",
            f"the times in {origin} run from {show_wall(first)} to {show_wall(last)}, as the ends "
            "of intervals would, and its heading doesn't say whether they are starts or ends",
            "head them `start` or `end`",
            [choice(labels="end"), choice(labels="start")],
        )


def _by_starting_clock(ends: Stamps, zone: str, values: Sequence[pl.Series]) -> Stamps:
    """The moment of a change has two names. Give it the one of the interval that it ends."""
    walls, offsets = ends.walls.copy(), np.full(len(ends.walls), NO_OFFSET)
    for change in changes.changes_among(zone, ends):
        low = changes.local_rows(ends, change.low, change.low + 1)
        high = changes.local_rows(ends, change.high, change.high + 1)
        rows = changes.local_rows(ends, change.low, change.high)
        if change.repeats and _are_pairs(rows, walls) and (way := changes.direction_of(walls)):
            offsets[rows[::way]] = np.tile([change.before, change.after], len(rows) // 2)
            offsets[high] = change.after
        elif change.repeats:
            if len(low) > max(len(high), 1):
                walls[low[0 if changes.direction_of(walls) < 0 else -1]] = change.high
        elif changes.blank_rows(values, low).all():
            walls[low], walls[high] = change.high, change.low
    return at_offset(evolve(ends, walls=walls), offsets)


def _are_pairs(rows: Ints, walls: Ints) -> bool:
    """Whether the repeated hour is sorted by the clock: 01:00, 01:00, 01:15, 01:15 and so on."""
    times = walls[rows].tolist()
    in_pairs = times[::2] == times[1::2] and 2 * len(set(times)) == len(times)
    return len(rows) > 2 and in_pairs and int(rows[-1] - rows[0]) < len(rows)


def _settled(settler: changes.Settler, ends: Ints, misaligned: Bools | None = None) -> Timeline:
    starts = settler.instants
    if not settler.dropped and not settler.once:
        return Timeline(starts, ends, misaligned=misaligned)
    copies = np.ones(len(starts), np.int64)
    copies[list(settler.once)] = 2
    copies[settler.dropped] = 0
    places = np.repeat(np.arange(len(starts)), copies)
    starts, ends = starts[places], ends[places]
    shares = np.zeros(len(places), np.int64)
    for row, shift in settler.once.items():
        first = int(np.searchsorted(places, row))
        shares[first : first + 2] = 1, 2
        starts[first + 1] += shift
        ends[first + 1] += shift
    marked = None if misaligned is None else misaligned[places]
    return Timeline(starts, ends, places, shares if settler.once else None, marked)


def _by_calendar(
    stamps: Stamps, instants: Ints, zone: str, length: Length, by_end: bool
) -> Timeline:
    """Days and months follow the clock that their labels keep to, so a day may be 23 hours."""
    way = -1 if by_end else 1
    local = clock.to_wall(zone, instants) if stamps.offsets is not None else stamps.walls
    grid = length.seconds if 0 < length.seconds < DAY else DAY
    follows_zone = stamps.offsets is None or off_grid(local, grid) is None
    walls = local if follows_zone else stamps.walls
    others = shifted(walls, way * length.months) + way * length.seconds
    if follows_zone:
        edges = to_instants(zone, Stamps(others))
    else:
        order = np.argsort(walls)
        neighbours = order[np.searchsorted(walls[order], others).clip(max=len(walls) - 1)]
        edges = np.where(
            walls[neighbours] == others, instants[neighbours], instants + others - walls
        )
    starts, ends = (edges, instants) if by_end else (instants, edges)
    return Timeline(starts, np.maximum(ends, starts + 1), misaligned=off_grid(walls, grid))


def _between(
    labels: Labels, last: Stamps, sheet: Sheet, values: Sequence[pl.Series], context: ReadContext
) -> Timeline:
    first, zone = labels.first, labels.zone
    context.tell(sheet.origin, "times mark", "the start and the end of each interval")
    if first.are_dates and last.are_dates and not labels.ends_lack_dates:
        written = last.walls + DAY * _includes_end_dates(labels, last, sheet, context)
    else:
        short = ((last.walls + 60) % 300 == 0) & (first.walls % 300 == 0)
        written = last.walls + np.where(last.walls % 60 == 59, 1, 60 * short)
    walls = written
    if labels.ends_lack_dates:
        same_clock = last.offsets is None or first.offsets is None or last.offsets == first.offsets
        walls = written + DAY * ((written <= first.walls) & same_clock)
    else:  # 23:45 to 00:00, both under one date.
        walls = written + DAY * ((written % DAY == 0) & (first.walls - written >= DAY - HOUR))
    step = commonest(walls - first.walls)
    ends = to_instants(zone, evolve(last, walls=walls))
    if step > HOUR or first.are_fixed:
        timeline = Timeline(to_instants(zone, first), ends)
    else:
        settler = changes.Settler(first, zone, sheet, values, context)
        for change in changes.changes_among(zone, first):
            for row in changes.local_rows(first, change.low - HOUR, change.high).tolist():
                start = int(settler.instants[row])
                named = [int(written[row]) - offset for offset in (change.before, change.after)]
                if step > 0 and start + step in named:
                    ends[row] = start + step
                elif ends[row] <= start:
                    ends[row] = max(named)
        timeline = _settled(settler, ends)
    _refuse_backwards(timeline, sheet, context.zone)
    return timeline


def _includes_end_dates(labels: Labels, last: Stamps, sheet: Sheet, context: ReadContext) -> bool:
    """Whether a read from Jan 5 to Feb 4 covers Feb 4, as the start of the next one shows."""
    starts, ends = labels.first.walls, last.walls
    excluded, included = np.isin(ends, starts).sum(), np.isin(ends + DAY, starts).sum()
    if context.options.end_dates:
        answer = context.options.end_dates == "included"
    elif labels.ends_through or (starts == ends).any():
        answer = True
    elif excluded != included:
        answer = bool(included > excluded)
    elif _are_firsts(starts) and (_are_firsts(ends) or _are_firsts(ends + DAY)):
        answer = not _are_firsts(ends)
    else:
        raise _unclear_end_dates(sheet)
    context.tell(sheet.origin, "end dates", "included" if answer else "excluded")
    return answer


def _refuse_backwards(timeline: Timeline, sheet: Sheet, zone: str) -> None:
    rows = sheet.rows if timeline.places is None else sheet.rows[timeline.places]
    faults = [
        Diagnostic(
            "bad-time",
            f"{sheet.origin}, row {rows[place]}: the interval from "
            f"{clock.show_time(zone, timeline.starts[place])} ends at "
            f"{clock.show_time(zone, timeline.ends[place])}, which is not after it",
            "correct its start or its end",
        )
        for place in np.flatnonzero(timeline.ends <= timeline.starts)[:LISTED_ROWS]
    ]
    if faults:
        raise DataError(*faults)
