"""A table of readings or dated values, from any format, to each input's readings."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core.clock import HOUR
from tariffdsl.core.data import NEVER_NEGATIVE, DataNote, Wanted
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.numbers import Numbers, decimal_mark, times
from tariffdsl.readers.cells.sheet import Bools, Sheet, as_text, distinct, matches
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layouts import ambiguity_checks, stacks, wide
from tariffdsl.readers.layouts import values as cells
from tariffdsl.readers.layouts.columns import (
    Claim,
    Columns,
    ValueColumn,
    note_misspellings,
    sort_columns,
    wanted_for,
)
from tariffdsl.readers.layouts.groups import Group, groups_in
from tariffdsl.readers.readings import FlawKind, Readings
from tariffdsl.readers.times.fast_path import regular_timeline
from tariffdsl.readers.times.intervals import Timeline, timeline_of
from tariffdsl.readers.times.labels import counted_from_start, no_times, read_labels

_ESTIMATED = r"(?i)^(e|est\.?)$|estimat"
_NOT_ESTIMATED = r"(?i)\b(not|non|un)[- ]?estimat"


def readings_in(sheet: Sheet, context: ReadContext) -> list[Readings]:
    if not len(sheet.rows):
        if sheet.headings and key_of(sheet.headings[0]) == "from":
            return []  # No dated values yet, so the defaults apply.
        raise data_error(
            "empty-file",
            f"{sheet.origin} has a header and no readings",
            "fill it in, or leave it out",
        )
    sheet = stacks.with_title_columns(wide.one_row_each(sheet, context))
    columns = sort_columns(sheet, context)
    _take_accounts(sheet, columns, context)
    if not columns.times and not context.options.data_start:
        raise no_times(sheet)
    groups = list(groups_in(sheet, columns, context))
    note_misspellings(columns, sheet.origin, context)
    if not groups:
        return []
    read = {id(column.cells): column for group in groups for column in group.values}.values()
    mark = mark_of(sheet, [column.cells for column in read], context)
    if "multiplier" in columns.roles:
        ambiguity_checks.note_multiplier(columns.roles["multiplier"], sheet.origin, context)
    estimated = _estimated(columns)
    found = []
    for group, part, timeline in _timed(groups, sheet, columns, context):
        flags = estimated if estimated is None or group.places is None else estimated[group.places]
        for column in group.values:
            with context.collecting():
                found.append(_readings(column, part, timeline, mark, flags, group.meter, context))
    return found


def _timed(
    groups: list[Group], sheet: Sheet, columns: Columns, context: ReadContext
) -> Iterator[tuple[Group, Sheet, Timeline]]:
    """Each group cut down to its own rows, with their intervals."""
    if not columns.roles and (timeline := regular_timeline(columns.times, context)):
        context.tell_column(sheet.origin, "start", "time")
        yield groups[0], sheet, timeline
        return
    if columns.times:
        labels = read_labels(sheet, columns.times, columns.roles.get("zone"), context)
    else:
        labels = counted_from_start(sheet, context)
    if labels.dated and all(_is_energy(one, context) for group in groups for one in group.values):
        labels = evolve(labels, dated=False)  # Energy can't hold until the next row.
    for group in groups:
        part, timing = sheet, labels
        if (places := group.places) is not None:
            part, timing = evolve(sheet, columns=()).take(places), labels.take(places)
            values = [evolve(column, cells=column.cells.gather(places)) for column in group.values]
            group = evolve(group, values=values)
            if len(places) == 1 and not labels.dated and labels.last is None:
                timing = evolve(timing, among=labels.first)
        stacks.refuse_overlap(part, timing)
        timeline = timeline_of(timing, part, [one.cells for one in group.values], context)
        if any(one.name in NEVER_NEGATIVE or _is_energy(one, context) for one in group.values):
            ambiguity_checks.refuse_if_told_apart(sheet, columns, group, timeline, context)
        if "duration" in columns.roles and labels.last is None:
            ambiguity_checks.refuse_other_duration(
                columns.roles["duration"], timeline, sheet.origin, context
            )
        yield group, part, timeline


def mark_of(sheet: Sheet, columns: list[pl.Series], context: ReadContext) -> str:
    """The decimal mark of a sheet's text."""
    if context.options.decimal and not sheet.style.typed:
        mark = "," if context.options.decimal == "comma" else "."
    elif context.options.decimal == "comma":
        # A workbook's real numbers come with a point; only those typed as text have the comma.
        texts = [column for column in columns if column.dtype == pl.String]
        mark = "," if any(matches(column, ",").any() for column in texts) else "."
    else:
        mark = decimal_mark(columns, sheet.style, sheet.origin)
    if not sheet.style.typed:
        context.tell(sheet.origin, "decimal mark", "comma" if mark == "," else "point")
    return mark


