"""Lays what was given for each input on the timeline, with a fault wherever it falls short."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import BILL, CONSTANT, DAY, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import FOREVER, NEVER_NEGATIVE, Channel
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask
from tariffdsl.core.moments import SECOND
from tariffdsl.core.words import listed
from tariffdsl.engine import calendar, faults
from tariffdsl.engine.axes import Axis, Overlap, show_stretch, union
from tariffdsl.engine.cellwise import chosen
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Cause, Trail
from tariffdsl.engine.regrain import held
from tariffdsl.engine.settings import constant_channel, given_type, input_node, sample_setting
from tariffdsl.engine.timeline import Timeline
from tariffdsl.engine.values import EVERYWHERE, Value, of_cells

_MOST_FLAWS_TOLD = 20
_NEVER_NEGATIVE = tuple(map(ops.Input, NEVER_NEGATIVE))


def metered_channel(context: Context, name: str) -> Channel | None:
    """The input's own readings, or those that its default stands for."""
    channel, node = context.channel(name), input_node(context.program, name)
    if channel or not node.args:
        return channel
    default = node.args[0]
    if default.name:
        return metered_channel(context, default.name)
    return (
        None
        if default.number is None
        else constant_channel(name, given_type(context.program, name), [default.number])
    )


def _within(channel: Channel, timeline: Timeline) -> slice:
    first = np.searchsorted(channel.ends, timeline.start, side="right")
    return slice(int(first), int(np.searchsorted(channel.starts, timeline.end)))


def _edges(channels: Iterable[Channel], filler: Axis, timeline: Timeline) -> Ints:
    """Edges that cut no reading. In gaps and among dated values they follow `filler`."""
    parts = [(c, c.starts[part], c.ends[part]) for c in channels for part in [_within(c, timeline)]]
    if len(parts) == 1 and not parts[0][0].dated:
        _, starts, ends = parts[0]
        covers = len(starts) and starts[0] <= timeline.start and ends[-1] >= timeline.end
        if covers and np.array_equal(starts[1:], ends[:-1]):
            return np.append(starts, ends[-1])
    edges = [filler.edges, np.array([timeline.start, timeline.end])]
    for channel, *own in parts:
        edges += [
            np.clip(each, timeline.start, timeline.end) if channel.dated else each for each in own
        ]
    kept = union(*edges)
    for channel, starts, ends in parts:
        if not channel.dated:
            reading = Axis(starts, ends, timeline.zone).holding(kept)
            kept = kept[(reading < 0) | (np.append(starts, 0)[reading] == kept)]
    return kept


def reading_axis(context: Context, grain: Grain) -> Axis:
    timeline, reach = context.timeline, context.program.reach
    channels = filter(None, (metered_channel(context, name) for name in sorted(grain.inputs)))
    edges = _edges(channels, timeline.axis(Grain("minutes", reach.finest)), timeline)
    if grain.spread:
        step = Grain("minutes", reach.step) if reach.has_windows else DAY
        edges = union(edges, timeline.axis(step).edges)
    return timeline.readings(edges)


def _laid(channel: Channel, axis: Axis, node: Node, timeline: Timeline) -> Value:
    """The channel on an axis whose spans each lie in one of its intervals, or in a gap."""
    part = _within(channel, timeline)
    values, present = channel.values[:, part], channel.present
    present = None if present is None else present[:, part]
    if not (
        part.stop - part.start == len(axis) and np.array_equal(channel.starts[part], axis.starts)
    ):
        place = Axis(channel.starts[part], channel.ends[part], axis.zone).holding(axis.starts)
        inside = (place >= 0)[None]
        if values.shape[1] != 1:
            values = values.take(place, axis=1) if values.size else np.zeros((1, 1), np.int64)
        present = (
            inside if present is None or not present.size else inside & present.take(place, axis=1)
        )
    # One pass shows that no value is negative, and bounds them all.
    bits = int(np.bitwise_or.reduce(values, axis=None)) if values.size else 0
    scale = SECOND if node.type.kind == "time" else channel.scale * channel.unit.size
    data = Exact(IntArray(values, bits if bits >= 0 else None), scale)
    trail = None if present is None else _gaps(channel, axis, ~present)
    if bits < 0 and node.grain.span == "reading" and node.op in _NEVER_NEGATIVE:
        negative = (values < 0) & ~faults.flagged(trail)
        trail = faults.merged(trail, faults.fault(negative, len(axis), _negative(channel, axis)))
    return Value(Exact.of_mask(values != 0) if node.type.kind == "yes/no" else data, None, trail)


