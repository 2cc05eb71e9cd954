"""Lays a workpaper's values out as tables, for the text and the HTML alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from attrs import frozen

from tariffdsl.billing.workpaper import Entry, Figures, Result
from tariffdsl.core.decimals import rounded, show_quantity
from tariffdsl.core.units import NUMBER
from tariffdsl.engine.values import show_cell


@frozen
class Column:
    name: str
    unit: str
    cells: tuple[str, ...]
    is_numeric: bool = False


@frozen(eq=False)
class Table:
    """`results` are the values that it shows."""

    title: str
    description: str
    columns: tuple[Column, ...]
    results: tuple[Result, ...]


def shown(figures: Figures, entry: Entry, places: int = 6) -> str:
    if not isinstance(entry.cell, Fraction):
        return show_cell(entry.cell, entry.type, figures.program.zone)
    text = show_quantity(entry.cell, entry.type.unit, places)
    # Years are plain numbers, and would be misread with a comma.
    return text.replace(",", "") if entry.type.unit == NUMBER else text


def tables_of(figures: Figures, results: Sequence[Result], places: int = 6) -> Iterator[Table]:
    """Values with the same one side share a table, and one with several sides has its own."""
    shared: dict[object, list[Result]] = {}
    for result in (result for result in results if result.headings):
        labels = tuple(entry.labels for entry in result.entries)
        # A table with named rows is shown as it was written, apart from what is worked from it.
        is_written = result.role == "column" and result.table not in figures.program.tables
        key = (result.headings, labels, is_written) if len(result.headings) == 1 else result.name
        shared.setdefault(key, []).append(result)
    for group in shared.values():
        if len(group[0].headings) == 1:
            yield _side_by_side(figures, group, places)
        else:
            yield _crossed(figures, group[0], places)


def _side_by_side(figures: Figures, group: list[Result], places: int) -> Table:
    first, program = group[0], figures.program
    columns = [_column(figures, result.name, result.entries, places) for result in group]
    if first.table and first.table in program.tables:
        about = program.definitions[first.table].description
        return Table(f"Table {first.table}", about, tuple(columns), tuple(group))
    labels = Column(first.headings[0], "", tuple(entry.labels[0] for entry in first.entries))
    title = f"Table {first.table}" if first.role == "column" else f"By {first.headings[0]}"
    return Table(title, "", (labels, *columns), tuple(group))


def _crossed(figures: Figures, result: Result, places: int) -> Table:
    """The first side goes across, and the others down."""
    across: dict[str, dict[tuple[str, ...], Entry]] = {}
    for entry in result.entries:
        across.setdefault(entry.labels[0], {})[entry.labels[1:]] = entry
    down = list(dict.fromkeys(entry.labels[1:] for entry in result.entries))
    columns = [
        Column(heading, "", tuple(labels[place] for labels in down))
        for place, heading in enumerate(result.headings[1:])
    ]
    for label, entries in across.items():
        blank = Entry((), None, result.item.type)
        columns.append(_column(figures, label, [entries.get(key, blank) for key in down], places))
    return Table(f"{result.name}, by {result.headings[0]}", "", tuple(columns), (result,))


def _column(figures: Figures, name: str, entries: Sequence[Entry], most: int) -> Column:
    """The cells, with the decimal points in line. Where their units differ, each has its own."""
    units = {entry.type.unit for entry in entries if entry.cell is not None}
    if len(units) != 1:
        return Column(name, "", tuple(shown(figures, entry) for entry in entries))
    (unit,) = units
    numbers = [entry.cell / unit.size for entry in entries if isinstance(entry.cell, Fraction)]
    places = max((len(f"{rounded(n, most, 0):f}".partition(".")[2]) for n in numbers), default=0)
    cells = tuple(
        format(rounded(entry.cell / unit.size, places), "f" if unit == NUMBER else ",f")
        if isinstance(entry.cell, Fraction)
        else shown(figures, entry)
        for entry in entries
    )
    return Column(name, str(unit), cells, bool(numbers))
