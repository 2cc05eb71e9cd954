"""Which days and earlier bills a job's timeline holds."""

from __future__ import annotations

from collections import Counter
from datetime import date, timedelta

import pendulum
from attrs import frozen

from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock, limits
from tariffdsl.core.errors import data_error
from tariffdsl.engine import periods
from tariffdsl.engine.job import IN_THE_DATA, Job, known_bills, saved_event_days
from tariffdsl.engine.periods import Period

WIDEST = limits.BILLED_YEARS * 366
"""The most extra days that a timeline grows by, on each side."""
_LONGEST_GUESS = 3660


@frozen
class Extent:
    """`days` has margins round those that are `given`, by the bills and the data.

    `extra` days were added on each side, because a formula fell off a shorter timeline. If the
    bills are `regular`, any earlier one can be worked again. `events_left_out` are the days of
    events that saved state knows of, and the job's table doesn't.
    """

    days: Period
    given: Period
    extra: tuple[int, int]
    earlier: tuple[Period, ...]
    regular: bool
    events_left_out: tuple[date, ...]


def spans_of(grain: Grain, first: date, last: date, program: Program) -> list[Period]:
    if grain.span == "season":
        return periods.seasons_over(first, last, program, grain.name)
    if grain.span == "week":
        weeks = pendulum.Interval(
            pendulum.instance(first).start_of("week"), pendulum.instance(last).add(weeks=1)
        )
        return periods.between_reads(
            [date.fromordinal(day.toordinal()) for day in weeks.range("weeks")]
        )
    return list(periods.months_over(first, last, 12 if grain.span == "year" else 1))


def _days_of(program: Program, instants: list[int]) -> list[date]:
    return [clock.date_of(program.day_zone, edge(instants)) for edge in (min, max) if instants]


def event_days(program: Program, job: Job, begun_by: date = date.max) -> Counter[date]:
    """How many of the job's events begin or end on each day."""
    days: Counter[date] = Counter()
    for row in job.events.rows if job.events else ():
        start, end = row.cells["start"], row.cells["end"]
        assert isinstance(start, int) and isinstance(end, int)
        own = _days_of(program, [start, end - 1])
        days.update(set(own) if own[0] <= begun_by else ())
    return days


def extent_of(program: Program, job: Job, extra: tuple[int, int]) -> Extent:
    """Just the billed days, unless the tariff looks outside them: then all the data."""
    reach, known = program.reach, [*job.saved, *job.bills]
    looks_outside = reach.looks_outside or any(extra)
    series = [
        periods.on_day_starts(program, c)
        for c in job.channels.values()
        if looks_outside and not c.dated and len(c.starts)
    ]
    data = _days_of(program, [int(edge) for c in series for edge in (c.starts[0], c.ends[-1] - 1)])
    given = [job.bills[0][0], job.bills[-1][1], *data]
    if reach.spans_all_data:
        given += [day for past in job.pasts[:1] for day in past.get(IN_THE_DATA, ())]
    earlier: list[Period] = []
    regular = False
    if looks_outside or reach.kept:
        first, regular = known[0][0], not job.follows_reads and periods.is_regular(program, known)
        typed = {day for past in job.pasts[:1] for day in known_bills(past) if day < first}
        if not regular:
            earlier = periods.typed_before(program, first, typed)
        elif reach.bills_back or extra[0]:
            months = periods.period_months(program) * max(reach.bills_back - len(job.saved), 0)
            back_to = min([periods.add_months(first, -months), *data]) - timedelta(extra[0])
            earlier = periods.regular_before(program, first, typed, max(back_to, date(1800, 1, 1)))
            regular = periods.is_regular(program, [*earlier, *known])
        earlier += job.saved
    rows = job.events.rows if job.events else ()
    events = _days_of(program, [c for row in rows for c in row.cells.values() if type(c) is int])
    needed = [job.bills[0][0], job.bills[-1][1], *events]
    if (max(needed + data) - min(needed + data)).days > 2 * WIDEST:
        span = f"{min(needed + data)} through {max(needed + data)}"
        message = f"the bills, data and events span {span}, which is past the limit"
        raise data_error("too-long", message, "look for a mistyped year")
    margin = timedelta(min(reach.days_back, _LONGEST_GUESS))
    first = min([min(needed) - margin, *data]) - timedelta(extra[0])
    first = min([first, *(start - margin for start, _ in earlier[:1])])
    last = max([max(needed) + timedelta(min(reach.days_ahead, _LONGEST_GUESS)), *data])
    last += timedelta(extra[1])
    long = [span for grain in reach.grains for span in spans_of(grain, first, last, program)]
    days = min([first, *(span[0] for span in long)]), max([last, *(span[1] for span in long)])
    saved = saved_event_days(job.pasts[0]) if job.pasts else None
    left_out = tuple(sorted(saved - event_days(program, job))) if saved else ()
    return Extent(days, (min(given), max(given)), extra, tuple(earlier), regular, left_out)
