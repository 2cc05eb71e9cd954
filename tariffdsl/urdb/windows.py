"""Turns schedules of 12 months by 24 hours into named seasons, periods and windows."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal

from attrs import Factory, define, frozen

from tariffdsl.syntax.formulas import MONTH_NAMES

# Months count from 0, as a record's rows do.
Months = frozenset[int]
Hours = frozenset[int]
Matrix = tuple[tuple[int, ...], ...]

ALL_YEAR: Months = frozenset(range(12))
_JANUARY, _JULY = 0, 6


@frozen
class Schedule:
    """The number of the period for each month and hour."""

    weekdays: Matrix
    weekends: Matrix

    def periods_in(self, month: int) -> set[int]:
        return {*self.weekdays[month], *self.weekends[month]}

    @property
    def periods(self) -> list[int]:
        return sorted({period for month in ALL_YEAR for period in self.periods_in(month)})

    @property
    def has_time_of_use(self) -> bool:
        return any(len(self.periods_in(month)) > 1 for month in ALL_YEAR)

    def months_of(self, period: int) -> Months:
        return frozenset(month for month in ALL_YEAR if period in self.periods_in(month))

    def weekly_hours(self, period: int, month: int) -> int:
        return 5 * self.weekdays[month].count(period) + 2 * self.weekends[month].count(period)


def _runs(members: frozenset[int], size: int) -> Iterator[tuple[int, int]]:
    """The first and last of each unbroken run round a circle."""
    if len(members) == size:
        yield 0, size - 1
    for first in sorted(members):
        if (first - 1) % size not in members:
            last = first
            while (last + 1) % size in members:
                last = (last + 1) % size
            yield first, last


def month_ranges(months: Months) -> list[str]:
    return [
        MONTH_NAMES[first] if last == first else f"{MONTH_NAMES[first]} to {MONTH_NAMES[last]}"
        for first, last in _runs(months, 12)
    ]


def _clock(hour: int) -> str:
    return {0: "midnight", 12: "noon"}.get(hour, f"{hour % 12} {'am' if hour < 12 else 'pm'}")


def _windows(hours: Hours) -> str:
    runs = () if len(hours) == 24 else _runs(hours, 24)
    return " or ".join(f"{_clock(first)} to {_clock((last + 1) % 24)}" for first, last in runs)


@define
class Seasons:
    """Names for sets of months. Outside the north, July may not be summer."""

    northern: bool
    _names: dict[Months, str] = Factory(dict)
    _used: dict[Months, str] = Factory(dict)

    def word(self, months: Months) -> str:
        """What people would call these months, if anything."""
        if not self.northern or {_JANUARY, _JULY} <= months:
            return ""
        if _JULY in months or _JANUARY in months:
            return "summer" if _JULY in months else "winter"
        return "spring" if max(months) < _JULY else "fall" if min(months) > _JULY else "shoulder"

    def name(self, months: Months) -> str:
        if months not in self._names:
            word = self.word(months)
            spelt = "_and_".join(month_ranges(months)).lower().replace(" ", "_")
            self._names[months] = word if word and word not in self._names.values() else spelt
        return self._names[months]

    def condition(self, months: Months) -> str:
        """The season's name, which the file will then declare; nothing for the whole year."""
        return "" if months == ALL_YEAR else self._used.setdefault(months, self.name(months))

    def declarations(self) -> Iterator[str]:
        for months, name in self._used.items():
            ranges = month_ranges(months)
            # A season is one unbroken run of days; any other set of months is a plain condition.
            yield f"{'season ' if len(ranges) == 1 else ''}{name} = {' or '.join(ranges)}"


@frozen
class Period:
    name: str
    label: str
    months: Months


