"""The terms of a formula: the names and calls in it whose values an analyst would write down."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from tariffdsl.compiler import ops
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Program
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Span
from tariffdsl.core.row_names import plain_name
from tariffdsl.tools.explain.series import Series
from tariffdsl.tools.explain.steps import Figure
from tariffdsl.tools.explain.trace import Read, Tracer

_OPEN = ops.CellByCell | ops.Mended | ops.Once | ops.Overall | ops.Occurring
_SILENT = (
    ops.Constant
    | ops.Fail
    | ops.Days
    | ops.Hours
    | ops.InForce
    | ops.Period
    | ops.Input
    | ops.Column
    | ops.DayShare
)
_LENGTH_AS_WRITTEN = re.compile(r"(days|hours|months) in [\w. ]+")


@frozen(eq=False)
class Term:
    """`cells` has one entry for each cell of the formula: the one that it read, or -1."""

    text: str
    node: Node
    series: Series
    spans: tuple[Span, ...]
    cells: Ints

    @property
    def read(self) -> Ints:
        return self.cells[self.cells >= 0]

    @property
    def is_uniform(self) -> bool:
        return self.series.is_uniform(self.read)

    def figure(self, place: int) -> Figure:
        return self.series.figure(self.cells[place]) if self.cells[place] >= 0 else ""


def is_written(node: Node, program: Program) -> bool:
    """The compiler adds lengths of time, which borrow the span of what they convert."""
    if node.name and node is not program.definitions[node.name].node:
        # So do the names in a sum that the compiler wrote, such as a used file's total.
        return plain_name(node.name).endswith(plain_name(program.text(node.span)))
    borrows = isinstance(node.op, ops.Aggregate) and node.args[0].span == node.span
    if borrows or isinstance(node.op, ops.Length | ops.Months):
        return bool(_LENGTH_AS_WRITTEN.fullmatch(program.text(node.span)))
    return True


def bare(node: Node) -> Node:
    """Without the changes of grain and the checks that the compiler put round it."""
    while isinstance(node.op, ops.Regrain | ops.Need | ops.Once | ops.Overall | ops.Mended):
        node = node.args[0]
    return node


def source_text(program: Program, span: Span) -> str:
    """With any bracket that the span cuts off put back."""
    text = program.text(span)
    depths = np.cumsum([0, *((char == "(") - (char == ")") for char in text)])
    return "(" * -int(depths.min()) + text + ")" * int(depths[-1] - depths.min())


def _leaves(tracer: Tracer, read: Read, unbroken: frozenset[Span]) -> Iterator[Read]:
    node, places, cells = read
    inner = node.args[0] if node.args else node
    if not len(cells) or isinstance(node.op, _SILENT):
        return
    if isinstance(node.op, ops.Total) and inner.applies("+", "-"):
        # The total of a difference is the difference of the totals.
        for arg in inner.args:
            kind = evolve(node.type, unit=arg.type.unit)
            yield Read(evolve(node, type=kind, span=arg.span, args=(arg,)), places, cells)
    elif (
        not isinstance(node.op, _OPEN)
        or isinstance(node.op, ops.Known)
        or (node.span in unbroken and isinstance(node.op, ops.Apply))
    ):
        if is_written(node, tracer.program):
            yield read
    else:
        for part in tracer.reads(node, cells):
            if part.node in node.args:
                # Where a cell meets several of a level, they are all the same.
                own, first = np.unique(part.places, return_index=True)
                yield from _leaves(
                    tracer, Read(part.node, places[own], part.cells[first]), unbroken
                )


def terms_of(
    tracer: Tracer, roots: Iterable[Read], count: int, unbroken: Iterable[Span] = ()
) -> list[Term]:
    """The terms of formulas over `count` cells. Arithmetic at the `unbroken` spans is one term."""
    found: dict[str, Term] = {}
    leaves = [leaf for root in roots for leaf in _leaves(tracer, root, frozenset(unbroken))]
    for node, places, cells in sorted(leaves, key=lambda leaf: position(leaf.node.span)):
        # Over the rows of a table, one written name stands for each row's copy in turn.
        text = node.name if "[" in node.name else source_text(tracer.program, node.span)
        term = found.get(text) or Term(text, node, tracer.series(node), (), np.full(count, -1))
        if term.node.grain == node.grain:
            term.cells[places] = cells
            found[text] = evolve(term, spans=(*term.spans, node.span))
    return list(found.values())


def position(span: Span) -> tuple[int, int]:
    return span.line, span.column


def with_values(program: Program, formula: Span, terms: Sequence[Term]) -> str:
    """The formula with each term's value in its place. Each term must have only one."""
    values: dict[Span, list[str]] = {}
    for term in terms:
        for span in dict.fromkeys(term.spans):
            values.setdefault(span, []).append(term.series.shown(term.read[0]))
    lines = program.files[formula.file].split("\n")
    starts = np.cumsum([0, *(len(line) + 1 for line in lines)]).tolist()
    source = "\n".join(lines)

    def offsets(span: Span) -> tuple[int, int]:
        first, last = starts[span.line - 1], starts[span.end_line - 1]
        return first + span.column - 1, last + span.end_column - 1

    (done, end), text = offsets(formula), ""
    for span in sorted(values, key=position):
        start, stop = offsets(span)
        if span.file == formula.file and done <= start and stop <= end:
            text, value = text + source[done:start], "; ".join(values[span])
            value = f"[{value}]" if len(values[span]) > 1 else value
            doubles_a_sign = value.startswith("-") and text.rstrip().endswith(tuple("+-*/"))
            needs_brackets = doubles_a_sign or source[stop:end].lstrip().startswith("^")
            text, done = text + (f"({value})" if needs_brackets else value), stop
    return " ".join(re.sub(r"#.*", "", text + source[done:end]).split())
