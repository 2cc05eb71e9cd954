"""The rows that an example gives to a file's open tables."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import evolve

from tariffdsl.billing.example_runner.given import slip
from tariffdsl.compiler.compile import with_rows
from tariffdsl.compiler.program import Program
from tariffdsl.compiler.row_tables import RowTable
from tariffdsl.core.row_names import copy_name, split_name
from tariffdsl.core.units import NUMBER
from tariffdsl.syntax import tree


def with_example_rows(program: Program, example: tree.Example) -> tuple[Program, tree.Example]:
    """The rows are those of the example's table, or else those that it gives values to."""
    if not program.rows.with_inputs:
        return program, example
    parts, given = list(example.parts), {}
    for table in program.rows.with_inputs:
        listings = [p for p in parts if isinstance(p, tree.Table) and p.name.text == table.name]
        parts = [part for part in parts if part not in listings]
        listed = [row for listing in listings for row in _listed(table, listing)]
        parts += [setting for _, settings in listed for setting in settings]
        names = (split_name(p.name.text) for p in parts if not isinstance(p, tree.Expectation))
        named = [rows[0] for name, rows in names if rows and name in table.inputs]
        own = list(dict.fromkeys([row for row, _ in listed] or named))
        own = list(table.rows) if table.is_written else own
        if own:
            given[table.name] = own
            parts = [new for part in parts for new in _for_each(part, table, own, parts)]
    program = with_rows(program, given, evolve(example, parts=tuple(parts)))
    return program, program.examples[0]


def _listed(table: RowTable, listing: tree.Table) -> Iterator[tuple[str, list[tree.Setting]]]:
    """Each row's name, and its cells as settings."""
    for row in listing.rows:
        key, *cells = row.cells
        if listing.headings[0].name.text != table.heading or not isinstance(key, tree.Word):
            raise slip(row.span, "this row has no name", f"start with a column `{table.heading}`")
        settings = []
        for heading, cell in zip(listing.headings[1:], cells, strict=True):
            if isinstance(cell, tree.Quantity) and heading.unit and cell.unit == NUMBER:
                cell = evolve(cell, unit=heading.unit)
            name = evolve(heading.name, text=copy_name(heading.name.text, [key.text]))
            settings += [tree.Setting(cell.span, name, cell, None)] if cell else []
        yield key.text, settings


Part = tree.Setting | tree.Readings | tree.Table | tree.Expectation


def _for_each(part: Part, table: RowTable, rows: list[str], parts: list[Part]) -> list[Part]:
    """A value for no row in particular is that of each row that has none of its own."""
    if isinstance(part, tree.Expectation) or part.name.text not in table.inputs:
        return [part]
    own = {other.name.text for other in parts if type(other) is type(part)}
    names = (copy_name(part.name.text, [row]) for row in rows)
    return [evolve(part, name=evolve(part.name, text=name)) for name in names if name not in own]
