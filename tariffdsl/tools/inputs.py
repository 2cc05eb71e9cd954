"""What a tariff asks for, in the terms of a form or of another program."""

from __future__ import annotations

from attrs import frozen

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


def columns_of(program: Program) -> list[Input]:
    """The columns of the table that comes as data, if the tariff has one."""
    names = program.events.columns if program.events else ()
    return [_described(program, program.definitions[name]) for name in names]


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
