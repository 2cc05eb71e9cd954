"""Works out what a tariff's formulas ask of the timeline, and of saved state."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import BILL, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Kept, Reach
from tariffdsl.core.errors import Span

_LONG = ("week", "month", "season", "year")
_DAYS_IN = {"reading": 1, "day": 1, "week": 7, "month": 31, "season": 366, "year": 366}
_BILLS_IN_A_YEAR = 13
_ALL_BILLS = 10_000
_DATA = Grain("data")


def _gathers_into(node: Node) -> Grain | None:
    if isinstance(node.op, ops.SoFar):
        return node.op.within.base
    if isinstance(node.op, ops.Top):
        return node.op.contest.base
    return node.grain.base if isinstance(node.op, ops.Gathering) else None


def _leaves_its_bill(node: Node) -> bool:
    """Whether a cell of it can read a cell that lies in another bill."""
    if into := _gathers_into(node):
        return into.span in (*_LONG, "data") and not node.args[0].grain.width
    return isinstance(node.op, ops.Looking)


def _bills_back(node: Node) -> int:
    """How many earlier bills a node reads directly."""
    if isinstance(node.op, ops.Carried):
        return 1
    if not _leaves_its_bill(node) or node.args[0].grain.base != BILL or node.args[0].grain.width:
        return 0
    if isinstance(node.op, ops.Recent):
        return node.grain.width - 1
    return 1 if isinstance(node.op, ops.Shift) else _BILLS_IN_A_YEAR


def _days_reached(node: Node) -> int:
    """A first guess, since the timeline widens when a cell falls off it."""
    if isinstance(node.op, ops.RecentDays):
        # Enough for a rule that takes one day a week, with some of those ruled out.
        return 7 * node.grain.width + 62
    if isinstance(node.op, ops.Run | ops.Unfinished):
        return 31 if node.grain.span != "minutes" else 2
    if not isinstance(node.op, ops.Recent | ops.Shift):
        return 0
    minutes = node.grain.minutes or 1440 * _DAYS_IN.get(node.grain.span, 0)
    return math.ceil(minutes * (node.grain.width or 1) / 1440)


def _per_bill_parts(root: Node, owner: str) -> Iterator[tuple[Node, str]]:
    """The topmost per-bill values in a formula, each with the name in whose formula it stands."""
    pending, seen = [(root, owner)], set()
    for node, owner in pending:
        if node not in seen:
            seen.add(node)
            if node.grain.base == BILL and not node.grain.width:
                yield node, owner
            else:
                pending += [(part, node.name or owner) for part in node.operands]


def _is_given(node: Node) -> bool:
    """Whether it rests on anything but the calendar, which can always be worked out again."""
    given = ops.Input | ops.Column | ops.Carried | ops.Line
    return any(isinstance(part.op, given) for part in ir.walk(node, through_names=True))


def _kept(
    formulas: Sequence[tuple[str, Node]], names: Mapping[str, Node], days_back: int,
    text: Callable[[Span], str],
) -> dict[str | Node, Kept]:  # fmt: skip
    kept: dict[str | Node, Kept] = {}

    def keep(node: Node, owner: str, bills: int) -> None:
        which = node.name or node
        key = node.name or f"{owner}: {text(node.span).replace(' ', '')}"
        most = max(bills, kept[which].bills) if which in kept else bills
        kept[which] = Kept(key, names.get(node.name, node), most)

    for owner, node in ((owner, node) for owner, root in formulas for node in ir.walk(root)):
        if isinstance(node.op, ops.Carried):
            keep(names[node.op.name], owner, 1)
        elif _leaves_its_bill(node):
            bills = _bills_back(node)
            if isinstance(node.op, ops.At | ops.On) or _gathers_into(node) == _DATA:
                bills = _ALL_BILLS
            elif not (bills and isinstance(node.op, ops.Shift | ops.Recent)):
                bills = _BILLS_IN_A_YEAR + days_back // 28
            for part, own in _per_bill_parts(node.args[0], owner):
                if _is_given(part):
                    keep(part, own, bills)
            # Typed history may give the named parts, in place of the whole.
            for part in ir.walk(node.args[0]) if _bills_back(node) else ():
                if part.name and part.grain.base == BILL and not part.grain.width:
                    keep(part, owner, bills)
    return kept


def reach(names: Mapping[str, Node], roots: Sequence[Node], text: Callable[[Span], str]) -> Reach:
    """`names` has the node of each name, and `roots` the formulas of requirements and notes."""
    formulas = [(name, node.operands[0]) for name, node in names.items()]
    formulas += [("a check", root) for root in roots]
    nodes = list(ir.walk(*(root for _, root in formulas)))
    remembered: dict[str, int] = {}
    for node in filter(_bills_back, nodes):
        for part in [node] if isinstance(node.op, ops.Carried) else ir.walk(node.args[0]):
            if isinstance(part.op, ops.Name | ops.Carried) and part.grain == BILL:
                remembered[part.op.name] = max(_bills_back(node), remembered.get(part.op.name, 0))
    grains = {node.grain.base for node in nodes}
    gathered = set(filter(None, map(_gathers_into, nodes)))
    windows = [node.grain.minutes for node in nodes if isinstance(node.op, ops.Hours)]
    uses = Counter(arg for node in nodes for arg in node.args)
    bills_back, days_back = max(map(_bills_back, nodes), default=0), sum(map(_days_reached, nodes))
    ahead = [n for n in nodes if isinstance(n.op, ops.Run | ops.Unfinished) or n.op == ops.Shift(1)]
    kept = _kept(formulas, names, days_back, text)
    spans_all_data = _DATA in grains | gathered
    return Reach(
        remembered=remembered,
        kept=kept,
        carried=tuple(dict.fromkeys(n.op.name for n in nodes if isinstance(n.op, ops.Carried))),
        bills_back=bills_back,
        days_back=days_back,
        days_ahead=sum(map(_days_reached, ahead)),
        looks_outside=bool(bills_back)
        or spans_all_data
        or any(isinstance(node.op, ops.Looking) for node in nodes),
        grains=frozenset(grain for grain in gathered if grain.span in _LONG),
        step=math.gcd(60, *windows),
        finest=math.gcd(60, *(grain.minutes for grain in grains)),
        has_windows=any(isinstance(node.op, ops.Hours | ops.During) for node in nodes),
        spans_all_data=spans_all_data,
        reused=frozenset(
            [
                *(node for node, count in uses.items() if count > 1),
                *(root for _, root in formulas),
                *(each.node for each in kept.values()),
            ]
        ),
    )
