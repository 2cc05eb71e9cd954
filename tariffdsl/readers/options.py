"""The options that settle how a data file is read."""

from __future__ import annotations

import os
import re
import zoneinfo
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from attrs import asdict, evolve, field, frozen

from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, UsageError, usage_error
from tariffdsl.core.resources import LAYOUT_SUFFIX, layout_names
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.readers.cells.spelling import find_unit, key_of
from tariffdsl.readers.cells.text import decode, read_bytes

CHOICES = {
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "labels": ("start", "end"),
    "end_dates": ("included", "excluded"),
    "fill_gaps": ("zero", "linear"),
}
NO_LAYOUT = "none"
_SWITCHES = ("cumulative", "not_cumulative", "for_every_account")
_SECONDS = {
    **dict.fromkeys(["s", "sec", "second"], 1),
    **dict.fromkeys(["m", "min", "minute"], 60),
    **dict.fromkeys(["h", "hr", "hour"], 3600),
    **dict.fromkeys(["d", "day"], 86400),
    "week": 7 * 86400,
}


@frozen
class Length:
    """The length of an interval: so many seconds, or so many calendar months."""

    seconds: int = 0
    months: int = 0


def parse_length(text: str) -> Length | None:
    """Read `15min`, `1 hour`, `day` or `1 month`."""
    match = re.fullmatch(r"([0-9]{0,4})[ -]*([a-z]+?)s?", text.strip().lower())
    if not match or not (count := int(match[1] or 1)):
        return None
    if match[2] == "month":
        return Length(months=count)
    return Length(count * _SECONDS[match[2]]) if match[2] in _SECONDS else None


@lru_cache(maxsize=256)
def parse_zone(text: str) -> str | int | None:
    """A zone's name, or the seconds of a fixed offset such as `UTC-08:00`."""
    fixed = re.fullmatch(
        r"(?:UTC|GMT|Z)?\s*(?:([+-])([01]?[0-9])(?::?([0-5][0-9]))?)?", text.strip().upper()
    )
    if fixed and text.strip():
        seconds = int(fixed[2] or 0) * 3600 + int(fixed[3] or 0) * 60
        return -seconds if fixed[1] == "-" else seconds
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_+/-]{0,60}", text):
        return None
    try:
        return zoneinfo.ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        return None


def unknown_zone(flag: str, text: str) -> Diagnostic:
    return Diagnostic(
        "bad-option",
        f"{flag}: `{text}` is not a time zone",
        did_you_mean(text, zoneinfo.available_timezones(), "name one like America/Denver or UTC"),
    )


