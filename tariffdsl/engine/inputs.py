"""Lays what was given for each input on the timeline, with a fault wherever it falls short."""

from __future__ import annotations

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import BILL, CONSTANT, DAY
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import FOREVER, NEVER_NEGATIVE, Channel, DataNote
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask
from tariffdsl.core.moments import SECOND
from tariffdsl.core.row_names import plain_name, split_name
from tariffdsl.core.words import listed
from tariffdsl.engine import calendar, faults
from tariffdsl.engine.axes import Axis, Overlap, show_stretch, union
from tariffdsl.engine.cellwise import chosen
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.faults import Cause, Trail
from tariffdsl.engine.groups import Groups
from tariffdsl.engine.job import billed_since
from tariffdsl.engine.readings import edges_of, metered_channel, within
from tariffdsl.engine.regrain import held
from tariffdsl.engine.settings import given_type, sample_setting
from tariffdsl.engine.values import EVERYWHERE, Value, of_cells

_MOST_FLAWS_TOLD = 20


def _laid(channel: Channel, axis: Axis, node: Node, context: Context) -> Value:
    """The channel on an axis whose spans each lie in one of its intervals, or in a gap."""
    timeline = context.timeline
    part = within(channel, timeline)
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
    trail = faults.merged(
        trail, _already_billed(channel, axis, trail, context), _estimates(channel, axis, context)
    )
    if bits < 0 and node.grain.span == "reading" and _is_never_negative(node):
        negative = (values < 0) & ~faults.flagged(trail)
        trail = faults.merged(trail, faults.fault(negative, len(axis), _negative(channel, axis)))
    return Value(Exact.of_mask(values != 0) if node.type.kind == "yes/no" else data, None, trail)


def data_ends(channel: Channel) -> tuple[Ints, Ints]:
    """Where each account's data begins and ends, bad readings included."""
    accounts = 1 if channel.present is None else len(channel.present)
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
        return first[:1], last[:1]
    return first, last


def _is_never_negative(node: Node) -> bool:
    return isinstance(node.op, ops.Input) and plain_name(node.op.name) in NEVER_NEGATIVE


def _gaps(channel: Channel, axis: Axis, missing: Mask) -> Trail | None:
    if not missing.any():
        return None
    first, last = data_ends(channel)
    accounts = 1 if channel.present is None else len(channel.present)
    beyond = (axis.ends <= first[:, None]) | (axis.starts >= last[:, None])
    flags = missing * np.where(beyond, np.uint8(faults.BEYOND), np.uint8(faults.BROKEN))
    return Trail(flags, len(axis), cause=_missing_data(channel, axis, accounts))


def _already_billed(
    channel: Channel, axis: Axis, gaps: Trail | None, context: Context
) -> Trail | None:
    """Saved state shows that the account is older than its data, so that is no true beginning."""
    if gaps is None or not context.job.saved:
        return None
    listed = context.job.saved[0][0]
    firsts = [[clock.day_number(min(billed_since(past), listed))] for past in context.pasts()]
    since = clock.midnights(axis.zone, np.array(firsts))
    until = clock.midnight(axis.zone, context.job.bills[0][0])
    cells = faults.flagged(gaps, faults.BEYOND) & (axis.ends > since) & (axis.starts < until)
    text = (
        f"The tariff looks back on `{channel.name}` for days that were billed before, and the data "
        "doesn't have them."
    )
    return faults.fault(cells, len(axis), None, context.timeline.flag(Mark(text, incomplete=True)))


