"""Works out what a tariff's formulas ask of the timeline."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping

from tariffdsl.compiler import ir
from tariffdsl.compiler.grains import BILL, Grain
from tariffdsl.compiler.ir import Node, Op
from tariffdsl.compiler.program import Reach

_LONG = ("week", "month", "season", "year")
_LOOKING = (Op.SHIFT, Op.CARRIED, Op.RECENT, Op.RECENT_DAYS, Op.AT, Op.ON, Op.RUN, Op.UNFINISHED)
_LOOKING_AHEAD = (Op.SHIFT, Op.RUN, Op.UNFINISHED)
_DAYS_IN = {"reading": 1, "day": 1, "week": 7, "month": 31, "season": 366, "year": 366}
_BILLS_IN_A_YEAR = 13


def _bills_back(node: Node) -> int:
    if node.op is Op.CARRIED:
        return 1
    if not node.args or node.args[0].grain != BILL:
        return 0
    if node.op is Op.RECENT:
        return node.grain.width - 1
    if node.op is Op.SHIFT:
        return 1
    return _BILLS_IN_A_YEAR * (node.op in (Op.SO_FAR, Op.AGGREGATE, Op.AT, Op.ON, Op.TOP, Op.RUN))


def _days_reached(node: Node) -> int:
    """How far from a span a node may look, other than by bills."""
    if node.op is Op.RECENT_DAYS:
        # Enough for a rule that takes one day a week, with some of those ruled out.
        return 7 * node.grain.width + 62
    if node.op in (Op.RUN, Op.UNFINISHED):
        return 31 if node.grain.span != "minutes" else 2
    if node.op not in (Op.RECENT, Op.SHIFT):
        return 0
    minutes = node.grain.minutes or 1440 * _DAYS_IN.get(node.grain.span, 0)
    return math.ceil(minutes * (node.grain.width or 1) / 1440)


def reach(bodies: Mapping[str, Node], roots: Iterable[Node]) -> Reach:
    nodes = list(ir.walk(*bodies.values(), *roots))
    remembered: dict[str, int] = {}
    for node in nodes:
        if back := _bills_back(node):
            named = [node] if node.op is Op.CARRIED else ir.walk(node.args[0])
            for part in named:
                if part.op in (Op.NAME, Op.CARRIED) and part.grain == BILL:
                    remembered[part.detail] = max(back, remembered.get(part.detail, 0))
    grains = {node.grain.base for node in nodes}
    gathered = {node.grain.base for node in nodes if node.op in (Op.AGGREGATE, Op.TOTAL)}
    gathered |= {node.detail[-1].base for node in nodes if node.op in (Op.SO_FAR, Op.TOP)}
    long = frozenset(grain for grain in gathered if grain.span in _LONG)
    windows = [node.grain.minutes for node in nodes if node.op is Op.HOURS]
    uses = Counter(arg for node in nodes for arg in node.args)
    bills_back = max(map(_bills_back, nodes), default=0)
    return Reach(
        remembered=remembered,
        carried=tuple(dict.fromkeys(node.detail for node in nodes if node.op is Op.CARRIED)),
        bills_back=bills_back,
        days_back=sum(map(_days_reached, nodes)),
        days_ahead=sum(
            _days_reached(node) for node in nodes if node.op in _LOOKING_AHEAD and node.detail != -1
        ),
        looks_outside=bool(bills_back)
        or Grain("data") in grains
        or any(node.op in _LOOKING for node in nodes),
        grains=long,
        step=math.gcd(60, *windows),
        finest=math.gcd(60, *(grain.minutes for grain in grains)),
        has_windows=any(node.op in (Op.HOURS, Op.DURING) for node in nodes),
        reused=frozenset(node for node, count in uses.items() if count > 1),
    )
