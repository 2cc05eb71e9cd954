"""Checks the forms that pick cells: last, top, on, at, and runs."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler import ops
from tariffdsl.compiler.functions import gathered, sees_later_bills, series
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, flatten, meet, settle
from tariffdsl.compiler.grains import DAY, HOUR, Grain
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.operators import condition, expect, expect_unit, present
from tariffdsl.compiler.repeats import counted_once, in_own_steps, refuse_windows
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.units import DAYS, HOURS


def recent(count: int, node: Node, since: Node | None, here: FormulaContext, span: Span) -> Node:
    """`last 12 x`: this span's value and those before it."""
    node = in_own_steps(series(node, here, splits=True))
    kind = evolve(node.type, grain=evolve(node.grain, width=count))
    if since is None:
        return Node(ops.Recent(), kind, span, (node,))
    first_day = fit(present(expect(since, "date")), node.grain, here)
    return Node(ops.Recent(), evolve(kind, absence="filtered"), span, (node, first_day))


def recent_days(count: int, test: Node, here: FormulaContext, span: Span) -> Node:
    """`last 10 days where ...`: days before the one on which this span starts."""
    grain = here.target
    if not grain.is_time or grain.by or grain.span == "reading":
        message = "the last days before what?"
        raise tariff_error(
            "grain-mismatch", message, "give the definition a grain, as in `per event`", span
        )
    kind = Type("date", grain=evolve(grain, width=count), steady=False)
    return Node(ops.RecentDays(), kind, span, (fit(condition(test), DAY, here),))


def top(
    count: int, highest: bool, node: Node, key: Node | None, here: FormulaContext, span: Span
) -> Node:
    node, grain = gathered(settle(node, here.inside), here, span)
    if key is None:
        key = node
    elif node.grain.width and node.type.kind == "date" and not key.grain.width:
        key = on(key, node, None, here, key.span)
    else:
        key = fit(key, node.grain, here)
    if node.grain.width and count > node.grain.width:
        message = f"{count} can't be chosen from a list of {node.grain.width}"
        raise tariff_error("bad-count", message, "choose fewer, or look further back", span)
    keys = expect(key, "number", "date", "time")
    refuse_windows(node)
    node = counted_once(node, drops_repeats=True)
    kind = evolve(node.type, absence="filtered", steady=False)
    return Node(ops.Top(count, highest, grain), kind, span, (node, keys))


def _timed(node: Node, here: FormulaContext) -> Node:
    node = flatten(settle(node, here.inside))
    return fit(node, DAY, here).typed(steady=False) if node.type.steady else series(node, here)


def at(node: Node, when: Node, here: FormulaContext, span: Span) -> Node:
    """`x at time`: the value of the span in which that time, or the start of that day, falls."""
    node, when = _timed(node, here), present(expect(when, "time", "date"))
    kind = evolve(node.type, grain=when.grain, steady=when.type.steady)
    return Node(ops.At(), kind, span, (node, when))


def on(node: Node, days: Node, time: Node | None, here: FormulaContext, span: Span) -> Node:
    """`x on days`, or `x on days at time` for that time of day on each of them."""
    node, days = _timed(node, here), present(expect(days, "date"), allow_filtered=True)
    if time is None and node.grain.span in ("reading", "minutes", "event", "event hour"):
        message = f"this has a value for each {node.grain}: which one of each day is meant?"
        repair = "add a time, as in `... on days at this hour`, or use a value per day"
        raise tariff_error("grain-mismatch", message, repair, node.span)
    times = [present(expect(time, "time"))] if time else []
    chosen, grain, steady = meet([days, *times], here, span)
    absence = node.type.absence or days.type.absence
    return Node(
        ops.On(),
        evolve(node.type, grain=grain, steady=steady, absence=absence),
        span,
        (node, *chosen),
    )


def run(strictly: bool, test: Node, length: Node, here: FormulaContext, span: Span) -> Node:
    test = series(condition(test), here)
    if test.grain.span in ("event", "event hour", "season"):
        message = f"spans per {test.grain} don't follow each other without a break"
        raise tariff_error(
            "grain-mismatch", message, "use a condition per hour or per day", test.span
        )
    unit = DAYS if test.grain == DAY and not length.type.unit.agrees(HOURS) else HOURS
    repair = "give hours, or for a condition per day, days"
    limit = fit(present(expect_unit(length, unit, repair)), test.grain, here)
    return sees_later_bills(
        Node(ops.Run(strictly), Type("yes/no", grain=test.grain, steady=False), span, (test, limit))
    )


def during(events: Grain, span: Span) -> Node:
    return Node(ops.During(events), Type("yes/no", grain=HOUR, steady=False), span)
