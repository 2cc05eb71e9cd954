"""Sets what an example expects beside what came out."""

from __future__ import annotations

from datetime import datetime
from fractions import Fraction

import numpy as np
from attrs import evolve, frozen

from tariffdsl.billing.example_runner.given import slip
from tariffdsl.compiler.grains import BILL, Split
from tariffdsl.compiler.ir import Type
from tariffdsl.core import clock
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import Span
from tariffdsl.core.int_arrays import row
from tariffdsl.core.units import NUMBER
from tariffdsl.core.words import listed
from tariffdsl.engine import settings
from tariffdsl.engine.aggregates import billed_cells
from tariffdsl.engine.calendar import instant_of
from tariffdsl.engine.context import cells_per_span
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.pricing import PricedLine
from tariffdsl.engine.results import Results
from tariffdsl.engine.values import show_cell
from tariffdsl.engine.workpaper import cells_of
from tariffdsl.syntax import tree


@frozen
class Outcome:
    """One expectation of an example, beside what came out."""

    what: str
    expected: str
    actual: str
    passed: bool
    span: Span


def compare(
    expectation: tree.Expectation, evaluator: Evaluator, results: Results | None
) -> Outcome:
    program, name = evaluator.program, expectation.name.text
    if results and (name not in program.definitions or name in program.billed_lines):
        kind = program.definitions[next(iter(program.lines))].type
        actual = _amounts(expectation, results)
    elif name in program.definitions:
        kind = program.definitions[name].type
        actual = cells_of(evaluator, name, _chosen_cells(expectation, evaluator, kind))
        if kind.grain.width:
            actual = [cell for cell in actual if cell is not None]
    else:
        raise slip(expectation.span, "a workpaper has no total", "name one of its values")
    kind = evolve(kind, metered=False, absence="optional")
    written_as = kind if kind.unit.dimension else evolve(kind, unit=NUMBER)
    expected = [
        settings.as_cell(name, literal, written_as, program.zone) for literal in expectation.values
    ]
    passed = len(actual) == len(expected) and all(
        _matches(*each, expectation.rounded)
        for each in zip(actual, expected, expectation.values, strict=True)
    )
    first = expectation.values[0]
    shown_as = (
        evolve(kind, unit=first.unit)
        if isinstance(first, tree.Quantity) and first.unit.agrees(kind.unit)
        else kind
    )
    written = ", ".join(program.text(literal.span) for literal in expectation.values)
    what = name + (f" for {expectation.period.text}" if expectation.period else "")
    what += f" at {program.text(expectation.at.span)}" if expectation.at else ""
    found = ", ".join(show_cell(cell, shown_as, program.zone) for cell in actual[:24])
    found += ", ..." if len(actual) > 24 else ""
    return Outcome(
        what,
        f"{written} rounded" if expectation.rounded else written,
        found or "nothing",
        passed,
        expectation.span,
    )


def _matches(actual: Cell, expected: Cell, literal: tree.Literal, is_rounded: bool) -> bool:
    if is_rounded and isinstance(literal, tree.Quantity) and isinstance(actual, Fraction):
        return Fraction(rounded(actual / literal.unit.size, literal.decimals)) == literal.number
    return actual == expected


def _chosen_cells(expectation: tree.Expectation, evaluator: Evaluator, kind: Type) -> list[int]:
    grain = kind.grain
    axis, each = evaluator.axis(grain), cells_per_span(grain)
    chosen = billed_cells(evaluator, grain)
    cells = np.arange(len(chosen))
    if expectation.at:
        instant = instant_of(expectation.at.value, axis.zone, expectation.span)
        chosen = cells // each == axis.holding(np.array([instant]))[0]
    elif kind.steady and grain.is_time:
        # A rate that holds throughout is expected once, not once a day.
        values = cells_of(evaluator, expectation.name.text)
        if not grain.by and len(set(values)) == 1:
            return cells[chosen][:1].tolist()  # type: ignore[no-any-return]
    if expectation.period:
        chosen = chosen & (
            cells % each // (grain.width or 1) == _period_place(expectation, grain.by)
        )
    return cells[chosen].tolist()  # type: ignore[no-any-return]


def _period_place(expectation: tree.Expectation, split: Split | None) -> int:
    assert expectation.period
    periods = split.periods if split else ()
    if expectation.period.text not in periods:
        repair = f"its periods are {listed(periods)}" if periods else "it is not split by periods"
        raise slip(expectation.period.span, f"`{expectation.name.text}` has no such period", repair)
    return periods.index(expectation.period.text)


def _amounts(expectation: tree.Expectation, results: Results) -> list[Cell]:
    """One amount for each bill; or, if as many are expected, one for each row that is shown."""
    evaluator, rows, name = results.evaluator, results.rows, expectation.name.text
    line = evaluator.program.lines.get(name)
    mine = np.array([line is None or each == name for each in rows.ids], bool)
    if expectation.period:
        if not (line and expectation.period.text in line.choices):
            _period_place(expectation, line.grain.by if line else None)
        mine &= np.array([each == expectation.period.text for each in rows.periods], bool)
    bills = range(len(evaluator.job.bills))
    if expectation.at:
        instant = instant_of(expectation.at.value, evaluator.program.day_zone, expectation.span)
        place = (
            int(evaluator.axis(BILL).holding(np.array([instant]))[0]) - evaluator.timeline.earlier
        )
        if place < 0:
            raise slip(expectation.at.span, "no bill holds this time", "give one within the bills")
        bills = range(place, place + 1)
        if line and line.grain.span == "event":
            return [_amount_of_event(expectation.at, instant, evaluator.priced(name), results)]
    amounts = [sum(rows.amounts[0][mine & (rows.bills == bill)].tolist()) for bill in bills]
    if line and len(expectation.values) != len(amounts):
        amounts = rows.amounts[0][mine & rows.shown[0] & np.isin(rows.bills, bills)].tolist()
    return [Fraction(amount, 10**results.places) for amount in amounts]


def _amount_of_event(
    at: tree.Moment, instant: int, priced: PricedLine, results: Results
) -> Fraction:
    """A time names the event that it falls in, and a date the one that starts on it."""
    evaluator, items = results.evaluator, priced.items
    events = evaluator.axis(priced.line.grain)
    if isinstance(at.value, datetime):
        named = (events.starts <= instant) & (instant < events.ends)
    else:
        named = clock.days_of(events.zone, events.starts) == clock.day_number(at.value)
    if np.count_nonzero(named) != 1:
        raise slip(at.span, "this names no one event", "give a time within the event")
    amounts = row(priced.amounts.array, 0, items.groups.size)[items.spans == named.argmax()]
    return Fraction(sum(amounts.tolist()), 10**results.places)
