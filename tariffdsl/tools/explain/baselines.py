"""Finds an event's baselines, and the load that they are set against, from the formulas' shape.

A baseline is a power or energy per event hour that doesn't read the meter in that hour itself.
"""

from __future__ import annotations

from collections.abc import Iterator

from attrs import frozen

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import EVENT_HOUR
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Program
from tariffdsl.core.units import HOURS
from tariffdsl.tools.explain.terms import bare, source_text

_FINE = ("reading", "minutes", "event hour")


@frozen
class Baselines:
    """The last of `baselines` is the one that reductions are measured from."""

    load: tuple[str, Node]
    baselines: tuple[tuple[str, Node], ...]


def _same_hour(root: Node) -> Iterator[Node]:
    """What a value reads within its own hour, each before the things that it reads."""
    pending = [root]
    for node in pending:
        yield node
        if not isinstance(node.op, ops.On | ops.At | ops.Shift):
            pending += [p for p in node.operands if p.grain.span in _FINE and p not in pending]


def _reads_meter(root: Node) -> bool:
    return any(isinstance(node.op, ops.Input) and node.type.metered for node in _same_hour(root))


def _looks_back(root: Node) -> bool:
    return any(isinstance(node.op, ops.On) for node in _same_hour(root))


def _is_hourly_use(node: Node) -> bool:
    unit = node.type.unit
    return node.grain == EVENT_HOUR and (unit.is_metered or (unit * HOURS).is_metered)


def find_baselines(program: Program) -> Baselines | None:
    """From the first difference per event hour between the meter and something else."""
    bodies = [program.definitions[name].body for name in program.closure(program.lines)]
    hourly = [node for node in ir.walk(*bodies) if _is_hourly_use(node)]

    def labelled(node: Node) -> tuple[str, Node]:
        return source_text(program, node.span), node

    def drawn(root: Node) -> list[tuple[str, Node]]:
        """The named baselines on the way to this one."""
        names = [
            node
            for node in _same_hour(root)
            if isinstance(node.op, ops.Name) and node is not root and _is_hourly_use(node)
            if node.type.unit.agrees(root.type.unit) and _looks_back(node)
        ]
        return list(dict(map(labelled, [*names[::-1][:2], root])).items())

    for node in map(bare, hourly):
        if node.applies("-"):
            for baseline, load in (node.args, node.args[::-1]):
                is_metered = _reads_meter(load) and not _looks_back(load)
                if (
                    is_metered
                    and baseline.type.unit.agrees(load.type.unit)
                    and not _reads_meter(baseline)
                ):
                    return Baselines(labelled(bare(load)), tuple(drawn(baseline)))
    # With no such difference, as where each side is first added up, use the days' own series.
    for node in hourly:
        if isinstance(node.op, ops.Name) and not _reads_meter(node):
            for part in _same_hour(node):
                if isinstance(part.op, ops.On) and part.type.unit.agrees(node.type.unit):
                    return Baselines(labelled(bare(part.args[0])), tuple(drawn(node)))
    return None
