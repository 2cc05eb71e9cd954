"""Earlier bills' values: saved or typed in where they are known, worked again where not."""

from __future__ import annotations

import numpy as np

from tariffdsl.compiler.grains import BILL
from tariffdsl.compiler.ir import Node
from tariffdsl.core import clock
from tariffdsl.core.clock import Ints
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.moments import day_numbers
from tariffdsl.engine import faults
from tariffdsl.engine.cellwise import chosen
from tariffdsl.engine.context import Context
from tariffdsl.engine.faults import Purpose, Trail
from tariffdsl.engine.values import Value, of_cells


def _repair(name: str) -> str:
    return (
        f"give --state from the run that billed the period before, or `{name}` as history, or the "
        "earlier data (with its dates in --reads, if the bills follow the meter reads)"
    )


def _is_known(context: Context, name: str) -> Mask:
    timeline = context.timeline
    earlier = [first for first, _ in timeline.bills[: timeline.earlier]]
    known = np.zeros((len(context.pasts()) or 1, len(timeline.bills)), bool)
    for row, past in zip(known, context.pasts(), strict=False):
        row[: len(earlier)] = [first in past.get(name, ()) for first in earlier]
    return known


def recalled(context: Context, name: str, value: Value) -> Value:
    """A per-bill value, with what is known of earlier bills laid over it."""
    if name not in context.program.reach.remembered:
        return value
    timeline, item = context.timeline, context.program.definitions[name]
    guessed = np.arange(len(timeline.bills)) < timeline.guessed
    text = f"`{name}` is not known, nor are the earlier meter-read dates"
    value = Value(value.data, value.none, faults.only(value.trail, ~guessed[None]))
    value = value.with_faults(
        context.fault(guessed, item.body, "history", text, _repair(name), faults.BEYOND)
    )
    known = _is_known(context, name)
    if known.any():
        rows = [
            [past.get(name, {}).get(first) for first, _ in timeline.bills]
            for past in context.pasts()
        ]
        value = chosen([(known, of_cells(rows, item.type)), (~known, value)])
    purpose, earlier = Purpose(f"`{name}` of earlier bills", _repair(name)), timeline.earlier
    trail = faults.for_purpose(value.trail, lambda cell: purpose if cell < earlier else None)
    return Value(value.data, value.none, trail)


def worked_from_too_early(context: Context, name: str, begins: Ints) -> Trail | None:
    """Marks an earlier bill that was worked again whole, though it counts only from `begins`."""
    bills, earlier = context.axis(BILL), context.timeline.earlier
    cells = (bills.starts < begins) & (begins < bills.ends) & ~_is_known(context, name)
    cells &= np.arange(len(bills)) < earlier
    text = (
        f"`{name}` for the account's first bill was worked again from the start of its billing "
        "period. If that bill began later, give its state or history"
    )
    flag = context.note_flag(text, estimated=False) if cells.any() else 0
    return faults.fault(cells, len(bills), None, flag)


def carried(context: Context, node: Node, name: str) -> Value:
    """Each bill's opening balance, given the closing ones as far as they have been worked out."""
    balance, bills = context.balance(name), context.timeline.bills
    place = np.arange(len(bills))[None]
    day, opening = (context.value(arg) for arg in node.args)
    opens_on = day_numbers(day.data)
    firsts = np.array([clock.day_number(first) for first, _ in bills])
    follows_known = np.pad(_is_known(context, name), [(0, 0), (1, 0)])[:, :-1]

    source = context.program.text(node.args[0].span)
    text = f"`{name}` is not known for the bill before, and this one doesn't start on `{source}`"
    unknown = context.fault(
        (place == 0) | (balance is None), node, "history", text, _repair(name), faults.BEYOND
    )
    before = (balance or Value(Exact.of(0))).take(np.maximum(place - 1, 0))
    before = Value(before.data, None, faults.merged(faults.only(before.trail, place > 0), unknown))

    opens = (opens_on == firsts) & day.usable
    text = f"this bill starts before `{source}`, the day on which `{name}` opens"
    early = (opens_on > firsts) & day.usable & ~follows_known
    too_early = context.fault(early, node, "history", text, "start the first bill on that day")
    text = f"`{name}` opens on `{source}`, but the state or history already has a balance"
    reset = context.fault(opens & follows_known, node, "history", text, "correct the date")
    # With the balance before it known, a bill has no need of the opening day.
    undated = faults.only(day.trail, ~follows_known)
    goes_on = ~opens & ~early & (day.usable | follows_known)
    return chosen([(opens, opening), (goes_on, before)], too_early, reset, undated)
