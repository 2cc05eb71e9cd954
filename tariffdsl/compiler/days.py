"""Rules that pick days of the calendar: seasons, weekdays and holidays."""

from __future__ import annotations

import calendar
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise, product

from tariffdsl.core.errors import Diagnostic, TariffError, tariff_error
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import tree

DayRule = tree.Dates | tree.Weekdays | tree.Holidays


def day_test(rule: DayRule) -> Callable[[date], bool]:
    if isinstance(rule, tree.Weekdays):
        return lambda day: day.weekday() in rule.days
    if isinstance(rule, tree.Holidays):
        years: dict[int, dict[date, str]] = {}

        def is_holiday(day: date) -> bool:
            if day.year not in years:
                years[day.year] = holidays_in(rule, day.year)
            return day in years[day.year]

        return is_holiday

    def is_in_season(day: date) -> bool:
        first, last = month_and_day(rule.first, day.year), month_and_day(rule.last, day.year)
        if first <= last:
            return first <= (day.month, day.day) <= last
        return not last < (day.month, day.day) < first

    return is_in_season


def month_and_day(edge: tuple[int, int] | tree.NthWeekday, year: int) -> tuple[int, int]:
    return edge if isinstance(edge, tuple) else _nth_weekday(edge, year).timetuple()[1:3]


@lru_cache(maxsize=4096)
def _nth_weekday(rule: tree.NthWeekday, year: int) -> date:
    every = calendar.Calendar().itermonthdates(year, rule.month)
    matches = [day for day in every if (day.month, day.weekday()) == (rule.month, rule.weekday)]
    return matches[rule.nth - 1 if rule.nth > 0 else -1] - timedelta(rule.days_earlier)


def refuse_impossible(conditions: Iterable[tree.Node]) -> None:
    """`Sat and Sun`, or two windows after a comma, is a slip for `or` that would bill nothing."""
    pending, seen = list(conditions), list[tree.Dates | tree.Weekdays | tree.Hours]()
    for node in pending:
        if isinstance(node, tree.Operation) and node.operator == "and":
            pending += node.operands
        elif isinstance(node, tree.Dates | tree.Weekdays | tree.Hours):
            for other in (each for each in seen if type(each) is type(node)):
                same_clock = getattr(node, "standard_time", 0) == getattr(other, "standard_time", 0)
                if same_clock and not _members(node) & _members(other):
                    marks = (other.span, "this"), (node.span, "and this")
                    message = "these can never hold at the same time"
                    repair = "for either one, join them with `or`: `and` and a comma mean both"
                    raise TariffError(Diagnostic("never-holds", message, repair, node.span, marks))
            seen.append(node)


@lru_cache(maxsize=256)
def _members(rule: tree.Dates | tree.Weekdays | tree.Hours) -> set[int]:
    if isinstance(rule, tree.Hours):
        length = (rule.end - rule.start) % 1440 or 1440
        return {(rule.start + minute) % 1440 for minute in range(length)}
    holds = day_test(rule)
    return {day for day in range(366) if holds(date(2024, 1, 1) + timedelta(day))}


def months_in(season: tree.Dates) -> int:
    return max(round(len(_members(season)) * 12 / 366), 1)


def holidays_in(rule: tree.Holidays, year: int) -> dict[date, str]:
    """The year's holidays as observed, with their names."""
    return {day: name for day, name in sorted(_observed(rule, year)[0].items()) if day.year == year}


def collisions(rule: DayRule, years: Iterable[int]) -> list[date]:
    """The days onto which a weekend's holiday is moved, though they are a holiday already."""
    if not isinstance(rule, tree.Holidays) or not any(row.observances for row in rule.rows):
        return []
    return [day for year in sorted(years) for day in _observed(rule, year)[1] if day.year == year]


COLLISION_REPAIR = (
    "for two days off, write `moves to next free weekday`; for one, move it to its own weekday, as "
    "in `Dec 25, Sunday moves to Sunday`"
)


def collision_note(day: date) -> str:
    return f"The tariff is ambiguous: two holidays fall on {day}. To settle it, {COLLISION_REPAIR}."


def _observed(rule: tree.Holidays, year: int) -> tuple[dict[date, str], list[date]]:
    """The holidays of a year and its neighbours, as New Year's Day may be observed in either."""
    general = [each for row in rule.rows if row.day is None for each in row.observances]
    found: dict[date, str] = {}
    shifted: set[tuple[date, str, int | None, bool]] = set()
    for row, near in product(rule.rows, (year - 1, year, year + 1)):
        for day, name in _dates(row, rule.place.text if rule.place else "", near):
            own, others = (
                [o for o in rules if o.falls_on == day.weekday()]
                for rules in (row.observances, general)
            )
            if not any(observance.moves for observance in own or others):
                found[day] = name
            # A published list has its own observed days, which a rule only finds again.
            may_collide = day.weekday() >= 5 and row.day != tree.Published()
            shifted |= {(day, name, each.observed_on, may_collide) for each in own or others}
    twice, origins = [], {day: day for day in found}
    for day, name, weekday, may_collide in sorted(
        shifted, key=lambda each: (each[2] is None, each[:2])
    ):
        if weekday is None:
            later = (day + timedelta(step) for step in range(1, 400))
            observed = next(
                (d for d in later if d.weekday() < 5 and origins.get(d, day) == day), day
            )
        else:
            observed = day + timedelta((weekday - day.weekday() + 3) % 7 - 3)
        if origins.setdefault(observed, day) != day and may_collide:
            twice.append(observed)
        found.setdefault(observed, name if observed == day else f"{name} (observed)")
    return found, twice


