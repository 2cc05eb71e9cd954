"""What later bills need from a run, and its stored form. See docs/embedding.md."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Mapping
from datetime import date
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.ir import Mark, Type
from tariffdsl.compiler.program import Kept, Program
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import data_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.int_arrays import row
from tariffdsl.core.notes import Assumption, as_note
from tariffdsl.core.row_names import plain_name, split_name
from tariffdsl.core.units import printed_unit
from tariffdsl.engine import faults
from tariffdsl.engine.extent import event_days
from tariffdsl.engine.history import priced_as_of
from tariffdsl.engine.job import (
    BILLED_SINCE,
    EVENT_DAYS,
    IN_THE_DATA,
    Job,
    Noted,
    Past,
    billed_since,
    known_bills,
    saved_event_days,
)
from tariffdsl.engine.periods import ONE_DAY, Period, regular
from tariffdsl.engine.results import Results
from tariffdsl.engine.timeline import Timeline
from tariffdsl.engine.values import Value

_FORMAT, _VERSION = "tariffdsl-state", 2
_YES_OR_NO = Type("yes/no")
_EVENTS_KEPT = 366
"""For so many days, state remembers that there was an event."""
Stored = dict[str, Any]


@frozen
class State:
    """Per-bill values that later bills look back on, such as earlier demands and balances."""

    tariff: str
    account: str | None
    _bills: tuple[tuple[Period, Mapping[str, Stored]], ...]
    _event_days: tuple[tuple[date, int], ...] = ()
    _since: date | None = None

    @property
    def through(self) -> date:
        """The last day billed."""
        return self._bills[-1][0][1]

    def to_json(self, *, indent: int | None = 2) -> str:
        """With no `indent` it is one line, which is far quicker to make."""
        bills = [
            {"from": str(first), "through": str(last), "values": values}
            for (first, last), values in self._bills
        ]
        document = {"format": _FORMAT, "version": _VERSION, "tariff": self.tariff}
        document |= {"account": self.account, "bills": bills}
        if self._since:
            document["since"] = str(self._since)
        if self._event_days:
            document["event_days"] = {str(day): count for day, count in self._event_days}
        return f"{json.dumps(document, indent=indent)}\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> State:
        try:
            document = json.loads(text)
            if document["format"] != _FORMAT:
                raise ValueError("it is in another format")
            if document["version"] not in (1, _VERSION):
                message = f"the saved state is of version {document['version']}"
                raise data_error("state", message, "it was written by a newer tariffdsl: upgrade")
            bills = tuple(
                (
                    (date.fromisoformat(bill["from"]), date.fromisoformat(bill["through"])),
                    dict(bill["values"]),
                )
                for bill in document["bills"]
            )
            days = [day for (first, last), _ in bills for day in (first, last + ONE_DAY)]
            if not days or days != sorted(days) or any(a > b for (a, b), _ in bills):
                raise ValueError("its bills are missing or out of order")
            counts = dict(document.get("event_days", {})).items()
            events = tuple((date.fromisoformat(day), int(count)) for day, count in counts)
            since = date.fromisoformat(document["since"]) if "since" in document else None
            return cls(str(document["tariff"]), document["account"], bills, events, since)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
            reason = f"it has no {error}" if isinstance(error, KeyError) else error
            raise data_error(
                "state", f"the saved state can't be read: {reason}", "give a file from --state-out"
            ) from None

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(Path(path), self.to_json())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> State:
        try:
            return cls.from_json(Path(path).read_bytes())
        except OSError as error:
            raise data_error(
                "state", f"can't read the state {path}: {error.strerror}", "check the path"
            ) from None


def _stored(cell: Cell, kind: Type) -> Stored:
    if not isinstance(cell, Fraction):
        return {
            "value": cell if cell is None or isinstance(cell, bool) else str(cell),
            "unit": None,
        }
    number = cell / kind.unit.size
    decimal = rounded(number, 30, 0)
    return {
        "value": f"{decimal:f}" if Fraction(decimal) == number else str(number),
        "unit": str(kind.unit),
    }


def _restored(stored: Any, kind: Type) -> Cell:
    value = stored["value"]
    if value is None and kind.absence:
        return None
    if kind.kind == "yes/no" and isinstance(value, bool):
        return value
    if not isinstance(value, str) or (stored["unit"] is None) == (kind.kind == "number"):
        raise ValueError(f"it is not {kind.what}")
    if kind.kind == "number":
        unit = printed_unit(stored["unit"])
        if not unit.agrees(kind.unit) or "e" in value.lower():
            raise ValueError(f"{value} {unit} is not {kind.what}")
        return Fraction(value) * unit.size
    if kind.kind == "choice":
        return kind.choices[kind.choices.index(value)]
    return date.fromisoformat(value) if kind.kind == "date" else int(value)


def _notes(value: Value, account: int, cell: int, timeline: Timeline, kept: Kept) -> list[Stored]:
    """What a value rests on, which any later bill that reads it must say too."""
    flags = int(row(value.trail.flags, account, value.trail.size)[cell]) if value.trail else 0
    marks = [mark for mark, flag in timeline.flags.items() if flags & flag]
    if timeline.as_of and timeline.keep(("has rates", kept), partial(_has_rates, kept)):
        marks.append(priced_as_of(timeline.as_of))
    if value.trail and flags & faults.ESTIMATED:
        roots = [(value.trail, np.arange(value.trail.size) == cell)]
        marks += [Mark(text, incomplete=True) for text in faults.estimates(roots, account)]
    return [
        {"text": mark.text, "kind": as_note(mark.text).kind, "incomplete": mark.incomplete}
        for mark in sorted(set(marks), key=lambda mark: mark.text)
    ]


def _has_rates(kept: Kept) -> bool:
    return any(isinstance(n.op, ops.InForce) for n in ir.walk(kept.node, through_names=True))


def _with_notes(stored: Any, kind: Type) -> Cell | Noted:
    marks = tuple(
        Mark(
            (Assumption if note["kind"] == Assumption.kind else str)(note["text"]),
            bool(note["incomplete"]),
        )
        for note in stored.get("notes", ())
    )
    return Noted(_restored(stored, kind), marks) if marks else _restored(stored, kind)


def state_after(results: Results, account: int, name: str | None) -> State:
    """`name` ties the state to one account. A value that couldn't be worked out is left out."""
    evaluator = results.evaluator
    reach, timeline = evaluator.program.reach, evaluator.timeline
    values = [(kept, evaluator.value(kept.node)) for kept in reach.kept.values()]
    count, job = len(timeline.bills), evaluator.job
    past = job.pasts[account] if job.pasts else {}
    given = known_bills(past)
    has_data = not all(channel.dated for channel in job.channels.values())
    depth = (
        count
        if reach.spans_all_data
        else max([1, reach.bills_back, *(kept.bills for kept, _ in values)])
    )
    bills: list[tuple[Period, Mapping[str, Stored]]] = []
    for place in range(max(count - depth, 0), count):
        stored = {}
        for kept, value in values:
            for cell, key in enumerate(kept.keys, place * len(kept.keys)):
                if count - place <= kept.bills and not value.is_faulty(account, cell):
                    stored[key] = _stored(value.cell(kept.node.type, account, cell), kept.node.type)
                    if notes := _notes(value, account, cell, timeline, kept):
                        stored[key]["notes"] = notes
        if reach.spans_all_data and timeline.bills[place][0] >= timeline.extent.given[0]:
            stored[IN_THE_DATA] = _stored(True, _YES_OR_NO)
        # A bill that was only a place on the timeline says nothing of when the account began.
        days = timeline.bills[place]
        is_before_data = has_data and days[1] < timeline.extent.given[0] and days[0] not in given
        if (
            (stored and not is_before_data)
            or bills
            or place >= timeline.earlier
            or days in job.saved
        ):
            bills.append((days, stored))
    since = min(billed_since(past), job.bills[0][0])
    events = _events_to_keep(evaluator.program, job, past) if job.events else ()
    unlisted = None if since == bills[0][0][0] else since
    return State(evaluator.program.state_id, name, tuple(bills), events, unlisted)


