"""A path or a frame to the tables in it, whatever its format."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, tee
from pathlib import Path

import numpy as np

from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.numbers import NUMBER
from tariffdsl.readers.cells.sheet import Grid, Sheet
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats import delimited, excel, frames, nem12
from tariffdsl.readers.formats.files import File, files_in, files_in_stream, is_open_file
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.layout import Layout, is_plain, layout_for
from tariffdsl.readers.layouts import wide
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.layouts.tables import (
    TITLE_ROWS,
    Cells,
    filled_rows,
    find_sheets,
    is_total,
    row_of,
)
from tariffdsl.readers.times.stamps import DATE

Search = Callable[[Grid, ReadContext], list[Sheet]]
"""One way to find the tables in a grid."""

_LONGEST_TITLE = 30
"""More rows of dates or numbers than this, one after another, are a table and not its title."""


def opened(source: object, name: str, context: ReadContext) -> Iterator[File | Sheet]:
    """The files at a path or in an open file, or a frame, which messages call `name`."""
    if isinstance(source, str | os.PathLike):
        files = files_in(Path(source), context)
    elif is_open_file(source):
        files = files_in_stream(source, context)
    else:
        yield frames.frame_sheet(source, name)
        return
    for file in files:
        context.tell(file.origin, "format", file.format)
        yield frames.parquet_sheet(file) if file.format == "Parquet" else file


def sheets_in(
    file: File, searches: Sequence[Search], context: ReadContext, table: str = ""
) -> list[Sheet]:
    """What the first search to find anything finds, under any separator or on any one sheet."""
    if file.format == "Excel":
        grids = excel.grids_of(file, context, table)
        for search in searches:
            found = [(grid, sheets) for grid in grids if (sheets := search(grid, context))]
            if len(found) > 1:
                names = [grid.sheet_name for grid, _ in found]
                raise undecided(
                    "ambiguous-sheet",
                    f"{file.origin} has data on more than one sheet: {listed(map(quoted, names))}",
                    "keep one",
                    (choice(sheet=name) for name in names),
                )
            if found:
                context.facts[found[0][0].origin] = context.facts.pop(file.origin)
                return found[0][1]
        return []
    # The text is split by each separator once at most, and only when a search comes to it.
    copies = tee(delimited.grids_of(file, context), len(searches))
    for search, splits in zip(searches, copies, strict=True):
        for grid in splits:
            if sheets := search(grid, context):
                return sheets
    return []


def meter_sheets(file: File, context: ReadContext) -> list[Sheet]:
    searches = [nem12.sheets_in, _by_layout, _by_time_heading, _by_first_date, _bare_column]
    if sheets := sheets_in(file, searches, context):
        return sheets
    raise no_table(file, "a time column and a column of readings, as `start,load (kWh)`")


def no_table(file: File, header: str) -> DataError:
    return data_error(
        "no-table",
        f"no table was found in {file.origin}",
        f"it needs a header with {header}, in its first {TITLE_ROWS} rows",
    )


def _by_layout(grid: Grid, context: ReadContext) -> list[Sheet]:
    layout = _recognised(grid, context)
    if layout is None:
        return []

    def time_columns(cells: Cells) -> list[int] | None:
        if not layout.fit(cells):
            return None
        headings = (parse_heading(target or "") for target in layout.targets(cells))
        return [at for at, one in enumerate(headings) if time_side(one) or one.key == "year"]

    number = context.options.table_number or layout.reading.table_number
    return find_sheets(grid, time_columns, context, number)


def _recognised(grid: Grid, context: ReadContext) -> Layout | None:
    """The layout whose header is among the first rows."""
    rows = grid.cells.head(TITLE_ROWS).iter_rows()
    for _, cells in possible_headers(tuple(cell or "" for cell in row) for row in rows):
        if is_plain(cells):
            break
        if (layout := layout_for(cells, context.options)) and layout.headings:
            return layout
    return None


def possible_headers(rows: Iterable[Cells]) -> Iterator[tuple[int, Cells]]:
    """The rows that hold no date and no number, with their places, up to where the data runs on."""
    run = 0
    for place, cells in enumerate(islice(rows, TITLE_ROWS)):
        is_data = any(re.match(DATE, cell) or re.match(NUMBER, cell) for cell in cells)
        if any(cells) and (not is_data or wide.slots_of(cells)):
            yield place, cells
        run = run + 1 if is_data else 0
        if run > _LONGEST_TITLE:
            return


def _by_time_heading(grid: Grid, context: ReadContext) -> list[Sheet]:
    def time_columns(cells: Cells) -> list[int] | None:
        slots = wide.slots_of(cells)
        if sum(map(bool, cells)) < 2 or (not slots and any(re.match(NUMBER, c) for c in cells)):
            return None
        headings = [mapped_heading(text, place, context)[0] for place, text in enumerate(cells)]
        return [place for place, heading in enumerate(headings) if time_side(heading)] or None

    sheets = find_sheets(grid, time_columns, context, context.options.table_number)
    # "Period,Monthly" above a table with other headings is a title, not a header.
    if any(not len(sheet.rows) or _has_times(sheet) for sheet in sheets):
        return sheets
    return _by_first_date(grid, context) or sheets


def _has_times(sheet: Sheet) -> bool:
    return any(
        re.match(DATE, cell or "") or re.match(r"[0-9]{5}", cell or "")
        for column in sheet.columns
        for cell in column.head(1)
    )


def _by_first_date(grid: Grid, context: ReadContext) -> list[Sheet]:
    """A table whose time heading is unknown or missing begins where dates and numbers do."""
    filled = filled_rows(grid)
    for at, place in enumerate(filled[:TITLE_ROWS]):
        cells = row_of(grid, place)
        dates = [column for column, cell in enumerate(cells) if re.match(DATE, cell)]
        if dates and any(re.match(NUMBER, cell) and not re.match(DATE, cell) for cell in cells):
            above = row_of(grid, filled[at - 1]) if at else ()
            if sum(map(bool, above)) >= max(sum(map(bool, cells)) - 1, 1) and not any(
                re.match(DATE, cell) for cell in above
            ):
                number = context.options.table_number
                return find_sheets(grid, {above: dates}.get, context, number)
            return [_headless(grid, filled[at:].tolist())]
    return []


def _bare_column(grid: Grid, context: ReadContext) -> list[Sheet]:
    """Numbers with no times, perhaps under a heading."""
    filled = filled_rows(grid).tolist()
    numeric = (
        at
        for at, place in enumerate(filled[:TITLE_ROWS])
        if all(re.match(NUMBER, cell) for cell in row_of(grid, place) if cell)
    )
    if (first := next(numeric, None)) is None:
        return []
    places = filled[first : -1 if is_total(row_of(grid, filled[-1])) else None]
    for at in np.flatnonzero(np.diff(places) > 1)[:1] if context.options.data_start else ():
        raise data_error(
            "blank-row",
            f"{grid.origin}, row {places[at] + 2} is empty, and with no times it may be either "
            "a missing reading or a stray line",
            "delete the line, or write n/a for a missing reading",
        )
    return [_headless(grid, places, row_of(grid, filled[first - 1]) if first else None)]


def _headless(grid: Grid, places: list[int], header: Cells | None = None) -> Sheet:
    columns = tuple(grid.cells[places].get_columns())
    above = grid.cells.head(min(places[0], TITLE_ROWS)).iter_rows() if places else ()
    return Sheet(
        grid.origin,
        header or ("",) * len(columns),
        columns,
        np.array(places) + 1,
        grid.style,
        asides=tuple(" ".join(filter(None, row))[:300] for row in above),
    )
