"""Earlier bills' values: saved or typed in where they are known, worked again where not."""

from __future__ import annotations

from datetime import date

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.compiler.program import Kept
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import FOREVER
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.moments import day_numbers
from tariffdsl.engine import faults
from tariffdsl.engine.cellwise import chosen
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Purpose, Trail
from tariffdsl.engine.job import Noted, billed_since
from tariffdsl.engine.periods import ONE_DAY, SHORTEST_MONTH
from tariffdsl.engine.values import Value, of_cells


def repair_for(name: str) -> str:
    return (
        f"give --state from the run that billed the period before, or `{name}` as history, or the "
        "earlier data (with its dates in --reads, if the bills follow the meter reads)"
    )


def priced_as_of(day: date) -> Mark:
    """Goes into saved state, for any later bill that is not priced as of the same day."""
    return Mark(f"A value from an earlier bill was priced at the rates in force on {day}.")


def is_known(context: Context, kept: Kept) -> Mask:
    """For each account and cell, whether state or history gives it."""
    timeline, keys = context.timeline, kept.keys
    earlier = [(key, first) for first, _ in timeline.bills[: timeline.earlier] for key in keys]
    known = np.zeros((len(context.pasts()) or 1, len(timeline.bills) * len(keys)), bool)
    for row, past in zip(known, context.pasts(), strict=False):
        row[: len(earlier)] = [first in past.get(key, ()) for key, first in earlier]
    return known


def recalled(context: Context, kept: Kept, value: Value) -> Value:
    """A per-bill value, with what is known of earlier bills laid over it."""
    known = is_known(context, kept)
    if known.any():
        value = chosen([(known, _given(context, kept)), (~known, value)])
    name = kept.node.name or context.program.text(kept.node.span)
    purpose = Purpose(f"`{name}` of earlier bills", repair_for(name))
    earlier = context.timeline.earlier * len(kept.keys)
    trail = faults.for_purpose(value.trail, lambda cell: purpose if cell < earlier else None)
    return Value(value.data, value.none, trail)


def _given(context: Context, kept: Kept) -> Value:
    """The known values, with the notes that they had when they were billed."""
    cells = [(key, first) for first, _ in context.timeline.bills for key in kept.keys]
    rows = [[past.get(key, {}).get(first) for key, first in cells] for past in context.pasts()]
    plain = [[each.cell if isinstance(each, Noted) else each for each in row] for row in rows]
    marks = [[each.marks if isinstance(each, Noted) else () for each in row] for row in rows]

    def estimates(found: Ints, account: int) -> list[str]:
        own = marks[account if len(marks) > 1 else 0]
        return [mark.text for cell in found for mark in own[cell] if mark.incomplete]

    every = dict.fromkeys(mark for row in marks for own in row for mark in own)
    if context.job.as_of:
        every.pop(priced_as_of(context.job.as_of), None)
    trails = [
        context.marked(
            np.array([[mark in own for own in row] for row in marks]), kept.node.grain, mark
        )
        for mark in every
        if not mark.incomplete
    ]
    if any(mark.incomplete for mark in every):
        incomplete = np.array([[any(m.incomplete for m in own) for own in row] for row in marks])
        trails.append(faults.estimated(incomplete, len(cells), estimates))
    return of_cells(plain, kept.node.type).with_faults(*trails)


def worked_from_too_early(context: Context, node: Node, begins: Ints) -> Trail | None:
    """Marks an earlier bill that was worked again whole, though it counts only from `begins`."""
    kept = context.program.reach.kept.get(node.name or node)
    if kept is None:
        return None
    bills, each = context.axis(BILL), cells_per_span(node.grain)
    cells = (bills.starts < begins) & (begins < bills.ends)
    cells &= np.arange(len(bills)) < context.timeline.earlier
    text = (
        f"`{context.program.text(node.span)}` for the account's first bill was worked again from "
        "the start of its billing period. If that bill began later, give its state or history."
    )
    return context.marked(
        np.repeat(cells, each, 1) & ~is_known(context, kept), node.grain, Mark(text)
    )


