"""Dates and times in cells. Each different date and each different time is parsed once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core import limits
from tariffdsl.core.clock import DAY, HOUR, Ints, day_date, day_number
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Bools, as_text, distinct
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.zone_names import find_zone

NO_OFFSET = 10**6
"""Stands for the offset of a time that has none."""

_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_MONTH = f"(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* +)?"
_DATE = (
    rf"{_WEEKDAY}(?:[0-9]{{1,4}}[-/.] ?[0-9]{{1,2}}[-/.] ?[0-9]{{1,4}}(?:$|[^0-9,])"
    rf"|(?:[0-9]{{1,4}}(?:st|nd|rd|th)?[-/. ]*)?{_MONTH}[-/., ]*[0-9]|[0-9]{{4}}-[0-9]{{2}}$"
    r"|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2,4},)"
)
DATE = f"(?i)^{_DATE}"
"""How a date begins."""
STAMP = rf"(?i)^(?:[0-9]+(?:$|[^0-9 ]| +[^a-z ]| +[ap]\.?m\b)|{_DATE})"
"""How anything begins that may be meant as a date or a time."""

CLOCK = r"(?i)(?:^|[T\s,_]+)(?:[0-9]{1,2}(?::[0-9]|\s*[ap]\.?m\b|\.[0-9]{2}$)).*"
"""The time of day in a cell, with all that follows it."""
_CLOCK_PARTS = re.compile(
    r"(?i)[T\s,_]*([0-9]{1,2})(?:[:.]([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]+))?)?)?"
    r"\s*(?:([ap])\.?m\b\.?)?\s*\(?(.*?)\)?(?:\[[\w/+-]+\])?"
)
SERIAL = r"^[0-9]{5}([.,][0-9]+)?$"
_SERIAL_OF_1970 = 25569
_FIRST = day_number(date(limits.FIRST_YEAR, 1, 1)) * DAY
_LAST = day_number(date(limits.LAST_YEAR + 1, 1, 1)) * DAY
TICKS = {"ms": 10**3, "us": 10**6, "ns": 10**9}


@frozen(eq=False)
class Stamps:
    """Times as written. `offsets` is None if no row has one, and `bad` if every row is sound.

    `timed` says which rows have a time of day, and is None where the cells' type doesn't tell.
    """

    walls: Ints
    offsets: Ints | None = None
    bad: Bools | None = None
    timed: Bools | None = None
    has_24: bool = False

    def take(self, places: Ints) -> Stamps:
        return Stamps(
            self.walls[places],
            None if self.offsets is None else self.offsets[places],
            None if self.bad is None else self.bad[places],
            None if self.timed is None else self.timed[places],
            self.has_24,
        )

    def within_limits(self) -> Stamps:
        """The same times, with any outside the years that can be billed marked as bad."""
        if not self.walls.size or _FIRST <= self.walls.min() <= self.walls.max() < _LAST:
            return self
        outside = (self.walls < _FIRST) | (self.walls >= _LAST)
        bad = outside if self.bad is None else self.bad | outside
        return evolve(self, walls=np.where(outside, 0, self.walls), bad=bad)

    @property
    def are_dates(self) -> bool:
        if self.timed is not None:
            return not self.timed.any()
        return self.offsets is None and not (self.walls % DAY).any()

    @property
    def are_fixed(self) -> bool:
        """Whether every row has its offset, so that no zone is needed."""
        return self.offsets is not None and int(self.offsets.max(initial=0)) < NO_OFFSET


def read_stamps(
    columns: Sequence[pl.Series], context: ReadContext, origin: str, typed: bool = False
) -> list[Stamps]:
    """Read a file's time columns together, since all of them share one order of day and month."""
    split = {
        place: _split(as_text(column))
        for place, column in enumerate(columns)
        if not isinstance(column.dtype, pl.Datetime | pl.Date)
    }
    dates = [text for (texts, _), _ in split.values() for text in texts]
    days = dict(zip(dates, _parse_dates(dates, context, origin), strict=True))
    return [
        _combine(*split[place], days, typed, context.home_zone)
        if place in split
        else _from_temporal(column)
        for place, column in enumerate(columns)
    ]


