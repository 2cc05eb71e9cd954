"""A real Dask cluster on loopback, started as the manual says."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import pytest
from fleet.fleets import JULY, JULY_FLAGS, TIME_OF_USE, bill_july, failures, numbered, steady

from tariffdsl import DataError, Ledger, UsageError, batch

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
psutil = pytest.importorskip("psutil")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    card = folder / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            command += ["--scheduler-file", str(card)]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
        workers = [start("worker", *options) for _ in range(2)]
        deadline = time.monotonic() + 120
        while not (card.exists() and card.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler never started"
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


def test_a_cluster_that_loses_a_worker_gives_the_same_files(cluster, tmp_path):
    address, workers = cluster
    data = tmp_path / "fleet.parquet"
    pl.concat([numbered(60), steady({"bad": -1})]).write_parquet(data)
    killed_at = []

    def progress(stage, done, total):
        if stage == "Billing" and done >= 6 and not killed_at:
            workers[0].kill()
            killed_at.append(len(list(tmp_path.glob(".*/*/bill-*.json"))))

    out = tmp_path / "cluster.parquet"
    options = {"scheduler": address, "partition_rows": 744, "progress": progress}
    there = batch(TIME_OF_USE, data, out=out, **options, **JULY)
    here = bill_july(data, tmp_path)
    assert killed_at[0] < 61 and workers[0].wait() < 0
    assert (there.billed, there.failed, there.total) == (60, 1, here.total)
    assert pl.read_parquet(there.lines_file).equals(pl.read_parquet(here.lines_file))
    assert pl.read_parquet(there.bills_file).equals(pl.read_parquet(here.bills_file))
    assert failures(there) == failures(here)


def test_the_command_and_a_workers_fault(cluster, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["batch", "examples/time-of-use", "--data", "fleet.csv", "--out", "lines.csv"]
    arguments += ["--scheduler", cluster[0], *JULY_FLAGS]
    rows = numbered(2).write_csv()
    (tmp_path / "fleet.csv").write_text(rows)
    status, output, _ = command(*arguments)
    assert status == 0 and "total $973.40" in output
    (tmp_path / "fleet.csv").write_text(numbered(30).write_csv().replace("A15", "A\0", 1))
    status, _, errors = command(*arguments)
    assert status == 1 and "fleet.csv is not plain text" in errors


def test_a_cluster_bills_for_a_ledger(cluster, tmp_path):
    options = {"ledger": tmp_path / "bills.db", "scheduler": cluster[0], "partition_rows": 744}
    assert batch(TIME_OF_USE, numbered(2), through="2025-07-31", **options).bills == 2
    assert str(Ledger(options["ledger"]).lines()["amount"].sum()) == "973.40"


def test_the_manuals_cluster_listens_only_on_loopback(cluster):
    manual = (Path(__file__).parents[2] / "docs" / "batch.md").read_text()
    assert manual.count(" ".join(LOOPBACK)) == 2
    addresses = {
        connection.laddr.ip
        for process in psutil.Process().children()
        if process.status() != psutil.STATUS_ZOMBIE and "dask" in process.cmdline()
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert addresses == {"127.0.0.1"}


def test_a_run_ends_when_the_last_worker_dies(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    monkeypatch.setattr("tariffdsl.fleet.cluster._WAIT_SECONDS", 1)

    def progress(stage, done, total):
        if stage == "Billing" and done == 2:
            time.sleep(1)  # So that more tasks finish, whose results die with their worker.
            for worker in workers:
                worker.kill()

    options = {"partition_rows": 744, "workers": None, "scheduler": address, "progress": progress}
    with pytest.raises(DataError, match="has no workers"):
        bill_july(numbered(60), tmp_path, **options)
    assert bill_july(numbered(60), tmp_path, partition_rows=744).resumed >= 2


def test_a_scheduler_that_is_not_there(tmp_path):
    with socket.socket() as unused, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(DataError, match="can't reach a Dask scheduler"):
            bill_july(numbered(1), tmp_path, workers=None, scheduler=address)


def test_without_dask(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(UsageError, match=r"tariffdsl\[dask\]"):
        bill_july(numbered(1), tmp_path, workers=None, scheduler="tcp://127.0.0.1:8786")
