"""The short cut for typed readings gives what the readers give, whatever is wrong with the rows."""

import numpy as np
import polars as pl
import pytest
from fleet.fleets import JULY, TIME_OF_USE, alone, bill_july, numbered, times, written

from tariffdsl import ReadOptions
from tariffdsl.fleet import billing
from tariffdsl.fleet.reading import grids, own_data

LOAD, START, ROW = pl.col("load (kWh)"), pl.col("start"), pl.int_range(pl.len())


def where(rows, condition, value, column=LOAD):
    return rows.with_columns(pl.when(~condition).then(column).otherwise(value))


CHANGES = {
    "sound": lambda rows: rows,
    "gap": lambda rows: rows.filter(~ROW.is_between(500, 502)),
    "two gaps": lambda rows: rows.filter(~ROW.is_in([1, 500, 501, 502, 900])),
    "long gap": lambda rows: rows.filter(~ROW.is_between(500, 520)),
    "gap before the bill": lambda rows: rows.filter(~ROW.is_between(5, 20)),
    "many gaps": lambda rows: rows.filter(ROW % 100 != 50),
    "coarser for a day": lambda rows: rows.filter(~ROW.is_between(500, 600) | (ROW % 2 == 0)),
    "hourly": lambda rows: rows.filter(ROW % 4 == 0),
    "late": lambda rows: rows.slice(200),
    "blank": lambda rows: where(rows, ROW == 500, None),
    "blank first": lambda rows: where(rows, ROW == 0, None),
    "long blank": lambda rows: where(rows, ROW.is_between(500, 520), None),
    "not a number": lambda rows: where(rows, ROW == 500, float("nan")),
    "endless": lambda rows: where(rows, ROW == 500, float("inf")),
    "negative": lambda rows: where(rows, ROW == 500, -0.000001),
    "copy": lambda rows: pl.concat([rows, rows[500]]),
    "copy and gap": lambda rows: pl.concat([rows.filter(ROW != 900), rows[500]]),
    "astray": lambda rows: where(rows, ROW == 500, START.dt.offset_by("1m"), START),
    "no time": lambda rows: where(rows, ROW == 500, None, START),
    "meter swapped": lambda rows: rows.with_columns(
        meter=pl.when(ROW > 900).then(pl.lit("M2")).otherwise("meter")
    ),
    "estimated": lambda rows: rows.with_columns(quality=pl.lit("E")),
    "one estimated": lambda rows: rows.with_columns(quality=pl.when(ROW == 900).then(pl.lit("E"))),
    "dial": lambda rows: rows.with_columns(LOAD.cum_sum() + 1000),
}
FORMS = {
    "zoned": (lambda rows: rows, {}),
    "local": (lambda rows: rows.with_columns(START.dt.replace_time_zone(None)), {}),
    "labelled": (lambda rows: rows, {}),
    "ends": (lambda rows: rows.with_columns(end=START.dt.offset_by("15m")), {}),
    "renamed": (
        lambda rows: rows.rename({"start": "timestamp", "load (kWh)": "Ch 1"}),
        {"columns": {"Ch 1": "load"}, "unit": "kW", "labels": "end"},
    ),
}


@pytest.mark.parametrize(
    ("form", "fill"),
    [
        ("zoned", None),
        ("zoned", "linear"),
        ("local", "zero"),
        ("ends", "linear"),
        ("labelled", "linear"),
        ("renamed", "linear"),
    ],
)
def test_each_account_gets_what_bill_gives_it(form, fill, tmp_path, monkeypatch):
    random, starts = np.random.default_rng(1), times("2025-06-30", "2025-08-02", 15)
    reform, options = FORMS[form]
    frames = {}
    for name, change in CHANGES.items():
        rows = pl.DataFrame({"start": starts, "load (kWh)": random.random(len(starts)).round(7)})
        rows = change(rows.with_columns(meter=pl.lit(f"of {name}"), quality=pl.lit("A")))
        rows = rows if form == "labelled" else rows.drop("meter", "quality")
        frames[name] = reform(rows).with_columns(account=pl.lit(name))
    fleet, folder = pl.concat(frames.values()), tmp_path / "fleet"
    folder.mkdir()
    for number, part in enumerate(fleet[random.permutation(len(fleet))].iter_slices(20_000)):
        part.write_parquet(folder / f"{number}.parquet")
    taken, dataset = [], grids.GridReader.dataset
    monkeypatch.setattr(
        grids.GridReader, "dataset", lambda *a: taken.append(dataset(*a)) or taken[-1]
    )
    reading = ReadOptions(fill_gaps=fill, **options)
    found = written(bill_july(folder, tmp_path, reading=reading))
    assert sum(each is not None for each in taken) >= 6
    for name, rows in frames.items():
        assert found[name] == alone(TIME_OF_USE, rows, reading=reading, **JULY), name


@pytest.mark.parametrize("fault", [name for name in CHANGES if "gap" in name or "blank" in name])
def test_rows_in_order_in_daily_files_get_what_bill_gives_them(fault, tmp_path):
    """These are copied run by run, where shuffled rows are placed one at a time."""
    random, starts = np.random.default_rng(1), times("2025-06-30", "2025-08-02", 15)
    frames = {}
    for name in "ABC":
        rows = pl.DataFrame({"start": starts, "load (kWh)": random.random(len(starts)).round(3)})
        frames[name] = CHANGES[fault if name == "B" else "sound"](rows)
    fleet = pl.concat(rows.with_columns(account=pl.lit(name)) for name, rows in frames.items())
    (folder := tmp_path / "days").mkdir()
    for (day,), part in fleet.group_by(START.dt.date()):
        part.write_parquet(folder / f"{day}.parquet")
    reading = ReadOptions(fill_gaps="linear")
    found = written(bill_july(folder, tmp_path, reading=reading))
    for name, rows in frames.items():
        assert found[name] == alone(TIME_OF_USE, rows, reading=reading, **JULY), name


def test_daily_files_with_filled_gaps_are_billed_at_once_and_not_read_one_by_one(
    tmp_path, monkeypatch
):
    rows, folder = numbered(20).filter(ROW % 2000 != 1000), tmp_path / "days"
    folder.mkdir()
    for (day,), part in rows.group_by(START.dt.day()):
        part.write_parquet(folder / f"{day}.parquet")
    sizes, run = [], billing.run
    monkeypatch.setattr(
        billing, "run", lambda p, job: sizes.append(len(job.accounts)) or run(p, job)
    )
    monkeypatch.setattr(own_data, "read_channels", None)
    summary = bill_july(folder, tmp_path, reading=ReadOptions(fill_gaps="linear"))
    assert (sizes, summary.incomplete, summary.failed) == ([13, 7], 7, 0)
