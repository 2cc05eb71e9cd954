"""Bills a second over HTTP on loopback, beside two processes that call the library directly."""

import http.client
import io
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
import polars as pl
from attrs import frozen

import tariffdsl
from benchmarks import meters

CLIENTS = 4
_SECONDS = 3


@frozen
class Rates:
    """Bills a second, and the service's median and 99th-percentile seconds for one."""

    direct: float
    served: float
    median: float
    slowest: float


@cache
def _january() -> str:
    month = meters.frame(0, 1).drop("account").head(31 * 96)
    return month.with_columns(pl.col("start").dt.strftime("%Y-%m-%dT%H:%MZ")).write_csv()


@cache
def _tariff() -> tariffdsl.Tariff:
    return tariffdsl.load(meters.TARIFF)


def _bill_directly() -> str:
    return str(_tariff().bill(io.BytesIO(_january().encode()))[0].total)


def _times(bill, total: str) -> list[float]:
    """The seconds of each bill, one after another for a while."""
    times, end = [], time.perf_counter() + _SECONDS
    while (start := time.perf_counter()) < end:
        if bill() != total:
            raise SystemExit("The service and the library gave different bills.")
        times.append(time.perf_counter() - start)
    return times


def _client(port: int, total: str) -> list[float]:
    request = {"tariff": meters.TARIFF.stem, "data": [{"text": _january()}]}
    body, headers = json.dumps(request).encode(), {"Content-Type": "application/json"}
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:

        def bill() -> str:
            connection.request("POST", "/v1/bills", body, headers)
            return json.load(connection.getresponse())["bills"][0]["total"]

        return _times(bill, total)


def _at_once(pool: Executor, count: int, task) -> list[list[float]]:
    return [each.result() for each in [pool.submit(task) for _ in range(count)]]


def _rate(callers: list[list[float]]) -> float:
    return sum(len(times) / sum(times) for times in callers)


@contextmanager
def _service() -> Iterator[int]:
    command = [sys.executable, "-m", "tariffdsl", "serve", meters.TARIFF.parent, "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "TARIFFDSL_TOKEN"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as server:
        try:
            yield int(re.search(r":(\d+)", server.stdout.readline())[1])
        finally:
            server.send_signal(signal.SIGINT)


def measure(repeats: int) -> Rates:
    """The two take turns. The first turn of each is a warm-up, and is not counted."""
    total, direct, served, times = _bill_directly(), [], [], []
    with (
        _service() as port,
        ProcessPoolExecutor(2, get_context("spawn")) as processes,
        ThreadPoolExecutor(CLIENTS) as threads,
    ):
        for turn in range(repeats + 1):
            library = _at_once(processes, 2, partial(_times, _bill_directly, total))
            clients = _at_once(threads, CLIENTS, partial(_client, port, total))
            if turn:
                direct.append(_rate(library))
                served.append(_rate(clients))
                times += [seconds for client in clients for seconds in client]
    median, slowest = np.percentile(times, [50, 99])
    return Rates(statistics.median(direct), statistics.median(served), median, slowest)
