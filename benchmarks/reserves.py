"""The balancing reserves study on made-up one-minute data, beside a plain NumPy script in floats.

`python -m benchmarks.reserves --months 6` runs it on less data.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from attrs import frozen

from benchmarks.commands import Cost, cache_bytecode, cost_of

MONTHS, ZONE = 72, "America/Los_Angeles"
_GROWTH_TO_2022 = np.array([1.0156, 1.0487, 1.0447, 0.9974, 1.0058, 0.9991])
_SIZES = {"load": 6000, "hydro": 400, "thermal": 2000, "wind": 1100, "solar": 80}
_HOURLY = {"load": "load_forecast", "hydro": "hydro_schedule", "thermal": "thermal_schedule"}


@frozen
class Measured:
    """`worst` is the largest difference from NumPy's results, in MW."""

    rows: int
    cost: Cost
    numpy_seconds: float
    worst: float


def write_data(folder: Path, months: int) -> int:
    """Readings with three decimals, from October 2013. Returns the number of minutes."""
    years, month = divmod(9 + months, 12)
    first, stop = (
        datetime(*day, tzinfo=ZoneInfo(ZONE))
        for day in ((2013, 10, 1), (2013 + years, month + 1, 1))
    )
    starts = pl.datetime_range(first, stop, "1m", closed="left", eager=True)
    random, minute = np.random.default_rng(0), np.arange(len(starts))
    minutes, hours = {"start": starts}, {"start": starts.gather_every(60)}
    for user, size in _SIZES.items():
        drift = np.interp(minute, minute[::45], random.normal(0, 0.03, len(minute[::45])))
        shape = 1 + 0.2 * np.sin(minute * 2 * np.pi / 1440)
        noise = random.normal(0, 0.003, len(minute))
        minutes[f"{user} (MW)"] = pl.Series((size * (shape + drift + noise)).round(3))
        if user in _HOURLY:
            hours[f"{_HOURLY[user]} (MW)"] = pl.Series((size * shape[30::60]).round(1))
    pl.DataFrame(minutes).write_parquet(folder / "minutes.parquet")
    pl.DataFrame(hours).write_parquet(folder / "hours.parquet")
    return len(starts)


def in_numpy(folder: Path) -> dict[str, np.ndarray]:
    minutes, hours = (pl.read_parquet(folder / f"{name}.parquet") for name in ("minutes", "hours"))
    start = hours["start"]
    growth = _GROWTH_TO_2022[(start.dt.year() + (start.dt.month() >= 10)).to_numpy() - 2014]
    actual = {user: minutes[f"{user} (MW)"].to_numpy() for user in _SIZES}
    actual["load"] = actual["load"] * growth.repeat(60)
    schedule = {user: hours[f"{name} (MW)"].to_numpy() for user, name in _HOURLY.items()}
    forecast = schedule["load"] * growth
    error = actual["load"].reshape(-1, 60)[:, 10:50].mean(axis=1) - forecast
    schedule["load"] = forecast + np.roll(error, 2)
    schedule |= {user: np.roll(actual[user][24::60], 1) for user in ("wind", "solar")}
    regulating, non_regulating = [], []
    for user, output in actual.items():
        planned, sign = schedule[user].repeat(60), 1 if user == "load" else -1
        follows = user in ("hydro", "thermal")
        dispatch = planned if follows else np.roll(output[::5], 2).repeat(5)
        regulating.append(sign * (output - dispatch)[120:])
        non_regulating.append(sign * (dispatch - planned)[120:])
    signals = {"regulating": np.array(regulating), "non_regulating": np.array(non_regulating)}
    tails, hour = [99.85, 0.15], start.dt.hour().to_numpy().repeat(60)[120:]
    total = np.percentile(sum(signals.values()).sum(axis=0), tails)
    reserves = {"regulating": np.percentile(signals["regulating"].sum(axis=0), tails)}
    reserves["non_regulating"] = total - reserves["regulating"]
    found = {"total_inc": total[:1], "total_dec": total[1:]}
    for component, users in signals.items():
        needs = []
        for part in (users[:, hour == each] for each in range(24)):
            area = part.sum(axis=0)
            centred = area - area.mean()
            needs.append(np.outer(np.percentile(area, tails), part @ centred / (centred @ centred)))
        weights = np.max(needs, axis=0)[0], np.min(needs, axis=0)[1]
        for way, reserve, weight in zip(("inc", "dec"), reserves[component], weights, strict=True):
            found[f"{component}_{way}_by_user"] = reserve * weight / weight.sum()
    return found


def measure(folder: Path, months: int, repeats: int) -> Measured:
    """Ours is the whole command. NumPy's time takes in reading the files, but not starting up."""
    rows = write_data(folder, months)
    command = ["eval", "workpapers/bpa-balancing-reserves", "--set", "rate_year=2022"]
    command += ["--data", str(folder / "minutes.parquet"), "--data", str(folder / "hours.parquet")]
    command += ["--format", "json"]
    output = subprocess.check_output([sys.executable, "-m", "tariffdsl", *command])
    values, seconds = json.loads(output)["values"], []
    for _ in range(repeats):
        started = time.perf_counter()
        expected = in_numpy(folder)
        seconds.append(time.perf_counter() - started)
    worst = max(
        np.abs([float(each["value"]) for each in values if each["name"] == name] - figures).max()
        for name, figures in expected.items()
    )
    return Measured(rows, cost_of([*command], repeats), float(np.median(seconds)), float(worst))


def told(found: Measured) -> str:
    return (
        f"{found.cost.seconds:.1f} s, {found.cost.seconds / found.numpy_seconds:.1f} times NumPy's "
        f"{found.numpy_seconds:.1f} s; {found.cost.peak_bytes / 1e9:.1f} GB; "
        f"results within {found.worst:.0e} MW of NumPy's"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reserves", description=__doc__)
    parser.add_argument("--months", type=int, default=MONTHS, choices=range(1, 73), metavar="N")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="tariffdsl-bench-") as scratch:
        cache_bytecode(Path(scratch))
        measured = measure(Path(scratch), options.months, options.repeats)
    print(f"{measured.rows:,} rows: {told(measured)}")
