"""What a tariff asks for, in the terms of a form or of another program."""

from __future__ import annotations

from attrs import evolve, frozen

from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.engine.settings import given_type, has_default, sample_setting


@frozen
class Input:
    """`default` is as the file writes it, and `example` is a value that a setting could have."""

    name: str
    description: str
    kind: str
    unit: str | None
    metered: bool
    choices: tuple[str, ...]
    required: bool
    default: str | None
    example: str


def inputs_of(program: Program) -> list[Input]:
    return [_described(program, item) for item in program.inputs.values()]


def tables_of(program: Program) -> dict[str, list[Input]]:
    """Each table that comes as data, with its columns by their headings."""
    return {
        table.name: [
            evolve(_described(program, program.definitions[name]), name=heading_of(name))
            for name in table.columns
        ]
        for table in program.event_tables.values()
    }


def _described(program: Program, item: Definition) -> Input:
    kind, default = given_type(program, item.name), getattr(item.declaration, "default", None)
    return Input(
        item.name,
        item.description,
        kind.kind,
        str(kind.unit) or None,
        kind.metered,
        kind.choices,
        not has_default(item),
        program.text(default.span) if default else None,
        sample_setting(kind),
    )
