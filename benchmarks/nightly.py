"""A month's readings as a utility keeps them: a Parquet file for each day, in account order.

The accounts are on four read cycles, and one in ten lacks half an hour's readings.
"""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import meters, sam

DAYS, _CYCLES, _BILLED_DAYS = 31, 4, 28
READINGS = DAYS * 96
_FIRST = date.fromisoformat(meters.FIRST)
_GAP = 2


def _watt_hours(count: int) -> np.ndarray:
    """Accounts by readings, with -1 in the gaps."""
    random = np.random.default_rng(count)
    shape = 1.3 - np.cos(2 * np.pi * (np.arange(READINGS) - 16) / 96)
    found = np.empty((count, READINGS), np.int32)
    for account, row in enumerate(found):
        row[:] = shape * random.uniform(100, 3000) * random.uniform(0.5, 1.5, READINGS)
        if account % 10 == 9:
            start = random.integers(_CYCLES * 96, _BILLED_DAYS * 96 - _GAP)
            row[start : start + _GAP] = -1
    return found


def _cycles(count: int) -> np.ndarray:
    """The day of each account's first read."""
    return np.random.default_rng(0).integers(_CYCLES, size=count)


def write(folder: Path, count: int) -> list[object]:
    """Writes the files, and returns the arguments of `tariffdsl batch` but for its output."""
    names, starts, watt_hours = meters.names(0, count), meters.starts(), _watt_hours(count)
    (folder / "days").mkdir(parents=True)
    for day in range(DAYS):
        values = watt_hours[:, day * 96 : (day + 1) * 96].ravel()
        rows = {
            "account": names.gather(np.arange(count).repeat(96)),
            "start": starts.gather(np.tile(np.arange(96) + day * 96, count)),
            "load (kWh)": values / 1000,
        }
        path = folder / "days" / f"{_FIRST + timedelta(day)}.parquet"
        pl.DataFrame(rows).filter(values >= 0).write_parquet(path)
    firsts = np.datetime64(_FIRST) + _cycles(count)
    reads = [pl.DataFrame({"account": names, "read": firsts + days}) for days in (0, _BILLED_DAYS)]
    pl.concat(reads).sort("account").write_csv(folder / "reads.csv")
    accounts = pl.DataFrame({"account": names, "tariff": str(meters.TARIFF), "from": "2017-01-01"})
    accounts.write_csv(folder / "accounts.csv")
    files = ["--data", folder / "days", "--reads", folder / "reads.csv"]
    files += ["--accounts", folder / "accounts.csv"]
    return [*files, "--through", _FIRST + timedelta(DAYS - 1), "--fill-gaps", "linear"]


def dollars(count: int) -> np.ndarray:
    """Each account's bill, unrounded, worked in plain NumPy: SAM bills only calendar months."""
    step, totals = np.arange(READINGS), []
    is_peak = (step // 96 % 7 < 5) & (step % 96 >= 14 * 4) & (step % 96 < 20 * 4)
    for row, first in zip(_watt_hours(count), _cycles(count), strict=True):
        billed = slice(first * 96, (first + _BILLED_DAYS) * 96)
        kwh = np.interp(step, step[row >= 0], row[row >= 0])[billed] / 1000
        total = sam.CUSTOMER_CHARGE + 4 * kwh.max() * sam.FACILITIES_RATE
        for period, hours in [(2, is_peak[billed]), (3, ~is_peak[billed])]:
            total += kwh[hours].sum() * sam.ENERGY_RATES[period]
            total += 4 * kwh[hours].max() * sam.DEMAND_RATES[period]
        totals.append(total)
    return np.array(totals)
