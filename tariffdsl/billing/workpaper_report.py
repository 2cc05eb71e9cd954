"""A workpaper's values as text, JSON and CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from tariffdsl.billing.workpaper import Figures, Result, final_results, own_results
from tariffdsl.billing.workpaper_tables import Table, shown, tables_of
from tariffdsl.core import clock
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import HOURS
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.values import show_cell
from tariffdsl.render.csv import csv_text
from tariffdsl.render.json import json_text
from tariffdsl.render.text import aligned, bullets, full_widths, wrapped

_PLACES = 10


def span_words(figures: Figures) -> str:
    """What was studied, or nothing if the workpaper reads no data."""
    span, zone = figures.evaluator.job.studied, figures.program.zone
    return f"Data studied: {show_stretch(zone, *span)}, {zone}" if span else ""


def series_words(result: Result) -> str:
    """A series' unit and grain, as in `MW, per hour`."""
    kinds = [copy.type for copy in result.copies]
    grains = " or ".join(dict.fromkeys(f"per {kind.grain}" for kind in kinds))
    unit = kinds[0].unit
    if result.role == "input" and unit.is_metered:
        return f"{unit} or average {unit / HOURS}, {grains}"
    return f"{kinds[0].what}, {grains}"


# ---- JSON and CSV


def _entries(figures: Figures) -> Iterator[dict[str, Any]]:
    for result in figures.results:
        for row, entry in enumerate(result.entries, 1):
            cell, unit = entry.cell, entry.type.unit
            value: Decimal | str
            if isinstance(cell, Fraction):
                number = rounded(cell / unit.size, _PLACES, 0)
                value, exact = number, Fraction(number) * unit.size == cell
            else:
                value, exact = show_cell(cell, entry.type, figures.program.zone), True
            is_numbered = entry.type.grain.span == "row" and len(entry.labels) == 1
            yield {
                "name": result.name,
                "role": result.role,
                "table": result.table,
                "row": row if result.headings else None,
                "value": None if cell is None else value,
                "unit": str(unit) or None,
                "exact": exact,
                "set": result.is_set,
                "description": result.item.description,
                "sources": list(result.sources),
                "assumptions": list(result.item.assumptions),
                "for": [] if is_numbered else list(entry.labels),
            }


def assumptions(figures: Figures) -> list[str]:
    """Those of the values shown, and of the periods and rates behind them."""
    program = figures.program
    names = program.closure(copy.name for each in own_results(figures) for copy in each.copies)
    versions = (version for series in program.series_of(names) for version in series)
    found = [program.definitions[name].assumptions for name in names]
    found += [version.assumptions for version in versions]
    return list(dict.fromkeys(text for own in found for text in own))


def as_json(figures: Figures) -> str:
    program, span = figures.program, figures.evaluator.job.studied
    start, end = (
        (clock.local(program.zone, edge).isoformat() for edge in span) if span else (None, None)
    )
    document = {
        "workpaper": program.id,
        "title": program.title,
        "start": start,
        "end": end,
        "values": list(_entries(figures)),
        "assumptions": assumptions(figures),
        "notes": list(figures.notes),
    }
    return json_text(document)


def as_csv(figures: Figures) -> str:
    """The entries of the JSON, one to a row."""
    words = ["description", "sources", "assumptions", "for"]
    columns = ["name", "role", "table", "row", "value", "unit", "exact", "set", *words]
    rows = (
        ["; ".join(cell) if isinstance(cell, list) else cell for cell in map(entry.get, columns)]
        for entry in _entries(figures)
    )
    return csv_text(columns, rows)


# ---- Text

_wrapped = partial(wrapped, split_words=False)


def remarks(result: Result) -> list[str]:
    # A column has its table's description, which is shown once, above the table.
    item = result.item
    return [
        *([item.description] if item.description and result.role != "column" else []),
        *(f"Source: {text}" for text in result.sources),
        *(f"Assumed: {text}" for text in item.assumptions),
    ]


def table_remarks(table: Table) -> list[str]:
    """Each remark once, with the values that it is about unless that is all of them."""
    about: dict[str, list[str]] = {}
    for result in table.results:
        for remark in remarks(result):
            about.setdefault(remark, []).append(result.name)
    return [
        remark if len(names) == len(table.results) else f"{remark} ({', '.join(names)})"
        for remark, names in about.items()
    ]


def _single_values(figures: Figures, results: Sequence[Result]) -> Iterator[str]:
    for result in results:
        mark = "  (set for this run)" if result.is_set else ""
        if result.is_series:
            yield f"  {result.name}: {series_words(result)}{mark}"
        else:
            yield f"  {result.name} = {shown(figures, result.entries[0])}{mark}"
        for remark in remarks(result):
            yield from _wrapped(remark, lead=" " * 6)


def _table(table: Table) -> Iterator[str]:
    yield from (table.title, *_wrapped(table.description, lead="  "))
    columns = ((c.name, f"({c.unit})" if c.unit else "", *c.cells) for c in table.columns)
    rows = list(zip(*columns, strict=True))
    numeric, widths = [column.is_numeric for column in table.columns], full_widths(rows)
    yield from (f"  {aligned(row, numeric, widths)}" for row in rows if any(row))
    for remark in table_remarks(table):
        yield from _wrapped(remark, lead=" " * 6)


def as_summary(figures: Figures) -> str:
    """Only the figures that the paper is for."""
    results = final_results(figures)
    lines = [figures.program.full_title, span_words(figures), ""]
    lines += [
        f"  {each.name} = {shown(figures, each.entries[0], 4)}"
        for each in results
        if not each.headings
    ]
    for result in (each for each in results if each.table):
        parts = (
            f"{', '.join(entry.labels)}: {shown(figures, entry, 1)}" for entry in result.entries
        )
        lines += _wrapped(f"{result.name} = {'; '.join(parts)}", lead="  ", hang=4)
    return "\n".join([*lines, *bullets(figures.notes)]) + "\n"


def as_text(figures: Figures) -> str:
    program, results = figures.program, own_results(figures)
    heading = (program.full_title, program.description, span_words(figures))
    sections = [[line for text in heading for line in _wrapped(text)]]
    single = [result for result in results if not result.headings]
    if inputs := [result for result in single if result.role == "input"]:
        sections.append(["Inputs", *_single_values(figures, inputs)])
    worked = [result for result in single if result.role != "input"]
    if series := [result for result in worked if result.is_series]:
        sections.append(["Series", *_single_values(figures, series)])
    sections += [list(_table(table)) for table in tables_of(figures, results)]
    if last := [result for result in worked if not result.is_series]:
        sections.append(["Results", *_single_values(figures, last)])
    sections.append(bullets(figures.notes))
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
