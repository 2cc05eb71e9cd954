"""`tariffdsl batch`, and the files that it leaves."""

import csv
import hashlib
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import date
from decimal import Decimal
from importlib.metadata import version

import polars as pl
import pytest
from fleet.fleets import JULY_FLAGS, TIME_OF_USE, numbered, steady

import tariffdsl

BATCH = ("batch", "examples/time-of-use", "--data", "fleet.parquet", *JULY_FLAGS)


@pytest.fixture(autouse=True)
def fleet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    numbered(2).write_parquet("fleet.parquet")


def test_lines_bills_and_summary(command, tmp_path):
    status, output, errors = command(*BATCH, "--out", "lines.parquet")
    assert (status, errors) == (0, "")
    assert output.startswith("2 accounts billed, 0 failed\n2 bills, 6 lines, total $973.40\n")
    lines = pl.read_parquet("lines.parquet")
    assert lines.schema["amount"] == pl.Decimal(38, 2)
    july = {"account": "A1", "from": date(2025, 7, 1), "through": date(2025, 7, 31)}
    assert lines.row(1, named=True) == july | {
        "id": "energy_charge",
        "label": "Energy, summer peak",
        "quantity": 155,
        "unit": "kWh",
        "rate": Decimal("0.52"),
        "amount": Decimal("80.60"),
        "section": None,
    }
    bill = pl.read_parquet("lines.bills.parquet").row(0, named=True)
    tariff = {"tariff": "examples/time-of-use", "tariff_sha256": TIME_OF_USE.sha256}
    assert bill == july | {"total": Decimal("328.60"), "complete": True, "notes": []} | tariff
    assert pl.read_parquet("lines.failures.parquet").is_empty()
    assert len(list(tmp_path.iterdir())) == 5


def test_failures_are_listed_and_the_status_is_1(command):
    steady({"good": 1, "bad": -1}).write_parquet("fleet.parquet")
    status, output, errors = command(*BATCH, "--out", "lines.parquet")
    assert status == 1
    assert output.startswith("1 account billed, 1 failed")
    assert "account `bad`: load is negative" in errors
    assert set(pl.read_parquet("lines.parquet")["account"]) == {"good"}


def test_csv_is_safe_in_a_spreadsheet(command, tmp_path):
    steady({"=1+1": 1, "@bad": -1}).write_parquet("fleet.parquet")
    assert command(*BATCH, "--out", "lines.csv", "--as-of", "2025-01-01")[0] == 1
    lines, bills, failures = (
        list(csv.DictReader((tmp_path / f"lines{part}.csv").read_text().splitlines()))
        for part in ("", ".bills", ".failures")
    )
    assert [(line["account"], line["amount"]) for line in lines] == [
        ("'=1+1", amount) for amount in ("12.40", "80.60", "235.60")
    ]
    assert (bills[0]["total"], bills[0]["complete"]) == ("328.60", "yes")
    assert bills[0]["notes"] == "Every day is priced at the rates in force on 2025-01-01."
    assert failures[0]["account"] == "'@bad"


def test_the_manifest_lets_a_run_be_checked_and_repeated(command, tmp_path):
    def sha256(name):
        return hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()

    command(*BATCH, "--out", "lines.parquet")
    first = json.loads((tmp_path / "lines.parquet.manifest.json").read_text())
    assert first["version"] == 2
    assert all(first[name] == version(name) for name in ("tariffdsl", "holidays", "tzdata"))
    assert first["options"] == {"from": "2025-07-01", "through": "2025-07-31"}
    assert [(one["file"], one["sha256"]) for one in first["inputs"]] == [
        ("fleet.parquet", sha256("fleet.parquet"))
    ]
    assert first["totals"] == {
        "rows_read": 2 * 744,
        **{"billed": 2, "failed": 0, "not_due": 0, "bills": 2, "incomplete": 0, "lines": 6},
        "currency": "USD",
        "total": "973.40",
        "by_id": {"customer_charge": "24.80", "energy_charge": "948.60"},
    }
    assert len(first["outputs"]) == 3
    assert all(one["sha256"] == sha256(one["file"]) for one in first["outputs"].values())
    command(*BATCH, "--out", "lines.parquet")
    assert json.loads((tmp_path / "lines.parquet.manifest.json").read_text()) == first


def test_the_tariffs_hash_covers_the_files_that_it_uses_but_not_their_paths(tmp_path):
    def hash_in(name, rate):
        folder = tmp_path / name
        folder.mkdir()
        (folder / "rates.tariff").write_text(f'shared "Rates"\n\nrate = {rate} $/kWh\n')
        (folder / "main.tariff").write_text(
            'tariff "Flat"\n  zone UTC\n  billed monthly\n\nuse rates\n\ninput load: kWh\n'
            'charge energy "Energy" = load priced at rate\n'
        )
        return tariffdsl.load(folder / "main.tariff").sha256

    assert hash_in("one", 1) == hash_in("moved", 1) != hash_in("changed", 2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--out", "lines.xlsx"], "end it in .parquet or .csv"),
        (["--out", "fleet.parquet"], "would change the input"),
        (["--out", "lines.parquet", "--data", "."], "would change the input"),
        (["--out", "a.csv", "--state", "s.parquet", "--state-out", "s.parquet"], "would change"),
        (["--out", "a.parquet", "--state-out", "a.parquet"], "one of the run's other files"),
        (["--out", "a.csv", "--state-out", "s.json"], "end it in .parquet"),
        (["--out", "a.csv", "--workers", "0"], "give 1 or more"),
        (["--out", "a.csv", "--partition-rows", "0"], "give 1 or more"),
        (["--out", "a.csv", "--workers", "2", "--scheduler", "127.0.0.1:1"], "can't go with"),
    ],
)
def test_wrong_usage(command, flags, words):
    status, output, errors = command(*BATCH, *flags)
    assert (status, output) == (2, "")
    assert words in errors


def test_a_missing_output_folder(command):
    status, _, errors = command(*BATCH, "--out", "nowhere/lines.csv")
    assert status == 1
    assert "can't write" in errors


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    arguments = [sys.executable, "-m", "tariffdsl", *BATCH, "--out", "lines.parquet"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=terminal, env=environment
    ) as run:
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        assert run.stdout.read().startswith(b"2 accounts billed")
    os.close(screen)
    assert b"Billing" in shown and b"2/2" in shown
