"""A set of periods as a month-by-hour picture, classified by the engine that bills with them."""

from __future__ import annotations

import string
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import groupby

import numpy as np
from attrs import frozen

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.days import DayRule, day_test, holidays_in
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core import clock
from tariffdsl.core.words import listed
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import months_over
from tariffdsl.engine.workpaper import cells_of
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import MONTH_NAMES, WEEKDAY_NAMES

Runs = tuple[tuple[int, int], ...]
"""A day from midnight on: each period's place in its set, and how many minutes it lasts."""

# Pale enough for black letters, on a screen or on paper.
_COLOURS = (
    "#f4a582", "#fde3a7", "#a6cee3", "#b8e0b0", "#cab2d6", "#e3e3e3", "#f7c6dc", "#8dd3c7",
    "#d9c89e", "#b3bde8",
)  # fmt: skip


def letter(period: int) -> str:
    return string.ascii_letters.swapcase()[period % len(string.ascii_letters)]


def colour(period: int) -> str:
    return _COLOURS[period % len(_COLOURS)]


@frozen
class Picture:
    """The periods of one kind of day. A row is a month, part of one, or a holiday."""

    title: str
    rows: tuple[tuple[str, Runs], ...]


def grids(program: Program, periods: Definition, year: int) -> list[Picture]:
    """The pictures of a year. Days of the week share one if they are alike all year."""
    runs = _runs_by_day(program, periods, year)
    rules = _day_rules(program, periods)
    lists = (rule for rule in rules if isinstance(rule, tree.Holidays))
    holidays = sorted({day for rule in lists for day in holidays_in(rule, year)})
    seasons = [day_test(rule) for rule in rules if isinstance(rule, tree.Dates)]
    stretches = [
        list(days)
        for _, days in groupby(runs, lambda day: (day.month, [holds(day) for holds in seasons]))
    ]
    kinds: list[tuple[list[int], dict[int, Runs]]] = []
    for weekday in range(7):
        own = {}
        for place, days in enumerate(stretches):
            usual = [day for day in days if day.weekday() == weekday and day not in holidays]
            if usual:
                own[place] = runs[min(usual, key=lambda day: _clocks_change(program.zone, day))]
        for weekdays, rows in kinds:
            if all(rows[place] == own[place] for place in rows.keys() & own.keys()):
                weekdays.append(weekday)
                rows |= own
                break
        else:
            kinds.append(([weekday], own))
    found = [
        Picture(_weekdays(weekdays), tuple((_stretch(stretches[n]), rows[n]) for n in sorted(rows)))
        for weekdays, rows in kinds
    ]
    if holidays:
        dated = tuple((f"{MONTH_NAMES[day.month - 1]} {day.day}", runs[day]) for day in holidays)
        found.append(Picture(f"Holidays of {year}", dated))
    return found


def _runs_by_day(program: Program, periods: Definition, year: int) -> dict[date, Runs]:
    first, last = date(year, 1, 1), date(year, 12, 31)
    evaluator = Evaluator(program, Job(tuple(months_over(first, last, 1))))
    axis, step = evaluator.axis(periods.type.grain), periods.type.grain.minutes
    days = [first + timedelta(number) for number in range((last - first).days + 1)]
    walls = clock.day_number(first) * clock.DAY + np.arange(0, len(days) * clock.DAY, step * 60)
    cells = axis.holding(clock.from_wall(program.zone, walls)[0])
    wanted, places = np.unique(cells, return_inverse=True)
    names = cells_of(evaluator, periods.name, wanted.tolist())
    numbers = np.array([periods.type.choices.index(str(name)) for name in names])[places]
    return {
        day: tuple((period, step * len(list(run))) for period, run in groupby(row))
        for day, row in zip(days, numbers.reshape(len(days), -1).tolist(), strict=True)
    }


def _day_rules(program: Program, periods: Definition) -> set[DayRule]:
    bodies = (program.definitions[name].body for name in program.closure([periods.name]))
    return {node.op.rule for node in ir.walk(*bodies) if isinstance(node.op, ops.Days)}


def _clocks_change(zone: str, day: date) -> bool:
    return clock.midnight(zone, day + timedelta(1)) - clock.midnight(zone, day) != clock.DAY


def _stretch(days: list[date]) -> str:
    first, last = days[0], days[-1]
    month = MONTH_NAMES[first.month - 1]
    if first.day == 1 == (last + timedelta(1)).day:
        return month
    return f"{month} {first.day}-{last.day}" if last > first else f"{month} {first.day}"


def _weekdays(days: list[int]) -> str:
    return "Every day" if len(days) == 7 else listed(_ranges(days))


def _ranges(days: list[int]) -> Iterator[str]:
    for _, pairs in groupby(enumerate(days), lambda pair: pair[1] - pair[0]):
        names = [WEEKDAY_NAMES[day] for _, day in pairs]
        yield from [f"{names[0]} to {names[-1]}"] if len(names) > 2 else names
