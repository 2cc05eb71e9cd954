"""Tells a rider that may begin and end from the rates that every bill needs."""

from __future__ import annotations

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.program import Program, Series


def lasting_series(program: Program) -> list[Series]:
    """Every series, but for one that each line resting on it first tests with `known`."""
    tested: list[Series] = []
    needed: list[Series] = []
    for line in program.lines:
        names = program.closure([line], through_lines=False)
        nodes = ir.walk(*(program.definitions[name].body for name in names))
        tests = ir.walk(*(n for n in nodes if isinstance(n.op, ops.Known)), through_names=True)
        own = program.series_of(node.op.name for node in tests if isinstance(node.op, ops.Name))
        tested += own
        needed += [series for series in program.series_of(names) if series not in own]
    return [series for series in program.series if series in needed or series not in tested]