def _from_temporal(column: pl.Series) -> Stamps:
    kind = column.dtype
    ticks = column.to_physical()
    missing = ticks.is_null().to_numpy() if ticks.has_nulls() else None
    counts = (ticks if missing is None else ticks.fill_null(0)).to_numpy()
    offsets = None
    if isinstance(kind, pl.Datetime):
        walls = counts + TICKS[kind.time_unit] // 2
        walls //= TICKS[kind.time_unit]
        offsets = np.zeros(len(walls), np.int64) if kind.time_zone else None
    else:
        walls = counts.astype(np.int64) * DAY
    return Stamps(walls, offsets, missing).within_limits()


Coded = tuple[list[str], Ints]


def _split(texts: pl.Series) -> tuple[Coded, Coded]:
    first = texts.drop_nulls().head(1).to_list()
    if first and re.fullmatch(r"[0-9]{10,14}|[0-9]{8}[T ][0-9]{4}.*|.{10}[T ][0-9]{2}", first[0]):
        texts = _spell_out(texts)
    clocks = texts.str.extract(CLOCK, 0).fill_null("")
    return distinct(texts.str.strip_suffix(clocks)), distinct(clocks)


def _spell_out(texts: pl.Series) -> pl.Series:
    """Put the colons in 202501010015, and write Unix times (from 2001 to 2029) as dates."""
    seconds = texts.str.extract(r"^(1[0-8][0-9]{8})(?:000)?$").cast(pl.Int64)
    unix = (seconds * 1000).cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%d %H:%M:%SZ")
    compact = (
        texts.str.replace(r"^([0-9]{8}[T ]?|.{10}[T ])([0-9]{2})$", "${1}${2}:00")
        .str.replace(r"^([0-9]{8})[T ]?([0-9]{2}):?([0-9]{2})([0-9]{2})", "${1} ${2}:${3}:${4}")
        .str.replace(r"^([0-9]{8})[T ]?([0-9]{2}):?([0-9]{2})", "${1} ${2}:${3}")
    )
    return unix.zip_with(unix.is_not_null(), compact)


def _combine(
    dates: Coded, clocks: Coded, days: dict[str, int | None], typed: bool, home: str
) -> Stamps:
    (date_texts, date_codes), (clock_texts, clock_codes) = dates, clocks
    parsed = [parse_clock(text, home) if text else (0, NO_OFFSET) for text in clock_texts]
    seconds, offsets = (
        np.array([pair or (0, NO_OFFSET) for pair in parsed], np.int64).reshape(-1, 2).T
    )
    day_numbers = np.array([days[text] or 0 for text in date_texts], np.int64)
    bad = np.array([days[text] is None for text in date_texts], bool)[date_codes]
    bad |= np.array([pair is None for pair in parsed], bool)[clock_codes]
    return Stamps(
        day_numbers[date_codes] * DAY + seconds[clock_codes],
        offsets[clock_codes] if (offsets != NO_OFFSET).any() else None,
        bad if bad.any() else None,
        None if typed else np.array(list(map(bool, clock_texts)), bool)[clock_codes],
        any(re.match(r"\D*24\D", text) for text in clock_texts),
    )


def parse_clock(text: str, home: str) -> tuple[int, int] | None:
    """Seconds since midnight, to the nearest, and the offset from UTC."""
    match = _CLOCK_PARTS.fullmatch(text) if len(text) < 80 else None
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[5]:
        if hour > 12 or (hour == 0 and match[5] in "pP"):
            return None
        hour = hour % 12 + (12 if match[5] in "pP" else 0)
    seconds = hour * HOUR + minute * 60 + second + ((match[4] or "0")[0] >= "5")
    offset = find_zone(match[6], home) if match[6] else NO_OFFSET
    if minute > 59 or second > 59 or seconds > DAY or not isinstance(offset, int):
        return None
    return seconds, offset


