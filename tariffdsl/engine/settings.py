"""Values typed as text, as `--set` and examples give them, and what a tariff asks readers for."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from datetime import datetime
from fractions import Fraction
from functools import lru_cache

import numpy as np
from attrs import evolve

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.ir import Type
from tariffdsl.compiler.program import Definition, Program, TableDefinition
from tariffdsl.core.data import FOREVER, TABLE_OF_ROW, Cell, Channel, Row, Table, Wanted
from tariffdsl.core.errors import DataError, Diagnostic, TariffError, data_error
from tariffdsl.core.exact import Exact
from tariffdsl.core.row_names import plain_name, split_name
from tariffdsl.core.units import HOURS, PERCENT, Unit
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.engine.calendar import instant_of
from tariffdsl.engine.values import as_number
from tariffdsl.syntax import tree
from tariffdsl.syntax.parser import parse_literal


def wanted(kind: Type, optional: bool, currency: str) -> Wanted:
    assert kind.kind != "none"
    return Wanted(kind.kind, kind.unit, kind.choices, kind.metered, optional, currency)


def has_default(item: Definition) -> bool:
    return isinstance(item.declaration, tree.Input) and item.declaration.default is not None


def wanted_inputs(program: Program, already_set: Container[str] = ()) -> dict[str, Wanted]:
    """The inputs, and the values of earlier bills that may be given as history."""
    found = {}
    for name, item in program.definitions.items():
        if item.role == "input" or name in program.reach.remembered:
            plain = plain_name(name)
            optional = plain in already_set or has_default(item)
            asked = wanted(given_type(program, name), optional, program.currency)
            found[plain] = evolve(asked, each=program.rows.heading_for(plain))
    for key, kind in history_kinds(program).items():
        if key not in program.definitions and not split_name(key)[1]:
            found[key] = wanted(kind, False, program.currency)
    return found


@lru_cache(maxsize=64)
def history_kinds(program: Program) -> dict[str, Type]:
    """What may be typed in for earlier bills. A value that is split has a name for each period."""
    kinds = {name: program.definitions[name].type for name in program.reach.remembered}
    named = (kept for kept in program.reach.kept.values() if kept.node.name)
    return kinds | {key: kept.node.type for kept in named for key in kept.keys}


def wanted_columns(program: Program, table: str = "") -> dict[str, Wanted]:
    """By their headings. With no `table`, those of the first."""
    events = program.event_tables.get(table, program.events)
    columns = [program.definitions[name] for name in (events.columns if events else ())]
    return {
        heading_of(item.name): wanted(item.type, has_default(item), program.currency)
        for item in columns
    }


def joined_events(program: Program, tables: Mapping[str, Table]) -> Table | None:
    """A job's events, from each of the tariff's tables. None if none at all was given."""
    if len(program.event_tables) < 2 or not tables:
        return next(iter(tables.values()), None)
    if missing := [
        missing_table(table) for name, table in program.event_tables.items() if name not in tables
    ]:
        raise DataError(*missing)
    rows = (
        Row(row.number, {**row.cells, TABLE_OF_ROW: name})
        for name, table in tables.items()
        for row in table.rows
    )
    return Table(tuple(rows), listed(table.origin for table in tables.values()))


def missing_table(table: TableDefinition) -> Diagnostic:
    name, columns = table.name, ",".join(map(heading_of, table.columns))
    repair = (
        f"give --table {name}=FILE, with the columns {columns}; with no {name}, just that header"
    )
    return Diagnostic("missing-input", f"the table `{name}` is missing", repair)


def given_type(program: Program, name: str) -> Type:
    """The type in which a value is given, before any totalling that its declaration asks for."""
    item = program.definitions[name]
    if item.role != "input":
        return item.type
    kind = input_node(program, name).type
    declared = item.declaration.type if isinstance(item.declaration, tree.Input) else None
    unit = declared if isinstance(declared, Unit) else kind.unit
    return evolve(kind, unit=unit, metered=kind.grain.span == "reading")


def input_node(program: Program, name: str) -> ir.Node:
    return next(
        node for node in ir.walk(program.definitions[name].body) if node.op == ops.Input(name)
    )


def setting_unit(kind: Type) -> Unit:
    """One value for all time can't be energy, which needs an interval: it is a power."""
    return kind.unit / HOURS if kind.metered else kind.unit


