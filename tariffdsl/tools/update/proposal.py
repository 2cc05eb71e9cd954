"""A rate update worked through: old against new, what to question, and the file's new text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from decimal import Decimal
from functools import partial

from attrs import evolve, frozen

from tariffdsl.compiler.program import Program, Version
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import DataError, data_error, each
from tariffdsl.syntax.source import plain
from tariffdsl.tools import phrases
from tariffdsl.tools.update.block import Heading, block_text
from tariffdsl.tools.update.entries import read_figure
from tariffdsl.tools.update.figures import Figure, Slot, slots_of

_ONE_DAY = timedelta(1)
# A slipped decimal point in a rate that also moved comes out near ten times, and seldom at it.
_QUESTIONED_FACTOR = 5

Compile = Callable[[str], Program]
"""Compiles a text as if it were the tariff's file."""


@frozen
class Update:
    """New figures for the series at one place in `Program.series`: an entry for each slot.

    With `moves_end`, a stated end of the latest version is moved to meet the new one.
    """

    series: int
    heading: Heading
    entries: Sequence[str]
    moves_end: bool = False


@frozen
class Change:
    """One figure, old against new."""

    old: Figure
    new: Figure

    @property
    def percent(self) -> Decimal | None:
        old, new = self.old.value, self.new.value
        return rounded((new - old) * 100 / abs(old), 1) if old else None

    @property
    def question(self) -> str | None:
        """Why the new figure may be a slip of the hand, if it may be."""
        old, new = self.old.value, self.new.value
        if not old:
            return None
        if not new:
            return f"{self.old} becomes zero"
        if (old < 0) != (new < 0):
            return f"{self.new} has the opposite sign to {self.old}"
        factor = max(new / old, old / new)
        if factor < _QUESTIONED_FACTOR:
            return None
        way = "higher" if new / old > 1 else "lower"
        return f"{self.new} is about {round(factor):,} times {way} than {self.old}"


@frozen
class Proposal:
    """`text` is the whole file: `before`, which has any moved end, and then `block`."""

    before: str
    block: str
    text: str
    questions: tuple[str, ...]
    program: Program


def next_day(latest: Version) -> date | None:
    """The one day on which a new version can begin, if the latest states its end."""
    return latest.last + _ONE_DAY if latest.last else None


def propose(text: str, compile_text: Compile, update: Update) -> Proposal:
    """The update of a file with this text. Raises DataError, or TariffError if it won't compile."""
    program = compile_text(text)
    latest = program.series[update.series][-1]
    slots = slots_of(program, latest)
    before = _met(text, program, latest, update)
    if not update.heading.source.strip():
        repair = "cite the order or the sheet that sets them"
        raise data_error("no-source", "the new rates have no source", repair)
    changes = each(partial(_change, *pair) for pair in zip(slots, update.entries, strict=True))
    pairs = list(zip(slots, changes, strict=True))
    written = {slot.span: one.new.written() for slot, one in pairs if one.new != one.old}
    block = block_text(program, latest, update.heading, written)
    updated = compile_text(appended(before, block))
    if len(updated.series) != len(program.series):
        raise _set_elsewhere(latest)
    questions = tuple(f"{slot.label}: {one.question}" for slot, one in pairs if one.question)
    return Proposal(before, block, appended(before, block), questions, updated)


def _change(slot: Slot, entry: str) -> Change:
    try:
        return Change(slot.figure, read_figure(entry, slot.figure))
    except DataError as error:
        first = error.diagnostics[0]
        raise DataError(evolve(first, message=f"{slot.label}: {first.message}")) from None


def appended(text: str, block: str) -> str:
    """The text, untouched, and then the block after a blank line."""
    endings = len(plain(text)) - len(plain(text).rstrip("\n"))
    return text + "\n" * max(2 - endings, 0) + block


def _set_elsewhere(latest: Version) -> DataError:
    message = f"these rates are set in another file, {latest.declaration.span.file}"
    return data_error("set-elsewhere", message, "update them in that file")


def _met(text: str, program: Program, latest: Version, update: Update) -> str:
    """The text, in which the latest version ends the day before the new one begins."""
    first, last = update.heading.first, update.heading.last
    if last and last < first:
        raise data_error("version-dates", "the new rates end before they begin", "check both days")
    if first <= latest.first:
        message = f"the latest rates begin on {latest.first}, so new ones must begin after that"
        raise data_error("version-dates", message, "to correct the latest rates, edit the text")
    if next_day(latest) in (None, first):
        return text
    span = latest.declaration.span
    if not update.moves_end:
        problem = "overlap them" if latest.overlaps(first, first) else "leave a gap"
        message = (
            f"the latest rates run {phrases.dates(latest.first, latest.last)}, so new ones from "
            f"{first} would {problem}"
        )
        repair = f"begin on {next_day(latest)}, or move the end of the latest rates"
        raise data_error("version-dates", message, repair)
    if span.file != program.declarations[0].span.file:
        raise _set_elsewhere(latest)
    lines = text.split("\n")
    lines[span.line - 1] = re.sub(
        rf"(through\s+){latest.last}", rf"\g<1>{first - _ONE_DAY}", lines[span.line - 1], count=1
    )
    return "\n".join(lines)


def old_and_new(text: str, compile_text: Compile, update: Update) -> tuple[Program, Program]:
    """Two programs that differ only in the update's figures, when priced as of its first day.

    Any other series that has ended by then runs on in both, so that there can be a bill.
    """
    program, proposal = compile_text(text), propose(text, compile_text, update)
    blocks = [
        block_text(program, series[-1], Heading(day, "The latest rates"), {})
        for place, series in enumerate(program.series)
        if place != update.series and (day := next_day(series[-1])) and day <= update.heading.first
    ]
    unchanged = block_text(program, program.series[update.series][-1], update.heading, {})
    old, new = (
        compile_text(appended(proposal.before, "\n".join([own, *blocks])))
        for own in (unchanged, proposal.block)
    )
    return old, new