def _events_to_keep(program: Program, job: Job, past: Past) -> tuple[tuple[date, int], ...]:
    """The days that a later bill may look back on, and any that an event runs on into."""
    last = job.bills[-1][1]
    back = _EVENTS_KEPT if program.reach.leaves_the_bills else 0
    days = event_days(program, job, last) | saved_event_days(past)
    return tuple(sorted((day, count) for day, count in days.items() if (last - day).days < back))


def _refuse_lost_balances(state: State, program: Program, keys: Collection[str]) -> None:
    """A meter that is missing from this run's data must not take its bank or ratchet with it."""
    of_rows = (kept.key for kept in program.reach.kept.values() if split_name(kept.key)[1])
    balances = set(map(plain_name, (*program.reach.carried, *of_rows)))
    for key, stored in state._bills[-1][1].items():
        is_lost = key not in keys and plain_name(key.partition(" for ")[0]) in balances
        if is_lost and isinstance(stored, dict) and stored.get("value") not in ("0", None):
            raise data_error(
                "state",
                f"the saved state holds a value in `{key}`, and this run has no place for it",
                "give data for its row, zeros if it has closed, or type the history in",
            )


@lru_cache(maxsize=64)
def kinds_kept(program: Program) -> dict[str, Type]:
    """The type of each value that the tariff's state may hold, by its key."""
    kinds = {key: kept.node.type for kept in program.reach.kept.values() for key in kept.keys}
    return kinds | {IN_THE_DATA: _YES_OR_NO}


