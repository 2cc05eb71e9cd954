"""One account's rows to its job: what `request.prepare` does for one account's files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from tariffdsl.billing.request import assemble
from tariffdsl.core.data import Cell, Channel, DataNote, Dataset, Table
from tariffdsl.core.errors import data_error, each
from tariffdsl.core.words import counted
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import Period, plan_bills
from tariffdsl.engine.state import State
from tariffdsl.fleet.options import Terms
from tariffdsl.fleet.reading import side_tables
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.rows import Rows
from tariffdsl.fleet.reading.sheets import read_channels, read_own_events
from tariffdsl.readers.context import ReadContext


@frozen(eq=False)
class Account:
    """The settings are not yet among the job's channels, as many accounts' are made at once."""

    job: Job
    cells: Mapping[str, Cell]


def account_of(terms: Terms, name: str, rows: Sequence[Rows], patterns: Patterns) -> Account:
    """Raises DataError for what is wrong with the account's own rows."""
    if not name:
        raise _nameless(rows)
    program = terms.program
    by_role: dict[str, list[Rows]] = {}
    for part in rows:
        by_role.setdefault(part.source.role, []).append(part)
    steps: list[Any] = [
        lambda: side_tables.read_settings(by_role.get("accounts", ()), program),
        lambda: _data(terms, by_role.get("data", ()), patterns),
        lambda: _events(terms, by_role.get("table", ())),
    ]
    (own_cells, setting_notes), dataset, (events, event_notes) = each(steps)
    cells = {**terms.cells, **own_cells}
    state = side_tables.saved_state(by_role.get("state", ()))
    job = assemble(
        program,
        evolve(dataset, notes=(*dataset.notes, *event_notes, *setting_notes)),
        cells,
        lambda channels: _bills(terms, channels, by_role.get("reads", ())),
        {},
        None if state is None else State.from_json(state),
        name,
    )
    job = evolve(job, events=events, as_of=terms.as_of)
    return Account(job, {given: cell for given, cell in cells.items() if cell is not None})


def _nameless(rows: Sequence[Rows]) -> Exception:
    count, first = sum(len(part.frame) for part in rows), rows[0]
    message = (
        f"the account is blank in {counted(count, 'row')}; the first is {first.source.origin}, "
        f"row {first.numbers[0]}"
    )
    return data_error("no-account", message, "name the account on every row")


def _data(terms: Terms, rows: Sequence[Rows], patterns: Patterns) -> Dataset:
    own = read_channels(
        rows, ReadContext(terms.program.zone, terms.wanted, terms.options), patterns
    )
    shared = terms.shared
    for name in sorted(own.channels.keys() & shared.channels.keys()):
        raise data_error(
            "given-twice",
            f"`{name}` is given for this account in {own.channels[name].origin}, and for every "
            f"account in {shared.channels[name].origin}",
            "give that file an `account` column, or leave the input out of one of them",
        )
    notes = tuple(dict.fromkeys([*own.notes, *shared.notes]))
    return Dataset({**own.channels, **shared.channels}, notes)


def _events(terms: Terms, rows: Sequence[Rows]) -> tuple[Table | None, tuple[DataNote, ...]]:
    if not rows:
        return terms.events, terms.event_notes
    return read_own_events(rows, terms.program, terms.options)


def _bills(
    terms: Terms, channels: Mapping[str, Channel], reads: Sequence[Rows]
) -> tuple[Sequence[Period], list[str]]:
    if terms.bills:
        return terms.bills, []
    days = None
    if terms.reads_from:
        days = side_tables.read_days(reads, terms.program.zone, terms.options)
        if len(days) < 2:
            message = (
                f"{terms.reads_from} has {counted(len(days), 'meter-read date')} for this account"
            )
            raise data_error(
                "no-bills", message, "give two or more: a bill runs from one to the next"
            )
    return plan_bills(terms.program, channels.values(), terms.start, terms.through, days)
