"""Follows cells back through the formulas, along the branches that were taken."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import Grain, Split
from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.core.int_arrays import row
from tariffdsl.engine.aggregates import membership
from tariffdsl.engine.context import cells_per_span
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.groups import ragged
from tariffdsl.engine.history import is_known
from tariffdsl.engine.probing import Probe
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
    while isinstance(rest.op, ops.Regrain | ops.Total):
        rest = rest.args[0]
    return len(node.args) == 3 and isinstance(rest.op, ops.Fail) and rest.op.message.code in _GUARDS


def peak_of(node: Node) -> str:
    """`highest` or `lowest` if the node takes one, and otherwise blank."""
    function = node.op.function if isinstance(node.op, ops.Aggregate | ops.SoFar) else ""
    return function if function in ("highest", "lowest") else ""


class Tracer:
    """It keeps each value that it has looked at, so use one for all the lines of a run."""

    def __init__(self, context: Evaluator) -> None:
        self.context, self.program = context, context.program
        self.series = cache(lambda node: Series(context, context.value(node), node.type))
        self._probe = cache(lambda node: Probe(context, node, lambda arg: self.series(arg).value))
        self._heights: dict[Node, int] = {}

    def name(self, name: str) -> Node:
        return self.program.definitions[name].node

    def operands(self, node: Node) -> list[Node]:
        """All that a node may read. Another line is not entered: it has its own working."""
        if node.name:
            return [] if node.name in self.program.lines else [*node.operands]
        within = [node.op.contest] if isinstance(node.op, ops.Top) else []
        grains = [*within, *(part.grain for part in (node, *node.args))]
        splits = {grain.by.name for grain in grains if grain.by}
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
            if node.name and node is not self.name(node.name):
                reach(self.name(node.name), cells)

        for root in roots:
            reach(root.node, root.cells)
        # Tallest first, so that all who read a value have asked before it is followed further.
        while queue:
            node = heapq.heappop(queue)[2]
            for read in self.reads(node, found[node]):
                reach(read.node, read.cells)
        return found

    def origin(self, node: Node, cell: int) -> str:
        """Where an earlier bill's value was given; blank if it was worked out in this run."""
        kept = self.program.reach.kept.get(node.name or node)
        if kept is None or not is_known(self.context, kept)[0, cell]:
            return ""
        days = self.context.timeline.bills[cell // len(kept.keys)]
        return "saved state" if days in self.context.job.saved else "history"

    def reads(self, node: Node, cells: Ints, every_rival: bool = False) -> list[Read]:
        """What the engine read for these cells, less a guard's test and a peak's lower rivals."""
        operands = self.operands(node)
        if not (len(cells) and operands):
            return []
        if isinstance(node.op, ops.Reread):
            # Where no rate changes, the value as it is written says the same more plainly.
            named = self._as_written(node, cells)
            if self.series(named.node).sound[named.cells].all():
                return [named]
        found = [Read(*read) for read in self._probe(node).reads(cells)]
        if isinstance(node.op, ops.Cases) and is_guard(node):
            found = [read for read in found if read.node is node.args[1]]
        is_peak = peak_of(node) and not node.args[0].grain.width
        if is_peak and not every_rival and (len(cells) == 1 or isinstance(node.op, ops.Aggregate)):
            found = [self._deciding(node, cells, r) if r.node in node.args else r for r in found]
        return sorted(found, key=lambda read: operands.index(read.node))

    def _as_written(self, node: Node, cells: Ints) -> Read:
        name = node.args[1]
        owner = membership(self.context, node.grain, name.grain).groups.owner[cells]
        return Read(name, np.flatnonzero(owner >= 0), owner[owner >= 0])

    def members(self, node: Node, cells: Ints) -> Read:
        """All the cells of its first operand that a node combined, or chose from."""
        found = (read for read in self.reads(node, cells, True) if read.node is node.args[0])
        return next(found, Read(node.args[0], cells[:0], cells[:0]))

    def periods(self, split: Split, grain: Grain, cells: Ints) -> Read:
        """The spans of a set of periods that some cells of `grain` meet."""
        axis, spans = self.context.axis, cells // cells_per_span(grain)
        overlap = self.context.timeline.overlap(axis(grain), axis(split.grain))
        return Read(self.name(split.name), *ragged(overlap.first[spans], overlap.count[spans]))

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

    def opens(self, node: Node, cells: Ints) -> list[bool]:
        """Whether a balance has its opening value in each of these bills."""
        day, bills = self.series(node.args[0]), self.context.timeline.bills
        return [
            bool(day.present[cell]) and day.cell(cell) == bills[cell // day.each][0]
            for cell in cells
        ]

    def defaulted(self, node: Node, cells: Ints) -> list[bool]:
        """Whether nothing was given for each of these cells of an input or column."""
        if isinstance(node.op, ops.Column):
            events = self.context.timeline.events[node.grain.name]
            return [events[cell].cells.get(node.op.name or "") is None for cell in cells]
        assert isinstance(node.op, ops.Input)
        channel, series = self.context.channel(node.op.name), self.series(node)
        if channel is None or not channel.dated or not len(channel.starts):
            return [channel is None] * len(cells)
        early: list[bool] = (series.axis.starts[cells // series.each] < channel.starts[0]).tolist()
        return early
