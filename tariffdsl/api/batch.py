"""The Python form of `tariffdsl batch`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from tariffdsl.api.tariff import Tariff
from tariffdsl.billing.request import Day, PathLike, Setting
from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.options import Order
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
    for name, value, kind, example in [
        ("tariff", tariff, Tariff, 'tariffdsl.load("examples/time-of-use")'),
        ("reading", reading or ReadOptions(), ReadOptions, 'tariffdsl.ReadOptions(unit="kWh")'),
    ]:
        if not isinstance(value, kind):
            message = f"`{name}` is not a {kind.__name__}"
            raise usage_error(message, f"write {name}={example}")
    order = Order(
        data=data,
        out=Path(out),
        start=start,
        through=through,
        reads=reads,
        settings=settings or {},
        accounts=accounts,
        tables=tables or {},
        as_of=as_of,
        state=state,
        state_out=None if state_out is None else Path(state_out),
        reading=reading or ReadOptions(),
        partition_rows=partition_rows,
    )
    with closing(pool_for(workers, scheduler)) as pool:
        return run_batch(tariff._program, order, pool, progress)
