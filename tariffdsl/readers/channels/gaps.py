"""Gaps in a channel, and filling them when asked to."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise

import numpy as np
from attrs import evolve

from tariffdsl.core import clock, limits
from tariffdsl.core.clock import DAY, HOUR
from tariffdsl.core.data import BLANK_CODE, Channel, DataNote
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import counted
from tariffdsl.readers.cells.numbers import integers
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.options import Length, parse_length


def gaps_in(channel: Channel) -> list[tuple[int, int]]:
    """The stretches between its first reading and its last that no interval covers."""
    before = np.flatnonzero(channel.starts[1:] > channel.ends[:-1])
    return list(
        zip(channel.ends[before].tolist(), channel.starts[before + 1].tolist(), strict=True)
    )


def fill_gaps(channel: Channel, meter: str, context: ReadContext) -> Channel:
    """Estimate missing and blank readings that lie between two sound ones. Other faults stay."""
    starts, ends, values, present = channel.starts, channel.ends, channel.values[0], channel.sound
    sound = np.flatnonzero(present)
    faulty = np.array([f.start for f in channel.flaws if f.diagnostic.code != BLANK_CODE], np.int64)
    longest = parse_length(context.options.longest_gap or "") or Length(HOUR)
    most = longest.seconds + longest.months * 31 * DAY
    most += HOUR if most >= DAY else 0  # A day may have 25 hours.
    keep = np.ones(len(starts), bool)
    added: list[tuple[int, int, int]] = []
    for at in np.flatnonzero(starts[sound[1:]] > ends[sound[:-1]]):
        before, after = sound[at], sound[at + 1]
        start, end = int(ends[before]), int(starts[after])
        if end - start > most or np.diff(np.searchsorted(faulty, [start, end]))[0]:
            continue
        step = int(min(ends[before] - starts[before], ends[after] - starts[after]))
        if len(added) + (end - start) // step > limits.FILLED_READINGS:
            raise data_error(
                "too-large",
                f"filling the gaps in {channel.name} would make up more than the limit of "
                f"{limits.FILLED_READINGS:,} readings",
                "give a shorter --longest-gap",
            )
        spans = list(pairwise(_edges(start, end, step, context.zone)))
        linear = context.options.fill_gaps == "linear"
        added += [(*s, _between(channel, before, after, *s) if linear else 0) for s in spans]
        keep[before + 1 : after] = False
        how = "along a straight line between its neighbours" if linear else "as zero"
        name = f"{channel.name} of meter {meter}" if meter else channel.name
        text = (
            f"The gap in {name} from {clock.show_time(context.zone, start)} to "
            f"{clock.show_time(context.zone, end)} ({counted(len(spans), 'reading')}) was "
            f"estimated {how}."
        )
        context.notes.append(DataNote(text, channel.name, start, end, estimated=True))
    if not added:
        return channel
    new_starts, new_ends, estimates = map(list, zip(*added, strict=True))
    context.estimated_starts += new_starts
    unfilled = set(starts[keep & ~present].tolist())
    starts = np.concatenate([starts[keep], new_starts])
    order = np.argsort(starts)
    present = np.concatenate([present[keep], np.ones(len(added), bool)])[order]
    return evolve(
        channel,
        starts=starts[order],
        ends=np.concatenate([ends[keep], new_ends])[order],
        values=np.concatenate([values[keep], integers(estimates)])[order][None, :],
        present=None if present.all() else present[None, :],
        flaws=tuple(flaw for flaw in channel.flaws if flaw.start in unfilled),
    )


def _edges(start: int, end: int, step: int, zone: str) -> list[int]:
    """Cut a gap into intervals like its neighbours', or leave it whole if they don't fit."""
    if abs(step - DAY) <= HOUR:
        first, last = clock.to_wall(zone, np.array([start, end]))
        if (last - first) % DAY == 0:
            between = clock.from_wall(zone, np.arange(first + DAY, last, DAY))[0]
            return [start, *between.tolist(), end]
    return list(range(start, end + 1, step)) if (end - start) % step == 0 else [start, end]


def _between(channel: Channel, before: int, after: int, start: int, end: int) -> int:
    """The value on the line from the middle of one neighbour to the other, in average power."""
    points = []
    for place in (before, after):
        low, high = int(channel.starts[place]), int(channel.ends[place])
        weight = Fraction(end - start, high - low) if channel.unit.is_amount else Fraction(1)
        points.append((low + high, int(channel.values[0, place]) * weight))
    (x0, y0), (x1, y1) = points
    return int(rounded(y0 + (y1 - y0) * Fraction(start + end - x0, x1 - x0), 0))