def _pairs(columns: Mapping[str, str] | Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple(dict(columns).items())


def _conditions(
    where: Mapping[str, str] | Iterable[tuple[str, str]],
) -> tuple[tuple[str, str], ...]:
    """Unlike a column's, a condition's heading may come twice."""
    pairs = where.items() if isinstance(where, Mapping) else where
    return tuple((heading, value) for heading, value in pairs)


def _layout(given: str | os.PathLike[str] | None) -> str | None:
    """A layout's file is read at once, so that what is stored of the options has its text."""
    if given is None:
        return None
    if isinstance(given, str) and ("\n" in given or given in (NO_LAYOUT, *layout_names())):
        return given
    if not isinstance(given, str | os.PathLike) or not Path(given).is_file():
        shipped = f"name a {LAYOUT_SUFFIX} file, or one of {listed(layout_names(), 'or', 99)}"
        repair = did_you_mean(str(given), layout_names(), shipped)
        raise usage_error(f"--layout: there is no layout `{given}`", repair, code="bad-option")
    return decode(read_bytes(Path(given), limits.ACCOUNT_BYTES), str(given))[0].rstrip() + "\n"


def _number(value: str | int | None) -> str | None:
    return str(value) if isinstance(value, int) else value


def _text(value: str | date | None) -> str | None:
    return value.isoformat() if isinstance(value, date) else value


@frozen(kw_only=True)
class ReadOptions:
    """What a file leaves open. Each field is also a flag: `data_zone` is `--data-zone`.

    columns: headings and what each holds, as `{"Ch 1": "load (kWh)", "When": "start"}`.
    unit: the unit of meter readings that state none.
    sheet: the sheet of a workbook.
    data_zone: the zone of interval times with no offset, as `UTC-08:00` or `America/Denver`.
    date_order: `day-first`, `month-first` or `year-first`.
    decimal: `point` or `comma`.
    data_start: when the first reading of a bare column starts, as `2025-01-01 00:00`.
    interval: the length of each reading, as `15min`, `1h`, `day` or `month`.
    labels: whether a time is the `start` or the `end` of its interval.
    end_dates: whether an end date with no time is `included` or `excluded`.
    encoding: the text encoding, as `cp1250`.
    fill_gaps: `zero` or `linear`.
    longest_gap: the longest gap to fill, one hour unless given.
    layout: a shipped layout's name, a layout's file or its text, or `none` to recognise none.
    where: the rows to keep, by heading and value, as `{"Name": "N.Y.C."}`.
    table_number: which of the tables stacked in a file to read, from 1.
    cumulative: the readings are a dial's running totals.
    rollover: the reading at which such a dial returns to zero, as `100000`.
    not_cumulative: readings that look like running totals really are use.
    for_every_account: in a fleet, load or export that names no account is every account's.
    """

    columns: tuple[tuple[str, str], ...] = field(default=(), converter=_pairs)
    unit: str | None = None
    sheet: str | None = None
    data_zone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    data_start: str | None = field(default=None, converter=_text)
    interval: str | None = None
    labels: str | None = None
    end_dates: str | None = None
    encoding: str | None = None
    fill_gaps: str | None = None
    longest_gap: str | None = None
    layout: str | None = field(default=None, converter=_layout)
    where: tuple[tuple[str, str], ...] = field(default=(), converter=_conditions)
    table_number: str | None = field(default=None, converter=_number)
    cumulative: bool = False
    rollover: str | None = field(default=None, converter=_number)
    not_cumulative: bool = False
    for_every_account: bool = False

    def __attrs_post_init__(self) -> None:
        if diagnostics := list(self._check()):
            raise UsageError(*diagnostics)

    def over(self, base: ReadOptions) -> ReadOptions:
        """These options, with those of `base` (an account file's) where these say nothing."""
        given = self.given()
        given["columns"] = base.columns + self.columns
        replaced = {key_of(heading) for heading, _ in self.where}
        given["where"] = [pair for pair in base.where if key_of(pair[0]) not in replaced]
        given["where"] += self.where
        if self.cumulative or self.not_cumulative:
            given |= {"cumulative": self.cumulative, "not_cumulative": self.not_cumulative}
        return evolve(base, **given)

    def given(self) -> dict[str, Any]:
        """The options that say something, by name."""
        options = asdict(self, recurse=False).items()
        return {name: value for name, value in options if value not in (None, False, ())}

    def _check(self) -> Iterator[Diagnostic]:
        if self.cumulative and self.not_cumulative:
            message = "--cumulative can't go with --not-cumulative"
            yield Diagnostic("bad-option", message, "give one or the other")
        for pair in self.where:
            if not all(isinstance(side, str) for side in pair) or not pair[0].strip():
                message = f"--where can't be `{pair[0]}={pair[1]}`"
                yield Diagnostic("bad-option", message, 'give a heading and a value: "Name=WEST"')
        for name, value in self.given().items():
            if name in ("columns", "where"):
                continue
            flag = "--" + name.replace("_", "-")
            if name == "data_zone" and isinstance(value, str) and parse_zone(value) is None:
                yield unknown_zone(flag, value)
            elif repair := _repair(name, value):
                yield Diagnostic("bad-option", f"{flag} can't be `{value}`", repair)
        for pair in self.columns:
            if not all(isinstance(side, str) and side.strip() for side in pair):
                yield Diagnostic(
                    "bad-option",
                    f"--column can't be `{pair[0]}={pair[1]}`",
                    'give a heading and what it holds: --column "Ch 1=load"',
                )


def _repair(name: str, value: object) -> str | None:
    """How to write the option, if `value` is not one way."""
    if name in _SWITCHES:
        return None if value is True else "give true or false"
    if not isinstance(value, str):
        return "give it as text"
    if name in ("table_number", "rollover") and not re.fullmatch("[1-9][0-9]{0,14}", value):
        return "give a whole number, 1 or more"
    if name in CHOICES and value not in CHOICES[name]:
        return f"choose {listed(CHOICES[name], 'or')}"
    if name in ("interval", "longest_gap") and parse_length(value) is None:
        return "write a length like 15min, 1h, 2days or month"
    if name == "unit" and find_unit(value) is None:
        return "write a unit like kWh, Wh, kW or MW"
    if name == "data_start" and not _is_time(value):
        return 'write a time like "2025-01-01 00:00"'
    if name == "encoding" and not _is_encoding(value):
        return "name an encoding like utf-8, utf-16 or cp1252"
    return None


def _is_time(text: str) -> bool:
    try:
        return limits.FIRST_YEAR <= datetime.fromisoformat(text).year <= limits.LAST_YEAR
    except ValueError:
        return False


def _is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True
