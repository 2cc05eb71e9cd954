"""The rows of a file's open tables, such as its projects, as one run's data gives them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from attrs import evolve, frozen

from tariffdsl.compiler.compile import with_rows
from tariffdsl.compiler.program import Program
from tariffdsl.compiler.row_tables import RowTable
from tariffdsl.core.data import Cell, Channel, DataNote, Dataset, Table, Wanted
from tariffdsl.core.errors import Diagnostic, data_error
from tariffdsl.core.row_names import RESERVED, copy_name, plain_name, split_name
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.settings import given_type, wanted
from tariffdsl.readers.options import ReadOptions


@frozen(eq=False)
class Given:
    """A program, with the data and the settings under the names that it knows."""

    program: Program
    dataset: Dataset
    cells: Mapping[str, Cell]


def input_meant(program: Program, name: str) -> str:
    """The input whose type a setting has, whichever row it names, or all of them."""
    plain = plain_name(name)
    first = program.rows.copies(plain)[0]
    return first if program.rows.heading_for(plain) and first in program.inputs else name


def other_tables(program: Program, tables: Mapping[str, Any]) -> dict[str, Any]:
    """Those that don't list rows."""
    own = {table.name for table in program.rows.open_tables}
    return {name: source for name, source in tables.items() if name not in own}


def read_row_tables(
    program: Program, tables: Mapping[str, Any], options: ReadOptions
) -> tuple[dict[str, Table], list[DataNote]]:
    found: dict[str, Table] = {}
    notes: list[DataNote] = []
    for table in program.rows.open_tables:
        if table.name in tables:
            from tariffdsl.readers.table import read_table  # Polars is slow to load.

            found[table.name], own_notes = read_table(
                tables[table.name],
                name=table.name,
                columns=table_columns(program, table),
                zone=program.zone,
                options=options,
            )
            notes += own_notes
    return found, notes


def _inputs_of(program: Program, table: RowTable) -> list[str]:
    """Those that it lists, and those whose default rests on one of them."""
    names = dict.fromkeys(map(plain_name, program.inputs))
    return [name for name in names if program.rows.varies.get(name) == (table.name,)]


def table_columns(program: Program, table: RowTable) -> dict[str, Wanted]:
    """The key, and each input for which one value can stand for all time."""
    kinds = {name: given_type(program, name) for name in table.inputs}
    return {table.heading: Wanted("choice")} | {
        name: wanted(kind, True, program.currency)
        for name, kind in kinds.items()
        if not kind.metered
    }


def row_by_row(given: Given, listings: Mapping[str, Table]) -> Given:
    """The program for the rows that the `listings` name, or else the data and the settings."""
    program = given.program
    rows: dict[str, list[str]] = {}
    for table in program.rows.with_inputs:
        listing = listings.get(table.name)
        named = _named_in(given, table)
        own = _listed(table, listing) if listing else _with_readings(given, named)
        own = list(table.rows) if table.is_written else own
        for row in (row for row in named if row not in own):
            message = f"`{named[row]}` is given, but `{table.name}` has no row {quoted(row)}"
            repair = did_you_mean(row, own, f"add the row; it has {listed(own, most=12)}")
            raise data_error("unknown-row", message, repair)
        if unfit := [row for row in own if set(row) & set(RESERVED)]:
            message = f"a {table.heading} can't be called {quoted(unfit[0])}"
            raise data_error("bad-value", message, "use a name with no commas or brackets")
        if own:
            rows |= {} if table.is_written else {table.name: own}
            given = _shared_out(given, table, own, listing)
    return evolve(given, program=with_rows(program, rows)) if rows else given


def _named_in(given: Given, table: RowTable) -> dict[str, str]:
    """Each row that the data or a setting names, with the first value that does."""
    named: dict[str, str] = {}
    for text in (*given.dataset.channels, *given.cells):
        name, rows = split_name(text)
        if rows and given.program.rows.varies.get(name) == (table.name,):
            named.setdefault(", ".join(rows), text)
    return named


