"""Combines the cells of a fine grain into those of a coarser one."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import BILL, DAY, Grain, finer
from tariffdsl.compiler.ir import Mark, Node, holds_balance
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Array, IntArray, Mask, widened
from tariffdsl.engine import faults, statistics
from tariffdsl.engine.axes import Axis, union
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.groups import Groups, losing, ragged
from tariffdsl.engine.periods import SHORTEST_MONTH
from tariffdsl.engine.readings import is_steady
from tariffdsl.engine.regrain import OUTSIDE, SHARED, period_at, too_coarse
from tariffdsl.engine.values import EVERYWHERE, Value, any_of, of_mask


@frozen(eq=False)
class Membership:
    """The coarse cell that each fine one belongs to.

    A fine cell that lies across several belongs to none. It is faulty, as `strays` tells, and it
    spoils all that it meets: `spoilers` lists such cells, once for each cell in `spoiled`.
    """

    fine: Grain
    coarse: Grain
    groups: Groups
    strays: Trail | None
    spoilers: Ints
    spoiled: Groups

    def other_trail(self, context: Context, value: Value) -> Trail | None:
        """What the coarse cells rest on besides their members: strays, and the periods' rules."""
        fine, split, trails = self.fine, self.coarse.by, []
        if self.strays:
            wanted = faults.merged(faults.only(self.strays, value.present), value.trail)
            trails += [faults.reduced(faults.gathered(wanted, self.spoilers[None]), self.spoiled)]
        if split and fine.by != split and (periods := period_at(context, split, fine).trail):
            spans = np.arange(len(self.groups.owner))[None] // cells_per_span(fine)
            trails += [faults.reduced(faults.gathered(periods, spans), self.groups)]
        return faults.merged(*trails)


def membership(context: Context, fine: Grain, coarse: Grain) -> Membership:
    axes = context.axis(fine), context.axis(coarse)
    key = ("membership", fine, coarse, *axes)
    return context.timeline.keep(key, lambda: _membership(context, fine, coarse, *axes))


