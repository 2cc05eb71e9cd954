"""Works out one node from its operands."""

from __future__ import annotations

from typing import assert_never

from tariffdsl.compiler import ops
from tariffdsl.compiler.ir import Node
from tariffdsl.engine import (
    aggregates,
    calendar,
    cellwise,
    gaps,
    history,
    inputs,
    readings,
    repeats,
    selections,
)
from tariffdsl.engine.context import Context
from tariffdsl.engine.regrain import regrain
from tariffdsl.engine.values import EVERYWHERE, Value


def operate(context: Context, node: Node) -> Value:
    value = _worked(context, node)
    if context.timeline.extent.events_left_out:
        value = value.with_faults(history.without_billed_events(context, node))
    if kept := context.program.reach.kept.get(node.name or node):
        value = history.recalled(context, kept, value)
    for mark in node.marks:
        present = (
            EVERYWHERE if value.none is None or node.type.absence != "filtered" else ~value.none
        )
        value = value.with_faults(context.marked(present, node.grain, mark))
    for mark in node.marks_all:
        value = value.with_faults(context.marked(EVERYWHERE, node.grain, mark))
    return value


def _worked(context: Context, node: Node) -> Value:
    match node.op:
        case ops.Constant(cell):
            return cellwise.constant(context, node, cell)
        case ops.Name() | ops.Reread():
            return context.value(node.operands[0])
        case ops.Line(line_id):
            return context.line(line_id)
        case ops.Input(name):
            return inputs.input_value(context, node, name)
        case ops.Column(table, column):
            return inputs.column(context, node, table, column)
        case ops.Apply(name):
            return cellwise.apply(context, node, name)
        case ops.Lookup() as table:
            return cellwise.lookup(context, node, table)
        case ops.Mended():
            return cellwise.mended(context, node)
        case ops.Cases():
            return cellwise.cases(context, node)
        case ops.Fail(message):
            return cellwise.fail(context, node, message)
        case ops.Otherwise():
            return cellwise.otherwise(context, node)
        case ops.IsNone():
            return cellwise.is_none(context, node)
        case ops.Need():
            return cellwise.need(context, node)
        case ops.Known():
            return cellwise.known(context, node)
        case ops.Regrain():
            return regrain(context, node)
        case ops.Total(note):
            return aggregates.total(context, node, note)
        case ops.Aggregate(function):
            return aggregates.aggregate(context, node, function)
        case ops.Overall():
            return context.value(node.args[0])
        case ops.WithGaps():
            return gaps.with_gaps(context, node)
        case ops.Occurring():
            return aggregates.occurring(context, node)
        case ops.SoFar(function, within):
            return aggregates.so_far(context, node, function, within)
        case ops.Shift(step):
            return selections.shift(context, node, step)
        case ops.Carried(name):
            return history.carried(context, node, name)
        case ops.Recent():
            return selections.recent(context, node)
        case ops.RecentDays():
            return selections.recent_days(context, node)
        case ops.Top() as top:
            return selections.top(context, node, top)
        case ops.At():
            return selections.at(context, node)
        case ops.On():
            return selections.on(context, node)
        case ops.Run(strictly_longer):
            return selections.run(context, node, strictly_longer)
        case ops.Unfinished():
            return selections.unfinished(context, node)
        case ops.Days() as days:
            return calendar.days(context, node, days)
        case ops.InSeason(seasons):
            return calendar.in_season(context, node, seasons)
        case ops.Hours(window):
            return calendar.hours(context, node, window)
        case ops.During(events):
            return calendar.during(context, node, events)
        case ops.InForce() as in_force:
            return calendar.in_force(context, in_force)
        case ops.Period():
            return calendar.period(context, node)
        case ops.Start():
            return calendar.start(context, node)
        case ops.Length():
            return calendar.lengths(context, node)
        case ops.Months() as months:
            return calendar.months(context, node, months)
        case ops.DayShare(seasons, within):
            return calendar.day_share(context, node, seasons, within)
        case ops.Once() as once:
            return repeats.once(context, node, once)
        case ops.Rolling():
            return readings.rolling(context, node)
    assert_never(node.op)
