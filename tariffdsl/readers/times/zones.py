"""The zone of times with no offset, from the options, a heading, a column or a title."""

from __future__ import annotations

import re

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core import clock
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import (
    ABBREVIATIONS,
    Heading,
    abbreviated,
    find_zone,
    stated_zone,
)
from tariffdsl.readers.options import parse_zone
from tariffdsl.readers.times.clock_changes import show_offset
from tariffdsl.readers.times.stamps import NO_OFFSET, Stamps


def with_zones(cells: pl.Series, zones: pl.Series) -> pl.Series:
    """Add each row's EST, EDT or -05:00 to a time that has none."""
    texts, names = as_text(cells), as_text(zones).str.replace(r"^0$", "Z")
    fixed = [name for name in names.drop_nulls().unique() if isinstance(find_zone(name), int)]
    adds = names.is_in(fixed) & texts.str.contains(r"(?i)[ T][0-9]+:[0-9:.]+( ?[ap]m)?$")
    return (texts + " " + names).zip_with(adds.fill_null(False), texts)


def in_zone(
    sheet: Sheet,
    headings: list[Heading],
    zones: pl.Series | None,
    stamps: list[Stamps],
    dated: bool,
    context: ReadContext,
) -> tuple[str, list[Stamps]]:
    """The zone of times with no offset. A fixed one is written into them."""
    if all(column.are_fixed for column in stamps):
        context.tell(sheet.origin, "zone", "each time has its own offset")
        return context.zone, stamps
    stated = next(filter(None, map(stated_zone, headings)), None)
    stated = stated or _zone_in_column(zones) or _zone_in_title(sheet.titles[0])
    if context.options.data_zone and not dated:
        zone, source = parse_zone(context.options.data_zone), "--data-zone"
    elif stated:
        zone, source = find_zone(stated), "the file"
        if zone is None:
            raise data_error(
                "unknown-zone",
                f"{sheet.origin} gives its times in {quoted(stated)}, which names no single zone",
                "give --data-zone, as America/Denver or UTC-07:00",
            )
    else:
        context.leant_on_zone = True
        context.tell(sheet.origin, "zone", f"local time in {context.zone}")
        if context.options.data_zone and not stamps[0].are_dates:
            context.notes.append(data_zone_note(sheet.origin, context))
        return context.zone, stamps
    assert zone is not None
    name = zone if isinstance(zone, str) else show_offset(zone)
    context.tell(sheet.origin, "zone", f"{name}, from {source}")
    if isinstance(zone, str):
        return zone, stamps
    fixed = [at_offset(column, zone) for column in stamps]
    by_letters = source == "the file" and (stated or "").upper() in ABBREVIATIONS
    if by_letters and (clock.offsets(context.zone, fixed[0].walls - zone) != zone).any():
        context.notes.append(
            DataNote(
                f"{sheet.origin} says {(stated or '').upper()}, so all its times were read "
                f"as {name}. If they follow daylight saving, name their zone with --data-zone."
            )
        )
    return context.zone, fixed


def data_zone_note(origin: str, context: ReadContext) -> DataNote:
    return DataNote(
        f"--data-zone is for interval readings; times in {origin} were read in {context.zone}."
    )


def at_offset(stamps: Stamps, offset: int) -> Stamps:
    given = np.full(len(stamps.walls), NO_OFFSET) if stamps.offsets is None else stamps.offsets
    timed = np.full(len(given), not stamps.are_dates) if stamps.timed is None else stamps.timed
    return evolve(stamps, offsets=np.where(given == NO_OFFSET, offset, given), timed=timed)


def _zone_in_column(zones: pl.Series | None) -> str | None:
    """What a column of zones says, apart from the offsets that are already in the times."""
    said = set() if zones is None else set(as_text(zones).drop_nulls())
    names = {name for name in said if not isinstance(find_zone(name), int)} - {"0"}
    return " and ".join(sorted(name for name in names if "local" not in name.lower())) or None


def _zone_in_title(title: str) -> str | None:
    said = re.search(
        r"(?i)(?:(time ?zone)|\btimes? (?:are |is )?(?:shown |given )?in)[ :=(]+([\w/+:-]+)",
        abbreviated(title),
    )
    if not said or said[2].lower() == "local":
        return None
    return said[2] if said[1] or find_zone(said[2]) is not None else None
