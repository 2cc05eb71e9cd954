"""Checks `sum(x over meters)` and its like, which combine the rows of a table span by span."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from tariffdsl.compiler import ir, operators
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.ir import Node
from tariffdsl.core.errors import Span, tariff_error


def combine(function: str, rows: Sequence[Node], here: FormulaContext, span: Span) -> Node:
    """As over time, a row that is none or left out is skipped."""
    combiner = _Combiner(here, span)
    match function:
        case "sum":
            return combiner.total(rows)
        case "average":
            return combiner.mean(rows)
        case "count":
            return combiner.count(rows)
        case "highest" | "lowest":
            for row in rows:
                operators.expect(row, "number", "date", "time")
            return _folded(
                partial(combiner.better, "max" if function == "highest" else "min"), rows
            )
        case "any":
            return operators.either([combiner.test(row, False) for row in rows], here, span)
        case "all":
            tests = [combiner.test(row, True) for row in rows]
            return _folded(lambda left, right: operators.both(left, right, here, span), tests)
    repair = "use sum, average, highest, lowest, count, any or all"
    raise tariff_error("wrong-arguments", f"`{function}` can't be taken over rows", repair, span)


def _folded(join: Callable[[Node, Node], Node], nodes: Sequence[Node]) -> Node:
    """Joined in halves, so that many rows don't make a deep formula."""
    if len(nodes) == 1:
        return nodes[0]
    middle = len(nodes) // 2
    return join(_folded(join, nodes[:middle]), _folded(join, nodes[middle:]))


class _Combiner:
    def __init__(self, here: FormulaContext, span: Span) -> None:
        self._here, self._span = here, span

    def _or_else(self, node: Node, fallback: Node) -> Node:
        if not node.type.absence:
            return node
        return operators.otherwise(node, fallback, self._here, self._span)

    def _choose(self, test: Node, one: Node, other: Node) -> Node:
        return operators.cases([(test, one)], other, self._here, self._span)

    def test(self, row: Node, if_absent: bool) -> Node:
        return self._or_else(operators.expect(row, "yes/no"), ir.truth(if_absent, self._span))

    def total(self, rows: Sequence[Node]) -> Node:
        zero = ir.constant(0, self._span, operators.agreed(rows, self._span, "be added").unit)
        terms = [operators.expect(self._or_else(row, zero), "number") for row in rows]
        return _folded(lambda a, b: operators.add("+", a, b, self._here, self._span), terms)

    def count(self, rows: Sequence[Node]) -> Node:
        one, zero = (ir.constant(number, self._span) for number in (1, 0))
        return self.total(
            [
                self._choose(self.test(row, False), one, zero)
                if row.type.kind == "yes/no"
                else self._choose(self._is_absent(row), zero, one)
                for row in rows
            ]
        )

    def _is_absent(self, row: Node) -> Node:
        return operators.is_word(row, "none", self._span, self._here, self._span)

    def mean(self, rows: Sequence[Node]) -> Node:
        here, span = self._here, self._span
        if not any(row.type.absence for row in rows):
            return operators.multiply(
                "/", self.total(rows), ir.constant(len(rows), span), here, span
            )
        count = self.count(rows)
        mean = operators.multiply("/", self.total(rows), count, here, span)
        has_any = operators.compare(">", count, ir.constant(0, span), here, span)
        return self._choose(has_any, mean, ir.nothing(span))

    def better(self, function: str, left: Node, right: Node) -> Node:
        here, span = self._here, self._span
        kind = operators.agreed([left, right], span, "be compared")
        if not (left.type.absence or right.type.absence):
            return operators.apply(function, [left, right], kind, here, span)
        # Where one is absent, the other stands in for it. Where both are, so is the result.
        one, other = (
            self._or_else(node, spare).typed(absence="optional")
            for node, spare in ((left, right), (right, left))
        )
        best = operators.apply(function, [one, other], kind, here, span)
        return self._choose(self._is_absent(one), ir.nothing(span), best)
