"""The checked form of a formula: every node knows its kind, unit and grain."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, Literal

from attrs import evolve, field

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import CONSTANT, Grain
from tariffdsl.core.errors import Diagnostic, Span
from tariffdsl.core.records import frozen
from tariffdsl.core.units import NUMBER, Unit

Kind = Literal["number", "yes/no", "choice", "date", "time", "none"]
Absence = Literal["", "filtered", "optional"]


@frozen
class Type:
    """
    steady:   it changes seldom (a dated rate, a season), so it may be used at a coarser grain.
              The engine refuses a span within which it does change.
    metered:  it adds up over any span, and has no grain of its own until it is used.
    absence:  cells may be `filtered` out by `where`, or an `optional` value may be none.
    in_full:  an amount that the file has cleared for use at a finer grain.
    any_unit: a bare zero.
    repeated: a level stands in it once for each finer span, so a sum or count would mislead.
    """

    kind: Kind = "number"
    unit: Unit = NUMBER
    choices: tuple[str, ...] = ()
    grain: Grain = CONSTANT
    steady: bool = True
    metered: bool = False
    absence: Absence = ""
    in_full: bool = False
    any_unit: bool = False
    repeated: bool = False

    @property
    def what(self) -> str:
        """Its kind or unit, for messages."""
        if self.kind == "number":
            return str(self.unit) or "a plain number"
        return {"yes/no": "yes or no", "none": "none"}.get(self.kind, f"a {self.kind}")

    @property
    def is_amount(self) -> bool:
        return self.kind == "number" and self.unit.is_amount and not (self.steady or self.in_full)


@frozen
class Mark:
    """A note for every bill that some cells reach. `warning` is what `check` says of it."""

    text: str
    incomplete: bool = False
    warning: Diagnostic | None = field(default=None, eq=False)


@frozen(eq=False)
class Node:
    """`marks` go on the cells that `where` keeps, and `marks_all` on every cell.

    A `stated` node has the grain that the file wrote for it.
    """

    op: ops.Op
    type: Type
    span: Span = field(repr=False)
    args: tuple[Node, ...] = ()
    body: Node | None = field(default=None, repr=False)
    marks: tuple[Mark, ...] = ()
    marks_all: tuple[Mark, ...] = ()
    stated: bool = False

    @property
    def grain(self) -> Grain:
        return self.type.grain

    @property
    def name(self) -> str:
        """The name that this node stands for, or blank."""
        return self.op.name if isinstance(self.op, ops.Name) else ""

    @property
    def operands(self) -> tuple[Node, ...]:
        """Its args, or the formula of the name that it stands for."""
        return (self.body,) if self.body else self.args

    @property
    def number(self) -> Fraction | None:
        """The number that it is, if it is written as one."""
        value = self.op.value if isinstance(self.op, ops.Constant) else None
        return value if isinstance(value, Fraction) else None

    def applies(self, *names: str) -> bool:
        return isinstance(self.op, ops.Apply) and self.op.name in names

    def ambiguous(self, message: str, repair: str, span: Span | None = None) -> Node:
        """The same value, with a warning, and a note that holds back each bill that it reaches."""
        warning = Diagnostic("ambiguous", message, repair, span or self.span, severity="warning")
        mark = Mark(f"The tariff is ambiguous: {message}. To settle it, {repair}.", True, warning)
        return evolve(self, marks_all=(*self.marks_all, mark))

    @property
    def in_full(self) -> Node:
        """The same value, cleared for use in each span of a finer grain."""
        return self.typed(in_full=True) if self.type.is_amount else self

    def typed(self, **changes: Any) -> Node:
        if all(getattr(self.type, name) == value for name, value in changes.items()):
            return self
        return evolve(self, type=evolve(self.type, **changes))


def constant(value: Fraction | int, span: Span, unit: Unit = NUMBER) -> Node:
    return Node(ops.Constant(Fraction(value)), Type(unit=unit), span)


def truth(value: bool, span: Span) -> Node:
    return Node(ops.Constant(value), Type("yes/no"), span)


def nothing(span: Span, filtered: bool = False) -> Node:
    return Node(
        ops.Constant(None), Type("none", absence="filtered" if filtered else "optional"), span
    )


def holds_balance(node: Node) -> bool:
    """Whether it rests on a bank by period, which keeps its amount while a period is away."""
    return bool(node.grain.by) and any(
        isinstance(part.op, ops.Carried) and part.grain.by and part.type.unit.is_amount
        for part in walk(node, through_names=True)
    )


def walk(*roots: Node, through_names: bool = False, into_lines: bool = True) -> Iterator[Node]:
    """Each node once."""
    seen, pending = set(), list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if into_lines or not isinstance(node.op, ops.Line):
                pending += reversed(node.operands if through_names else node.args)
