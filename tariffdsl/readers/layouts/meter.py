"""A table of readings or dated values, from any format, to each input's readings.

Its layout, named or recognised, says what it can. Whatever that leaves open is inferred.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import define, evolve

from tariffdsl.core.clock import HOUR, Ints
from tariffdsl.core.data import NEVER_NEGATIVE, READING_SCALE, DataNote, Wanted
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.numbers import Numbers, times
from tariffdsl.readers.cells.sheet import Bools, Sheet, as_text, matches
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.channels.column_sums import add_columns
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layout import is_like, layout_for, named_layout
from tariffdsl.readers.layouts import ambiguity_checks, stacks, wide
from tariffdsl.readers.layouts.ambiguity_checks import shows_dials
from tariffdsl.readers.layouts.columns import (
    Claim,
    Columns,
    ValueColumn,
    note_misspellings,
    possible_readings,
    sort_columns,
    wanted_for,
)
from tariffdsl.readers.layouts.groups import Group, groups_in
from tariffdsl.readers.layouts.layout_notes import note_layout
from tariffdsl.readers.layouts.rows import cells_like, kept_rows, require_one_customer
from tariffdsl.readers.layouts.values import expected, mark_of, read_cells, with_decimal_mark
from tariffdsl.readers.readings import FlawKind, Readings, split_net
from tariffdsl.readers.times.fast_path import regular_timeline
from tariffdsl.readers.times.intervals import Timeline, dial_timeline, timeline_of
from tariffdsl.readers.times.labels import Labels, counted_from_start, no_times, read_labels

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
    layout = layout_for(sheet.headings, context.options)
    is_recognised = layout is not None and layout is not named_layout(context.options)
    if layout and is_recognised and layout.reading.cumulative and not shows_dials(sheet, layout):
        layout = None
    try:
        return _table_readings(sheet, context.for_table(sheet.headings, layout))
    except DataError as error:
        if not layout or not is_recognised:
            raise
        by = f" (read by the layout {layout.name})"
        raise DataError(
            *(evolve(one, message=one.message + by) for one in error.diagnostics)
        ) from None


def _table_readings(sheet: Sheet, context: ReadContext) -> list[Readings]:
    if context.layout:
        context.tell(sheet.origin, "read by", f"the layout {context.layout}")
        context.applied.add(f"layout {context.layout}")
    if context.options.where:  # The rows that are left out still show the decimal mark.
        sheet = evolve(sheet, style=with_decimal_mark(sheet.style, sheet.headings, sheet.columns))
    sheet = kept_rows(sheet, context)
    if not len(sheet.rows):
        return []
    sheet = stacks.with_title_columns(wide.one_row_each(sheet, context), context)
    columns = sort_columns(sheet, context)
    require_one_customer(sheet, columns, context)
    ambiguity_checks.refuse_other_rows(sheet, columns, context)
    if not columns.times and not context.options.data_start:
        raise no_times(sheet)
    groups = list(groups_in(sheet, columns, context))
    note_misspellings(columns, sheet.origin, context)
    if all(column.name != "load" for group in groups for column in group.values):
        context.unused_numbers.update(possible_readings(columns))
    found = list(_all_readings(groups, sheet, columns, context)) if groups else []
    if found:
        context.inferred.column_headings = sheet.headings
        context.tables.append(context.inferred)
        note_layout(sheet, found, context)
    return found


def _all_readings(
    groups: list[Group], sheet: Sheet, columns: Columns, context: ReadContext
) -> Iterator[Readings]:
    read = {id(column.cells): column for group in groups for column in group.values}.values()
    mark = mark_of(sheet, [column.cells for column in read], context)
    if "multiplier" in columns.roles:
        ambiguity_checks.note_multiplier(columns.roles["multiplier"], sheet.origin, context)
    labels = _labels(groups, sheet, columns, context)
    estimated, unused = _marked_rows(columns, context)
    for group in groups:
        rows = slice(None) if group.places is None else group.places
        flags = [None if marked is None else marked[rows] for marked in (estimated, unused)]
        part = _Part(sheet, columns, group, labels, mark, flags[0], flags[1], context)
        by_name: dict[str, list[tuple[str, Readings]]] = {}
        for column in part.values:
            with context.collecting():
                for readings in part.readings(column):
                    by_name.setdefault(readings.name, []).append((column.heading.text, readings))
        for alike in by_name.values():
            yield from add_columns(alike, context)


def _labels(
    groups: list[Group], sheet: Sheet, columns: Columns, context: ReadContext
) -> Labels | Timeline:
    """The rows' times, or at once their intervals if nothing about them needs working out."""
    if (
        not columns.roles
        and not sheet.asides
        and (timeline := regular_timeline(columns.times, context))
    ):
        context.tell_column(sheet.origin, "start", "time")
        return timeline
    if not columns.times:
        return counted_from_start(sheet, context)
    labels = read_labels(sheet, columns.times, columns.roles, context)
    if labels.dated and all(_is_energy(one, context) for group in groups for one in group.values):
        return evolve(labels, dated=False)  # Energy can't hold until the next row.
    return labels


