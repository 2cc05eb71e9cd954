"""Local clock time for whole arrays of instants.

An *instant* is seconds since 1970-01-01 UTC. A *wall* time is the same count as a local clock
shows it. A *day* is days since 1970-01-01. A zone such as `Europe/London@360` has days that start
so many minutes after midnight.
"""

from __future__ import annotations

from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np
import pendulum
from numpy.typing import NDArray

Ints = NDArray[np.int64]

HOUR = 3600
DAY = 86400
_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH.toordinal()


def day_date(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def wall_seconds(moment: datetime) -> int:
    return day_number(moment) * DAY + moment.hour * HOUR + moment.minute * 60 + moment.second


@lru_cache(maxsize=64)
def _zone(name: str) -> tzinfo:
    return pendulum.timezone(name.partition("@")[0])


def _offset_at(zone: str, instant: int) -> int:
    offset = datetime.fromtimestamp(instant, _zone(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=4096)
def _offsets_in_block(zone: str, block: int) -> tuple[tuple[int, int], ...]:
    """Each UTC offset in a block of 512 days, with the instant at which it begins."""
    first = block * 512 * DAY
    found = [(first, _offset_at(zone, first))]
    for after in range(first + 4 * DAY, first + 513 * DAY, 4 * DAY):
        if _offset_at(zone, after) != found[-1][1]:
            before = after - 4 * DAY
            while after - before > 1:
                middle = (before + after) // 2
                unchanged = _offset_at(zone, middle) == found[-1][1]
                before, after = (middle, after) if unchanged else (before, middle)
            found.append((after, _offset_at(zone, after)))
    return tuple(found)


def offset_table(zone: str, first: int, last: int) -> list[tuple[int, int]]:
    """Instants round these two, each with the UTC offset from then on. An offset may repeat."""
    blocks = range(first // (512 * DAY), last // (512 * DAY) + 1)
    return [row for block in blocks for row in _offsets_in_block(zone, block)]


def offsets(zone: str, instants: Ints) -> Ints:
    """The zone's UTC offset, in seconds, at each instant."""
    if not instants.size:
        return instants
    table = np.array(offset_table(zone, int(instants.min()), int(instants.max())))
    found: Ints = table[:, 1][np.searchsorted(table[:, 0], instants, side="right") - 1]
    return found


def to_wall(zone: str, instants: Ints) -> Ints:
    return instants + offsets(zone, instants)


def from_wall(zone: str, walls: Ints) -> tuple[Ints, Ints, NDArray[np.bool_]]:
    """The earlier and later instant of each wall time, and whether the clock ever shows it.

    The two differ only in a repeated hour. A skipped time is read with the offset in force before
    the change, so that 02:00 on the spring day is the instant called 03:00.
    """
    before = walls - offsets(zone, walls - DAY)
    after = walls - offsets(zone, walls + DAY)
    before_fits, after_fits = to_wall(zone, before) == walls, to_wall(zone, after) == walls
    earlier = np.where(before_fits | ~after_fits, before, after)
    return earlier, np.where(after_fits, after, earlier), before_fits | after_fits


def midnights(zone: str, days: Ints) -> Ints:
    """The instant at which each local day begins."""
    return from_wall(zone, days * DAY + day_start(zone))[0]


def day_start(zone: str) -> int:
    return 60 * int(zone.partition("@")[2] or 0)


def days_of(zone: str, instants: Ints) -> Ints:
    return (to_wall(zone, instants) - day_start(zone)) // DAY


def date_of(zone: str, instant: int) -> date:
    return (local(zone, instant) - timedelta(seconds=day_start(zone))).date()


def standard_offsets(zone: str, instants: Ints) -> Ints:
    """The offset of each instant's winter, which is the lower of January's and July's."""
    january = instants.astype("datetime64[s]").astype("datetime64[Y]").astype("datetime64[s]")
    seasons = (offsets(zone, january.astype(np.int64) + day * DAY) for day in (15, 196))
    lower: Ints = np.minimum(*seasons)
    return lower


@lru_cache(maxsize=4096)
def midnight(zone: str, day: date) -> int:
    return int(midnights(zone, np.array([day_number(day)]))[0])


def local(zone: str, instant: int) -> datetime:
    return datetime.fromtimestamp(int(instant), _zone(zone))


def show_time(zone: str, instant: int) -> str:
    """An instant as messages write it: 2025-07-17 15:00."""
    return local(zone, instant).strftime("%Y-%m-%d %H:%M")


def show_length(seconds: int) -> str:
    """The length of an interval as messages write it: 15 min, 1 hour, 3 days."""
    if seconds >= 23 * HOUR:
        count, word = round(seconds / DAY), "day"
    elif seconds % HOUR == 0:
        count, word = seconds // HOUR, "hour"
    else:
        return f"{seconds // 60} min" if seconds % 60 == 0 else f"{seconds} s"
    return f"{count} {word}{'' if count == 1 else 's'}"
