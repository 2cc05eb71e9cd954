"""Decides how much of a series to list, and remembers what has been listed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.tools.explain.series import Series
from tariffdsl.tools.explain.steps import StepTable
from tariffdsl.tools.explain.terms import Term
from tariffdsl.tools.explain.trace import Tracer

_SAMPLE = 3
_COPIES = (ops.Regrain, ops.Need, ops.On, ops.At, ops.Recent, ops.Shift)


class Tables:
    """The tables of one working."""

    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer
        self._listed: dict[str, set[int]] = defaultdict(set)
        self._sample: list[tuple[int, int]] = []

    def mark(self, node: Node, cells: Ints) -> None:
        """Notes that these cells stand in a table, under the name that they are copies of."""
        if node.name:
            self._listed[node.name].update(cells.tolist())
        elif isinstance(node.op, _COPIES) or (
            isinstance(node.op, ops.Total) and self._copies(node)
        ):
            for read in self._tracer.reads(node, cells):
                if read.node is node.args[0]:
                    self.mark(read.node, read.cells)

    def _copies(self, total: Node) -> bool:
        return self._tracer.series(total).size == self._tracer.series(total.args[0]).size

    def has_listed(self, name: str, cells: Ints) -> bool:
        return len(cells) <= len(self._listed[name]) and self._listed[name] >= set(cells.tolist())

    def rows(self, series: Series, cells: Ints) -> tuple[Ints, str]:
        """The places in `cells` to list, and a caption if they are not all.

        Long series all show the same few times, so that those can be followed down.
        """
        if len(cells) <= series.most_rows:
            return np.arange(len(cells)), ""
        starts, ends = (
            edge[cells // series.each] for edge in (series.axis.starts, series.axis.ends)
        )
        meets = [(starts < end) & (ends > start) for start, end in self._sample]
        again = np.flatnonzero(np.any(meets, axis=0))
        if 0 < len(again) <= series.most_rows:
            return again, "for the times listed above"
        places = np.flatnonzero(series.truth[cells])
        caption = "those that are not zero"
        if len(places) > series.most_rows:
            sizes = np.abs(series.ranks(cells[places]) * 1)
            places = np.sort(places[np.argsort(-sizes, kind="stable")[:_SAMPLE]])
            caption = f"the largest {_SAMPLE}"
        if series.grain.is_time and not self._sample:
            self._sample = list(zip(starts[places].tolist(), ends[places].tolist(), strict=True))
        return places, caption

    def grid(
        self, name: str, series: Series, cells: Ints, terms: Sequence[Term]
    ) -> list[StepTable]:
        """A row for each cell, with the terms that made it. Empty if no row is worth listing."""
        places, caption = self.rows(series, cells)
        terms = [term for term in terms if (term.cells[places] >= 0).any()]
        for term in terms:
            self.mark(term.node, term.cells[places][term.cells[places] >= 0])
        columns = (series.heading, *(t.series.column(t.text) for t in terms), series.column(name))
        rows = tuple(
            (series.when(cell), *(term.figure(place) for term in terms), series.figure(cell))
            for place, cell in zip(places, cells[places], strict=True)
        )
        return [StepTable(columns, rows, caption)] if rows else []
