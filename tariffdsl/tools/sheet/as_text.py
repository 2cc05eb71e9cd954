"""A rate sheet for the terminal."""

from __future__ import annotations

import re
from collections.abc import Iterator

from typer import style

from tariffdsl.render.text import column_widths, table_lines, wrapped
from tariffdsl.tools.sheet.contents import RateSheet, SheetTable
from tariffdsl.tools.sheet.period_picture import Picture, Runs, colour, letter

_STYLE = re.compile(r"\x1b\[[\d;]*m")
_LABEL_WIDTH = 11
_NARROWEST, _WIDEST = 68, 110


def as_text(sheet: RateSheet, width: int, coloured: bool = False) -> str:
    lines = _lines(sheet, min(max(width, _NARROWEST), _WIDEST))
    return "".join((line if coloured else _STYLE.sub("", line)).rstrip() + "\n" for line in lines)


def _lines(sheet: RateSheet, width: int) -> Iterator[str]:
    yield from (style(line, bold=True) for line in wrapped(sheet.title, width))
    yield from (*wrapped(sheet.description, width), "")
    for label, text in sheet.details.items():
        yield from wrapped(text, width, f"{label:9}")
    for notice in sheet.notices:
        yield from ("", *(style(line, bold=True) for line in wrapped(notice, width)))
    for title, tables in sheet.sections.items():
        yield style(f"\n{title}\n{'=' * len(title)}", bold=True)
        for place, table in enumerate(tables):
            if place:
                yield ""
            yield from wrapped(table.caption, width)
            yield from (f"  {line}" for line in _table(table, width - 2))
            for grid in table.grids:
                yield from _grid(grid)
            days = (runs for grid in table.grids for _, runs in grid.rows)
            if any(minutes % 60 for runs in days for _, minutes in runs):
                yield "\n  An hour with two letters is shared by those periods."


def _table(table: SheetTable, width: int) -> Iterator[str]:
    """The table without its empty columns. A period's row starts with its letter in the picture."""
    kept = [n for n in range(len(table.headings)) if any(row[n] for row in table.rows)]
    headings, *rows = ([row[n] for n in kept] for row in (table.headings, *table.rows))
    numeric = [table.figures and n == kept[-1] for n in kept]
    room = width - 3 if table.grids else width
    widths = column_widths(headings, rows, room, least=0)
    if not table.grids:
        yield from table_lines(headings, rows, numeric, room, widths)
        return
    keyed = [[letter(number), *row] for number, row in enumerate(rows)]
    marks = {letter(number): _mark(number, letter(number)) for number in range(len(rows))}
    for line in table_lines(["", *headings], keyed, [False, *numeric], width, [1, *widths]):
        yield marks.get(line[:1], " ") + line[1:]


def _mark(period: int, text: str) -> str:
    """The text on the period's colour, as near as a terminal of 256 colours has it."""
    red, green, blue = (max(level - 35, 0) // 40 for level in bytes.fromhex(colour(period)[1:]))
    return style(text, fg="black", bg=16 + 36 * red + 6 * green + blue)


def _grid(grid: Picture) -> Iterator[str]:
    yield style(f"\n  {grid.title}", italic=True)
    yield " " * (2 + _LABEL_WIDTH) + "".join(f"{hour:<6}" for hour in range(0, 25, 3))
    for label, runs in grid.rows:
        yield f"  {label:{_LABEL_WIDTH}}" + "".join(_hours(runs))


def _hours(runs: Runs) -> Iterator[str]:
    minutes = [period for period, length in runs for _ in range(length)]
    for start in range(0, len(minutes), 60):
        first = minutes[start]
        other = next((each for each in minutes[start : start + 60] if each != first), first)
        yield _mark(first, letter(first))
        yield _mark(other, letter(other) if other != first else " ")
