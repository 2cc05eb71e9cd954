"""Settings for a process of our own. The library never changes its caller's."""

import atexit
import ctypes
import gc
import os
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_GLIBC_OPTIONS = {"M_TRIM_THRESHOLD": (-1, 2**30), "M_MMAP_MAX": (-4, 0), "M_ARENA_MAX": (-8, 1)}


def start_quickly() -> None:
    # Start-up makes many objects and no garbage, and looking for some takes a fifth of its time.
    gc.set_threshold(500_000, 20, 20)
    # NumPy would start a thread for each core, for linear algebra that is never used here.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def keep_freed_memory() -> None:
    """For work that frees large arrays and then needs as many again. Call it before NumPy loads.

    Fresh memory from the system must be mapped and cleared, which can take longer than the work.
    """
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:10000,oversize_threshold:0")
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    if platform.libc_ver()[0] == "glibc":
        for option, value in _GLIBC_OPTIONS.values():
            ctypes.CDLL(None).mallopt(option, value)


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
