"""The record of a built-in: how it is written, checked, worked out and described."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from tariffdsl.compiler import operators
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.core.errors import Span
from tariffdsl.core.records import frozen

if TYPE_CHECKING:
    from tariffdsl.core.exact import Exact
    from tariffdsl.core.operands import Operands

SAMPLE = """a bill for July 1 to 3, 2025, and a value `daily` that is 10 kWh, 30 kWh and 20 kWh on \
those days, with no data before or after them"""
"""What the examples are worked on."""


class Use(NamedTuple):
    """A built-in where it stands in a formula, with its checked operands."""

    name: str
    args: Sequence[Node]
    here: FormulaContext
    span: Span

    def cell_by_cell(self, result: Type) -> Node:
        return operators.apply(self.name, self.args, result, self.here, self.span)


@frozen
class Builtin:
    """The manual prints `form`, `meaning`, `example` and `result`, and a test works the example.

    `check` types a use of it. If that is `cell_by_cell`, then `work` gives the numbers. One that
    `combines` spans takes its operand at its own grain. `twin` is one that it is mistaken for.
    """

    name: str
    form: str
    meaning: str
    example: str
    result: str
    check: Callable[[Use], Node]
    work: Callable[[Operands], Exact] | None = None
    arity: range = range(1, 2)
    combines: bool = False
    twin: str = ""


def of_one(check: Callable[[Node, FormulaContext, Span], Node]) -> Callable[[Use], Node]:
    return lambda use: check(use.args[0], use.here, use.span)


def of_two(check: Callable[[Node, Node, FormulaContext, Span], Node]) -> Callable[[Use], Node]:
    return lambda use: check(use.args[0], use.args[1], use.here, use.span)
