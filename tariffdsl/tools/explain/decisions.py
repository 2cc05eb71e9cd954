"""The data that decided a value: when a peak fell, which days were chosen, which bills counted."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from tariffdsl.compiler import ops
from tariffdsl.compiler.grains import BILL, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.core.clock import Ints
from tariffdsl.engine.aggregates import membership
from tariffdsl.engine.context import cells_per_span
from tariffdsl.tools.explain.series import FEW_STRETCHES, MOST_RUNS, Series
from tariffdsl.tools.explain.steps import Column, Figure, Step, StepTable
from tariffdsl.tools.explain.tables import Tables
from tariffdsl.tools.explain.terms import bare, is_written, source_text, terms_of
from tariffdsl.tools.explain.trace import Read, Tracer, peak_of

_MOST_CANDIDATES, _ACROSS = 40, 5
_LISTS = ops.Top | ops.On | ops.Recent | ops.Regrain | ops.Need | ops.Name
_OWN_RUN = "this run"


class Decisions:
    """Adds to a step what the calls in its formula found. `root` is the formula's own node."""

    def __init__(self, tracer: Tracer, tables: Tables, step: Step, root: Node) -> None:
        self._tracer, self._tables, self._step, self._root = tracer, tables, step, root
        self.listed_root = False

    def tell(self, node: Node, cells: Ints) -> None:
        if not is_written(node, self._tracer.program):
            return
        cells = (
            cells[[not self._tracer.origin(node, cell) for cell in cells]]
            if node in self._tracer.program.reach.kept
            else cells
        )
        match node.op:
            case _ if not len(cells):
                pass
            case ops.Aggregate(function) if node.args[0].grain.width:
                self._list(node, cells, function)
            case ops.Aggregate() | ops.SoFar() if peak_of(node):
                self._peak(node, cells)
            case ops.Aggregate():
                self._gathering(node, cells)
            case ops.Top(contest=grain):
                self._contests(node, cells, grain)
            case ops.Carried(name):
                self._balance(node, cells, name)
            case ops.Shift(step) if node.grain.base == BILL:
                for cell in cells[: self._tracer.series(node).most_rows]:
                    self._earlier(
                        node, cell, bare(node.args[0]), cell + step * cells_per_span(node.grain)
                    )
            case ops.Run() | ops.Unfinished() | ops.Known() if node is not self._root:
                # A condition's own step says when it held.
                most = 0 if self._root.type.kind == "yes/no" else MOST_RUNS
                words = self._tracer.series(node).answers(cells, most)
                if len(cells) > 1 and not any(fact.endswith(words) for fact in self._step.facts):
                    self._say(node, words)

    def _text(self, node: Node) -> str:
        is_root = node is self._root
        return self._step.name if is_root else source_text(self._tracer.program, node.span)

    def _say(self, node: Node, words: str) -> None:
        self._step.facts.append(words if node is self._root else f"{self._text(node)}: {words}")

    def _add(self, node: Node, grid: StepTable) -> None:
        self._step.grids.append(grid)
        self.listed_root |= node is self._root

    def _peak(self, node: Node, cells: Ints) -> None:
        tracer, function = self._tracer, peak_of(node)
        series, source = tracer.series(node), tracer.series(node.args[0])
        places, caption = self._tables.rows(series, cells)
        rows: list[tuple[Figure, ...]] = []
        for cell in cells[places]:
            one = np.array([cell])
            rivals = tracer.members(node, one)
            equal = tracer.equals(node, one, rivals).cells if series.present[cell] else one[:0]
            self._tables.mark(node.args[0], equal[: int(len(cells) > 1)])
            when = source.when(equal[0]) if len(equal) else ""
            ties = f" and {len(equal) - 1:,} later" if len(equal) > 1 else ""
            rows.append((series.when(cell), when + ties, series.figure(cell)))
            if len(cells) == 1 and not when:
                self._say(node, "none, as there is no value to choose from")
            elif len(cells) == 1:
                among = source.count(np.count_nonzero(source.present[rivals.cells]))
                among = "so far" if isinstance(node.op, ops.SoFar) else f"of {among}"
                peak = f"{series.shown(cell)}, {source.at(equal[0])}"
                again = f"; {len(equal) - 1:,} later equalled it" if len(equal) > 1 else ""
                self._say(node, f"the {function} {among} was {peak}{again}")
        if len(cells) > 1 and rows:
            columns = (series.heading, Column(f"{function} at"), series.column(self._text(node)))
            self._add(node, StepTable(columns, tuple(rows), caption))

    def _gathering(self, node: Node, cells: Ints) -> None:
        tracer, inner = self._tracer, node.args[0]
        series, source = tracer.series(node), tracer.series(inner)
        members = tracer.members(node, cells).cells
        kept = np.count_nonzero(source.present[members])
        if len(cells) == 1 and inner.type.kind == "yes/no" and not bare(inner).name:
            self._say(node, source.answers(members, FEW_STRETCHES))
        elif len(cells) == 1 and inner.type.kind != "yes/no":
            among = (f"{kept:,} of " if kept < len(members) else "") + source.count(len(members))
            value = "" if node is self._root else f"{series.shown(cells[0])}, "
            self._say(node, f"{value}over {among}")
        if isinstance(bare(inner).op, ops.Apply) and inner.type.kind == "number" and len(members):
            terms = terms_of(tracer, [Read(inner, np.arange(len(members)), members)], len(members))
            changes = [
                term for term in terms if not _same_values(term.series, term.cells, source, members)
            ]
            if changes:
                self._step.grids += self._tables.grid(self._text(inner), source, members, terms)

    def _place(self, node: Node, cell: int) -> tuple[Node, str, str]:
        """For a member of a list: what it was taken from, for when, and where that was given."""
        tracer, cells = self._tracer, np.array([cell])
        while node.grain.width and isinstance(node.op, _LISTS):
            if isinstance(node.op, ops.Top):
                node = node.args[0]
                continue
            reads = [read for read in tracer.reads(node, cells) if read.node is node.operands[0]]
            if not reads:
                break
            node, cells = reads[0].node, reads[0].cells[:1]
        if node.grain.width:
            return node, f"number {cells[0] % node.grain.width + 1}", ""
        origin = ""
        if (node.name or node) in tracer.program.reach.kept:
            origin = tracer.origin(node, cells[0]) or _OWN_RUN
        return node, tracer.series(node).when(cells[0]), origin

    def _list(self, node: Node, cells: Ints, function: str) -> None:
        """An average or the like of a list, such as one hour's load on each of the chosen days."""
        tracer, inner = self._tracer, node.args[0]
        if isinstance(bare(inner).op, ops.Top) or inner.type.kind != "number":
            return
        series, source = tracer.series(node), tracer.series(inner)
        places, caption = self._tables.rows(series, cells)
        lists = {}
        for cell in cells[places].tolist():
            members = np.arange(inner.grain.width) + cell * inner.grain.width
            lists[cell] = members[source.present[members]]
            self._tables.mark(inner, lists[cell])
        caption = ", ".join(filter(None, [source_text(tracer.program, inner.span), caption]))
        by_hour = node.grain.span == "event hour" and isinstance(bare(inner).op, ops.On)

        def labels(cell: int) -> list[str]:
            found = [self._place(inner, member)[1:] for member in lists[cell]]
            return [
                when[:10] if by_hour else f"{when} ({origin})" if origin else when
                for when, origin in found
            ]

        if len(lists) > 1 and not by_hour:
            rows = tuple(
                (series.when(cell), "; ".join(map(source.shown, members)), series.figure(cell))
                for cell, members in lists.items()
            )
            columns = (series.heading, Column("values"), series.column(function))
            self._add(node, StepTable(columns, rows, caption))
            return
        # As a filed sheet lays a baseline out: the days down the side and the hours across.
        events = [
            list(run) for _, run in groupby(lists, lambda c: (series.when(c)[:10], labels(c)))
        ]
        for own in (
            hours[n : n + _ACROSS] for hours in events for n in range(0, len(hours), _ACROSS)
        ):
            day, names = series.when(own[0])[:10], labels(own[0])
            heads = [series.when(cell)[11:] if by_hour else "value" for cell in own]
            body = [
                (name, *(source.figure(lists[cell][place]) for cell in own))
                for place, name in enumerate(names)
            ]
            body.append((function, *map(series.figure, own)))
            columns_across = (Column(""), *map(source.column, heads))
            title = f"for the event of {day}" if by_hour and len(events) > 1 else caption
            self._add(node, StepTable(columns_across, tuple(body), title))

    def _contests(self, node: Node, cells: Ints, grain: Grain) -> None:
        tracer, (values, keys) = self._tracer, node.args
        series, scores, entries = tracer.series(node), tracer.series(keys), tracer.series(values)
        contests = membership(tracer.context, node.grain, grain).groups.owner  # -1 if in none.
        held = np.setdiff1d(contests[cells], [-1])
        for contest in held[: series.most_rows]:
            own = np.flatnonzero((contests == contest) & scores.present & entries.present)
            words = f"{np.count_nonzero(series.present[own])} chosen of {len(own):,}"
            if len(own) > _MOST_CANDIDATES:
                own = own[series.present[own]][:_MOST_CANDIDATES]
            if node.grain.width and len(held) > 1:
                words = f"for {series.when(contest * node.grain.width)}, {words}"
            self._tables.mark(keys, own)
            self._tables.mark(values, own)
            if len(own):
                self._add(node, self._contest(node, own, words))
        if len(held) > series.most_rows:
            self._say(node, f"the first {series.most_rows} of {len(held):,} choices are listed")

    def _contest(self, node: Node, rivals: Ints, caption: str) -> StepTable:
        tracer, (values, keys) = self._tracer, node.args
        series, scores, entries = tracer.series(node), tracer.series(keys), tracer.series(values)
        drawn = [self._place(keys, cell) for cell in rivals]
        source = drawn[0][0]
        table: dict[Column, list[Figure]] = {}
        if values.type.kind == "date" and values.span != keys.span:
            table[Column("day")] = [entries.figure(cell) for cell in rivals]
        else:
            table[tracer.series(source).heading] = [when for _, when, _ in drawn]
            if values.span != keys.span:
                column = entries.column(source_text(tracer.program, values.span))
                table[column] = [entries.figure(cell) for cell in rivals]
        column = scores.column(source_text(tracer.program, source.span))
        table[column] = [scores.figure(cell) for cell in rivals]
        if any(origin for _, _, origin in drawn):
            table[Column("from")] = [origin for _, _, origin in drawn]
        table[Column("")] = ["chosen" if series.present[cell] else "" for cell in rivals]
        if node is not self._root:
            caption = f"{self._text(node)}: {caption}"
        return StepTable(tuple(table), tuple(zip(*table.values(), strict=True)), caption)

    def _balance(self, node: Node, cells: Ints, name: str) -> None:
        series = self._tracer.series(node)
        for cell, opens in zip(cells, self._tracer.opens(node, cells), strict=True):
            if opens:
                self._say(node, f"{series.shown(cell)}, the opening value")
            else:
                self._earlier(node, cell, self._tracer.name(name), cell - series.each)

    def _earlier(self, node: Node, cell: int, source: Node, bill: int) -> None:
        series = self._tracer.series(node)
        origin = self._tracer.origin(source, bill)
        words = f"{series.shown(cell)}, of the bill for {series.when(bill)}"
        self._say(node, f"{words}, from {origin or _OWN_RUN}")


def _same_values(one: Series, own: Ints, other: Series, cells: Ints) -> bool:
    mine, theirs = one.value.data.take(own[None]), other.value.data.take(cells[None])
    return bool((own >= 0).all() and mine.compare(theirs, np.equal).all())
