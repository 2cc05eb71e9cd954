"""A run that writes nothing: frames in, and frames out."""

from __future__ import annotations

import polars as pl
from attrs import evolve, frozen

from tariffdsl.compiler.program import Program
from tariffdsl.fleet.billing import bill_partition
from tariffdsl.fleet.options import BatchOptions, inputs_of
from tariffdsl.fleet.stages import Stages
from tariffdsl.fleet.store import MemoryStore
from tariffdsl.fleet.terms import order_for


@frozen(eq=False, kw_only=True)
class FleetBills:
    """A fleet's bills as Polars frames, with the columns of the files that `batch` writes.

    `failures` lists the accounts that could not be billed. `state` is what a later call takes as
    `state=`, and is None unless it was asked for with `keep_state=True`.
    """

    lines: pl.DataFrame
    bills: pl.DataFrame
    failures: pl.DataFrame
    state: pl.DataFrame | None


def run_in_memory(
    program: Program | None, options: BatchOptions, stages: Stages, keep_state: bool
) -> FleetBills:
    inputs, store = inputs_of(options, None), MemoryStore()
    order = evolve(order_for(program, options, inputs), saves_state=keep_state)
    parts, _ = stages.partition(options, inputs.sources, store)
    sizes = [part.count for part in parts]
    stages.do("Billing", bill_partition, (store, order), parts, None, sizes)

    def joined(table: str) -> pl.DataFrame:
        return store.scan([part.billed for part in parts], table).collect()

    return FleetBills(
        lines=joined("lines"),
        bills=joined("bills"),
        failures=joined("failures"),
        state=joined("state") if keep_state else None,
    )
