"""A workpaper's values as text, JSON and CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from tariffdsl.billing.workpaper import Figures
from tariffdsl.compiler.program import Definition
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import NUMBER
from tariffdsl.engine.values import show_cell
from tariffdsl.render.csv import csv_text
from tariffdsl.render.json import json_text
from tariffdsl.render.text import aligned, bullets, full_widths, wrapped

_PLACES = 10


def _table_of(item: Definition) -> str | None:
    return item.type.grain.name if item.type.grain.span == "row" else None


def _role(item: Definition) -> str:
    return {"input": "input", "parameter": "input", "column": "column"}.get(item.role, "result")


# ---- JSON and CSV


def _entries(figures: Figures) -> Iterator[dict[str, Any]]:
    for item in figures.items:
        table, unit = _table_of(item), item.type.unit
        for row, cell in enumerate(figures.cells[item.name], 1):
            value: Decimal | str
            if isinstance(cell, Fraction):
                number = rounded(cell / unit.size, _PLACES, 0)
                value, exact = number, Fraction(number) * unit.size == cell
            else:
                value, exact = show_cell(cell, item.type, figures.program.zone), True
            yield {
                "name": item.name,
                "role": _role(item),
                "table": table,
                "row": row if table else None,
                "value": None if cell is None else value,
                "unit": str(unit) or None,
                "exact": exact,
                "set": item.name in figures.changed,
                "description": item.description,
                "sources": list(figures.sources(item)),
                "assumptions": list(item.assumptions),
            }


def as_json(figures: Figures) -> str:
    document = {
        "workpaper": figures.program.id,
        "title": figures.program.title,
        "values": list(_entries(figures)),
        "notes": list(figures.notes),
    }
    return json_text(document)


def as_csv(figures: Figures) -> str:
    """The entries of the JSON, one to a row."""
    words = ["description", "sources", "assumptions"]
    columns = ["name", "role", "table", "row", "value", "unit", "exact", "set", *words]
    rows = (
        ["; ".join(cell) if isinstance(cell, list) else cell for cell in map(entry.get, columns)]
        for entry in _entries(figures)
    )
    return csv_text(columns, rows)


# ---- Text

_wrapped = partial(wrapped, split_words=False)


def _remarks(figures: Figures, item: Definition) -> list[str]:
    # A column has its table's description, which is shown once, above the table.
    return [
        *([item.description] if item.description and item.role != "column" else []),
        *(f"Source: {text}" for text in figures.sources(item)),
        *(f"Assumed: {text}" for text in item.assumptions),
    ]


def _shown(figures: Figures, item: Definition, cell: Cell) -> str:
    text = show_cell(cell, item.type, figures.program.zone)
    # Years are plain numbers, and would be misread with a comma.
    return text.replace(",", "") if item.type.unit == NUMBER else text


def _single_values(figures: Figures, items: Sequence[Definition]) -> Iterator[str]:
    for item in items:
        shown = ", ".join(_shown(figures, item, cell) for cell in figures.cells[item.name])
        mark = "  (set for this run)" if item.name in figures.changed else ""
        yield f"  {item.name} = {shown}{mark}"
        for remark in _remarks(figures, item):
            yield from _wrapped(remark, lead=" " * 6)


def _column(figures: Figures, item: Definition) -> list[str]:
    """The heading, the unit and the cells, with the decimal points in line."""
    cells, unit = figures.cells[item.name], item.type.unit
    numbers = [cell / unit.size for cell in cells if isinstance(cell, Fraction)]
    places = max((len(f"{rounded(n, 6, 0):f}".partition(".")[2]) for n in numbers), default=0)
    form = "f" if unit == NUMBER else ",f"
    return [item.name, f"({unit})" if str(unit) else ""] + [
        format(rounded(cell / unit.size, places), form)
        if isinstance(cell, Fraction)
        else _shown(figures, item, cell)
        for cell in cells
    ]


def _table(figures: Figures, items: Sequence[Definition]) -> Iterator[str]:
    rows = list(zip(*(_column(figures, item) for item in items), strict=True))
    numeric, widths = [item.type.kind == "number" for item in items], full_widths(rows)
    yield from (f"  {aligned(row, numeric, widths)}" for row in rows if any(row))
    about: dict[str, list[str]] = {}
    for item in items:
        for remark in _remarks(figures, item):
            about.setdefault(remark, []).append(item.name)
    for remark, names in about.items():
        which = "" if len(names) == len(items) else f" ({', '.join(names)})"
        yield from _wrapped(remark + which, lead=" " * 6)


def as_text(figures: Figures) -> str:
    program = figures.program
    sections = [[*_wrapped(program.full_title), *_wrapped(program.description)]]
    single = [item for item in figures.items if not _table_of(item)]
    if inputs := [item for item in single if _role(item) == "input"]:
        sections.append(["Inputs", *_single_values(figures, inputs)])
    for name in program.tables:
        columns = [item for item in figures.items if _table_of(item) == name]
        about = _wrapped(program.definitions[name].description, lead="  ")
        sections.append([f"Table {name}", *about, *_table(figures, columns)])
    if results := [item for item in single if _role(item) != "input"]:
        sections.append(["Results", *_single_values(figures, results)])
    sections.append(bullets(figures.notes))
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
