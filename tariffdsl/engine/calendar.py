"""Values that come from the calendar alone."""

from __future__ import annotations

from datetime import date, datetime
from fractions import Fraction

import numpy as np

from tariffdsl.compiler.days import day_test, doubt_about
from tariffdsl.compiler.grains import BILL, DAY, EVENT
from tariffdsl.compiler.ir import Node, Proration
from tariffdsl.compiler.program import Billing
from tariffdsl.core import clock, limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Span, data_error
from tariffdsl.engine import faults
from tariffdsl.engine.context import Context, cells_per_span
from tariffdsl.engine.exact import Exact
from tariffdsl.engine.int_arrays import Whole
from tariffdsl.engine.periods import ONE_DAY, Period, add_months
from tariffdsl.engine.values import SECOND, Value, of_mask

_EARLIEST, _LATEST = (clock.day_number(date(year, 1, 1)) for year in (1700, limits.LAST_YEAR + 99))


def day_numbers(dates: Exact) -> Ints:
    """Held to a range that the zone can answer for, since a faulty cell may hold anything."""
    days: Ints = np.clip(dates.steps(Fraction(1), "down").array, _EARLIEST, _LATEST).astype(
        np.int64
    )
    return days


def instants(times: Exact) -> Ints:
    seconds = times.steps(SECOND, "down").array
    found: Ints = np.clip(seconds, _EARLIEST * clock.DAY, _LATEST * clock.DAY).astype(np.int64)
    return found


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


def start_of(function: str, moments: Exact, zone: str) -> Exact:
    if function in ("month_of", "year_of"):
        days = day_numbers(moments).astype("datetime64[D]")
        firsts = days.astype("datetime64[M]" if function == "month_of" else "datetime64[Y]")
        return Exact(Whole(firsts.astype("datetime64[D]").astype(np.int64)))
    times = instants(moments)
    walls = clock.to_wall(zone, times)
    if function == "day_of":
        return Exact(Whole(walls // clock.DAY))
    return Exact(Whole(times - walls % clock.HOUR), SECOND)


def months_later(dates: Exact, months: Whole) -> Exact:
    """The same day of a later month, or that month's last."""
    days = day_numbers(dates).astype("datetime64[D]")
    month = days.astype("datetime64[M]")
    later = month + np.clip(months.array, -(10**6), 10**6).astype(np.int64)
    same_day = later.astype("datetime64[D]") + (days - month.astype("datetime64[D]"))
    return Exact(
        Whole(np.minimum(same_day, (later + 1).astype("datetime64[D]") - 1).astype(np.int64))
    )


def days(context: Context, node: Node) -> Value:
    (rule, by_bill), timeline = node.detail, context.timeline
    if by_bill:
        dates = [bill[by_bill == "last"] for bill in timeline.bills]
    else:
        dates = timeline.keep(
            "dates", lambda: [clock.day_date(day) for day in timeline.days.tolist()]
        )
    holds, trails = day_test(rule), []
    years = np.array([day.year for day in dates])
    for year in np.unique(years).tolist():
        if doubt := doubt_about(rule, year):
            repair = "write the holiday as a rule, such as `Jul 4` or `last Monday of May`"
            trails.append(context.fault(years == year, node, "holidays", doubt, repair))
    return of_mask(np.array([holds(day) for day in dates]), faults.merged(*trails))


def in_season(context: Context, node: Node) -> Value:
    seasons, timeline = node.detail, context.timeline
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


def hours(context: Context, node: Node) -> Value:
    minute = clock.to_wall(context.program.zone, context.axis(node.grain).starts) % clock.DAY // 60
    after, before = minute >= node.detail.start, minute < node.detail.end
    return of_mask(after & before if node.detail.start < node.detail.end else after | before)


def during(context: Context, node: Node) -> Value:
    overlap = context.timeline.overlap(context.axis(node.grain), context.axis(EVENT))
    partly = (overlap.count > 0) & ~overlap.covered
    text = "an event starts or ends within the hour, and {} takes whole clock hours"
    return of_mask(overlap.covered, context.fault(partly, node, "event", text, "check its times"))


def in_force(context: Context, node: Node) -> Value:
    timeline = context.timeline
    first, last = (clock.day_number(day or date.max) for day in node.detail)
    numbers = np.array([clock.day_number(timeline.as_of)]) if timeline.as_of else timeline.days
    active = (numbers >= first) & (numbers <= last)
    return of_mask(active[:1] if active.all() or not active.any() else active)


def period(context: Context, node: Node) -> Value:
    return Value(Exact(Whole(np.arange(context.size(node.grain))[None])))


def start(context: Context, node: Node) -> Value:
    starts = context.axis(node.grain).starts
    if node.type.kind == "time":
        return Value(Exact.of_ints(starts, SECOND))
    return Value(Exact.of_ints(clock.to_wall(context.program.zone, starts) // clock.DAY))


def lengths(context: Context, node: Node) -> Value:
    axis = context.axis(node.grain)
    seconds = context.timeline.keep(
        ("lengths", axis), lambda: Exact.of_ints(axis.ends - axis.starts, SECOND)
    )
    return Value(seconds)


def whole_months(bill: Period, billing: Billing) -> int:
    """The months that a bill counts for without proration, or 0 if it is a part."""
    first, last = bill
    if billing.whole and billing.whole[0] <= (last - first).days + 1 <= billing.whole[1]:
        return billing.months
    count = round(((last - first).days + 1) / Fraction(487, 16))
    return count if add_months(first, count) == last + ONE_DAY else 0


def months(context: Context, node: Node) -> Value:
    timeline, billing = context.timeline, context.program.billing
    counts = [whole_months(bill, billing) for bill in timeline.bills]
    if node.grain != DAY:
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
            shares[offset + place] = _share(day, length, count, node.detail, billing)
    return Value(Exact.of_fractions([shares]))


def _share(day: date, length: int, count: int, proration: Proration, billing: Billing) -> Fraction:
    """The months that one day of a bill counts for."""
    if count or proration.rule == "never":
        return Fraction(count or billing.months, length)
    if proration.rule == "over":
        return Fraction(1, proration.days)
    first = day.replace(day=1)
    return Fraction(1, (add_months(first, 1) - first).days)
