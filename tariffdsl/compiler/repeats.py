"""Catches formulas that would count one value once for every finer span without seeming to."""

from __future__ import annotations

from collections.abc import Sequence

from tariffdsl.compiler import ops
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.grains import EVENT_HOUR, HOUR, Grain, adds_up_to
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.core.errors import tariff_error
from tariffdsl.core.units import KW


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
        same_spans = (grain, HOUR) if grain == EVENT_HOUR else (grain,)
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


def refuse_repeats(node: Node) -> None:
    if node.type.repeated:
        message = f"this would count the same value again for every {node.grain}"
        repair = (
            "take `highest(...)` of a demand; give a condition the value's grain, as in `hot per "
            f"day = any(...)`; or, if that is meant, define it `per {node.grain}`"
        )
        raise tariff_error("grain-mismatch", message, repair, node.span)
