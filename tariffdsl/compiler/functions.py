"""Checks the built-in functions. To add one: a case here, its work in the engine, and its docs."""

from __future__ import annotations

from collections.abc import Sequence

from attrs import evolve

from tariffdsl.compiler import ir, operators
from tariffdsl.compiler.grain_fitting import Place, fit, flatten, settle
from tariffdsl.compiler.grains import BILL, DAY, MONTH, Grain, adds_up_to, lies_within
from tariffdsl.compiler.ir import Node, Op, Type
from tariffdsl.compiler.operators import agreed, apply, condition, expect, expect_unit
from tariffdsl.compiler.repeats import refuse_repeats
from tariffdsl.core.errors import Span
from tariffdsl.core.units import DAYS, HOURS, MONTHS, NUMBER
from tariffdsl.syntax.formulas import fault

AGGREGATES = ("sum", "average", "highest", "lowest", "count", "any", "all")

# Each function's form, and its fewest and most values.
FUNCTIONS: dict[str, tuple[str, int, int]] = {
    **{name: (f"{name}(x)", 1, 1) for name in AGGREGATES},
    **{name: (f"{name}(a, b)", 2, 99) for name in ("min", "max")},
    **{name: (f"{name}(x, 0.01 kW)", 2, 2) for name in ("round", "round_up", "round_down")},
    **{
        name: (f"{name}(x)", 1, 1) for name in ("abs", "sqrt", "whole", "known", "previous", "next")
    },
    **{name: (f"{name}(time)", 1, 1) for name in ("hour_of", "day_of")},
    **{name: (f"{name}(date)", 1, 1) for name in ("month_of", "year_of")},
    "unfinished": ("unfinished(condition)", 1, 1),
}


def call(name: str, args: Sequence[Node], place: Place, span: Span) -> Node:
    first = args[0]
    match name:
        case "min" | "max":
            expect(first, "number", "date", "time")
            return apply(name, args, agreed(args, span, "be compared"), place, span)
        case "round" | "round_up" | "round_down":
            expect(first, "number")
            return apply(
                name, args, agreed(args[::-1], span, "be rounded to each other"), place, span
            )
        case "abs":
            return operators.unary(name, first, place, span)
        case "sqrt":
            return apply(
                name,
                [expect_unit(first, NUMBER, "divide by its unit first, as in `x / 1 kW`")],
                Type(),
                place,
                span,
            )
        case "hour_of" | "day_of":
            kind = Type("time" if name == "hour_of" else "date")
            return apply(name, [expect(first, "time")], kind, place, span)
        case "month_of" | "year_of":
            return apply(name, [expect(first, "date")], Type("date"), place, span)
        case "whole":
            return settle(first, place).typed(whole=True)
        case "known":
            first = settle(first, place)
            kind = Type("yes/no", grain=first.grain, steady=first.type.steady)
            return Node(Op.KNOWN, kind, span, (first,))
        case "unfinished":
            first = series(condition(first), place)
            return Node(Op.UNFINISHED, first.type, span, (first,))
    first = series(first, place)
    # An earlier bill is never just absent: without it, the bill is refused.
    absence = first.type.absence if first.grain == BILL else "optional"
    kind = evolve(first.type, absence=absence)
    return Node(Op.SHIFT, kind, span, (first,), 1 if name == "next" else -1)


def series(node: Node, place: Place) -> Node:
    """A value that has one cell after another in time."""
    node = settle(node, place)
    if not node.grain.is_time or node.grain != node.grain.base or node.type.steady:
        message = "this needs a value with a plain grain of time, with no periods or lists"
        repair = "give it a name and a grain of its own, as in `x per hour = ...` or `per bill`"
        if node.grain.by:
            repair = "give each period's value a name, as in `x per bill = highest(y where peak)`"
        raise fault(node.span, message, repair, "grain-mismatch")
    return node


