"""Bills a job: the engine's one entry point, for one account or many."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tariffdsl.compiler import versions
from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.program import Program
from tariffdsl.core import limits
from tariffdsl.core.data import TABLE_OF_ROW
from tariffdsl.core.errors import DataError, Diagnostic, data_error, tariff_error
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.words import listed
from tariffdsl.engine import checks, faults
from tariffdsl.engine.aggregates import billed_cells
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.extent import WIDEST
from tariffdsl.engine.faults import Trail
from tariffdsl.engine.job import Job
from tariffdsl.engine.notes import notes_for
from tariffdsl.engine.regrain import OUTSIDE
from tariffdsl.engine.results import Results
from tariffdsl.engine.settings import has_default, missing_table


def run(program: Program, job: Job, also: Sequence[str] = ()) -> Results:
    """Raises DataError for a fault of the whole job. One account's faults go in `failures`.

    `also` are names that the caller will look at, whether or not the bills need them.
    """
    require_tariff(program)
    _require_rates(program, job)
    rows = job.events.rows if job.events else ()
    if len(program.event_tables) > 1 and any(TABLE_OF_ROW not in row.cells for row in rows):
        raise DataError(*map(missing_table, list(program.event_tables.values())[1:]))
    evaluator = evaluate(program, job, also)
    lines = [evaluator.priced(name) for name in program.billed_lines]
    return Results(evaluator, lines, notes_for(evaluator, lines), failures(evaluator))


def evaluate(program: Program, job: Job, also: Sequence[str] = ()) -> Evaluator:
    """Works the job on a timeline, and again on a longer one if a formula fell off its end."""
    extra = (0, 0)
    while True:
        evaluator = Evaluator(program, job, extra)
        before, after = (
            min(max(days * 4, 32), WIDEST) if falls_off(evaluator, flag, also) else days
            for days, flag in zip(extra, (faults.EARLY, faults.LATE), strict=True)
        )
        if (before, after) == extra:
            return evaluator
        extra = before, after
        if len(job.accounts) > 1 and sum(extra) * 96 * len(job.accounts) > limits.DATA_CELLS * 4:
            message = "the tariff looks too far from these bills to work so many accounts at once"
            raise data_error("too-long", message, "bill fewer accounts together")


def falls_off(evaluator: Evaluator, flag: int, also: Sequence[str]) -> bool:
    """Whether a longer timeline could give a value to a cell that the bills or the state need."""
    program = evaluator.program
    if not program.reach.leaves_the_bills:
        return False
    needed = [program.definitions[name].node for name in (*program.billed_lines, *also)]
    needed += [node for check in program.checks for node in (check.condition, *check.shown)]
    for node in [*needed, *(kept.node for kept in program.reach.kept.values())]:
        trail = evaluator.value(node).trail
        cells = faults.flagged(trail, flag) & ~faults.flagged(trail, faults.BEYOND | faults.BROKEN)
        if cells.any() and (cells & billed_cells(evaluator, node.grain)).any():
            return True
    return False


def require_tariff(program: Program) -> None:
    if program.kind != "tariff":
        repair = (
            "see its values with `tariffdsl eval`"
            if program.kind == "workpaper"
            else "bill a tariff that uses it"
        )
        message = f"`{program.id}` is a {program.kind} file, which makes no bills"
        raise tariff_error("not-a-tariff", message, repair)


def _require_rates(program: Program, job: Job) -> None:
    """Even a bill that needs no rate, such as one with no events, must fall within the tariff."""
    first, last = (job.as_of, job.as_of) if job.as_of else (job.bills[0][0], job.bills[-1][1])
    needed = [name for name in program.billed_lines if not program.lines[name].has_own_dates]
    found = []
    for series in program.series:
        begins, ends = series[0].first, series[-1].last
        outside = first < begins or (ends is not None and last > ends)
        if outside and series in program.series_of(program.closure(needed, through_lines=False)):
            day = first if first < begins else last
            message = f"there are no rates for {day}: {versions.in_force(begins, ends)}"
            found.append(Diagnostic("no-rates", message, versions.NO_RATES_HELP))
    if found:
        raise DataError(*dict.fromkeys(found))


def failures(evaluator: Evaluator) -> dict[int, tuple[Diagnostic, ...]]:
    """The faults that reach a line or a requirement, by account."""
    program, accounts = evaluator.program, range(len(evaluator.job.accounts))
    found: dict[int, list[Diagnostic]] = defaultdict(list)
    needed = [(evaluator.named(name), BILL) for name in program.billed_lines]
    for check in program.checks:
        if check.kind == "require":
            needed.append((evaluator.value(check.condition), check.condition.grain))
            for account, fault in checks.broken(evaluator, check):
                for each in accounts if account is None else [account]:
                    found[each].append(fault)
    roots: list[tuple[Trail, Mask]] = [
        (value.trail, billed_cells(evaluator, grain)) for value, grain in needed if value.trail
    ]
    faulty = np.zeros(len(accounts), bool)
    for trail, cells in roots:
        faulty |= (faults.flagged(trail) & cells).any(axis=1)
    for account in np.flatnonzero(faulty).tolist():
        found[account] += faults.blame(roots, account)
    if program.events and evaluator.job.events is None:
        for account in accounts:
            found[account] = [
                *map(missing_table, program.event_tables.values()),
                *(f for f in found[account] if f.code == "missing-input"),
            ]
    return {account: _tidied(evaluator, found[account]) for account in sorted(found)}


def _tidied(evaluator: Evaluator, found: list[Diagnostic]) -> tuple[Diagnostic, ...]:
    # That a cell lies outside the data mostly follows from a fault that is told better elsewhere.
    told = list(dict.fromkeys(each for each in found if each.code != OUTSIDE)) or list(
        dict.fromkeys(found)
    )
    missing = [each for each in told if each.code == "missing-input"]
    if not missing:
        return tuple(told)
    hints = [note.text for note in evaluator.job.notes if not note.channel]
    others = [
        f"`{name}`"
        for name, item in evaluator.program.inputs.items()
        if name not in evaluator.job.channels
        and not has_default(item)
        and not any(f"`{name}`" in each.message for each in missing)
    ]
    if others:
        hints.append(
            f"depending on what is missing, the tariff may also need {listed(others, most=99)}"
        )
    warnings = [Diagnostic("missing-input", hint, severity="warning") for hint in hints]
    return (*missing, *(each for each in told if each not in missing), *warnings)
