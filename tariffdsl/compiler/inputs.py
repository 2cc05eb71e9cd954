"""Checks inputs, parameters and the columns of tables."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler import event_tables, formulas, ir, operators, ops, studies
from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, settle
from tariffdsl.compiler.grains import CONSTANT, DAY, Grain
from tariffdsl.compiler.ir import Kind, Node, Type
from tariffdsl.compiler.program import TableDefinition
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import tariff_error
from tariffdsl.core.units import HOURS, NUMBER, Unit
from tariffdsl.syntax import clauses, tree

_KINDS: dict[str, Kind] = {"yes/no": "yes/no", "date": "date", "time": "time"}


def at_stated_grain(node: Node, here: FormulaContext) -> Node:
    grain = here.grain
    if grain is None:
        return node
    if grain.span == "reading":
        node = settle(node, here)
        if node.grain.span != "reading":
            repair = "use a metered input in it, or another grain"
            raise tariff_error("grain-mismatch", "whose readings is this per?", repair, node.span)
        return evolve(node, stated=True)
    fitted = fit(node, evolve(grain, width=node.grain.width), here)
    return evolve(fitted, stated=True).typed(
        steady=not grain.is_time and grain.span != "row", in_full=False, repeated=False
    )


def _declared_type(item: tree.Input) -> Type:
    if isinstance(item.type, Unit):
        return Type(unit=item.type)
    if isinstance(item.type, tuple):
        return Type("choice", choices=item.type)
    return Type(_KINDS[item.type])


def _given(
    formula: tree.Node, kind: Type, item: tree.Input, scope: Scope, here: FormulaContext
) -> Node:
    """A default or a parameter's value, which must be of the declared type."""
    if isinstance(formula, tree.Name) and formula.text.rpartition(".")[2] in kind.choices:
        return operators.choice(kind, formula.text, formula.span)
    if isinstance(formula, tree.Quantity) and kind.choices and formula.unit == NUMBER:
        return operators.choice(kind, str(formula.number), formula.span)
    node = formulas.check(formula, scope, here)
    if (
        kind.metered
        and isinstance(node.op, ops.Constant)
        and kind.unit.agrees(node.type.unit * HOURS)
    ):
        return node
    declared = Node(ops.Constant(None), kind, item.name.span)
    operators.agreed([declared, node], formula.span, "be the same value")
    return node.typed(kind=kind.kind, unit=kind.unit, choices=kind.choices, any_unit=False)


def define(item: tree.Input, scope: Scope) -> Node:
    kind, name = _declared_type(item), item.name.text
    grain = scope.grain(item.grain) if item.grain else None
    for table in scope.module.event_tables:
        if any(column is item for column in table.columns):
            grain = event_tables.grain_of(table.name.text, scope.module.declarations)
    here = scope.context(item, grain)
    gaps = item.clause(clauses.AcceptGaps)
    if gaps and (kind.unit.is_metered or not (grain and grain.is_time)):
        repair = "use it on a price or a power with a grain, as in `forecast: MW per hour`"
        raise tariff_error("grain-mismatch", "this input can't have gaps", repair, gaps.span)
    if item.binding:
        return at_stated_grain(_given(item.binding, kind, item, scope, here), here)
    if studies.is_figure(scope.module, item) or grain == CONSTANT:
        grain = CONSTANT
    elif kind.unit.is_metered and (not grain or grain.span in ("minutes", "reading")):
        readings = Grain("reading", inputs=frozenset([name]))
        kind = evolve(kind, grain=readings, steady=False, metered=True)
        node = _metered(item, kind, scope)
        return at_stated_grain(node, here)
    elif grain and grain.span in ("reading", "rolling", "version", "row"):
        repair = "use a grain of time, such as `per hour`, or `per account`"
        raise tariff_error("grain-mismatch", f"this input can't be per {grain}", repair, item.span)
    kind = evolve(kind, grain=grain or DAY, steady=grain in (None, CONSTANT))
    defaults: tuple[Node, ...] = ()
    if item.default:
        default = _given(item.default, kind, item, scope, here)
        default = studies.overall(default) if scope.module.is_study else default
        defaults = (fit(default, kind.grain, here),)
        kind = evolve(kind, absence="optional" if default.type.absence else "")
    if item.role == "column":
        return Node(ops.Column(None, heading_of(name)), kind, item.span, defaults)
    node = Node(ops.Input(name), kind, item.span, defaults)
    if gaps:
        return Node(ops.WithGaps(), evolve(kind, absence="optional"), item.span, (node,))
    return node


