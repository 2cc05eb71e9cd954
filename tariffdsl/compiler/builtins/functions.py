"""The functions. To add one that works cell by cell, add its record here and nothing else."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from tariffdsl.compiler import functions, operators, ops, statistics
from tariffdsl.compiler.builtins.record import Builtin, Use, of_one, of_two
from tariffdsl.compiler.grain_fitting import settle
from tariffdsl.compiler.ir import Kind, Node, Type
from tariffdsl.compiler.operators import agreed, alike, expect, expect_unit
from tariffdsl.core.units import NUMBER


def _combining(name: ops.Combining, meaning: str, example: str, result: str) -> Builtin:
    check = of_one(partial(functions.aggregate, name))
    twin = {"lowest": "min", "highest": "max"}.get(name, "")
    return Builtin(name, f"{name}(x)", meaning, example, result, check, combines=True, twin=twin)


def _side_by_side(use: Use) -> Node:
    expect(use.args[0], "number", "date", "time")
    use = use._replace(args=alike(use.args, use.here))
    return use.cell_by_cell(agreed(use.args, use.span, "be compared"))


def _rounding(use: Use) -> Node:
    expect(use.args[0], "number")
    use = use._replace(args=alike(use.args[::-1], use.here)[::-1])
    return use.cell_by_cell(agreed(use.args[::-1], use.span, "be rounded to each other"))


def _root(use: Use) -> Node:
    expect_unit(use.args[0], NUMBER, "divide by its unit first, as in `x / 1 kW`")
    return use.cell_by_cell(Type())


def _from_to(takes: Kind, gives: Kind) -> Callable[[Use], Node]:
    def check(use: Use) -> Node:
        expect(use.args[0], takes)
        return use.cell_by_cell(Type(gives))

    return check


# fmt: off
FUNCTIONS = {each.name: each for each in (
    _combining("sum", "Adds up the spans.", "sum(daily)", "60 kWh"),
    _combining("average", "The plain mean of the spans.", "average(daily)", "20 kWh"),
    _combining("highest", "The value of the highest span.", "highest(daily)", "30 kWh"),
    _combining("lowest", "The value of the lowest span.", "lowest(daily)", "10 kWh"),
    _combining("count", "Counts the spans that have a value, or in which a condition holds.",
               "count(daily > 15 kWh)", "2"),
    _combining("any", "Whether a condition holds in some span.", "any(daily > 25 kWh)", "yes"),
    _combining("all", "Whether a condition holds in every span.", "all(daily > 25 kWh)", "no"),
    Builtin("percentile", "percentile(x, 95%)", "The value that this share of the spans lie below. "
            "It runs straight between ranks, as a spreadsheet's PERCENTILE does.",
            "percentile(daily, 75%)", "25 kWh",
            of_two(statistics.percentile), arity=range(2, 3), combines=True),
    Builtin("variance", "variance(x)", "The mean square of the spans' distances from their mean, "
            "as a spreadsheet's VAR.P gives.", "variance(daily / 10 kWh) * 3", "2",
            of_one(statistics.variance), combines=True),
    Builtin("covariance", "covariance(x, y)", "The mean product of two values' distances from "
            "their means, in the spans that have both, as a spreadsheet's COVARIANCE.P gives.",
            "covariance(daily, -daily) / variance(daily)", "-1",
            of_two(statistics.covariance), arity=range(2, 3), combines=True),
    Builtin("min", "min(a, b)", "The least of two or more values, span by span.",
            "min(daily, 15 kWh)", "10 kWh, 15 kWh, 15 kWh",
            _side_by_side, lambda x: x.extreme(highest=False), range(2, 100), twin="lowest"),
    Builtin("max", "max(a, b)", "The greatest of two or more values, span by span.",
            "max(daily, 15 kWh)", "15 kWh, 30 kWh, 20 kWh",
            _side_by_side, lambda x: x.extreme(highest=True), range(2, 100), twin="highest"),
    Builtin("round", "round(x, 0.01 kW)", "To the nearest step. Halves go away from zero.",
            "round(12.5 kW, 5 kW)", "15 kW",
            _rounding, lambda x: x.rounded("nearest"), range(2, 3)),
    Builtin("round_up", "round_up(x, 0.01 kW)", "Rounds to the next step toward plus.",
            "round_up(-1.27, 0.1)", "-1.2", _rounding, lambda x: x.rounded("up"), range(2, 3)),
    Builtin("round_down", "round_down(x, 0.01 kW)", "Rounds to the next step toward minus.",
            "round_down(1.27, 0.1)", "1.2", _rounding, lambda x: x.rounded("down"), range(2, 3)),
    Builtin("round_even", "round_even(x, 0.01 kW)", "To the nearest step, with halves to even.",
            "round_even(12.5 kW, 1 kW)", "12 kW",
            _rounding, lambda x: x.rounded("even"), range(2, 3)),
    Builtin("round_toward_zero", "round_toward_zero(x, 0.01 kW)", "Cuts off what is under a step.",
            "round_toward_zero(-1.27, 0.1)", "-1.2",
            _rounding, lambda x: x.rounded("toward zero"), range(2, 3)),
    Builtin("abs", "abs(x)", "The size of a value, without its sign.", "abs(-3 kW)", "3 kW",
            of_one(partial(operators.unary, "abs")), lambda x: abs(x.first)),
    Builtin("sqrt", "sqrt(x)", "The square root of a plain number, to 12 decimals. It is the one "
            "result that is not exact.", "sqrt(2)", "1.414213562373", _root, lambda x: x.root()),
    Builtin("whole", "whole(x)", "Lets each finer span see the whole of an amount.",
            "daily / whole(sum(daily)) * 6", "1, 3, 2",
            of_one(lambda node, here, _: settle(node, here).typed(in_full=True))),
    Builtin("previous", "previous(x)", "The value in the span before. It is none before the data "
            "begins.", "previous(daily)", "none, 10 kWh, 30 kWh",
            of_one(partial(functions.shift, -1))),
    Builtin("earlier", "earlier(x, 2 h)", "What `x` was this long before the span starts.",
            "count(earlier(hours and 1 am to 2 am, 1 h) and 2 am to 3 am)", "3",
            of_two(statistics.earlier), arity=range(2, 3)),
    Builtin("next", "next(x)", "The value in the span after. It is none after the data ends.",
            "next(daily)", "30 kWh, 20 kWh, none", of_one(partial(functions.shift, 1))),
    Builtin("known", "known(x)", "Says no if `x` would need a time before the data, the history or "
            "the rates begin, or after they end. A gap in the middle of the data is not covered by "
            "this: it still refuses a bill that needs it.", "known(daily at 2025-06-30)", "no",
            of_one(functions.known)),
    Builtin("unfinished", "unfinished(condition)", "Yes throughout a run of the condition that "
            "touches an end of the data, since that run may be longer than we can see.",
            "unfinished(daily > 15 kWh)", "no, yes, yes", of_one(functions.unfinished)),
    Builtin("hour_of", "hour_of(time)", "The start of the hour in which a time falls.",
            "hour_of(2025-07-01 15:40)", "2025-07-01 15:00",
            _from_to("time", "time"), lambda x: x.hour_start()),
    Builtin("day_of", "day_of(time)", "The date on which a time falls.", "day_of(2025-07-01 15:40)",
            "2025-07-01", _from_to("time", "date"), lambda x: x.day()),
    Builtin("month_of", "month_of(date)", "The first day of its month.", "month_of(2025-07-19)",
            "2025-07-01", _from_to("date", "date"), lambda x: x.first_day_of("M")),
    Builtin("year_of", "year_of(date)", "The first day of its year.", "year_of(2025-07-19)",
            "2025-01-01", _from_to("date", "date"), lambda x: x.first_day_of("Y")),
)}
# fmt: on
