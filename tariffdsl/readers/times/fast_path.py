"""A short cut for the frame that a billing job passes: a `start` column with nothing amiss."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import polars as pl

from tariffdsl.core import clock
from tariffdsl.core.clock import HOUR, Ints
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.times.intervals import Timeline
from tariffdsl.readers.times.labels import TimeColumn
from tariffdsl.readers.times.stamps import TICKS, Stamps


def regular_timeline(times: list[TimeColumn], context: ReadContext) -> Timeline | None:
    """The intervals, if the times are exactly those of an unbroken run of readings."""
    options = context.options
    if len(times) != 1 or options.data_zone or options.labels or options.interval:
        return None
    if options.cumulative or context.layout:
        return None
    heading, cells = times[0].heading, times[0].cells
    kind = cells.dtype
    if heading.text != "start" or times[0].side != "start" or not isinstance(kind, pl.Datetime):
        return None
    if len(cells) < 2 or cells.has_nulls() or context.wanted is None:
        return None
    ticks, per_second = cells.to_numpy().view(np.int64), TICKS[kind.time_unit]
    first, second, last = (int(ticks[place]) // per_second for place in (0, 1, -1))
    step = second - first
    if step <= 0 or HOUR % step or abs(last - first - step * len(ticks)) > 2 * HOUR:
        return None
    run = _run(first, step, len(ticks), None if kind.time_zone else context.zone, per_second)
    if run is None or not np.array_equal(ticks, run[1]):
        return None
    return Timeline(run[0][:-1], run[0][1:])


@lru_cache(maxsize=8)
def _run(
    first: int, step: int, count: int, zone: str | None, per_second: int
) -> tuple[Ints, Ints] | None:
    """A run's edges, and its starts as a frame holds them. A job's meters mostly share one."""
    if Stamps(np.array([first, first + step * count])).within_limits().bad is not None:
        return None
    if zone:
        earlier, later, shown = clock.from_wall(zone, np.array([first]))
        if earlier[0] != later[0] or not shown[0]:
            return None
        first = int(earlier[0])
    edges = first + step * np.arange(count + 1)
    edges.flags.writeable = False
    return edges, (clock.to_wall(zone, edges[:-1]) if zone else edges[:-1]) * per_second
