"""Turns a parsed formula into a checked one."""

from __future__ import annotations

import math
from collections.abc import Iterable
from datetime import datetime
from functools import partial

from attrs import evolve

from tariffdsl.compiler import across_rows, ambiguity, functions, ir, operators, ops, selections
from tariffdsl.compiler.builtins import FUNCTIONS, OPERATORS, Use
from tariffdsl.compiler.days import refuse_impossible
from tariffdsl.compiler.grain_fitting import FormulaContext, fit, uncut
from tariffdsl.compiler.grains import BILL, DAY, Grain
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.ops import Message
from tariffdsl.compiler.scope import Scope
from tariffdsl.compiler.used_lines import billed_among, lines_in, section_of, sum_of
from tariffdsl.core.errors import Span, each, tariff_error
from tariffdsl.core.row_names import PLACEHOLDER
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import clauses, tree


def check_all(formulas: Iterable[tree.Node], scope: Scope, here: FormulaContext) -> list[Node]:
    return each(partial(check, formula, scope, here) for formula in formulas)


def literal(node: tree.Literal) -> Node:
    if isinstance(node, tree.Quantity):
        kind = Type(unit=node.unit, any_unit=not node.number and not node.unit.atoms)
        return Node(ops.Constant(node.number * node.unit.size), kind, node.span)
    if isinstance(node, tree.Moment):
        kind = Type("time" if isinstance(node.value, datetime) else "date")
        return Node(ops.Constant(node.value), kind, node.span)
    return ir.nothing(node.span) if node.text == "none" else ir.truth(node.text == "yes", node.span)


def check(node: tree.Node, scope: Scope, here: FormulaContext) -> Node:
    span = node.span
    match node:
        case tree.Quantity() | tree.Moment() | tree.Word():
            return literal(node)
        case tree.Name():
            return _name(node, scope, here)
        case tree.Dates() | tree.Weekdays():
            kind = Type("yes/no", grain=scope.timed(DAY, span), steady=isinstance(node, tree.Dates))
            return Node(ops.Days(node), kind, span)
        case tree.Hours():
            grain = scope.timed(Grain("minutes", math.gcd(node.start, node.end, 60)), span)
            return Node(ops.Hours(node), Type("yes/no", grain=grain, steady=False), span)
        case tree.Conversion():
            return operators.convert(check(node.operand, scope, here), node.unit, here, span)
        case tree.GrainFact():
            in_own = node.grain.name.text == here.target.span == "version"
            grain = here.target.base if in_own else scope.grain(node.grain)
            return functions.grain_fact(node.fact, grain, here, span)
        case tree.Call():
            return ambiguity.as_written(node, _call(node, scope, here))
        case tree.Combined():
            rows = check_all(node.operands, scope, here)
            return across_rows.combine(node.function, rows, here, span)
        case tree.Subtotal():
            return _subtotal(node, scope, here)
        case tree.Selection():
            return _selection(node, scope, here)
    assert isinstance(node, tree.Operation)
    return ambiguity.as_written(node, _operation(node, scope, here))


def _name(node: tree.Name, scope: Scope, here: FormulaContext) -> Node:
    found = ambiguity.under_own_proration(scope.lookup(node), here, scope.module.headers.values())
    if not (found.type.metered and here.accept) or here.grain == Grain("reading"):
        return found
    # Coarse readings are cut to fit the calendar, unless they are only added up: see `fit`.
    kind = evolve(found.type, grain=uncut(found.grain).cut_at("calendar"))
    return Node(ops.Total(here.accept), kind, node.span, (found,))


def _subtotal(node: tree.Subtotal, scope: Scope, here: FormulaContext) -> Node:
    items, headers = scope.module.declarations, scope.module.headers
    if lines := lines_in(node.section, items, headers):
        return check(sum_of(lines, node.span), scope, here)
    sections = dict.fromkeys(filter(None, (section_of(i, headers) for i in billed_among(items))))
    repair = did_you_mean(node.section, sections, 'indent `section "..."` under its lines')
    raise tariff_error(
        "unknown-name", f'no line is in a section "{node.section}"', repair, node.span
    )


def _operation(node: tree.Operation, scope: Scope, here: FormulaContext) -> Node:
    operator, span = node.operator, node.span
    if operator == "is":
        subject, word = node.operands
        assert isinstance(word, tree.Word)
        return operators.is_word(check(subject, scope, here), word.text, word.span, here, span)
    if operator == "during":
        table = check(node.operands[0], scope, here).grain
        if table.span != "event":
            raise tariff_error("type-mismatch", "`during` needs a table of events", "name it", span)
        return selections.during(table, span)
    args = check_all(node.operands, scope, here)
    if operator == "and":
        refuse_impossible(node.operands)
    return OPERATORS[operator].check(Use(operator, args, here, span))


def _call(node: tree.Call, scope: Scope, here: FormulaContext) -> Node:
    name, span, first = node.function.text, node.span, node.arguments[0]
    if name not in FUNCTIONS:
        repair = did_you_mean(name, FUNCTIONS, f"the functions are {listed(FUNCTIONS, most=99)}")
        message = f"there is no function `{name}`"
        raise tariff_error("unknown-name", message, repair, node.function.span)
    function = FUNCTIONS[name]
    if len(node.arguments) not in function.arity:
        hint = f"; you may want {FUNCTIONS[function.twin].form}" if function.twin else ""
        message = f"`{name}` can't take {len(node.arguments)} value(s)"
        raise tariff_error("wrong-arguments", message, f"write it as {function.form}{hint}", span)
    if node.so_far_in:
        within = scope.grain(node.so_far_in)
        return functions.so_far(name, check(first, scope, here), within, here, span)
    if name == "previous" and isinstance(first, tree.Name) and (opens := scope.opening(first)):
        return carried(first.text, opens, scope, span)
    args = check_all(node.arguments, scope, here.inside if function.combines else here)
    return function.check(Use(name, args, here, span))


def carried(name: str, opens: clauses.Opens, scope: Scope, span: Span) -> Node:
    """The previous value of a balance. Taking its type from the opening breaks the cycle."""
    item = scope.symbols[name].declaration
    grain = scope.split(BILL, item.by) if isinstance(item, tree.Value) and item.by else BILL
    here = FormulaContext(grain)
    day, value = map(operators.present, check_all((opens.day, opens.value), scope, here))
    operators.expect(value, "number")
    args = (fit(operators.expect(day, "date"), grain, here), fit(value, grain, here))
    return Node(
        ops.Carried(name), Type(unit=value.type.unit, grain=grain, steady=False), span, args
    )


def _selection(node: tree.Selection, scope: Scope, here: FormulaContext) -> Node:
    key = check(node.key, scope, here.inside) if node.key else None
    if node.operand is None:
        test = key or ir.truth(True, node.span)
        return selections.recent_days(node.count, test, here, node.span)
    operand = check(node.operand, scope, here.inside)
    if node.form == "last":
        return selections.recent(node.count, operand, key, here, node.span)
    return selections.top(node.count, node.form == "top", operand, key, here, node.span)


def message(
    code: str, text: str, cited: str, scope: Scope, span: Span
) -> tuple[Message, list[Node]]:
    """A message of the file's own, and the values that it shows as `{name}`."""
    shown = [scope.lookup(tree.Name(span, name)) for name in PLACEHOLDER.findall(text)]
    return Message(code, PLACEHOLDER.sub("{}", text), cited and f"see {cited}"), shown
