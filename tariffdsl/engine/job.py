"""What the engine is asked to bill."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from datetime import date

from attrs import field, frozen

from tariffdsl.compiler.ir import Mark
from tariffdsl.core.data import Cell, Channel, DataNote, Table
from tariffdsl.engine.periods import Period


@frozen
class Noted:
    """An earlier bill's value, with the notes on what it rested on."""

    cell: Cell
    marks: tuple[Mark, ...]


IN_THE_DATA = "(in the data)"
"""In saved state, marks the bills that count for `so far in data` and its like."""
EVENT_DAYS, BILLED_SINCE = "(event days)", "(billed since)"
"""Saved state adds these to an account's past: how many events it had on each day, and, under
`date.min`, the first day of its first bill."""

Past = Mapping[str, Mapping[date, Cell | Noted]]
"""One account's known values of earlier bills, by name and by the bill's first day."""


def known_bills(past: Past) -> set[date]:
    """The first days of the bills of which anything is known."""
    return {day for name in past.keys() - {EVENT_DAYS, BILLED_SINCE} for day in past[name]}


def saved_event_days(past: Past) -> Counter[date]:
    return Counter({day: n for day, n in past.get(EVENT_DAYS, {}).items() if isinstance(n, int)})


def billed_since(past: Past) -> date:
    since = past.get(BILLED_SINCE, {}).get(date.min)
    return since if isinstance(since, date) else date.max


@frozen(eq=False)
class Job:
    """Accounts that share their billing periods, their events and which inputs they give.

    Each channel has one row, or one for each account. `pasts` is empty, or has one for each
    account, all with the same dates; `saved` are the earlier bills that saved state tells of.
    With `follows_reads`, nothing says when earlier bills began.
    """

    bills: tuple[Period, ...]
    channels: Mapping[str, Channel] = field(factory=dict)
    accounts: tuple[str, ...] = ("meter",)
    events: Table | None = None
    pasts: tuple[Past, ...] = ()
    saved: tuple[Period, ...] = ()
    follows_reads: bool = False
    as_of: date | None = None
    studied: tuple[int, int] | None = None
    notes: tuple[DataNote, ...] = ()