def first_collision(rule: tree.Holidays) -> date | None:
    """Within a cycle of weekdays. Looking is slow, so only if two holidays lie close together."""
    if not any(row.observances for row in rule.rows):
        return None
    place = rule.place.text if rule.place else ""
    days = sorted(
        {day for row in rule.rows for year in (2024, 2025) for day, _ in _dates(row, place, year)}
    )
    if all((later - day).days > 2 for day, later in pairwise(days)):
        return None
    return next((day for year in range(2025, 2053) for day in collisions(rule, [year])), None)


def second_move(rule: tree.Holidays) -> tree.Observance | None:
    general = [each for row in rule.rows if row.day is None for each in row.observances]
    for rules in (general, *(row.observances for row in rule.rows)):
        moves = sorted((each for each in rules if each.moves), key=lambda each: each.falls_on)
        for one, other in pairwise(moves):
            if one.falls_on == other.falls_on and one != other:
                return other
    return None


def idle_rules(rule: tree.Holidays) -> Iterator[tree.Observance]:
    """The rules for a weekday on which none of their holidays can fall."""

    def can_fall_on(row: tree.HolidayRow, weekday: int) -> bool:
        if isinstance(row.day, tree.NthWeekday):
            return row.day.weekday == weekday
        if isinstance(row.day, tuple):
            return any(day.weekday() == weekday for day in _days_between(*row.day))
        return row.day is not None

    for row in rule.rows:
        for each in row.observances:
            if not any(
                can_fall_on(one, each.falls_on) for one in ([row] if row.day else rule.rows)
            ):
                yield each


def _days_between(first: date, last: date) -> list[date]:
    return list(map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1)))


def _dates(row: tree.HolidayRow, place: str, year: int) -> list[tuple[date, str]]:
    days: list[date]
    match row.day:
        case tree.Published(name=wanted):
            known = _published(place, year, observed=not wanted)
            return [(day, name) for day, name in known if wanted in ("", name)]
        case tree.YearlyDay(month, day):
            days = [date(year, month, day)] if day <= calendar.monthrange(year, month)[1] else []
        case tree.NthWeekday():
            days = [_nth_weekday(row.day, year)]
        case tree.Dates() as dates:
            days = list(
                filter(day_test(dates), _days_between(date(year, 1, 1), date(year, 12, 31)))
            )
        case (first, last):
            days = _days_between(max(first, date(year, 1, 1)), min(last, date(year, 12, 31)))
        case None:
            days = []
    return [(day, row.span.source_line.partition(",")[0].strip()) for day in days]


def _published(place: str, year: int, observed: bool) -> list[tuple[date, str]]:
    return _published_list(place, year, observed)[0]


@lru_cache(maxsize=4096)
def _published_list(place: str, year: int, observed: bool) -> tuple[list[tuple[date, str]], bool]:
    """The holidays, and whether the package warned that it doesn't know them all."""
    import holidays

    country, _, region = place.partition("-")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # In English whatever the machine's locale, or the same file would bill differently.
        days = holidays.country_holidays(
            country, region or None, years=year, observed=observed, expand=False, language="en_US"
        )
    warned = any(each.category is UserWarning for each in caught)
    return [(day, name) for day in days for name in days.get_list(day)], warned


def _is_short(place: str, year: int) -> bool:
    """Feasts of other calendars are tabled for some years only, and after those just go missing."""
    days, warned = _published_list(place, year, True)
    return warned or (year > 2025 and 2 * len(days) < len(_published(place, 2025, True)))


def missing_holiday(rule: DayRule, year: int) -> str | None:
    """Why the rule can't be trusted in a year, such as a holiday that had another name then."""
    if not isinstance(rule, tree.Holidays) or not rule.place:
        return None
    for row in rule.rows:
        if row.day == tree.Published() and _is_short(rule.place.text, year):
            return f"the list of public holidays for {rule.place.text} is not complete in {year}"
        if isinstance(row.day, tree.Published) and not _dates(row, rule.place.text, year):
            what = f'"{row.day.name}"' if row.day.name else "the public holidays"
            return f"the list for {rule.place.text} has no date for {what} in {year}"
    return None


def check_holidays(rule: tree.Holidays) -> None:
    published = [(row, row.day.name) for row in rule.rows if isinstance(row.day, tree.Published)]
    if all(row.day is None for row in rule.rows):
        repair = 'list them, as in `"Labor Day"` or `all public holidays`'
        raise tariff_error("unknown-holiday", "there are no holidays here", repair, rule.span)
    if not rule.place:
        if published:
            repair = f"name the country, as in `holidays {rule.name.text} in US`"
            raise tariff_error(
                "unknown-holiday", "whose holiday is this?", repair, published[0][0].span
            )
        return
    try:
        years = [_published(rule.place.text, year, False) for year in (2024, 2025)]
    except NotImplementedError:
        message = f"there is no list of holidays for `{rule.place.text}`"
        repair = "use a country's two-letter code, perhaps with its region, as in US or AU-NSW"
        raise tariff_error("unknown-holiday", message, repair, rule.place.span) from None
    names = sorted({name for year in years for _, name in year})
    errors: list[Diagnostic] = []
    for row, name in published:
        if name and name not in names:
            repair = did_you_mean(name, names, f"the names are {listed(names, most=20)}")
            message = f'{rule.place.text} has no holiday called "{name}"'
            errors += tariff_error("unknown-holiday", message, repair, row.span).diagnostics
    if errors:
        raise TariffError(*errors)
