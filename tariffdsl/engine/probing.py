"""Finds which cells an operation reads, by working it again on operands that are flagged."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.engine import faults
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.operations import operate
from tariffdsl.engine.values import Value


class Probe(Evaluator):
    """One node of a finished evaluation. `values` gives its operands."""

    def __init__(self, evaluator: Evaluator, node: Node, values: Callable[[Node], Value]) -> None:
        vars(self).update(vars(evaluator))
        self._values = values
        self._operands: dict[Trail, Node] = {}
        self._trail = operate(self, node).trail

    def value(self, node: Node) -> Value:
        value = self._values(node)
        flags = value.trail.flags if value.trail else np.zeros((1, 1), np.uint8)
        probe = Trail(flags | faults.PROBE, self.size(node.grain))
        self._operands[probe] = node
        return Value(value.data, value.none, probe)

    def reads(self, cells: Ints) -> Iterator[tuple[Node, Ints, Ints]]:
        """Each operand, the places in `cells` that read it, and the cell that each one read."""
        for probe, places, read in faults.probed(self._trail, cells) if self._trail else ():
            yield self._operands[probe], places, read
