"""An axis is the spans of one grain, laid on a timeline."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.words import listed


@frozen(eq=False)
class Axis:
    """Instants, in order. Only rolling windows overlap.

    Events and rows have `names` for messages. Where readings are cut into days, `parents` has the
    whole reading of each piece.
    """

    starts: Ints
    ends: Ints
    zone: str
    names: tuple[str, ...] = ()
    parents: Axis | None = None

    @classmethod
    def between(cls, edges: Ints, zone: str) -> Axis:
        return cls(edges[:-1], edges[1:], zone)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def edges(self) -> Ints:
        return union(self.starts, self.ends)

    def holding(self, instants: Ints) -> Ints:
        """The span in which each instant falls, or -1."""
        place = np.searchsorted(self.ends, instants, side="right")
        inside = np.append(self.starts, np.iinfo(np.int64).max)[place] <= instants
        return np.where(inside, place, -1)

    def stretches(self, spans: Ints) -> list[tuple[int, int]]:
        """Those spans, with neighbours joined."""
        starts, ends = self.starts[spans], self.ends[spans]
        breaks = np.flatnonzero(starts[1:] != ends[:-1]) + 1
        firsts, lasts = np.append(0, breaks), np.append(breaks - 1, -1)
        return (
            list(zip(starts[firsts].tolist(), ends[lasts].tolist(), strict=True))
            if len(spans)
            else []
        )

    def describe(self, spans: Ints) -> str:
        spans = np.unique(spans)
        if self.names:
            return listed(filter(None, (self.names[span] for span in spans)))
        return listed(show_stretch(self.zone, *stretch) for stretch in self.stretches(spans))


def union(*edges: Ints) -> Ints:
    # A stable sort merges sorted runs in one pass, where np.unique would hash every instant.
    merged = np.sort(np.concatenate(edges), kind="stable")
    distinct: Ints = merged[np.diff(merged, prepend=merged[:1] - 1) != 0]
    return distinct


def show_stretch(zone: str, start: int, end: int) -> str:
    first, last = clock.show_time(zone, start), clock.show_time(zone, end)
    day_start = f" {clock.day_start(zone) // clock.HOUR:02}:00"
    if first.endswith(day_start) and last.endswith(day_start):
        day = str(clock.date_of(zone, end - 1))
        return day if first.startswith(day) else f"{first[:10]} through {day}"
    return f"{first} to {last[11:] if first[:10] == last[:10] else last}"


@frozen(eq=False)
class Overlap:
    """For each span of one axis: the first span of another that it meets, how many it meets, and
    whether those cover it all."""

    first: Ints
    count: Ints
    covered: Mask

    @classmethod
    def of(cls, spans: Axis, other: Axis) -> Overlap:
        if not len(other):
            nothing = np.zeros(len(spans), np.int64)
            return cls(nothing, nothing, nothing != 0)
        first = np.searchsorted(other.ends, spans.starts, side="right")
        count = np.searchsorted(other.starts, spans.ends, side="left") - first
        first = np.minimum(first, len(other) - 1)
        last = first + np.maximum(count, 1) - 1
        holes = np.append(0, np.cumsum(other.starts[1:] != other.ends[:-1]))
        covered = (other.starts[first] <= spans.starts) & (other.ends[last] >= spans.ends)
        return cls(first, count, covered & (holes[first] == holes[last]))