def _membership(
    context: Context, fine: Grain, coarse: Grain, spans: Axis, other: Axis
) -> Membership:
    """Finds each fine cell's owner: its span's place times the number of periods, plus its period.

    With two periods, an hour of the second bill that lies in the first period has the owner 2.
    """
    size, each, lanes = context.size(coarse), cells_per_span(fine), cells_per_span(coarse)
    cells, nothing = np.arange(context.size(fine)), np.zeros(0, np.int64)
    if fine.width or not fine.is_time:
        owner = cells // fine.width if fine.width else cells * 0
        return Membership(fine, coarse, Groups(owner, size), None, nothing, Groups(nothing, size))
    spans = context.timeline.placing(spans, fine, coarse)
    overlap = context.timeline.overlap(spans, other)
    owner, strays = other.holding(spans.starts), None
    across = (overlap.count > 0) & ~(overlap.covered & (overlap.count == 1))
    if fine.span == "rolling" or (fine.span, coarse.span) == ("bill", "data"):
        owner[across] = -1
    elif across.any():
        what, window = f"one {coarse.base} ends", f"that fit into each {coarse.base}"
        if coarse.minutes:
            what = f"the tariff needs a value for each {Grain('minutes', coarse.minutes)}"
            window = f"of {Grain('minutes', coarse.minutes)} or finer"
        strays = faults.fault(across, len(spans), too_coarse(spans, fine, what, window))
    lane: Ints | int = cells % each if coarse.by else 0
    if coarse.by and fine.by != coarse.by:
        period = period_at(context, coarse.by, fine)
        strays = faults.merged(strays, faults.cleared(period.trail, ~faults.FAULTY))
        lane = widened(period.data.steps(Fraction(1)).array, len(spans))[0][cells // each]
        owner[widened(faults.flagged(period.trail, faults.ACROSS), len(spans))[0]] = -1
        if fine.span.startswith("event") and (empty := empty_cells(context, coarse)) is not None:
            cause = too_coarse(
                context.axis(fine), fine, "a period that the event's bill doesn't have comes up"
            )
            unowned = (owner >= 0) & empty[0][owner * lanes + lane]
            strays = faults.merged(strays, faults.fault(unowned, len(spans), cause))
    strays = faults.gathered(strays, (cells // each)[None])
    astray = widened(faults.flagged(strays), len(cells))[0]
    owner = np.where((owner[cells // each] < 0) | astray, -1, owner[cells // each] * lanes + lane)
    lost = np.flatnonzero(astray)
    which, spoiled = ragged(
        overlap.first[lost // each] * lanes, overlap.count[lost // each] * lanes
    )
    return Membership(fine, coarse, Groups(owner, size), strays, lost[which], Groups(spoiled, size))


def empty_cells(context: Context, grain: Grain) -> Mask | None:
    """The cells of a split grain whose period never comes up in their span."""
    if grain.by is None or grain.width:
        return None
    calendar = finer(grain, grain.by.grain) or grain.by.grain
    if grain.span == "data":
        # A study may start or end within a day, whose period then comes up all the same.
        spans, data = context.axis(calendar), context.axis(grain)
        met = (spans.ends > data.starts[0]) & (spans.starts < data.ends[0])
        periods = period_at(context, grain.by, calendar).data.steps(Fraction(1)).array
        return ~np.isin(np.arange(cells_per_span(grain)), widened(periods, len(spans))[0][met])[
            None
        ]
    empty: Mask = membership(context, calendar, grain).groups.counts[None] == 0
    return empty


def bills_met(context: Context, grain: Grain) -> tuple[Ints, Ints]:
    """For each cell: the first of the job's bills that it meets, and the one after the last."""
    axis, bills, timeline = context.axis(grain), context.axis(BILL), context.timeline
    if not grain.is_time:
        first, count = np.zeros(len(axis), np.int64), np.full(len(axis), len(bills))
    else:
        overlap = timeline.overlap(timeline.placing(axis, grain, BILL), bills)
        first, count = overlap.first, np.maximum(overlap.count, 0)
        if grain.span == "rolling":
            # A window across a bill's edge counts for neither side.
            count = np.where(overlap.covered & (count == 1), count, 0)
    edges = (np.maximum(edge - timeline.earlier, 0) for edge in (first, first + count))
    begin, stop = (np.repeat(edge, cells_per_span(grain)) for edge in edges)
    return begin, stop


def billed_cells(context: Context, grain: Grain) -> Mask:
    first, stop = bills_met(context, grain)
    empty = empty_cells(context, grain) if grain.is_time else None
    billed: Mask = stop > first
    return billed if empty is None else billed & ~empty[0]


def incomplete_spans(context: Context, node: Node, grain: Grain) -> Trail | None:
    """A fault in the spans that the node's operand doesn't fill."""
    axis, timeline = context.axis(grain), context.timeline
    start, end = timeline.start, timeline.end
    early, late = timeline.edge(late=False), timeline.edge(late=True)
    code, text, repair = OUTSIDE, "there is no data to work out {}", "give data for those days"
    if node.args[0].grain.base == BILL and grain.base != BILL:
        start, end = context.axis(BILL).edges[[0, -1]]
        early = early if timeline.extent.regular and early != faults.BEYOND else faults.BROKEN
        late = faults.BROKEN
        code = "history"
        text = f"{{}} needs every bill of the {grain.base}, and this run lacks some"
        repair = f"bill the whole {grain.base}, or have the tariff use `so far in {grain.base}`"
    elif grain.span not in ("week", "month", "season", "year"):
        return None
    return faults.merged(
        *(
            context.fault(
                np.repeat(cells, cells_per_span(grain)), node, code, text, repair, flag, grain
            )
            for cells, flag in ((axis.starts < start, early), (axis.ends > end, late))
        )
    )


def taking_part(context: Context, source: Node, within: Grain) -> Value:
    """A value less the cells that count for nothing in a longer span."""
    value = context.value(source)
    if (empty := empty_cells(context, source.grain)) is not None and not holds_balance(source):
        value = value.without(empty)
    if source.grain.span == "rolling":
        value = value.without(faults.flagged(value.trail, faults.ACROSS))
    if within.span == "data":
        # Among other accounts or inputs, one's data may start later or end sooner.
        beyond = faults.flagged(value.trail, faults.BEYOND) & ~billed_cells(context, source.grain)
        value = Value(value.data, any_of(value.none, beyond), faults.forgiven(value.trail, beyond))
    return value


def without_cells(
    context: Context, groups: Groups, none: Mask | None
) -> tuple[Groups, Mask | None]:
    """Cells that every account leaves out are cheaper to drop from the groups than to mask."""
    if none is None or none.shape[0] > 1 or none.shape[1] == 1:
        return groups, none
    key = (groups, np.packbits(none).tobytes())
    return context.timeline.keep(
        key, lambda: Groups(np.where(none[0], -1, groups.owner), groups.size)
    ), None


def aggregate(context: Context, node: Node, function: ops.Combining) -> Value:
    source = node.args[0]
    value = taking_part(context, source, node.grain)
    members = membership(context, source.grain, node.grain)
    if function in statistics.FUNCTIONS:
        result = statistics.statistic(context, node, function, value, members.groups)
    else:
        result = combined(context, function, _countable(function, value, source), members.groups)
    partial = None if source.grain.width else incomplete_spans(context, node, node.grain)
    return result.with_faults(members.other_trail(context, value), partial)


def occurring(context: Context, node: Node) -> Value:
    empty = empty_cells(context, node.grain)
    value = context.value(node.args[0])
    return value if empty is None else value.without(empty)


def combined(context: Context, function: ops.Combining, value: Value, members: Groups) -> Value:
    trail = faults.reduced(value.trail, members)
    groups, none = without_cells(context, members, value.none)
    present = None if none is None else ~none
    if function == "sum":
        return Value(groups.sum(value.data.zeroed(none)), None, trail)
    if function in ("highest", "lowest"):
        empty = groups.counts[None] == 0 if present is None else ~groups.any(present)
        return Value(groups.extreme(value.data, function == "highest", none), any_of(empty), trail)
    if function == "average":
        counts = groups.count(present)
        mean = groups.sum(value.data.zeroed(none)) / Exact.of_ints(counts)
        return Value(mean, any_of(counts == 0), trail)
    hits = ~value.truth if function == "all" else value.truth
    hits = hits if present is None else hits & present
    if function == "count":
        return Value(Exact(IntArray(groups.count(hits), groups.longest)), None, trail)
    return of_mask(groups.any(hits) == (function == "any"), trail)


def _countable(function: str, value: Value, source: Node) -> Value:
    """`count` takes a condition where it holds, and any other value wherever it is there."""
    if function != "count" or source.type.kind == "yes/no":
        return value
    return Value(Exact.of_mask(EVERYWHERE), value.none, value.trail)


def total(context: Context, node: Node, note: str | None) -> Value:
    """Readings added up. With a note, one that is too coarse is first spread evenly."""
    source = node.args[0]
    value = context.value(source)
    readings = context.axis(source.grain)
    target = context.axis(node.grain)
    if readings is target and not node.grain.by:
        return value
    if target.parents and source.grain == evolve(node.grain, cut=node.grain.cut - {"days"}):
        return _by_days(context, value, readings, target)
    members = membership(context, source.grain, node.grain)
    groups, strays = members.groups, members.other_trail(context, value)
    if members.strays and node.grain.span == "version" and readings.parents and not node.grain.by:
        # A reading may be shared between the versions of one bill, but not between bills.
        bills = membership(context, source.grain, BILL)
        is_shared = faults.flagged(members.strays) & (bills.groups.owner >= 0)
        value = value.with_faults(context.marked(is_shared, source.grain, SHARED))
        groups = Groups(
            np.where(bills.groups.owner < 0, -1, target.holding(readings.starts)), len(target)
        )
        strays = faults.gathered(
            bills.other_trail(context, value), context.axis(BILL).holding(target.starts)[None]
        )
    elif members.strays and not node.grain.by:
        if is_steady(context, source.grain):
            (value, groups), strays = _spread(context, value, readings, target), None
        elif note:
            mark = Mark(f"{note.rstrip('.')}.", incomplete=True)
            (value, groups), strays = _spread(context, value, readings, target, mark), None
    result = combined(context, "sum", value, groups)
    none = None if value.none is None else any_of(~groups.any(~value.none) & (groups.counts > 0))
    trail = faults.merged(result.trail, strays, incomplete_spans(context, node, node.grain))
    return Value(result.data, none, trail)


def _by_days(context: Context, value: Value, readings: Axis, pieces: Axis) -> Value:
    """Each reading shared among its days, a day of 23 or 25 hours counting as any other."""

    def shares() -> tuple[Ints, Exact]:
        days, reading = context.axis(DAY), readings.holding(pieces.starts)
        day_lengths = np.append(days.ends - days.starts, clock.DAY)[days.holding(pieces.starts)]
        weights = Exact.of_ints(pieces.ends - pieces.starts) / Exact.of_ints(day_lengths)
        return reading, weights / Groups(reading, len(readings)).sum(weights).take(reading[None])

    reading, share = context.timeline.keep(("shares", pieces), shares)
    value = value.take(reading[None])
    return Value(value.data * share, value.none, value.trail)


def _spread(
    context: Context, value: Value, readings: Axis, target: Axis, mark: Mark | None = None
) -> tuple[Value, Groups]:
    def cut() -> tuple[Ints, Exact, Mask, Groups]:
        edges = union(readings.edges, target.edges)
        edges = edges[(edges >= readings.starts[0]) & (edges <= readings.ends[-1])]
        reading, lengths = readings.holding(edges[:-1]), np.diff(edges)
        full = (readings.ends - readings.starts)[reading]
        share = Exact.of_ints(lengths) / Exact.of_ints(full)
        spans = readings.parents or readings
        return (
            reading,
            share,
            lengths != (spans.ends - spans.starts)[reading],
            Groups(target.holding(edges[:-1]), len(target)),
        )

    reading, share, was_cut, groups = context.timeline.keep(("spread", readings, target), cut)
    pieces = value.take(reading[None])
    estimated = (
        faults.fault(was_cut, len(reading), None, context.timeline.flag(mark)) if mark else None
    )
    return Value(pieces.data * share, pieces.none, faults.merged(pieces.trail, estimated)), groups


def so_far(context: Context, node: Node, function: ops.Combining, within: Grain) -> Value:
    """A running figure, worked for all the spans of `within` side by side.

    For days of 1, 2 | 3, 4 in two months, `sum` gives 1, 3 | 3, 7 and `highest` 1, 2 | 3, 4.
    """
    value, size = taking_part(context, node.args[0], within), context.size(node.grain)
    members = membership(context, node.grain, within)
    groups = members.groups
    cells, real = groups.members
    data = value.data
    if function == "count":
        data = Exact(IntArray(_countable(function, value, node.args[0]).truth.astype(np.int64), 1))
    adds = function in ("sum", "count")
    top, bottom = groups.aligned(data.zeroed(value.none) if adds else data)
    top = top.with_room(groups.longest) if adds else top

    def running(operation: np.ufunc, array: Array) -> Array:
        result = np.zeros((array.shape[0], size), array.dtype)
        steps = operation.accumulate(widened(array, size)[:, cells], axis=2, dtype=array.dtype)
        result[:, cells[real]] = steps[:, real]
        return result

    highest = function == "highest"
    operation = np.add if adds else np.maximum if highest else np.minimum
    tops = running(operation, top.array if adds else losing(top, value.none, highest))
    bottoms = bottom and IntArray(groups.spread(bottom.array), bottom.bound)
    none = None if adds or value.none is None else any_of(running(np.logical_and, value.none))

    own = np.arange(size)
    first = (
        np.where(groups.owner < 0, own, groups.spread(cells[None, :, 0])[0]) if cells.size else own
    )
    axis, timeline = context.axis(within), context.timeline
    begins = context.axis(BILL).starts[0] if node.grain == BILL else timeline.start
    is_open = node.grain != BILL or timeline.extent.regular
    early = timeline.edge(late=False) if is_open else faults.BEYOND
    # Data before the first bill is in no bill, unless there is room for one between reads.
    is_of_bills = within.span == "data" and node.grain == BILL
    if is_of_bills and (is_open or begins - axis.starts[0] < SHORTEST_MONTH * clock.DAY):
        begins = axis.starts[0]
    unseen = np.append(axis.starts < begins, True)[groups.owner]
    astray = text = f"{{}} has no value, as this is not within a whole {within} of the data"
    if node.grain == BILL:
        text = f"{{}} needs the earlier bills of the {within}: give their state, history or reads"
    # The end of the bills must not pass for the end of the data.
    last = context.axis(BILL).ends[-1] if within.base == BILL else timeline.end
    unbilled = (context.axis(node.grain).starts >= last) & value.usable
    later = "{} needs the dates of a later bill", "give the next bill's dates too"
    outside = (groups.owner < 0) & ~unbilled
    trail = faults.merged(
        faults.spanning(faults.merged(value.trail, members.strays), first[None], own[None] + 1),
        context.fault(widened(unbilled, size), node, OUTSIDE, *later),
        faults.only(
            faults.gathered(members.other_trail(context, value), np.maximum(groups.owner, 0)[None]),
            ~unseen,
        ),
        context.fault(outside, node, OUTSIDE, astray, "check the dates", faults.BEYOND),
        context.fault(unseen & (groups.owner >= 0), node, OUTSIDE, text, "check the dates", early),
    )
    return Value(Exact(IntArray(tops, top.bound), data.scale, bottoms), none, trail)
