"""Finding the tables in a grid, among titles, repeated headers, totals and footnotes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl
from attrs import define, field

from tariffdsl.core.clock import Ints
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.numbers import NUMBER
from tariffdsl.readers.cells.sheet import Bools, Grid, Sheet, matches
from tariffdsl.readers.cells.spelling import find_unit, key_of
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.times.stamps import DATE, STAMP
from tariffdsl.readers.zone_names import find_zone, zone_in_line

Cells = tuple[str, ...]
HeaderTest = Callable[[Cells], Sequence[int] | None]
"""Given a row: if it is a header, the columns in which a data row has its date or time."""

TITLE_ROWS = 200
"""How far down the first header is looked for."""

_TOTAL = re.compile(
    r"(?i)(grand |sub-?|daily |monthly )?"
    r"(totals?|sum|summe|gesamt|average|max(imum)?|min(imum)?)\b"
)
DECORATION = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)|```|[-=_*: ]{3,}$")


@define
class _Block:
    header: Cells
    title: list[str]
    number: int = 1
    rows: list[Ints] = field(factory=list)


def row_of(grid: Grid, place: int) -> Cells:
    return tuple(cell or "" for cell in grid.cells.row(int(place)))


def filled_rows(grid: Grid) -> Ints:
    filled = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    return np.flatnonzero(filled.to_numpy())


def is_total(cells: Cells) -> bool:
    return bool(_TOTAL.match(next(filter(None, cells), "")))


def find_sheets(
    grid: Grid, header_test: HeaderTest, context: ReadContext, number: str | None = None
) -> list[Sheet]:
    """One sheet for each different header, with all the rows that lie under it.

    Of several tables, only that with the `number` is taken, if one is given.
    """
    finder = _Finder(grid, header_test, context)
    blocks = list(finder.blocks())
    asides = (*(line for block in blocks for line in block.title), *finder.asides)
    asides += tuple(" ".join(block.header).strip() for block in blocks[1:] if not block.rows)
    blocks = [block for block in blocks if block.rows] or blocks[-1:]
    for place, block in enumerate(blocks, 1):
        block.number = place
    if number and int(number) <= len(blocks):
        context.applied.add("table_number")
        if len(blocks) > 1:
            text = f"Only table {number} of the {len(blocks):,} in {grid.origin} was read."
            context.notes.append(DataNote(text))
        blocks = [blocks[int(number) - 1]]
    elif number and len(blocks) > 1:
        message = f"{grid.origin} has {len(blocks):,} tables, and so no table number {number}"
        raise data_error("unknown-table", message, "count them from 1")
    alike: dict[Cells, list[_Block]] = {}
    for block in blocks:
        alike.setdefault(tuple(map(key_of, block.header)), []).append(block)
    return [_sheet(grid, group, asides) for group in alike.values()]


@define
class _Finder:
    """Walks only the rows that aren't plainly data, so a long file costs little."""

    grid: Grid
    header_test: HeaderTest
    context: ReadContext
    filled: Ints = field(init=False)
    odd: dict[tuple[int, ...], Ints] = field(factory=dict)
    asides: list[str] = field(factory=list)

    def blocks(self) -> Iterator[_Block]:
        self.filled = filled_rows(self.grid)
        title: list[str] = []
        at = 0
        while at < min(len(self.filled), TITLE_ROWS) and self.keys_at(at) is None:
            title.append(self.line(at))
            at += 1
        while at < len(self.filled) and (keys := self.keys_at(at)) is not None:
            block = _Block(self.header_at(at, keys), title)
            at, title = self.fill(block, at + 1, keys)
            yield block

    def cells(self, at: int) -> Cells:
        return row_of(self.grid, self.filled[at])

    def header_at(self, at: int, keys: Sequence[int]) -> Cells:
        """A header of bare units takes its names from the row above."""
        header = self.cells(at)
        if not at or not keys or self.filled[at] - self.filled[at - 1] > 1:
            return header
        above = self.cells(at - 1)
        if any(above[key] for key in keys):
            return header
        return tuple(
            with_unit(name, text) if name and find_unit(text.strip("()[]")) else text
            for name, text in zip(above, header, strict=True)
        )

    def line(self, at: int) -> str:
        return " ".join(filter(None, self.cells(at)))[:300]

    def keys_at(self, at: int) -> Sequence[int] | None:
        cells = self.cells(at)
        return None if any(re.match(DATE, cell) for cell in cells) else self.header_test(cells)

    def odd_rows(self, keys: Sequence[int]) -> Ints:
        """The places, among the filled rows, of those with no date or time where one belongs."""
        if tuple(keys) not in self.odd:
            timed: Bools = np.zeros(self.grid.cells.height, bool)
            for key in keys:
                timed |= matches(self.grid.cells.to_series(key), STAMP)
            if len(keys) > 1:  # A total row may sum the column of hours too.
                is_dated = [matches(self.grid.cells.to_series(key), DATE) for key in keys]
                says_total = matches(
                    self.grid.cells.to_series(0), "(?i)^(grand |sub-?)?totals?[ :]*$"
                )
                timed &= ~says_total | np.logical_or.reduce(is_dated)
            self.odd[tuple(keys)] = np.flatnonzero(~timed[self.filled])
        return self.odd[tuple(keys)]

    def fill(self, block: _Block, at: int, keys: Sequence[int]) -> tuple[int, list[str]]:
        """Give a block its rows. Returns the place of the next header, and the lines above it."""
        if at < len(self.filled) and is_units_row(self.cells(at)):
            block.header = tuple(map(with_unit, block.header, self.cells(at)))
            at += 1
        odd = self.odd_rows(keys)
        loose: list[int] = []
        for place in map(int, odd[np.searchsorted(odd, at) :]):
            if place > at:
                self.keep(block, loose)
                block.rows.append(self.filled[at:place])
                loose = []
            if self.keys_at(place) is not None and (keys or self.cells(place) == block.header):
                if keys:
                    above = (
                        [] if block.rows else [*block.title[-TITLE_ROWS:], " ".join(block.header)]
                    )
                    return place, above + [self.line(row) for row in loose]
                self.keep(block, loose)
                return place, []
            loose.append(place)
            if keys or sum(map(bool, self.cells(place))) == 1:
                self.asides.append(self.line(place))
            at = place + 1
            if keys and len(loose) > TITLE_ROWS:  # Not titles: data whose times are unreadable.
                break
        if at < len(self.filled):
            self.keep(block, loose)
            block.rows.append(self.filled[at:])
        else:
            is_below = self.is_footnote if keys else self.states_zone
            self.keep(block, [row for row in loose if not is_below(row)])
        return len(self.filled), []

    def keep(self, block: _Block, loose: list[int]) -> None:
        """Keep rows that may be data, so that what is wrong with them is reported."""
        if kept := [row for row in loose if not is_aside(self.cells(row))]:
            block.rows.append(self.filled[kept])

    def states_zone(self, at: int) -> bool:
        cells = list(filter(None, self.cells(at)))
        return (
            len(cells) == 1
            and not re.match(STAMP, cells[0])
            and bool(zone_in_line(cells[0], "UTC"))
        )

    def is_footnote(self, at: int) -> bool:
        cells = self.cells(at)
        if is_total(cells) or DECORATION.match(next(filter(None, cells))):
            return True
        if not is_remark(cells):
            return False
        self.context.notes.append(unread_row(self.filled[at] + 1, self.grid.origin, self.line(at)))
        return True


