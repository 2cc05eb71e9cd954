"""Works out every value of a workpaper."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.request import read_given, setting_channels, with_account
from tariffdsl.billing.rows import input_meant
from tariffdsl.billing.study_notes import study_notes
from tariffdsl.compiler.ir import Type
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.data import Cell
from tariffdsl.core.errors import DataError, data_error, each, tariff_error, usage_error
from tariffdsl.core.row_names import plain_name, split_name
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.engine.context import cells_per_span
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.workpaper import (
    cells_of,
    evaluate_workpaper,
    is_series,
    own_notes,
    span_label,
    studied_cells,
    workpaper_job,
)

Progress = Callable[[str, int, int], None]
"""Is told the stage, how much of it is done, and how much there is."""

_UNSHOWN = ("table", "periods", "period", "season", "holidays")
_ONLY_FOR_BILLS = {
    "start": "--from",
    "through": "--through",
    "reads": "--reads",
    "as_of": "--as-of",
    "state": "--state",
    "history": "history",
}


@frozen
class Entry:
    """One figure of a value. Its `labels` tell it from the others, as `wind` and `07:00` do."""

    labels: tuple[str, ...]
    cell: Cell
    type: Type


@frozen(eq=False)
class Result:
    """A named value, with a copy for each row that it varies by. `headings` head the labels.

    A series, with a figure for each day or finer, is too long to list and has no entries.
    """

    name: str
    role: str
    copies: tuple[Definition, ...]
    table: str | None
    headings: tuple[str, ...]
    entries: tuple[Entry, ...]
    is_series: bool
    is_set: bool

    @property
    def item(self) -> Definition:
        return self.copies[0]

    @property
    def sources(self) -> tuple[str, ...]:
        """A what-if doesn't come from the filing, so it isn't credited to it."""
        return () if self.is_set else self.item.sources


@frozen(eq=False)
class Figures:
    """A workpaper's values in the order of its file, and the notes on them."""

    evaluator: Evaluator
    results: tuple[Result, ...]
    notes: tuple[str, ...]

    @property
    def program(self) -> Program:
        return self.evaluator.program


def _require_workpaper(program: Program) -> None:
    if program.kind == "workpaper":
        return
    repair = (
        "see its rates with `tariffdsl sheet`, or one bill's values with `tariffdsl explain`"
        if program.kind == "tariff"
        else "evaluate or bill a file that uses it"
    )
    message = f"`{program.id}` is a {program.kind} file, and only a workpaper can be evaluated"
    raise tariff_error("not-a-workpaper", message, repair)


def work_out(program: Program, request: BillOptions, progress: Progress | None = None) -> Figures:
    _require_workpaper(program)
    request, _ = with_account(request)
    _refuse_unused_options(program, request)
    tell = progress or (lambda stage, done, total: None)
    tell("Reading", 0, 1)
    settings = _in_full(program, request.settings)
    given, events = read_given(program, evolve(request, settings=settings))
    tell("Reading", 1, 1)
    program, dataset = given.program, given.dataset
    set_here = setting_channels(program, given.cells)
    job = workpaper_job(program, {**dataset.channels, **set_here}, events)
    evaluator = evaluate_workpaper(program, job, partial(tell, "Working"))
    names = (name for name, item in program.definitions.items() if item.role not in _UNSHOWN)
    changed = {plain_name(name) for name in set_here} & {plain_name(name) for name in settings}
    try:
        results = each(
            partial(_result, evaluator, name, name in changed)
            for name in dict.fromkeys(map(plain_name, names))
        )
    except DataError as error:
        # One missing input or division by zero spoils every value that rests on it.
        raise DataError(*dict.fromkeys(error.diagnostics)) from None
    notes = [note.text for note in dataset.notes]
    for name in dataset.channels.keys() & set_here.keys():
        notes.append(f"`{name}` is set to one value, in place of those in the data.")
    notes += own_notes(evaluator)
    if program.study:
        notes += study_notes(evaluator)
    figures = Figures(evaluator, tuple(results), tuple(dict.fromkeys(notes)))
    return evolve(figures, notes=(*figures.notes, *_without_effect(figures)))


def _without_effect(figures: Figures) -> Iterator[str]:
    """An earlier paper's input may feed only figures that this one doesn't take."""
    program, job, finals = figures.program, figures.evaluator.job, final_results(figures)
    for name in (name for name in job.channels if "." in name and not program.study):
        others = {other: channel for other, channel in job.channels.items() if other != name}
        with suppress(DataError):
            unset = evaluate_workpaper(program, evolve(job, channels=others))
            if all(_result(unset, each.name, False).entries == each.entries for each in finals):
                yield f"Setting `{name}` changes none of this workpaper's final results."