def _with_readings(given: Given, named: Mapping[str, str]) -> list[str]:
    """The rows that have readings, or a power that stands for them. Any other is a slip."""
    program = given.program
    steady = (n for n in given.cells if given_type(program, input_meant(program, n)).metered)
    read = {", ".join(split_name(name)[1]) for name in (*given.dataset.channels, *steady)}
    rows = [row for row in named if row in read] or list(named)
    spelt: dict[str, str] = {}
    for row in rows:
        if (other := spelt.setdefault(row.casefold(), row)) != row:
            message = f"the data names both {quoted(other)} and {quoted(row)}"
            raise data_error(
                "unknown-row", message, "spell it one way; or if they differ, list them in a table"
            )
    return rows


def shortest_rows(channels: Mapping[str, Channel], zone: str) -> list[Diagnostic]:
    """For an error about the data's span: the rows whose readings cover less than the others'."""
    own = {n: c for n, c in channels.items() if split_name(n)[1] and not c.dated and len(c.starts)}
    spans = {name: (int(c.starts[0]), int(c.ends[-1])) for name, c in own.items()}
    longest = max((end - start for start, end in spans.values()), default=0)
    repair = "give every row readings for all the days, with zeros where it used nothing"
    return [
        Diagnostic("gap", f"`{name}` covers only {show_stretch(zone, start, end)}", repair)
        for name, (start, end) in spans.items()
        if end - start < longest
    ]


def _listed(table: RowTable, listing: Table) -> list[str]:
    rows = [str(row.cells[table.heading]) for row in listing.rows]
    if not rows:
        message = f"{listing.origin} lists no {table.heading}"
        raise data_error("empty-file", message, "add a row for each, or leave the table out")
    for place, row in enumerate(listing.rows):
        if rows[place] in rows[:place]:
            message = f"row {row.number} of {listing.origin} names {quoted(rows[place])} again"
            raise data_error("duplicate-row", message, f"list each {table.heading} once")
    return rows


def _shared_out(given: Given, table: RowTable, rows: list[str], listing: Table | None) -> Given:
    """What is given for no row in particular is each row's, unless that would count it twice."""
    channels, cells = dict(given.dataset.channels), dict(given.cells)
    for name, cell in _listed_cells(table, listing):
        if {name, split_name(name)[0]} & cells.keys():
            message = f"`{name}` is both in the table `{table.name}` and set"
            raise data_error("given-twice", message, "give it in one place")
        cells[name] = cell
    for name in _inputs_of(given.program, table):
        copies = [copy_name(name, [row]) for row in rows]
        unit = given_type(given.program, given.program.rows.copies(name)[0]).unit
        adds_up = unit.is_amount and "m2" not in dict(unit.dimension)
        if len(rows) > 1 and adds_up and (name in channels or cells.get(name)):
            message = f"`{name}` is given without saying which {table.heading}'s it is"
            repair = f'add a column `{table.heading}` to its file, or write --set "{copies[0]}=..."'
            raise data_error("no-row", message, repair)
        if name in channels and (own := [copy for copy in copies if copy in channels]):
            message = f"the data gives both `{own[0]}` and `{name}` for every {table.heading}"
            raise data_error("given-twice", message, f"give each file a column `{table.heading}`")
        if shared := channels.pop(name, None):
            channels |= {copy: evolve(shared, name=copy) for copy in copies}
        if name in cells:
            cells = dict.fromkeys(copies, cells.pop(name)) | cells
    notes = tuple(
        evolve(note, channel=copy_name(note.channel, [row]))
        for note in given.dataset.notes
        for row in (rows if note.channel in table.inputs else [""])
    )
    return Given(given.program, evolve(given.dataset, channels=channels, notes=notes), cells)


def _listed_cells(table: RowTable, listing: Table | None) -> Iterator[tuple[str, Cell]]:
    for row in listing.rows if listing else ():
        for name, cell in row.cells.items():
            if name != table.heading and cell is not None:
                yield copy_name(name, [str(row.cells[table.heading])]), cell
