"""What the operations of the language work in: one job on its timeline."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.compiler.program import Program
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import Channel
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.words import listed
from tariffdsl.engine import faults
from tariffdsl.engine.axes import Axis
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.job import Job, Past
from tariffdsl.engine.timeline import Timeline
from tariffdsl.engine.values import Value


def cells_per_span(grain: Grain) -> int:
    """Cells run by span, then by period, then by place in a list."""
    return (len(grain.by.periods) if grain.by else 1) * (grain.width or 1)


class Context(ABC):
    program: Program
    job: Job
    timeline: Timeline

    @abstractmethod
    def value(self, node: Node) -> Value: ...

    @abstractmethod
    def line(self, line_id: str) -> Value:
        """Prices a line, and gives its amount for each bill."""

    @abstractmethod
    def balance(self, name: str) -> Value | None:
        """A balance's closing values, as far as they have been worked out."""

    @abstractmethod
    def pasts(self) -> tuple[Past, ...]: ...

    @abstractmethod
    def axis(self, grain: Grain) -> Axis: ...

    @abstractmethod
    def channel(self, name: str) -> Channel | None:
        """What was given for an input."""

    def marked(self, cells: Mask, grain: Grain, mark: Mark) -> Trail | None:
        """A note for every bill that these cells reach."""
        flag = self.timeline.flag(mark) if cells.any() else 0
        return faults.fault(cells, self.size(grain), None, flag)

    def named(self, name: str) -> Value:
        return self.value(self.program.definitions[name].node)

    def size(self, grain: Grain) -> int:
        return len(self.axis(grain)) * cells_per_span(grain)

    def fault(
        self,
        cells: Mask,
        node: Node,
        code: str,
        text: str,
        repair: str,
        flag: int = faults.BROKEN,
        grain: Grain | None = None,
    ) -> Trail | None:
        """A fault in cells of `grain`, or the node's. `{}` in `text` stands for its source."""
        grain = grain or node.grain
        axis, each, program = self.axis(grain), cells_per_span(grain), self.program

        def cause(found: Ints, account: int) -> list[Diagnostic]:
            message = text.replace("{}", f"`{program.text(node.span)}`")
            if grain.by:
                lanes = np.unique(found % each // (grain.width or 1))
                message += f", in {listed(f'`{grain.by.periods[lane]}`' for lane in lanes)}"
            return [Diagnostic(code, placed(axis, found // each, message), repair, node.span)]

        return faults.fault(np.atleast_2d(cells), len(axis) * each, cause, flag)


def placed(axis: Axis, spans: Ints, message: str) -> str:
    place = axis.describe(spans)
    return f"for {place}: {message}" if place else message