def perhaps_billed(context: Context, node: Node, cells: Mask) -> Trail | None:
    """Marks cells that ask for a bill before the first, if there may have been one."""
    timeline = context.timeline
    first = timeline.bills[0][0]
    if timeline.extent.regular:
        return None
    if (first - timeline.extent.given[0]).days < SHORTEST_MONTH:
        pasts = context.pasts() if context.job.saved else [{}]
        cells = cells & np.array([[billed_since(past) < first] for past in pasts])
    text = (
        f"The tariff looks back on the bill before {first}, and there was taken to be none. But "
        "the account is older: give that bill's state, history or meter-read dates."
    )
    return context.marked(cells, node.grain, Mark(text, incomplete=True))


def without_billed_events(context: Context, node: Node) -> Trail | None:
    """Marks cells that would have read an event which saved state knows, and the table lacks."""
    days, op = context.timeline.extent.events_left_out, node.op
    reads_events = isinstance(op, ops.During) or (
        isinstance(op, ops.Aggregate | ops.SoFar | ops.Top | ops.Shift | ops.Recent)
        and node.args[0].grain.span.startswith("event")
        and not node.args[0].grain.width
    )
    if not (reads_events and node.grain.is_time):
        return None
    axis, zone = context.axis(node.grain), context.timeline.zone
    since = axis.starts
    if isinstance(op, ops.SoFar | ops.Top):
        spans = context.axis(op.within if isinstance(op, ops.SoFar) else op.contest)
        since = np.append(spans.starts, FOREVER)[spans.holding(since)]
    elif isinstance(op, ops.Shift | ops.Recent):
        back = max(-op.step, 0) if isinstance(op, ops.Shift) else node.grain.width - 1
        since = np.append(np.full(back, -FOREVER), since)[: len(axis)]
    trails = []
    for day in days:
        start, end = clock.midnight(zone, day), clock.midnight(zone, day + ONE_DAY)
        cells = np.repeat((since < end) & (axis.ends > start), cells_per_span(node.grain))
        text = f"The tariff needs an event on {day}, which is not among those given."
        trails.append(context.marked(cells, node.grain, Mark(text, incomplete=True)))
    return faults.merged(*trails)


def carried(context: Context, node: Node, name: str) -> Value:
    """Each bill's opening balance, given the closing ones as far as they have been worked out."""
    balance, bills, each = context.balance(name), context.timeline.bills, cells_per_span(node.grain)
    before_it = np.arange(len(bills) * each)[None] - each
    day, opening = (context.value(arg) for arg in node.args)
    opens_on = day_numbers(day.data)
    firsts = np.repeat([clock.day_number(first) for first, _ in bills], each)
    known = is_known(context, context.program.reach.kept[name])
    follows_known = np.pad(known, [(0, 0), (each, 0)])[:, :-each]

    source, repair = context.program.text(node.args[0].span), repair_for(name)
    text = f"`{name}` is not known for the bill before, and this one doesn't start on `{source}`"
    unknown = context.fault(
        (before_it < 0) | (balance is None), node, "history", text, repair, faults.BEYOND
    )
    before = (balance or Value(Exact.of(0))).take(np.maximum(before_it, 0))
    trail = faults.merged(faults.only(before.trail, before_it >= 0), unknown)
    before = Value(before.data, None, trail)

    opens = (opens_on == firsts) & day.usable
    text = f"this bill starts before `{source}`, the day on which `{name}` opens"
    early = (opens_on > firsts) & day.usable & ~follows_known
    too_early = context.fault(early, node, "history", text, "start the first bill on that day")
    text = f"`{name}` opens on `{source}`, but the state or history already has a balance"
    reset = context.fault(opens & follows_known, node, "history", text, "correct the date")
    # With the balance before it known, a bill has no need of the opening day.
    undated = faults.only(day.trail, opens | (~follows_known & ~day.usable))
    goes_on = ~opens & ~early & (day.usable | follows_known)
    return chosen([(opens, opening), (goes_on, before)], too_early, reset, undated)