def _rank(period: int, schedule: Schedule, prices: Mapping[int, Decimal]) -> str:
    """Names a period by its price among those that it shares a month with, as in `mid-peak`."""
    month = max(sorted(schedule.months_of(period)), key=lambda m: len(schedule.periods_in(m)))
    peers = sorted(
        schedule.periods_in(month), key=lambda p: (prices[p], -schedule.weekly_hours(p, month), p)
    )
    if len(peers) == 1:
        return ""
    lowest = ["super off-peak", "off-peak"] if len(peers) > 3 else ["off-peak"]
    middle = ["mid-peak"] * (len(peers) - len(lowest) - 1)
    return [*lowest, *middle, "peak"][peers.index(period)]


def name_periods(
    schedule: Schedule, prices: Mapping[int, Decimal], seasons: Seasons, prefix: str = ""
) -> dict[int, Period]:
    """A record doesn't name its periods, so each is named for its season and its price."""

    def reading_order(period: int) -> tuple[bool, bool, Decimal]:
        months = schedule.months_of(period)
        return months == ALL_YEAR, _JULY not in months, -prices[period]

    labels = {}
    for period in sorted(schedule.periods, key=lambda p: -len(schedule.months_of(p))):
        months = schedule.months_of(period)
        season = ""
        if months != ALL_YEAR:
            seasons.name(months)
            season = seasons.word(months) or " and ".join(month_ranges(months))
        labels[period] = season, _rank(period, schedule, prices)
    counts, named = Counter(labels.values()), {}
    for period in sorted(schedule.periods, key=reading_order):
        words = [*filter(None, labels[period])]
        if counts[labels[period]] > 1:
            words.append(f"period {period + 1}")
        label = " ".join(words) or "all hours"
        name = prefix + label.lower().replace(" ", "_").replace("-", "_")
        # Without this, a period that fills its season would take the season's own name.
        if not prefix and len(words) == 1 and not labels[period][1]:
            name += "_hours"
        named[period] = Period(name, label, schedule.months_of(period))
    return named


def _rows(period: int, schedule: Schedule) -> Iterator[tuple[Months, str, str]]:
    """The months, days and hours of each row that the period needs."""
    months_with = defaultdict[tuple[str, Hours], set[int]](set)
    for month in sorted(ALL_YEAR):
        weekday, weekend = (
            frozenset(hour for hour, own in enumerate(matrix[month]) if own == period)
            for matrix in (schedule.weekdays, schedule.weekends)
        )
        days = (
            {"": weekday} if weekday == weekend else {"Mon to Fri": weekday, "Sat to Sun": weekend}
        )
        for kind, hours in days.items():
            if hours:
                months_with[kind, hours].add(month)
    for (kind, hours), own in months_with.items():
        yield frozenset(own), kind, _windows(hours)


def describe(schedule: Schedule, period: int) -> str:
    """When a period applies, in words that need no named season."""
    return "; ".join(
        ", ".join(filter(None, [" or ".join(month_ranges(months)), *rest]))
        for months, *rest in _rows(period, schedule)
    )


def _otherwise_periods(schedule: Schedule) -> set[int]:
    """The longest periods, no two in one month, are clearest as `otherwise`."""

    def weekly_hours(period: int) -> float:
        months = schedule.months_of(period)
        return sum(schedule.weekly_hours(period, month) for month in months) / len(months)

    chosen, taken = set(), set[int]()
    for period in sorted(schedule.periods, key=weekly_hours, reverse=True):
        months = schedule.months_of(period)
        if not months & taken and weekly_hours(period) < 7 * 24:
            chosen.add(period)
            taken |= months
    return chosen


def periods_block(
    name: str, schedule: Schedule, periods: Mapping[int, Period], seasons: Seasons
) -> str:
    chosen, lines = _otherwise_periods(schedule), [f"periods {name}"]
    for number, period in periods.items():
        rows = [(period.months, "", "otherwise")] if number in chosen else _rows(number, schedule)
        for months, days, hours in rows:
            spelt = " or ".join(month_ranges(months))
            season = seasons.condition(months) if months == period.months else spelt
            conditions = ", ".join(filter(None, [season, days, hours]))
            lines.append(f'  {period.name}  "{period.label}"  {conditions}')
    return "\n".join(lines)