def _aggregated(name: str, node: Node, grain: Grain) -> Type:
    if name in ("sum", "count"):
        refuse_repeats(node)
    if name in ("any", "all"):
        return Type(expect(node, "yes/no").type.kind, grain=grain, steady=False)
    if name == "count":
        return Type(grain=grain, steady=False)
    expect(node, *(("number", "date", "time") if name in ("highest", "lowest") else ("number",)))
    absence: ir.Absence = "" if name == "sum" else "optional"
    return Type(node.type.kind, node.type.unit, grain=grain, steady=False, absence=absence)


def gathered(node: Node, place: Place, span: Span) -> tuple[Node, Grain]:
    """A value ready to be combined, and the grain that it is combined for."""
    if node.grain.width:
        return node, evolve(node.grain, width=0)
    target = place.target
    if node.grain.span == "row":
        return node, Grain("constant")
    if node.type.steady:
        node = flatten(node)
    if target.by and adds_up_to(node.grain, target.base) and not adds_up_to(node.grain, target):
        each = target.by.grain
        message = f"the periods of `{target.by.name}` can change within a {node.grain}"
        raise fault(span, message, f"use a value per {each} or finer", "grain-mismatch")
    if not adds_up_to(node.grain, target):
        raise fault(
            span,
            f"values per {node.grain} can't be combined into one per {target}",
            "to compare values side by side, use min(a, b) or max(a, b); to combine at another "
            "grain, give this part a name and grain of its own, as in `daily per day = ...`",
            "grain-mismatch",
        )
    return node, target


def aggregate(name: str, node: Node, place: Place, span: Span) -> Node:
    if name != "sum":
        settle(node, place.inside)
    if name == "sum" and node.type.steady and node.type.unit.is_amount and node.grain.is_time:
        message = "this is one amount that holds from day to day: a sum would count it every day"
        repair = "use it as it is; or, if that is meant, define it `per day` first"
        raise fault(node.span, message, repair, "grain-mismatch")
    if node.type.metered:
        node = operators.present(node, allow_filtered=True)
    node, grain = gathered(node, place, span)
    kind = evolve(_aggregated(name, node, grain), steady=not grain.is_time)
    if node.type.metered and place.accept and not node.type.absence and not grain.by:
        return fit(node, grain, place)
    return Node(Op.AGGREGATE, kind, span, (node,), name)


def so_far(name: str, node: Node, within: Grain, place: Place, span: Span) -> Node:
    node = series(node, place)
    if name not in ("sum", "count", "highest", "lowest") or not adds_up_to(node.grain, within):
        message = f"{name} of values per {node.grain} can't be kept so far in a {within}"
        repair = "use sum, count, highest or lowest, and a longer grain after `so far in`"
        raise fault(span, message, repair, "grain-mismatch")
    kind = _aggregated(name, node, node.grain)
    kind = kind if node.type.absence else evolve(kind, absence="")
    return Node(Op.SO_FAR, kind, span, (node,), (name, within))


def grain_fact(fact: str, grain: Grain, place: Place, span: Span) -> Node:
    """`this hour`, `hours in day`, `days in bill` and `months in bill`."""
    if fact == "this" and grain.is_time and grain.span != "reading":
        is_time = grain.span in ("minutes", "event", "event hour")
        kind = Type("time" if is_time else "date", grain=grain, steady=grain == MONTH)
        return Node(Op.START, kind, span)
    if fact == "hours" and grain.is_time and grain.span != "reading":
        return Node(Op.LENGTH, Type(unit=HOURS, grain=grain, steady=False), span)
    if fact == "months" and grain == BILL and not place.proration:
        return months_counted(BILL, place, span)
    if fact == "months" and grain == BILL:
        daily = months_counted(DAY, place, span)
    elif fact == "days" and lies_within(DAY, grain) and grain not in (DAY, Grain("constant")):
        daily = fit(ir.constant(1, span, DAYS), DAY, place)
    else:
        repair = "these work: this hour, this day, hours in day, days in bill, months in bill"
        raise fault(span, f"`{fact}` doesn't go with `{grain}`", repair, "grain-mismatch")
    return aggregate("sum", daily, evolve(place, target=grain), span)


def months_counted(grain: Grain, place: Place, span: Span) -> Node:
    kind = Type(unit=MONTHS, grain=grain, steady=False)
    return Node(Op.MONTHS, kind, span, detail=place.proration)