def _gaps(channel: Channel, axis: Axis, missing: Mask) -> Trail | None:
    if not missing.any():
        return None
    accounts = 1 if channel.present is None else len(channel.present)
    # Where each account's data begins and ends, bad readings included.
    first, last = np.full(accounts, FOREVER), np.full(accounts, -FOREVER)
    if len(channel.starts):
        present = EVERYWHERE if channel.present is None else channel.present
        has_any = present.any(axis=1)
        first = np.where(has_any, channel.starts[present.argmax(axis=1)], first)
        last = np.where(has_any, channel.ends[-1 - present[:, ::-1].argmax(axis=1)], last)
    for flaw in channel.flaws:
        row = flaw.account if accounts > 1 else 0
        first[row], last[row] = min(first[row], flaw.start), max(last[row], flaw.end)
    if (first == first[0]).all() and (last == last[0]).all():
        first, last = first[:1], last[:1]
    beyond = (axis.ends <= first[:, None]) | (axis.starts >= last[:, None])
    flags = missing * np.where(beyond, np.uint8(faults.BEYOND), np.uint8(faults.BROKEN))
    return Trail(flags, len(axis), cause=_missing_data(channel, axis, accounts))


def _missing_data(channel: Channel, axis: Axis, accounts: int) -> Cause:
    name, origin, flaws, dated = channel.name, channel.origin, channel.flaws, channel.dated

    def cause(cells: Ints, account: int) -> list[Diagnostic]:
        needed = Axis(axis.starts[cells], axis.ends[cells], axis.zone)
        own = [flaw for flaw in flaws if accounts == 1 or flaw.account == account]
        edges = np.array([[flaw.start for flaw in own], [flaw.end for flaw in own]], np.int64)
        met = Overlap.of(Axis(edges[0], edges[1], axis.zone), needed)
        found, unexplained = [], np.ones(len(cells), bool)
        for flaw, first, count in zip(own, met.first, met.count, strict=True):
            if count > 0:
                found.append(flaw.diagnostic)
            unexplained[first : first + max(count, 0)] = False
        found = list(dict.fromkeys(found))
        if len(found) > _MOST_FLAWS_TOLD:
            message = f"`{name}` has {len(found) - _MOST_FLAWS_TOLD:,} more bad readings"
            found[_MOST_FLAWS_TOLD:] = [
                Diagnostic("bad-data", message, "`tariffdsl inspect` lists all")
            ]
        if unexplained.any():
            places = (show_stretch(axis.zone, *each) for each in axis.stretches(cells[unexplained]))
            message = f"`{name}` is missing from {origin} for {listed(places, most=30)}"
            repair = (
                "add the missing readings, bill other days, or estimate short gaps with --fill-gaps"
            )
            found.append(Diagnostic("gap", message, "add an earlier row" if dated else repair))
        return found

    return cause


def _negative(channel: Channel, axis: Axis) -> Cause:
    name, origin = channel.name, channel.origin

    def cause(cells: Ints, account: int) -> list[Diagnostic]:
        message = f"`{name}` is negative in {origin} for {axis.describe(cells)}"
        repair = "give energy delivered as `load` and energy received as `export`, both positive"
        return [Diagnostic("negative", message, repair)]

    return cause


def _not_given(context: Context, node: Node, name: str) -> Value:
    kind = given_type(context.program, name)
    about = context.program.definitions[name].description
    message = f"the input `{name}` is missing" + (f" ({about})" if about else "")
    heading = f"{name} ({kind.unit})" if str(kind.unit) else name
    column, setting = f"a column `{heading}` in --data", f'--set "{name}={sample_setting(kind)}"'
    is_series = kind.metered or kind.grain.span == "minutes"
    repair = f"give {column}" if is_series else f"give its value in the form {setting}"
    repair += f"; the choices are {listed(kind.choices)}" if kind.choices else ""
    found = [Diagnostic("missing-input", message, repair)]
    return Value(
        Exact.of(0), None, faults.fault(EVERYWHERE, context.size(node.grain), lambda *_: found)
    )


