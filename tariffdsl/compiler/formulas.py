"""Turns a parsed formula into a checked one."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial

from attrs import evolve

from tariffdsl.compiler import functions, ir, operators, selections
from tariffdsl.compiler.days import refuse_impossible
from tariffdsl.compiler.grain_fitting import Place, fit
from tariffdsl.compiler.grains import BILL, DAY, EVENT, Grain
from tariffdsl.compiler.ir import Message, Node, Op, Type
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import Span, TariffError, each
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import fault

_PLACEHOLDER = re.compile(r"\{([a-z][\w.]*)\}")


def check_all(formulas: Iterable[tree.Node], scope: Scope, place: Place) -> list[Node]:
    return each(partial(check, formula, scope, place) for formula in formulas)


def by_day(build: Callable[[Place], Node], place: Place, amounts: bool = False) -> Node:
    """A price per bill that has a dated rate in it, as one that may change from day to day.

    So a line can split at the change, where the price alone would have to refuse the bill.
    """
    node = build(place)
    is_price = node.type.unit.has_money and not node.type.unit.is_money
    if node.grain.base != BILL or node.grain.width or place.grain or not (amounts or is_price):
        return node
    try:
        daily = build(evolve(place, by_day=True))
    except TariffError:
        return node
    return daily if daily.type.steady else node


def literal(node: tree.Literal) -> Node:
    if isinstance(node, tree.Quantity):
        kind = Type(unit=node.unit, any_unit=not node.number and not node.unit.atoms)
        return Node(Op.CONSTANT, kind, node.span, detail=node.number * node.unit.size)
    if isinstance(node, tree.Moment):
        kind = Type("time" if isinstance(node.value, datetime) else "date")
        return Node(Op.CONSTANT, kind, node.span, detail=node.value)
    return ir.nothing(node.span) if node.text == "none" else ir.truth(node.text == "yes", node.span)


def check(node: tree.Node, scope: Scope, place: Place) -> Node:
    span = node.span
    match node:
        case tree.Quantity() | tree.Moment() | tree.Word():
            return literal(node)
        case tree.Name():
            return _name(node, scope, place)
        case tree.Dates() | tree.Weekdays():
            kind = Type("yes/no", grain=scope.timed(DAY, span), steady=isinstance(node, tree.Dates))
            return Node(Op.DAYS, kind, span, detail=(node, None))
        case tree.Hours():
            grain = scope.timed(Grain("minutes", math.gcd(node.start, node.end, 60)), span)
            return Node(Op.HOURS, Type("yes/no", grain=grain, steady=False), span, detail=node)
        case tree.Conversion():
            return operators.convert(check(node.operand, scope, place), node.unit, place, span)
        case tree.GrainFact():
            return functions.grain_fact(node.fact, scope.grain(node.grain), place, span)
        case tree.Call():
            return _call(node, scope, place)
        case tree.Selection():
            return _selection(node, scope, place)
    assert isinstance(node, tree.Operation)
    return _operation(node, scope, place)


def _name(node: tree.Name, scope: Scope, place: Place) -> Node:
    found = scope.lookup(node)
    if not (found.type.metered and place.accept) or place.grain == Grain("reading"):
        return found
    # Coarse readings are cut to fit the calendar, unless they are only added up: see `fit`.
    kind = evolve(found.type, grain=evolve(found.grain, spread=True))
    return Node(Op.TOTAL, kind, node.span, (found,), place.accept)


def _operation(node: tree.Operation, scope: Scope, place: Place) -> Node:
    operator, span = node.operator, node.span
    if operator == "is":
        subject, word = node.operands
        assert isinstance(word, tree.Word)
        return operators.is_word(check(subject, scope, place), word.text, word.span, place, span)
    if operator == "during":
        if check(node.operands[0], scope, place).grain != EVENT:
            raise fault(span, "`during` needs a table of events", "name it", "type-mismatch")
        return selections.during(Grain("minutes", 60), span)
    args = check_all(node.operands, scope, place)
    left, right = args[0], args[-1]
    match operator:
        case "+" | "-":
            return operators.add(operator, left, right, place, span)
        case "*" | "/":
            return operators.multiply(operator, left, right, place, span)
        case "^":
            return operators.power(left, right, place, span)
        case "negative":
            return operators.unary(operator, left, place, span)
        case "not":
            return operators.negate(left, place, span)
        case "and":
            refuse_impossible(node.operands)
            return operators.both(left, right, place, span)
        case "or":
            return operators.either(args, place, span)
        case "if":
            return operators.cases([(left, args[1])], right, place, span)
        case "where":
            return operators.where(left, right, place, span)
        case "otherwise":
            return operators.otherwise(left, right, place, span)
        case "between":
            above = operators.compare(">=", left, args[1], place, span)
            below = operators.compare("<=", left, right, place, span)
            return operators.both(above, below, place, span)
        case "at":
            return selections.at(left, right, place, span)
        case "on":
            return selections.on(left, args[1], right if len(args) > 2 else None, place, span)
        case "for more than" | "for at least":
            return selections.run(left, right, operator == "for more than", place, span)
    return operators.compare(operator, left, right, place, span)


def _call(node: tree.Call, scope: Scope, place: Place) -> Node:
    name, span, first = node.function.text, node.span, node.arguments[0]
    if name not in functions.FUNCTIONS:
        known = functions.FUNCTIONS
        repair = did_you_mean(name, known, f"the functions are {listed(known, most=99)}")
        raise fault(node.function.span, f"there is no function `{name}`", repair, "unknown-name")
    form, fewest, most = functions.FUNCTIONS[name]
    if not fewest <= len(node.arguments) <= most:
        twins = {"min": "lowest", "max": "highest", "lowest": "min", "highest": "max"}
        hint = f"; you may want {functions.FUNCTIONS[twins[name]][0]}" if name in twins else ""
        message = f"`{name}` can't take {len(node.arguments)} value(s)"
        raise fault(span, message, f"write it as {form}{hint}", "wrong-arguments")
    if node.so_far_in:
        within = scope.grain(node.so_far_in)
        return functions.so_far(name, check(first, scope, place), within, place, span)
    if name in functions.AGGREGATES:
        return functions.aggregate(name, check(first, scope, place.inside), place, span)
    if name == "previous" and isinstance(first, tree.Name) and (opens := scope.opening(first)):
        return carried(first.text, opens, scope, span)
    return functions.call(name, check_all(node.arguments, scope, place), place, span)


def carried(name: str, opens: tree.Clause, scope: Scope, span: Span) -> Node:
    """The previous value of a balance. Taking its type from the opening breaks the cycle."""
    place = Place(BILL)
    day, value = map(operators.present, check_all(opens.formulas, scope, place))
    if operators.expect(value, "number").type.any_unit:
        message = "an opening value needs its unit"
        raise fault(value.span, message, "write `$0` or `0 kWh`", "unit-mismatch")
    args = (fit(operators.expect(day, "date"), BILL, place), fit(value, BILL, place))
    return Node(Op.CARRIED, Type(unit=value.type.unit, grain=BILL, steady=False), span, args, name)


def _selection(node: tree.Selection, scope: Scope, place: Place) -> Node:
    key = check(node.key, scope, place.inside) if node.key else None
    if node.operand is None:
        test = key or ir.truth(True, node.span)
        return selections.recent_days(node.count, test, place, node.span)
    operand = check(node.operand, scope, place.inside)
    if node.form == "last":
        return selections.recent(node.count, operand, key, place, node.span)
    return selections.top(node.count, node.form == "top", operand, key, place, node.span)


def message(
    code: str, text: str, cited: str, scope: Scope, span: Span
) -> tuple[Message, list[Node]]:
    """A message of the file's own, and the values that it shows as `{name}`."""
    shown = [scope.lookup(tree.Name(span, name)) for name in _PLACEHOLDER.findall(text)]
    return Message(code, _PLACEHOLDER.sub("{}", text), cited and f"see {cited}"), shown
