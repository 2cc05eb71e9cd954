"""Chooses where a run's tasks are done."""

import os

from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.workers import Cores, Pool


def pool_for(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        if workers is not None:
            message = "--workers can't go with --scheduler"
            raise usage_error(message, "the cluster has its own workers")
        from tariffdsl.fleet.cluster import Cluster

        return Cluster(scheduler)
    if workers is not None and workers < 1:
        raise usage_error(f"--workers can't be {workers}", "give 1 or more")
    return Cores(workers or _core_count())


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
