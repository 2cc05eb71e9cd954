"""Uses a level at another grain. Where a span meets several values, they must all be the same."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from tariffdsl.compiler.grains import BILL, CONSTANT, Grain, Split
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.words import listed
from tariffdsl.engine import faults
from tariffdsl.engine.axes import Axis, Overlap, show_stretch
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Cause, Trail
from tariffdsl.engine.groups import Groups, ragged
from tariffdsl.engine.values import Value, any_of

OUTSIDE = "outside"
SHARED = Mark("A reading spans a change of rate or season, so it was shared out by days.")


def regrain(context: Context, node: Node) -> Value:
    source = node.args[0]
    value = context.value(source)
    if not (value.static and node.grain.span in ("reading", "rolling")):
        return _moved(context, value, source, node)

    def once() -> Value:
        moved = _moved(context, value, source, node)
        return Value(moved.data, moved.none, moved.trail, static=True)

    return context.timeline.keep((node, context.axis(node.grain)), once)


def _moved(context: Context, value: Value, source: Node, node: Node) -> Value:
    own, grain = source.grain, node.grain
    if own == CONSTANT and value.trail is None:
        return Value(value.data, value.none)
    axis = context.axis(grain)
    if axis.parents and source.type.steady and own.is_time and not (own.by or grain.width):
        return _shared(context, value, own, grain)
    if own.base == grain.base and own.span == "reading":
        return value.take(np.arange(context.size(grain))[None] // (grain.width or 1))
    if own.base == CONSTANT:
        zeros = np.zeros(len(axis), np.int64)
        overlap = Overlap(zeros, zeros + 1, zeros == 0)
    else:
        overlap = context.timeline.overlap(
            context.timeline.placing(axis, grain, own), context.axis(own)
        )
    if not context.size(own):
        value = Value(Exact.of(0))
    span, lane = _lanes(own, grain, len(axis))
    period = None
    if own.by and not grain.by:
        period = period_at(context, own.by, grain)
        lane = np.broadcast_to(period.data.steps(Fraction(1)).array[0], len(axis))

    def changes(cells: Mask) -> Trail | None:
        if grain.span == "rolling" and (value.static or source.type.steady):
            return faults.fault(cells, len(axis), None, faults.ACROSS)
        if grain.span == "reading":
            what = f"`{context.program.text(source.span)}` changes"
            return faults.fault(cells, len(axis), too_coarse(axis.parents or axis, grain, what))
        repair = (
            "end one bill at the change, with --reads; or have the tariff share it out by days: a "
            "line's rate with `priced at` and `prorated by days`, anything else as a sum per day"
        )
        if own.base.span in ("month", "year"):
            repair = (
                f"if it is to follow the bills, have the tariff define it `per bill`, not per {own}"
            )
        text = f"{{}} changes within this {grain.base}, where one value is needed"
        return context.fault(cells, node, "changes", text, repair)

    step = cells_per_span(own)
    result = held(value, overlap.first[span] * step + lane, overlap.count[span], step, changes)
    text = f"{{}} has no value, as this lies outside every {own.base}"
    repair, flag, uncovered = "check the dates", faults.BEYOND, ~overlap.covered[span]
    early = None
    if own.span in ("bill", "version") and uncovered.any():
        # The edge of the bills must not pass for the end of the data.
        repair, flag = "have the tariff take it per day or per month, not per bill", faults.BROKEN
        edge = context.timeline.edge(late=False)
        if context.timeline.extent.regular and edge != faults.BEYOND:
            before = uncovered & (axis.starts[span] < context.axis(BILL).starts[0])
            early = context.fault(before, node, OUTSIDE, text, repair, edge)
            uncovered = uncovered & ~before
    outside = context.fault(uncovered, node, OUTSIDE, text, repair, flag)
    return result.with_faults(outside, early, period.trail if period else None)


def _shared(context: Context, value: Value, own: Grain, grain: Grain) -> Value:
    """A dated value for each day's share of a reading, with a note if it changes within one."""
    pieces, spans = context.axis(grain), context.axis(own)
    assert pieces.parents
    met = context.timeline.overlap(pieces.parents, spans)
    flag = context.timeline.flag(SHARED)
    sound = Value(value.data, value.none)
    changes = held(
        sound, met.first, met.count, 1, lambda cells: faults.fault(cells, len(pieces), None, flag)
    )
    return value.take(context.timeline.overlap(pieces, spans).first[None]).with_faults(
        changes.trail
    )


