"""A file's own top-level requirements and notes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.program import Check
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.int_arrays import Mask, row, widened
from tariffdsl.engine import faults
from tariffdsl.engine.aggregates import billed_cells, bills_met
from tariffdsl.engine.cellwise import told_apart, wording
from tariffdsl.engine.context import Context, cells_per_span, placed


def broken(context: Context, check: Check) -> Iterator[tuple[int | None, Diagnostic]]:
    """Where a requirement is false: the account, or None for all of them, and the fault."""
    grain, value = check.condition.grain, context.value(check.condition)
    axis, size = context.axis(grain), context.size(grain)
    # A rule about the events alone holds for every row, billed or not.
    every_row = value.static and grain.span.startswith("event")
    failing = widened(~value.truth & value.usable, size) & (
        every_row or billed_cells(context, grain)
    )
    if not failing.any():
        return
    text = wording(context, check.message, check.shown, grain)
    for account in _accounts(context, check, failing):
        for cells in told_apart(axis, np.flatnonzero(row(failing, account or 0, size))):
            message = placed(axis, cells // cells_per_span(grain), text(account or 0, cells[0]))
            yield account, Diagnostic("requirement", message, check.message.help, check.span)


def _accounts(context: Context, check: Check, hits: Mask) -> list[int | None]:
    if len(hits) == 1 and not check.shown:
        return [None]
    rows = np.broadcast_to(hits.any(axis=1), len(context.job.accounts))
    return [int(account) for account in np.flatnonzero(rows)]


def noted(context: Context, check: Check) -> Iterator[tuple[int | None, int, str]]:
    """Where a note applies: the account or None for all, the bill, and the words."""
    grain, value = check.condition.grain, context.value(check.condition)
    axis, size = context.axis(grain), context.size(grain)
    hits = widened(value.truth & value.usable, size)
    if not hits.any():
        return
    hits = hits & billed_cells(context, grain)
    text = wording(context, check.message, check.shown, grain)
    first, stop = bills_met(context, grain)
    names_its_place = grain.is_time and grain.base != BILL and not check.condition.type.steady
    for account in _accounts(context, check, hits):
        cells = np.flatnonzero(row(hits, account or 0, size))
        for bill in range(len(context.job.bills)):
            own = cells[(first[cells] <= bill) & (bill < stop[cells])]
            for part in told_apart(axis, own) if len(own) else ():
                words = text(account or 0, part[0]).rstrip(".")
                if names_its_place:
                    words += f": {axis.describe(part // cells_per_span(grain))}"
                yield account, bill, f"{words}."


def unchecked(context: Context, check: Check) -> Mask:
    """Accounts by bills: where a gap or the like hides whether the condition holds.

    What lies before the data or the history is not that, as a file may count on its being passed
    over, unless something shows that the account is older.
    """
    grain, value = check.condition.grain, context.value(check.condition)
    doubts = sum(flag for mark, flag in context.timeline.flags.items() if mark.incomplete)
    excused = faults.flagged(value.trail, faults.BEYOND) & ~faults.flagged(value.trail, doubts)
    hidden = faults.flagged(value.trail) & ~excused
    if not hidden.any():
        return np.zeros((1, len(context.job.bills)), bool)
    hidden, (first, stop) = hidden & billed_cells(context, grain), bills_met(context, grain)
    bills = range(len(context.job.bills))
    return np.stack([hidden[:, (first <= bill) & (bill < stop)].any(axis=1) for bill in bills], 1)
