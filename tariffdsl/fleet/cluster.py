"""Runs tasks on a Dask cluster, whose workers see the same files at the same paths."""

from __future__ import annotations

import importlib
import pickle
import queue
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from tariffdsl.core.errors import (
    data_error,
    usage_error,
)
from tariffdsl.fleet.versions import versions
from tariffdsl.fleet.workers import Result, Shared, Task

_WAIT_SECONDS = 30
"""How long a run waits for a worker, at the start or after the last has died."""
_IN_FLIGHT = 5_000
"""Enough tasks to keep any cluster busy, and few enough for its scheduler to hold."""


def _unpacked(packed: bytes, expected: dict[str, str | None]) -> Any:
    for name, found in versions().items():
        if found != expected.get(name):
            message = f"a worker has {name} {found}, and this machine has {expected.get(name)}"
            raise data_error("cluster", message, "install the same version on every worker")
    return pickle.loads(packed)


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            self._dask = importlib.import_module("distributed")
        except ImportError:
            repair = 'install it with `pip install "tariffdsl[dask]"`'
            raise usage_error("--scheduler needs Dask", repair) from None
        self._address = address
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            message = f"can't reach a Dask scheduler at {address}: {error}"
            raise data_error(
                "cluster", message, "start one with `dask scheduler`, and give its address"
            ) from None

    def expect(self, size: int) -> None:
        """The cluster's workers are already running."""

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[tuple[int, Result]]:
        if not tasks:
            return
        self._wait_for_a_worker()
        try:
            yield from self._map(function, shared, tasks)
        except ImportError as error:
            message = f"the cluster can't run tariffdsl: {error}"
            raise data_error(
                "cluster", message, "install it for the scheduler and every worker"
            ) from None
        except (self._dask.KilledWorker, CancelledError, OSError, RuntimeError) as error:
            message = f"the cluster at {self._address} gave up the run: {error}"
            raise data_error(
                "cluster", message, "run the command again to go on from the finished work"
            ) from None

    def _map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        client, name = self._client, f"{function.__name__}-{uuid.uuid4().hex}"
        # As a task's result, unlike scattered data, it is made again if its worker dies.
        common = client.submit(_unpacked, pickle.dumps(shared), versions(), pure=False)
        submitted = (
            client.submit(function, common, task, key=(name, place))
            for place, task in enumerate(tasks)
        )
        running: set[Any] = set()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while True:
            for future in islice(submitted, _IN_FLIGHT - len(running)):
                running.add(future)
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                self._wait_for_a_worker()  # Dask itself would wait for one for ever.
                continue
            running.remove(future)
            yield future.key[1], self._result(future)

    def _result(self, future: Any) -> Any:
        """A finished task's result lies with its worker, which may have died since."""
        while True:
            try:
                return future.result(timeout=_WAIT_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self._wait_for_a_worker()

    def _wait_for_a_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            message = f"the scheduler at {self._address} has no workers"
            repair = f"start some with `dask worker {self._address}`, and run the command again"
            raise data_error("cluster", message, repair) from None

    def close(self) -> None:
        self._client.close()
