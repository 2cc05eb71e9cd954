"""Runs tasks on a Dask cluster, whose workers see the same files at the same paths."""

from __future__ import annotations

import importlib
import pickle
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from itertools import islice
from typing import Any

from tariffdsl.core.errors import (
    DataError,
    data_error,
    usage_error,
)
from tariffdsl.fleet.workers import Result, Shared, Task

_WAIT_SECONDS = 30
_IN_FLIGHT = 5_000
"""Enough tasks to keep any cluster busy, and few enough for its scheduler to hold."""


def _fault(message: str, repair: str) -> DataError:
    return data_error("cluster", message, repair)


def _unpacked(packed: bytes, expected: str) -> Any:
    if (found := version("tariffdsl")) != expected:
        message = f"a worker has tariffdsl {found}, and this machine has {expected}"
        raise _fault(message, "install the same version on every worker")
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
            raise _fault(message, "start one with `dask scheduler`, and give its address") from None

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
            raise _fault(message, "install it for the scheduler and every worker") from None
        except (self._dask.KilledWorker, CancelledError, OSError, RuntimeError) as error:
            message = f"the cluster at {self._address} gave up the run: {error}"
            raise _fault(message, "run the command again to go on from the finished work") from None

    def _map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        client, name = self._client, f"{function.__name__}-{uuid.uuid4().hex}"
        # As a task's result, unlike scattered data, it is made again if its worker dies.
        common = client.submit(_unpacked, pickle.dumps(shared), version("tariffdsl"), pure=False)
        submitted = (
            client.submit(function, common, task, key=(name, place))
            for place, task in enumerate(tasks)
        )
        running = self._dask.as_completed(list(islice(submitted, _IN_FLIGHT)), loop=client.loop)
        for future in running:
            yield future.key[1], future.result()
            running.update(list(islice(submitted, 1)))

    def _wait_for_a_worker(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            message = f"the scheduler at {self._address} has no workers"
            raise _fault(message, f"start some with `dask worker {self._address}`") from None

    def close(self) -> None:
        self._client.close()
