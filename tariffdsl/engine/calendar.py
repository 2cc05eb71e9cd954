"""Values that come from the calendar alone."""

from __future__ import annotations

from datetime import date, datetime
from fractions import Fraction

import numpy as np
import pendulum

from tariffdsl.compiler import ops
from tariffdsl.compiler.days import collision_note, collisions, day_test, missing_holiday
from tariffdsl.compiler.grains import BILL, DAY, Grain
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.compiler.ops import Seasons
from tariffdsl.compiler.program import Billing
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Span, data_error
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask
from tariffdsl.core.moments import SECOND
from tariffdsl.engine import faults
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.periods import ONE_DAY, Period
from tariffdsl.engine.values import Value, any_of, of_mask
from tariffdsl.syntax import clauses, tree


def instant_of(moment: date, zone: str, span: Span | None = None) -> int:
    if not isinstance(moment, datetime):
        return clock.midnight(zone, moment)
    wall, offset = clock.wall_seconds(moment), moment.utcoffset()
    if offset is not None:
        return wall - int(offset.total_seconds())
    earlier, later, exists = clock.from_wall(zone, np.array([wall]))
    if earlier[0] != later[0] or not exists[0]:
        message = f"the clocks change at {moment:%Y-%m-%d %H:%M}, so it names no one time"
        raise data_error("ambiguous-time", message, "add its offset, as in -06:00", span)
    return int(earlier[0])


def days(context: Context, node: Node, op: ops.Days) -> Value:
    rule, by_bill, timeline = op.rule, op.by_bill, context.timeline
    if by_bill:
        dates = [bill[by_bill == "last"] for bill in timeline.bills]
    else:
        dates = timeline.keep(
            "dates", lambda: [clock.day_date(day) for day in timeline.days.tolist()]
        )
    holds, trails = day_test(rule), []
    years = np.array([day.year for day in dates])
    for year in np.unique(years).tolist():
        if missing := missing_holiday(rule, year):
            repair = "write the holiday as a rule, such as `Jul 4` or `last Monday of May`"
            trails.append(context.fault(years == year, node, "holidays", missing, repair))
    for day in collisions(rule, set(years.tolist())):
        near = np.array([[0 <= (each - day).days <= 3 for each in dates]])
        trails.append(context.marked(near, node.grain, Mark(collision_note(day), incomplete=True)))
    return of_mask(np.array([holds(day) for day in dates]), faults.merged(*trails))


def in_season(context: Context, node: Node, seasons: Seasons) -> Value:
    timeline = context.timeline
    tests = list(zip(map(day_test, seasons.ranges), seasons.by_bill, strict=True))
    bills = context.axis(BILL).holding(context.axis(DAY).starts).tolist()
    rows = []
    for number, bill in zip(timeline.days.tolist(), bills, strict=True):
        day = clock.day_date(number)
        first, last = timeline.bills[bill] if bill >= 0 else (day, day)
        judged = {None: day, "first": first, "last": last}
        season = tuple(holds(judged[end]) for holds, end in tests)
        rows.append(seasons.periods.get(season, (True,) * cells_per_span(node.grain)))
    return of_mask(np.array(rows).ravel())


def day_share(context: Context, node: Node, seasons: Seasons | None, within: Grain) -> Value:
    each, size = cells_per_span(node.grain), context.size(node.grain)
    bills = np.repeat(context.axis(within).holding(context.axis(DAY).starts), each)
    counts = bills >= 0
    if seasons:
        counts &= in_season(context, node, seasons).truth[0]
    owner = np.where(counts, bills * each + np.arange(size) % each, -1)
    days = np.bincount(owner + 1)[owner + 1]
    return Value(Exact.of(1) / Exact.of_ints(days), any_of(~counts[None]))


