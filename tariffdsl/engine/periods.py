"""Cuts the calendar into billing periods and other long spans."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pendulum
from attrs import evolve

from tariffdsl.compiler.days import month_and_day
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock, limits
from tariffdsl.core.data import FOREVER, Channel
from tariffdsl.core.errors import data_error, usage_error
from tariffdsl.core.words import listed
from tariffdsl.syntax import tree

Period = tuple[date, date]
"""A first and a last day."""

ONE_DAY = timedelta(1)
SHORTEST_MONTH, _LONGEST_MONTH = 20, 46
"""The days between two meter reads that are about a month apart."""


@lru_cache(maxsize=1024)
def add_months(day: date, months: int) -> date:
    return date.fromordinal(pendulum.instance(day).add(months=months).toordinal())


@lru_cache(maxsize=1024)
def months_over(first: date, last: date, months: int) -> Sequence[Period]:
    """The spans of so many months, counted from January, that meet those days."""
    start = pendulum.instance(first).start_of("month").subtract(months=(first.month - 1) % months)
    starts = pendulum.Interval(start, pendulum.instance(last).add(months=months)).range(
        "months", months
    )
    return between_reads([date.fromordinal(day.toordinal()) for day in starts])


def seasons_over(first: date, last: date, program: Program, name: str) -> list[Period]:
    season = program.definitions[name].declaration
    assert isinstance(season, tree.Season)
    dates, found = season.dates, []
    for year in range(first.year - 1, last.year + 1):
        month, day = month_and_day(dates.first, year)
        end_year = year + 1 if month_and_day(dates.last, year) < (month, day) else year
        end_month, end_day = month_and_day(dates.last, end_year)
        start = date(year, month, 1) + timedelta(day - 1)
        end = date(end_year, end_month, 1) + timedelta(end_day - 1)
        # February 29, in a year without one, starts a season on March 1 and ends it on the 28th.
        found.append((start, end if end.month == end_month else end - ONE_DAY))
    return [(start, end) for start, end in found if max(start, first) <= min(end, last)]


def regular(program: Program, first: date, last: date) -> list[Period]:
    """The tariff's whole billing periods that meet those days."""
    if program.billing.season:
        return seasons_over(first, last, program, program.billing.season)
    return list(months_over(first, last, program.billing.months))


def between_reads(reads: Sequence[date]) -> list[Period]:
    return [(start, following - ONE_DAY) for start, following in pairwise(reads)]


def _check_range(first: date, last: date) -> None:
    if first.year < limits.FIRST_YEAR or last.year >= limits.LAST_YEAR:
        repair = f"bill days from {limits.FIRST_YEAR} through {limits.LAST_YEAR - 1}"
    elif (last - first).days > limits.BILLED_YEARS * 366:
        repair = f"bill at most {limits.BILLED_YEARS} years in one run"
    else:
        return
    raise data_error("too-long", f"{first} through {last} is past the limit", repair)


def plan_bills(
    program: Program,
    channels: Iterable[Channel],
    start: date | None = None,
    through: date | None = None,
    reads: Sequence[date] | None = None,
) -> tuple[list[Period], list[str]]:
    """The periods to bill, and a note on any data that is left over."""
    if reads is not None:
        if start or through:
            raise usage_error("--reads can't go with --from or --through", "give one or the other")
        if len(reads) < 2 or any(one >= other for one, other in pairwise(reads)):
            raise usage_error(
                "--reads needs two or more dates, in order", "write 2025-05-10,2025-06-09"
            )
        _check_range(reads[0], reads[-1])
        return between_reads(reads), []
    if not (start and through):
        return _from_data(program, channels, start, through)
    if through < start:
        raise usage_error(f"--through {through} is before --from {start}", "swap them")
    return _cut(program, start, through), []


def _cut(program: Program, first: date, last: date) -> list[Period]:
    _check_range(first, last)
    bills = [(max(start, first), min(end, last)) for start, end in regular(program, first, last)]
    if not bills:
        message = f"no billing period of this tariff falls in {first} through {last}"
        raise data_error("no-bills", message, f"it bills each {program.billing.season}")
    return bills


