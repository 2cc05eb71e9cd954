"""A line's working as a text tree, and as JSON."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from tariffdsl.billing.report import bill_heading, json_heading, shown_cells
from tariffdsl.compiler.program import Version
from tariffdsl.core.decimals import rounded
from tariffdsl.core.notes import remarks
from tariffdsl.core.row_names import split_name
from tariffdsl.render.json import json_text
from tariffdsl.render.text import bullets, table_lines, wrapped
from tariffdsl.tools.explain.steps import ROUGH_PLACES, Column, Figure, Step, StepTable

if TYPE_CHECKING:
    from tariffdsl.engine.results import Bill, Line

ASCII_TREE = str.maketrans({"├": "+", "└": "`", "│": "|", "─": "-"})
_LEAST_ROOM = 44


def event_of(step: Step, outer: str) -> str:
    """The one event that a step and those under it are about, if it has been named."""
    return step.scope if step.is_one_event else outer


def _headline(step: Step, event: str) -> str:
    scope = f" ({step.scope})" if step.scope not in ("", event) else ""
    return f"{step.name} = {step.shown}{scope}" if step.shown else step.name + scope


def shown_formula(step: Step) -> str:
    """The step's formula, or nothing if that would only repeat its value."""
    return "" if _digits_only(step.formula) == _digits_only(step.shown) else step.formula


def _digits_only(text: str) -> str:
    return re.sub(r"\.0+\b|(?<=\.\d)0+\b|[_,]", "", text)


def show_version(version: Version) -> str:
    until = f" through {version.last}" if version.last else ""
    return f"from {version.first}{until}" + (", proposed" if version.proposed else "")


def show_heading(column: Column) -> str:
    return f"{column.name} ({column.unit})" if column.unit else column.name


def shown_rows(grid: StepTable) -> tuple[list[list[str]], list[bool]]:
    """The cells as text, with equal decimals for each unit, and which columns hold numbers."""
    keys = [column.unit or column for column in grid.columns]
    numbers: dict[str | Column, list[Decimal]] = {key: [] for key in keys}
    numeric = []
    for key, figures in zip(keys, zip(*grid.rows, strict=True), strict=True):
        numbers[key] += (own := [figure for figure in figures if isinstance(figure, Decimal)])
        numeric.append(bool(own))
    places = []
    for key, column in zip(keys, grid.columns, strict=True):
        most = max([0, *(-int(number.as_tuple().exponent) for number in numbers[key])])
        is_rough = column.rough and any(abs(number) >= 1 for number in numbers[key])
        places.append(min(most, ROUGH_PLACES) if is_rough else most)

    def shown(figure: Figure, decimals: int) -> str:
        return figure if isinstance(figure, str) else f"{rounded(Fraction(figure), decimals):,f}"

    return [list(map(shown, row, places)) for row in grid.rows], numeric


def _body(step: Step, room: int) -> Iterator[str]:
    for formula in filter(None, [shown_formula(step), step.worked]):
        yield from wrapped(f"= {formula}", room, hang=2)
    for fact in step.facts:
        yield from wrapped(fact, room, hang=2)
    for grid in step.grids:
        yield from wrapped(f"{grid.caption}:" if grid.caption else "", room, hang=2)
        headings = [show_heading(column) for column in grid.columns]
        yield from (f"  {line}" for line in table_lines(headings, *shown_rows(grid), room - 2))
    for version in step.versions:
        yield from wrapped(f"version: {show_version(version)}", room, hang=2)
    for word, texts in (("source", step.sources), ("assumed", step.assumptions)):
        for text in texts:
            yield from wrapped(f"{word}: {text}", room, hang=2)


