"""What a tariff asks for, in the terms of a form or of another program."""

from __future__ import annotations

from attrs import evolve, frozen

from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.compiler.row_tables import RowTable
from tariffdsl.engine.settings import given_type, has_default, sample_setting
from tariffdsl.tools import phrases


@frozen
class Input:
    """`default` is as the file writes it, and `example` is a value that a setting could have.

    `for_each` is the key of the table whose rows each have their own, such as `meter`.
    """

    name: str
    description: str
    kind: str
    unit: str | None
    metered: bool
    choices: tuple[str, ...]
    required: bool
    default: str | None
    example: str
    for_each: str | None = None


def inputs_of(program: Program) -> list[Input]:
    return [_described(program, item) for item in program.inputs.values()]


def tables_of(program: Program) -> dict[str, list[Input]]:
    """Each table that comes as data, with its columns by their headings."""
    rows = {table.name: _row_columns(program, table) for table in program.rows.open_tables}
    return event_tables_of(program) | rows


def _row_columns(program: Program, table: RowTable) -> list[Input]:
    """The key, and each input that is not metered. A blank cell leaves that to the settings."""
    about = f"The name of the {table.heading}"
    key = Input(table.heading, about, "name", None, False, (), True, None, "north")
    own = (_described(program, program.definitions[name]) for name in table.inputs)
    return [key, *(evolve(each, required=False) for each in own if not each.metered)]


def event_tables_of(program: Program) -> dict[str, list[Input]]:
    return {
        table.name: [
            evolve(_described(program, program.definitions[name]), name=heading_of(name))
            for name in table.columns
        ]
        for table in program.event_tables.values()
    }


def _described(program: Program, item: Definition) -> Input:
    kind = given_type(program, item.name)
    return Input(
        item.name,
        item.description,
        kind.kind,
        str(kind.unit) or None,
        kind.metered,
        kind.choices,
        not has_default(item),
        phrases.default(program, item) or None,
        sample_setting(kind),
        program.rows.heading_for(item.name) or None,
    )
