"""Runs tasks on this machine's cores.

Threads start at once, but share the work only while it is in Polars and NumPy. A process takes
most of a second to start, so processes take over only if the data is large or the work goes on.

`multiprocessing` won't do. A fork is unsafe once Polars has threads, and its other ways of
starting a process run the caller's script again.
"""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import Any, Protocol, TypeVar

from tariffdsl.core.errors import (
    DataError,
    Error,
    data_error,
)
from tariffdsl.core.process import keep_freed_memory, start_quickly

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

PARTITION_ROWS = 9_000_000
"""How many rows a worker bills at a time, unless it is told otherwise."""

_THREADS = 4
"""More than this only wait for each other."""
_WORTHWHILE_BYTES = 40_000_000
"""With this much data for each worker, processes are started straight away."""
_WORTHWHILE_SECONDS = 8
"""Processes are started if the time still to come, on all the cores together, is more."""
_SETTLING_SECONDS = 1
_PATIENCE_SECONDS = 10

_SERVE = f"from {__name__} import serve; serve()"


class Pool(Protocol):
    def expect(self, size: int) -> None:
        """Get ready for about so many bytes of data."""

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[tuple[int, Result]]:
        """Each task's place and result, as they finish."""

    def close(self) -> None: ...


class Cores:
    """One thread for each worker, which does its tasks itself until it has a process for them."""

    def __init__(self, count: int, only_threads: bool = False) -> None:
        self._count, self._only_threads = count, only_threads
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes: list[_Process] = []
        self._ready: dict[int, _Process] = {}
        for place in range(min(count, _THREADS)):
            self._spawn(self._work, place)

    def _spawn(self, target: Callable[..., None], *arguments: object) -> None:
        self._threads.append(threading.Thread(target=target, args=arguments, daemon=True))
        self._threads[-1].start()

    def expect(self, size: int) -> None:
        self.start_processes(size // _WORTHWHILE_BYTES)

    def start_processes(self, tasks: int) -> None:
        """This process stays one of the workers."""
        if self._only_threads:
            return
        while sys.executable and len(self._processes) + 1 < min(self._count, tasks):
            try:
                self._processes.append(_Process())
            except OSError:
                return
            self._spawn(self._adopt, len(self._processes), self._processes[-1])

    @property
    def has_processes(self) -> bool:
        return bool(self._processes)

    def _adopt(self, place: int, process: _Process) -> None:
        if process.has_started():
            self._ready[place] = process
            if place >= _THREADS:
                self._work(place)

    def _work(self, place: int) -> None:
        while item := self._waiting.get():
            function, shared, task, number, finished = item
            try:
                process = self._ready.get(place)
                result = process.do(function, shared, task) if process else function(shared, task)
            except BaseException as error:
                result = error
            finished.put((number, result))

    def map(
        self, function: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task]
    ) -> Generator[tuple[int, Result]]:
        if self._count == 1:
            yield from enumerate(function(shared, task) for task in tasks)
            return
        finished: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        for number, task in enumerate(tasks):
            self._waiting.put((function, shared, task, number, finished))
        left, began = len(tasks), time.monotonic()
        try:
            while left:
                number, result = finished.get()
                left -= 1
                if isinstance(result, BaseException):
                    raise result
                taken = time.monotonic() - began
                to_come = self._count * taken * left / (len(tasks) - left)
                if taken > _SETTLING_SECONDS and to_come > _WORTHWHILE_SECONDS:
                    self.start_processes(left)
                yield number, result
        finally:
            # Tasks in hand may finish, so that none writes after the run has tidied up.
            with suppress(queue.Empty):
                while left and self._waiting.get_nowait():
                    left -= 1
            with suppress(queue.Empty):
                for _ in range(left):
                    finished.get(timeout=_PATIENCE_SECONDS)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for _ in range(self._count):
            self._waiting.put(None)
        for thread in self._threads:
            thread.join(_PATIENCE_SECONDS)
        for process in self._processes:
            process.close()


class _Process:
    def __init__(self) -> None:
        paths = os.pathsep.join(path or os.curdir for path in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "POLARS_MAX_THREADS": "1", "PYTHONPATH": paths},
        )
        assert self._process.stdin and self._process.stdout
        self._tasks, self._answers = self._process.stdin, self._process.stdout
        self._shared: object = None

    def has_started(self) -> bool:
        return bool(self._answers.read(1))

    def do(self, function: Callable[[Any, Any], Any], shared: object, task: object) -> Any:
        """The task's result, or its exception. What tasks share is sent only once."""
        try:
            pickle.dump((function, [] if shared is self._shared else [shared], task), self._tasks)
            self._tasks.flush()
            self._shared = shared
            return pickle.load(self._answers)
        except (OSError, EOFError, pickle.UnpicklingError):
            return _died()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            pass


def _died() -> DataError:
    message = "a worker process ended in the middle of its work, perhaps for want of memory"
    repair = "run the command again to go on from the finished work, with fewer --workers"
    return data_error("worker-died", message, repair)


def serve() -> None:
    """A worker's life. It ends when its input closes, as it does if the run is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    start_quickly()
    keep_freed_memory()
    importlib.import_module("tariffdsl.fleet.billing")
    answers.write(b"\n")
    shared = None
    while True:
        answers.flush()
        try:
            function, news, task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        shared = news[0] if news else shared
        try:
            result = function(shared, task)
        except Error as error:
            result = error
        except Exception:
            result = RuntimeError(f"in a worker process:\n{traceback.format_exc()}")
        pickle.dump(result, answers)