def _lanes(own: Grain, grain: Grain, spans: int) -> tuple[Ints, Ints]:
    """For each cell of `grain`: its span, and the place within a span of `own` that it reads."""
    width = grain.width or 1
    span, place = np.divmod(np.arange(spans * cells_per_span(grain)), cells_per_span(grain))
    period, member = np.divmod(place, width)
    return span, (period * (own.width or 1) if own.by else 0 * span) + (member if own.width else 0)


def held(
    value: Value, first: Ints, count: Ints, step: int, changes: Callable[[Mask], Trail | None]
) -> Value:
    """For each cell, the one value of `count` cells that start at `first` and lie `step` apart."""
    result = value.take(first[None])
    varies = value.data.shape[1] > 1 or (value.none is not None and value.none.shape[1] > 1)
    if count.max(initial=0) <= 1 or not (varies or value.trail):
        return result
    cell, offset = ragged(first * 0, np.maximum(count, 1))
    members, groups = value.take((first[cell] + offset * step)[None]), Groups(cell, len(first))
    firsts = value.take(first[cell][None])
    differs = members.data.compare(firsts.data, np.not_equal)
    if members.none is not None and firsts.none is not None:
        differs = (differs & ~members.none) | (members.none != firsts.none)
    trail = faults.reduced(members.trail, groups)
    changed = changes(groups.any(differs) & ~faults.flagged(trail))
    return Value(result.data, any_of(result.none), faults.merged(trail, changed))


def period_at(context: Context, split: Split, grain: Grain) -> Value:
    """The place of each span's period in its set. A span that lies across two is a fault."""
    axis, periods, timeline = context.axis(grain), context.named(split.name), context.timeline

    def make() -> Value:
        if axis.parents and split.steady:
            return _shared(context, periods, split.grain, grain)
        spans = timeline.placing(axis, grain, split.grain)
        overlap = timeline.overlap(spans, context.axis(split.grain))
        cause = too_coarse(spans, grain, f"the period of `{split.name}` changes")
        flag = faults.ACROSS if grain.span == "rolling" else faults.BROKEN
        return held(
            periods,
            overlap.first,
            overlap.count,
            1,
            lambda cells: faults.fault(cells, len(axis), cause, flag),
        )

    return timeline.keep((split.name, axis), make) if periods.static else make()


def too_coarse(axis: Axis, grain: Grain, what: str, window: str = "") -> Cause:
    """The fault of spans within which something happens that their values can't show."""

    def cause(cells: Ints, account: int) -> list[Diagnostic]:
        start, end = int(axis.starts[cells[0]]), int(axis.ends[cells[0]])
        place = show_stretch(axis.zone, start, end)
        more = f", and {len(cells) - 1:,} more" if len(cells) > 1 else ""
        if grain.span != "reading":
            message = f"{what} within the {grain.base} of {place}{more}"
            return [Diagnostic("too-coarse", message, "check its times, or use a finer grain")]
        names = listed(f"`{name}`" for name in sorted(grain.inputs))
        length = clock.show_length(end - start)
        message = f"{names} is too coarse: {what} within its reading of {length} for {place}{more}"
        repair = f"give readings {window or 'that start and end where the tariff changes'}"
        repair += "; or have the tariff spread them, with `accept coarser data`"
        if not window and end - start > clock.DAY:
            repair += ", or share them across a change of rate or season, with `prorated by days`"
        return [Diagnostic("too-coarse", message, repair)]

    return cause
