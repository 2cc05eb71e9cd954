"""The notes on each bill: what it rests on, and what was estimated or left out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from tariffdsl.compiler import ir
from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.ir import Mark
from tariffdsl.compiler.program import Program
from tariffdsl.core.int_arrays import Mask, widened
from tariffdsl.engine import checks, faults
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.job import Job, Noted, billed_since
from tariffdsl.engine.periods import ONE_DAY, add_months, on_day_starts, regular
from tariffdsl.engine.pricing import PricedLine


@frozen(eq=False)
class Note:
    """`bills` is accounts by bills, and one row stands for all. `incomplete` marks them so."""

    text: str
    bills: Mask
    incomplete: bool = False


def notes_for(evaluator: Evaluator, lines: list[PricedLine]) -> list[Note]:
    found: dict[tuple[str, bool], Mask] = {}
    sources = (
        _of_the_file(evaluator),
        _of_the_data(evaluator),
        _of_likely_slips(evaluator),
        _of_the_dates(evaluator),
        _of_what_it_rests_on(evaluator, lines),
    )
    for note in (note for source in sources for note in source):
        key = note.text, note.incomplete
        found[key] = found[key] | note.bills if key in found else note.bills
    return [
        Note(text, bills, incomplete) for (text, incomplete), bills in found.items() if bills.any()
    ]


def _of_the_file(evaluator: Evaluator) -> Iterator[Note]:
    job = evaluator.job
    for check in evaluator.program.checks:
        if check.kind != "require":
            for account, bill, text in checks.noted(evaluator, check):
                bills = np.zeros(
                    (1 if account is None else len(job.accounts), len(job.bills)), bool
                )
                bills[account or 0, bill] = True
                yield Note(text, bills, check.kind == "incomplete")
        if check.kind == "incomplete":
            words = check.message.text.replace("{}", "...").rstrip(".")
            text = f"The data doesn't show whether this applies: {words}."
            yield Note(text, checks.unchecked(evaluator, check), incomplete=True)


def _of_the_data(evaluator: Evaluator) -> Iterator[Note]:
    """What the readers noticed goes by its dates. Their estimates go by what a bill used."""
    axis, job, earlier = evaluator.axis(BILL), evaluator.job, evaluator.timeline.earlier
    for note in job.notes:
        if not note.estimated or note.channel not in ("", *evaluator.program.inputs):
            bills = ((axis.starts < note.end) & (axis.ends > note.start))[None, earlier:]
            if note.account is not None:
                bills = bills & (np.arange(len(job.accounts)) == note.account)[:, None]
            yield Note(note.text, bills, note.estimated)


def _of_likely_slips(evaluator: Evaluator) -> Iterator[Note]:
    program, bills = evaluator.program, evaluator.job.bills
    everywhere = np.ones((1, len(bills)), bool)
    if len(bills) == 2:
        periods = regular(program, bills[0][0], bills[1][1])
        cut_between = len(periods) == 2 and periods[1][0] == bills[1][0]
        if cut_between and not set(periods) & set(bills):
            reads = f"{bills[0][0]},{bills[1][1] + ONE_DAY}"
            text = f"These dates make two part bills. For one bill, give --reads {reads}."
            yield Note(text, everywhere)


def _of_the_dates(evaluator: Evaluator) -> Iterator[Note]:
    job = evaluator.job
    if job.as_of:
        text = f"Every day is priced at the rates in force on {job.as_of}."
        yield Note(text, np.ones((1, len(job.bills)), bool))
    for name, channel in job.channels.items():
        if not channel.dated and on_day_starts(evaluator.program, channel) is not channel:
            start = f"{evaluator.program.day_start // 60:02}:00"
            text = f"`{name}` is given by dates, and each was taken to start at {start}."
            yield Note(text, np.ones((1, len(job.bills)), bool))
    if evaluator.program.reach.spans_all_data and job.saved:
        first = evaluator.timeline.extent.given[0]
        older = np.array([[billed_since(past) < first] * len(job.bills) for past in job.pasts])
        text = f"The tariff looks back on all the data, but bills before {first} are left out."
        yield Note(text, older, incomplete=True)
    for day, title in evaluator.program.checked:
        stale = np.array([[(job.as_of or last) > add_months(day, 12) for _, last in job.bills]])
        text = (
            f"{title} was last checked against the utility's sheets on {day}, more than a year "
            "before this bill. Its rates may have changed since."
        )
        yield Note(text, stale)


def _of_what_it_rests_on(evaluator: Evaluator, lines: list[PricedLine]) -> Iterator[Note]:
    """The notes that have come down to the lines, along the trails of their cells."""
    timeline = evaluator.timeline
    trail, size = faults.merged(*(line.value.trail for line in lines)), len(timeline.bills)
    if trail is None:
        return
    estimated = widened(faults.flagged(trail, faults.ESTIMATED), size)[:, timeline.earlier :]
    found: dict[str, Mask] = {}
    made: dict[int | None, list[str]] = {None: []}
    for note in evaluator.job.notes:
        if note.estimated:
            made.setdefault(note.account, []).append(note.text)
    for account, bill in np.argwhere(estimated).tolist():
        texts = made[None] + made.get(account, [])
        # Following the trail back is slow, and needless if it can lead to only one estimate.
        if len(texts) != 1 or _has_noted_past(evaluator.job, account):
            cell = np.arange(size) == bill + timeline.earlier
            texts = faults.estimates([(trail, cell)], account)
        for text in texts:
            found.setdefault(text, np.zeros(estimated.shape, bool))[account, bill] = True
    yield from (Note(text, bills, incomplete=True) for text, bills in found.items())
    # In a fixed order, since flags are numbered as the run happens to need them.
    order = timeline.keep("order of marks", lambda: _written_order(evaluator.program))
    for mark in sorted(timeline.flags, key=lambda mark: (order.get(mark, -1), mark.text)):
        bills = widened(faults.flagged(trail, timeline.flags[mark]), size)[:, timeline.earlier :]
        yield Note(mark.text, bills, mark.incomplete)


def _has_noted_past(job: Job, account: int) -> bool:
    values = (each for past in job.pasts[account : account + 1] for each in past.values())
    return any(isinstance(cell, Noted) for cells in values for cell in cells.values())


def _written_order(program: Program) -> dict[Mark, int]:
    marks: list[Mark] = []
    for name, line in program.lines.items():
        nodes = ir.walk(program.definitions[name].body, through_names=True)
        marks += [*line.marks, *(mark for node in nodes for mark in node.marks + node.marks_all)]
    return {mark: place for place, mark in enumerate(dict.fromkeys(marks))}
