"""Puts each reading of a table straight into its account's row, at the slot that its time gives.

So neither the order of the rows nor the number of files matters, and nothing is sorted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise, product

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.core.data import READING_SCALE
from tariffdsl.core.int_arrays import Mask
from tariffdsl.core.units import Unit
from tariffdsl.fleet.reading.blocks import Block
from tariffdsl.readers.cells.numbers import read_rounded
from tariffdsl.readers.times.stamps import TICKS

MISSING, BLANK = -1, -2
"""What a slot holds if no row has its time, and if its row has no value."""

_STEPS = np.array([60, 300, 600, 900, 1800, 3600])
_OWNER = "\0account"
_FEWEST_ROWS = 16
_STRIP_ROWS = 2**17
"""Rows are taken so many at a time, which keeps the working in the processor's cache."""


@frozen(eq=False)
class _Runs:
    """Rows cut into runs whose times follow each other by `step`. Each run is of one account.

    Rows at 0:00, 0:15, 0:45 and 1:00 are two runs: `starts` 0 and 2, and `counts` 2 and 2.
    """

    step: int
    accounts: Ints
    starts: Ints
    counts: Ints
    firsts: Ints

    def copy(self, slots: Ints, column: Ints, values: Ints) -> None:
        """Copies the rows' values to a column, where each run starts at its own slot."""
        shifts = slots - self.starts
        if (shifts == shifts[0]).all():
            column[slots[0] : slots[0] + len(values)] = values
            return
        for count in set(self.counts.tolist()):
            alike = self.counts == count
            taken = _stretches(values, count)[self.starts[alike]]
            _stretches(column, count)[slots[alike]] = taken


def _stretches(array: Ints, length: int) -> np.ndarray:
    """A view with each stretch of that length as one item, which NumPy then moves as a whole."""
    kind = np.dtype((np.void, length * array.itemsize))
    return np.ndarray(len(array) - length + 1, kind, array, strides=array.strides)


@frozen(eq=False)
class _Strip:
    """Whole accounts' rows of a block. `starts` count from the strip's own first row."""

    columns: list[pl.Series]
    accounts: Ints
    starts: Ints
    counts: Ints

    def ticks(self, place: int) -> Ints:
        """A blank time is 0, which is too far from its neighbours to pass."""
        times = self.columns[place]
        if times.has_nulls():
            times = times.to_physical().fill_null(0)
        return times.to_numpy().view(np.int64)

    def runs(self, ticks: Ints) -> _Runs | None:
        """None if the rows are in too little order for that to save work."""
        steps = ticks[1:] - ticks[:-1]
        step = min((each for each in steps[:4].tolist() if each > 0), default=1)
        begins = np.empty(len(ticks), bool)
        np.not_equal(steps, step, out=begins[1:])
        begins[self.starts] = True
        starts = np.flatnonzero(begins)
        if len(starts) > len(ticks) // 8:
            return None
        accounts = self.accounts[np.searchsorted(self.starts, starts, "right") - 1]
        return _Runs(step, accounts, starts, np.diff(starts, append=len(ticks)), ticks[starts])

    def whose(self, rows: np.ndarray) -> Ints:
        """The accounts that have any of the marked rows."""
        found: Ints = self.accounts[np.logical_or.reduceat(rows, self.starts)]
        return found


