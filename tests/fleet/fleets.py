"""Small fleets, and ways to compare what `batch` wrote with what `bill` gives."""

import os
import re
import time
from datetime import datetime

import polars as pl

import tariffdsl
from tariffdsl import batch

TIME_OF_USE = tariffdsl.load("examples/time-of-use")
JULY = {"start": "2025-07-01", "through": "2025-07-31"}
JULY_FLAGS = ("--from", "2025-07-01", "--through", "2025-07-31")


def times(first, end, minutes=60, zone="America/Los_Angeles"):
    edges = map(datetime.fromisoformat, (first, end))
    starts = pl.datetime_range(*edges, f"{minutes}m", closed="left", time_zone=zone, eager=True)
    return starts.rename("start")


def steady(kilowatts, first="2025-07-01", end="2025-08-01", zone="America/Los_Angeles"):
    """Hourly readings of a steady load for each account."""
    starts = times(first, end, zone=zone)
    return pl.concat(
        pl.DataFrame({"account": name, "start": starts, "load (kWh)": float(load)})
        for name, load in kilowatts.items()
    )


def numbered(count):
    return steady({f"A{number}": number for number in range(1, count + 1)})


def july_total(kilowatts):
    """31 days at $0.40, and for each kilowatt 155 kWh at $0.52 and 589 kWh at $0.40."""
    return f"{(1240 + 31620 * kilowatts) / 100:.2f}"


def write_csv(frame, path, **options):
    zoned = any(getattr(kind, "time_zone", None) for kind in frame.dtypes)
    form = "%Y-%m-%dT%H:%M%:z" if zoned else "%Y-%m-%d %H:%M"
    frame.write_csv(path, datetime_format=form, **options)
    return path


def bill_july(data, folder, **options):
    options = {**JULY, "workers": 1, **options}
    return batch(TIME_OF_USE, data, out=folder / "lines.parquet", **options)


def totals(summary):
    found = {}
    for account, total in pl.read_parquet(summary.bills_file).select("account", "total").rows():
        found.setdefault(account, []).append(str(total))
    return {account: " ".join(each) for account, each in found.items()}


def failures(summary):
    found = {}
    for account, code, message, _ in pl.read_parquet(summary.failures_file).rows():
        found[account] = f"{found.get(account, '')}{code}: {message}\n"
    return found


def _placeless(notes):
    """A note may name a file and a row, which differ when an account has a file to itself."""
    return sorted(
        re.sub(r" \([^()]*row[^()]*\)| in (\S*/\S*\w|the frame|frame \d)", "", n) for n in notes
    )


def written(summary):
    """Each account's bills as plain values, or the codes of its faults."""
    lines = {}
    for row in pl.read_parquet(summary.lines_file).rows():
        lines.setdefault(row[:3], []).append(row[3:9])
    found = {}
    for *whose, total, complete, notes in pl.read_parquet(summary.bills_file)[:, :6].rows():
        own = lines.pop(tuple(whose), [])
        found.setdefault(whose[0], []).append((*whose[1:], own, total, complete, _placeless(notes)))
    assert not lines
    for account, code, *_ in pl.read_parquet(summary.failures_file).rows():
        found.setdefault(account, set()).add(code)
    return found


def alone(tariff, data, **options):
    """The same, of one account, from `bill`."""
    try:
        bills = tariff.bill(data, **options)
    except tariffdsl.DataError as error:
        return {fault.code for fault in error.diagnostics}
    return [
        (
            bill.start,
            bill.through,
            [(x.id, x.label, x.quantity, x.unit, x.rate, x.amount) for x in bill.lines],
            bill.total,
            bill.complete,
            _placeless(bill.notes),
        )
        for bill in bills
    ]


def process_id(seconds, _):
    time.sleep(seconds)
    return os.getpid()


def wait_for_all(pool, count):
    """A small run would otherwise be over before the other workers had started."""
    pool.start_processes(count)
    seen, deadline = set(), time.monotonic() + 120
    while len(seen) < count:
        assert time.monotonic() < deadline, "the workers never started"
        seen |= {process for _, process in pool.map(process_id, 0.02, range(count))}
    return seen
