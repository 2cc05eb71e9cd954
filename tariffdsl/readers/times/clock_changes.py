"""Local times to instants, with the hour that autumn repeats and the one that spring skips."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl
from attrs import define, evolve, field, frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, Ints
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.readers.cells.numbers import BLANK
from tariffdsl.readers.cells.sheet import Bools, Sheet, as_text, matches
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.times.stamps import NO_OFFSET, Stamps


@frozen
class Change:
    """The clock moves from offset `before` to `after`, repeating or skipping `low` to `high`."""

    instant: int
    before: int
    after: int

    @property
    def low(self) -> int:
        return self.instant + min(self.before, self.after)

    @property
    def high(self) -> int:
        return self.instant + max(self.before, self.after)

    @property
    def repeats(self) -> bool:
        return self.after < self.before


def changes_among(zone: str, stamps: Stamps) -> list[Change]:
    """The clock changes that bear on times without an offset."""
    if stamps.are_fixed or not stamps.walls.size:
        return []
    first, last = int(stamps.walls.min()) - 2 * DAY, int(stamps.walls.max()) + 2 * DAY
    return [
        Change(instant, before, after)
        for (_, before), (instant, after) in pairwise(clock.offset_table(zone, first, last))
        if before != after and first <= instant <= last
    ]


def to_instants(zone: str, stamps: Stamps) -> Ints:
    """A repeated or skipped time takes the offset in force before the change."""
    walls, given = stamps.walls, stamps.offsets
    if given is not None and stamps.are_fixed:
        return walls - given
    changes = changes_among(zone, stamps)
    if not changes:
        instants = walls - clock.offsets(zone, walls[:1])
    elif len(changes) <= 4:
        instants = walls - changes[0].before
        for change in changes:
            np.add(instants, change.before - change.after, out=instants, where=walls >= change.high)
    else:
        offsets = np.array([changes[0].before, *(change.after for change in changes)])
        instants = walls - offsets[np.searchsorted([c.high for c in changes], walls, "right")]
    return instants if given is None else np.where(given == NO_OFFSET, instants, walls - given)


def local_rows(stamps: Stamps, low: int, high: int) -> Ints:
    """The rows with no offset whose time is from `low` up to `high`."""
    found = np.flatnonzero((stamps.walls >= low) & (stamps.walls < high))
    return found if stamps.offsets is None else found[stamps.offsets[found] == NO_OFFSET]


def doubtful_times(zone: str, stamps: Stamps) -> dict[int, str]:
    """The rows that name no single instant, each with the reason."""
    return {
        int(row): "the clock shows twice" if change.repeats else "the clock skips"
        for change in changes_among(zone, stamps)
        for row in local_rows(stamps, change.low, change.high)
    }


def direction_of(walls: Ints) -> int:
    """1 for a file in order, -1 for one with the newest first, and 0 for one with no order."""
    steps = np.diff(walls)
    steps = steps[(steps != 0) & ((abs(steps) > 3600) | (len(steps) > 100) | ~_is_back(steps))]
    rising = int((steps > 0).sum())
    if len(steps) and max(rising, len(steps) - rising) >= 0.8 * len(steps):
        return 1 if 2 * rising > len(steps) else -1
    return 0


def _is_back(steps: Ints) -> Bools:
    """The one step against the run of a short file, which the repeated hour itself makes."""
    against = steps < 0 if (steps > 0).sum() > (steps < 0).sum() else steps > 0
    return against if against.sum() == 1 and len(steps) > 3 else np.zeros(len(steps), bool)


def blank_rows(columns: Sequence[pl.Series], places: Ints, pattern: str = BLANK) -> Bools:
    """Which of these rows have, in every column, nothing or a cell like the `pattern`."""
    blank = np.ones(len(places), bool)
    for column in columns:
        blank &= matches(as_text(column.gather(places)).fill_null("-"), pattern)
    return blank


def relabel_late_autumn(stamps: Stamps, zone: str) -> tuple[Stamps, Ints]:
    """For files that give the repeated hour the labels of the next: 01:00, 02:00, 02:00, 03:00.

    The earlier of two such rows moves back an hour. Returns the times, and the rows that moved.
    """
    walls, moved = stamps.walls.copy(), []
    for change in changes_among(zone, stamps):
        shift = change.high - change.low
        after = local_rows(stamps, change.high, change.high + shift) if change.repeats else ()
        for wall in {int(stamps.walls[row]) for row in after}:
            rows = np.flatnonzero(stamps.walls == wall)
            if len(rows) == 2 and (stamps.walls == wall - shift).sum() == 1:
                moved.append(rows[-1] if direction_of(stamps.walls) < 0 else rows[0])
                walls[moved[-1]] -= shift
    return evolve(stamps, walls=walls), np.array(moved, np.int64)


def show_offset(seconds: int) -> str:
    return f"UTC{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def show_wall(wall: int) -> str:
    return clock.show_time("UTC", wall)


@define
class Settler:
    """Gives each row its instant, where `stamps` are the starts of intervals of an hour or less.

    It leaves `dropped` rows of the skipped hour, and `once` rows that stand for both autumn
    hours, each with the seconds from its first hour to its second.
    """

    stamps: Stamps
    zone: str
    sheet: Sheet
    values: Sequence[pl.Series]
    context: ReadContext
    instants: Ints = field(init=False)
    dropped: list[int] = field(factory=list)
    once: dict[int, int] = field(factory=dict)

    def __attrs_post_init__(self) -> None:
        self.instants = to_instants(self.zone, self.stamps)
        for change in changes_among(self.zone, self.stamps):
            rows = local_rows(self.stamps, change.low, change.high)
            if rows.size:
                (self.repeated if change.repeats else self.skipped)(change, rows)

    def note(self, change: Change, text: str) -> None:
        start, end = change.instant - 3600, change.instant + 3600
        self.context.notes.append(DataNote(text, start=start, end=end))

    def cells(self, row: int) -> tuple[str, ...]:
        return tuple(str(column[int(row)]) for column in self.values)

    def zeros(self, rows: Ints) -> Bools:
        return blank_rows(self.values, rows, r"^[-0.,]+$")

    def skipped(self, change: Change, rows: Ints) -> None:
        shift = change.high - change.low
        blank = blank_rows(self.values, rows)
        self.dropped += rows[blank].tolist()
        if blank.all():
            return
        after = local_rows(self.stamps, change.high, change.high + shift)
        before = local_rows(self.stamps, change.low - shift, change.low)
        twins = after[np.isin(self.stamps.walls[after] - shift, self.stamps.walls[rows[~blank]])]
        said = f"The clock skips {show_wall(change.low)}"
        if blank_rows(self.values, twins).all():
            self.dropped += twins.tolist()
            named = show_wall(change.high)[-5:]
            self.note(change, f"{said}; {self.sheet.origin} gives that label to {named}.")
        # Zero proves nothing where the hours round it are zero too, as exports are at night.
        elif self.zeros(rows).all() and not self.zeros(np.concatenate([before, after])).any():
            self.dropped += rows.tolist()
            self.note(change, f"{said}; its zeros in {self.sheet.origin} were left out.")
        else:
            row = rows[~blank][0]
            raise undecided(
                "standard-time",
                f"{self.sheet.origin}, row {self.sheet.rows[row]} has a reading at "
                f"{show_wall(self.stamps.walls[row])}, an hour that the clock in {self.zone} "
                "skips, so the file seems to be kept in standard time all year",
                "if the row only fills a place, leave its reading blank",
                [choice("if it is", data_zone=show_offset(change.before))],
            )

    def repeated(self, change: Change, rows: Ints) -> None:
        walls = self.stamps.walls
        if len(set(walls[rows].tolist())) == len(rows) and not self.steps_back(change, rows):
            self.given_once(change, rows)
            return
        run = max(np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), key=len)
        direction = self.direction_at(change, run)
        later = self.second_pass(run[::direction]) if direction else None
        # A row apart from the others can only be placed if it is a copy of one of them.
        known = {(walls[row], self.cells(row)): row in (later or ()) for row in run}
        strays = {row: known.get((walls[row], self.cells(row))) for row in np.setdiff1d(rows, run)}
        if later is None or None in strays.values() or (not later and len(run) < 2):
            numbers = ", ".join(map(str, self.sheet.rows[rows[:8]]))
            raise data_error(
                "repeated-hour",
                f"the clock shows {show_wall(change.low)} twice, and the order of the rows in "
                f"{self.sheet.origin} doesn't tell which hour is which (rows {numbers})",
                "put the rows in the order in which they were read, or give those times their "
                f"offsets, {show_offset(change.before)[3:]} then {show_offset(change.after)[3:]}",
            )
        if not later:
            self.given_once(change, rows)
        second = [*later, *(row for row, is_later in strays.items() if is_later)]
        self.instants[second] += change.high - change.low

    def steps_back(self, change: Change, rows: Ints) -> bool:
        """Whether rows with different times still run through the hour twice, as a gap allows."""
        if len(rows) < 2 or rows[-1] - rows[0] >= len(rows):
            return False
        direction = self.direction_at(change, rows)
        return bool(direction and (np.diff(self.stamps.walls[rows[::direction]]) < 0).any())

    def direction_at(self, change: Change, run: Ints) -> int:
        """The file's direction, if the rows round the repeated hour bear it out."""
        walls = self.stamps.walls
        direction = direction_of(walls)
        for place, side in [(run[0] - 1, -direction), (run[-1] + 1, direction)]:
            if 0 <= place < len(walls) and (walls[place] - change.low) * side < 0:
                return 0
        return direction

    def second_pass(self, run: Ints) -> list[int] | None:
        """Of rows that are oldest first, those of the second hour. None if there's no telling."""
        walls = self.stamps.walls[run]
        back = np.flatnonzero(np.diff(walls) < 0)
        if back.size:
            return run[back[0] + 1 :].tolist() if back.size == 1 else None
        groups = np.split(run, np.flatnonzero(np.diff(walls)) + 1)
        alike = [[self.cells(row) == self.cells(group[0]) for row in group] for group in groups]
        if min(map(len, groups)) == 1:
            return [] if all(map(all, alike)) else None
        later: list[int] = []
        for group, same in zip(groups, alike, strict=True):
            later += group[1 if all(same) else same.index(False) :].tolist()
        return later

    def given_once(self, change: Change, rows: Ints) -> None:
        if self.stamps.walls.max() < change.high:
            return  # The data ends within the first of the two hours.
        self.once |= dict.fromkeys(rows.tolist(), change.high - change.low)
        self.note(
            change,
            f"The clock shows {show_wall(change.low)} twice and {self.sheet.origin} gives that "
            "hour once, so its readings were taken as covering both hours. If the file is kept "
            f"in standard time, give --data-zone {show_offset(change.after)}.",
        )
