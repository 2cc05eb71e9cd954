"""Calendars and random data for the tests of the filed tariffs. Nothing here uses the engine.

Series are dicts by UTC time, so that the hour that the clocks repeat has a key of its own.
"""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

BOISE, PACIFIC = ZoneInfo("America/Boise"), ZoneInfo("America/Los_Angeles")
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
SATURDAY, SUNDAY = 5, 6


def day(text):
    return date.fromisoformat(text) if isinstance(text, str) else text


def at(when, hour=0, zone=BOISE):
    """A local clock hour of a day; 24 is the next midnight."""
    return (datetime.combine(day(when), time(), zone) + hour * HOUR).astimezone(UTC)


def days(first, last):
    return [day(first) + step * DAY for step in range((day(last) - day(first)).days + 1)]


def times(first, last, step=HOUR, zone=BOISE):
    start, end = at(first, 0, zone), at(last, 24, zone)
    return [start + count * step for count in range((end - start) // step)]


def is_holiday(when):
    """The six holidays. One on a Sunday adds the Monday."""
    fixed = [(1, 1), (7, 4), (12, 25)]
    before, is_monday = when - DAY, when.weekday() == 0
    return (
        (when.month, when.day) in fixed
        or (is_monday and (before.month, before.day) in fixed)
        or (is_monday and when.month == 5 and when.day >= 25)
        or (is_monday and when.month == 9 and when.day <= 7)
        or (when.weekday() == 3 and when.month == 11 and 22 <= when.day <= 28)
    )


def cents(amount):
    whole = int(abs(amount) * 100 + Fraction(1, 2))
    return Fraction(whole if amount >= 0 else -whole, 100)


def mean(values):
    values = list(values)
    return Fraction(sum(values), len(values))


def uniform(random, low, high, places=3):
    return Fraction(random.randint(low * 10**places, high * 10**places), 10**places)


def cell_text(cell):
    if isinstance(cell, Fraction):
        return f"{Decimal(cell.numerator) / cell.denominator:f}"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return "" if cell is None else cell.isoformat() if isinstance(cell, date) else str(cell)


def amounts(bill):
    """Each line's sum, without those of zero."""
    sums = defaultdict(Fraction)
    for line in bill.lines:
        sums[line.id] += Fraction(line.amount)
    assert Fraction(bill.total) == sum(sums.values())
    return nonzero(sums)


def nonzero(lines):
    return {name: amount for name, amount in lines.items() if amount}


def remarks(bill):
    return " ".join(note for note in bill.notes if not note.startswith("Assumed:"))


def without(series, *gaps):
    assert all(gap in series for gap in gaps)
    return {when: value for when, value in series.items() if when not in gaps}
