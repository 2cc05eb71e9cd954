"""Checks each kind of named declaration."""

from __future__ import annotations

from attrs import evolve

from tariffdsl.compiler import (
    days,
    formulas,
    functions,
    inputs,
    lines,
    operators,
    ops,
    periods,
    tables,
    versions,
)
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, settle
from tariffdsl.compiler.grains import BILL, DAY, Grain, adds_up_to
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.rate_tables import rate_table
from tariffdsl.compiler.rereading import across_changes, as_dated_price
from tariffdsl.compiler.scope import Scope, Symbol
from tariffdsl.core.errors import TariffError, tariff_error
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
            if day := days.first_collision(item):
                message = f"two of these holidays fall on {day}, so one day off is lost"
                scope.warn("ambiguous", message, days.COLLISION_REPAIR, item.span)
            node = Node(ops.Days(item), kind, item.span)
            if rule := days.second_move(item):
                message = "a holiday can't move to two days, so this makes two holidays of it"
                return node.ambiguous(
                    message, "keep one rule, or write `adds` for the second", rule.span
                )
            return node
    assert isinstance(item, tree.Named)
    return formula_of(item, scope)


def formula_of(item: tree.Named, scope: Scope) -> Node:
    """A value, rate table, step table or curve: all that a version may hold."""
    if isinstance(item, tree.RateTable):
        return as_dated_price(rate_table(item, scope, scope.context(item)), scope.context(item))
    if isinstance(item, tree.Steps):
        return as_dated_price(tables.steps(item, scope, scope.context(item)), scope.context(item))
    assert isinstance(item, tree.Value)
    if item.by and not item.grain:
        repair = f"write `per bill by {item.by.text}`, or drop `= ...` and indent a row for each"
        raise tariff_error("grain-mismatch", "this needs a grain to split", repair, item.by.span)
    here = scope.context(item, scope.grain(item.grain, item.by) if item.grain else None)
    if (opens := item.clause(clauses.Opens)) and _is_bare_zero(opens.value):
        return _counter(item, opens, scope, here)
    return _value(item, scope, here)


def _is_bare_zero(node: tree.Node) -> bool:
    return isinstance(node, tree.Quantity) and not (node.number or node.unit.atoms)


def _counter(item: tree.Value, opens: clauses.Opens, scope: Scope, here: FormulaContext) -> Node:
    """A balance that opens with a bare 0 is a plain number."""
    try:
        return _value(item, scope, here)
    except TariffError as error:
        if not any(each.code == "unit-mismatch" for each in error.diagnostics):
            raise
    message = "an opening value needs its unit"
    raise tariff_error("unit-mismatch", message, "write `$0` or `0 kWh`", opens.value.span)


def _value(item: tree.Value, scope: Scope, here: FormulaContext) -> Node:
    node = as_dated_price(formulas.check(item.formula, scope, here), here)
    node = across_changes(inputs.at_stated_grain(node, here), here)
    if opens := item.clause(clauses.Opens):
        opening = formulas.carried(item.name.text, opens, scope, opens.span)
        operators.agreed([node, opening], opens.span, "be one balance")
        if node.grain != opening.grain:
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
        if node.type.absence:
            absent = operators.is_word(node, "none", clause.span, here, clause.span)
            test = operators.either([absent, test], here, clause.span)
        if not node.type.steady:
            test = fit(test, node.grain, here)
        elif node.type.unit.is_amount and not test.type.steady and adds_up_to(test.grain, BILL):
            # A fixed sum must not turn into one for every hour, just by being checked in each.
            test = functions.aggregate("all", test, FormulaContext(), clause.span)
        # What the message shows keeps its own grain, so that it can't change the value's.
        values = tuple(settle(each, here) for each in shown)
        kind = Type("none", grain=test.grain, steady=test.type.steady) if values else Type("none")
        broken = Node(ops.Fail(message), kind, clause.span, values)
        checked = operators.cases([(test, node)], broken, here, node.span)
        node = evolve(
            checked, stated=node.stated, type=evolve(checked.type, metered=node.type.metered)
        )
    return node