def _estimates(channel: Channel, axis: Axis, context: Context) -> Trail | None:
    by_account: dict[int | None, list[tuple[slice, DataNote]]] = {}
    for note in context.job.notes:
        if note.estimated and note.channel in ("", channel.name):
            cells = slice(
                np.searchsorted(axis.ends, note.start, "right"),
                np.searchsorted(axis.starts, note.end),
            )
            by_account.setdefault(note.account, []).append((cells, note))
    if not by_account:
        return None
    rows = 1 if by_account.keys() == {None} else len(context.job.accounts)
    estimated = np.zeros((rows, len(axis)), bool)
    for account, own in by_account.items():
        for cells, _ in own:
            estimated[slice(None) if account is None else account, cells] = True

    def notes(found: Ints, account: int) -> list[str]:
        own = by_account.get(None, []) + by_account.get(account, [])
        return [
            note.text for part, note in own if ((found >= part.start) & (found < part.stop)).any()
        ]

    return faults.estimated(estimated, len(axis), notes)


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
    plain, rows = split_name(name)
    heading = f"{plain} ({kind.unit})" if str(kind.unit) else plain
    column, setting = f"a column `{heading}` in --data", f'--set "{name}={sample_setting(kind)}"'
    column += f", with rows for {listed(rows)}" if rows else ""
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
    value = _level(context, node, channel)
    axis = context.axis(node.grain)
    each = cells_per_span(node.grain)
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
    is_per_bill = node.grain.base == BILL
    always = channel.dated and len(channel.starts) == 1 and channel.starts[0] == -FOREVER
    if always and channel.present is None:
        return _laid(channel, timeline.axis(CONSTANT), node, context)
    own = timeline.readings(
        edges_of(
            [channel],
            union(spans.edges, timeline.axis(DAY).edges) if is_per_bill else spans.edges,
            timeline,
        )
    )
    value = _laid(channel, own, node, context)
    needed = spans
    if is_per_bill:
        days = timeline.axis(DAY)
        first_days = days.ends[days.holding(spans.starts)]
        needed = timeline.keep("first days", lambda: Axis(spans.starts, first_days, spans.zone))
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
    readings = value
    value = held(value, overlap.first, overlap.count, 1, lambda cells: refuse(cells, text, repair))
    if is_per_bill and not (channel.dated or node.type.unit.is_amount):
        value = value.with_faults(_later_values(context, channel, readings, own, value))
    if is_per_bill and channel.dated and len(channel.starts) and node.type.unit.is_metered:
        # Each row of energy is one bill's, so it can be neither passed over nor used twice.
        bill = spans.holding(channel.starts)
        inside = np.isin(np.arange(len(spans)), bill[~np.isin(channel.starts, spans.starts)])
        text = f"has a row in {channel.origin} that is dated inside a bill, and would be dropped"
        dropped = refuse(inside, text, "date each row by its bill's first day, or add a read there")
        repeated = ~np.isin(spans.starts, channel.starts) & (spans.starts > channel.starts[0])
        text = f"`{channel.name}` has no row for this bill, so an earlier bill's was used again."
        flag = timeline.flag(Mark(text, incomplete=True))
        is_dated = channel.starts[-1] > -FOREVER
        value = value.with_faults(
            dropped, faults.fault(repeated & is_dated, len(spans), None, flag)
        )
    if node.type.unit.is_amount and not channel.dated:
        first = overlap.first
        unlike = (own.starts[first] != spans.starts) | (own.ends[first] != spans.ends)
        text = f"is an amount per {node.grain}, but {channel.origin} gives it for other intervals"
        value = value.with_faults(
            refuse(unlike & value.usable, text, f"{repair}, in a `from` column")
        )
    return value.with_faults(refuse(~overlap.covered, "is missing", "give data for those days"))


def _later_values(
    context: Context, channel: Channel, readings: Value, own: Axis, first_day: Value
) -> Trail | None:
    """Notes the bills in which a column goes on to other values than the one that was taken."""
    bills = context.axis(BILL)
    groups = Groups(bills.holding(own.starts), len(bills))
    taken = first_day.data.take(np.maximum(groups.owner, 0)[None])
    differs = groups.any(readings.data.compare(taken, np.not_equal) & readings.usable)
    text = f"`{channel.name}` changes within this bill, which takes the value of its first day."
    return context.marked(differs, BILL, Mark(text))


def _metered(context: Context, node: Node, name: str) -> Value:
    channel, axis = metered_channel(context, name), context.axis(node.grain)
    if channel is None:
        return (
            Value(Exact.of(0), EVERYWHERE) if node.type.absence else _not_given(context, node, name)
        )
    value = _laid(channel, axis, node, context)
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
        value = of_cells(
            [[row.cells.get(name) for row in context.timeline.events[node.grain.name]]], node.type
        )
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
