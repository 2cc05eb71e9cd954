"""A short cut for typed readings at even intervals, which takes all of a partition's at once.

Each reading is put straight into its account's row of a grid, at the slot that its time gives, so
neither the order of the rows nor the number of files matters.

The short cut decides nothing. Of the accounts with the same times, the readers read the first in
the usual way, and say what those times and columns mean. Any account that they might treat
differently, for a repeated, negative or unreadable value, say, is left to them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core.clock import Ints
from tariffdsl.core.data import READING_SCALE, Channel, Dataset
from tariffdsl.core.errors import DataError
from tariffdsl.core.units import Unit
from tariffdsl.fleet.reading.blocks import Block, rows_of
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.sheets import by_heading, read_channels
from tariffdsl.readers.cells.numbers import read_rounded
from tariffdsl.readers.cells.spelling import find_unit
from tariffdsl.readers.channels.dials import looks_like_running_total
from tariffdsl.readers.channels.gaps import fill_gaps
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, time_side
from tariffdsl.readers.layout import layout_for
from tariffdsl.readers.layouts.columns import input_named, mapped_heading
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.stamps import TICKS

_STEPS = np.array([60, 300, 600, 900, 1800, 3600])
_STRIP_ROWS = 2**16
"""Rows are taken so many at a time, which keeps the working in the processor's cache."""
_FEWEST_ROWS = 16
_MOST_GAPS = 10
"""With more, the readers may find that the interval has changed its length."""
_MISSING, _BLANK = -1, -2
_PLAIN_OPTIONS = frozenset(
    {"columns", "unit", "data_zone", "labels", "interval", "fill_gaps", "longest_gap", "sheet"}
    | {"date_order", "decimal", "end_dates", "encoding", "not_cumulative", "for_every_account"}
)
"""The options that can't change which rows count, or what a number means."""


@frozen(eq=False)
class _Strip:
    """Whole accounts' rows of a block. `starts` count from the strip's own first row."""

    columns: list[pl.Series]
    accounts: Ints
    starts: Ints
    counts: Ints

    def ticks(self, place: int) -> Ints:
        """A blank time is 0, which is too far from its neighbours to pass."""
        times = self.columns[place].to_physical()
        return (times.fill_null(0) if times.has_nulls() else times).to_numpy()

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
    """One table's readings. An account's slots run from its first time to its last."""

    def __init__(self, blocks: list[Block], accounts: int, start: int, end: int | None) -> None:
        """`start` and `end` are the places of the columns of times."""
        self.blocks, self._start, self._end = blocks, start, end
        self._strips = [strip for block in blocks for strip in _strips(block)]
        first, last = np.full(accounts, 2**62), np.full(accounts, -(2**62) + 1)
        self.rows = np.zeros(accounts, np.int64)
        for strip in self._strips:
            ticks, own = strip.ticks(start), strip.accounts
            first[own] = np.minimum(first[own], np.minimum.reduceat(ticks, strip.starts))
            last[own] = np.maximum(last[own], np.maximum.reduceat(ticks, strip.starts))
            self.rows[own] += strip.counts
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
        self._columns: dict[tuple[int, Unit], Ints] = {}

    def columns(self, wanted: list[tuple[int, Unit]]) -> list[Ints]:
        """Every account's slots end to end, for the columns at these places and in these units."""
        new = {
            key: np.full(self.slots.sum(), _MISSING) for key in wanted if key not in self._columns
        }
        for strip in self._strips if new else ():
            slots = self._slots_of(strip)
            for (place, unit), column in new.items():
                column[slots] = self._numbers(strip, place, unit)
        self._columns |= new
        return [self._columns[key] for key in wanted]

    def _slots_of(self, strip: _Strip) -> Ints:
        own, ticks = strip.accounts, strip.ticks(self._start)
        steps = self.step[own]
        step = int(steps[0]) if (steps == steps[0]).all() else steps.repeat(strip.counts)
        since = ticks - self.first[own].repeat(strip.counts)
        slots: Ints = since // step
        astray = slots * step != since
        if self._end is not None:
            astray |= strip.ticks(self._end) - ticks != step
        if astray.any():
            self.usable[strip.whose(astray)] = False
        if not self.usable[own].all():
            slots *= self.usable[own].repeat(strip.counts)
        slots += self.offsets[own].repeat(strip.counts)
        return slots

    def _numbers(self, strip: _Strip, place: int, unit: Unit) -> Ints | int:
        numbers = read_rounded(strip.columns[place], unit, ".", READING_SCALE)
        values: Ints = numbers.values
        if values.dtype != np.int64:
            self.usable[strip.accounts] = False
            return _MISSING
        if values.min() < 0:
            self.usable[strip.whose(values < 0)] = False
        if numbers.bad is not None:
            self.usable[strip.whose(numbers.bad)] = False
        return values if numbers.blank is None else np.where(numbers.blank, _BLANK, values)


def _headings(block: Block, context: ReadContext) -> list[Heading]:
    options = by_heading(context.options, block.source.own_headings)
    own = ReadContext(context.zone, context.wanted, options)
    return [mapped_heading(text, place, own)[0] for place, text in enumerate(block.headings)]


