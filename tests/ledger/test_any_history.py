"""Whatever nights, kills and corrections came before, a rebill from the first day leaves standing
just the bills that one run on the final data gives. Set LEDGER_SEEDS to try more seeds.
"""

import os
import random
from contextlib import suppress
from datetime import date, timedelta

import polars as pl
import pytest
from ledger.utility import Utility, at, corrected, hourly, killed, write_rate

import tariffdsl
from tariffdsl import ReadOptions

FIRST, LAST = date(2025, 6, 1), date(2025, 10, 31)
FILL = ReadOptions(fill_gaps="linear")
CHANGES = [("flat", "bank"), ("bank", "dear-bank"), ("flat", "ratchet"), ("ratchet", "flat")]


def day(number):
    return FIRST + timedelta(number)


class Killed(BaseException):
    pass


class World:
    """Nine accounts, whose rows, reads and readings are all open to correction."""

    def __init__(self, chance, utility):
        self.chance, self.utility = chance, utility
        self.names = [f"A{number}" for number in range(9)]
        self.rows = {name: self.new_rows(name) for name in self.names}
        self.reads = {name: self.new_reads() for name in self.names[::2]}
        data = pl.concat(hourly(name, 1, 0, str(FIRST), str(day(160))) for name in self.names)
        columns = {
            name: [chance.randrange(most) / 100 for _ in range(len(data))]
            for name, most in [("load (kWh)", 300), ("export (kWh)", 305)]
        }
        self.data = data.with_columns(pl.Series(name, cells) for name, cells in columns.items())
        self.held_back = []

    def new_rows(self, name):
        """The first four accounts stay on one tariff each. The others move and change."""
        chance, number = self.chance, int(name[1:])
        if number == 3:
            return [f"{name},flat,,,,"]
        if number < 3:
            return [f"{name},{['bank', 'ratchet', 'flat'][number]},{FIRST},,{FIRST},"]
        (old, new), opens, change = (
            chance.choice(CHANGES),
            day(chance.randrange(20)),
            day(chance.randrange(30, 90)),
        )
        leaves = chance.choice(["", day(chance.randrange(100, 150))])
        reopens = opens if "flat" not in (old, new) else change
        forfeit = "yes" if new == "flat" else ""
        return [
            f"{name},{old},{opens},,{opens},",
            f"{name},{new},{change},{leaves},{reopens},{forfeit}",
        ]

    def new_reads(self):
        return [FIRST, *(day(30 * n + self.chance.randint(-4, 4)) for n in range(1, 7))]

    def any_reading(self):
        time = f"{day(self.chance.randrange(1, 150))} {self.chance.randrange(4, 20):02}:00"
        return self.chance.choice(self.names), time

    def correct(self):
        chance, name = self.chance, self.chance.choice(self.names)
        match chance.choice(
            ["reading", "reading", "gap", "lost day", "found", "rows", "reads", "rate"]
        ):
            case "reading":
                column = chance.choice(["load (kWh)", "export (kWh)"])
                self.data = corrected(self.data, *self.any_reading(), chance.randrange(90), column)
            case "gap":
                self.data = self.data.filter(~at(*self.any_reading()))
            case "lost day":
                self.held_back.append((name, day(chance.randrange(150))))
            case "found":
                self.held_back = self.held_back[1:]
            case "rows":
                self.rows[name] = self.new_rows(name)
            case "reads":
                self.reads[chance.choice(list(self.reads))] = self.new_reads()
            case "rate":
                write_rate(self.utility.folder, chance.choice(["0.10", "0.11", "0.12"]))

    def as_known_on(self, today, days_kept=999):
        utility, dates = self.utility, pl.col("start").dt.date()
        lost = [(pl.col("account") != name) | (dates != held) for name, held in self.held_back]
        utility.data = self.data.filter(
            dates.is_between(today - timedelta(days_kept), today), *lost
        )
        rows = [row for own in self.rows.values() for row in own]
        utility.accounts = " ".join(["account,tariff,from,through,service_start,forfeit", *rows])
        reads = [f"{name},{read}" for name, own in self.reads.items() for read in own]
        utility.reads = " ".join(["account,read", *reads])
        return utility


def require_whole(ledger):
    """Each bill has all its lines, follows the one before, and is reversed if it is cancelled."""
    bills, lines = ledger.bills(), ledger.lines()
    sums = bills.join(lines.group_by("bill").agg(pl.col("amount").sum()), "bill", "left")
    assert sums["total"].equals(sums["amount"].fill_null(0))
    gaps = (pl.col("from") - pl.col("through").shift()).over("account").dt.total_days()
    assert set(bills.select(gaps).to_series()) <= {None, 1}
    assert ledger.lines(all=True)["amount"].sum() == lines["amount"].sum()


@pytest.mark.parametrize("seed", range(int(os.environ.get("LEDGER_SEEDS", 1))))
def test_a_rebill_from_the_first_day_leaves_what_one_run_gives(seed, ledger, tmp_path):
    chance = random.Random(f"{seed} {ledger.startswith('postgres')}")
    world = World(chance, Utility(tmp_path, ledger, None, None))
    world.as_known_on(FIRST).run(FIRST)
    nights = sorted(chance.sample(range(25, 152), 7))
    killed_on = chance.choice(nights[:3])
    for night in nights:
        for _ in range(chance.randint(1, 4)):
            world.correct()
        utility = world.as_known_on(day(night), chance.choice([35, 999, 999]))
        if night == killed_on:
            killed(
                [*utility.arguments(str(day(night))), "--fill-gaps", "linear"], chance.randint(1, 3)
            )
        stops = chance.choice([None, None, "Reading", "Billing", "Posting", "Posting", "Writing"])

        def progress(stage, done, total, stops=stops):
            if stage == stops and chance.random() < 0.5:
                raise Killed

        with suppress(Killed):
            utility.run(
                day(night),
                rebill_from=chance.choice([None, None, day(chance.randrange(night))]),
                out=chance.choice([None, tmp_path / "night.parquet"]),
                partition_rows=chance.choice([8_000, 10**6]),
                reading=FILL,
                progress=progress,
            )
        require_whole(utility.ledger)

    world.correct()
    world.held_back = []
    utility = world.as_known_on(LAST)
    assert utility.run(LAST, rebill_from=FIRST, reading=FILL).failed == 0
    assert utility.run(LAST, ledger=tmp_path / "fresh.db", reading=FILL).failed == 0
    fresh = tariffdsl.Ledger(tmp_path / "fresh.db")
    for table in ("bills", "lines"):
        found, expected = (getattr(each, table)() for each in (utility.ledger, fresh))
        # A bill that came out the same keeps its number, and the text and settings that made it.
        own = ["bill", "run", "tariff_sha256", "settings"]
        assert found.drop(own, strict=False).rows() == expected.drop(own, strict=False).rows()
    require_whole(utility.ledger)
    assert utility.ledger.verify(utility.data).agrees
    assert utility.row_counts()["runs"] >= 2

    for name, tariff in [("A0", "bank"), ("A1", "ratchet")]:
        reads = [read for read in world.reads.get(name, ()) if read <= LAST + timedelta(1)]
        alone = tariffdsl.load(tmp_path / tariff).bill(
            utility.data.filter(account=name),
            settings={"service_start": FIRST},
            reading=FILL,
            reads=reads or None,
        )
        assert utility.ledger.bills(name)["total"].to_list() == [bill.total for bill in alone]