def input_value(context: Context, node: Node, name: str) -> Value:
    if node.grain.span == "reading":
        return _metered(context, node, name)
    channel = context.channel(name)
    if channel is None:
        return context.value(node.args[0]) if node.args else _not_given(context, node, name)
    value, axis, each = (
        _level(context, node, channel),
        context.axis(node.grain),
        cells_per_span(node.grain),
    )
    if each > 1:
        value = value.take(np.repeat(np.arange(len(axis)), each)[None])
    if not (node.args and channel.dated):
        return value
    begins = channel.starts[0] if len(channel.starts) else FOREVER
    early = np.repeat(
        axis.starts < begins if node.grain.base == BILL else axis.ends <= begins, each
    )[None]
    return chosen([(early, context.value(node.args[0])), (~early, value)]) if early.any() else value


def _level(context: Context, node: Node, channel: Channel) -> Value:
    timeline, spans = context.timeline, context.axis(node.grain)
    always = channel.dated and len(channel.starts) == 1 and channel.starts[0] == -FOREVER
    if always and channel.present is None:
        return _laid(channel, timeline.axis(CONSTANT), node, timeline)
    own = timeline.readings(_edges([channel], spans, timeline))
    value = _laid(channel, own, node, timeline)
    needed = spans
    if node.grain.base == BILL:
        needed = timeline.keep(
            "first moments", lambda: Axis(spans.starts, spans.starts + 1, spans.zone)
        )
    overlap = timeline.overlap(needed, own)

    def refuse(cells: Mask, text: str, repair: str) -> Trail | None:
        def cause(found: Ints, account: int) -> list[Diagnostic]:
            where = spans.describe(found) or "the bills"
            return [Diagnostic("changes", f"`{channel.name}` {text}, for {where}", repair)]

        return faults.fault(np.atleast_2d(cells), len(spans), cause)

    text = (
        f"has more than one value in {channel.origin}, where the tariff takes one per {node.grain}"
    )
    repair = f"give one value for each {node.grain}"
    value = held(value, overlap.first, overlap.count, 1, lambda cells: refuse(cells, text, repair))
    if node.type.unit.is_amount and not channel.dated:
        first = overlap.first
        unlike = (own.starts[first] != spans.starts) | (own.ends[first] != spans.ends)
        text = f"is an amount per {node.grain}, but {channel.origin} gives it for other intervals"
        value = value.with_faults(
            refuse(unlike & value.usable, text, f"{repair}, in a `from` column")
        )
    return value.with_faults(refuse(~overlap.covered, "is missing", "give data for those days"))


def _metered(context: Context, node: Node, name: str) -> Value:
    channel, axis = metered_channel(context, name), context.axis(node.grain)
    if channel is None:
        return (
            Value(Exact.of(0), EVERYWHERE) if node.type.absence else _not_given(context, node, name)
        )
    value = _laid(channel, axis, node, context.timeline)
    if channel.name != name:
        value = value.with_faults(context.value(node.args[0]).trail)
    if (
        channel.dated
        and node.args
        and isinstance(node.args[0].op, ops.Constant)
        and len(channel.starts)
    ):
        early = (axis.ends <= channel.starts[0])[None]
        value = chosen([(early, context.value(node.args[0])), (~early, value)])
    if not channel.unit.agrees(node.type.unit):
        return Value(value.data * calendar.lengths(context, node).data, value.none, value.trail)
    if channel.dated and value.data.top.bound:
        text = f"`{channel.name}` is energy with no interval, as it stands under `from`"
        repair = "label intervals with `start`, or give a power such as kW"
        return value.with_faults(context.fault(value.data.array != 0, node, "unit", text, repair))
    return value


def column(context: Context, node: Node, table: str | None, name: str | None) -> Value:
    if name is None:
        return of_cells([[True]], node.type)
    if table is None:
        value = of_cells([[row.cells.get(name) for row in context.timeline.events]], node.type)
        if value.none is None or not node.args:
            return value
        given = Value(value.data)
        return chosen([(value.none, context.value(node.args[0])), (~value.none, given)])
    written = context.program.tables[table]
    cells = [context.value(row[written.columns.index(name)]) for row in written.rows or ()]
    numbers = Exact.of_fractions([[cell.data.at(0, 0) for cell in cells]])
    none = np.array([[cell.none is not None for cell in cells]], bool)
    data = Exact.of_mask(numbers.array != 0) if node.type.kind == "yes/no" else numbers
    return Value(data, none if none.any() else None)
