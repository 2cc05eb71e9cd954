"""Chooses where a run's tasks are done."""

import os
from collections.abc import Sequence
from pathlib import Path

from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.hashes import files_under
from tariffdsl.fleet.workers import Cores, Pool


def pool_for(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        if workers is not None:
            message = "--workers can't go with --scheduler"
            raise usage_error(message, "the cluster has its own workers")
        from tariffdsl.fleet.cluster import Cluster

        return Cluster(scheduler)
    return Cores(_count(workers))


def get_ready(pool: Pool, data: Sequence[Path]) -> list[Path]:
    """Starts the workers, for a command that has its own imports still to do.

    It returns the files that are worth a `HeadStart`.
    """
    if not isinstance(pool, Cores):
        return []
    files = [file for path in data for file in files_under(path)]
    pool.expect(sum(size for _, size in files))
    if pool.has_processes:
        # Each core has a worker, so threads within one would only take turns.
        os.environ.setdefault("POLARS_MAX_THREADS", "1")
    return [file for file, _ in files]


def threads_for(workers: int | None) -> Pool:
    """For work on frames in this process's memory."""
    return Cores(_count(workers), only_threads=True)


def _count(workers: int | None) -> int:
    if workers is not None:
        if workers < 1:
            raise usage_error(f"--workers can't be {workers}", "give 1 or more")
        return workers
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
