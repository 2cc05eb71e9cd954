"""Checks the functions that combine spans, and the facts about a grain."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler import ir, operators, ops
from tariffdsl.compiler.grain_fitting import (
    FormulaContext,
    as_of_events,
    fit,
    flatten,
    settle,
    shared_within,
)
from tariffdsl.compiler.grains import BILL, DAY, MONTH, Grain, adds_up_to, lies_within
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.operators import condition, expect
from tariffdsl.compiler.repeats import counted_once, in_own_steps, refuse_repeats, refuse_windows
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.units import DAYS, HOURS, MONTHS

_RUNNING: tuple[ops.Combining, ...] = ("sum", "count", "highest", "lowest")


def shift(step: int, node: Node, here: FormulaContext, span: Span) -> Node:
    node = in_own_steps(series(node, here, splits=True))
    # An earlier bill is never just absent: without it, the bill is refused.
    absence = node.type.absence if node.grain.base == BILL else "optional"
    shifted = Node(ops.Shift(step), evolve(node.type, absence=absence), span, (node,))
    return sees_later_bills(shifted) if step > 0 else shifted


def sees_later_bills(node: Node) -> Node:
    if node.grain.base != BILL:
        return node
    message = "this depends on a later bill, which is there only if it is billed in the same run"
    return node.ambiguous(message, "look back from the later bill, with `previous` or `last`")


def known(node: Node, here: FormulaContext, span: Span) -> Node:
    node = settle(node, here)
    kind = Type("yes/no", grain=node.grain, steady=node.type.steady)
    return Node(ops.Known(), kind, span, (node,))


def unfinished(node: Node, here: FormulaContext, span: Span) -> Node:
    node = series(condition(node), here)
    return sees_later_bills(Node(ops.Unfinished(), node.type, span, (node,)))


def series(node: Node, here: FormulaContext, splits: bool = False) -> Node:
    """A value with one cell after another in time. With `splits`, a bill may have periods."""
    node = settle(node, here)
    refuse_windows(node)
    if node.grain.span == "version":
        repair = "add it up for the bill first, as in `x per bill = sum(...)`"
        raise tariff_error(
            "grain-mismatch", "a value per version can't be looked back on", repair, node.span
        )
    if splits and node.grain.base == BILL and not (node.grain.width or node.type.steady):
        return node
    if not node.grain.is_time or node.grain != node.grain.base or node.type.steady:
        message = "this needs a value with a plain grain of time, with no periods or lists"
        repair = "give it a name and a grain of its own, as in `x per hour = ...` or `per bill`"
        if node.grain.by:
            repair = "only `previous`, `last` and balances work by periods, and only per bill"
        raise tariff_error("grain-mismatch", message, repair, node.span)
    return node


def _aggregated(name: str, node: Node, grain: Grain) -> Type:
    if name in ("sum", "count"):
        refuse_repeats(node)
    if name == "average":
        refuse_windows(node)
    if name in ("any", "all"):
        return Type(expect(node, "yes/no").type.kind, grain=grain, steady=False)
    if name == "count":
        return Type(grain=grain, steady=False)
    expect(node, *(("number", "date", "time") if name in ("highest", "lowest") else ("number",)))
    absence: ir.Absence = "" if name == "sum" else "optional"
    return Type(node.type.kind, node.type.unit, grain=grain, steady=False, absence=absence)


def gathered(node: Node, here: FormulaContext, span: Span) -> tuple[Node, Grain]:
    """A value ready to be combined, and the grain that it is combined for."""
    if node.grain.width:
        return node, evolve(node.grain, width=0)
    target = here.target
    if node.grain.span == "row":
        return node, Grain("constant")
    if node.type.steady:
        node = flatten(node)
    if target.by and adds_up_to(node.grain, target.base) and not adds_up_to(node.grain, target):
        each = target.by.grain
        message = f"the periods of `{target.by.name}` can change within a {node.grain}"
        raise tariff_error("grain-mismatch", message, f"use a value per {each} or finer", span)
    if not adds_up_to(node.grain, target):
        raise tariff_error(
            "grain-mismatch",
            f"values per {node.grain} can't be combined into one per {target}",
            "to compare values side by side, use min(a, b) or max(a, b); to combine at another "
            "grain, give this part a name and grain of its own, as in `daily per day = ...`",
            span,
        )
    return node, target


def aggregate(name: ops.Combining, node: Node, here: FormulaContext, span: Span) -> Node:
    if name != "sum":
        settle(node, here.inside)
    if name == "sum" and node.type.steady and node.type.unit.is_amount and node.grain.is_time:
        message = "this is one amount that holds from day to day: a sum would count it every day"
        repair = "use it as it is; or, if that is meant, define it `per day` first"
        raise tariff_error("grain-mismatch", message, repair, node.span)
    if node.type.metered:
        node = operators.present(node, allow_filtered=True)
    node, grain = gathered(node, here, span)
    kind = evolve(_aggregated(name, node, grain), steady=not grain.is_time)
    if (
        node.type.metered
        and not node.type.absence
        and (grain.span == "version" or (here.accept and not grain.by))
    ):
        return fit(node, grain, here)
    if name in ("sum", "count"):
        node = counted_once(node)
    if node.type.metered and grain.span != "version":
        node = shared_within(node, grain, here)
    return Node(ops.Aggregate(name), kind, span, (as_of_events(node, grain, here),))


def so_far(name: str, node: Node, within: Grain, here: FormulaContext, span: Span) -> Node:
    node = series(node, here)
    function = next((each for each in _RUNNING if each == name), None)
    if function is None or not adds_up_to(node.grain, within):
        message = f"{name} of values per {node.grain} can't be kept so far in a {within}"
        repair = "use sum, count, highest or lowest, and a longer grain after `so far in`"
        raise tariff_error("grain-mismatch", message, repair, span)
    kind = _aggregated(name, node, node.grain)
    kind = kind if node.type.absence else evolve(kind, absence="")
    if function in ("sum", "count"):
        node = counted_once(node)
    return Node(ops.SoFar(function, within), kind, span, (node,))


def grain_fact(fact: str, grain: Grain, here: FormulaContext, span: Span) -> Node:
    """`this hour`, `hours in day`, `days in bill` and `months in bill`."""
    if fact == "this" and grain.is_time and grain.span not in ("reading", "rolling"):
        is_time = grain.span in ("minutes", "event", "event hour")
        kind = Type("time" if is_time else "date", grain=grain, steady=grain == MONTH)
        return Node(ops.Start(), kind, span)
    if fact == "hours" and grain.is_time and grain.span != "reading":
        return Node(ops.Length(), Type(unit=HOURS, grain=grain, steady=False), span)
    if fact == "months" and grain == BILL and not here.proration:
        return months_counted(BILL, here, span)
    if fact == "months" and (grain == BILL or (grain.span == "version" and here.proration)):
        daily = months_counted(DAY, here, span)
    elif fact == "days" and lies_within(DAY, grain) and grain not in (DAY, Grain("constant")):
        daily = fit(ir.constant(1, span, DAYS), DAY, here)
    else:
        repair = "these work: this hour, this day, hours in day, days in bill, months in bill"
        raise tariff_error("grain-mismatch", f"`{fact}` doesn't go with `{grain}`", repair, span)
    return aggregate("sum", daily, evolve(here, target=grain), span)


def months_counted(grain: Grain, here: FormulaContext, span: Span) -> Node:
    kind = Type(unit=MONTHS, grain=grain, steady=False)
    return Node(ops.Months(here.proration, here.full_length), kind, span)
