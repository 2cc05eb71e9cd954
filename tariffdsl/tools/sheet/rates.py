"""A rate sheet's rates: as the file writes them, and worked out if they are formulas."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date
from functools import cached_property

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import CONSTANT, DAY
from tariffdsl.compiler.program import Definition, Program, Version
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import listed
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.job import Job
from tariffdsl.engine.values import show_cell
from tariffdsl.syntax import tree
from tariffdsl.tools import phrases

_MOST_ROWS = 100
Row = tuple[str, str, str]
"""A rate's label, what it is for, and its figure."""


class Rates:
    def __init__(self, program: Program, day: date) -> None:
        self._program, self._day = program, day

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._program, Job(((self._day, self._day),)))

    def of_version(self, version: Version) -> list[Row]:
        return [
            row
            for rate in version.declaration.rates
            for row in self._rows(rate, version.rates[rate.name.text])
        ]

    def undated(self) -> list[Row]:
        rates = filter(is_rate, self._program.definitions.values())
        return [row for rate in rates for row in self._rows(rate.declaration, rate.body)]

    def as_written(self, version: Version) -> list[Row]:
        """Of any version, in force on the day or not. Each row has its rate's label."""
        return [
            (phrases.label(self._program, rate.name.text), case, figure)
            for rate in version.declaration.rates
            for _, case, figure in self._rows(rate, None)
        ]

    def _rows(self, item: tree.Declaration, body: ir.Node | None) -> Iterator[Row]:
        assert isinstance(item, tree.Named)
        name, label = item.name.text, phrases.label(self._program, item.name.text)
        if label.lower().replace(" ", "_") != name.lower():
            label += f" ({name})"  # The sheet's formulas call it that.
        if isinstance(item, tree.RateTable) and item.file and len(item.rows) > _MOST_ROWS:
            keys = listed(by.text for by in item.by)
            yield label, f"each {keys}", f"{len(item.rows):,} figures in {item.file.text}"
            return
        for place, (case, formula) in enumerate(self._cases(item)):
            yield "" if place else label, case, self._figure(formula, body)

    def _cases(self, item: tree.Named) -> Iterator[tuple[str, tree.Node]]:
        text = self._program.text
        match item:
            case tree.RateTable():
                for row in item.rows:
                    yield phrases.keys(self._program, item, row), row.formula
            case tree.Steps():
                for step in item.rows:
                    case = f"{text(item.operand.span)} {step.word} {text(step.limit.span)}"
                    yield case, step.formula
            case tree.Input(binding=tree.Node() as formula) | tree.Value(formula=formula):
                yield "", formula

    def _figure(self, formula: tree.Node, body: ir.Node | None) -> str:
        written = phrases.cell(self._program, formula)
        if isinstance(formula, tree.Quantity | tree.Word | tree.Moment):
            return written.replace("_", ",") if isinstance(formula, tree.Quantity) else written
        if body is None:
            return written
        node = next((node for node in ir.walk(body) if node.span == formula.span), None)
        while node and isinstance(node.op, ops.Regrain):
            node = node.args[0]
        if not (node and node.type.steady and node.grain in (CONSTANT, DAY)):
            return written
        value = self._evaluator.value(node)
        cell = (self._day - self._evaluator.timeline.first).days if node.grain == DAY else 0
        if value.is_faulty(0, cell):
            return written
        figure = show_cell(value.cell(node.type, 0, cell), node.type, self._program.zone)
        return f"{written} = {figure}" + ("" if value.static else " (with default inputs)")


def is_rate(item: Definition) -> bool:
    """Tables, plain figures, and prices that the file itself works out without meter data."""
    declaration = item.declaration
    if item.role not in ("value", "parameter"):
        return False
    if item.role == "parameter" and plain_name(item.name) != item.name:
        return False  # A cell of a table with named rows, which is shown whole.
    if isinstance(declaration, tree.RateTable | tree.Steps):
        return True
    formula = getattr(declaration, "binding", None) or getattr(declaration, "formula", None)
    is_price = item.type.steady and item.type.unit.has_money
    return "." not in item.name and (isinstance(formula, tree.Quantity) or is_price)
