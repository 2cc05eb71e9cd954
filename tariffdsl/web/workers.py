"""Does work in other processes, so that the server stays free and the work can be stopped."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TypeVar, TypeVarTuple

import anyio
from anyio import to_process

from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.core.process import start_quickly

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class StoppedError(Error):
    """The work ran out of time, or its process died."""


def _load(module: str) -> None:
    start_quickly()
    import_module(module)


class Workers:
    """At most `count` pieces of work run at once, each for at most `seconds`."""

    def __init__(self, count: int, seconds: float | None = None) -> None:
        self._seconds = seconds
        self._turns, self._processes = anyio.Semaphore(count), anyio.CapacityLimiter(count)

    async def run(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Cancelling the caller ends the process that does the work."""
        try:
            async with self._turns:
                # Neither the wait for a turn nor a new process's imports count against the time.
                await to_process.run_sync(_load, work.__module__, limiter=self._processes)
                with anyio.move_on_after(self._seconds):
                    return await to_process.run_sync(
                        work, *arguments, cancellable=True, limiter=self._processes
                    )
        except anyio.BrokenWorkerProcess:
            message = "the process that did the work died, most likely for lack of memory"
            raise StoppedError(Diagnostic("stopped", message, "give less data at once")) from None
        message = f"the work was stopped at the limit of {self._seconds:g} s"
        repair = "bill fewer days at once, or start the server with a higher --max-seconds"
        raise StoppedError(Diagnostic("too-slow", message, repair))