def _strips(block: Block) -> Iterator[_Strip]:
    columns, starts = block.frame.get_columns(), block.starts
    firsts = np.flatnonzero(np.diff(starts // _STRIP_ROWS, prepend=-1)).tolist()
    for first, end in pairwise([*firsts, len(starts)]):
        top, counts = int(starts[first]), block.counts[first:end]
        own = [column.slice(top, int(counts.sum())) for column in columns]
        yield _Strip(own, block.accounts[first:end], starts[first:end] - top, counts)


class Grid:
    """One table's readings. An account's `slots` run from its `first` time to its last, by `step`.

    It is not `usable` if its times fit no such row, or a value is negative or no number. It is
    `unbroken` if its rows are one run, with no blank, so that each slot is sure to have a value.
    `kinds` has its cells in any other columns that may say how its readings are to be taken.
    """

    def __init__(self, blocks: list[Block], accounts: int, start: int, end: int | None) -> None:
        """`start` and `end` are the places of the columns of times."""
        self.blocks, self._start, self._end = blocks, start, end
        self._strips: list[tuple[_Strip, _Runs | None]] = []
        first, last = np.full(accounts, 2**62), np.full(accounts, -(2**62) + 1)
        self.rows, longest = np.zeros(accounts, np.int64), np.zeros(accounts, np.int64)
        for strip in (strip for block in blocks for strip in _strips(block)):
            ticks, own = strip.ticks(start), strip.accounts
            if runs := strip.runs(ticks):
                np.minimum.at(first, runs.accounts, runs.firsts)
                np.maximum.at(last, runs.accounts, runs.firsts + (runs.counts - 1) * runs.step)
                np.maximum.at(longest, runs.accounts, runs.counts)
            else:
                first[own] = np.minimum(first[own], np.minimum.reduceat(ticks, strip.starts))
                last[own] = np.maximum(last[own], np.maximum.reduceat(ticks, strip.starts))
            self.rows[own] += strip.counts
            self._strips.append((strip, runs))
        kind = blocks[0].frame.dtypes[start]
        assert isinstance(kind, pl.Datetime)
        # Gaps only stretch the mean spacing, so the step is the longest that is no more.
        steps = _STEPS * TICKS[kind.time_unit]
        spacing = (last - first) // np.maximum(self.rows - 1, 1)
        self.first, self.step = first, steps[np.searchsorted(steps[1:], spacing, "right")]
        slots = (last - first) // self.step + 1
        self.usable = (self.rows >= _FEWEST_ROWS) & (self.rows <= slots) & (slots < 2 * self.rows)
        self.slots = np.where(self.usable, slots, 1)
        self.offsets = np.cumsum(self.slots) - self.slots
        self.unbroken = self.usable & (longest == slots)
        self._columns: dict[tuple[int, Unit], Ints] = {}
        self.kinds: list[tuple[object, ...]] = [()] * accounts

    def labels(self, places: list[int]) -> list[tuple[object, ...]]:
        """Each account's cells in these columns. One whose cells there vary is no longer usable."""
        heads = []
        for block in self.blocks:
            rows = block.frame[:, places]
            changes = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
            changed = rows.select(changes).to_series().to_numpy(writable=True)
            changed[block.starts] = False
            self.usable[block.accounts[np.logical_or.reduceat(changed, block.starts)]] = False
            heads.append(rows[block.starts].with_columns(pl.Series(_OWNER, block.accounts)))
        found = pl.concat(heads).unique()
        self.usable[found.filter(pl.col(_OWNER).is_duplicated())[_OWNER].to_numpy()] = False
        cells = {row[-1]: row[:-1] for row in found.iter_rows()}
        return [cells.get(account, ()) for account in range(len(self.rows))]

    def columns(self, wanted: list[tuple[int, Unit]]) -> list[Ints]:
        """Every account's slots end to end, for the columns at these places and in these units."""
        new = {key: self._empty_column() for key in wanted if key not in self._columns}
        for strip, runs in self._strips if new else ():
            put = self._placing(strip, runs)
            for (place, unit), column in new.items():
                put(column, self._numbers(strip, place, unit))
        self._columns |= new
        return [self._columns[key] for key in wanted]

    def filled(self, columns: Iterable[Ints]) -> Mask:
        """The usable accounts that have a value in every slot of these columns."""
        filled: Mask = self.usable & (self.rows == self.slots)
        for column, (accounts, slots) in product(columns, self._broken()):
            starts = self.offsets[accounts] - slots.start
            filled[accounts] &= np.minimum.reduceat(column[slots], starts) >= 0
        return filled

    def _broken(self) -> Iterator[tuple[slice, slice]]:
        """Each stretch of neighbouring accounts that may have an empty slot, and their slots."""
        turns = np.flatnonzero(np.diff(self.unbroken, prepend=True, append=True))
        edges = np.append(self.offsets, self.slots.sum())
        for first, end in turns.reshape(-1, 2).tolist():
            yield slice(first, end), slice(int(edges[first]), int(edges[end]))

    def _empty_column(self) -> Ints:
        column = np.empty(self.slots.sum(), np.int64)
        for _, slots in self._broken():
            column[slots] = MISSING
        return column

    def _placing(self, strip: _Strip, runs: _Runs | None) -> Callable[[Ints, Ints], None]:
        """What puts the strip's values into a column: run by run if it can, or else row by row."""
        own = strip.accounts
        if self._end is not None:
            lengths = strip.ticks(self._end) - strip.ticks(self._start)
            self._rule_out(strip, lengths != self.step[own].repeat(strip.counts))
        if runs and self.usable[own].all() and (self.step[own] == runs.step).all():
            slots, rest = np.divmod(runs.firsts - self.first[runs.accounts], runs.step)
            self.usable[runs.accounts[rest != 0]] = False
            return partial(runs.copy, self.offsets[runs.accounts] + slots)
        steps = self.step[own]
        step = int(steps[0]) if (steps == steps[0]).all() else steps.repeat(strip.counts)
        since = strip.ticks(self._start) - self.first[own].repeat(strip.counts)
        slots = since // step
        self._rule_out(strip, slots * step != since)
        if not self.usable[own].all():
            slots *= self.usable[own].repeat(strip.counts)
        slots += self.offsets[own].repeat(strip.counts)
        return lambda column, values: column.__setitem__(slots, values)

    def _numbers(self, strip: _Strip, place: int, unit: Unit) -> Ints:
        numbers = read_rounded(strip.columns[place], unit, ".", READING_SCALE)
        values: Ints = np.ascontiguousarray(numbers.values)
        if values.dtype != np.int64:
            self.usable[strip.accounts] = False
            return np.full(len(values), MISSING)
        if values.min() < 0:
            self._rule_out(strip, values < 0)
        if numbers.bad is not None:
            self._rule_out(strip, numbers.bad)
        if numbers.blank is None:
            return values
        self.unbroken[strip.whose(numbers.blank)] = False
        return np.where(numbers.blank, BLANK, values)

    def _rule_out(self, strip: _Strip, rows: np.ndarray) -> None:
        if rows.any():
            self.usable[strip.whose(rows)] = False
