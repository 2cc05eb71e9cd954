"""Evaluates a workpaper: on its figures alone, or as a study of the whole span of its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from graphlib import TopologicalSorter

import numpy as np

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import Grain
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core import clock
from tariffdsl.core.data import Cell, Channel, Table
from tariffdsl.core.errors import DataError, Diagnostic, data_error
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.notes import remarks
from tariffdsl.core.words import listed
from tariffdsl.engine import checks, faults, periods
from tariffdsl.engine.aggregates import billed_cells
from tariffdsl.engine.axes import Axis, show_stretch
from tariffdsl.engine.context import cells_per_span
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.job import Job
from tariffdsl.engine.periods import Period
from tariffdsl.engine.regrain import OUTSIDE
from tariffdsl.engine.run import evaluate, falls_off
from tariffdsl.engine.settings import given_type, has_default, missing_table
from tariffdsl.syntax import clauses

ANY_DAY = date(2000, 1, 1)
"""A workpaper may have no calendar, but a timeline needs a day."""

_TOO_FINE_TO_LIST = ("reading", "rolling", "minutes", "event hour", "day")


def workpaper_job(
    program: Program,
    channels: Mapping[str, Channel],
    events: Table | None = None,
    days: Period | None = None,
) -> Job:
    """A study spans those `days`, or else its data."""
    if program.study is None:
        return Job(((ANY_DAY, ANY_DAY),), channels)
    if program.events and events is None:
        raise DataError(*map(missing_table, program.event_tables.values()))
    zone = program.day_zone
    if days:
        start, end = clock.midnight(zone, days[0]), clock.midnight(zone, days[1] + periods.ONE_DAY)
    else:
        start, end = _span_of(program, channels)
    if start + program.study.lead_in >= end:
        message = f"the data, {show_stretch(zone, start, end)}, is no longer than the lead-in"
        raise data_error("too-short", message, "give data for a longer time")
    first, last = (clock.local(zone, edge).date() for edge in (start, end - 1))
    months = periods.months_over(first, last, 1)
    return Job(
        tuple((max(one, first), min(other, last)) for one, other in months),
        channels,
        events=events,
        as_of=program.study.rates_as_of,
        studied=(start + program.study.lead_in, end),
    )


def _span_of(program: Program, channels: Mapping[str, Channel]) -> tuple[int, int]:
    """From the first reading to the last. A series that is shorter then has a gap."""
    series = [
        channel
        for name, channel in channels.items()
        if not (channel.dated or program.definitions[name].declaration.clause(clauses.AcceptGaps))
    ]
    edges = [int(edge) for c in series if len(c.starts) for edge in (c.starts[0], c.ends[-1])]
    if edges:
        return min(edges), max(edges)
    names = [
        f"`{name}`"
        for name, item in program.inputs.items()
        if given_type(program, name).grain.is_time and not has_default(item)
    ]
    repair = f"give --data with readings of {listed(names, most=99) or 'its inputs'}"
    raise data_error("missing-input", "this workpaper studies data, and there is none", repair)


def evaluate_workpaper(
    program: Program, job: Job, progress: Callable[[int, int], None] | None = None
) -> Evaluator:
    """Raises DataError if one of its requirements fails."""
    evaluator = Evaluator(program, job)
    if progress and program.study and not program.reach.carried:
        uses = {name: set(item.uses) - {name} for name, item in program.definitions.items()}
        for done, name in enumerate(TopologicalSorter(uses).static_order(), 1):
            evaluator.named(name)
            progress(done, len(uses))
    results = [
        n
        for n, item in program.definitions.items()
        if item.type.grain.span not in _TOO_FINE_TO_LIST
    ]
    if any(falls_off(evaluator, flag, results) for flag in (faults.EARLY, faults.LATE)):
        evaluator = evaluate(program, job, results)
    found: list[Diagnostic] = []
    for check in (check for check in program.checks if check.kind == "require"):
        found += [fault for _, fault in checks.broken(evaluator, check)]
        if trail := evaluator.value(check.condition).trail:
            found += _blamed(evaluator, trail, studied_cells(evaluator, check.condition.grain))
    if found:
        raise DataError(*dict.fromkeys(found))
    return evaluator


def own_notes(evaluator: Evaluator) -> list[str]:
    """The file's own notes, and those that its results rest on, such as a rate's being proposed."""
    program = evaluator.program
    written = [check for check in program.checks if check.kind != "require"]
    notes = [text for check in written for _, _, text in checks.noted(evaluator, check)]
    results = (item for item in program.definitions.values() if not is_series(evaluator, item))
    trails = [(evaluator.named(item.name).trail, item.type.grain) for item in results]
    for mark, flag in evaluator.timeline.flags.items():
        if any(
            (faults.flagged(t, flag) & studied_cells(evaluator, grain)).any()
            for t, grain in trails
            if t
        ):
            notes.append(mark.text)
    return remarks(notes)


def studied_cells(evaluator: Evaluator, grain: Grain) -> Mask:
    """The cells within the bills; in a study, those that meet its span."""
    cells = billed_cells(evaluator, grain)
    if evaluator.job.studied and grain.is_time:
        (start, end), axis = evaluator.job.studied, evaluator.axis(grain)
        cells = cells & np.repeat((axis.ends > start) & (axis.starts < end), cells_per_span(grain))
    return cells


def is_series(evaluator: Evaluator, item: Definition) -> bool:
    """Whether a value has too many figures to list. A dated rate that never changes has one."""
    grain = item.type.grain
    if grain.width or not (item.type.steady and grain.is_time):
        return bool(grain.width) or grain.span in _TOO_FINE_TO_LIST
    value = evaluator.named(item.name)
    cells = np.flatnonzero(studied_cells(evaluator, grain)).tolist()
    figures = {(cell % cells_per_span(grain), value.cell(item.type, 0, cell)) for cell in cells}
    return len(figures) > cells_per_span(grain) or any(value.is_faulty(0, cell) for cell in cells)


def span_label(axis: Axis, span: int) -> str:
    """A month as 2024-06, a year as 2024, and any other span by its ends."""
    start, end = int(axis.starts[span]), int(axis.ends[span])
    first, after = clock.local(axis.zone, start), clock.local(axis.zone, end)
    months = (after.year - first.year) * 12 + after.month - first.month
    if first.day == after.day == 1 and (months == 1 or (months, first.month) == (12, 1)):
        return f"{first:%Y-%m}" if months == 1 else f"{first:%Y}"
    return show_stretch(axis.zone, start, end)


def cells_of(evaluator: Evaluator, name: str, cells: Iterable[int] | None = None) -> list[Cell]:
    """The first account's values of a name, by default all within the job's bills.

    Raises DataError with the causes if any of them is faulty.
    """
    kind, value = evaluator.program.definitions[name].type, evaluator.named(name)
    wanted = studied_cells(evaluator, kind.grain)
    if cells is not None:
        wanted = np.isin(np.arange(len(wanted)), list(cells))
    if value.trail and (found := _blamed(evaluator, value.trail, wanted)):
        raise DataError(*found)
    return [value.cell(kind, 0, cell) for cell in np.flatnonzero(wanted).tolist()]


def _blamed(evaluator: Evaluator, trail: faults.Trail, cells: Mask) -> list[Diagnostic]:
    found = faults.blame([(trail, cells)], 0)
    if not (found and evaluator.job.studied):
        return found
    told = [each for each in found if each.code != OUTSIDE] or found
    return [*_part_spans(evaluator)] or [_for_a_study(evaluator, each) for each in told]


def _part_spans(evaluator: Evaluator) -> Iterable[Diagnostic]:
    """The days, months and so on that the study takes whole, and its data covers only in part."""
    assert evaluator.job.studied
    program = evaluator.program
    nodes = ir.walk(*(item.body for item in program.definitions.values()))
    totals = (
        n for n in nodes if isinstance(n.op, ops.Aggregate | ops.Total) and n.grain.span == "data"
    )
    grains = {node.args[0].grain.base for node in totals} - {Grain("data")}
    for grain in sorted({*program.reach.grains, *grains}, key=str):
        for label in covered_in_part(evaluator, grain) if grain.span != "rolling" else ():
            studied = show_stretch(program.zone, *evaluator.job.studied)
            message = f"the data studied, {studied}, covers only a part of the {grain} {label}"
            repair = f"start and end the data, after any lead-in, on a whole {grain}"
            yield Diagnostic("part-span", message, repair)


def covered_in_part(evaluator: Evaluator, grain: Grain) -> list[str]:
    """The spans within which a study starts or ends."""
    axis, edges = evaluator.axis(grain), evaluator.job.studied or ()
    cut = (np.flatnonzero((axis.starts < edge) & (edge < axis.ends)).tolist() for edge in edges)
    return list(dict.fromkeys(span_label(axis, span) for spans in cut for span in spans))


def _for_a_study(evaluator: Evaluator, diagnostic: Diagnostic) -> Diagnostic:
    """The advice for a bill doesn't fit a study, whose span can't be chosen."""
    if diagnostic.code not in ("gap", OUTSIDE):
        return diagnostic
    repair = (
        "every series must cover the same span, with no gaps; and a formula that looks back needs "
        "a `lead-in` that long under the heading"
    )
    return Diagnostic(diagnostic.code, diagnostic.message, repair, diagnostic.span)
