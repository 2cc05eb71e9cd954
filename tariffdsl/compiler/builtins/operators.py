"""The operators, from the loosest binding to the tightest. grammar/tariff.lark spells them."""

from __future__ import annotations

from functools import partial

from tariffdsl.compiler import operators, selections
from tariffdsl.compiler.builtins.record import Builtin, Use, of_one, of_two
from tariffdsl.compiler.ir import Node


def _if(use: Use) -> Node:
    test, value, rest = use.args
    return operators.cases([(test, value)], rest, use.here, use.span)


def _between(use: Use) -> Node:
    _, (value, low, high), here, span = use
    above = operators.compare(">=", value, low, here, span)
    return operators.both(above, operators.compare("<=", value, high, here, span), here, span)


def _on(use: Use) -> Node:
    series, days, *time = use.args
    return selections.on(series, days, time[0] if time else None, use.here, use.span)


def _comparison(sign: str, meaning: str, result: str) -> Builtin:
    check, example = of_two(partial(operators.compare, sign)), f"daily {sign} 20 kWh"
    return Builtin(sign, f"a {sign} b", meaning, example, result, check, lambda x: x.compared(sign))


# fmt: off
OPERATORS = {each.name: each for each in (
    Builtin("if", "if c then a else b", "`a` where the condition holds, and `b` elsewhere.",
            "if daily > 15 kWh then 2 else 1", "1, 2, 2", _if),
    Builtin("otherwise", "x otherwise y", "`y` wherever `x` is none or left out.",
            "previous(daily) otherwise 5 kWh", "5 kWh, 10 kWh, 30 kWh",
            of_two(operators.otherwise)),
    Builtin("where", "x where c", "`x`, left out wherever the condition is false.",
            "average(daily where daily > 15 kWh)", "25 kWh", of_two(operators.where)),
    Builtin("or", "a or b", "Either holds. `b` is only looked at where `a` is no.", "no or yes",
            "yes", lambda use: operators.either(use.args, use.here, use.span)),
    Builtin("and", "a and b", "Both hold. `b` is only looked at where `a` is yes.", "yes and no",
            "no", of_two(operators.both)),
    Builtin("not", "not c", "The opposite.", "not yes", "no",
            of_one(operators.negate), lambda x: x.negated()),
    Builtin("for more than", "c for more than 4 h", "Yes throughout each unbroken run of the "
            "condition that lasts longer. A daily condition may be measured in days.",
            "daily > 15 kWh for more than 2 days", "no, no, no",
            of_two(partial(selections.run, True))),
    Builtin("for at least", "c for at least 4 h", "The same, for a run that long or longer.",
            "daily > 15 kWh for at least 2 days", "no, yes, yes",
            of_two(partial(selections.run, False))),
    _comparison("=", "Equal.", "no, no, yes"),
    _comparison("!=", "Not equal.", "yes, yes, no"),
    _comparison("<", "Less, or earlier.", "yes, no, no"),
    _comparison("<=", "Less or equal.", "yes, no, yes"),
    _comparison(">", "Greater, or later.", "no, yes, no"),
    _comparison(">=", "Greater or equal.", "no, yes, yes"),
    Builtin("between", "x between a and b", "Within the two, both ends included.",
            "daily between 10 kWh and 20 kWh", "yes, no, yes", _between),
    Builtin("+", "a + b", "Adds. A date takes days, and a time takes hours.", "1 MW + 50 kW",
            "1_050 kW", of_two(partial(operators.add, "+")), lambda x: x.first + x.last),
    Builtin("-", "a - b", "Subtracts. Two dates give days, and two times give hours.",
            "2025-07-04 - 2025-07-01", "3 days",
            of_two(partial(operators.add, "-")), lambda x: x.first - x.last),
    Builtin("months later", "date + 1 month", "The same day of another month, or else that month's "
            "last day. Years work too.", "2025-01-31 + 1 month", "2025-02-28",
            of_two(partial(operators.add, "+")), lambda x: x.months_later()),
    Builtin("*", "a * b", "Multiplies, units and all.", "5 kW * 2 h", "10 kWh",
            of_two(partial(operators.multiply, "*")), lambda x: x.first * x.last),
    Builtin("/", "a / b", "Divides. Dividing by zero refuses a bill that needs the result.",
            "$3 / 20 kWh", "15 cents/kWh",
            of_two(partial(operators.multiply, "/")), lambda x: x.divided()),
    Builtin("negative", "-x", "Changes the sign.", "-sum(daily)", "-60 kWh",
            of_one(partial(operators.unary, "negative")), lambda x: -x.first),
    Builtin("^", "x ^ n", "Raises to a whole power.", "1.1 ^ 2", "1.21",
            of_two(operators.power), lambda x: x.power()),
    Builtin("at", "x at t", "The value of the span in which a time falls, or a date begins.",
            "daily at 2025-07-02 15:00", "30 kWh", of_two(selections.at)),
    Builtin("on", "x on days", "A daily value on a date, or on each of a list of days. With `at t` "
            "after it, the value at that time of day.", "daily on 2025-07-03", "20 kWh", _on),
)}
# fmt: on
