"""A workpaper's values as text, JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import frozen

from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import NUMBER
from tariffdsl.engine.values import show_cell
from tariffdsl.render.csv import spreadsheet_text

_WIDTH = 80
_PLACES = 10


@frozen(eq=False)
class Figures:
    """`cells` holds each name's one value, or one for each row. `changed` are the inputs set."""

    program: Program
    cells: Mapping[str, Sequence[Cell]]
    changed: frozenset[str]
    notes: tuple[str, ...]

    @property
    def items(self) -> list[Definition]:
        return [self.program.definitions[name] for name in self.cells]

    def sources(self, item: Definition) -> tuple[str, ...]:
        """A what-if doesn't come from the filing, so it isn't credited to it."""
        return () if item.name in self.changed else item.sources


def _table_of(item: Definition) -> str | None:
    return item.type.grain.name if item.type.grain.span == "row" else None


def _role(item: Definition) -> str:
    return {"input": "input", "parameter": "input", "column": "column"}.get(item.role, "result")


# ---- JSON and CSV


def _entries(figures: Figures) -> Iterator[dict[str, Any]]:
    for item in figures.items:
        table, unit = _table_of(item), item.type.unit
        for row, cell in enumerate(figures.cells[item.name], 1):
            if isinstance(cell, Fraction):
                number = rounded(cell / unit.size, _PLACES, 0)
                value, exact = f"{number:f}", Fraction(number) * unit.size == cell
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
    return json.dumps(document, indent=2) + "\n"


def as_csv(figures: Figures) -> str:
    """The entries of the JSON, one to a row."""
    words = ["description", "sources", "assumptions"]
    columns = ["name", "role", "table", "row", "value", "unit", "exact", "set", *words]
    output = io.StringIO()
    writer = csv.DictWriter(output, columns, lineterminator="\n")
    writer.writeheader()
    for entry in _entries(figures):
        entry |= {key: "yes" if entry[key] else "no" for key in ("exact", "set")}
        entry |= {key: "; ".join(entry[key]) for key in ("sources", "assumptions")}
        writer.writerow(entry | {key: spreadsheet_text(entry[key]) for key in words})
    return output.getvalue()


# ---- Text


def _wrapped(text: str, indent: str = "", hanging: str | None = None) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent if hanging is None else hanging,
        break_on_hyphens=False,
        break_long_words=False,
    )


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
        yield f"  {item.name} = {shown}{'  (set for this run)' * (item.name in figures.changed)}"
        for remark in _remarks(figures, item):
            yield from _wrapped(remark, " " * 6)


def _column(figures: Figures, item: Definition) -> list[str]:
    """The heading, the unit and the cells, at one width and with the decimal points in line."""
    cells, unit = figures.cells[item.name], item.type.unit
    numbers = [cell / unit.size for cell in cells if isinstance(cell, Fraction)]
    places = max((len(f"{rounded(n, 6, 0):f}".partition(".")[2]) for n in numbers), default=0)
    form = "f" if unit == NUMBER else ",f"
    texts = [item.name, f"({unit})" if str(unit) else ""] + [
        format(rounded(cell / unit.size, places), form)
        if isinstance(cell, Fraction)
        else _shown(figures, item, cell)
        for cell in cells
    ]
    width = max(map(len, texts))
    return [text.rjust(width) if numbers else text.ljust(width) for text in texts]


def _table(figures: Figures, items: Sequence[Definition]) -> Iterator[str]:
    for row in zip(*(_column(figures, item) for item in items), strict=True):
        if line := "  ".join(["", *row]).rstrip():
            yield line
    about: dict[str, list[str]] = {}
    for item in items:
        for remark in _remarks(figures, item):
            about.setdefault(remark, []).append(item.name)
    for remark, names in about.items():
        which = "" if len(names) == len(items) else f" ({', '.join(names)})"
        yield from _wrapped(remark + which, " " * 6)


def as_text(figures: Figures) -> str:
    program = figures.program
    title = ": ".join(filter(None, [program.utility, program.title]))
    sections = [[*_wrapped(title), *_wrapped(program.description)]]
    single = [item for item in figures.items if not _table_of(item)]
    if inputs := [item for item in single if _role(item) == "input"]:
        sections.append(["Inputs", *_single_values(figures, inputs)])
    for name in program.tables:
        columns = [item for item in figures.items if _table_of(item) == name]
        about = _wrapped(program.definitions[name].description, "  ")
        sections.append([f"Table {name}", *about, *_table(figures, columns)])
    if results := [item for item in single if _role(item) != "input"]:
        sections.append(["Results", *_single_values(figures, results)])
    sections.append([line for note in figures.notes for line in _wrapped(note, "* ", "  ")])
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
