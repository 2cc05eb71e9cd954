"""Catches formulas that would count one value once for every finer span without seeming to."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from weakref import WeakKeyDictionary

from attrs import evolve

from tariffdsl.compiler import ops
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.grains import HOUR, Grain, adds_up_to, finer
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.core.errors import tariff_error
from tariffdsl.core.units import KW

_OF_THE_CALENDAR = ops.Hours | ops.During | ops.Days | ops.Period | ops.Fail
_CELL_BY_CELL = ops.CellByCell | ops.Name | ops.Mended
_OWN_GRAINS: WeakKeyDictionary[Node, Grain | None] = WeakKeyDictionary()


def is_nil(node: Node) -> bool:
    """Whether it is a written zero or none, or a refusal."""
    op = node.op
    return isinstance(op, ops.Fail) or (isinstance(op, ops.Constant) and not op.value)


def is_repeated(op: ops.Op, nodes: Sequence[Node], grain: Grain, result: Type) -> bool:
    if any(node.type.is_amount and not node.type.repeated for node in nodes):
        return False
    if isinstance(op, ops.Cases):
        # A condition finer than its values, as in `hourly where 4:30 pm to 9 pm`.
        values = [node for node in (*nodes[1::2], nodes[-1]) if not node.type.steady]
        same_spans = (grain, HOUR) if grain.span == "event hour" else (grain,)
        picks_values = result.kind != "yes/no" or result.absence
        if picks_values and any(node.grain not in same_spans for node in values):
            return True
    prices_demand = result.unit.is_money and any(node.type.unit.agrees(KW) for node in nodes)
    return (prices_demand and grain.span == "minutes") or any(node.type.repeated for node in nodes)


def refuse_repeated_money(nodes: Sequence[Node], grain: Grain, here: FormulaContext) -> None:
    """In `hourly_cost + $5`, nothing says that the $5 is for every hour, and it seldom is."""
    for node in nodes:
        is_fixed_sum = node.type.steady and node.type.unit.is_money and not is_nil(node)
        if is_fixed_sum and grain.is_time and adds_up_to(grain.base, here.target.base):
            message = f"this sum of money would count once for every {grain}"
            repair = f"add the rest up first, with sum(...); or define it `per {grain}` if so"
            raise tariff_error("grain-mismatch", message, repair, node.span)


def refuse_windows(node: Node) -> None:
    if node.grain.span == "rolling":
        message = "rolling windows overlap, so this would count the same use more than once"
        repair = (
            "take `highest`, `lowest`, `any` or `all` of them, or use a grain that doesn't roll"
        )
        raise tariff_error("grain-mismatch", message, repair, node.span)


def refuse_repeats(node: Node) -> None:
    refuse_windows(node)
    if node.type.repeated:
        message = f"this would count the same value again for every {node.grain}"
        repair = (
            "take `highest(...)` of a demand; give a condition the value's grain, as in `hot per "
            f"day = any(...)`; or, if that is meant, define it `per {node.grain}`"
        )
        raise tariff_error("grain-mismatch", message, repair, node.span)


def own_grain(node: Node) -> Grain | None:
    """The grain that a value would have without the calendar's conditions and rates, if any.

    `hourly > limit` is per 30 min if a period of `limit` ends at 6:30, but its own grain is hours.
    """
    if node not in _OWN_GRAINS:
        own: Grain | None = node.grain.base
        if not node.stated and (node.type.steady or isinstance(node.op, _OF_THE_CALENDAR)):
            own = None
        elif not node.stated and (isinstance(node.op, _CELL_BY_CELL) or _is_running_peak(node)):
            grains = [grain for part in node.operands if (grain := own_grain(part))]
            own = reduce(lambda one, other: finer(one, other) or one, grains) if grains else None
        _OWN_GRAINS[node] = own
    return _OWN_GRAINS[node]


def _is_running_peak(node: Node) -> bool:
    return isinstance(node.op, ops.SoFar) and node.op.function in ("highest", "lowest")


def counted_once(node: Node, drops_repeats: bool = False) -> Node:
    """A value ready to be added, counted or ranked, whatever the calendar has cut it into."""
    grain, own = node.grain, own_grain(node)
    if grain.span != "minutes" or grain.width or own == grain:
        return node
    if own and own.span == "minutes":
        kind = evolve(node.type, absence="filtered")
        return Node(ops.Once(own, drops_repeats), kind, node.span, (node,))
    if grain != HOUR or _repeats_a_number(node):
        message = f"this counts once for every {grain}, only because the periods change that often"
        return node.ambiguous(
            message, f"define it `per {grain}` first, or with the grain that is meant"
        )
    return node


def in_own_steps(node: Node) -> Node:
    """A value that is looked back on, flagged if the calendar has made its steps shorter."""
    own = own_grain(node)
    if own and own.span == node.grain.span == "minutes" and own != node.grain.base:
        message = f"this goes back in steps of {node.grain}, as the periods change that often"
        return node.ambiguous(
            message, f"define it `per {node.grain}` first, or look back on a value per {own}"
        )
    return node


def _repeats_a_number(node: Node) -> bool:
    """Whether a day's or a bill's figure meets a rate of the time of day, and nothing finer."""
    if node.stated or not isinstance(node.op, _CELL_BY_CELL) or own_grain(node) is None:
        return False
    return node.type.kind == "number" or any(
        part.grain == node.grain and _repeats_a_number(part) for part in node.operands
    )
