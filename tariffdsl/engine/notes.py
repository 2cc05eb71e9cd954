"""The notes on each bill: what it rests on, and what was estimated or left out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from tariffdsl.compiler.grains import BILL
from tariffdsl.core.data import NEVER_NEGATIVE, Channel
from tariffdsl.core.int_arrays import Mask, widened
from tariffdsl.core.notes import Assumption
from tariffdsl.engine import checks, faults
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.periods import ONE_DAY, regular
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
        _of_the_data(evaluator, lines),
        _of_likely_slips(evaluator),
        _of_the_rates(evaluator, lines),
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


def _of_the_data(evaluator: Evaluator, lines: list[PricedLine]) -> Iterator[Note]:
    axis, earlier = evaluator.axis(BILL), evaluator.timeline.earlier
    for (text, estimated), flag in evaluator.note_flags.items():
        for line in lines:
            trail = line.value.trail
            if trail:
                bills = widened(faults.flagged(trail, flag), len(axis))[:, earlier:]
                yield Note(f"{text.rstrip('.')}.", bills, estimated)
    for note in evaluator.job.notes:
        bills = ((axis.starts < note.end) & (axis.ends > note.start))[None, earlier:]
        # A bill may rest on data from outside its own days, so it can't be passed over.
        outside = evaluator.program.reach.looks_outside and note.estimated
        bills = bills | (outside & (axis.ends[None, earlier:] > note.start))
        if note.account is not None:
            bills = bills & (np.arange(len(evaluator.job.accounts)) == note.account)[:, None]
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
    for name in NEVER_NEGATIVE:
        if (channel := evaluator.job.channels.get(name)) and channel.unit.is_metered:
            text = (
                f"`{name}` only ever rises, like a meter's running total, but each figure was "
                "billed as the use in its own interval."
            )
            yield Note(text, everywhere & _only_rises(channel)[:, None])


def _only_rises(channel: Channel) -> Mask:
    """For each account, whether its readings creep up as a register's do."""
    values, present = channel.values, channel.present
    rises = np.zeros(len(values), bool)
    early = values[:, :16]
    likely = (early[:, 1:] >= early[:, :-1]).all(axis=1) | (present is not None)
    for account in np.flatnonzero(likely):
        own = values[account] if present is None else values[account][present[account]]
        if len(own) >= 3 and (own[1:16] >= own[: len(own[1:16])]).all():
            steps = np.diff(own)
            mostly_up = 2 * np.count_nonzero(steps) > len(steps)
            rises[account] = mostly_up and steps.min() >= 0 and steps.max() < own[0] // 8
    return rises


def _of_the_rates(evaluator: Evaluator, lines: list[PricedLine]) -> Iterator[Note]:
    job, timeline = evaluator.job, evaluator.timeline
    if job.as_of:
        text = f"Every day is priced at the rates in force on {job.as_of}."
        yield Note(text, np.ones((1, len(job.bills)), bool))
    for line in lines:
        grounds = timeline.keep(("grounds", line.line), lambda: _grounds(evaluator, line.line.id))  # noqa: B023
        if grounds:
            applies = line.items.bills.any(line.applies)[:, timeline.earlier :]
            yield from (Note(note.text, note.bills & applies) for note in grounds)


def _grounds(evaluator: Evaluator, line_id: str) -> list[Note]:
    """The proposed rates and assumptions that a line rests on."""
    program, job = evaluator.program, evaluator.job
    names, notes = program.closure([line_id]), []
    days = [(job.as_of, job.as_of) if job.as_of else bill for bill in job.bills]
    for version in (version for series in program.series_of(names) for version in series):
        bills = np.array([[version.overlaps(*span) for span in days]])
        texts = [f"The rates from {version.first} are proposed."] * version.proposed
        notes += [
            Note(text, bills) for text in texts + [Assumption.of(a) for a in version.assumptions]
        ]
    always = np.ones((1, len(days)), bool)
    assumed = (text for name in names for text in program.definitions[name].assumptions)
    return notes + [Note(Assumption.of(text), always) for text in dict.fromkeys(assumed)]
