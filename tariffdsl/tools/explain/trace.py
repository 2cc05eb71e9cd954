"""Follows cells back through the formulas, along the branches that were taken.

Each operation of the engine has its mirror in `Tracer.reads`: which cells of which operands it
read to make some of its own.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from tariffdsl.compiler.grains import CONSTANT, Grain, Split
from tariffdsl.compiler.ir import Node, Op
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.engine import calendar
from tariffdsl.engine.aggregates import empty_cells, membership
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.groups import ragged
from tariffdsl.engine.int_arrays import Mask, row
from tariffdsl.tools.explain.series import Series

_GUARDS = ("requirement", "limit-order")


class Read(NamedTuple):
    """`cells` of `node`, each read for the asker's cell that stands at the same of `places`."""

    node: Node
    places: Ints
    cells: Ints


def is_guard(node: Node) -> bool:
    """Whether a choice only refuses bad values, and so says nothing of a bill that was made."""
    rest = node.args[-1]
    while rest.op in (Op.REGRAIN, Op.TOTAL):
        rest = rest.args[0]
    return len(node.args) == 3 and rest.op is Op.FAIL and rest.detail.code in _GUARDS


class Tracer:
    """It keeps each value that it has looked at, so use one for all the lines of a run."""

    def __init__(self, context: Context) -> None:
        self.context, self.program = context, context.program
        self.series = cache(lambda node: Series(context, context.value(node), node.type))
        self.name = cache(self._name)
        self._heights: dict[Node, int] = {}

    def _name(self, name: str) -> Node:
        item = self.program.definitions[name]
        return Node(Op.NAME, item.type, item.span, detail=name)

    def operands(self, node: Node) -> list[Node]:
        """All that a node may read. Another line is not entered: it has its own working."""
        if node.op is Op.NAME:
            is_line = node.detail in self.program.lines
            return [] if is_line else [self.program.definitions[node.detail].body]
        splits = {part.grain.by.name for part in (node, *node.args) if part.grain.by}
        return [*node.args, *map(self.name, sorted(splits))]

    def _height(self, node: Node) -> int:
        if node not in self._heights:
            self._heights[node] = 1 + max(map(self._height, self.operands(node)), default=0)
        return self._heights[node]

    def follow(self, roots: Iterable[Read]) -> dict[Node, Ints]:
        """Every cell that these rest on. `name(...)` has all the cells read by that name."""
        found: dict[Node, Ints] = {}
        queue: list[tuple[int, int, Node]] = []
        serials = itertools.count()

        def reach(node: Node, cells: Ints) -> None:
            wanted = np.zeros(self.context.size(node.grain), bool)
            wanted[cells] = True
            if not wanted.any() or not (wanted := wanted & self.series(node).sound).any():
                return
            if node in found:
                wanted[found[node]] = True
            else:
                heapq.heappush(queue, (-self._height(node), next(serials), node))
            found[node] = np.flatnonzero(wanted)
            if node.op is Op.NAME and node is not self.name(node.detail):
                reach(self.name(node.detail), cells)

        for root in roots:
            reach(root.node, root.cells)
        # Tallest first, so that all who read a value have asked before it is followed further.
        while queue:
            node = heapq.heappop(queue)[2]
            for read in self.reads(node, found[node]):
                reach(read.node, read.cells)
        return found

    def origin(self, name: str, bill: int) -> str:
        """Where an earlier bill's value was given; blank if it was worked out in this run."""
        job, timeline = self.context.job, self.context.timeline
        days = timeline.bills[bill]
        if bill >= timeline.earlier or not any(days[0] in p.get(name, ()) for p in job.pasts[:1]):
            return ""
        return "saved state" if days in job.saved else "history"

    def reads(self, node: Node, cells: Ints) -> Iterator[Read]:
        places, args = np.arange(len(cells)), node.args
        if not len(cells):
            return
        match node.op:
            case Op.NAME:
                if node.detail in self.program.reach.remembered:
                    places = places[[not self.origin(node.detail, cell) for cell in cells]]
                yield from (Read(body, places, cells[places]) for body in self.operands(node))
            case Op.CASES:
                yield from self._branches(node, cells)
            case Op.OTHERWISE:
                absent = places[~self.series(args[0]).present[cells]]
                yield from (Read(args[0], places, cells), Read(args[1], absent, cells[absent]))
            case Op.REGRAIN:
                yield from self._regrained(node, cells)
            case Op.TOTAL if not node.grain.by and node.grain.is_time:
                yield self.met(args[0], node.grain, cells)
            case Op.TOTAL | Op.AGGREGATE:
                yield from self._gathered(node, cells)
            case Op.SO_FAR:
                yield self.so_far(node, cells)
            case Op.SHIFT:
                yield self._within(args[0], places, cells + node.detail)
            case Op.RECENT:
                span, member = np.divmod(cells, node.grain.width)
                kept = places[self.series(node).present[cells]]
                yield self._within(args[0], kept, (span + member + 1 - node.grain.width)[kept])
                yield from (Read(since, places, span) for since in args[1:])
            case Op.RECENT_DAYS:
                yield self._searched(node, cells)
            case Op.TOP:
                rivals = self.contests(node, cells)
                yield from (Read(arg, rivals.places, rivals.cells) for arg in args)
            case Op.AT | Op.ON:
                yield self._picked(node, cells)
                yield from (Read(key, places, cells) for key in args[1:])
            case Op.RUN:
                yield from (self._runs(node, cells), Read(args[1], places, cells))
            case Op.CARRIED:
                opens = places[self.opens(node, cells)]
                yield from (Read(arg, opens, cells[opens]) for arg in args)
            case Op.INPUT | Op.COLUMN if args:
                absent = places[self.defaulted(node, cells)]
                if not node.type.metered:
                    yield Read(args[0], absent, cells[absent])
                elif len(absent):
                    yield self.met(args[0], node.grain, cells[absent])
            case Op.OCCURRING:
                occurs = places[~self._never(node.grain)[cells]]
                yield Read(args[0], occurs, cells[occurs])
            case _:
                assert all(arg.grain == node.grain for arg in args), f"{node.op} needs a case here"
                yield from (Read(arg, places, cells) for arg in args)

    def _branches(self, node: Node, cells: Ints) -> Iterator[Read]:
        undecided = np.arange(len(cells))
        if is_guard(node):
            yield Read(node.args[1], undecided, cells)
            return
        for test, branch in zip(node.args[:-1:2], node.args[1::2], strict=True):
            yield Read(test, undecided, cells[undecided])
            holds = self.series(test).truth[cells[undecided]]
            yield Read(branch, undecided[holds], cells[undecided[holds]])
            undecided = undecided[~holds]
            if not len(undecided):
                return
        yield Read(node.args[-1], undecided, cells[undecided])

    def _within(self, node: Node, places: Ints, cells: Ints) -> Read:
        inside = (cells >= 0) & (cells < self.context.size(node.grain))
        return Read(node, places[inside], cells[inside])

    def met(self, source: Node, grain: Grain, cells: Ints) -> Read:
        """The spans of `source` that those cells of `grain` meet in time."""
        if source.grain.base == CONSTANT:
            return Read(source, np.arange(len(cells)), cells * 0)
        axis, spans = self.context.axis, cells // cells_per_span(grain)
        timeline = self.context.timeline
        placed = timeline.placing(axis(grain), grain, source.grain)
        overlap = timeline.overlap(placed, axis(source.grain))
        return Read(source, *ragged(overlap.first[spans], np.maximum(overlap.count[spans], 0)))

    def periods(self, split: Split, grain: Grain, cells: Ints) -> Read:
        return self.met(self.name(split.name), grain, cells)

    def _regrained(self, node: Node, cells: Ints) -> Iterator[Read]:
        source, grain = node.args[0], node.grain
        own, (_, places, spans) = source.grain, self.met(source, grain, cells)
        period, member = np.divmod(cells[places] % cells_per_span(grain), grain.width or 1)
        if own.by and not grain.by:
            periods = self.periods(own.by, grain, cells)
            yield periods
            period = np.zeros(len(cells), np.int64)
            period[periods.places] = _period_places(self.series(periods.node))[periods.cells]
            period = period[places]
        lane = period * bool(own.by) * (own.width or 1) + member * bool(own.width)
        yield Read(source, places, spans * cells_per_span(own) + lane)

    def _never(self, grain: Grain) -> Mask:
        """The cells whose period doesn't come up in their span."""
        empty = empty_cells(self.context, grain)
        return np.zeros(self.context.size(grain), bool) if empty is None else empty[0]

    def members(self, source: Node, grain: Grain, cells: Ints) -> Read:
        """The cells of `source` that belong to some cells of a coarser grain."""
        place_of = np.full(self.context.size(grain) + 1, -1)
        place_of[cells] = np.arange(len(cells))
        places = place_of[membership(self.context, source.grain, grain).groups.owner]
        places[self._never(source.grain)] = -1
        return Read(source, places[places >= 0], np.flatnonzero(places >= 0))

    def equals(self, node: Node, cells: Ints, rivals: Read) -> Read:
        """Those of the `rivals` that have the value which `node` took from them."""
        mine, theirs = self.series(node), self.series(rivals.node)
        same = theirs.value.data.take(rivals.cells[None]).compare(
            mine.value.data.take(cells[rivals.places][None]), np.equal
        )
        won = row(same, 0, len(rivals.cells)) & theirs.present[rivals.cells]
        return Read(rivals.node, rivals.places[won], rivals.cells[won])

    def _deciding(self, node: Node, cells: Ints, rivals: Read) -> Read:
        """A peak is followed to where it first fell. With no peak, all cells tell why not."""
        _, places, equal = self.equals(node, cells, rivals)
        places, first = np.unique(places, return_index=True)
        none = ~np.isin(rivals.places, places)
        return Read(
            rivals.node,
            np.append(places, rivals.places[none]),
            np.append(equal[first], rivals.cells[none]),
        )

    def _gathered(self, node: Node, cells: Ints) -> Iterator[Read]:
        source, split = node.args[0], node.grain.by
        members = self.members(source, node.grain, cells)
        if node.op is Op.AGGREGATE and node.detail in ("highest", "lowest"):
            members = members if source.grain.width else self._deciding(node, cells, members)
        yield members
        if split and source.grain.by != split:
            yield self.periods(split, source.grain, members.cells)

    def so_far(self, node: Node, cells: Ints) -> Read:
        function, within = node.detail
        owner = membership(self.context, node.grain, within).groups.owner
        begins = np.flatnonzero(np.diff(owner, prepend=-2))
        run = np.searchsorted(begins, cells, side="right") - 1
        if function in ("highest", "lowest") and len(cells) <= self.series(node).most_rows * 8:
            earlier = Read(node.args[0], *ragged(begins[run], cells + 1 - begins[run]))
            return self._deciding(node, cells, earlier)
        # The last cell asked for in each span has read all that the others did.
        last = np.flatnonzero(np.diff(run, append=-1))
        which, read = ragged(begins[run[last]], cells[last] + 1 - begins[run[last]])
        return Read(node.args[0], last[which], read)

    def contests(self, node: Node, cells: Ints) -> Read:
        """All who took part wherever one of these cells did. `places` are the contests' cells."""
        grain = node.detail[2]
        owner = membership(self.context, node.grain, grain).groups.owner[cells]
        held = np.unique(owner[owner >= 0])
        rivals = self.members(node, grain, held)
        return Read(node, held[rivals.places], rivals.cells)

    def _searched(self, node: Node, cells: Ints) -> Read:
        series, timeline = self.series(node), self.context.timeline
        spans = np.unique(cells // series.each)
        days = row(calendar.day_numbers(series.value.data), 0, series.size)
        earliest = days[spans * series.each]
        today = clock.to_wall(timeline.zone, series.axis.starts[spans]) // clock.DAY
        return self._within(node.args[0], *ragged(earliest - timeline.days[0], today - earliest))

    def _picked(self, node: Node, cells: Ints) -> Read:
        zone, keys = self.program.zone, [self.series(arg) for arg in node.args[1:]]
        places = np.flatnonzero(np.all([key.present[cells] for key in keys], axis=0))
        first, last = (key.value.data.take(cells[places][None]) for key in (keys[0], keys[-1]))
        if keys[0].type.kind == "time":
            times = calendar.instants(first)
        elif len(keys) == 1:
            times = clock.midnights(zone, calendar.day_numbers(first))
        else:
            time_of_day = clock.to_wall(zone, calendar.instants(last)) % clock.DAY
            times = clock.from_wall(zone, calendar.day_numbers(first) * clock.DAY + time_of_day)[0]
        axis = self.context.axis(node.args[0].grain)
        return self._within(node.args[0], places, axis.holding(row(times, 0, len(places))))

    def _runs(self, node: Node, cells: Ints) -> Read:
        """A run is read to its ends, which may lie outside the bill."""
        holds = self.series(node.args[0]).truth
        run = np.cumsum(~holds)
        whole = np.flatnonzero(holds & np.isin(run, run[cells[holds[cells]]]))
        read = np.union1d(cells, whole)
        return Read(node.args[0], np.minimum(np.searchsorted(cells, read), len(cells) - 1), read)

    def opens(self, node: Node, cells: Ints) -> list[bool]:
        """Whether a balance has its opening value in each of these bills."""
        day, bills = self.series(node.args[0]), self.context.timeline.bills
        return [bool(day.present[cell]) and day.cell(cell) == bills[cell][0] for cell in cells]

    def defaulted(self, node: Node, cells: Ints) -> list[bool]:
        """Whether nothing was given for each of these cells of an input or column."""
        if node.op is Op.COLUMN:
            events = self.context.timeline.events
            return [events[cell].cells.get(node.detail[1]) is None for cell in cells]
        channel, series = self.context.channel(node.detail), self.series(node)
        if channel is None or not channel.dated or not len(channel.starts):
            return [channel is None] * len(cells)
        early: list[bool] = (series.axis.starts[cells // series.each] < channel.starts[0]).tolist()
        return early


def _period_places(periods: Series) -> Ints:
    """The place of each cell's period in its set."""
    return row(periods.value.data.steps(Fraction(1)).array, 0, periods.size)
