"""What the accounts of a run share: the terms of each tariff, and the days to bill."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from attrs import evolve, field, frozen

from tariffdsl.billing.request import read_event_table, read_settings
from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.program import Program
from tariffdsl.core.data import Cell, DataNote, Dataset, Table, Wanted
from tariffdsl.core.errors import DataError, Diagnostic, Error, data_error, each, usage_error
from tariffdsl.core.resources import shipped_ids
from tariffdsl.core.words import listed, quoted
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import Period, plan_bills
from tariffdsl.engine.run import require_tariff, run
from tariffdsl.engine.settings import joined_events, wanted_inputs
from tariffdsl.fleet.options import BatchOptions, Inputs, no_accounts
from tariffdsl.fleet.partitions import different_cells
from tariffdsl.fleet.reading import side_tables
from tariffdsl.fleet.reading.shared_data import shared_data
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers.options import ReadOptions

_log = logging.getLogger(__name__)

_NEAR_NAMES = dict.fromkeys(["start", "since", "movein", "startdate", "fromdate"], "from") | (
    dict.fromkeys(["to", "thru", "end", "until", "moveout", "enddate", "todate"], "through")
)

FOR_ALL = ""
"""The name under which a run keeps the terms of a tariff that was given for every account."""


@frozen(eq=False)
class Events:
    table: Table | None = None
    notes: tuple[DataNote, ...] = ()


@frozen(eq=False, kw_only=True)
class Terms:
    """What all the accounts on one tariff share.

    `cells` are the settings for all, and `shared` the data for all, from the files `shared_from`.
    `events` are those of an account with no rows in `event_sources`, which go by the table's name.
    """

    program: Program
    wanted: Mapping[str, Wanted]
    options: ReadOptions
    as_of: date | None
    cells: Mapping[str, Cell]
    shared: Dataset
    shared_from: tuple[Source, ...]
    events: Events = field(factory=Events)
    events_by_table: Mapping[str, Events] = field(factory=dict)
    event_sources: Mapping[str, Sequence[Source]] = field(factory=dict)


@frozen(eq=False, kw_only=True)
class Order:
    """All that a worker needs to know of a run, but for the accounts' own rows.

    `terms` goes by each tariff's name in the accounts table, and `unusable` says what is wrong
    with the others. `bills` are the periods of an undated account, where the options fix them.
    """

    terms: Mapping[str, Terms]
    unusable: Mapping[str, tuple[Diagnostic, ...]] = field(factory=dict)
    sources: Sequence[Source]
    reading: ReadOptions
    start: date | None = None
    through: date | None = None
    read_days: tuple[date, ...] | None = None
    bills: tuple[Period, ...] | None = None
    rebill_from: date | None = None
    for_ledger: bool = False
    saves_state: bool = False

    @property
    def programs(self) -> list[Program]:
        return list(dict.fromkeys(terms.program for terms in self.terms.values()))

    @property
    def currency(self) -> str:
        return next((program.currency for program in self.programs), "USD")

    def terms_of(self, name: str) -> Terms:
        if name in self.unusable:
            raise DataError(*self.unusable[name])
        return self.terms[name]


def order_for(program: Program | None, options: BatchOptions, inputs: Inputs) -> Order:
    """With no `program`, the accounts table names each account's tariff."""
    order = Order(
        terms={},
        sources=inputs.sources,
        reading=options.reading,
        start=options.start,
        through=options.through,
        read_days=None if (days := options.read_days) is None else tuple(days),
        rebill_from=options.rebill_from,
        for_ledger=options.ledger is not None,
        saves_state=options.state_out is not None,
    )
    _warn_of_unused_columns(inputs.of("accounts"), program)
    if program is None:
        return _with_own_tariffs(order, options, inputs)
    require_tariff(program)
    terms, bills = terms_for(program, options, inputs, order.for_ledger), None
    start, through, reads = order.start, order.through, order.read_days
    if (reads is not None and not through) or (start and through and not order.for_ledger):
        bills = tuple(plan_bills(program, (), start, through, reads)[0])
        # What is wrong for every account, such as days with no rates, stops the run here.
        run(program, Job(bills, events=terms.events.table, as_of=terms.as_of))
    return evolve(order, terms={FOR_ALL: terms}, bills=bills)


def _warn_of_unused_columns(sources: Sequence[Source], program: Program | None) -> None:
    """Of those that look as if they said when an account is billed, or under which tariff."""
    for source in sources:
        for text in source.headings:
            word = "".join(filter(str.isalpha, text.lower()))
            meant = _NEAR_NAMES.get(word)
            if word == "tariff" and program:
                _log.warning(
                    "the column `tariff` is not used, as all are billed under %s", program.id
                )
            elif meant and side_tables.place_of(meant, source.headings) is None:
                message = "the column %s in %s is not a date of service unless it is headed `%s`"
                _log.warning(message, quoted(text), source.origin, meant)


