"""A rate sheet for the terminal."""

from __future__ import annotations

import io
from collections.abc import Iterator

import rich.table
from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.text import Text

from tariffdsl.tools.sheet.contents import Sheet, Table
from tariffdsl.tools.sheet.period_picture import Grid, Runs, colour, letter

_LABEL_WIDTH = 11
_NARROWEST, _WIDEST = 68, 110


def as_text(sheet: Sheet, width: int, coloured: bool = False) -> str:
    output = io.StringIO()
    console = Console(
        file=output,
        width=min(max(width, _NARROWEST), _WIDEST),
        force_terminal=coloured,
        color_system="256" if coloured else None,
    )
    for part in _parts(sheet, console.width):
        console.print(part)
    return "".join(line.rstrip() + "\n" for line in output.getvalue().splitlines())


def _parts(sheet: Sheet, width: int) -> Iterator[RenderableType]:
    yield Text(sheet.title, "bold")
    yield from [Text(sheet.description)] * bool(sheet.description)
    yield ""
    yield from (Text(f"{label:9}{text}") for label, text in sheet.details.items())
    yield from (Text(f"\n{notice}", "bold") for notice in sheet.notices)
    for title, tables in sheet.sections.items():
        yield Text(f"\n{title}\n{'=' * len(title)}", "bold")
        for place, table in enumerate(tables):
            yield from [""] * bool(place)
            yield from [Text(table.caption)] * bool(table.caption)
            yield Padding.indent(_table(table, width - 2), 2)
            for grid in table.grids:
                yield from _grid(grid)
            days = (runs for grid in table.grids for _, runs in grid.rows)
            if any(minutes % 60 for runs in days for _, minutes in runs):
                yield "\n  An hour with two letters is shared by those periods."


def _table(table: Table, width: int) -> rich.table.Table:
    """Names stay whole if there is room, and a column with nothing in it is left out."""
    laid = rich.table.Table(box=None, pad_edge=False, header_style="italic")
    kept = [n for n in range(len(table.headings)) if any(row[n] for row in table.rows)]
    longest = {n: max(len(word) for row in table.rows for word in row[n].split(" ")) for n in kept}
    has_room = sum(longest.values()) + 2 * len(kept) + bool(table.grids) <= width
    if table.grids:
        laid.add_column(width=1)
    for place in kept:
        is_figure = table.figures and place == kept[-1]
        laid.add_column(
            table.headings[place],
            justify="right" if is_figure else "left",
            overflow="fold",
            min_width=longest[place] if has_room else None,
        )
    for number, row in enumerate(table.rows):
        key = [_mark(number, letter(number))] * bool(table.grids)
        laid.add_row(*key, *(Text(row[place]) for place in kept))
    return laid


def _mark(period: int, text: str) -> Text:
    return Text.assemble((text, f"black on {colour(period)}"))


def _grid(grid: Grid) -> Iterator[Text]:
    yield Text(f"\n  {grid.title}", "italic")
    yield Text(" " * (2 + _LABEL_WIDTH) + "".join(f"{hour:<6}" for hour in range(0, 25, 3)))
    for label, runs in grid.rows:
        yield Text.assemble(f"  {label:{_LABEL_WIDTH}}", *_hours(runs))


def _hours(runs: Runs) -> Iterator[Text]:
    minutes = [period for period, length in runs for _ in range(length)]
    for start in range(0, len(minutes), 60):
        first = minutes[start]
        other = next((each for each in minutes[start : start + 60] if each != first), first)
        yield _mark(first, letter(first))
        yield _mark(other, letter(other) if other != first else " ")
