"""The length of intervals, found from how far apart their labels are."""

from __future__ import annotations

import numpy as np

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, HOUR, Ints
from tariffdsl.readers.cells.sheet import Bools
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.options import Length, parse_length
from tariffdsl.readers.times.stamps import Stamps

_LONG_RUN = 12
"""So many evenly spaced rows show a longer interval, not a run of gaps."""


def commonest(values: Ints) -> int:
    """The least of the most frequent values."""
    found, counts = np.unique(values, return_counts=True)
    return int(found[counts.argmax()])


def _in_order(values: Ints) -> Ints:
    values = np.sort(values)
    return np.delete(values, np.flatnonzero(values[1:] == values[:-1]))


def find_length(
    stamps: Stamps, instants: Ints, zone: str, given: Length | None, origin: str
) -> tuple[Length, bool]:
    """The intervals' length, and whether every row follows the last by just that much.

    Only lengths that meters use are taken on trust: rows two hours apart are more likely to be
    hourly ones with gaps, and a missing row must not stretch the one before it.
    """
    steps = instants[1:] - instants[:-1]
    step = int(steps[0]) if steps.size else 0
    if step > 0 and HOUR % step == 0 and given in (None, Length(step)) and (steps == step).all():
        return Length(step), True
    if given:
        return given, False
    ordered = _in_order(instants)
    steps = np.diff(ordered)
    usual = steps[(steps <= HOUR) & (HOUR % steps == 0)]
    if usual.size and len(usual) * 10 >= len(steps):
        step = commonest(usual)
        if (steps % step == 0).sum() * 2 >= len(steps):
            return Length(step), False
    for walls in (clock.to_wall(zone, ordered), _in_order(stamps.walls)) if steps.size else ():
        if len(walls) > 1 and (length := _calendar_length(walls)):
            return length, False
    spacing = (
        f"rows mostly {clock.show_length(commonest(steps))} apart" if steps.size else "one time"
    )
    lengths = ["15min", "1h", "day", "month"]
    if steps.size:
        minutes = commonest(steps) // 60
        spaced = f"{round(minutes / 1440)}days" if minutes > 1440 else f"{minutes}min"
        lengths = [spaced, "1h"] if 60 < minutes < 1440 else [spaced]
    raise undecided(
        "unknown-interval",
        f"the length of the intervals in {origin} can't be told from {spacing}",
        "add an `end` column; for values that hold until the next row, head the times `from`",
        (choice(interval=length) for length in lengths if parse_length(length)),
    )


def _calendar_length(walls: Ints) -> Length | None:
    if (np.diff(walls) == DAY).sum() * 2 >= len(walls) - 1 or (
        np.diff(walls).min() == DAY and not (np.diff(walls) % DAY).any()
    ):
        return Length(DAY)
    months = (walls // DAY).astype("datetime64[D]").astype("datetime64[M]")
    within = walls - months.astype("datetime64[D]").astype(np.int64) * DAY
    if (within == within[0]).all() and np.diff(months).astype(np.int64).min() == 1:
        return Length(months=1)
    return None


def off_grid(starts: Ints, step: int) -> Bools | None:
    """The rows out of step with the rest, or spaced as if the interval had changed length."""
    phases = starts % step
    found = phases != phases[0]
    if found.any():
        found = phases != commonest(phases)
    if step < HOUR and len(starts) > _LONG_RUN and np.ptp(starts) > step * len(starts):
        ordered = _in_order(starts)
        steps = np.diff(ordered)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(steps)) + 1, [len(steps)]])
        runs = np.diff(edges)
        coarser = (np.repeat(runs, runs) >= _LONG_RUN) & (steps > step) & (steps <= HOUR)
        found |= np.isin(starts, ordered[:-1][coarser])
    return found if found.any() else None
