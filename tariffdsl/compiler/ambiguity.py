"""Spellings that a reader could take in two ways. Each bills as it always has, with a warning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.repeats import is_nil
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import NUMBER, PERCENT
from tariffdsl.syntax import clauses, tree

_FINEST_FRACTION = 32


def _figure(number: Fraction) -> str:
    return f"{rounded(number, 12, 0):f}"


def under_own_proration(named: Node, here: FormulaContext, headers: Iterable[tree.Header]) -> Node:
    """A name, flagged if it counts months by the heading's rule and its user has another."""
    if here.proration is None:
        return named
    general = [header.clause(clauses.Prorated) for header in headers]
    if any(here.proration is rule for rule in general):
        return named
    for node in ir.walk(named, through_names=True, into_lines=False):
        rule = node.op.proration if isinstance(node.op, ops.Months) else None
        if rule and rule != here.proration and any(rule is each for each in general):
            message = f"`{named.name}` counts months by the heading's proration, not by this one's"
            repair = "indent the proration that you mean under the value that counts the months"
            return named.ambiguous(message, repair)
    return named


def as_written(written: tree.Node, node: Node) -> Node:
    """The checked `node`, flagged if it is `1/2%` or `round(x, 2)`."""
    match written:
        case tree.Operation(operator="/", operands=(left, tree.Quantity() as right)):
            while isinstance(left, tree.Operation) and left.operator == "*":
                left = left.operands[-1]
            top = abs(left.number) if isinstance(left, tree.Quantity) and _is_bare(left) else 0
            is_percent = right.unit == PERCENT and not right.decimals
            if is_percent and 0 < top < right.number <= _FINEST_FRACTION:
                message = f"`{top}/{right.number}%` divides by {right.number}%"
                repair = (
                    f"write {_figure(top / right.number)}% for a fraction of one percent, or "
                    f"{top} / {_figure(right.number / 100)} for the division"
                )
                return node.ambiguous(message, repair)
        case tree.Call(function=function, arguments=(_, tree.Quantity() as step)):
            if function.text.startswith("round") and _is_bare(step) and 2 <= step.number <= 9:
                message = f"this rounds to a multiple of {step.number}, not to so many decimals"
                repair = (
                    f"write the step {_figure(Fraction(1, 10) ** step.number.numerator)} for "
                    f"decimals, or {step.number}.0 for a multiple"
                )
                return node.ambiguous(message, repair)
    return node


def _is_bare(number: tree.Quantity) -> bool:
    return number.unit == NUMBER and not number.decimals


def _values(node: Node) -> Iterator[Node]:
    """What a name, a table or an `if` can come to."""
    pending = [node]
    for each in pending:
        if isinstance(each.op, ops.Cases):
            parts = (*each.args[1::2], each.args[-1])
        elif isinstance(each.op, ops.Name | ops.Regrain | ops.Need | ops.Otherwise):
            parts = each.operands
        else:
            yield each
            continue
        pending += [part for part in parts if part not in pending]


def perhaps_percent(node: Node) -> Node:
    """Flags a name for a bare 7.5, where a percentage belongs."""
    if node.type.unit != NUMBER or node.number is not None:
        return node
    for value in _values(node):
        if value.type.unit == NUMBER and value.number and 2 < abs(value.number) <= 100:
            figure = _figure(value.number)
            message = f"the bare number {figure} counts as {_figure(value.number * 100)}% here"
            return node.ambiguous(
                message, f"write it as {figure}% or {_figure(value.number * 100)}%"
            )
    return node


def with_fixed_sums(quantity: Node) -> Node:
    """Flags a line's quantity if it adds up one fixed amount again for every hour or day."""
    grain = quantity.grain
    if quantity.type.steady:
        return quantity
    if grain.span in ("reading", "minutes", "event hour", "day") and _has_fixed_sum(
        quantity, set()
    ):
        message = f"a fixed amount under this condition counts once for every {grain.base}"
        repair = (
            "write the condition as any(...) to count it once a bill, or put sum(...) round the "
            "formula to count it each time"
        )
        return quantity.ambiguous(message, repair)
    return quantity


def _has_fixed_sum(node: Node, seen: set[Node]) -> bool:
    if node in seen or node.stated or is_nil(node) or not node.type.unit.is_amount:
        return False
    seen.add(node)
    if isinstance(node.op, ops.Regrain) and node.args[0].type.steady:
        return not all(map(is_nil, _values(node)))
    if isinstance(node.op, ops.Apply) and not node.applies("+", "-", "min", "max", "negative"):
        # In `count * $5`, the sum is a price.
        parts = [part for part in node.args if not isinstance(part.op, ops.Regrain)]
        is_switch = [all(v.number is not None for v in _values(p)) and not p.stated for p in parts]
        if parts and all(is_switch) and not any(p.operands[0].stated for p in parts if p.name):
            return True  # `$50 * (if c then 1 else 0)` is a condition by another spelling.
    elif isinstance(node.op, ops.Cases):
        parts = [*node.args[1::2], node.args[-1]]
    elif isinstance(node.op, ops.Name | ops.Regrain | ops.Need | ops.Otherwise):
        parts = list(node.operands)
    elif node.applies("+", "-", "negative"):
        parts = list(node.args)
    else:
        return False
    return any(_has_fixed_sum(part, seen) for part in parts)
