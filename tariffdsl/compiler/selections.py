"""Checks the forms that pick cells: last, top, on, at, and runs."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler.functions import gathered, series
from tariffdsl.compiler.grain_fitting import Place, fit, flatten, meet, settle
from tariffdsl.compiler.grains import DAY, Grain
from tariffdsl.compiler.ir import Node, Op, Type
from tariffdsl.compiler.operators import condition, expect, expect_unit, present
from tariffdsl.core.errors import Span
from tariffdsl.core.units import DAYS, HOURS
from tariffdsl.syntax.formulas import fault


def recent(count: int, node: Node, since: Node | None, place: Place, span: Span) -> Node:
    """`last 12 x`: this span's value and those before it."""
    node = series(node, place)
    kind = evolve(node.type, grain=evolve(node.grain, width=count))
    if since is None:
        return Node(Op.RECENT, kind, span, (node,))
    first_day = fit(present(expect(since, "date")), node.grain, place)
    return Node(Op.RECENT, evolve(kind, absence="filtered"), span, (node, first_day))


def recent_days(count: int, test: Node, place: Place, span: Span) -> Node:
    """`last 10 days where ...`: days before the one on which this span starts."""
    grain = place.target
    if not grain.is_time or grain.by or grain.span == "reading":
        message = "the last days before what?"
        raise fault(
            span, message, "give the definition a grain, as in `per event`", "grain-mismatch"
        )
    kind = Type("date", grain=evolve(grain, width=count), steady=False)
    return Node(Op.RECENT_DAYS, kind, span, (fit(condition(test), DAY, place),))


def top(count: int, highest: bool, node: Node, key: Node | None, place: Place, span: Span) -> Node:
    node, grain = gathered(settle(node, place.inside), place, span)
    if key is None:
        key = node
    elif node.grain.width and node.type.kind == "date" and not key.grain.width:
        key = on(key, node, None, place, key.span)
    else:
        key = fit(key, node.grain, place)
    if node.grain.width and count > node.grain.width:
        message = f"{count} can't be chosen from a list of {node.grain.width}"
        raise fault(span, message, "choose fewer, or look further back", "bad-count")
    keys = present(expect(key, "number", "date", "time"), allow_filtered=True)
    kind = evolve(node.type, absence="filtered", steady=False)
    return Node(Op.TOP, kind, span, (node, keys), (count, highest, grain))


def _timed(node: Node, place: Place) -> Node:
    node = flatten(settle(node, place.inside))
    return fit(node, DAY, place).typed(steady=False) if node.type.steady else series(node, place)


def at(node: Node, when: Node, place: Place, span: Span) -> Node:
    """`x at time`: the value of the span in which that time, or the start of that day, falls."""
    node, when = _timed(node, place), present(expect(when, "time", "date"))
    kind = evolve(node.type, grain=when.grain, steady=when.type.steady)
    return Node(Op.AT, kind, span, (node, when))


def on(node: Node, days: Node, time: Node | None, place: Place, span: Span) -> Node:
    """`x on days`, or `x on days at time` for that time of day on each of them."""
    node, days = _timed(node, place), present(expect(days, "date"), allow_filtered=True)
    if time is None and node.grain.span in ("reading", "minutes", "event", "event hour"):
        message = f"this has a value for each {node.grain}: which one of each day is meant?"
        repair = "add a time, as in `... on days at this hour`, or use a value per day"
        raise fault(node.span, message, repair, "grain-mismatch")
    times = [present(expect(time, "time"))] if time else []
    chosen, grain, steady = meet([days, *times], place, span)
    absence = node.type.absence or days.type.absence
    return Node(
        Op.ON, evolve(node.type, grain=grain, steady=steady, absence=absence), span, (node, *chosen)
    )


def run(test: Node, length: Node, strictly: bool, place: Place, span: Span) -> Node:
    test = series(condition(test), place)
    if test.grain.span in ("event", "event hour", "season"):
        message = f"spans per {test.grain} don't follow each other without a break"
        raise fault(test.span, message, "use a condition per hour or per day", "grain-mismatch")
    unit = DAYS if test.grain == DAY and not length.type.unit.agrees(HOURS) else HOURS
    repair = "give hours, or for a condition per day, days"
    limit = fit(present(expect_unit(length, unit, repair)), test.grain, place)
    return Node(
        Op.RUN, Type("yes/no", grain=test.grain, steady=False), span, (test, limit), strictly
    )


def during(step: Grain, span: Span) -> Node:
    return Node(Op.DURING, Type("yes/no", grain=step, steady=False), span)
