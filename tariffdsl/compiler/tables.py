"""Checks step tables, curves and bands, each of which becomes a plain formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise

from tariffdsl.compiler import formulas, ir, operators, ops
from tariffdsl.compiler.builtins import FUNCTIONS, Use
from tariffdsl.compiler.grain_fitting import FormulaContext, settle
from tariffdsl.compiler.inputs import at_stated_grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.operators import add, cases, compare, failure, multiply
from tariffdsl.compiler.ops import Message
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import each, tariff_error
from tariffdsl.syntax import tree

_FOLDS: dict[str, Callable[..., Fraction | None]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / b if b else None,
    "negative": lambda a: -a,
    "min": min,
    "max": max,
}


def fixed_value(node: Node, depth: int = 12) -> Fraction | None:
    """The number that a simple formula always comes to, or None."""
    if depth and isinstance(node.op, ops.Regrain | ops.Name):
        return fixed_value(node.operands[0], depth - 1)
    if depth and isinstance(node.op, ops.Apply) and node.op.name in _FOLDS and len(node.args) <= 2:
        values = [fixed_value(arg, depth - 1) for arg in node.args]
        if None not in values:
            return _FOLDS[node.op.name](*values)
    return node.number


def _in_order(
    limits: Sequence[Node], ties: Sequence[bool], node: Node, here: FormulaContext
) -> Node:
    """`node`, refused where a limit is below the one before, or equal unless `ties` allows."""
    for (low, high), may_tie in zip(pairwise(limits), ties, strict=True):
        rises = compare("<=" if may_tie else "<", low, high, here, high.span)
        first, second = fixed_value(low), fixed_value(high)
        if first is None or second is None:
            message = Message(
                "limit-order", "a limit of {} comes after one of {}", "limits must rise"
            )
            node = cases(
                [(rises, node)], failure(message, [high, low], here, high.span), here, node.span
            )
        elif second < first or (second == first and not may_tie):
            marks = {low.span: "this must be lower", high.span: "than this"}
            repair = "list limits from the lowest up, each measured from zero"
            raise tariff_error(
                "limit-order", "these limits are out of order", repair, high.span, *marks.items()
            )
    return node


def steps(item: tree.Steps, scope: Scope, here: FormulaContext) -> Node:
    span, rows = item.span, item.rows
    for row in rows:
        if (row.word == "at") != item.interpolates:
            repair = "a curve's rows start with `at`, and steps with `from` or `above`"
            raise tariff_error(
                "syntax", f"`{row.word}` doesn't belong in this table", repair, row.span
            )
    parts = [item.operand, *(part for row in rows for part in (row.limit, row.formula))]
    subject, *cells = formulas.check_all(parts, scope, here)
    limits, values = cells[::2], cells[1::2]
    outside = Message(
        "off-table", f"{{}} is outside the table `{item.name.text}`", "add a row for it"
    )
    off_table = failure(outside, [subject], here, span)
    if item.interpolates:
        pairs = [(compare("<", subject, limits[0], here, span), off_table)]
        for (x0, y0), (x1, y1) in pairwise(zip(limits, values, strict=True)):
            run = add("-", x1, x0, here, span)
            share = multiply("/", add("-", subject, x0, here, span), run, here, span)
            rise = multiply("*", add("-", y1, y0, here, span), share, here, span)
            pairs.append((compare("<", subject, x1, here, span), add("+", y0, rise, here, span)))
        pairs.append((compare("=", subject, limits[-1], here, span), values[-1]))
    else:
        pairs = [
            (compare(">=" if row.word == "from" else ">", subject, limit, here, span), value)
            for row, limit, value in zip(rows, limits, values, strict=True)
        ][::-1]
    ties = [(one.word, other.word) == ("from", "above") for one, other in pairwise(rows)]
    return _in_order(limits, ties, cases(pairs, off_table, here, span), here)


def _banded(item: tree.Bands, scope: Scope) -> tuple[Node, list[Node], FormulaContext]:
    """The value that is cut into bands, and their limits."""
    for row in item.rows:
        if (row.limit is None) != (row is item.rows[-1]) or len(item.rows) < 2:
            message = "bands end with one row for all that is above the last limit"
            raise tariff_error(
                "bands", message, "give each row `up to LIMIT`, and the last `above`", row.span
            )
    here, span = scope.context(item, scope.grain(item.grain) if item.grain else None), item.span
    subject = at_stated_grain(formulas.check(item.operand, scope, here), here)
    subject = operators.expect(settle(subject, here), "number")
    if not subject.type.steady:
        # A limit such as `1.5% * schedule` is worked out for each span of the value.
        here = scope.context(item, subject.grain)
    limits = formulas.check_all((row.limit for row in item.rows if row.limit), scope, here)
    if subject.type.absence == "filtered":
        subject = operators.otherwise(subject, ir.constant(0, span, subject.type.unit), here, span)
    each(partial(operators.agreed, [subject, limit], limit.span, "be compared") for limit in limits)
    return subject, limits, here


def band(item: tree.Bands, name: tree.Name, scope: Scope) -> Node:
    """The part of a value's size between two limits, with the value's sign."""
    subject, limits, here = scope.once(id(item), partial(_banded, item, scope))
    span = name.span

    def within(limit: Node) -> Node:
        capped = FUNCTIONS["min"].check(Use("min", [subject, limit], here, span))
        floor = operators.unary("negative", limit, here, span)
        return FUNCTIONS["max"].check(Use("max", [capped, floor], here, span))

    index = [row.name.text for row in item.rows].index(name.text)
    node = within(limits[index]) if index < len(limits) else subject
    if index:
        node = add("-", node, within(limits[index - 1]), here, span)
    edges = [ir.constant(0, item.span, subject.type.unit), *limits][: index + 2][-3:]
    # Limits that vary may meet, leaving a band empty; fixed ones that do are a slip.
    ties = [
        None in (fixed_value(a), fixed_value(b)) or not fixed_value(b) for a, b in pairwise(edges)
    ]
    return _in_order(edges, ties, node, here)
