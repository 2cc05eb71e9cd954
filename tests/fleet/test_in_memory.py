"""`bill_fleet`: frames in and frames out."""

import io
import subprocess

import duckdb
import polars as pl
import pytest
from fleet.fleets import JULY, TIME_OF_USE, bill_july, july_total, numbered, steady

import tariffdsl
from tariffdsl import bill_fleet
from tariffdsl.fleet.store import FolderStore


def as_parquet(rows):
    file = io.BytesIO()
    rows.write_parquet(file)
    file.seek(0)
    return file


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        lambda rows: rows.sort("start").lazy(),
        lambda rows: rows.to_pandas(),
        lambda rows: rows.to_arrow(),
        lambda rows: duckdb.from_arrow(rows.to_arrow()).order("account"),
        lambda rows: io.StringIO(rows.write_csv()),
        as_parquet,
    ],
    ids=["Polars", "lazy", "pandas", "Arrow", "DuckDB", "open CSV", "open Parquet"],
)
def test_it_gives_what_batch_writes_with_no_file_or_process(form, tmp_path, monkeypatch):
    rows = pl.concat([numbered(3), steady({"bad": -1})]).sort("start", "account")
    summary = bill_july(form(rows), tmp_path)
    monkeypatch.setattr(FolderStore, "finish", None)
    monkeypatch.setattr(subprocess, "Popen", None)
    found = bill_fleet(TIME_OF_USE, form(rows), **JULY)
    assert sorted(map(str, found.bills["total"])) == [july_total(n) for n in (1, 2, 3)]
    assert found.lines.sort("account", maintain_order=True).equals(
        pl.read_parquet(summary.lines_file)
    )
    assert (found.failures["account"].to_list(), found.state) == (["bad"], None)


def test_state_goes_from_call_to_call():
    tariff, settings = tariffdsl.load("examples/net-metering"), {"service_start": "2025-06-01"}

    def month(first, end, export, **options):
        rows = steady({"A": 1}, first, end, tariff.zone)
        rows = rows.with_columns(pl.lit(export).alias("export (kWh)"))
        return bill_fleet(tariff, rows, settings=settings, keep_state=True, **options)

    june = month("2025-06-01", "2025-07-01", 2)
    july = month("2025-07-01", "2025-08-01", 0, state=june.state)
    assert str(july.bills["total"][0]) == "12.88"  # $10, and 744 less 720 kWh at $0.12.