def resume(
    state: State, program: Program, name: str | None, first: date
) -> tuple[tuple[Period, ...], Past]:
    """The earlier bills and their values, if the state is right for bills that start on `first`."""
    if state.tariff != program.state_id:
        message = (
            f"the saved state belongs to the tariff `{state.tariff}`, not `{program.state_id}`"
        )
        raise data_error(
            "state", message, f'for a renamed file, put `id "{state.tariff}"` under its heading'
        )
    if state.account is not None and state.account != name:
        this = f"`{name}`" if name else "one with no name"
        message = f"the saved state belongs to the account `{state.account}`, not {this}"
        raise data_error(
            "state", message, "give its name with --account-name, or this account's state"
        )
    resumes = state.through + ONE_DAY
    between_seasons = (
        program.billing.season
        and resumes < first
        and not regular(program, resumes, first - ONE_DAY)
    )
    if resumes != first and not between_seasons:
        message = f"the saved state ends on {state.through}, but these bills begin on {first}"
        raise data_error(
            "state",
            message,
            f"bill from {resumes}, or give the state that ends on {first - ONE_DAY}",
        )
    kinds = kinds_kept(program)
    _refuse_lost_balances(state, program, kinds.keys())
    past: dict[str, dict[date, Cell | Noted]] = {}
    past[BILLED_SINCE] = {date.min: state._since or state._bills[0][0][0]}
    if state._event_days:
        past[EVENT_DAYS] = dict(state._event_days)
    for (start, _), values in state._bills:
        for each in values.keys() & kinds.keys():
            try:
                past.setdefault(each, {})[start] = _with_notes(values[each], kinds[each])
            except (ValueError, KeyError, TypeError, AttributeError, ZeroDivisionError) as error:
                message = f"the saved `{each}` for {start} can't be used: {error}"
                raise data_error(
                    "state", message, "bill again from the data, or type the history in"
                ) from None
    return tuple(period for period, _ in state._bills), past