def _from_data(
    program: Program, channels: Iterable[Channel], start: date | None, through: date | None
) -> tuple[list[Period], list[str]]:
    series = [
        on_day_starts(program, each) for each in channels if not each.dated and len(each.starts)
    ]
    metered = [
        each
        for each in series
        if each.name not in program.definitions
        or program.definitions[each.name].type.unit.is_metered
    ] or series
    if not metered:
        message = "there are no readings to take the billing periods from"
        raise data_error("no-bills", message, "give --data, or --from and --through")
    zone = program.day_zone
    begins, ends = max(int(c.starts[0]) for c in metered), min(int(c.ends[-1]) for c in metered)
    first = start or clock.date_of(zone, begins - 1) + ONE_DAY
    last = through or clock.date_of(zone, ends) - ONE_DAY
    bills: list[Period] = []
    if first <= last:
        _check_range(first, last)
        reads = metered[0]
        if are_meter_reads(reads, program):
            spans = zip(reads.starts, reads.ends, strict=True)
            periods = [(clock.date_of(zone, a), clock.date_of(zone, b - 1)) for a, b in spans]
        else:
            periods = regular(program, first, last)
        periods = [(max(a, start or a), min(b, through or b)) for a, b in periods]
        bills = [(a, b) for a, b in periods if first <= a <= b <= last]
    covers = f"from {clock.show_time(zone, begins)} to {clock.show_time(zone, ends)}"
    if not bills:
        message = f"the data covers no whole billing period: it runs {covers}"
        raise data_error("no-bills", message, "to bill a part, give --from and --through")
    return bills, _left_over(zone, metered, bills, start, through)


def on_day_starts(program: Program, channel: Channel) -> Channel:
    """Where the day starts at 6 am, so do rows that give only dates."""
    if not program.day_start:
        return channel
    edges = np.stack([channel.starts, channel.ends])
    finite = np.abs(edges) < FOREVER
    walls = clock.to_wall(program.zone, edges[finite])
    if not finite.any() or (walls % clock.DAY).any():
        return channel
    edges[finite] = clock.midnights(program.day_zone, walls // clock.DAY)
    return evolve(channel, starts=edges[0], ends=edges[1])


def are_meter_reads(channel: Channel, program: Program) -> bool:
    """Whether each reading is about one billing period. A first or last one may be short."""
    days = (channel.ends - channel.starts) / clock.DAY / program.billing.months
    is_long = days >= SHORTEST_MONTH
    all_fit = is_long.any() and is_long[1:-1].all() and (days <= _LONGEST_MONTH).all()
    return bool(all_fit) and not program.billing.season


def _left_over(
    zone: str, metered: list[Channel], bills: list[Period], start: date | None, through: date | None
) -> list[str]:
    billed = [(clock.midnight(zone, a), clock.midnight(zone, b + ONE_DAY)) for a, b in bills]
    begins = billed[0][0] if start else min(int(each.starts[0]) for each in metered)
    ends = billed[-1][1] if through else max(int(each.ends[-1]) for each in metered)
    edges = [begins, *(edge for span in billed for edge in span), ends]
    left = [
        f"from {clock.show_time(zone, a)} to {clock.show_time(zone, b)}"
        for a, b in zip(edges[::2], edges[1::2], strict=True)
        if a < b
    ]
    note = f"The data {listed(left)} is not a whole billing period, and is left over unbilled."
    return [note] if left else []


def is_regular(program: Program, bills: Sequence[Period]) -> bool:
    """Whether these are the tariff's own billing periods. The last may be cut short."""
    periods = regular(program, bills[0][0], bills[-1][1])
    return periods[:-1] == list(bills[:-1]) and [p[0] for p in periods[-1:]] == [bills[-1][0]]


def regular_before(program: Program, first: date, typed: set[date], back_to: date) -> list[Period]:
    """The tariff's periods before `first`, back to that day and to the `typed` history."""
    floor = min([back_to, *typed])
    periods = regular(program, floor, first - ONE_DAY) if floor < first else []
    if typed and min(typed) not in (start for start, _ in periods):
        # The account's first bill began within a period.
        periods = [(max(start, min(typed)), end) for start, end in periods if end >= min(typed)]
    if stray := sorted(typed - {start for start, _ in periods}):
        message = f"the history has {listed(map(str, stray))}, on which no bill starts"
        repair = (
            "date each value by its bill's first day; for bills between meter reads, use --reads"
        )
        raise data_error("history", message, repair)
    return periods


def typed_before(program: Program, first: date, typed: set[date]) -> list[Period]:
    """The bills that start on the `typed` days. Nothing says when the meter was read before."""
    periods = between_reads([*sorted(typed), first])
    for start, end in periods:
        if (end - start).days > _LONGEST_MONTH * period_months(program):
            message = f"the history lacks a bill between {start} and {end + ONE_DAY}"
            raise data_error("history", message, "give a value for every earlier bill")
    return periods


def period_months(program: Program) -> int:
    """The months from one bill's start to the next one's."""
    return 12 if program.billing.season else program.billing.months
