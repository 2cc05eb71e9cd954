"""Builds the working of a value or a line. Each name stands in it once, as high as it can."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from attrs import evolve

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import BILL, DAY
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Definition
from tariffdsl.core.clock import Ints
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import scaled
from tariffdsl.core.errors import Span
from tariffdsl.core.int_arrays import row
from tariffdsl.core.units import MONTHS
from tariffdsl.engine.pricing import PricedLine
from tariffdsl.engine.values import Value
from tariffdsl.syntax import clauses, tree
from tariffdsl.tools.explain import wording
from tariffdsl.tools.explain.decisions import Decisions
from tariffdsl.tools.explain.series import MOST_RUNS, Series, words_for
from tariffdsl.tools.explain.steps import Column, Step, StepTable
from tariffdsl.tools.explain.tables import Tables
from tariffdsl.tools.explain.terms import Term, bare, position, source_text, terms_of, with_values
from tariffdsl.tools.explain.trace import Read, Tracer, is_guard

_CALENDAR_ROLES = ("periods", "period", "season", "holidays")


class Derivation:
    """The steps under some cells. `bill` is the place of the bill that they are for, if any."""

    def __init__(self, tracer: Tracer, roots: Sequence[Read], bill: int | None = None) -> None:
        self._tracer, self._program, self._bill = tracer, tracer.program, bill
        self._found = tracer.follow(roots)
        self._tables = Tables(tracer)
        self._said: set[str] = set()
        self._below = self._placed([read.node for read in roots])

    def steps(self) -> list[Step]:
        return [self._step(name) for name in self._below[""]]

    # ---- The shape of the tree

    def _nodes(self, roots: Iterable[Node]) -> list[Node]:
        """The parts of a formula that were read, in the order in which they are written."""
        found = dict.fromkeys(root for root in roots if root in self._found)
        pending = list(found)
        for node in pending:
            parts = self._tracer.operands(node) if not node.name else []
            for part in parts[1:2] if isinstance(node.op, ops.Cases) and is_guard(node) else parts:
                if part in self._found and part not in found:
                    found[part] = None
                    pending.append(part)

        def order(node: Node) -> tuple[bool, tuple[int, int]]:
            implied = bool(node.name) and node is self._tracer.name(node.name)
            return implied, position(node.span)

        return sorted(pending, key=order)

    def _names(self, roots: Iterable[Node], skip_periods: bool = False) -> Iterator[str]:
        for node in self._nodes(roots):
            if node.name:
                item = self._program.definitions[node.name]
                if skip_periods and item.role == "period":
                    yield from self._names([item.body], skip_periods)
                else:
                    yield item.name

    def _placed(self, roots: Sequence[Node]) -> dict[str, list[str]]:
        """The names that stand under each name. The line's own stand under a blank."""
        below: dict[str, list[str]] = {}
        pending = [""]
        for name in pending:
            used = self._names(roots)
            if item := self._program.definitions.get(name):
                bodies = self._tracer.operands(self._tracer.name(name))
                used = self._names(bodies, item.role == "periods")
            below[name] = [each for each in dict.fromkeys(used) if each not in pending]
            pending += below[name]
        return below

    def _finished(self, step: Step, key: str) -> Step:
        """Adds the steps under this one. What a whole file cites or assumes is said only once."""
        item = self._program.definitions[step.name]
        is_own = step.versions or item.declaration.clause(clauses.Source)
        step.sources = [t for t in dict.fromkeys(step.sources) if is_own or t not in self._said]
        step.assumptions = [t for t in dict.fromkeys(step.assumptions) if t not in self._said]
        step.facts = list(dict.fromkeys(step.facts))
        self._said.update(step.assumptions, step.sources)
        step.steps = [self._step(name) for name in self._below[key]]
        return step

    # ---- The values that it rests on

    def _step(self, name: str) -> Step:
        tracer, item = self._tracer, self._program.definitions[name]
        cells, series = self._found[tracer.name(name)], tracer.series(tracer.name(name))
        step = Step(name, item.role)
        self._headline(step, series, cells)
        if item.role == "line":
            step.scope = ", ".join(filter(None, [step.scope, "another line"]))
            spans = []
        else:
            spans = wording.describe(tracer, self._found, item, step)
        if series.grain.width:
            self._tell_lists(step, item, series, cells)
        elif item.role != "table":
            self._tell_values(step, item, spans, cells)
        return self._finished(step, name)

    def _headline(self, step: Step, series: Series, cells: Ints) -> None:
        spans = np.unique(cells // (series.grain.width or 1))
        step.unit = series.column("").unit
        if series.grain.width:
            step.shown = _members(series, spans[0]) if len(spans) == 1 else ""
        elif series.is_uniform(cells) and step.role != "table":
            step.shown, step.value = series.shown(cells[0]), series.figure(cells[0])
        if series.type.steady and step.shown:
            return
        if len(spans) > 1:
            count = (
                f"{len(spans):,} {series.noun}s" if series.grain.width else series.count(len(spans))
            )
            step.scope = f"in each of {count}" if step.shown else count
        elif series.grain != BILL or cells[0] != self._bill:
            step.is_one_event = series.grain.span == "event"
            step.scope = ("event of " if step.is_one_event else "") + series.when(cells[0])

    def _tell_lists(self, step: Step, item: Definition, series: Series, cells: Ints) -> None:
        spans = np.unique(cells // series.grain.width)
        listed = self._tables.has_listed(item.name, cells)
        if not self._decide(step, [item.body], bare(item.body)) and not step.shown:
            rows = tuple(
                (series.when(span * series.grain.width), _members(series, span))
                for span in spans[: series.most_rows]
            )
            caption = f"the first {len(rows)}" if len(rows) < len(spans) else ""
            if not listed:
                step.grids.append(StepTable((series.heading, Column(item.name)), rows, caption))
        if listed:
            step.shown, step.scope, step.is_one_event = "", "as listed above", False

    def _tell_values(self, step: Step, item: Definition, spans: list[Span], cells: Ints) -> None:
        """Tells a value's cells in the shortest way that still shows where they came from.

        One cell gets its formula with the numbers put in; 720 get a summary and a few sample rows.
        """
        tracer, node = self._tracer, self._tracer.name(item.name)
        series, body = tracer.series(node), _unguarded(item.body)
        terms = []
        if item.role not in _CALENDAR_ROLES:
            roots = tracer.reads(node, cells)
            terms = terms_of(tracer, roots, len(cells), _limits(item.declaration))
            terms = [term for term in terms if term.node.span != item.declaration.span]
        self._put_in(step, spans, [term for term in terms if term.is_uniform], item.name)
        varying = [term for term in terms if not term.is_uniform and term.node is not body]
        if item.role == "rate" or isinstance(item.declaration, tree.RateTable):
            # Its rows and versions have said all that a table of its days could.
            step.scope = step.scope if step.shown or any(map(_is_put_in, varying)) else ""
            varying = varying if step.scope else []
            if not varying:
                self._decide(step, [item.body], body)
                return
        is_alias = isinstance(body.op, ops.Name | ops.Total) and len(terms) == 1
        varying = [] if is_alias else varying
        is_long, is_test = len(cells) > series.most_rows, series.type.kind == "yes/no"
        if is_test and not step.shown:
            has_runs = any(isinstance(part.op, ops.Run) for part in ir.walk(item.body))
            step.facts.append(series.answers(cells, MOST_RUNS if has_runs else None))
            step.scope = ""
        elif is_long and not step.shown and not self._repeats(body, cells):
            step.facts.append(series.summary(cells))
        if item.name in self._program.reach.kept:
            self._tell_origins(step, item.name, series, cells)
        if self._decide(step, [item.body], body) or item.role in _CALENDAR_ROLES:
            return
        if is_test:
            worth_listing = any(map(_is_put_in, varying)) and not (is_long or series.value.static)
        elif varying:
            worth_listing = True
        else:
            worth_listing = not step.shown and not is_long
            if worth_listing and self._tables.has_listed(item.name, cells):
                step.scope, worth_listing = f"{step.scope}, as listed above", False
        if worth_listing:
            step.grids += self._tables.grid(item.name, series, cells, varying)

    def _repeats(self, body: Node, cells: Ints) -> bool:
        """Whether a value is only another name, whose own step tells of the same cells."""
        return bool(body.name) and np.array_equal(
            cells, self._found.get(self._tracer.name(body.name), ())
        )

    def _tell_origins(self, step: Step, name: str, series: Series, cells: Ints) -> None:
        origins = np.array([self._tracer.origin(self._tracer.name(name), cell) for cell in cells])
        if any(origins):
            for origin in dict.fromkeys(origins.tolist()):
                words = f"from {origin}" if origin else "worked out in this run"
                step.facts.append(f"{words} for {series.times(cells[origins == origin], 12)}")

    def _put_in(self, step: Step, spans: Sequence[Span], terms: Sequence[Term], key: str) -> None:
        """Writes the formula again with its values. Conditions read better beside it."""
        numbers = [term for term in terms if _is_put_in(term)] if spans else []
        if numbers:
            worked = " priced at ".join(with_values(self._program, span, numbers) for span in spans)
            step.worked = worked if worked not in (step.shown, step.formula) else ""
            if step.worked and len(spans) == 1:
                # A table of steps writes `steps of` before its operand.
                lead = step.formula.removesuffix(source_text(self._program, spans[0]))
                step.worked = worked if lead == step.formula else lead + worked
        others = [
            f"{term.text} = {term.series.shown(term.read[0])}"
            for term in terms
            if term not in numbers and term.text not in self._below[key]
        ]
        if others:
            step.facts.insert(0, f"with {'; '.join(others)}")

    def _decide(self, step: Step, roots: Sequence[Node], body: Node) -> bool:
        """Whether the tables that this adds list the step's own values."""
        decisions = Decisions(self._tracer, self._tables, step, body)
        for node in self._nodes(roots):
            decisions.tell(node, self._found[node])
        return decisions.listed_root


class Working(Derivation):
    """`bill` is a place among the job's bills, and `items` are the line's rows to explain."""

    def __init__(self, tracer: Tracer, priced: PricedLine, bill: int, items: Ints) -> None:
        self._priced, self._items = priced, items
        line = priced.line
        self._cells = cells = np.flatnonzero(np.isin(priced.items.groups.owner, items))
        self._roots = [Read(line.quantity, np.arange(len(cells)), cells)]
        places = np.flatnonzero(tracer.series(line.quantity).present[cells])
        if line.price:
            self._roots.append(Read(line.price, places, cells[places]))
        periods = []
        if line.grain.by and not line.quantity.grain.by:
            periods.append(tracer.periods(line.grain.by, line.quantity.grain, cells))
        super().__init__(tracer, [*self._roots, *periods], bill + tracer.context.timeline.earlier)

    def root(self) -> Step:
        program, priced, line = self._program, self._priced, self._priced.line
        item = program.definitions[line.id]
        assert isinstance(item.declaration, tree.Line)
        written, places = item.declaration, CURRENCIES[program.currency][1]
        cents = sum(row(priced.amounts.array, 0, priced.items.groups.size)[self._items].tolist())
        step = Step(line.id, "line", unit=str(item.type.unit), value=scaled(cents, places))
        step.shown = words_for(Fraction(cents, 10**places), item.type.unit)
        spans = [part.span for part in (written.quantity, written.price) if part]
        step.formula = " priced at ".join(source_text(program, span) for span in spans)
        if when := written.clause(clauses.When):
            step.formula += f", when {source_text(program, when.condition.span)}"
        step.sources, step.assumptions = list(item.sources), list(item.assumptions)

        terms = terms_of(self._tracer, self._roots, len(self._cells))
        # An amount's one value over many cells is not what the line priced.
        single = [
            term
            for term in terms
            if term.is_uniform and (term.series.type.steady or (term.read == term.read[0]).all())
        ]
        if all(term in single for term in terms if _is_put_in(term)):
            self._put_in(step, spans, single, "")
        self._decide(step, [root.node for root in self._roots], item.body)
        self._tell_pricing(step)
        return self._finished(step, "")

    def _tell_pricing(self, step: Step) -> None:
        tracer, line, cells = self._tracer, self._priced.line, self._cells
        quantity = tracer.series(line.quantity)
        kept = cells[quantity.present[cells]]
        if not len(cells):
            step.facts.append(f"there is no {quantity.noun} to price in this bill")
        elif not len(kept):
            step.facts.append("it does not apply in this bill")
        elif len(kept) < len(cells) and not line.choices:
            step.facts.append(f"it applies in {len(kept):,} of {quantity.count(len(cells))}")
        for node in ir.walk(line.quantity):
            if isinstance(node.op, ops.Months) and node in self._found:
                months = tracer.series(node).total(self._found[node])
                if months != 1:
                    step.facts.append(f"these days count as {words_for(months, MONTHS)}")
        is_shared = any(
            isinstance(n.op, ops.DayShare) and n.op.within == BILL for n in ir.walk(line.quantity)
        )
        if is_shared and kept.size and (len(kept) < len(cells) or len(self._items) > 1):
            step.facts.append("prorated: each day bears an equal share of the quantity")
        if line.grain.span == "event" and len(kept) > 1 and quantity.grain == line.grain:
            if step.worked or (quantity.is_uniform(kept) and not self._below[""]):
                step.worked = (
                    f"{step.worked or step.formula}, for each of {quantity.count(len(kept))}"
                )
        elif line.grain.by and len(self._items) > 1 and step.worked and not is_shared:
            step.worked += f", in each of {len(self._items):,} rows"
        if not line.billed:
            step.facts.append("it is worked out, but not billed")
        money = self._program.definitions[line.id].type.unit
        least = Fraction(1, 10 ** CURRENCIES[self._program.currency][1])
        if line.step != least or line.rounding != "nearest":
            way = {"nearest": "", "even": ", halves to even"}.get(
                line.rounding, f", {line.rounding}"
            )
            step.facts.append(f"each row is rounded to {words_for(line.step, money)}{way}")
        if line.credit and len(kept):
            step.facts.append("a credit, so its sign is reversed")
        if line.price is None or len(kept) <= len(self._items):
            return
        price, owner = tracer.series(line.price), self._priced.items.groups.owner[kept]
        varies = not all(price.is_uniform(kept[owner == item]) for item in self._items)
        is_sparse = (
            len(kept) < len(cells) and np.count_nonzero(quantity.truth[kept]) <= quantity.most_rows
        )
        if varies or (is_sparse and quantity.grain.base != DAY):
            product = Value(quantity.value.data * price.value.data, quantity.value.none)
            amounts = Series(tracer.context, product, evolve(quantity.type, unit=money))
            terms = [
                Term("quantity", line.quantity, quantity, (), kept),
                Term("price", line.price, price, (), kept),
            ]
            if varies:
                step.facts.append(f"price: {price.summary(kept)}")
            step.grids += self._tables.grid("amount", amounts, kept, terms)


def _is_put_in(term: Term) -> bool:
    return term.series.type.kind in ("number", "date", "time") and bool(
        term.series.present[term.read].any()
    )


def _unguarded(node: Node) -> Node:
    node = bare(node)
    return _unguarded(node.args[1]) if isinstance(node.op, ops.Cases) and is_guard(node) else node


def _limits(declaration: tree.Declaration) -> list[Span]:
    rows = declaration.rows if isinstance(declaration, tree.Bands) else ()
    return [row.limit.span for row in rows if row.limit]


def _members(series: Series, span: int) -> str:
    cells = np.arange(series.grain.width) + span * series.grain.width
    joint = "; " if series.type.kind == "number" else ", "
    return joint.join(series.shown(cell) for cell in cells[series.present[cells]]) or "none"