def hours(context: Context, node: Node, window: tree.Hours) -> Value:
    zone, axis = context.program.zone, context.axis(node.grain)
    starts = axis.starts

    def holds(walls: Ints) -> Mask:
        minute = walls % clock.DAY // 60
        after, before = minute >= window.start, minute < window.end
        return after & before if window.start < window.end else after | before

    offsets = clock.offsets(zone, starts)
    if window.standard_time:
        standard = clock.standard_offsets(zone, starts)
        text = "the clocks here change by part of an hour, which {} can't follow"
        repair = "write the window in clock time for each season"
        trail = context.fault(
            (offsets - standard) % (node.grain.minutes * 60) != 0,
            node,
            "ambiguous-time",
            text,
            repair,
        )
        return of_mask(holds(starts + standard), trail)
    inside = holds(starts + offsets)
    partly = inside != holds(clock.to_wall(zone, axis.ends - 1))
    text = f"the clocks change within this {node.grain}, so {{}} holds for only part of it"
    repair = "cut the window in two at the minute of the change, as in `11 pm to 2:45 am or ...`"
    return of_mask(inside, context.fault(partly, node, "ambiguous-time", text, repair))


def during(context: Context, node: Node, events: Grain) -> Value:
    axis = context.axis(node.grain)
    overlap = context.timeline.overlap(axis.parents or axis, context.axis(events))
    partly = (overlap.count > 0) & ~overlap.covered
    text = f"an event starts or ends within this {node.grain}, so {{}} holds for only part of it"
    flag = faults.ACROSS if node.grain.span == "rolling" else faults.BROKEN
    repair = "check its times, or give readings that start and end where it does"
    return of_mask(overlap.covered, context.fault(partly, node, "event", text, repair, flag))


def in_force(context: Context, op: ops.InForce) -> Value:
    timeline = context.timeline
    first, last = (clock.day_number(day or date.max) for day in (op.first, op.last))
    numbers = np.array([clock.day_number(timeline.as_of)]) if timeline.as_of else timeline.days
    active = (numbers >= first) & (numbers <= last)
    return of_mask(active[:1] if active.all() or not active.any() else active)


def period(context: Context, node: Node) -> Value:
    return Value(
        Exact(IntArray(np.arange(context.size(node.grain))[None] % cells_per_span(node.grain)))
    )


def start(context: Context, node: Node) -> Value:
    starts = context.axis(node.grain).starts
    if node.type.kind == "time":
        return Value(Exact.of_ints(starts, SECOND))
    return Value(Exact.of_ints(clock.days_of(context.timeline.zone, starts)))


def lengths(context: Context, node: Node) -> Value:
    axis = context.axis(node.grain)
    seconds = context.timeline.keep(
        ("lengths", axis), lambda: Exact.of_ints(axis.ends - axis.starts, SECOND)
    )
    return Value(seconds)


def whole_months(bill: Period, full: ops.FullLength | None) -> int:
    """The months that a bill counts for without proration, or 0 if it is a part."""
    first, after = pendulum.instance(bill[0]), pendulum.instance(bill[1]).add(days=1)
    days = (after - first).in_days()
    if full and full.shortest <= days <= full.longest:
        return full.months
    count = round(days / Fraction(487, 16))
    return count if first.add(months=count) == after else 0


def months(context: Context, node: Node, op: ops.Months) -> Value:
    timeline, billing = context.timeline, context.program.billing
    counts = [whole_months(bill, op.full_length) for bill in timeline.bills]
    proration = op.proration
    if proration is None:
        text = "this is not a whole month, and the tariff doesn't say how to prorate {}"
        repair = (
            "bill whole months; or amend the tariff with `prorated by days`, `prorated over 30 "
            "days`, `not prorated` or `whole from 27 to 33 days`"
        )
        part = np.array(counts) == 0
        return Value(
            Exact.of_ints(np.array(counts)),
            None,
            context.fault(part, node, "proration", text, repair),
        )
    shares = [Fraction(0)] * len(timeline.days)
    for bill, count in zip(timeline.bills, counts, strict=True):
        length, offset = (bill[1] - bill[0]).days + 1, (bill[0] - timeline.first).days
        for place in range(length):
            day = bill[0] + ONE_DAY * place
            shares[offset + place] = _share(day, length, count, proration, billing)
    return Value(Exact.of_fractions([shares]))


def _share(
    day: date, length: int, count: int, proration: clauses.Prorated, billing: Billing
) -> Fraction:
    """The months that one day of a bill counts for."""
    if count or proration.rule == "never":
        return Fraction(count or billing.months, length)
    if proration.rule == "over":
        return Fraction(1, proration.days)
    return Fraction(1, pendulum.instance(day).days_in_month)
