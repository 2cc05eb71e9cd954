"""A small made-up utility, whose bills are easy to work by hand."""

import subprocess
import sys
from datetime import datetime

import polars as pl
import sqlalchemy as sa
import support

import tariffdsl
from tariffdsl.ledger.database import opened
from tariffdsl.ledger.schema import metadata

PASSWORD = "open-sesame-42"
ZONE = "America/Phoenix"
HEADING = f'tariff "Test"\n  source "Made up"\n  zone {ZONE}\n  billed monthly\n'

_BANK = """
    input load: kWh
    input export: kWh
    input service_start: date per account
    net per bill = load - export - previous(bank)
    bank per bill = max(-net, 0 kWh)
      opens on service_start with 0 kWh
    charge energy "Energy" = max(net, 0 kWh) priced at {} $/kWh
    """
TARIFFS = {
    "flat": """
        use rates
        input load: kWh
        input lamps: kW per day default 0 kW
        input member: yes/no per account default no
        charge energy "Energy" = load priced at rate
        charge lighting "Lighting" = lamps priced at 1 $/kW/day
        credit dividend "Dividend" = 1 $/day
          when member
        """,
    "bank": _BANK.format("0.10"),
    "dear-bank": _BANK.format("0.20"),
    "ratchet": """
        input load: kWh
        input service_start: date per account
        demand per hour = load in kW
        peak per bill = highest(demand)
        charge ratchet "Demand" = highest(last 3 peak since service_start) priced at 10 $/kW
        """,
}


def write_rate(folder, rate):
    (folder / "rates.tariff").write_text(f'shared "Rates"\n\nrate = {rate} $/kWh\n')


def write_tariffs(folder):
    for name, body in TARIFFS.items():
        support.write_tariff(folder, body, HEADING, name)
    write_rate(folder, "0.10")


def hourly(account, load, export=0, first="2025-06-01", end="2025-09-01"):
    edges = map(datetime.fromisoformat, (first, end))
    starts = pl.datetime_range(*edges, "1h", closed="left", time_zone=ZONE, eager=True)
    columns = {"start": starts, "load (kWh)": float(load), "export (kWh)": float(export)}
    return pl.DataFrame({"account": account, **columns})


def at(account, time):
    """The reading of that account that starts then."""
    local = pl.col("start").dt.replace_time_zone(None)
    return (pl.col("account") == account) & (local == datetime.fromisoformat(time))


def corrected(rows, account, time, value, column="load (kWh)"):
    new = pl.when(at(account, time)).then(float(value)).otherwise(pl.col(column))
    return rows.with_columns(new.alias(column))


class Utility:
    """Its files lie in one folder. `accounts` and `reads` are the text of those tables."""

    def __init__(self, folder, ledger, accounts, data, reads=None):
        self.folder, self.address, self.ledger = folder, ledger, tariffdsl.Ledger(ledger)
        self.accounts, self.reads = accounts, reads
        self.data = pl.concat(data) if isinstance(data, list) else data
        write_tariffs(folder)

    def files(self):
        self.data.write_parquet(self.folder / "readings.parquet")
        files = {"data": self.folder / "readings.parquet"}
        for name in ("accounts", "reads"):
            if text := getattr(self, name):
                files[name] = self.folder / f"{name}.csv"
                files[name].write_text("\n".join(text.split()) + "\n")
        return files

    def run(self, through, **options):
        options = {"ledger": self.address, "workers": 1, **self.files(), **options}
        return tariffdsl.batch(None, through=through, **options)

    def arguments(self, through):
        files = [word for name, path in self.files().items() for word in (f"--{name}", str(path))]
        return ["batch", *files, "--through", through, "--ledger", self.address, "--workers", "1"]

    def bills(self):
        return in_short(self.ledger.bills())

    def row_counts(self):
        with opened(self.address) as database, database.transaction():
            count = sa.select(sa.func.count())
            tables = metadata.tables.items()
            return {name: database.connection.scalar(count.select_from(t)) for name, t in tables}


def in_short(bills):
    """Each account's bills, as `06-01 06-30 72.00`."""
    found = {}
    for account, first, last, total in bills.select("account", "from", "through", "total").rows():
        found.setdefault(account, []).append(f"{first:%m-%d} {last:%m-%d} {total}")
    return found


def failures(summary):
    return dict(summary.failures.group_by("account").agg(pl.col("message").str.join("\n")).rows())


_KILLED = """
import os, sys
from tariffdsl.cli import main
from tariffdsl.ledger.database import Database

insert, left = Database.insert, int(sys.argv[1])

def counting(*arguments):
    global left
    insert(*arguments)
    if not (left := left - 1):
        os.kill(os.getpid(), 9)

Database.insert = counting
main(sys.argv[2:])
"""


def killed(arguments, inserts):
    """The status of a command that is killed after so many writes to the ledger."""
    command = [sys.executable, "-c", _KILLED, str(inserts), *map(str, arguments)]
    return subprocess.run(command, capture_output=True).returncode
