"""What a run is asked for, and the terms that all its accounts share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from attrs import field, frozen
from attrs.converters import optional

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.request import read_events, read_settings
from tariffdsl.compiler.program import Program
from tariffdsl.core.data import Cell, DataNote, Dataset, Table, Wanted
from tariffdsl.core.errors import (
    data_error,
    each,
    usage_error,
)
from tariffdsl.core.words import listed, quoted
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import Period, plan_bills
from tariffdsl.engine.run import run
from tariffdsl.engine.settings import wanted_inputs
from tariffdsl.fleet.reading import side_tables
from tariffdsl.fleet.reading.sources import Role, Source, is_path, sources_in
from tariffdsl.fleet.workers import PARTITION_ROWS
from tariffdsl.readers import dataset
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.options import ReadOptions


@frozen(eq=False, kw_only=True)
class BatchOptions(BillOptions):
    """The options of `bill`, and those that only a fleet has. `reads` may be a table here."""

    out: Path = field(converter=Path)
    accounts: Any = None
    state_out: Path | None = field(default=None, converter=optional(Path))
    partition_rows: int = PARTITION_ROWS

    @property
    def read_days(self) -> list[date] | None:
        """The meter-read dates, if they are the same for all and not a table."""
        if isinstance(self.reads, str):
            are_dates = re.fullmatch(r"[0-9 -]+(,[0-9 -]*)*", self.reads) is not None
        else:
            are_dates = isinstance(self.reads, list | tuple)
        return super().read_days if are_dates else None


@frozen(eq=False, kw_only=True)
class Terms:
    """`bills` is None where each account has its own, from its reads or from its data."""

    program: Program
    wanted: Mapping[str, Wanted]
    options: ReadOptions
    start: date | None
    through: date | None
    as_of: date | None
    bills: tuple[Period, ...] | None
    cells: Mapping[str, Cell]
    shared: Dataset
    events: Table | None
    event_notes: tuple[DataNote, ...]
    reads_from: str | None
    saves_state: bool


def given_paths(order: BatchOptions) -> list[Path]:
    tables = [order.accounts, order.state, *order.tables.values()]
    reads = [order.reads] if order.read_days is None else []
    return [Path(given) for given in (*order.data, *tables, *reads) if is_path(given)]


def sources_of(order: BatchOptions, work: Path) -> list[Source]:
    data = order.data
    given: list[tuple[Any, Role, str]] = [
        (source, "data", "the frame" if len(data) == 1 else f"frame {number}")
        for number, source in enumerate(data, 1)
    ]
    given += [(table, "table", "the events frame") for table in order.tables.values()]
    given += [
        (order.accounts, "accounts", "the accounts frame"),
        (order.reads if order.read_days is None else None, "reads", "the reads frame"),
        (order.state, "state", "the state frame"),
    ]
    sources = [
        source
        for value, role, name in given
        if value is not None
        for source in sources_in(value, role, name, work, order.reading)
    ]
    if not any(source.account is not None for source in sources if source.role != "table"):
        raise _no_accounts(sources[0] if sources else None)
    for source in sources:
        if source.account is None and source.role not in ("data", "table"):
            raise _no_accounts(source)
    return sources


def _no_accounts(source: Source | None) -> Exception:
    if source is None:
        return usage_error("there is nothing to bill", "give --data")
    repair = "give Parquet, or uncompressed CSV with its header in the first line"
    if len(source.headings) > 1:
        repair = (
            f"its columns are {listed(map(quoted, source.headings))}; say which names the "
            f'account, as --column "{source.headings[0]}=account"'
        )
    return data_error("no-accounts", f"{source.origin} has no `account` column", repair)


def terms_of(program: Program, order: BatchOptions, sources: Sequence[Source]) -> Terms:
    start, through, as_of = order.start, order.through, order.as_of
    reads_from = next((source.given for source in sources if source.role == "reads"), None)
    if reads_from and (start or through):
        raise usage_error("--reads can't go with --from or --through", "give one or the other")
    bills = None
    if order.read_days is not None or (start and through):
        bills = tuple(plan_bills(program, (), start, through, order.read_days)[0])
    steps: list[Any] = [
        lambda: read_settings(program, order.settings),
        lambda: _shared_data(program, order.reading, sources),
        lambda: _shared_events(program, order, sources),
        lambda: side_tables.check_columns(program, sources),
    ]
    cells, shared, (events, event_notes), _ = each(steps)
    if bills:
        # A fault that is no account's own, such as days with no rates, stops the run here.
        run(program, Job(bills, events=events, as_of=as_of))
    return Terms(
        program=program,
        wanted=wanted_inputs(program, cells),
        options=order.reading,
        start=start,
        through=through,
        as_of=as_of,
        bills=bills,
        cells=cells,
        shared=shared,
        events=events,
        event_notes=event_notes,
        reads_from=reads_from,
        saves_state=order.state_out is not None,
    )


def _shared_data(program: Program, options: ReadOptions, sources: Sequence[Source]) -> Dataset:
    # No input need be here, since the accounts may have their own.
    job = ReadContext(program.zone, wanted_inputs(program, program.inputs), options)
    data = [source for source in sources if source.role == "data"]
    own = [source for source in data if source.account is not None]
    for source in own:  # So that a --column which fits no file at all is refused.
        job.target(source.path.name)
        for place, text in enumerate(source.headings):
            mapped_heading(text, place, job)
            job.tell_column(source.origin, text, "")
    shared = dataset.run([source.for_readers() for source in data if source.account is None], job)
    for origin in job.columns.keys() - {source.origin for source in own}:
        headings = (mapped_heading(text, at, job)[0] for at, text in enumerate(job.columns[origin]))
        if any(heading.role == "account" for heading in headings):
            message = f"{origin} names accounts, but is not in a form that `batch` can stream"
            repair = "give Parquet, or uncompressed CSV with its header in the first line"
            raise data_error("no-accounts", message, repair)
    return shared


def _shared_events(
    program: Program, order: BatchOptions, sources: Sequence[Source]
) -> tuple[Table | None, tuple[DataNote, ...]]:
    """Where events are given by account, these are the events of an account that has none."""
    tables = [source for source in sources if source.role == "table"]
    by_account = [source.account is not None for source in tables]
    if not any(by_account) or set(order.tables) != {program.events and program.events.name}:
        return read_events(program, order.tables, order.reading)
    if not all(by_account):
        raise _no_accounts(tables[by_account.index(False)])
    return Table((), tables[0].given), ()
