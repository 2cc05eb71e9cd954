"""From one account's files and options to a job for the engine."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

from attrs import evolve

from tariffdsl.billing import rows
from tariffdsl.billing.options import BillOptions, Setting, Tabular, as_day, as_text
from tariffdsl.compiler.merging import WITHOUT
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import Cell, Channel, DataNote, Dataset, Table, Wanted
from tariffdsl.core.errors import (
    DataError,
    data_error,
    each,
    usage_error,
)
from tariffdsl.core.units import KWH
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.engine import settings as typed
from tariffdsl.engine.job import Job, Past
from tariffdsl.engine.periods import Period, plan_bills
from tariffdsl.engine.run import require_tariff
from tariffdsl.engine.state import State, resume
from tariffdsl.readers.account import Account, read_account
from tariffdsl.readers.options import ReadOptions


def read_settings(program: Program, given: Mapping[str, Setting]) -> dict[str, Cell]:
    def read(name: str) -> Cell:
        meant = rows.input_meant(program, name)
        typed.check_input_name(program, meant)
        return typed.read_setting(
            name, as_text(name, given[name]), typed.given_type(program, meant), program.zone
        )

    return dict(zip(given, each(partial(read, name) for name in given), strict=True))


def setting_channels(program: Program, cells: Mapping[str, Cell]) -> dict[str, Channel]:
    """A setting of none is an input not given."""
    return {
        name: typed.constant_channel(name, typed.given_type(program, name), [cell])
        for name, cell in cells.items()
        if cell is not None
    }


def read_event_table(
    program: Program, name: str, source: Tabular, options: ReadOptions
) -> tuple[Table, tuple[DataNote, ...]]:
    from tariffdsl.readers.table import read_table  # Polars is slow to load.

    if name not in program.event_tables:
        known = program.given_tables
        if name in known:
            repair = "name the rows in a column of the data, or bill the account with `bill`"
            raise data_error("unknown-input", f"a batch can't take the table `{name}`", repair)
        repair = did_you_mean(name, known, f"it takes {listed(known) or 'no table'}")
        raise data_error("unknown-input", f"this tariff has no table `{name}`", repair)
    columns = typed.wanted_columns(program, name)
    return read_table(source, name=name, columns=columns, zone=program.zone, options=options)


def read_events(
    program: Program, tables: Mapping[str, Tabular], options: ReadOptions
) -> tuple[Table | None, tuple[DataNote, ...]]:
    read = {name: read_event_table(program, name, tables[name], options) for name in tables}
    events = typed.joined_events(program, {name: table for name, (table, _) in read.items()})
    return events, tuple(note for _, notes in read.values() for note in notes)


def read_history(
    program: Program, given: Mapping[str, Mapping[Any, Setting]]
) -> dict[str, dict[date, Cell]]:
    past: dict[str, dict[date, Cell]] = {}
    for name, values in given.items():
        known = typed.history_kinds(program)
        # A file that is used on a condition reads copies of its lines.
        keys = [key for key in known if key.partition(WITHOUT)[0] == name or key == name]
        if not keys:
            repair = did_you_mean(name, known, f"it looks back on {listed(known) or 'nothing'}")
            raise data_error("history", f"this tariff keeps no history of `{name}`", repair)
        kind = known[keys[0]]
        cells = {
            as_day(f"the history of {name}:", day): typed.read_setting(
                name, as_text(name, value), kind, program.zone
            )
            for day, value in values.items()
        }
        past |= dict.fromkeys(keys, cells)
    return past


def _history_in(channel: Channel, program: Program) -> dict[date, Cell]:
    """A column named for a per-bill value gives it for the bill that starts on each row's date."""
    if channel.flaws:
        raise DataError(*(flaw.diagnostic for flaw in channel.flaws))
    kind, scale = typed.history_kinds(program)[channel.name], channel.scale * channel.unit.size
    if kind.kind != "number":
        repair = f"give it under [history.{channel.name}] in an account file"
        raise data_error("history", f"a column can't give the history of `{channel.name}`", repair)
    rows = zip(channel.starts.tolist(), channel.values[0].tolist(), strict=True)
    return {clock.local(program.zone, start).date(): number * scale for start, number in rows}


def _read_data(
    program: Program,
    sources: Sequence[Tabular],
    given: Container[str],
    options: ReadOptions,
    has_dates: bool,
) -> Dataset:
    """A tariff that reads no meter is still given the `load`, if its bills need dates from it."""
    if not sources:
        return Dataset()
    from tariffdsl.readers.dataset import listing_of, read_data  # Polars is slow to load.

    wanted = typed.wanted_inputs(program, given)
    read = partial(read_data, listing_of(sources, options), zone=program.zone, options=options)
    dataset = read(wanted=wanted)
    has_dates = has_dates or any(not channel.dated for channel in dataset.channels.values())
    if has_dates or "load" in program.definitions or any(one.metered for one in wanted.values()):
        return dataset
    return read(wanted={**wanted, "load": Wanted("number", KWH, metered=True, optional=True)})