def _tree(step: Step, lead: str, indent: str, width: int, event: str = "") -> Iterator[str]:
    """`lead` goes before the step's first line, and `indent` before all that is under it."""
    inner = indent + ("│ " if step.steps else "  ")
    first, *rest = wrapped(_headline(step, event), width - len(inner))
    yield lead + first
    yield from (inner + line for line in (*rest, *_body(step, width - len(inner))))
    if width - len(indent) < _LEAST_ROOM + 4 and step.steps:
        # Too deep to leave room: go on at the margin.
        yield indent + "└ continued below"
        yield from ("", f"{step.name}, continued")
        indent = ""
    for below in step.steps:
        fork, stem = ("└ ", "  ") if below is step.steps[-1] else ("├ ", "│ ")
        yield from _tree(below, indent + fork, indent + stem, width, event_of(step, event))


def _rows(bill: Bill, step: Step) -> list[Line]:
    name, rows = split_name(step.name)
    own = f", {', '.join(rows)}, " if rows else ""
    return [line for line in bill.lines if line.id == name and own in f"{line.label}, "]


def _one(bill: Bill, step: Step, title: str, width: int) -> Iterator[str]:
    yield from (*wrapped(title, width, hang=2), *wrapped(bill_heading(bill), width, hang=2), "")
    if rows := [(line.label, *shown_cells(line, bill.currency)) for line in _rows(bill, step)]:
        columns = zip(("", "Quantity", "Rate", "Amount"), zip(*rows, strict=True), strict=True)
        headings = [heading if any(cells) else "" for heading, cells in columns]
        yield from (*table_lines(headings, rows, (False, True, True, True), width), "")
    yield from _tree(step, "", "", width)
    if notes := remarks(bill.notes):
        state = "" if bill.complete else " (it is incomplete)"
        yield from ("", f"Notes on this bill{state}", *bullets(notes, width))


def as_text(workings: Sequence[tuple[Bill, Step]], title: str, width: int = 80) -> str:
    width = max(width, _LEAST_ROOM + 16)
    parts = (_one(bill, step, title, width) for bill, step in workings)
    return "\n\n".join("".join(f"{line.rstrip()}\n" for line in part) for part in parts)


def values_as_text(steps: Sequence[Step], heading: Sequence[str], width: int = 80) -> str:
    """The workings of a workpaper's values."""
    width = max(width, _LEAST_ROOM + 16)
    parts = [
        [line for text in heading for line in wrapped(text, width, hang=2)],
        *(_tree(step, "", "", width) for step in steps),
    ]
    return "\n".join("".join(f"{line.rstrip()}\n" for line in part) for part in parts)


def values_as_json(steps: Sequence[Step], workpaper: str, notes: Sequence[str]) -> str:
    workings = list(map(_entry, steps))
    return json_text({"workpaper": workpaper, "workings": workings, "notes": list(notes)})


def _plain(figure: Figure | None) -> str | None:
    return f"{figure:f}" if isinstance(figure, Decimal) else figure or None


def _entry(step: Step) -> dict[str, object]:
    return {
        "name": step.name,
        "role": step.role,
        "value": _plain(step.shown if step.value is None else step.value),
        "unit": step.unit or None,
        "scope": step.scope or None,
        "formula": step.formula or None,
        "worked": step.worked or None,
        "facts": step.facts,
        "tables": [
            {
                "caption": grid.caption or None,
                "columns": [{"name": c.name, "unit": c.unit or None} for c in grid.columns],
                "rows": [list(map(_plain, row)) for row in grid.rows],
            }
            for grid in step.grids
        ],
        "versions": [
            {"from": v.first, "through": v.last, "proposed": v.proposed} for v in step.versions
        ],
        "sources": step.sources,
        "assumptions": step.assumptions,
        "steps": [_entry(below) for below in step.steps],
    }


def as_json(workings: Sequence[tuple[Bill, Step]]) -> str:
    entries = [
        {
            **json_heading(bill),
            "id": step.name,
            "amount": _plain(step.value),
            "complete": bill.complete,
            "notes": list(bill.notes),
            "working": _entry(step),
        }
        for bill, step in workings
    ]
    return json_text({"explanations": entries})
