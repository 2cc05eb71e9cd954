"""An account's data and the days to bill: all of a run but the tariff."""

from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl

ONE_DAY = timedelta(1)
STEPS = ("15 min", "30 min", "hour", "day", "bill")


@cache
def _clock(zone):
    """Each quarter hour's instant, local day and local minute."""
    span = datetime(2024, 6, 1, tzinfo=UTC), datetime(2026, 9, 1, tzinfo=UTC)
    times = pl.datetime_range(*span, "15m", eager=True).dt.convert_time_zone(zone)
    return times.dt.epoch("s").to_numpy(), times.dt.date().to_numpy(), times.dt.minute().to_numpy()


def edges(zone, first, end, step, reads=()):
    """The instants at which readings begin and end, from one local midnight to another."""
    instants, days, minutes = _clock(zone)
    low, high = np.searchsorted(days, np.array([first, end], "datetime64[D]"))
    now, before = slice(low, high + 1), slice(low - 1, high)
    new_day = days[now] != days[before]
    kept = {
        "15 min": minutes[now] >= 0,
        "30 min": minutes[now] % 30 == 0,
        # Where the clock moves by half an hour, an hour begins at half past.
        "hour": (minutes[now] == 0) | (minutes[now] != (minutes[before] + 15) % 60),
        "day": new_day,
        "bill": new_day & np.isin(days[now], np.array([first, *reads, end], "datetime64[D]")),
    }
    return instants[now][kept[step]]


def midnight(zone, day):
    return int(edges(zone, day, day, "day")[0])


def times(zone, instants):
    moments = pl.Series(np.asarray(instants, np.int64) * 10**6).cast(pl.Datetime("us", "UTC"))
    return moments.dt.convert_time_zone(zone)


@dataclass(frozen=True, eq=False)
class Readings:
    """Whole figures in `unit`, so that they can be cut up exactly."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    unit: str = "Wh"

    def only(self, kept):
        return Readings(self.starts[kept], self.ends[kept], self.values[kept], self.unit)

    def frame(self, name, zone):
        spans = {"start": times(zone, self.starts), "end": times(zone, self.ends)}
        return pl.DataFrame({**spans, f"{name} ({self.unit})": self.values})


@dataclass(frozen=True)
class Account:
    """`reads` are the bills' edges, which are given as meter reads or, if not, as a range.

    `dated` has rows of a day and a value under each heading. `events` has a start, an end and
    whether it is waived. `steps` are the lengths that the load's readings have.
    """

    reads: tuple[date, ...]
    by_reads: bool
    readings: dict[str, Readings]
    steps: tuple[str, ...]
    dated: dict[str, tuple] = field(default_factory=dict)
    events: tuple[tuple[int, int, bool], ...] = ()
    settings: dict[str, str] = field(default_factory=dict)
    fill_gaps: str | None = None
    as_of: date | None = None
    history: dict[str, dict] = field(default_factory=dict)
    state: str | None = None

    @property
    def bills(self):
        return list(pairwise(self.reads))

    def with_readings(self, **readings):
        return replace(self, readings={**self.readings, **readings})

    def is_as_fine_as(self, step):
        return max(map(STEPS.index, self.steps)) <= STEPS.index(step)

    def constructs(self):
        facts = {
            "meter reads" if self.by_reads else "calendar cycle": True,
            "mixed readings": len(self.steps) > 1,
            "filled gap": self.fill_gaps,
            "as of": self.as_of,
        }
        return {construct for construct, holds in facts.items() if holds}

    def frames(self, tariff):
        """The data that this tariff takes, by the name of the input."""
        frames = {name: each.frame(name, tariff.zone) for name, each in self.readings.items()}
        for heading, rows in self.dated.items():
            frames[heading.split()[0]] = pl.DataFrame(rows, ["from", heading], orient="row")
        return {name: frame for name, frame in frames.items() if tariff.declares(name)}

    def tables(self, tariff):
        """An outage overlaps each event, and is a quarter of an hour out of step with it."""
        starts, ends, waived = zip(*self.events, strict=True) if self.events else ((), (), ())
        spans = {"start": times(tariff.zone, starts), "end": times(tariff.zone, ends)}
        tables = {
            "events": pl.DataFrame({**spans, "waived": pl.Series(waived, dtype=pl.Boolean)}),
            "outages": pl.DataFrame(spans).select(pl.all() - timedelta(minutes=15)),
        }
        return {name: table for name, table in tables.items() if tariff.declares(name)}

    def options(self, tariff):
        """The days and the settings, as keywords of `bill`."""
        days = {"start": self.reads[0], "through": self.reads[-1] - ONE_DAY}
        return {
            **({"reads": list(self.reads)} if self.by_reads else days),
            "settings": {k: v for k, v in self.settings.items() if tariff.declares(k)},
            "as_of": self.as_of,
        }
