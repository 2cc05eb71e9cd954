"""Operations that pick other cells: previous, last, top, at, on, and runs."""

from __future__ import annotations

import numpy as np

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.ir import Node
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import FOREVER
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask, take, widened
from tariffdsl.core.moments import SECOND, day_numbers, instants
from tariffdsl.core.units import DAYS
from tariffdsl.engine import faults, history
from tariffdsl.engine.aggregates import billed_cells, empty_cells, incomplete_spans, membership
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.extent import WIDEST
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.inputs import data_ends
from tariffdsl.engine.regrain import OUTSIDE
from tariffdsl.engine.values import EVERYWHERE, Value, any_of, of_mask

_ENDLESS = 400
"""A run that goes on for so many days past the data, as a steady setting does, has no end."""


def _fetched(context: Context, node: Node, index: Ints, early: Mask, late: Mask) -> Value:
    """The operand's cells at `index`. Where that is off its axis, `early` and `late` say why."""
    source, timeline = node.args[0], context.timeline
    value, size = context.value(source), context.size(source.grain)
    index = widened(index, context.size(node.grain))
    off = (index < 0) | (index >= size)
    found = value.take(np.clip(index, 0, size - 1)) if size else Value(Exact.of(0))
    code, text, repair = OUTSIDE, "{} reaches outside the data", "give data for a longer time"
    before, after, unread = timeline.edge(late=False), timeline.edge(late=True), None
    if source.grain.span in ("event", "event hour", "data"):
        before = after = faults.BEYOND
    elif source.grain.base == BILL:
        before, after = before if timeline.extent.regular else faults.BEYOND, faults.BEYOND
        name = context.program.text(source.span)
        code, repair = "history", history.repair_for(name)
        text = f"{{}} needs `{name}` of a bill whose meter-read dates are not known"
        unread = history.perhaps_billed(context, node, off & early)
    sides = (off & early, before), (off & late, after), (off & ~early & ~late, faults.BEYOND)
    outside = [context.fault(cells, node, code, text, repair, flag) for cells, flag in sides]
    none = None if found.none is None else any_of(found.none & ~off)
    return Value(found.data, none, faults.merged(faults.only(found.trail, ~off), unread, *outside))


def shift(context: Context, node: Node, step: int) -> Value:
    size = context.size(node.grain)
    index = np.arange(size)[None] + step * cells_per_span(node.grain)
    value = _fetched(context, node, index, index < 0, index >= size)
    beyond = faults.flagged(value.trail, faults.BEYOND)
    if node.grain.base == BILL or not beyond.any():
        return value
    # The data may end beside the bills, but not within them; and every event needs its own.
    due = (
        np.ones((1, size), bool)
        if node.grain.span == "event"
        else _billed_or_part_given(context, node)
    )
    absent = beyond & ~take(np.pad(due, [(0, 0), (1, 1)]), index + 1)
    return Value(value.data, any_of(value.none, absent), faults.forgiven(value.trail, absent))


def _billed_or_part_given(context: Context, node: Node) -> Mask:
    """A year that the data covers in part is not one from before the account: it is unknown."""
    axis, due = context.axis(node.grain), billed_cells(context, node.grain)[None]
    for part in ir.walk(node, through_names=True):
        channel = context.channel(part.op.name) if isinstance(part.op, ops.Input) else None
        for edge in data_ends(channel) if channel and not channel.dated else ():
            due = due | ((axis.starts < edge[:, None]) & (edge[:, None] < axis.ends))
    return due


