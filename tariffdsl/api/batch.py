"""The Python form of `tariffdsl batch`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from tariffdsl.api.tariff import Tariff
from tariffdsl.billing.options import Day, PathLike, Setting
from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.pools import pool_for
from tariffdsl.fleet.run import BatchSummary, Progress, run_batch
from tariffdsl.fleet.workers import PARTITION_ROWS
from tariffdsl.readers.options import ReadOptions


def batch(
    tariff: Tariff,
    data: Any,
    *,
    out: PathLike,
    start: Day | None = None,
    through: Day | None = None,
    reads: Any = None,
    settings: Mapping[str, Setting] | None = None,
    accounts: Any = None,
    tables: Mapping[str, Any] | None = None,
    as_of: Day | None = None,
    state: PathLike | None = None,
    state_out: PathLike | None = None,
    reading: ReadOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    partition_rows: int = PARTITION_ROWS,
    progress: Progress | None = None,
) -> BatchSummary:
    """Bill many accounts, and write their lines to `out` and the other files beside it.

    `data` is a file, a folder, a Polars or pandas frame, or a list of them. The keywords are the
    options of `tariffdsl batch`, and a frame may stand for any table. `progress` is called with
    the stage's name, how much of it is done and how much there is.

    An account that can't be billed is counted in the summary's `failed` and listed in its
    `failures_file`. Only a fault of the whole run raises `Error`.
    """
    if not isinstance(tariff, Tariff):
        repair = 'write tariff=tariffdsl.load("examples/time-of-use")'
        raise usage_error("`tariff` is not a Tariff", repair)
    options = BatchOptions.among(locals())
    with closing(pool_for(workers, scheduler)) as pool:
        return run_batch(tariff._program, options, pool, progress)
