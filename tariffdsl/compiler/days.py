"""Rules that pick days of the calendar: seasons, weekdays and holidays."""

from __future__ import annotations

import calendar
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import lru_cache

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
    if rule.first <= rule.last:
        return lambda day: rule.first <= (day.month, day.day) <= rule.last
    return lambda day: not rule.last < (day.month, day.day) < rule.first


def refuse_impossible(conditions: Iterable[tree.Node]) -> None:
    """`Sat and Sun`, or two windows after a comma, is a slip for `or` that would bill nothing."""
    pending, seen = list(conditions), list[tree.Dates | tree.Weekdays | tree.Hours]()
    for node in pending:
        if isinstance(node, tree.Operation) and node.operator == "and":
            pending += node.operands
        elif isinstance(node, tree.Dates | tree.Weekdays | tree.Hours):
            for other in (each for each in seen if type(each) is type(node)):
                if not _members(node) & _members(other):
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


def holidays_in(rule: tree.Holidays, year: int) -> dict[date, str]:
    """The year's holidays as observed, with their names."""
    general = [each for row in rule.rows if row.day is None for each in row.observances]
    found = {}
    # New Year's Day may be observed in the year before.
    for near in (year - 1, year, year + 1):
        for row in rule.rows:
            observances = {each.falls_on: each for each in (*general, *row.observances)}
            for day, name in _dates(row, rule.place.text if rule.place else "", near):
                observance = observances.get(day.weekday())
                if not (observance and observance.moves):
                    found[day] = name
                if observance:
                    shift = (observance.observed_on - day.weekday() + 3) % 7 - 3
                    found.setdefault(day + timedelta(shift), f"{name} (observed)")
    return {day: name for day, name in sorted(found.items()) if day.year == year}


def _dates(row: tree.HolidayRow, place: str, year: int) -> list[tuple[date, str]]:
    days: list[date]
    match row.day:
        case tree.Published(name=wanted):
            known = _published(place, year, observed=not wanted)
            return [(day, name) for day, name in known if wanted in ("", name)]
        case tree.YearlyDay(month, day):
            days = [date(year, month, day)] if day <= calendar.monthrange(year, month)[1] else []
        case tree.NthWeekday(nth, weekday, month):
            every = calendar.Calendar().itermonthdates(year, month)
            matches = [day for day in every if (day.month, day.weekday()) == (month, weekday)]
            days = [matches[nth - 1 if nth > 0 else -1]]
        case date() | None:
            days = [row.day] if row.day and row.day.year == year else []
    return [(day, row.span.source_line.partition(",")[0].strip()) for day in days]


@lru_cache(maxsize=4096)
def _published(place: str, year: int, observed: bool) -> list[tuple[date, str]]:
    import holidays

    country, _, region = place.partition("-")
    # In English whatever the machine's locale, or the same file would bill differently.
    days = holidays.country_holidays(
        country, region or None, years=year, observed=observed, expand=False, language="en_US"
    )
    return [(day, name) for day in days for name in days.get_list(day)]


def missing_holiday(rule: DayRule, year: int) -> str | None:
    """Why the rule can't be trusted in a year, such as a holiday that had another name then."""
    if not isinstance(rule, tree.Holidays) or not rule.place:
        return None
    for row in rule.rows:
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