def _is_energy(column: ValueColumn, context: ReadContext) -> bool:
    wanted, unit = wanted_for(column, context), column.heading.unit
    return bool(wanted and wanted.metered and unit and unit.is_metered)


def _take_accounts(sheet: Sheet, columns: Columns, context: ReadContext) -> None:
    if "account" in columns.roles:
        accounts = list(filter(None, distinct(as_text(columns.roles["account"]))[0]))
        context.accounts.update(accounts)
        if len(accounts) > 1 and "meter" not in columns.roles:
            raise data_error(
                "many-accounts",
                f"{sheet.origin} holds {len(accounts):,} accounts: "
                f"{listed(map(quoted, accounts[:6]))}",
                'bill them with `tariffdsl batch`, or add them up with --column "account=meter"',
            )


def _estimated(columns: Columns) -> Bools | None:
    flagged = None
    for heading, column in columns.qualities:
        texts = as_text(column)
        marks = matches(texts, _ESTIMATED) & ~matches(texts, _NOT_ESTIMATED)
        if re.fullmatch("(is)?estimated?(indicator)?", heading.key):
            marks |= matches(texts, r"(?i)^(y|yes|true|1|x|\*)$")
        flagged = marks if flagged is None else flagged | marks
    return flagged


def _readings(
    column: ValueColumn,
    sheet: Sheet,
    timeline: Timeline,
    mark: str,
    estimated: Bools | None,
    meter: str,
    context: ReadContext,
) -> Readings:
    name, heading = column.name, column.heading
    wanted = wanted_for(column, context)
    assert wanted is not None
    numbers = cells.read_cells(name, wanted, heading, column.cells, sheet, mark, context)
    assert numbers.unit is not None
    _refuse_unfit_timing(column, wanted, numbers, timeline, sheet.origin)
    uses = context.columns.get(sheet.origin, {}).get(heading.text, "not used").split(", ")
    context.tell_column(sheet.origin, heading.text, ", ".join(sorted({*uses, name} - {"not used"})))
    if wanted.kind == "yes/no":
        context.yes_or_no.add(name)
    if numbers.rounded:
        context.tell(sheet.origin, f"{name} rounded", f"once, to six decimals of {numbers.unit}")
    if column.claim >= Claim.UNNAMED and not heading.is_made_up:
        text = f"The column {quoted(heading.text)} in {sheet.origin} was taken as {name}."
        context.notes.append(DataNote(text, name))
    values, scale, rows, written = numbers.values, numbers.scale, sheet.rows, column.cells
    if name == "export" and values.max(initial=0) <= 0 and values.any():
        values = -values
        text = f"Exports are stored negative in {sheet.origin}, and were taken by their size."
        context.notes.append(DataNote(text, name))
    flaw_kinds = None
    for fault, marked in [(FlawKind.BLANK, numbers.blank), (FlawKind.UNREADABLE, numbers.bad)]:
        if marked is not None and marked.any():
            flaw_kinds = np.where(marked, fault, 0 if flaw_kinds is None else flaw_kinds)
    if (places := timeline.places) is not None:
        values, rows, written = values[places], rows[places], written.gather(places)
        flaw_kinds = None if flaw_kinds is None else flaw_kinds[places]
        estimated = None if estimated is None else estimated[places]
    if timeline.misaligned is not None:
        flaw_kinds = np.where(
            timeline.misaligned, FlawKind.MISALIGNED, 0 if flaw_kinds is None else flaw_kinds
        )
    if timeline.shares is not None and numbers.unit.is_amount:
        if not wanted.metered:
            values, scale = times(values, 10), scale / 10
        halves = np.where(timeline.shares == 1, values - values // 2, values // 2)
        values = np.where(timeline.shares == 0, values, halves)
    return Readings(
        name,
        numbers.unit,
        scale,
        timeline.starts,
        timeline.ends,
        values,
        sheet.origin,
        rows,
        written,
        flaw_kinds,
        estimated if wanted.metered or name in NEVER_NEGATIVE else None,
        meter,
        timeline.dated,
        wanted.metered,
        cells.expected(wanted),
    )


def _refuse_unfit_timing(
    column: ValueColumn, wanted: Wanted, numbers: Numbers, timeline: Timeline, origin: str
) -> None:
    place = f"the column {quoted(column.heading.text)} in {origin}"
    if timeline.dated and wanted.metered and numbers.unit and numbers.unit.is_amount:
        raise data_error(
            "dated-energy",
            f"{place} is in {numbers.unit}, which can't hold from one date until the next",
            f"head the times `start`, or give {column.name} as average power",
        )
    if column.claim == Claim.DEMAND and (timeline.ends - timeline.starts).max(initial=0) > HOUR:
        raise data_error(
            "ambiguous-columns",
            f"{place} may be each interval's peak, not its average {column.name}",
            f'if it is the average, give --column "{column.heading.text}={column.name}"',
        )
