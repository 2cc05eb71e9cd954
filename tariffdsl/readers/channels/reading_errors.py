"""The words for what is wrong with single readings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from tariffdsl.core.clock import HOUR, Ints, show_time
from tariffdsl.core.data import BLANK_CODE, FOREVER, Flaw
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.readings import FlawKind, Readings

_SHOWN = 4


@frozen(eq=False)
class Sources:
    """Finds the file and row of a reading, by its place among the parts laid end to end."""

    parts: Sequence[Readings]
    zone: str

    @cached_property
    def firsts(self) -> Ints:
        return np.cumsum([0, *(len(part.starts) for part in self.parts)])

    def find(self, reading: int) -> tuple[Readings, int]:
        part = int(np.searchsorted(self.firsts, reading, "right")) - 1
        return self.parts[part], int(reading - self.firsts[part])

    def place(self, reading: int, last: int | None = None) -> str:
        part, at = self.find(reading)
        other, until = self.find(reading if last is None else last)
        if other.origin != part.origin:
            return f"{self.place(reading)} to {self.place(last or 0)}"
        low, high = sorted([part.rows[at], other.rows[until]])
        rows = f" {low}" if low == high else f"s {low} to {high}"
        return f"{part.origin}, {part.row_word}{rows}"

    def cell(self, reading: int) -> str:
        part, at = self.find(reading)
        cell = part.cells[at]
        return "a blank" if cell is None else quoted(cell)

    def flaws(
        self, kinds: Ints, starts: Ints, ends: Ints, order: Ints, heads: Ints, tails: Ints
    ) -> Iterator[Flaw]:
        """One flaw for each unbroken run of intervals with the same fault.

        An interval's readings are `order[head]` to `order[tail]`.
        """
        joined = (kinds[1:] == kinds[:-1]) & (starts[1:] == ends[:-1])
        firsts = np.flatnonzero(np.concatenate([[True], ~joined]))
        lasts = np.append(firsts[1:], len(kinds)) - 1
        flawed = kinds[firsts] != FlawKind.NONE
        for first, last in zip(firsts[flawed].tolist(), lasts[flawed].tolist(), strict=True):
            start, end = int(starts[first]), int(ends[last])
            when = f"at {show_time(self.zone, start)}"
            if last > first or self.parts[0].dated:
                until = "on" if end == FOREVER else f"to {show_time(self.zone, end)}"
                when = f"from {show_time(self.zone, start)} {until}"
            rivals = order[heads[first] : tails[first] + 1][:_SHOWN].tolist()
            final = int(order[tails[last]])
            diagnostic = self.describe(FlawKind(kinds[first]), when, rivals, final)
            sound = [at for at in (first - 1, last + 1) if 0 <= at < len(kinds) and not kinds[at]]
            if kinds[first] == FlawKind.BLANK and len(sound) == 2:
                diagnostic = self.with_filling(diagnostic, int(starts[last + 1] - ends[first - 1]))
            yield Flaw(start, end, diagnostic)

    def with_filling(self, blank: Diagnostic, seconds: int) -> Diagnostic:
        """Add the options that fill a gap of this length between two sound readings."""
        hours = -(-seconds // HOUR)
        if not self.parts[0].metered or self.parts[0].dated or hours > 9999:
            return blank
        options = (
            "--fill-gaps linear" if hours == 1 else f"--fill-gaps linear --longest-gap {hours}h"
        )
        return evolve(blank, help=f"{blank.help}, or estimate it with {options}")

    def describe(self, kind: FlawKind, when: str, rivals: list[int], final: int) -> Diagnostic:
        part, _ = self.find(rivals[0])
        name = f"{part.name} of meter {part.meter}" if part.meter else part.name
        if kind in (FlawKind.CONFLICT, FlawKind.OVERLAP):
            readings = listed(f"{self.cell(rival)} ({self.place(rival)})" for rival in rivals)
            if kind == FlawKind.CONFLICT:
                return Diagnostic(
                    "conflicting-readings",
                    f"{name} has different readings {when}: {readings}",
                    "keep the right one; readings of different meters need a `meter` column",
                )
            return Diagnostic(
                "overlapping-readings",
                f"{name} has overlapping or misaligned intervals {when}: {readings}",
                "correct the times, or give each interval its end in an `end` column",
            )
        cell, place = self.cell(rivals[0]), self.place(rivals[0], final)
        code, what, help = {
            FlawKind.BLANK: (
                BLANK_CODE,
                f"is blank {when}",
                "give the reading"
                if part.metered and not part.dated
                else "give the value: a blank never repeats the one above it",
            ),
            FlawKind.UNREADABLE: (
                "bad-reading",
                f"is not {part.expected} {when}: {cell}",
                f"write {part.expected} there",
            ),
            FlawKind.NEGATIVE: (
                "negative-reading",
                f"is negative {when}: {cell}",
                "load and export are both positive; call a column that holds both `net`, as "
                '--column "HEADING=net"',
            ),
            FlawKind.MISALIGNED: (
                "misaligned-reading",
                f"is misaligned with the other intervals {when}",
                "correct the time; if the interval's length changes, split the file there or "
                "add an `end` column",
            ),
        }[kind]
        return Diagnostic(code, f"{name} {what} ({place})", help)
