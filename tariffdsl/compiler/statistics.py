"""Checks percentile, variance, covariance, and a value a fixed time earlier."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler import functions, operators, ops, selections
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, meet
from tariffdsl.compiler.ir import Node
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.units import HOURS, NUMBER


def _gathering(function: ops.Combining, node: Node, here: FormulaContext, span: Span) -> Node:
    """It takes its cells as `average` does."""
    return evolve(functions.aggregate("average", node, here, span), op=ops.Aggregate(function))


def percentile(node: Node, share: Node, here: FormulaContext, span: Span) -> Node:
    share = operators.present(operators.expect_unit(share, NUMBER, "write a share, such as 95%"))
    if share.number is not None and not 0 <= share.number <= 1:
        message = "a percentile is from 0% to 100%"
        raise tariff_error("unit-mismatch", message, "add the % sign, as in 95%", share.span)
    result = _gathering("percentile", node, here, span)
    return evolve(result, args=(*result.args, fit(share, result.grain, here)))


def variance(node: Node, here: FormulaContext, span: Span) -> Node:
    result = _gathering("variance", node, here, span)
    return result.typed(unit=result.type.unit**2)


def covariance(one: Node, other: Node, here: FormulaContext, span: Span) -> Node:
    pair = meet([operators.expect(node, "number") for node in (one, other)], here.inside, span)[0]
    first, second = (_gathering("covariance", node, here, span) for node in pair)
    result = evolve(first, args=(*first.args, *second.args))
    return result.typed(unit=first.type.unit * second.type.unit)


def earlier(node: Node, length: Node, here: FormulaContext, span: Span) -> Node:
    """`earlier(x, 10 min)` is `x at (this 5 min - 10 min)`, in a definition per 5 minutes."""
    node = functions.series(node, here)
    length = operators.expect_unit(length, HOURS, "give minutes or hours, such as 10 min")
    hours, grain = length.number, node.grain
    if hours is not None and hours <= 0:
        raise tariff_error(
            "type-mismatch", "this is not earlier", "give a time above 0", length.span
        )
    if here.grain and here.grain.span == "minutes" and not node.type.is_amount:
        grain = here.grain
    elif grain.span != "minutes" or hours is None or hours * 60 % grain.minutes:
        repair = "give the definition a grain of minutes or an hour, as in `per 5 min`"
        if grain.span != "minutes":
            repair = "use previous(x) for the day, month or bill before"
        elif node.type.is_amount:
            repair = (
                f"go back a whole number of times {grain}, or turn it into a level with `in kW`"
            )
        raise tariff_error("grain-mismatch", "earlier than the start of what?", repair, span)
    when = operators.add("-", functions.grain_fact("this", grain, here, span), length, here, span)
    return selections.at(node, when, here, span)