def sample_setting(kind: Type) -> str:
    samples = {"yes/no": "yes", "date": "2025-06-01", "time": "2025-06-01 15:00"}
    unit = str(setting_unit(kind))
    number = {"$": "$125.50", "%": "3.1%", "": "0.5"}.get(
        unit, f"30 {setting_unit(kind).named_for(Fraction(30))}"
    )
    return kind.choices[0] if kind.choices else samples.get(kind.kind, number)


def read_setting(name: str, text: str, kind: Type, zone: str) -> Cell:
    if not text.strip():
        repair = f"give it a value such as {sample_setting(kind)}, or leave the setting out"
        raise data_error("bad-value", f"the setting `{name}` is blank", repair)
    try:
        literal = parse_literal(text, kind.unit.things)
    except TariffError as error:
        first = error.diagnostics[0]
        repair = f"write it like {sample_setting(kind)}" if first.code == "syntax" else first.help
        repair = f"the choices are {listed(kind.choices)}" if kind.choices else repair
        raise data_error(
            "bad-value", f"`{name}` can't be `{text}`: {first.message}", repair
        ) from None
    return as_cell(name, literal, kind, zone)


def as_cell(name: str, literal: tree.Literal, kind: Type, zone: str) -> Cell:
    repair = f"write it like {sample_setting(kind)}"
    match literal:
        case tree.Word(text="none") if kind.absence:
            return None
        case tree.Word(text="yes" | "no") if kind.kind == "yes/no":
            return literal.text == "yes"
        case tree.Word() if literal.text in kind.choices:
            return literal.text
        case tree.Quantity() if not literal.unit.atoms and str(literal.number) in kind.choices:
            return str(literal.number)
        case tree.Moment() if kind.kind == (
            "time" if isinstance(literal.value, datetime) else "date"
        ):
            return instant_of(literal.value, zone) if kind.kind == "time" else literal.value
        case tree.Quantity() if kind.kind == "number":
            plain = not literal.unit.atoms
            nil = not literal.number and (plain or literal.unit.agrees(kind.unit))
            if plain and kind.unit == PERCENT and not nil:
                repair = "add the % sign: 0.5 could be 0.5% or 50%"
            elif nil or (plain and kind.unit.is_count) or literal.unit.agrees(setting_unit(kind)):
                return literal.number * literal.unit.size
            elif kind.metered:
                repair = f"one value for a metered input is a steady power: {repair}"
    takes = (
        f"one of {listed(kind.choices, 'or', 99)}"
        if kind.choices
        else evolve(kind, unit=setting_unit(kind)).what
    )
    span = literal.span
    written = span.source_line[span.column - 1 : span.end_column - 1]
    raise data_error("bad-value", f"`{name}` takes {takes}, not `{written}`", repair)


def check_input_name(program: Program, name: str) -> None:
    if name not in program.inputs:
        repair = did_you_mean(
            name, program.inputs, f"its inputs are {listed(program.inputs, most=99)}"
        )
        if name in program.reach.remembered:
            repair = f"give earlier bills' values under [history.{name}] in an account file"
        raise data_error("unknown-input", f"this tariff has no input `{name}`", repair)


def dated_channel(
    name: str, kind: Type, starts: Sequence[int], rows: Sequence[Sequence[Cell]]
) -> Channel:
    """Values that each hold from a start, with one row for all accounts or one for each."""
    unit = setting_unit(kind)
    numbers = Exact.of_fractions(
        [[cell if type(cell) is int else as_number(cell, kind) for cell in cells] for cells in rows]
    )
    edges = np.array([*starts, FOREVER], np.int64)
    scale = numbers.scale / unit.size
    return Channel(
        name, unit, edges[:-1], edges[1:], numbers.array, scale, dated=True, origin="the settings"
    )


def constant_channel(name: str, kind: Type, cells: Sequence[Cell]) -> Channel:
    """One value for all time, for all accounts or for each."""
    return dated_channel(name, kind, [-FOREVER], [[cell] for cell in cells])
