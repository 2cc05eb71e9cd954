"""Checks each kind of named declaration."""

from __future__ import annotations

from functools import partial

from attrs import evolve

from tariffdsl.compiler import (
    days,
    formulas,
    inputs,
    lines,
    operators,
    ops,
    periods,
    tables,
    versions,
)
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, settle
from tariffdsl.compiler.grains import BILL, DAY, Grain
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.scope import Scope, Symbol
from tariffdsl.core.errors import tariff_error
from tariffdsl.syntax import clauses, tree


def define(symbol: Symbol, scope: Scope) -> Node:
    item, name = symbol.declaration, symbol.name
    match item:
        case tree.Version():
            return versions.dated_rate(name, scope, formula_of)
        case tree.Input():
            return _required(inputs.define(item, scope), item, scope)
        case tree.Table():
            return inputs.table_column(item, name, scope)
        case tree.Periods():
            return periods.define(item, name, scope)
        case tree.Bands():
            return tables.band(item, name, scope)
        case tree.Line():
            return lines.define(item, scope)
        case tree.Season():
            grain = scope.timed(BILL if item.by_bill else DAY, item.span)
            kind = Type("yes/no", grain=grain, steady=not item.by_bill)
            return Node(ops.Days(item.dates, item.by_bill), kind, item.span)
        case tree.Holidays():
            days.check_holidays(item)
            kind = Type("yes/no", grain=scope.timed(DAY, item.span), steady=False)
            return Node(ops.Days(item), kind, item.span)
    assert isinstance(item, tree.Named)
    return formula_of(item, scope)


def formula_of(item: tree.Named, scope: Scope) -> Node:
    """A value, rate table, step table or curve: all that a version may hold."""
    if isinstance(item, tree.RateTable):
        return formulas.by_day(partial(tables.rate_table, item, scope), scope.context(item))
    if isinstance(item, tree.Steps):
        return formulas.by_day(partial(tables.steps, item, scope), scope.context(item))
    assert isinstance(item, tree.Value)
    if item.by and not item.grain:
        repair = f"write `per bill by {item.by.text}`, or drop `= ...` and indent a row for each"
        raise tariff_error("grain-mismatch", "this needs a grain to split", repair, item.by.span)
    here = scope.context(item, scope.grain(item.grain, item.by) if item.grain else None)
    node = formulas.by_day(partial(formulas.check, item.formula, scope), here)
    node = inputs.at_stated_grain(node, here)
    if opens := item.clause(clauses.Opens):
        opening = formulas.carried(item.name.text, opens, scope, opens.span)
        operators.agreed([node, opening], opens.span, "be one balance")
        if node.grain != BILL:
            message = "only a value per bill can be carried"
            raise tariff_error(
                "grain-mismatch", message, "add `per bill` after its name", opens.span
            )
        node = operators.present(node)
    return _required(node, item, scope)


def _required(node: Node, item: tree.Named, scope: Scope) -> Node:
    """The value, with a fault wherever a requirement indented under it fails."""
    for clause in item.clauses:
        if not isinstance(clause, clauses.Require):
            continue
        here = FormulaContext(
            Grain("reading") if node.type.metered else None, scope.context(item).target
        )
        with scope.standing_for(item.name.text, node):
            test = formulas.check(clause.condition, scope, here)
            cited = "; ".join(item.texts(clauses.Source))
            message, shown = formulas.message("requirement", clause.text, cited, scope, clause.span)
        broken = operators.failure(
            message, [settle(each, here) for each in shown], here, clause.span
        )
        if node.type.absence:
            absent = operators.is_word(node, "none", clause.span, here, clause.span)
            test = operators.either([absent, test], here, clause.span)
        if not node.type.steady:
            test, broken = fit(test, node.grain, here), fit(broken, node.grain, here)
        checked = operators.cases([(test, node)], broken, here, node.span)
        node = evolve(checked, type=evolve(checked.type, metered=node.type.metered))
    return node
