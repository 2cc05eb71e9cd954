"""Runs that are killed, run out of room, or have their inputs changed."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
import support
from fleet.fleets import (
    JULY,
    JULY_FLAGS,
    TIME_OF_USE,
    bill_july,
    july_total,
    numbered,
    process_id,
    steady,
    totals,
    wait_for_all,
)

import tariffdsl
from tariffdsl import DataError, ReadOptions, batch
from tariffdsl.core.resources import LIBRARY
from tariffdsl.fleet.versions import versions
from tariffdsl.fleet.workers import Cores

ALL = {f"A{number}": july_total(number) for number in range(1, 13)}
TWO_ACCOUNTS = 2 * 744

# It has no `__main__` guard, so a worker that ran it again would print a second line.
SCRIPT = """
import os, tariffdsl
from tariffdsl import batch

def progress(stage, done, total):
    if stage == "Billing" and done >= 4:
        os.kill(os.getpid(), 9)

print("started", flush=True)
batch(tariffdsl.load("examples/time-of-use"), "fleet.parquet", out="lines.parquet", workers=2,
      start="2025-07-01", through="2025-07-31", partition_rows=1488, progress=progress)
"""


@pytest.fixture
def data(tmp_path):
    numbered(12).write_parquet(tmp_path / "fleet.parquet")
    return tmp_path / "fleet.parquet"


def shown(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name[0] != "."}


def interrupt(data, folder):
    def progress(stage, done, total):
        if stage == "Billing" and done >= 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bill_july(data, folder, partition_rows=TWO_ACCOUNTS, progress=progress)


def test_a_killed_run_goes_on_from_its_finished_work(data, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("script.py").write_text(SCRIPT)
    killed = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (killed.returncode, killed.stdout) == (-signal.SIGKILL, "started\n"), killed.stderr
    assert shown(tmp_path).keys() == {"fleet.parquet", "script.py"}

    arguments = ["batch", "examples/time-of-use", "--data", "fleet.parquet", *JULY_FLAGS]
    status, output, _ = command(*arguments, "--out", "lines.parquet", "--partition-rows", 1488)
    assert status == 0
    assert "accounts had been done by an earlier run" in output
    assert not list(tmp_path.glob(".*"))
    command(*arguments, "--out", "unbroken.parquet")
    assert pl.read_parquet("lines.parquet").equals(pl.read_parquet("unbroken.parquet"))
    assert pl.read_parquet("lines.parquet").height == 12 * 3


def test_damaged_work_is_done_again(data, tmp_path):
    interrupt(data, tmp_path)
    (part,) = tmp_path.glob(".*/*/bill-1.lines.*")
    part.write_bytes(part.read_bytes()[:100])
    summary = bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS)
    assert summary.resumed == 4
    assert totals(summary) == ALL


def test_a_frames_run_goes_on_too(tmp_path):
    interrupt(numbered(12), tmp_path)
    summary = bill_july(numbered(12), tmp_path, partition_rows=TWO_ACCOUNTS)
    assert (summary.resumed, totals(summary)) == (6, ALL)


@pytest.mark.parametrize(
    "options",
    [
        {"through": "2025-07-30"},
        {"as_of": "2025-01-01"},
        {"settings": {"load": "1 kW"}},
        {"reading": ReadOptions(fill_gaps="zero")},
        {"partition_rows": 744},
        {"accounts": pl.DataFrame({"account": ["A1"]})},
    ],
)
def test_work_is_not_reused_under_other_options(options, data, tmp_path):
    interrupt(data, tmp_path)
    assert bill_july(data, tmp_path, **{"partition_rows": TWO_ACCOUNTS, **options}).resumed == 0


def test_work_is_not_reused_if_the_data_changed_even_with_its_size_and_time_kept(tmp_path):
    data, rows = tmp_path / "fleet.csv", numbered(12).write_csv()
    data.write_text(rows)
    before = data.stat()
    interrupt(data, tmp_path)
    data.write_text(rows.replace(",1.0\n", ",7.0\n"))
    os.utime(data, ns=(before.st_atime_ns, before.st_mtime_ns))
    summary = bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS)
    assert (summary.resumed, totals(summary)) == (0, ALL | {"A1": july_total(7)})


def test_work_is_not_reused_if_the_tariff_changed(data, tmp_path):
    path, out = tmp_path / "own.tariff", tmp_path / "lines.parquet"
    text = (LIBRARY / "examples/time-of-use.tariff").read_text()

    def run(rate, **options):
        path.write_text(text.replace("0.40 $/day", rate))
        tariff = tariffdsl.load(path)
        return batch(tariff, data, out=out, partition_rows=744, workers=1, **JULY, **options)

    with pytest.raises(ZeroDivisionError):
        run("0.40 $/day", progress=lambda stage, *_: 1 / (stage != "Writing"))
    summary = run("0.50 $/day")
    assert (summary.resumed, totals(summary)["A1"]) == (0, "331.70")


def test_work_is_not_reused_if_two_imported_files_swap_names(data, tmp_path):
    body = """
        use day as day
        use night as night
        input load: kWh
        charge energy "Energy" = load priced at 2 * day.rate + night.rate
        """

    def run(day, night, **options):
        for name, rate in [("day", day), ("night", night)]:
            (tmp_path / f"{name}.tariff").write_text(f'shared "Rates"\n\nrate = {rate} $/kWh\n')
        tariff = support.tariff(tmp_path, body, support.HEADING.replace("Denver", "Los_Angeles"))
        return batch(tariff, data, out=tmp_path / "lines.parquet", **JULY, **options)

    with pytest.raises(ZeroDivisionError):
        run(1, 2, progress=lambda stage, *_: 1 / (stage != "Writing"))
    summary = run(2, 1)
    assert (summary.resumed, totals(summary)["A1"]) == (0, f"{744 * 5}.00")


@pytest.mark.parametrize("name", ["holidays", "tzdata"])
def test_work_is_not_reused_after_an_upgrade(name, data, tmp_path, monkeypatch):
    interrupt(data, tmp_path)
    monkeypatch.setitem(versions(), name, "3000.1")
    assert bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS).resumed == 0


def test_data_that_changes_during_a_run_stops_it(data, tmp_path):
    def progress(stage, done, total):
        if stage == "Billing" and done == 4:
            numbered(12).with_columns(pl.col("load (kWh)") * 2).write_parquet(data)

    with pytest.raises(DataError, match="changed during the run"):
        bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS, progress=progress)
    numbered(12).write_parquet(data)
    summary = bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS)
    assert (summary.resumed, totals(summary)) == (4, ALL)


def test_a_disk_that_fills_during_the_work(data, tmp_path, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if path.name.startswith("bill-3."):
            write(path, content[:10])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(DataError, match="No space left on device"):
        patch.setattr(Path, "write_bytes", until_full)
        bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS)
    assert shown(tmp_path).keys() == {"fleet.parquet"}
    summary = bill_july(data, tmp_path, partition_rows=TWO_ACCOUNTS)
    assert (summary.resumed, totals(summary)) == (6, ALL)


@pytest.mark.parametrize("name", ["lines.parquet", "lines.csv"])
def test_no_room_for_the_output_leaves_the_earlier_output_whole(name, data, tmp_path):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def progress(stage, done, total):
        if stage == "Writing":
            resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))

    options = {"out": tmp_path / name, "workers": 1, **JULY}
    batch(TIME_OF_USE, numbered(1), **options)
    earlier = shown(tmp_path)
    with pytest.raises(DataError, match=r"can't write .*lines.*: File too large"):
        try:
            batch(TIME_OF_USE, data, progress=progress, **options)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert shown(tmp_path) == earlier
    assert not list(tmp_path.glob(".*.part"))
    assert batch(TIME_OF_USE, data, **options).resumed == 12


def test_two_runs_cannot_write_one_output(data, tmp_path):
    def progress(stage, done, total):
        with pytest.raises(DataError, match="another run is writing"):
            bill_july(data, tmp_path)

    assert totals(bill_july(data, tmp_path, progress=progress)) == ALL


def test_two_runs_with_one_state_out_lose_no_state(tmp_path):
    state = tmp_path / "state.parquet"

    def other_run():
        options = {"out": tmp_path / "other.parquet", "state_out": state, **JULY}
        return support.refusal(batch, TIME_OF_USE, steady({"B": 1}), **options)

    def progress(stage, done, total):
        assert f"another run is writing {state}" in other_run()

    bill_july(numbered(2), tmp_path, state_out=state, progress=progress)
    assert "holds the state of 2 accounts that this run would lose" in other_run()
    assert bill_july(numbered(3), tmp_path, state_out=state).billed == 3


def test_a_worker_that_dies_gives_a_clear_error():
    with closing(Cores(2)) as pool:
        (other,) = wait_for_all(pool, 2) - {os.getpid()}
        os.kill(other, signal.SIGKILL)
        with pytest.raises(DataError, match="a worker process ended"):
            list(pool.map(process_id, 0.05, range(100)))


def test_processes_take_over_from_threads_only_if_the_work_goes_on():
    with closing(Cores(2)) as pool:
        assert {process for _, process in pool.map(process_id, 0, range(4))} == {os.getpid()}
        with closing(pool.map(process_id, 0.05, range(5000))) as results:
            assert any(process != os.getpid() for _, process in results)
