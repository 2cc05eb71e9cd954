"""Operations that work cell by cell: arithmetic, comparisons and choices."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction
from functools import reduce

import numpy as np

from tariffdsl.compiler.ir import Message, Node, Op
from tariffdsl.core import limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Diagnostic
from tariffdsl.engine import calendar, faults
from tariffdsl.engine.axes import Axis
from tariffdsl.engine.context import Context, cells_per_span, placed
from tariffdsl.engine.exact import Exact
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.int_arrays import Mask, Whole
from tariffdsl.engine.values import EVERYWHERE, Value, any_of, of_cells, of_mask, show_cell

_ARITHMETIC: dict[str, Callable[..., Exact]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negative": operator.neg,
    "abs": abs,
    "min": lambda *numbers: reduce(lambda a, b: a.extreme(b, False), numbers),
    "max": lambda *numbers: reduce(lambda a, b: a.extreme(b, True), numbers),
}
_COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "!=": np.not_equal,
}
_ROUNDINGS = {"round": "nearest", "round_up": "up", "round_down": "down"}
_ROOT_PLACES = 10**12


def constant(context: Context, node: Node) -> Value:
    cell = node.detail
    if isinstance(cell, datetime):
        cell = calendar.instant_of(cell, context.program.zone, node.span)
    if isinstance(cell, Fraction):
        return Value(Exact.of(cell))
    return of_cells([[cell]], node.type)


def apply(context: Context, node: Node) -> Value:
    name, operands = node.detail, [context.value(arg) for arg in node.args]
    numbers = [operand.data for operand in operands]
    none = any_of(*(operand.none for operand in operands))
    result = Value(numbers[0], none, faults.merged(*(operand.trail for operand in operands)))
    for operand in operands:
        # What one factor leaves out needs nothing of the other.
        if operand.none is not None and result.trail:
            result.trail = faults.only(result.trail, ~operand.none | faults.flagged(operand.trail))

    def refuse(cells: Mask, text: str, repair: str) -> None:
        if cells.any():
            trail = context.fault(cells & result.usable, node, "arithmetic", text, repair)
            result.trail = faults.merged(result.trail, trail)

    if name in _ARITHMETIC:
        if name == "/":
            repair = "have the tariff say what applies then, with `if ... = 0 then ... else ...`"
            refuse(numbers[1].array == 0, "{} divides by zero", repair)
        result.data = _ARITHMETIC[name](*numbers)
    elif name in _COMPARISONS:
        result.data = Exact.of_mask(numbers[0].compare(numbers[1], _COMPARISONS[name]))
    elif name == "not":
        result.data = Exact.of_mask(~operands[0].truth)
    elif name in _ROUNDINGS:
        refuse(numbers[1].array <= 0, "{} rounds to a step that is not above zero", "use 0.01 or 1")
        result.data = (
            Exact((numbers[0] / numbers[1]).steps(Fraction(1), _ROUNDINGS[name])) * numbers[1]
        )
    elif name == "sqrt":
        refuse(numbers[0].array < 0, "{} is the root of a negative number", "check its inputs")
        result.data = _root(abs(numbers[0]))
    elif name == "months later":
        months = numbers[1].steps(Fraction(1))
        refuse(Exact(months).compare(numbers[1], np.not_equal), "{} needs whole months", "use days")
        result.data = calendar.months_later(numbers[0], months)
    elif name == "^":
        result.data, impossible = _power(*numbers)
        repair = f"use whole powers up to {limits.EXPONENT:,}, and no negative power of zero"
        refuse(impossible, "{} can't be worked exactly, or is too large", repair)
    else:
        result.data = calendar.start_of(name, numbers[0], context.program.zone)
    data = result.data
    sizes = (
        data.top.bound,
        data.bottom.bound if data.bottom else 0,
        *data.scale.as_integer_ratio(),
    )
    if max(sizes).bit_length() > limits.RESULT_BITS:
        refuse(EVERYWHERE, "{} has grown past the limit on the size of numbers", "round it")
        result.data = Exact.of(0)
    return result


def _root(numbers: Exact) -> Exact:
    """To the nearest twelfth decimal."""
    doubled = numbers.steps(Fraction(1, 4 * _ROOT_PLACES**2), "down").array.astype(object)
    roots = np.frompyfunc(math.isqrt, 1, 1)(doubled)
    return Exact(Whole((roots + 1) // 2), Fraction(1, _ROOT_PLACES))


def _power(base: Exact, exponent: Exact) -> tuple[Exact, Mask]:
    rows, cells = np.broadcast_shapes(base.shape, exponent.shape)
    tops, bottoms = np.zeros((rows, cells), object), np.ones((rows, cells), object)
    impossible = np.zeros((rows, cells), bool)
    for place in np.ndindex(rows, cells):
        number, power = base.at(*place), exponent.at(*place)
        bits = max(map(abs, number.as_integer_ratio())).bit_length() * abs(power)
        too_large = abs(power) > limits.EXPONENT or bits > limits.RESULT_BITS
        impossible[place] = too_large or power.denominator != 1 or (not number and power < 0)
        if not impossible[place]:
            tops[place], bottoms[place] = (number ** int(power)).as_integer_ratio()
    return Exact(Whole(tops), bottom=Whole(bottoms)), impossible


def chosen(branches: Sequence[tuple[Mask, Value]], *trails: Trail | None) -> Value:
    """Each branch's value in its own cells. Their faults elsewhere are dropped."""
    all_trails = [*trails, *(faults.only(value.trail, cells) for cells, value in branches)]
    none = any_of(*(cells & value.none for cells, value in branches if value.none is not None))
    # A branch that is none throughout has no data to blend in, which makes `where` free.
    filled = [(cells, value.data) for cells, value in branches if value.none is not EVERYWHERE]
    data = filled[-1][1] if filled else Exact.of(0)
    for cells, numbers in filled[:-1]:
        if numbers.array.dtype == data.array.dtype == bool:
            data = Exact.of_mask(cells & numbers.array | ~cells & data.array)
        else:
            data = numbers.where(cells, data)
    return Value(data, none, faults.merged(*all_trails))


