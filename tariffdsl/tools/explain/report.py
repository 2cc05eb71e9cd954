"""A line's working as a text tree, and as JSON."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from tariffdsl.billing.report import json_heading, shown_cells
from tariffdsl.core.decimals import rounded
from tariffdsl.tools.explain.steps import ROUGH_PLACES, Column, Figure, Grid, InForce, Step

if TYPE_CHECKING:
    from tariffdsl.engine.results import Bill, Line

ASCII_TREE = str.maketrans({"├": "+", "└": "`", "│": "|", "─": "-"})
_LEAST_ROOM, _GAP, _LONGEST_WORDS = 44, 2, 36
# What a line must not break within: a date and its time, or a number and its unit.
_UNITS = r"[kMG]?(?:W|VA|var)|\$/|cents|mills|min\b|h\b|[ap]m\b"
_UNBROKEN = re.compile(rf"(?<=\d) (?=(?:to )?\d\d:\d\d|{_UNITS})|(?<=\d to) (?=\d\d:)")
_GLUE = "\0"


def event_of(step: Step, outer: str) -> str:
    """The one event that a step and those under it are about, if it has been named."""
    return step.scope if step.scope.startswith("event of ") else outer


def _headline(step: Step, event: str) -> str:
    scope = f" ({step.scope})" if step.scope not in ("", event) else ""
    return step.name + f" = {step.shown}" * bool(step.shown) + scope


def shown_formula(step: Step) -> str:
    """Nothing, where the formula is only the value."""
    return "" if _digits_only(step.formula) == _digits_only(step.shown) else step.formula


def _digits_only(text: str) -> str:
    return re.sub(r"\.0+\b|(?<=\.\d)0+\b|[_,]", "", text)


def show_version(version: InForce) -> str:
    until = f" through {version.last}" if version.last else ""
    return f"from {version.first}{until}" + ", proposed" * version.proposed


def show_heading(column: Column) -> str:
    return column.name + f" ({column.unit})" * bool(column.unit)


def shown_rows(grid: Grid) -> tuple[list[list[str]], list[bool]]:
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


def wrapped(text: str, room: int, hang: int = 2) -> list[str]:
    lines = textwrap.wrap(
        _UNBROKEN.sub(_GLUE, text), room, subsequent_indent=" " * hang, break_on_hyphens=False
    )
    return [line.replace(_GLUE, " ") for line in lines]


def column_widths(headings: Sequence[str], rows: Sequence[Sequence[str]], room: int) -> list[int]:
    """As narrow as `room` calls for, short of breaking a number or a word."""
    places = range(len(headings))
    needs = [max(len(row[place]) for row in rows) for place in places]
    widths = [max(need, len(text)) for need, text in zip(needs, headings, strict=True)]
    narrowest = [
        max([min(need, _LONGEST_WORDS), len(text) // 3, *map(len, text.split())])
        for need, text in zip(needs, headings, strict=True)
    ]
    while not _fits(widths, room) and widths != narrowest:
        widths[max(places, key=lambda place: widths[place] - narrowest[place])] -= 1
    if not _fits(widths, room):
        widths[0] = min(widths[0], room // 2)
    for place in places:
        limit = max(min(widths[place], room - _GAP - widths[0] if place else room), 1)
        lines = (line for row in (headings, *rows) for line in wrapped(row[place], limit, 0))
        widths[place] = max(map(len, lines), default=0)
    return widths


def _fits(widths: Sequence[int], room: int) -> bool:
    return sum(widths) + _GAP * (len(widths) - 1) <= room


def table_lines(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    numeric: Sequence[bool],
    room: int,
    widths: list[int] | None = None,
) -> Iterator[str]:
    """Headings wrap to fit. Columns that still don't fit go on below, with the first again."""
    places, widths = range(len(headings)), widths or column_widths(headings, rows, room)
    if not _fits(widths, room):
        broken = [text.replace("_", "_ ") for text in headings]
        if _fits(narrower := column_widths(broken, rows, room), room):
            headings, widths = broken, narrower
    blocks = [[0]]
    for place in places[1:]:
        if sum(widths[each] + _GAP for each in blocks[-1]) + widths[place] > room:
            blocks.append([0])
        blocks[-1].append(place)
    for block in blocks:
        for number, row in enumerate([headings, *rows]):
            cells = [wrapped(row[place], max(widths[place], 1), 0) for place in block]
            if not number:
                cells = [[line.replace("_ ", "_") for line in cell] for cell in cells]
            height = max(map(len, cells))
            padding = [[""] * (height - len(cell)) for cell in cells]
            cells = [c + p if number else p + c for c, p in zip(cells, padding, strict=True)]
            for texts in zip(*cells, strict=True):
                yield (" " * _GAP).join(
                    text.rjust(widths[place]) if numeric[place] else text.ljust(widths[place])
                    for place, text in zip(block, texts, strict=True)
                )


def _body(step: Step, room: int) -> Iterator[str]:
    for formula in filter(None, [shown_formula(step), step.worked]):
        yield from wrapped(f"= {formula}", room)
    for fact in step.facts:
        yield from wrapped(fact, room)
    for grid in step.grids:
        yield from wrapped(f"{grid.caption}:" if grid.caption else "", room)
        headings = [show_heading(column) for column in grid.columns]
        yield from (f"  {line}" for line in table_lines(headings, *shown_rows(grid), room - 2))
    for version in step.versions:
        yield from wrapped(f"version: {show_version(version)}", room)
    for word, texts in (("source", step.sources), ("assumed", step.assumptions)):
        for text in texts:
            yield from wrapped(f"{word}: {text}", room)


def _tree(step: Step, lead: str, indent: str, width: int, event: str = "") -> Iterator[str]:
    """`lead` goes before the step's first line, and `indent` before all that is under it."""
    inner = indent + ("│ " if step.steps else "  ")
    first, *rest = wrapped(_headline(step, event), width - len(inner), 0)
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
    return [line for line in bill.lines if line.id == step.name]


def _one(bill: Bill, step: Step, title: str, width: int) -> Iterator[str]:
    yield from wrapped(title, width)
    whose = f"Account {bill.account}, " if bill.account != "meter" else ""
    yield from (*wrapped(f"{whose}{bill.start} through {bill.through}", width), "")
    if rows := [(line.label, *shown_cells(line, bill.currency)) for line in _rows(bill, step)]:
        headings = (
            "",
            "Quantity" * any(r[1] for r in rows),
            "Rate" * any(r[2] for r in rows),
            "Amount",
        )
        yield from (*table_lines(headings, rows, (False, True, True, True), width), "")
    yield from _tree(step, "", "", width)
    if notes := [note for note in bill.notes if not note.startswith("Assumed:")]:
        yield from ("", "Notes on this bill" + " (it is incomplete)" * (not bill.complete))
        yield from (line for note in notes for line in wrapped(f"* {note}", width))


def as_text(workings: Sequence[tuple[Bill, Step]], title: str, width: int = 80) -> str:
    width = max(width, _LEAST_ROOM + 16)
    parts = (_one(bill, step, title, width) for bill, step in workings)
    return "\n\n".join("".join(f"{line.rstrip()}\n" for line in part) for part in parts)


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
            {"from": str(v.first), "through": v.last and str(v.last), "proposed": v.proposed}
            for v in step.versions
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
    return json.dumps({"explanations": entries}, indent=2) + "\n"
