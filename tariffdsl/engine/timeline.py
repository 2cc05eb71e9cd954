"""The days that a job looks at, with everything about them that is the same for all accounts."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from tariffdsl.compiler.grains import BILL, HOUR, Grain
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import TABLE_OF_ROW, Row, Table
from tariffdsl.core.errors import DataError, Diagnostic, data_error
from tariffdsl.engine import faults
from tariffdsl.engine.axes import Axis, Overlap, union
from tariffdsl.engine.extent import WIDEST, Extent, extent_of, spans_of
from tariffdsl.engine.groups import ragged
from tariffdsl.engine.job import Job

if TYPE_CHECKING:
    from tariffdsl.engine.values import Value

T = TypeVar("T")
_KEPT_TIMELINES, _KEPT_RESULTS = 8, 400
_timelines: dict[Hashable, Timeline] = {}


class Timeline:
    """`bills` are some `earlier` ones, and then the job's."""

    def __init__(self, program: Program, extent: Extent, job: Job) -> None:
        self.program = program
        self.zone = program.day_zone
        self.as_of = job.as_of
        self.extent = extent
        self.first, self.last = extent.days
        self.bills, self.earlier = (*extent.earlier, *job.bills), len(extent.earlier)
        self.flags: dict[Mark, int] = {}
        self.days = np.arange(clock.day_number(self.first), clock.day_number(self.last) + 1)
        self._midnights = clock.midnights(self.zone, np.append(self.days, self.days[-1] + 1))
        self.start, self.end = int(self._midnights[0]), int(self._midnights[-1])
        names = list(program.event_tables) if len(program.event_tables) > 1 else [""]
        tables = {name: _events(job.events or Table(()), name, self.zone) for name in names}
        self.events = {name: rows for name, (rows, _) in tables.items()}
        self._event_axes = {name: axis for name, (_, axis) in tables.items()}
        self._studied = job.studied
        self.static: dict[Node, Value] = {}
        self._axes: dict[Grain, Axis] = {}
        self._kept: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        """Works something out once for all the accounts and jobs on this timeline."""
        found: T | None = self._kept.get(key)
        if found is None:
            if len(self._kept) >= _KEPT_RESULTS:
                self._kept.clear()
            found = self._kept[key] = make()
        return found

    def flag(self, mark: Mark) -> int:
        """A flag for cells, which puts this note on any bill that they reach."""
        return self.flags.setdefault(mark, faults.FIRST_MARK << len(self.flags))

    def edge(self, late: bool, enough: int = WIDEST) -> int:
        """The flag of a cell off one end. `enough` extra days stand for the end of the data."""
        if self.extent.extra[late] >= enough:
            return faults.BEYOND
        return faults.LATE if late else faults.EARLY

    def overlap(self, spans: Axis, other: Axis) -> Overlap:
        return self.keep(("overlap", spans, other), lambda: Overlap.of(spans, other))

    def readings(self, edges: Ints) -> Axis:
        """One axis for the same intervals, so that what is kept for it serves the next account."""
        make = partial(Axis.between, edges, self.zone)
        # Comparing is far cheaper than hashing, and the first guess is nearly always right.
        likely = self.keep((len(edges), int(edges[0]), int(edges[-1])), make)
        return (
            likely if np.array_equal(likely.ends, edges[1:]) else self.keep(edges.tobytes(), make)
        )

    def axis(self, grain: Grain) -> Axis:
        if grain not in self._axes:
            self._axes[grain] = self._make_axis(grain)
        return self._axes[grain]

    def placing(self, axis: Axis, grain: Grain, within: Grain) -> Axis:
        """Where spans count in a longer grain: an event, hours and all, counts where it starts.

        A day's share of a reading counts wherever the whole reading does.
        """
        if axis.parents and "days" not in within.cut:
            return axis.parents
        if not grain.span.startswith("event") or not within.can_split:
            return axis
        events = self.axis(grain.events)
        starts = events.starts[events.holding(axis.starts)]
        return self.keep(("placing", axis), lambda: Axis(starts, starts + 1, self.zone))

    def _clock_edges(self, step: int) -> Ints:
        """Each time that the clock shows a multiple of `step`, or is changed by half an hour."""
        lengths = np.diff(self._midnights)
        fine = int(np.gcd.reduce(lengths, initial=step))
        day, place = ragged(self.days * 0, lengths // fine)
        edges: Ints = self._midnights[day] + place * fine
        if fine != step:
            offsets = clock.offsets(self.zone, edges)
            changes = np.diff(offsets, prepend=offsets[0]) != 0
            edges = edges[((edges + offsets) % step == 0) | (place == 0) | changes]
        return np.append(edges, self.end)

    def _make_axis(self, grain: Grain) -> Axis:
        match grain.span:
            case "constant":
                return Axis(np.array([self.start]), np.array([self.end]), self.zone, ("",))
            case "row":
                count = len(self.program.tables[grain.name].rows or ())
                rows = tuple(f"row {number + 1} of `{grain.name}`" for number in range(count))
                return Axis(np.arange(count), np.arange(count) + 1, self.zone, rows)
            case "minutes":
                return Axis.between(self._clock_edges(grain.minutes * 60), self.zone)
            case "data" if self._studied:
                return Axis.between(np.array(self._studied), self.zone)
            case "day":
                return Axis.between(self._midnights, self.zone)
            case "event":
                return self._event_axes[grain.name]
            case "event hour":
                return self._event_hours(grain)
            case "version":
                return self._versions(grain)
        fixed = {"bill": self.bills, "data": (self.extent.given,)}.get(grain.span)
        spans = fixed or spans_of(grain, self.first, self.last, self.program)
        numbers = np.array([[clock.day_number(day) for day in span] for span in spans], np.int64)
        firsts, lasts = numbers.reshape(-1, 2).T
        return Axis(
            clock.midnights(self.zone, firsts), clock.midnights(self.zone, lasts + 1), self.zone
        )

    def _versions(self, grain: Grain) -> Axis:
        """The bills, cut on each day on which the rate has a new version."""
        bills, (series,) = self.axis(BILL), self.program.series_of([grain.name])
        changes = [clock.midnight(self.zone, each.first) for each in series if not self.as_of]
        edges = union(bills.edges, np.array(changes, np.int64))
        billed = bills.holding(edges[:-1]) >= 0
        return Axis(edges[:-1][billed], edges[1:][billed], self.zone)

    def _event_hours(self, grain: Grain) -> Axis:
        hours, events = self.axis(HOUR), self.axis(grain.events)
        on_the_hour = np.isin(events.starts, hours.starts) & np.isin(events.ends, hours.ends)
        if not on_the_hour.all():
            event = events.describe(np.flatnonzero(~on_the_hour))
            message = f"{event} does not start and end on the hour"
            raise data_error("event", message, "this tariff settles whole clock hours")
        inside = events.holding(hours.starts) >= 0
        return Axis(hours.starts[inside], hours.ends[inside], self.zone)


def _instant(row: Row, column: str) -> int:
    instant = row.cells[column]
    assert isinstance(instant, int)
    return instant


def _events(table: Table, name: str, zone: str) -> tuple[list[Row], Axis]:
    own = (row for row in table.rows if row.cells.get(TABLE_OF_ROW, "") == name)
    rows = sorted(own, key=lambda row: _instant(row, "start"))
    starts, ends = ([_instant(row, column) for row in rows] for column in ("start", "end"))
    names = tuple(
        f"the event of {clock.show_time(zone, start)} (row {row.number} of {name or table.origin})"
        for row, start in zip(rows, starts, strict=True)
    )
    errors = [
        Diagnostic("event", f"{event} does not end after it starts", "check its times")
        for event, start, end in zip(names, starts, ends, strict=True)
        if end <= start
    ] + [
        Diagnostic("event", f"{names[one]} and {names[other]} overlap", "give each event once")
        for one, other in pairwise(range(len(rows)))
        if starts[other] < ends[one]
    ]
    if errors:
        raise DataError(*errors)
    return rows, Axis(np.array(starts, np.int64), np.array(ends, np.int64), zone, names)


def timeline_for(program: Program, job: Job, extra: tuple[int, int]) -> Timeline:
    extent, rows = extent_of(program, job, extra), job.events.rows if job.events else ()
    table = job.events and (job.events.origin, *((row.number, *row.cells.items()) for row in rows))
    key = (program, extent, job.bills, job.as_of, job.studied, table)
    timeline = _timelines.get(key)
    if timeline is None:
        if len(_timelines) >= _KEPT_TIMELINES:
            _timelines.clear()
        timeline = _timelines[key] = Timeline(program, extent, job)
    return timeline