def cases(context: Context, node: Node) -> Value:
    undecided: Mask = EVERYWHERE
    branches: list[tuple[Mask, Value]] = []
    trails: list[Trail | None] = []

    def branch(cells: Mask, source: Node) -> None:
        if cells.any():
            value = context.value(source)
            if source.type.kind == "none" and source.type.absence:
                value = Value(value.data, EVERYWHERE)
            elif _is_failure(source):
                trails.append(faults.only(value.trail, cells))
                return
            branches.append((cells, value))

    for test_node, source in zip(node.args[:-1:2], node.args[1::2], strict=True):
        test = context.value(test_node)
        if test.trail:
            trails.append(faults.only(test.trail, undecided))
            undecided = undecided & test.usable
        branch(undecided & test.truth, source)
        undecided = undecided & ~test.truth
        if not undecided.any():
            break
    branch(undecided, node.args[-1])
    result = chosen(branches, *trails)
    if node.type.kind == "yes/no":
        result.data = Exact.of_mask(result.truth)
    return result


def _is_failure(node: Node) -> bool:
    return node.op is Op.FAIL or (node.op in (Op.REGRAIN, Op.TOTAL) and _is_failure(node.args[0]))


def otherwise(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    if value.none is None:
        return value
    absent = value.none & ~faults.flagged(value.trail)
    fallback = [(absent, context.value(node.args[1]))] if absent.any() else []
    return chosen([(~absent, Value(value.data, None, value.trail)), *fallback])


def is_none(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    return of_mask(~EVERYWHERE if value.none is None else value.none, value.trail)


def need(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    if value.none is None:
        return value
    cells, source = value.none & ~faults.flagged(value.trail), node.args[0]
    repair = "have the tariff say what applies then, with `... otherwise 0` or `when`"
    if source.op is Op.NAME and context.program.definitions[source.detail].role == "input":
        repair = f"give `{source.detail}` a value"
    trail = context.fault(cells, node, "no-value", "{} is none, where a value is needed", repair)
    return Value(value.data, None, faults.merged(value.trail, trail))


def known(context: Context, node: Node) -> Value:
    return of_mask(~faults.flagged(context.value(node.args[0]).trail, faults.BEYOND))


def wording(context: Context, message: Message, shown: Sequence[Node]) -> Callable[[int, int], str]:
    """A message of the file's own, with its values for one account and cell."""
    values, zone = [(context.value(node), node.type) for node in shown], context.program.zone

    def text(account: int, cell: int) -> str:
        words = message.text
        for value, kind in values:
            unknown = value.is_faulty(account, cell)
            word = "unknown" if unknown else show_cell(value.cell(kind, account, cell), kind, zone)
            words = words.replace("{}", word, 1)
        return words

    return text


def told_apart(axis: Axis, cells: Ints) -> list[Ints]:
    """Events and rows are each told of alone; stretches of time, together."""
    return list(cells[:, None]) if axis.names else [cells]


def fail(context: Context, node: Node) -> Value:
    message, axis, each = node.detail, context.axis(node.grain), cells_per_span(node.grain)
    text = wording(context, message, node.args)

    def cause(cells: Ints, account: int) -> list[Diagnostic]:
        return [
            Diagnostic(
                message.code,
                placed(axis, part // each, text(account, part[0])),
                message.help,
                node.span,
            )
            for part in told_apart(axis, cells)
        ]

    flag = faults.BEYOND if message.code == "no-rates" else faults.BROKEN
    return Value(Exact.of(0), None, faults.fault(EVERYWHERE, len(axis) * each, cause, flag))
