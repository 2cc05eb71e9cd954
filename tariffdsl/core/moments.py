"""Dates and times as exact numbers: a date is its day number, and a time is held in hours."""

from __future__ import annotations

from datetime import date
from fractions import Fraction

import numpy as np

from tariffdsl.core import clock, limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.exact import Exact

SECOND = Fraction(1, clock.HOUR)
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
