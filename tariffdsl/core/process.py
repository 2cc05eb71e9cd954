"""Settings for a process of our own. The library never changes its caller's."""

import atexit
import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def start_quickly() -> None:
    # Start-up makes many objects and no garbage, and looking for some takes a fifth of its time.
    gc.set_threshold(500_000, 20, 20)
    # NumPy would start a thread for each core, for linear algebra that is never used here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def ending_quickly() -> Iterator[None]:
    """After a `SystemExit` and the other exit handlers, skips freeing the objects one by one."""
    statuses: list[int] = []

    @atexit.register
    def end() -> None:
        # If the output can't be written, the interpreter's own way out says so.
        with suppress(OSError, ValueError, AttributeError):
            for status in statuses:
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)

    try:
        yield
    except SystemExit as ending:
        statuses += [ending.code] if isinstance(ending.code, int) else []
        raise