def recent(context: Context, node: Node) -> Value:
    axis, width, source = context.axis(node.grain), node.grain.width, node.args[0]
    each, cells = cells_per_span(source.grain), np.arange(context.size(source.grain))
    index = (cells[:, None] + each * np.arange(1 - width, 1)).reshape(1, -1)
    value = _fetched(context, node, index, index < 0, ~EVERYWHERE)
    if len(node.args) == 1 or not len(axis):
        return value
    since = context.value(node.args[1]).take(np.repeat(cells, width)[None])
    begins = clock.midnights(context.timeline.zone, day_numbers(since.data))
    if node.grain.base == BILL:
        marks = history.worked_from_too_early(context, source, begins[:, -1:])
        value = value.with_faults(faults.gathered(marks, np.maximum(index, 0)))
    # Before the first span there may be bills or days that are unknown, but there are no events.
    before_all = -FOREVER if node.grain.span == "event" else axis.starts[0]
    ends = np.append(before_all, axis.ends)[np.maximum(index // each + 1, 0)]
    return value.without((ends <= begins) | ~since.usable).with_faults(since.trail)


def recent_days(context: Context, node: Node) -> Value:
    timeline, width = context.timeline, node.grain.width
    test, days = context.value(node.args[0]), timeline.days
    starts = clock.days_of(timeline.zone, context.axis(node.grain).starts)
    today = np.clip(starts - days[0], 0, len(days))
    rows = []
    for holds in widened(test.truth, len(days)):
        candidates = np.append(np.flatnonzero(holds), -1)
        wanted = np.searchsorted(candidates[:-1], today)[:, None] + np.arange(-width, 0)
        rows.append(candidates[np.maximum(wanted, -1)])
    chosen = np.stack(rows)
    earliest = np.repeat(chosen[:, :, 0], width, axis=1)
    trail = faults.spanning(test.trail, np.maximum(earliest, 0), np.repeat(today, width)[None])
    text = "too few earlier days meet the condition of {}"
    short = (earliest < 0) & ~faults.flagged(trail)
    too_few = context.fault(
        short, node, "history", text, "give earlier data", timeline.edge(late=False)
    )
    dates = days[np.maximum(chosen, 0)].reshape(len(rows), -1)
    return Value(Exact(IntArray(dates)), None, faults.merged(trail, too_few))


def top(context: Context, node: Node, op: ops.Top) -> Value:
    """Of equal values, the later is chosen."""
    count, highest, contest = op.count, op.highest, op.contest
    value, keys = context.value(node.args[0]), context.value(node.args[1])
    if (empty := empty_cells(context, node.grain)) is not None:
        keys = keys.without(empty)
    members, size = membership(context, node.grain, contest), context.size(node.grain)
    groups = members.groups
    cells, real = groups.members
    scores = widened(groups.aligned(keys.data)[0].array, size)[:, cells]
    absent = any_of(value.none, keys.none)
    running = real[None] if absent is None else real & ~widened(absent, size)[:, cells]
    scores, running = np.broadcast_arrays(scores if highest else -scores, running)
    order = np.argsort(scores, axis=2, kind="stable")
    in_order = np.take_along_axis(running, order, axis=2)
    from_the_top = np.cumsum(in_order[:, :, ::-1], axis=2)[:, :, ::-1]
    winners = np.zeros(running.shape, bool)
    np.put_along_axis(winners, order, in_order & (from_the_top <= count), axis=2)
    kept = np.zeros((len(winners), size), bool)
    kept[:, cells[real]] = winners[:, real]
    # A fault in any key, or in whether a cell takes part, leaves the whole contest in doubt.
    entries = None if value.none is None else faults.only(value.trail, value.none)
    rivals = faults.merged(
        faults.reduced(faults.merged(keys.trail, entries), groups),
        members.other_trail(context, keys),
    )
    if not node.grain.width:
        rivals = faults.merged(rivals, incomplete_spans(context, node, contest))
    rivals = faults.gathered(rivals, np.maximum(groups.owner, 0)[None])
    return value.without(~kept).with_faults(rivals)


def _at_instants(context: Context, node: Node, times: Ints, *keys: Value) -> Value:
    """The series' cells at those times. Where a key is none or faulty, so is the result."""
    axis = context.axis(node.args[0].grain)
    start = axis.starts[0] if node.args[0].grain == BILL else context.timeline.start
    found = _fetched(
        context, node, axis.holding(times), times < start, times >= context.timeline.end
    )
    trail = found.trail
    for key in keys:
        trail = faults.only(trail, key.usable)
    none = any_of(found.none, *(key.none for key in keys))
    return Value(found.data, none, faults.merged(trail, *(key.trail for key in keys)))


def at(context: Context, node: Node) -> Value:
    when = context.value(node.args[1])
    if node.args[1].type.kind == "time":
        return _at_instants(context, node, instants(when.data), when)
    times = clock.midnights(context.timeline.zone, day_numbers(when.data))
    return _at_instants(context, node, times, when)


def on(context: Context, node: Node) -> Value:
    zone, keys = context.timeline.zone, [context.value(arg) for arg in node.args[1:]]
    days = day_numbers(keys[0].data)
    if len(keys) == 1:
        return _at_instants(context, node, clock.midnights(zone, days), *keys)
    start = clock.day_start(zone)
    time_of_day = (clock.to_wall(zone, instants(keys[1].data)) - start) % clock.DAY + start
    earlier, later, exists = clock.from_wall(zone, days * clock.DAY + time_of_day)
    unclear = ((earlier != later) | ~exists) & keys[0].usable & keys[1].usable
    text = "{} asks for a time of day that a clock change skips or repeats"
    trail = context.fault(unclear, node, "ambiguous-time", text, "leave that day out")
    return _at_instants(context, node, earlier, *keys).with_faults(trail)


def _runs(test: Value, size: int) -> tuple[Mask, Ints, Ints]:
    """The cells that hold; and for each, where its run starts and the cell after it ends."""
    holds, place = widened(test.truth & test.usable, size), np.arange(size, dtype=np.int32)
    first = np.maximum.accumulate(np.where(holds, 0, place + 1), axis=1)
    stop = np.minimum.accumulate(np.where(holds, size, place)[:, ::-1], axis=1)[:, ::-1]
    return holds, first, stop


def run(context: Context, node: Node, strictly_longer: bool) -> Value:
    test = context.value(node.args[0])
    limit = context.value(node.args[1])
    axis = context.axis(node.grain)
    holds, first, stop = _runs(test, len(axis))
    edges = np.append(axis.starts, axis.ends[-1])
    in_days = node.args[1].type.unit.agrees(DAYS)
    length = (
        Exact(IntArray((stop - first).astype(np.int64)))
        if in_days
        else Exact(IntArray(edges[stop] - edges[first]), SECOND)
    )
    long = holds & length.compare(limit.data, np.greater if strictly_longer else np.greater_equal)
    length_trail = faults.only(faults.spanning(test.trail, first, stop), holds)
    ends = _at_the_ends(context, node, test, first, stop, WIDEST, holds & ~long)
    return of_mask(long, faults.merged(test.trail, limit.trail, length_trail, ends))


def _at_the_ends(
    context: Context, node: Node, test: Value, first: Ints, stop: Ints, enough: int, cells: Mask
) -> Trail | None:
    """A run that is cut short by a gap or by the timeline, not by the data's end, may go on."""
    size = context.size(node.grain)
    gaps = faults.forgiven(test.trail, faults.flagged(test.trail, faults.BEYOND))
    trails = [faults.spanning(gaps, np.maximum(first - 1, 0), np.minimum(stop + 1, size))]
    for late, touches in ((False, first == 0), (True, stop == size)):
        flag = context.timeline.edge(late, enough)
        has_more = node.grain.span != "data" and (
            node.grain != BILL or (not late and context.timeline.extent.regular)
        )
        if flag != faults.BEYOND and has_more:
            trails.append(
                context.fault(touches, node, OUTSIDE, "{} may go on", "check the dates", flag)
            )
    return faults.only(faults.merged(*trails), cells)


def unfinished(context: Context, node: Node) -> Value:
    test, size = context.value(node.args[0]), context.size(node.grain)
    holds, first, stop = _runs(test, size)
    beyond = widened(faults.flagged(test.trail, faults.BEYOND), size)
    padded = np.pad(beyond, [(0, 0), (1, 1)], constant_values=True)
    ends = _at_the_ends(context, node, test, first, stop, _ENDLESS, holds)
    trail = faults.merged(test.trail, faults.cleared(ends, faults.BROKEN))
    return of_mask(holds & (take(padded, first) | take(padded, stop + 1)), trail)