def _is_energy(column: ValueColumn, context: ReadContext) -> bool:
    wanted, unit = wanted_for(column, context), column.heading.unit
    return bool(wanted and wanted.metered and unit and unit.is_metered)


def _marked_rows(columns: Columns, context: ReadContext) -> tuple[Bools | None, Bools | None]:
    """The rows that are estimates, and those in which a blank means that nothing was used."""
    estimated, unused = [], []
    for heading, column in columns.qualities:
        texts = as_text(column)
        estimated.append(matches(texts, _ESTIMATED) & ~matches(texts, _NOT_ESTIMATED))
        if re.fullmatch("(is)?estimated?(indicator)?", heading.key):
            estimated.append(matches(texts, r"(?i)^(y|yes|true|1|x|\*)$"))
        if context.layout:
            estimated.append(cells_like(texts, context.layout.estimated))
            unused.append(cells_like(texts, context.layout.no_use))
    return (
        np.logical_or.reduce(estimated) if estimated else None,
        np.logical_or.reduce(unused) if unused else None,
    )


@define(slots=False)
class _Part:
    """One group's rows of a table. `estimated` and `unused` mark some of those rows."""

    table: Sheet
    columns: Columns
    group: Group
    labels: Labels | Timeline
    mark: str
    estimated: Bools | None
    unused: Bools | None
    context: ReadContext

    @cached_property
    def sheet(self) -> Sheet:
        places = self.group.places
        return self.table if places is None else evolve(self.table, columns=()).take(places)

    @cached_property
    def values(self) -> list[ValueColumn]:
        if (places := self.group.places) is None:
            return self.group.values
        return [evolve(column, cells=column.cells.gather(places)) for column in self.group.values]

    @cached_property
    def intervals(self) -> Timeline:
        return self._timeline(of_dials=False)

    @cached_property
    def instants(self) -> Timeline:
        return self._timeline(of_dials=True)

    def _timeline(self, of_dials: bool) -> Timeline:
        labels, context, places = self.labels, self.context, self.group.places
        if isinstance(labels, Timeline):
            return labels
        if places is not None:
            is_lone = len(places) == 1 and not labels.dated and labels.last is None
            labels = evolve(labels.take(places), among=labels.first if is_lone else None)
        stacks.refuse_overlap(self.sheet, labels)
        cells = [column.cells for column in self.values]
        timeline = (dial_timeline if of_dials else timeline_of)(labels, self.sheet, cells, context)
        if any(one.name in NEVER_NEGATIVE or _is_energy(one, context) for one in self.values):
            ambiguity_checks.refuse_if_told_apart(
                self.table, self.columns, self.group, timeline, context
            )
        if "duration" in self.columns.roles and labels.last is None and not of_dials:
            durations = self.columns.roles["duration"]
            ambiguity_checks.refuse_other_duration(durations, timeline, self.sheet.origin, context)
        return timeline

    def readings(self, column: ValueColumn) -> list[Readings]:
        context, name, heading = self.context, column.name, column.heading
        wanted = wanted_for(column, context)
        if wanted is None:  # With no tariff to say, these rows don't show what the column holds.
            return []
        numbers = read_cells(name, wanted, heading, column.cells, self.table, self.mark, context)
        assert numbers.unit is not None
        is_dial = context.options.cumulative and wanted.metered and numbers.unit.is_metered
        timeline = self.instants if is_dial else self.intervals
        _refuse_unfit_timing(column, wanted, numbers, timeline, self.sheet.origin)
        self._tell(column, wanted, numbers)
        values = numbers.values
        if name == "export" and values.max(initial=0) <= 0 and values.any():
            values = -values
            text = (
                f"Exports are stored negative in {self.sheet.origin}, and were taken by their size."
            )
            context.notes.append(DataNote(text, name))
        is_metered = wanted.metered or name in NEVER_NEGATIVE
        readings = Readings(
            name=name,
            unit=numbers.unit,
            scale=numbers.scale,
            starts=timeline.starts,
            ends=timeline.ends,
            values=values,
            origin=self.sheet.origin,
            rows=self.sheet.rows,
            cells=column.cells,
            flaw_kinds=self._flaw_kinds(heading.text, numbers),
            estimated=self.estimated if is_metered else None,
            meter=self.group.meter,
            owner=self.group.owner if wanted.each == self.columns.owner_key else "",
            dated=timeline.dated,
            metered=wanted.metered,
            expected=expected(wanted),
        )
        readings = _on_timeline(readings, timeline)
        if is_dial:
            context.applied.add("cumulative")
            rollover = int(context.options.rollover or 0) * numbers.written_size / READING_SCALE
            readings = evolve(
                readings, dial=True, rollover=int(rollover), written_size=numbers.written_size
            )
        return split_net(readings, context.wanted) if column.is_net else [readings]

    def _flaw_kinds(self, heading: str, numbers: Numbers) -> Ints | None:
        blank, layout = numbers.blank, self.context.layout
        if layout and any(is_like(heading, pattern) for pattern in layout.zero_if_blank):
            blank = None
        if blank is not None and self.unused is not None:
            blank = blank & ~self.unused
        kinds = None
        for kind, marked in [(FlawKind.BLANK, blank), (FlawKind.UNREADABLE, numbers.bad)]:
            if marked is not None and marked.any():
                kinds = np.where(marked, kind, 0 if kinds is None else kinds)
        return kinds

    def _tell(self, column: ValueColumn, wanted: Wanted, numbers: Numbers) -> None:
        context, origin = self.context, self.sheet.origin
        name, heading = column.name, column.heading
        for use in NEVER_NEGATIVE if column.is_net else [name]:
            context.tell_use(origin, heading.text, use)
        by_direction = bool(self.columns.roles.keys() & {"direction", "type"})
        saved = "load" if by_direction and name == "export" and heading.flow != name else name
        context.inferred.columns.setdefault(column.place, saved)
        if wanted.kind == "yes/no":
            context.yes_or_no.add(name)
        if numbers.rounded:
            context.tell(origin, f"{name} rounded", f"once, to six decimals of {numbers.unit}")
        if column.claim >= Claim.UNNAMED and not heading.is_made_up:
            text = f"The column {quoted(heading.text)} in {origin} was taken as {name}."
            context.notes.append(DataNote(text, name))


def _on_timeline(by_row: Readings, timeline: Timeline) -> Readings:
    """From a reading for each row to one for each interval, which differ at clock changes."""
    readings = by_row
    if timeline.places is not None:
        untimed = evolve(by_row, starts=by_row.rows, ends=by_row.rows).take(timeline.places)
        readings = evolve(untimed, starts=timeline.starts, ends=timeline.ends)
    if timeline.misaligned is not None:
        kinds = np.where(timeline.misaligned, FlawKind.MISALIGNED, readings.each_flaw_kind())
        readings = evolve(readings, flaw_kinds=kinds)
    if timeline.shares is None or not readings.unit.is_amount:
        return readings
    values, scale = readings.values, readings.scale
    if not readings.metered:
        values, scale = times(values, 10), scale / 10
    halves = np.where(timeline.shares == 1, values - values // 2, values // 2)
    return evolve(readings, values=np.where(timeline.shares == 0, values, halves), scale=scale)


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
        raise undecided(
            "ambiguous-columns",
            f"{place} may be each interval's peak, not its average {column.name}",
            "give the energy used",
            [choice("only if it is the average", columns={column.heading.text: column.name})],
        )
