"""An example's dates, settings, readings and tables, as a job for the engine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from fractions import Fraction
from itertools import pairwise

import numpy as np
from attrs import evolve

from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import FOREVER, Cell, Channel, Row, Table
from tariffdsl.core.errors import DataError, Span, data_error
from tariffdsl.core.units import NUMBER
from tariffdsl.core.words import listed
from tariffdsl.engine import settings
from tariffdsl.engine.calendar import instant_of
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import plan_bills
from tariffdsl.engine.workpaper import workpaper_job
from tariffdsl.syntax import clauses, tree


def slip(span: Span, message: str, repair: str) -> DataError:
    return data_error("example", message, repair, span)


def job_of(program: Program, example: tree.Example) -> Job:
    channels, past = _channels(program, example)
    days, reads = example.clause(clauses.BilledDays), example.clause(clauses.Reads)
    tables: dict[str, Table] = {}
    for part in example.parts:
        if isinstance(part, tree.Table):
            if part.name.text in tables:
                raise slip(part.span, "this table is given twice", "put all its rows in one block")
            tables[part.name.text] = _table(program, part)
    if program.kind == "workpaper":
        span = (days.first, days.last) if days else None
        return workpaper_job(program, channels, settings.joined_events(program, tables), span)
    if not (days or reads):
        raise slip(
            example.span, "this example has no dates", "add `bill 2025-07-01 through 2025-07-31`"
        )
    start, through = (days.first, days.last) if days else (None, None)
    bills, _ = plan_bills(program, (), start, through, reads.days if reads else None)
    as_of = example.clause(clauses.AsOf)
    return Job(
        tuple(bills),
        channels,
        events=settings.joined_events(program, tables),
        pasts=(past,) if past else (),
        follows_reads=reads is not None,
        as_of=as_of.day if as_of else None,
    )


def _table(program: Program, table: tree.Table) -> Table:
    columns = settings.wanted_columns(program, table.name.text)
    names = [heading.name.text for heading in table.headings]
    if table.name.text not in program.event_tables or set(names) - set(columns):
        raise slip(
            table.span,
            "the tariff takes no such table",
            f"its columns are {listed(columns) or 'none'}",
        )
    kinds = {
        heading_of(name): program.definitions[name].type
        for name in program.event_tables[table.name.text].columns
    }
    rows = []
    for number, row in enumerate(table.rows, 1):
        cells: dict[str, Cell] = {}
        for heading, cell in zip(table.headings, row.cells, strict=True):
            name = heading.name.text
            if isinstance(cell, tree.Quantity) and heading.unit and cell.unit == NUMBER:
                cell = evolve(cell, unit=heading.unit)
            kind = kinds[name]
            cells[name] = settings.as_cell(name, cell, kind, program.zone) if cell else None
        if blank := [
            name
            for name, wanted in columns.items()
            if not wanted.optional and cells.get(name) is None
        ]:
            raise slip(row.span, f"this row lacks {listed(blank)}", "fill it in")
        rows.append(Row(number, cells))
    return Table(tuple(rows), "the example")


def _channels(
    program: Program, example: tree.Example
) -> tuple[dict[str, Channel], dict[str, dict[date, Cell]]]:
    dated: dict[str, dict[int, Cell]] = {}
    past: dict[str, dict[date, Cell]] = {}
    for part in (part for part in example.parts if isinstance(part, tree.Setting)):
        name = part.name.text
        is_history = name in program.reach.remembered and name not in program.inputs and part.start
        if is_history and part.start and isinstance(part.start.value, datetime):
            raise slip(part.span, "history goes by dates", "give the first day of the bill")
        if not is_history:
            settings.check_input_name(program, name)
        cell = settings.as_cell(name, part.value, settings.given_type(program, name), program.zone)
        start = (
            instant_of(part.start.value, program.day_zone, part.span) if part.start else -FOREVER
        )
        if is_history and part.start:
            past.setdefault(name, {})[part.start.value] = cell
        elif start in dated.get(name, ()) or (cell is None and part.start):
            raise slip(part.span, f"`{name}` can't be set so", "give it one value from each time")
        elif cell is not None:
            dated.setdefault(name, {})[start] = cell
    channels = {name: _dated(program, name, cells) for name, cells in dated.items()}
    blocks = [part for part in example.parts if isinstance(part, tree.Readings)]
    for name in dict.fromkeys(block.name.text for block in blocks):
        settings.check_input_name(program, name)
        own = [
            reading
            for block in blocks
            if block.name.text == name
            for reading in _readings(program, block)
        ]
        channels[name] = _with_readings(
            program, name, sorted(own), dated.get(name, {}), example.span
        )
    return channels, past


def _dated(program: Program, name: str, cells: dict[int, Cell]) -> Channel:
    kind, starts = settings.given_type(program, name), sorted(cells)
    return settings.dated_channel(name, kind, starts, [[cells[start] for start in starts]])


def _readings(program: Program, block: tree.Readings) -> Iterator[tuple[int, int, Fraction]]:
    """Each reading's start, end and value; a metered one's as its average power."""
    kind, zone, each = settings.given_type(program, block.name.text), program.day_zone, block.each
    minutes = {"min": each.count, "hour": 60 * (each.count or 1), "day": each.count and 0}.get(
        each.name.text, 0
    )
    is_energy = kind.metered and block.unit.agrees(kind.unit)
    if (
        minutes == 0
        or kind.kind != "number"
        or not (is_energy or block.unit.agrees(settings.setting_unit(kind)))
    ):
        repair = (
            f"give them in {str(kind.unit) or 'number'}, and each hour, each 15 min or each day"
        )
        raise slip(block.span, "these readings don't fit the input", repair)
    for row in block.rows:
        moment, *numbers = row.cells
        assert isinstance(moment, tree.Moment)
        if not minutes and isinstance(moment.value, datetime):
            raise slip(row.span, "daily readings start on a date", "drop the time")
        steps = np.arange(len(numbers) + 1)
        days = clock.midnights(zone, clock.day_number(moment.value) + steps)
        edges = instant_of(moment.value, zone, row.span) + steps * 60 * minutes if minutes else days
        for (start, end), number in zip(pairwise(edges.tolist()), numbers, strict=True):
            assert isinstance(number, tree.Quantity)
            hours = Fraction(end - start, clock.HOUR) if is_energy else 1
            yield start, end, number.number * block.unit.size / hours


def _with_readings(
    program: Program,
    name: str,
    readings: Sequence[tuple[int, int, Fraction]],
    dated: dict[int, Cell],
    span: Span,
) -> Channel:
    """Readings alone are all the data. With a steady value too, that fills the time around them."""
    if any(one[1] > other[0] for one, other in pairwise(readings)):
        raise slip(span, f"the readings of `{name}` overlap", "give each interval once")
    kind = settings.given_type(program, name)
    if dated and (min(dated) > readings[0][0] or (kind.unit.is_amount and not kind.metered)):
        message = f"a steady value can't fill the time round these readings of `{name}`"
        raise slip(span, message, "give all the readings, or a level that starts before them")
    cells = {
        start: cell
        for start, cell in dated.items()
        if not any(a <= start < b for a, b, _ in readings)
    }
    for _, end, _ in readings if dated else ():
        cells[end] = dated[max(start for start in dated if start <= end)]
    cells |= {start: value for start, _, value in readings}
    channel = evolve(_dated(program, name, cells), origin="the example")
    ends = np.array([end for _, end, _ in readings], np.int64)
    return channel if dated else evolve(channel, ends=ends, dated=False)