def _account_name(given: str | None, in_file: str | None, dataset: Dataset) -> str | None:
    """The name that was given, or else the account file's, or else the one in the data."""
    in_data = next(iter(dataset.accounts)) if len(dataset.accounts) == 1 else None
    if given is None:
        return in_file or in_data
    if not isinstance(given, str) or not given.strip():
        raise usage_error(f"the account's name can't be {given!r}", "give it as text")
    if in_data not in (None, given.strip()):
        message = f"the data is that of the account {quoted(in_data)}, not {quoted(given)}"
        repair = 'give this account\'s data, or pass over the column with --column "account=ignore"'
        raise data_error("wrong-account", message, repair)
    return given.strip()


def with_account(request: BillOptions) -> tuple[BillOptions, str | None]:
    """The request laid over what its account file says, and the name in that file.

    Only that name is left as the request's `account`, so the file is never laid under it twice.
    """
    if not request.account:
        return request, None
    given = request.account
    account = given if isinstance(given, Account) else read_account(given)
    whole = evolve(
        request,
        account=Account(account.name),
        data=[*account.data, *request.data],
        settings={**account.settings, **request.settings},
        tables={**account.tables, **request.tables},
        history={**account.history, **request.history},
        reading=request.reading.over(account.options),
    )
    return whole, account.name


def read_given(program: Program, request: BillOptions) -> tuple[rows.Given, Table | None]:
    """The program for this account's rows, with its data and settings; and its events."""
    options, tables, settings = request.reading, request.tables, request.settings
    has_dates = request.reads is not None or bool(
        program.study or (request.start and request.through)
    )
    reading: list[Callable[[], Any]] = [
        lambda: read_settings(program, settings),
        lambda: _read_data(program, request.data, settings, options, has_dates),
        lambda: read_events(program, rows.other_tables(program, tables), options),
        lambda: rows.read_row_tables(program, tables, options),
    ]
    cells, dataset, (events, event_notes), (listings, row_notes) = each(reading)
    dataset = evolve(dataset, notes=(*dataset.notes, *event_notes, *row_notes))
    return rows.row_by_row(rows.Given(program, dataset, cells), listings), events


def prepare(program: Program, request: BillOptions) -> tuple[Program, Job, str | None]:
    """The program for this account's rows, the job, and the account's name if it has one."""
    require_tariff(program)
    request, name_in_file = with_account(request)
    read_days = request.read_days
    given, events = read_given(program, request)
    program, dataset, cells = given.program, given.dataset, given.cells
    past = read_history(program, request.history)
    state, name = request.state, _account_name(request.account_name, name_in_file, dataset)

    def plan(channels: Mapping[str, Channel]) -> tuple[Sequence[Period], list[str]]:
        try:
            return plan_bills(program, channels.values(), request.start, request.through, read_days)
        except DataError as error:
            if error.diagnostics[0].code != "no-bills":
                raise
            short = rows.shortest_rows(channels, program.zone)
            raise DataError(*(short or error.diagnostics)) from None

    if not isinstance(state, State | None):
        state = State.load(state)
    job = assemble(program, dataset, cells, plan, past, state, name)
    channels = {**job.channels, **setting_channels(program, cells)}
    follows_reads = read_days is not None
    job = evolve(job, channels=channels, events=events, follows_reads=follows_reads)
    return program, evolve(job, as_of=request.as_of), name


def assemble(
    program: Program,
    dataset: Dataset,
    settings: Container[str],
    plan: Callable[[Mapping[str, Channel]], tuple[Sequence[Period], list[str]]],
    history: Past,
    state: State | None,
    account: str | None,
) -> Job:
    """An account's data, bills and past, as `bill` and `batch` both see them.

    `plan` gives the periods to bill, as `plan_bills` does. The caller adds the settings' own
    channels, the events and the day of the rates.
    """
    notes = [note for note in dataset.notes if note.channel not in settings]
    channels, past = {}, dict(history)
    for name, channel in dataset.channels.items():
        if name in typed.history_kinds(program) and name not in program.inputs:
            past[name] = {**_history_in(channel, program), **past.get(name, {})}
        elif name in settings:
            text = f"`{name}` is set to one value, in place of those in {channel.origin}."
            notes.append(DataNote(text))
        else:
            channels[name] = channel
    bills, left_over = plan(channels)
    last_day = clock.midnight(program.day_zone, bills[-1][1])
    notes += [DataNote(text, start=last_day) for text in left_over]
    for name, values in past.items():
        if late := sorted(day for day in values if day >= bills[0][0]):
            text = f"The history of `{name}` from {late[0]} on is not used, as it is billed here."
            notes.append(DataNote(text))
    saved: tuple[Period, ...] = ()
    if state is not None:
        saved, known = resume(state, program, account, bills[0][0])
        past = {name: {**past.get(name, {}), **known.get(name, {})} for name in {*past, *known}}
    pasts = (past,) if past else ()
    return Job(
        bills=tuple(bills),
        channels={name: one for name, one in channels.items() if name in program.definitions},
        accounts=(account or "meter",),
        pasts=pasts,
        saved=saved,
        notes=tuple(notes),
    )
