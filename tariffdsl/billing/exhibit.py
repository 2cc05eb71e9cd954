"""A workpaper as one HTML page, fit to attach to a filing."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from attrs import frozen

from tariffdsl.billing import workpaper_report as report
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.billing.workpaper import Figures, Result, final_results, own_results
from tariffdsl.billing.workpaper_tables import shown, tables_of
from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.decimals import show_quantity
from tariffdsl.core.int_arrays import row
from tariffdsl.core.row_names import split_name
from tariffdsl.core.units import PERCENT
from tariffdsl.engine.groups import Groups
from tariffdsl.engine.statistics import percentile_of
from tariffdsl.engine.workpaper import studied_cells
from tariffdsl.render import charts
from tariffdsl.render.charts import Chart
from tariffdsl.render.html import render
from tariffdsl.syntax import clauses, tree

_PLACES = 4


@frozen
class _Line:
    """A value as the page lists it. `assumptions` are numbers in the page's list of them."""

    name: str
    value: str
    description: str
    formulas: tuple[str, ...]
    sources: str
    assumptions: tuple[int, ...]


def as_html(figures: Figures) -> str:
    program, results = figures.program, own_results(figures)
    assumptions = report.assumptions(figures)

    def line(result: Result) -> _Line:
        value = report.series_words(result) if result.is_series else "see its table"
        if not (result.is_series or result.headings):
            value = shown(figures, result.entries[0], _PLACES)
        sources = "Set for this run" if result.is_set else "; ".join(result.sources)
        numbers = tuple(assumptions.index(text) + 1 for text in result.item.assumptions)
        formulas = () if result.is_set else _formulas(program, result)
        return _Line(result.name, value, result.item.description, formulas, sources, numbers)

    worked = [result for result in results if result.role == "result"]
    final = final_results(figures)
    nearest_first = sorted(results, key=lambda result: result.name.count("."))
    tables = list(tables_of(figures, results, _PLACES))
    return render(
        "exhibit.html",
        program=program,
        span=report.span_words(figures),
        notes=figures.notes,
        results=[line(result) for result in final if not result.headings],
        result_tables=[table for table in tables if set(table.results) & set(final)],
        charts=[
            (chart, result.item.description)
            for result in results
            for chart in _charts(figures, result)
        ],
        inputs=[line(result) for result in nearest_first if result.role == "input"],
        steps=list(map(line, worked)),
        tables=[table for table in tables if not set(table.results) & set(final)],
        table_remarks=report.table_remarks,
        assumptions=assumptions,
        origins=sorted({c.origin for c in figures.evaluator.job.channels.values() if not c.dated}),
        sha256=tariff_hash(program),
    )


def _formulas(program: Program, result: Result) -> tuple[str, ...]:
    """Its formula; or where rows have their own, each after the row's name."""
    for item in program.rows.module.declarations:
        if isinstance(item, tree.RateTable | tree.Steps) and item.name.text == result.name:
            return tuple(program.text(each.span) for each in item.rows)
    written = result.item.declaration
    if isinstance(written, tree.RateTable | tree.Steps):
        return tuple(program.text(each.span) for each in written.rows)
    formula = None
    if isinstance(written, tree.Value):
        formula = written.formula
    elif isinstance(written, tree.Input):
        formula = written.binding or written.default
    if formula is None or isinstance(formula, tree.Literal):
        return ()
    return (f"= {program.text(formula.span)}",)


def _charts(figures: Figures, result: Result) -> Iterator[Chart]:
    for title in result.item.declaration.texts(clauses.Charted):
        if result.is_series:
            yield from (_distribution(figures, title, copy) for copy in result.copies)
            continue
        bars: dict[str, dict[str, float]] = {}
        unit = result.item.type.unit
        for entry in result.entries:
            if isinstance(entry.cell, Fraction):
                kind, *rest = entry.labels if len(entry.labels) > 1 else ("", *entry.labels)
                bars.setdefault(kind, {})[", ".join(rest)] = float(entry.cell / unit.size)
        yield charts.bars(title, bars, str(unit))


def _distribution(figures: Figures, title: str, item: Definition) -> Chart:
    """The series' cells, marked with each percentile that the paper takes of it."""
    evaluator, unit = figures.evaluator, item.type.unit
    value, size = evaluator.named(item.name), evaluator.size(item.type.grain)
    cells = np.flatnonzero(studied_cells(evaluator, item.type.grain) & row(value.usable, 0, size))
    together = Groups(np.zeros(len(cells), np.int64), 1)
    top, bottom = together.aligned(value.data.take(cells[None]))
    numbers = row(top.array, 0, len(cells))
    step = value.data.scale / (int(bottom.array[0, 0]) if bottom else 1)
    bodies = (each.body for each in figures.program.definitions.values())
    shares = {
        evaluator.value(node.args[1]).data.at(0, 0)
        for node in ir.walk(*bodies)
        if node.op == ops.Aggregate("percentile") and node.args[0].name == item.name
    }
    marks = {}
    for share in sorted(shares) if len(cells) else ():
        figure = percentile_of(numbers, share) * step
        label = f"{show_quantity(share, PERCENT)}: {show_quantity(figure, unit, 1)}"
        marks[label] = float(figure / unit.size)
    title = ", ".join([title, *split_name(item.name)[1]])
    levels = (numbers / max(top.bound, 1)).astype(float) * float(top.bound * step / unit.size)
    spans = {"1 min": "minutes", "hour": "hours", "day": "days"}.get(
        str(item.type.grain), "intervals"
    )
    return charts.distribution(title, levels, marks, str(unit), spans)