def _metered(item: tree.Input, kind: Type, scope: Scope) -> Node:
    if item.default is None:
        return Node(ops.Input(item.name.text), kind, item.span)
    default = _given(item.default, kind, item, scope, FormulaContext())
    is_input = bool(default.name) and scope.symbols[default.name].role == "input"
    is_power = isinstance(default.op, ops.Constant) and not (
        default.number and default.type.unit.is_metered
    )
    if not (is_power or (is_input and default.type.metered)):
        repair = "use 0, none, a power such as `5 kW`, or another metered input"
        raise tariff_error(
            "unit-mismatch", "this can't stand in for readings", repair, default.span
        )
    kind = evolve(kind, absence=default.type.absence)
    return Node(ops.Input(item.name.text), kind, item.span, (default,))


def table_column(item: tree.Table, name: tree.Name, scope: Scope) -> Node:
    """A table's name, which counts its rows, or a column written under headings."""
    grain = (
        event_tables.grain_of(item.name.text, scope.module.declarations)
        if item.columns
        else Grain("row", name=item.name.text)
    )
    kind, column = Type("yes/no"), None
    if name.text != item.name.text:
        column = name.text
        kind = _column(item, [heading.name.text for heading in item.headings].index(column))[0]
    kind = evolve(kind, grain=scope.timed(grain, item.span), steady=False)
    return Node(ops.Column(item.name.text if item.headings else None, column), kind, name.span)


def _column(table: tree.Table, number: int) -> tuple[Type, list[Node]]:
    heading, cells = table.headings[number], [row.cells[number] for row in table.rows]
    words = [cell.text for cell in cells if isinstance(cell, tree.Word)]
    choices = tuple(dict.fromkeys(word for word in words if word not in ("yes", "no", "none")))
    nodes = [ir.constant(1, heading.span, heading.unit)] if heading.unit else []
    for row, cell in zip(table.rows, cells, strict=True):
        if isinstance(cell, tree.Quantity) and cell.unit == NUMBER and heading.unit:
            cell = evolve(cell, unit=heading.unit)
        if isinstance(cell, tree.Word) and cell.text in choices:
            nodes.append(
                ir.constant(choices.index(cell.text), cell.span).typed(
                    kind="choice", choices=choices
                )
            )
        else:
            nodes.append(formulas.literal(cell) if cell else ir.nothing(row.span))
    kind = operators.agreed(nodes or [ir.constant(1, heading.span)], heading.span, "share a column")
    blank = any(node.type.absence for node in nodes)
    return evolve(kind, absence="optional" if blank else ""), nodes[bool(heading.unit) :]


def tables(scope: Scope) -> dict[str, TableDefinition]:
    found = {}
    for item in scope.module.declarations:
        if isinstance(item, tree.Table) and item.headings:
            with scope.collecting():
                columns = [_column(item, number)[1] for number in range(len(item.headings))]
                names = tuple(heading.name.text for heading in item.headings)
                found[item.name.text] = TableDefinition(
                    item.name.text, names, tuple(zip(*columns, strict=True))
                )
    for name in dict.fromkeys(part.name.text for part in scope.module.event_tables):
        with scope.collecting():
            found[name] = TableDefinition(
                name, event_tables.columns_of(name, scope.module.declarations), None
            )
    return found
