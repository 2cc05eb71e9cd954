"""The zone of times with no offset, from the options, a heading, a column or a line of text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import DataError
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text, different_cells, distinct
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading
from tariffdsl.readers.options import parse_zone
from tariffdsl.readers.times.clock_changes import show_offset
from tariffdsl.readers.times.stamps import NO_OFFSET, Stamps
from tariffdsl.readers.zone_names import find_zone, zone_in_line, zone_words


def in_zone(
    sheet: Sheet,
    headings: Sequence[Heading],
    zones: pl.Series | None,
    stamps: list[Stamps],
    takes_option: bool,
    context: ReadContext,
) -> tuple[str, list[Stamps]]:
    """The zone of times with no offset. A fixed one is written into them.

    `zones` is a column that gives each row's. --data-zone counts only if it `takes_option`.
    """
    stated: list[str] = []
    zones = _column_of_zones(sheet, context.home_zone) if zones is None else zones
    if zones is not None:
        stamps, stated = _with_row_offsets(stamps, zones, context.home_zone)
    if all(column.are_fixed for column in stamps):
        context.tell(sheet.origin, "zone", "each time has its own offset")
        return context.zone, stamps
    option = context.options.data_zone
    if option and takes_option:
        by_layout = context.layout and option == context.layout.reading.data_zone
        zone, source = parse_zone(option), "the layout" if by_layout else "--data-zone"
    elif stated := _stated(sheet, headings, stated, context.home_zone):
        named = {find_zone(words, context.home_zone) for words in stated}
        if len(named) > 1 or None in named:
            raise _no_single_zone(sheet, stated, context)
        zone, source = named.pop(), "the file"
    else:
        context.in_local_time.add(sheet.origin)
        context.tell(sheet.origin, "zone", f"local time in {context.zone}")
        if option and not stamps[0].are_dates:
            text = f"--data-zone is for interval readings; times in {sheet.origin} were read in"
            context.notes.append(DataNote(f"{text} {context.zone}."))
        return context.zone, stamps
    assert zone is not None
    name = zone if isinstance(zone, str) else show_offset(zone)
    context.tell(sheet.origin, "zone", f"{name}, from {source}")
    if isinstance(zone, str):
        if (
            source == "the file"
            and zone != context.zone
            and not any(zone_words(one.text, zone) for one in headings)
        ):
            context.notes.append(DataNote(f"Times were read in {zone}, as {sheet.origin} says."))
        return zone, stamps
    fixed = [at_offset(column, zone) for column in stamps]
    by_letters = source == "the file" and stated[0].isalpha() and stated[0] not in ("UTC", "Z")
    if by_letters and (clock.offsets(context.zone, fixed[0].walls - zone) != zone).any():
        repair = "name their zone with --data-zone" if takes_option else "name it as America/Denver"
        text = f"{sheet.origin} says {stated[0]}, so those times were read as {name}."
        context.notes.append(DataNote(f"{text} If they follow daylight saving, {repair}."))
    return context.zone, fixed


def at_offset(stamps: Stamps, offset: int | Ints) -> Stamps:
    given = np.full(len(stamps.walls), NO_OFFSET) if stamps.offsets is None else stamps.offsets
    timed = np.full(len(given), not stamps.are_dates) if stamps.timed is None else stamps.timed
    return evolve(stamps, offsets=np.where(given == NO_OFFSET, offset, given), timed=timed)


def _column_of_zones(sheet: Sheet, home: str) -> pl.Series | None:
    """A column headed only `Zone` may name places, so its cells must show that it doesn't."""
    for heading, cells in zip(sheet.headings, sheet.columns, strict=False):
        if key_of(heading) == "zone":
            names = different_cells(as_text(cells))
            if names and all(
                re.fullmatch(r"[A-Z]{3,4}|.*[/:].*", name) and find_zone(name, home) is not None
                for name in names
            ):
                return cells
    return None


def _with_row_offsets(
    stamps: list[Stamps], zones: pl.Series, home: str
) -> tuple[list[Stamps], list[str]]:
    """The times with each row's EST, EDT or -05:00, and whatever else the column says."""
    names, codes = distinct(as_text(zones).str.replace(r"^0$", "Z"))
    found = [find_zone(name, home) for name in names]
    offsets = np.array([zone if isinstance(zone, int) else NO_OFFSET for zone in found], np.int64)
    if (offsets != NO_OFFSET).any():
        stamps = [at_offset(column, offsets[codes]) for column in stamps]
    others = [name for name, zone in zip(names, found, strict=True) if not isinstance(zone, int)]
    return stamps, [name for name in others if name and "local" not in name.lower()]


def _stated(
    sheet: Sheet, headings: Sequence[Heading], in_column: list[str], home: str
) -> list[str]:
    """What the nearest place that names any zone says."""

    def in_lines(lines: Iterable[str]) -> list[str | None]:
        return [zone_in_line(line, home) for line in dict.fromkeys(lines)]

    places: list[Iterable[str | None]] = [
        [zone_words(heading.text, home) for heading in headings],
        in_column,
        in_lines(line for title in sheet.titles for line in title.split("\n")),
        in_lines(sheet.asides),
    ]
    said = (list(dict.fromkeys(filter(None, place))) for place in places)
    return next(filter(None, said), [])


def _no_single_zone(sheet: Sheet, stated: list[str], context: ReadContext) -> DataError:
    return undecided(
        "unknown-zone",
        f"{sheet.origin} gives its times in {listed(map(quoted, stated))}, which names no single "
        "zone",
        "name it in the file as America/Denver or UTC-07:00",
        [choice("if that is their clock; any zone may be named", data_zone=context.zone)],
    )