def _with_own_tariffs(order: Order, options: BatchOptions, inputs: Inputs) -> Order:
    """A tariff that can't be used fails only its own accounts."""
    programs: dict[str, Program] = {}
    terms: dict[str, Terms] = {}
    same: dict[str | Path, Terms] = {}
    unusable: dict[str, tuple[Diagnostic, ...]] = {}
    for name, tariff in _tariffs_named(inputs.of("accounts"), options.reading).items():
        try:
            if twin := same.get(tariff):
                programs[name], terms[name] = twin.program, twin
                continue
            program = programs[name] = compile_file(tariff, options.library)
            require_tariff(program)
            terms[name] = same[tariff] = terms_for(
                program, _trimmed(options, program), inputs, True
            )
        except Error as error:
            unusable[name] = tuple(_about(name, each) for each in error.diagnostics)
    if programs and len(programs) == len({*terms, *unusable}):
        _refuse_unknown_names(options, list(programs.values()))
    if len(currencies := {each.program.currency for each in terms.values()}) > 1:
        message = f"the accounts' tariffs are in {listed(sorted(currencies))}"
        raise data_error("currencies", message, "bill each currency in a run of its own")
    used = {source for each in terms.values() for source in each.shared_from}
    for source in inputs.of("data"):
        if source.account is None and source not in used:
            _log.warning("no tariff uses anything in %s", source.origin)
    return evolve(order, terms=terms, unusable=unusable)


def _about(name: str, diagnostic: Diagnostic) -> Diagnostic:
    place = f" (at {diagnostic.span})" if diagnostic.span else ""
    message = f"the tariff {quoted(name)} can't be used: {diagnostic.message}{place}"
    return Diagnostic(diagnostic.code, message, diagnostic.help)


def _tariffs_named(sources: Sequence[Source], reading: ReadOptions) -> dict[str, str | Path]:
    """Each name in the column `tariff`, and the shipped id or the path that it stands for."""
    if not sources:
        repair = "give a TARIFF for all, or --accounts with a column `tariff`"
        raise usage_error("no tariff is named", repair)
    found: dict[str, str | Path] = {}
    for source in sources:
        place = side_tables.place_of("tariff", source.headings)
        if place is None:
            message = f"{source.origin} has no `tariff` column"
            raise data_error("missing-column", message, "add one, or give a TARIFF for all")
        folder = Path() if source.frame else Path(source.origin).parent
        for name in filter(None, different_cells(source, place, reading.encoding)):
            tariff = (
                name
                if name in shipped_ids()
                else Path(os.path.normpath((folder / name).absolute()))
            )
            if found.setdefault(name, tariff) != tariff:
                message = f"the tariff {quoted(name)} is a different file in {source.origin}"
                raise data_error("ambiguous-tariff", message, "keep the tables in one folder")
    return found


def _trimmed(options: BatchOptions, program: Program) -> BatchOptions:
    """Without the settings and tables that are meant for other tariffs."""
    inputs, tables = program.inputs, program.event_tables
    return evolve(
        options,
        settings={name: value for name, value in options.settings.items() if name in inputs},
        tables={name: table for name, table in options.tables.items() if name in tables},
    )


def _refuse_unknown_names(options: BatchOptions, programs: Sequence[Program]) -> None:
    def refuse(what: str, given: Iterable[str], known: set[str]) -> None:
        for name in given:
            if name not in known:
                repair = f"they take {listed(sorted(known), most=30) or 'none'}"
                message = f"none of the accounts' tariffs has the {what} `{name}`"
                raise data_error("unknown-input", message, repair)

    refuse("input", options.settings, {name for each in programs for name in each.inputs})
    refuse("table", options.tables, {name for each in programs for name in each.event_tables})


def terms_for(program: Program, options: BatchOptions, inputs: Inputs, sifts: bool) -> Terms:
    """With `sifts`, a shared file that has nothing for this tariff is taken to be another's."""
    steps: list[Any] = [
        lambda: read_settings(program, options.settings),
        lambda: shared_data(program, options.reading, inputs.of("data"), sifts),
        lambda: _shared_events(program, options, inputs),
        lambda: side_tables.check_columns(program, inputs.sources),
    ]
    cells, (shared, shared_from), (events, event_sources), _ = each(steps)
    return Terms(
        program=program,
        wanted=wanted_inputs(program, cells),
        options=options.reading,
        as_of=options.as_of,
        cells=cells,
        shared=shared,
        shared_from=shared_from,
        events=all_events(program, events),
        events_by_table=events,
        event_sources=event_sources,
    )


def _shared_events(
    program: Program, options: BatchOptions, inputs: Inputs
) -> tuple[dict[str, Events], dict[str, list[Source]]]:
    """By table, the events for all accounts, and the files that give each account its own."""
    events, by_account = {}, {}
    for name, given in options.tables.items():
        sources = inputs.tables[name]
        for_all = [source for source in sources if source.account is None]
        if name not in program.event_tables or len(for_all) == len(sources):
            events[name] = Events(*read_event_table(program, name, given, options.reading))
        elif for_all:
            raise no_accounts(for_all[0])
        else:
            events[name], by_account[name] = Events(Table((), sources[0].given)), sources
    return events, by_account


def all_events(program: Program, by_table: Mapping[str, Events]) -> Events:
    """The tables as a job takes them."""
    tables = {name: each.table for name, each in by_table.items() if each.table}
    notes = tuple(note for each in by_table.values() for note in each.notes)
    return Events(joined_events(program, tables), notes)