def _parse_dates(texts: list[str], context: ReadContext, origin: str) -> list[int | None]:
    order, usual = context.options.date_order, context.usual.date_order
    if (order or usual) == "year-first":
        texts = [re.sub(r"^(?=[0-9]{2}[-/.][0-9]+[-/.][0-9]{1,2}$)", "20", text) for text in texts]
    both = [_parse_date(text) for text in texts]
    day_first, month_first = [pair[0] for pair in both], [pair[1] for pair in both]
    if order or day_first == month_first:
        return month_first if order == "month-first" else day_first
    fits = [(pair[0] is not None, pair[1] is not None) for pair in both]
    only_day = [text for text, fit in zip(texts, fits, strict=True) if fit == (True, False)]
    only_month = [text for text, fit in zip(texts, fits, strict=True) if fit == (False, True)]
    if only_day and only_month:
        raise data_error(
            "mixed-dates",
            f"{origin} has dates both day-first, as {quoted(only_day[0])}, and month-first, as "
            f"{quoted(only_month[0])}",
            "write them all one way; a spreadsheet may have turned some of them round",
        )
    if usual == "month-first" and any("." in text for text in texts):
        usual = None  # No one writes those with points, so a spreadsheet has saved the file again.
    if usual and not only_day and not only_month:
        spans = [
            np.ptp([day for day in days if day is not None]) for days in (day_first, month_first)
        ]
        if spans[usual != "month-first"] < spans[usual == "month-first"]:
            usual = None  # Days that follow each other would be spread over months.
        elif spans[0] == spans[1]:
            text = f"The dates in {origin} fit either order. Its layout says {usual}."
            context.notes.append(DataNote(text))
    if only_day or only_month or usual:
        is_month_first = bool(only_month) or (not only_day and usual == "month-first")
        context.inferred.options["date_order"] = "month-first" if is_month_first else "day-first"
        return month_first if is_month_first else day_first
    text, (one, other) = next(row for row in zip(texts, both, strict=True) if len(set(row[1])) > 1)
    raise undecided(
        "ambiguous-dates",
        f"the dates in {origin} fit both day-first and month-first: {quoted(text)} may be "
        f"{day_date(one or 0)} or {day_date(other or 0)}",
        "write dates like 2025-07-17",
        [choice(date_order="day-first"), choice(date_order="month-first")],
    )


def _parse_date(text: str) -> tuple[int | None, int | None]:
    """The day that a date is if read day-first, and if read month-first."""
    bare = re.sub(rf"^{_WEEKDAY}|(?<=[0-9])(?:st|nd|rd|th)\b| at$", "", text[:80].lower())
    if not re.fullmatch(r"[a-z0-9/., -]+", bare):
        return None, None
    parts = re.findall(r"[0-9]+|[a-z]+", bare)
    numbers = [part for part in parts if part.isdigit()]
    if len(parts) == 1 and len(bare) == 8 and numbers:
        parts = numbers = [bare[:4], bare[4:6], bare[6:]]
    found = None
    if len(parts) == len(numbers) + 1:
        (word,) = set(parts) - set(numbers)
        named = [str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(word)]
        if len(word) >= 3 and named and len(numbers) == 2:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            found = _day(year, named[0], day)
        elif len(word) >= 3 and named and list(map(len, numbers)) == [4]:
            found = _day(numbers[0], named[0], "1")
    elif parts == numbers and len(parts) == 3:
        if len(parts[0]) != 4:
            return _day(parts[2], parts[1], parts[0]), _day(parts[2], parts[0], parts[1])
        found = _day(parts[0], parts[1], parts[2])
    elif re.fullmatch(r"[0-9]{4}[-/][0-9]{2}", bare):
        found = _day(parts[0], parts[1], "1")
    return found, found


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    if not limits.FIRST_YEAR <= full <= limits.LAST_YEAR:
        return None
    try:
        return day_number(date(full, int(month), int(day)))
    except ValueError:
        return None


def on_date(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Join a column of dates and one of times of day. A blank in either leaves a blank."""
    return as_text(dates).str.replace(CLOCK, "") + " " + as_text(clocks)


def from_serials(cells: pl.Series) -> pl.Series:
    """A spreadsheet's count of days as text, to the minute: 45855.625 is 2025-07-17 15:00."""
    texts = as_text(cells)
    days = texts.str.extract(SERIAL, 0).str.replace(",", ".").cast(pl.Float64)
    minutes = ((days - _SERIAL_OF_1970) * (DAY // 60)).round().cast(pl.Int64)
    form = "%F %R" if (minutes % (DAY // 60) != 0).any() else "%F"
    return (minutes * 60_000).cast(pl.Datetime("ms")).dt.strftime(form).fill_null(texts)


def how_to_write(cell: object) -> str:
    """The repair for a cell that is not a time."""
    if re.match(SERIAL, str(cell)):
        return "it looks like a spreadsheet's serial number: format the column as dates and save it"
    return (
        f"write times like 2025-07-17 15:00, in the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
    )