def _refuse_unused_options(program: Program, request: BillOptions) -> None:
    for name, flag in _ONLY_FOR_BILLS.items():
        if getattr(request, name):
            repair = "leave it out: a workpaper takes the whole span of its data"
            raise usage_error(f"{flag} is for bills, and `{program.id}` is a workpaper", repair)
    if request.data and not program.study:
        repair = "give its inputs with --set; to study data, a workpaper needs a `zone`"
        raise usage_error(f"`{program.id}` reads no data", repair)


def _in_full(program: Program, settings: Mapping[str, Any]) -> dict[str, Any]:
    """An input of a used workpaper may go without its alias, if no other has that name."""
    found: dict[str, Any] = {}
    for name, value in settings.items():
        fuller = [each for each in program.inputs if each.endswith(f".{name}")]
        if input_meant(program, name) in program.inputs:
            fuller = [name]
        if not fuller:
            short = dict.fromkeys(plain_name(each).rpartition(".")[2] for each in program.inputs)
            repair = did_you_mean(name, short, f"its inputs are {listed(short, most=99) or 'none'}")
            raise data_error("unknown-input", f"this workpaper has no input `{name}`", repair)
        if len(fuller) > 1:
            raise usage_error(f"`{name}` could be {listed(fuller, 'or')}", "write it in full")
        if fuller[0] in found:
            raise usage_error(f"`{fuller[0]}` is set twice", "keep one")
        found[fuller[0]] = value
    return found


def _result(evaluator: Evaluator, name: str, is_set: bool) -> Result:
    program, rows = evaluator.program, evaluator.program.rows
    copies = tuple(program.definitions[copy] for copy in rows.copies(name))
    tables = [rows.tables[table] for table in rows.varies.get(name, ())]
    tables = [table for table in tables if any(table.rows)]
    role = {"input": "input", "parameter": "input", "column": "column"}.get(
        copies[0].role, "result"
    )
    if any(name in table.columns for table in tables):
        role = "column"
    grain = copies[0].type.grain
    if any(is_series(evaluator, copy) for copy in copies) or len({_sides(c) for c in copies}) > 1:
        return Result(name, role, copies, None, (), (), True, is_set)
    headings = (*(table.heading for table in tables), *_sides(copies[0]))
    table_names = [table.name for table in tables] + ([grain.name] if grain.span == "row" else [])
    entries = tuple(entry for copy in copies for entry in _entries(evaluator, copy))
    table = ", ".join(table_names) or None
    return Result(name, role, copies, table, headings, entries, False, is_set)


def _is_by_span(kind: Type) -> bool:
    return kind.grain.is_time and kind.grain.span != "data" and not kind.steady


def _sides(item: Definition) -> tuple[str, ...]:
    """What tells a copy's own figures apart."""
    grain = item.type.grain
    spans = [str(grain.base)] if _is_by_span(item.type) or grain.span == "row" else []
    return (*spans, *([grain.by.name] if grain.by else []))


def _entries(evaluator: Evaluator, item: Definition) -> Iterator[Entry]:
    grain, rows = item.type.grain, split_name(item.name)[1]
    cells = np.flatnonzero(studied_cells(evaluator, grain)).tolist()
    figures = cells_of(evaluator, item.name, cells)
    labels = [_labels(evaluator, item.type, cell) for cell in cells]
    # A dated rate that holds throughout has the same labels on every day.
    for own, figure in dict(zip(labels, figures, strict=True)).items():
        yield Entry((*rows, *own), figure, item.type)


def _labels(evaluator: Evaluator, kind: Type, cell: int) -> tuple[str, ...]:
    grain = kind.grain
    span, lane = divmod(cell, cells_per_span(grain))
    labels = [str(span + 1)] if grain.span == "row" else []
    if _is_by_span(kind):
        labels.append(span_label(evaluator.axis(grain), span))
    if grain.by:
        labels.append(evaluator.program.period_labels[grain.by.periods[lane]])
    return tuple(labels)


def own_results(figures: Figures) -> Sequence[Result]:
    """Less those values of an aliased file that nothing here rests on."""
    program = figures.program
    own = [name for name in program.definitions if "." not in plain_name(name)]
    needed = {plain_name(name) for name in program.closure(own)}
    tables = {result.table for result in figures.results if result.name in needed}
    return [
        result
        for result in figures.results
        if result.name in needed or (result.role == "column" and result.table in tables)
    ]


def final_results(figures: Figures) -> list[Result]:
    """What the paper is for: the figures that no other of its own rests on."""
    results = own_results(figures)
    used = {plain_name(name) for each in results for copy in each.copies for name in copy.uses}
    used |= {plain_name(name) for check in figures.program.checks for name in check.uses}
    worked = (each for each in results if each.role == "result" and not each.is_series)
    return [each for each in worked if each.name not in used]
