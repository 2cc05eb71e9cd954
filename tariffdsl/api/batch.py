"""The Python forms of `tariffdsl batch`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing

from tariffdsl.api.tariff import Tariff
from tariffdsl.billing.options import Data, Day, PathLike, Setting, Tabular
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.memory import FleetBills, run_in_memory
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.pools import pool_for, threads_for
from tariffdsl.fleet.stages import Progress, Stages
from tariffdsl.fleet.summary import BatchSummary
from tariffdsl.fleet.workers import PARTITION_ROWS
from tariffdsl.ledger.runs import run_as_asked
from tariffdsl.readers.options import ReadOptions


def batch(
    tariff: Tariff | None,
    data: Data,
    *,
    out: PathLike | None = None,
    start: Day | None = None,
    through: Day | None = None,
    reads: Tabular | Sequence[Day] | None = None,
    settings: Mapping[str, Setting] | None = None,
    accounts: Tabular | None = None,
    tables: Mapping[str, Tabular] | None = None,
    as_of: Day | None = None,
    state: Tabular | None = None,
    state_out: PathLike | None = None,
    ledger: PathLike | None = None,
    rebill_from: Day | None = None,
    library: PathLike | Sequence[PathLike] = (),
    reading: ReadOptions | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    partition_rows: int = PARTITION_ROWS,
    progress: Progress | None = None,
) -> BatchSummary:
    """Bill many accounts, into the file `out` and those beside it, or a `ledger`, or both.

    With `tariff` None, the column `tariff` of `accounts` names each account's. `data` is a file,
    a folder, a frame, or a list of them. The keywords are the options of `tariffdsl batch`, and a
    frame may stand for any table. `progress` is called with the stage's name, how much of it is
    done and how much there is.

    An account that can't be billed is counted in the summary's `failed` and listed in its
    `failures`. Only what stops the whole run raises `Error`.
    """
    program, options = _program_of(tariff), BatchOptions.among(locals())
    with closing(pool_for(workers, scheduler)) as pool:
        return run_as_asked(program, options, pool, progress)


def bill_fleet(
    tariff: Tariff | None,
    data: Data,
    *,
    start: Day | None = None,
    through: Day | None = None,
    reads: Tabular | Sequence[Day] | None = None,
    settings: Mapping[str, Setting] | None = None,
    accounts: Tabular | None = None,
    tables: Mapping[str, Tabular] | None = None,
    as_of: Day | None = None,
    state: Tabular | None = None,
    keep_state: bool = False,
    library: PathLike | Sequence[PathLike] = (),
    reading: ReadOptions | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FleetBills:
    """Bill many accounts in memory, and give back frames. It writes no file and starts no process.

    The arguments are those of `batch`. With `keep_state`, the result's `state` is what a later
    call takes as `state`. An account that can't be billed is listed in the result's `failures`.
    """
    program, options = _program_of(tariff), BatchOptions.among(locals())
    with closing(threads_for(workers)) as pool:
        return run_in_memory(program, options, Stages(pool, progress), keep_state)


def _program_of(tariff: Tariff | None) -> Program | None:
    if not isinstance(tariff, Tariff | None):
        repair = 'write tariff=tariffdsl.load("examples/time-of-use")'
        raise usage_error("`tariff` is not a Tariff", repair)
    return None if tariff is None else tariff._program
