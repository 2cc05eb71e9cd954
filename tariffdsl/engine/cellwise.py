"""Operations that work cell by cell: arithmetic, comparisons and choices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import datetime
from fractions import Fraction

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.builtins import BUILTINS
from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.ops import Message
from tariffdsl.core import limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import Cell
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.operands import Operands
from tariffdsl.core.words import listed
from tariffdsl.engine import calendar, faults
from tariffdsl.engine.axes import Axis
from tariffdsl.engine.context import Context, cells_per_span, placed
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.values import EVERYWHERE, Value, any_of, of_cells, of_mask, show_cell


def constant(context: Context, node: Node, cell: Cell) -> Value:
    if isinstance(cell, datetime):
        cell = calendar.instant_of(cell, context.program.zone, node.span)
    if isinstance(cell, Fraction):
        return Value(Exact.of(cell))
    return of_cells([[cell]], node.type)


def apply(context: Context, node: Node, name: str) -> Value:
    operands = [context.value(arg) for arg in node.args]
    trails = [operand.trail for operand in operands]
    for leaves_out, operand in enumerate(operands):
        # What one factor leaves out needs nothing of the other.
        if operand.none is not None and any(trails):
            needed = ~operand.none | faults.flagged(operand.trail)
            trails = [
                t if n == leaves_out else faults.only(t, needed) for n, t in enumerate(trails)
            ]
    none = any_of(*(operand.none for operand in operands))
    result = Value(operands[0].data, none, faults.merged(*trails))

    def refuse(cells: Mask, text: str, repair: str) -> None:
        if cells.any():
            trail = context.fault(cells & result.usable, node, "arithmetic", text, repair)
            result.trail = faults.merged(result.trail, trail)

    work = BUILTINS[name].work
    assert work, f"`{name}` is checked as cell by cell, but has no work"
    data = result.data = work(
        Operands([each.data for each in operands], context.timeline.zone, refuse)
    )
    sizes = (
        data.top.bound,
        data.bottom.bound if data.bottom else 0,
        *data.scale.as_integer_ratio(),
    )
    if max(sizes).bit_length() > limits.RESULT_BITS:
        refuse(EVERYWHERE, "{} has grown past the limit on the size of numbers", "round it")
        result.data = Exact.of(0)
    return result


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
                value = Value(value.data, EVERYWHERE, value.trail)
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
    return isinstance(node.op, ops.Fail) or (
        isinstance(node.op, ops.Regrain | ops.Total) and _is_failure(node.args[0])
    )


def otherwise(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    if value.none is None:
        return value
    absent = value.none & ~faults.flagged(value.trail)
    fallback = [(absent, context.value(node.args[1]))] if absent.any() else []
    # Where it is absent, the fallback rests on whatever made it so.
    return chosen([(~absent, Value(value.data)), *fallback], value.trail)


def lookup(context: Context, node: Node, table: ops.Lookup) -> Value:
    place = context.value(node.args[0])
    figures = context.timeline.keep(table, lambda: of_cells([table.figures], node.type))
    index = np.clip(place.data.steps(Fraction(1)).array, 0, len(table.figures) - 1)
    return figures.take(index.astype(np.int64)).with_faults(place.trail)


def mended(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    faulty = faults.flagged(value.trail)
    return (
        chosen([(~faulty, value), (faulty, context.value(node.args[1]))]) if faulty.any() else value
    )


def is_none(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    return of_mask(~EVERYWHERE if value.none is None else value.none, value.trail)


def need(context: Context, node: Node) -> Value:
    value = context.value(node.args[0])
    if value.none is None:
        return value
    cells, source = value.none & ~faults.flagged(value.trail), node.args[0]
    repair = "have the tariff say what applies then, with `... otherwise 0` or `when`"
    if source.name and context.program.definitions[source.name].role == "input":
        repair = f"give `{source.name}` a value"
    trail = context.fault(cells, node, "no-value", "{} is none, where a value is needed", repair)
    return Value(value.data, None, faults.merged(value.trail, trail))


def known(context: Context, node: Node) -> Value:
    trail = context.value(node.args[0]).trail
    beyond = faults.flagged(trail, faults.BEYOND)
    # Whether a cell off the timeline is known can't be said until the timeline is longer.
    trail = faults.cleared(faults.forgiven(trail, beyond), faults.BROKEN)
    return of_mask(~beyond, trail)


def wording(
    context: Context, message: Message, shown: Sequence[Node], grain: Grain
) -> Callable[[int, int], str]:
    """A message of the file's own, with its values for one account and one cell of `grain`."""
    values, zone = [(context.value(node), node) for node in shown], context.program.zone

    def text(account: int, cell: int) -> str:
        words = message.text
        for value, node in values:
            found = (
                "unknown"
                if value.is_faulty(account, own)
                else show_cell(value.cell(node.type, account, own), node.type, zone)
                for own in _cells_met(context, node.grain, grain, cell)
            )
            words = words.replace("{}", listed(dict.fromkeys(found)) or "none", 1)
        return words

    return text


def _cells_met(context: Context, own: Grain, grain: Grain, cell: int) -> range:
    """The cells of a shown value that lie in one cell of its message."""
    if own == grain:
        return range(cell, cell + 1)
    if not (own.is_time and grain.is_time):
        return range(context.size(own))
    overlap = context.timeline.overlap(context.axis(grain), context.axis(own))
    first, count = (each[cell // cells_per_span(grain)] for each in (overlap.first, overlap.count))
    return range(first * cells_per_span(own), (first + count) * cells_per_span(own))


def told_apart(axis: Axis, cells: Ints) -> list[Ints]:
    """Events and rows are each told of alone; stretches of time, together."""
    return list(cells[:, None]) if axis.names else [cells]


def fail(context: Context, node: Node, message: Message) -> Value:
    axis, each = context.axis(node.grain), cells_per_span(node.grain)
    text = wording(context, message, node.args, node.grain)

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
