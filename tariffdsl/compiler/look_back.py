"""Works out what a tariff's formulas ask of the timeline."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import BILL, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Reach

_LONG = ("week", "month", "season", "year")
_LOOKING = (
    ops.Shift,
    ops.Carried,
    ops.Recent,
    ops.RecentDays,
    ops.At,
    ops.On,
    ops.Run,
    ops.Unfinished,
)
_LOOKING_AHEAD = (ops.Shift, ops.Run, ops.Unfinished)
_DAYS_IN = {"reading": 1, "day": 1, "week": 7, "month": 31, "season": 366, "year": 366}
_BILLS_IN_A_YEAR = 13


def _bills_back(node: Node) -> int:
    if isinstance(node.op, ops.Carried):
        return 1
    if not node.args or node.args[0].grain != BILL:
        return 0
    if isinstance(node.op, ops.Recent):
        return node.grain.width - 1
    if isinstance(node.op, ops.Shift):
        return 1
    return _BILLS_IN_A_YEAR * (
        isinstance(node.op, ops.SoFar | ops.Aggregate | ops.At | ops.On | ops.Top | ops.Run)
    )


def _days_reached(node: Node) -> int:
    """How far from a span a node may look, other than by bills."""
    if isinstance(node.op, ops.RecentDays):
        # Enough for a rule that takes one day a week, with some of those ruled out.
        return 7 * node.grain.width + 62
    if isinstance(node.op, ops.Run | ops.Unfinished):
        return 31 if node.grain.span != "minutes" else 2
    if not isinstance(node.op, ops.Recent | ops.Shift):
        return 0
    minutes = node.grain.minutes or 1440 * _DAYS_IN.get(node.grain.span, 0)
    return math.ceil(minutes * (node.grain.width or 1) / 1440)


def reach(bodies: Mapping[str, Node], roots: Iterable[Node]) -> Reach:
    nodes = list(ir.walk(*bodies.values(), *roots))
    remembered: dict[str, int] = {}
    for node in nodes:
        if back := _bills_back(node):
            named = [node] if isinstance(node.op, ops.Carried) else ir.walk(node.args[0])
            for part in named:
                if isinstance(part.op, ops.Name | ops.Carried) and part.grain == BILL:
                    remembered[part.op.name] = max(back, remembered.get(part.op.name, 0))
    grains = {node.grain.base for node in nodes}
    gathered = {node.grain.base for node in nodes if isinstance(node.op, ops.Aggregate | ops.Total)}
    gathered |= {node.op.within.base for node in nodes if isinstance(node.op, ops.SoFar)}
    gathered |= {node.op.contest.base for node in nodes if isinstance(node.op, ops.Top)}
    long = frozenset(grain for grain in gathered if grain.span in _LONG)
    windows = [node.grain.minutes for node in nodes if isinstance(node.op, ops.Hours)]
    uses = Counter(arg for node in nodes for arg in node.args)
    bills_back = max(map(_bills_back, nodes), default=0)
    return Reach(
        remembered=remembered,
        carried=tuple(
            dict.fromkeys(node.op.name for node in nodes if isinstance(node.op, ops.Carried))
        ),
        bills_back=bills_back,
        days_back=sum(map(_days_reached, nodes)),
        days_ahead=sum(
            _days_reached(node)
            for node in nodes
            if isinstance(node.op, _LOOKING_AHEAD) and node.op != ops.Shift(-1)
        ),
        looks_outside=bool(bills_back)
        or Grain("data") in grains
        or any(isinstance(node.op, _LOOKING) for node in nodes),
        grains=long,
        step=math.gcd(60, *windows),
        finest=math.gcd(60, *(grain.minutes for grain in grains)),
        has_windows=any(isinstance(node.op, ops.Hours | ops.During) for node in nodes),
        reused=frozenset(node for node, count in uses.items() if count > 1)
        | frozenset(bodies.values()),
    )
