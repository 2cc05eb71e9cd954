"""What a definition says, in the file's words: its formula, or the rows that applied."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from pathlib import PurePath

import numpy as np

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Span
from tariffdsl.syntax import clauses, tree
from tariffdsl.tools import phrases
from tariffdsl.tools.explain.steps import Step
from tariffdsl.tools.explain.terms import source_text
from tariffdsl.tools.explain.trace import Tracer


def describe(
    tracer: Tracer, found: Mapping[Node, Ints], item: Definition, step: Step
) -> list[Span]:
    """Fills in the step's formula and origins, and gives the spans that values can be put into."""
    program, declaration = tracer.program, item.declaration
    read = {node.span for node in ir.walk(item.body) if node in found}
    step.sources += item.sources
    step.assumptions += item.assumptions
    match declaration:
        case tree.Version():
            return _versions(program, item, found, read, step)
        case tree.Input(binding=None) | tree.Table():
            step.facts += filter(None, [item.description, *_given(tracer, found, item)])
            if program.kind == "workpaper" and item.name in tracer.context.job.channels:
                # A what-if doesn't come from the filing, so it isn't credited to it.
                step.sources = step.sources if item.type.grain.is_time else []
        case tree.Periods():
            cells, series = found[tracer.name(item.name)], tracer.series(tracer.name(item.name))
            names = {item.name}
            if item.role == "periods":
                names = {
                    series.shown(cell) for cell in cells[np.unique(series.ranks(cells), True)[1]]
                }
            for row in declaration.rows:
                if row.name.text in names:
                    words = phrases.period_row(program, row)
                    is_set = item.role == "periods"
                    step.facts.append(f"{row.name.text}: {words}" if is_set else words)
        case tree.Season():
            step.formula = program.text(declaration.dates.span)
        case tree.Holidays():
            rules = [program.text(row.span) for row in declaration.rows]
            step.formula = "; ".join(rules).replace('"', "")
        case tree.Bands():
            step.formula = _band(program, declaration, item.name)
        case _:
            if program.kind == "workpaper" and item.description:
                step.facts.append(item.description)
            return _formula(program, declaration, read, step)
    return []


def _formula(
    program: Program, item: tree.Declaration, read: Collection[Span], step: Step
) -> list[Span]:
    if isinstance(item, tree.RateTable):
        step.formula = f"table by {', '.join(by.text for by in item.by)}"
        if item.file:
            step.formula += f" in {item.file.text}"
        for row in item.rows:
            if row.formula.span in read:
                keys = ", ".join(program.text(key.span) for own in row.keys for key in own)
                step.facts.append(f"row {keys}: {phrases.cell(program, row.formula)}")
        return []
    if isinstance(item, tree.Steps):
        kind, word = ("curve", "point") if item.interpolates else ("steps", "row")
        step.formula = f"{kind} of {source_text(program, item.operand.span)}"
        rows = [each for each in item.rows if each.formula.span in read]
        step.facts += [f"{word}: {program.text(each.span)}" for each in rows]
        return [item.operand.span]
    assert isinstance(item, tree.Value | tree.Input)
    formula = item.formula if isinstance(item, tree.Value) else item.binding
    assert formula
    step.formula = source_text(program, formula.span)
    return [formula.span]


def _versions(
    program: Program, item: Definition, found: Collection[Node], read: Collection[Span], step: Step
) -> list[Span]:
    (series,) = program.series_of([item.name])
    used = [version for version in series if version.rates[item.name] in found]
    spans: list[Span] = []
    step.sources.clear()
    for version in used:
        block, own = version.declaration, Step(item.name, item.role)
        step.versions.append(version)
        step.sources += block.cited(item.name, clauses.Source) or item.sources
        step.assumptions += block.cited(item.name, clauses.Assumed)
        spans = _formula(program, block.rate(item.name), read, own)
        if len(used) == 1:
            step.formula, step.facts = own.formula, own.facts
        else:
            step.facts += [f"from {version.first}, {fact}" for fact in own.facts or [own.formula]]
    return spans if len(used) == 1 else []


def _band(program: Program, bands: tree.Bands, name: str) -> str:
    place = [row.name.text for row in bands.rows].index(name)
    low, high = bands.rows[place - 1].limit if place else None, bands.rows[place].limit
    edges = [
        f"{word} {source_text(program, limit.span)}"
        for word, limit in (("above", low), ("up to", high))
        if limit
    ]
    return f"the part of {source_text(program, bands.operand.span)} {' and '.join(edges)} in size"


def _given(tracer: Tracer, found: Mapping[Node, Ints], item: Definition) -> list[str]:
    """Where an input or a column came from."""
    job, nodes = tracer.context.job, ir.walk(item.body)
    node = next((n for n in nodes if isinstance(n.op, ops.Input | ops.Column) and n in found), None)
    if node is None:
        return []
    if isinstance(node.op, ops.Column) and node.op.table:
        return [f"from the tariff's table {node.op.table}"]
    absent = np.array(tracer.defaulted(node, found[node]) if node.args else [False])
    words = []
    if not absent.all():
        given = job.events if isinstance(node.op, ops.Column) else job.channels[item.name]
        assert given
        # A page may go to a customer, who has no use for our folders.
        parts = re.split(r"(, | and )", given.origin)
        words.append("from " + "".join(PurePath(part).name for part in parts))
    if absent.any():
        default = source_text(tracer.program, node.args[0].span)
        words.append(
            f"{'not given, so' if absent.all() else 'where not given,'} the default, {default}"
        )
    return ["; ".join(words)]