def is_remark(row: Cells) -> bool:
    """Whether a row with no time, below a table, is words or a sum, and not spoilt data."""
    cells = list(filter(None, row))
    numeric = [bool(re.match(NUMBER, cell)) for cell in cells]
    labelled = len(cells) == 1 or cells[0].endswith(":")
    worded = " " in cells[0] and not re.match(STAMP, cells[0])
    return labelled or (worded and not any(numeric)) or all(numeric)


def unread_row(number: int | None, origin: str, line: str) -> DataNote:
    row = f"Row {number}" if number else "A row"
    return DataNote(
        f"{row} of {origin}, below the table, has no time and was not read: {quoted(line)}."
    )


def is_aside(cells: Cells) -> bool:
    """A total, a comment or a ruled line. Event #1, or one for Max Foods, is none of these."""
    first, *rest = filter(None, cells)
    if any(re.match(DATE, cell) for cell in rest):
        return False
    if DECORATION.match(first):
        return not rest or not re.match(r"#\w", first)
    return bool(re.fullmatch(_TOTAL.pattern + r"( usage| for .*| \(.*\))?[ :]*", first))


def is_units_row(cells: Cells) -> bool:
    texts = [cell.strip("()[] ") for cell in cells if cell]
    known = [
        not text.strip("-") or bool(find_unit(text)) or find_zone(text) is not None
        for text in texts
    ]
    return 2 * sum(known) >= len(known) and not any(
        re.match(STAMP, text) or re.match(NUMBER, text) for text in texts
    )


def with_unit(heading: str, unit: str) -> str:
    bare = unit.strip("()[] -")
    return f"{heading} ({bare})" if bare and f"({bare})" not in heading else heading


def _sheet(grid: Grid, blocks: list[_Block], asides: Cells) -> Sheet:
    runs = [np.concatenate([np.empty(0, np.int64), *block.rows]) for block in blocks]
    places = np.concatenate(runs)
    header = blocks[0].header
    columns = grid.cells[places].get_columns()
    width = max(place for place, heading in enumerate(header) if heading) + 1
    if grid.style.separator == "," and width < len(columns):
        _refuse_spill(grid, places, columns[width])
    return Sheet(
        grid.origin,
        header,
        tuple(columns),
        places + 1,
        grid.style,
        tuple("\n".join(block.title) for block in blocks),
        np.repeat(np.arange(len(runs)), list(map(len, runs))) if len(runs) > 1 else None,
        asides,
        tuple(block.number for block in blocks),
    )


def _refuse_spill(grid: Grid, places: Ints, beyond: pl.Series) -> None:
    """An unquoted 1,234.5 would otherwise be read as 1."""
    for place in places[matches(beyond, NUMBER)][:1]:
        raise data_error(
            "extra-cells",
            f"{grid.origin}, row {place + 1} has more cells than the header: "
            f"{quoted(','.join(row_of(grid, place)).rstrip(','))}",
            "put quotes round numbers that hold a comma, or give the last column a heading",
        )
