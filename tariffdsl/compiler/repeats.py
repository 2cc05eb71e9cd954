"""Catches formulas that would count one value once for every finer span without seeming to."""

from __future__ import annotations

from collections.abc import Sequence

from tariffdsl.compiler.grain_fitting import Place
from tariffdsl.compiler.grains import EVENT_HOUR, HOUR, Grain, adds_up_to
from tariffdsl.compiler.ir import Node, Op, Type
from tariffdsl.core.units import KW
from tariffdsl.syntax.formulas import fault


def is_repeated(op: Op, nodes: Sequence[Node], grain: Grain, result: Type) -> bool:
    if any(node.type.is_amount and not node.type.repeated for node in nodes):
        return False
    if op is Op.CASES:
        # A condition finer than its values, as in `hourly where 4:30 pm to 9 pm`.
        values = [node for node in (*nodes[1::2], nodes[-1]) if not node.type.steady]
        same_spans = (grain, HOUR) if grain == EVENT_HOUR else (grain,)
        picks_values = result.kind != "yes/no" or result.absence
        if picks_values and any(node.grain not in same_spans for node in values):
            return True
    prices_demand = result.unit.is_money and any(node.type.unit.agrees(KW) for node in nodes)
    return (prices_demand and grain.span == "minutes") or any(node.type.repeated for node in nodes)


def refuse_repeated_money(nodes: Sequence[Node], grain: Grain, place: Place) -> None:
    """In `hourly_cost + $5`, nothing says that the $5 is for every hour, and it seldom is."""
    for node in nodes:
        is_nil = node.op is Op.FAIL or (node.op is Op.CONSTANT and not node.detail)
        is_fixed_sum = node.type.steady and node.type.unit.is_money and not is_nil
        if is_fixed_sum and grain.is_time and adds_up_to(grain.base, place.target.base):
            message = f"this sum of money would count once for every {grain}"
            repair = f"add the rest up first, with sum(...); or define it `per {grain}` if so"
            raise fault(node.span, message, repair, "grain-mismatch")


def refuse_repeats(node: Node) -> None:
    if node.type.repeated:
        message = f"this would count the same value again for every {node.grain}"
        repair = (
            "take `highest(...)` of a demand; give a condition the value's grain, as in `hot per "
            f"day = any(...)`; or, if that is meant, define it `per {node.grain}`"
        )
        raise fault(node.span, message, repair, "grain-mismatch")
