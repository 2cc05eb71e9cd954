"""Made-up meter-years of 15-minute readings, the same on every run."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

TARIFF = Path(__file__).with_name("demand.tariff")
# SAM's year starts on a Monday, has 365 days and keeps one clock, as 2018 did in Phoenix.
FIRST, LAST = "2018-01-01", "2018-12-31"
READINGS = 365 * 96
_BLOCK = 50


def watt_hours(first: int, count: int) -> np.ndarray:
    """Meters by readings: a daily and a yearly swing, with noise on every reading."""
    step = np.arange(READINGS)
    shape = (1.3 - np.cos(2 * np.pi * (step - 16) / 96)) * (2 - np.cos(2 * np.pi * step / READINGS))
    meters = np.empty((count, READINGS), np.int64)
    for place in range(count):
        random = np.random.default_rng(first + place)
        meters[place] = shape * random.uniform(100, 3000) * random.uniform(0.5, 1.5, READINGS)
    return meters


def starts() -> pl.Series:
    edges = (datetime(year, 1, 1, 7, tzinfo=UTC) for year in (2018, 2019))
    return pl.datetime_range(*edges, "15m", closed="left", eager=True).rename("start")


def names(first: int, count: int) -> pl.Series:
    return pl.Series([f"A{number:07}" for number in range(first, first + count)])


def frame(first: int, count: int) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "account": names(first, count).gather(np.repeat(np.arange(count), READINGS)),
            "start": pl.concat([starts()] * count),
            "load (kWh)": watt_hours(first, count).ravel() / 1000,
        }
    )


def write_parquet(path: Path, count: int) -> None:
    """One file sorted by account, as Polars writes it by default, never all in memory."""

    def blocks(*_: object) -> Iterator[pl.DataFrame]:
        for first in range(0, count, _BLOCK):
            yield frame(first, min(_BLOCK, count - first))

    register_io_source(blocks, schema=frame(0, 1).schema).sink_parquet(path)


def write_unsorted(path: Path, count: int, scattered: bool) -> None:
    """One file in time order, or with each row far from the one before in both time and account."""
    total, accounts, times = count * READINGS, names(0, count), starts()
    # A stride that shares no factor with the total reaches every row once.
    stride = next(n for n in range(int(total * 0.618), total) if math.gcd(n, total) == 1)

    def blocks(*_: object) -> Iterator[pl.DataFrame]:
        random = np.random.default_rng(0)
        for first in range(0, total, _BLOCK * READINGS):
            rows = np.arange(first, min(first + _BLOCK * READINGS, total))
            time, account = np.divmod(rows * stride % total if scattered else rows, count)
            columns = {"account": accounts.gather(account), "start": times.gather(time)}
            yield pl.DataFrame(
                {**columns, "load (kWh)": random.integers(5000, size=len(rows)) / 1000}
            )

    register_io_source(blocks, schema=frame(0, 1).schema).sink_parquet(path)