def grid_of(blocks: list[Block], accounts: int, options: ReadOptions) -> Grid | None:
    """The grid of a table that has only times and readings, or else None."""
    if not blocks[0].source.is_parquet or options.given().keys() - _PLAIN_OPTIONS:
        return None
    if layout_for(blocks[0].headings, options):
        return None
    times: dict[str, int] = {}
    headings, kinds = (
        _headings(blocks[0], ReadContext("UTC", None, options)),
        blocks[0].frame.dtypes,
    )
    for place, (heading, kind) in enumerate(zip(headings, kinds, strict=True)):
        side = time_side(heading)
        if heading.key == "ignore":
            continue
        if side and isinstance(kind, pl.Datetime):
            if times.setdefault("end" if side == "end" else "start", place) != place:
                return None
        elif side or heading.role or not kind.is_numeric():
            return None
    if not times or len({kinds[place] for place in times.values()}) > 1:
        return None
    start = times.get("start", times.get("end", 0))
    return Grid(blocks, accounts, start, times["end"] if len(times) == 2 else None)


class GridReader:
    """A grid as one tariff takes it. `context` makes the readers' context for that tariff."""

    def __init__(self, grid: Grid, context: Callable[[], ReadContext]) -> None:
        self._grid, self._context = grid, context
        inputs = _inputs_in(grid.blocks[0], context())
        self._columns = dict(zip(inputs, grid.columns(list(inputs.values())), strict=True))
        whole = grid.usable & (grid.rows == grid.slots)
        for column in self._columns.values():
            whole &= np.minimum.reduceat(column, grid.offsets) >= 0
        self._whole, self._offsets = whole.tolist(), grid.offsets.tolist()
        self._usable = (grid.usable & bool(inputs)).tolist()
        times = (grid.first.tolist(), grid.step.tolist(), grid.slots.tolist())
        self._times: list[tuple[int, int, int]] = list(zip(*times, strict=True))
        self._samples: dict[tuple[int, int, int], list[int]] = {}
        for account in np.flatnonzero(whole).tolist():
            self._samples.setdefault(self._times[account], []).append(account)
        self._models: dict[tuple[int, int, int], Mapping[str, Channel] | None] = {}
        self._origins = _origins(grid)

    def dataset(self, account: int) -> Dataset | None:
        """The account's channels, or None if the readers must see its rows."""
        if not self._usable[account] or not (model := self._model(self._times[account])):
            return None
        channels, origin = {}, self._origins[account]
        context = None if self._whole[account] else self._context()
        for name, like in model.items():
            values = self._values(name, account)
            channel = Channel(name, like.unit, like.starts, like.ends, values[None], origin=origin)
            own = channel if context is None else self._with_gaps(channel, account, context)
            if own is None or looks_like_running_total(own.values[0]):
                return None
            channels[name] = own
        return Dataset(channels, tuple(context.notes) if context else ())

    def _values(self, name: str, account: int) -> Ints:
        offset = self._offsets[account]
        return self._columns[name][offset : offset + self._times[account][2]]

    def _model(self, times: tuple[int, int, int]) -> Mapping[str, Channel] | None:
        if times not in self._models:
            self._models[times] = self._read_model(self._samples.get(times, []))
        return self._models[times]

    def _read_model(self, accounts: list[int]) -> Mapping[str, Channel] | None:
        """The readers' channels for one of these accounts, if they are just what the grid holds."""
        for account in accounts:
            rows = {name: self._values(name, account) for name in self._columns}
            if not any(map(looks_like_running_total, rows.values())):
                break
        else:
            return None
        try:
            read = read_channels(rows_of(self._grid.blocks, account), self._context(), Patterns())
        except DataError:
            return None
        agrees = read.channels.keys() == rows.keys() and all(
            channel.present is None
            and not channel.dated
            and channel.scale == READING_SCALE
            and np.array_equal(channel.values[0], rows[name])
            and np.array_equal(channel.starts[1:], channel.ends[:-1])
            for name, channel in read.channels.items()
        )
        return read.channels if agrees and not read.notes else None

    def _with_gaps(self, channel: Channel, account: int, context: ReadContext) -> Channel | None:
        """The channel without its empty slots, or with the readers' estimates in them."""
        values = channel.values[0]
        sound = values >= 0
        has_copies = np.count_nonzero(values != _MISSING) < self._grid.rows[account]
        if has_copies or np.count_nonzero(sound[1:] != sound[:-1]) > 2 * _MOST_GAPS:
            return None
        starts, ends = channel.starts[sound], channel.ends[sound]
        own = evolve(channel, starts=starts, ends=ends, values=values[sound][None])
        if context.options.fill_gaps and sound[0] and sound[-1]:
            own = fill_gaps(own, "", context)
        if len(own.starts) == len(values):
            return evolve(channel, values=own.values)
        return None if (values == _BLANK).any() else own


def _inputs_in(block: Block, context: ReadContext) -> dict[str, tuple[int, Unit]]:
    """The place and unit of each metered input's column. Nothing, if there is any doubt."""
    found: dict[str, tuple[int, Unit]] = {}
    wanted, kinds = context.wanted or {}, block.frame.dtypes
    for place, heading in enumerate(_headings(block, context)):
        usual = heading.flow or ("load" if heading.is_unnamed else None)
        name = input_named(heading, context) or usual
        if name and name in wanted and kinds[place].is_numeric():
            unit = heading.unit or find_unit(context.options.unit or "")
            if name in found or unit is None or not wanted[name].metered:
                return {}
            found[name] = place, unit
    return found


def _origins(grid: Grid) -> list[str]:
    """What messages call each account's rows: their file, or the folder of several."""
    numbers: dict[str, int] = {f"this account's rows of {grid.blocks[0].source.given}": 0}
    own = np.full(len(grid.rows), -1)
    for block in grid.blocks:
        number, before = numbers.setdefault(block.source.origin, len(numbers)), own[block.accounts]
        own[block.accounts] = np.where((before == -1) | (before == number), number, 0)
    origins = list(numbers)
    return [origins[number] for number in own.tolist()]
