"""Time and peak memory of reading, at the usual size and at ten times it.

Run `python -m benchmarks.reading`. docs/performance.md holds its figures.
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from tariffdsl.readers.dataset import read_data
from tests.readers.meter_files import WANTED, ZONE, espi_channel, feed

YEAR = 35_040
FORMS = ["plain.csv", "portal.csv", "feed.xml", "book.xlsx", "table.parquet", "frame.arrow"]


def write(path, count):
    first = int(datetime.fromisoformat("2015-01-01T07:00Z").timestamp())
    times = pl.from_epoch(pl.Series(first + 900 * np.arange(count))).dt.convert_time_zone(ZONE)
    watt_hours = np.random.default_rng(1).integers(0, 2_000_000, count)
    frame = pl.DataFrame({"start": times, "load (kWh)": watt_hours / 1000})
    match path.stem:
        case "plain":
            frame.write_csv(path, datetime_format="%FT%R%:z")
        case "portal":
            columns = {
                "Date": times.dt.strftime("%m/%d/%Y"),
                "Time": times.dt.strftime("%I:%M %p"),
                "Usage (kWh)": [f"{value / 1000:,.3f}" for value in watt_hours],
            }
            pl.DataFrame(columns).write_csv(path)
        case "feed":
            path.write_text(feed(espi_channel(1, watt_hours, step=900)))
        case "book":
            frame.with_columns(start=times.dt.replace_time_zone(None)).write_excel(path)
        case "table":
            frame.write_parquet(path)
        case "frame":
            frame.write_ipc(path)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(path):
    source = pl.read_ipc(path) if path.stem == "frame" else path
    before, seconds, memory = peak_megabytes(), [], None
    for _ in range(5):
        began = time.process_time()
        read_data([source], zone=ZONE, wanted=WANTED)
        seconds.append(time.process_time() - began)
        memory = peak_megabytes() - before if memory is None else memory
    print(f"{statistics.median(seconds) * 1000:9.1f} ms {memory:5.0f} MB", end="")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write(Path(sys.argv[1]), int(sys.argv[2]))
    elif len(sys.argv) == 2:
        measure(Path(sys.argv[1]))
    else:
        # A process of its own for each step, since a peak of memory can't be reset.
        with tempfile.TemporaryDirectory() as folder:
            for form in FORMS:
                print(f"\n{form:15}", end="", flush=True)
                for count in (YEAR, 10 * YEAR):
                    for arguments in ([str(count)], []):
                        command = [
                            sys.executable,
                            "-m",
                            __spec__.name,
                            f"{folder}/{form}",
                            *arguments,
                        ]
                        subprocess.run(command, check=True)
        print()
