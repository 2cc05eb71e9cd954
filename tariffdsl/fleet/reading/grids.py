"""A short cut for typed readings at even intervals, which takes all of a partition's at once.

The short cut decides nothing. Of the accounts with the same times and labels, the readers read the
first in the usual way, and say what those times and columns mean. Any account that they might treat
differently, for a repeated, negative or unreadable value, say, is left to them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core.clock import Ints
from tariffdsl.core.data import READING_SCALE, Channel, Dataset
from tariffdsl.core.errors import DataError
from tariffdsl.core.units import Unit
from tariffdsl.fleet.reading.blocks import Block, rows_of
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.sheets import by_heading, read_channels
from tariffdsl.fleet.reading.slots import BLANK, MISSING, Grid
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers.cells.spelling import find_unit
from tariffdsl.readers.channels.dials import looks_like_running_total
from tariffdsl.readers.channels.gaps import fill_gaps
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, time_side
from tariffdsl.readers.layout import layout_for
from tariffdsl.readers.layouts.columns import input_named, mapped_heading
from tariffdsl.readers.options import ReadOptions

_FIRST_READINGS, _DIAL_FALLS = 32, 2
_MOST_GAPS = 10
"""With more, the readers may find that the interval has changed its length."""
_PLAIN_OPTIONS = frozenset(
    {"columns", "unit", "data_zone", "labels", "interval", "fill_gaps", "longest_gap", "sheet"}
    | {"date_order", "decimal", "end_dates", "encoding", "not_cumulative", "for_every_account"}
)
"""The options that can't change which rows count, or what a number means."""

_Shape = tuple[int, int, int, tuple[object, ...]]
"""An account's first time, step, number of slots and kinds."""


def _headings(source: Source, options: ReadOptions) -> list[Heading]:
    context = ReadContext("UTC", None, by_heading(options, source.own_headings))
    return [mapped_heading(text, at, context)[0] for at, text in enumerate(source.other_headings)]


def grid_of(blocks: list[Block], accounts: int, options: ReadOptions) -> Grid | None:
    """The grid of a table that has typed times, or else None."""
    source, kinds = blocks[0].source, blocks[0].frame.dtypes
    if not source.is_parquet or options.given().keys() - _PLAIN_OPTIONS:
        return None
    if layout_for(source.headings, options) or layout_for(source.other_headings, options):
        return None
    times: dict[str, int] = {}
    meters: list[int] = []
    others: list[int] = []
    for place, (heading, kind) in enumerate(zip(_headings(source, options), kinds, strict=True)):
        side = time_side(heading)
        if heading.key == "ignore":
            continue
        if side and isinstance(kind, pl.Datetime):
            if times.setdefault("end" if side == "end" else "start", place) != place:
                return None
        elif side or kind.is_nested() or kind.is_temporal():
            return None
        elif heading.role or not kind.is_numeric():
            (meters if heading.role == "meter" else others).append(place)
    if not times or len({kinds[place] for place in times.values()}) > 1:
        return None
    start = times.get("start", times.get("end", 0))
    grid = Grid(blocks, accounts, start, times["end"] if len(times) == 2 else None)
    if meters:  # The name of an account's only meter changes nothing.
        grid.labels(meters)
    if others:
        grid.kinds = grid.labels(others)
    return grid


class GridReader:
    """A grid as one tariff takes it. `context` makes the readers' context for that tariff."""

    def __init__(self, grid: Grid, context: Callable[[], ReadContext]) -> None:
        self._grid, self._context = grid, context
        inputs = _inputs_in(grid.blocks[0], context())
        self._columns = dict(zip(inputs, grid.columns(list(inputs.values())), strict=True))
        whole = grid.filled(self._columns.values())
        self._whole, self._offsets = whole.tolist(), grid.offsets.tolist()
        self._usable = (grid.usable & bool(inputs)).tolist()
        shapes = (grid.first.tolist(), grid.step.tolist(), grid.slots.tolist(), grid.kinds)
        self._shapes: list[_Shape] = list(zip(*shapes, strict=True))
        self._samples: dict[_Shape, list[int]] = {}
        for account in np.flatnonzero(whole).tolist():
            self._samples.setdefault(self._shapes[account], []).append(account)
        self._models: dict[_Shape, Mapping[str, Channel] | None] = {}
        self._origins = _origins(grid)
        self._falling = {name: _falls_often(grid, own) for name, own in self._columns.items()}

    def dataset(self, account: int) -> Dataset | None:
        """The account's channels, or None if the readers must see its rows."""
        if not self._usable[account] or not (model := self._model(self._shapes[account])):
            return None
        channels, origin = {}, self._origins[account]
        context = None if self._whole[account] else self._context()
        for name, like in model.items():
            values = self._values(name, account)
            channel = Channel(name, like.unit, like.starts, like.ends, values[None], origin=origin)
            own = channel if context is None else self._with_gaps(channel, account, context)
            if own is None:
                return None
            if not self._falling[name][account] and looks_like_running_total(own.values[0]):
                return None
            channels[name] = own
        return Dataset(channels, tuple(context.notes) if context else ())

    def _values(self, name: str, account: int) -> Ints:
        offset = self._offsets[account]
        return self._columns[name][offset : offset + self._shapes[account][2]]

    def _model(self, shape: _Shape) -> Mapping[str, Channel] | None:
        if shape not in self._models:
            self._models[shape] = self._read_model(self._samples.get(shape, []))
        return self._models[shape]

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
        """The channel with the readers' estimates in its empty slots, or else without those."""
        values = channel.values[0].copy()
        is_empty = values < 0
        turns = np.flatnonzero(is_empty[1:] != is_empty[:-1]).tolist()
        has_copies = np.count_nonzero(values != MISSING) < self._grid.rows[account]
        if has_copies or is_empty[0] or is_empty[-1] or len(turns) > 2 * _MOST_GAPS:
            return None
        for before, last in zip(turns[::2], turns[1::2], strict=True):
            if context.options.fill_gaps:
                filled = fill_gaps(_taken(channel, [before, last + 1]), "", context)
                if len(filled.starts) > 2:
                    values[before : last + 2] = filled.values[0]
        channel, lowest = evolve(channel, values=values[None]), values.min()
        if lowest == BLANK:
            return None
        return _taken(channel, np.flatnonzero(values >= 0)) if lowest == MISSING else channel


def _taken(channel: Channel, slots: Ints | list[int]) -> Channel:
    starts, ends, values = channel.starts[slots], channel.ends[slots], channel.values[:, slots]
    return Channel(channel.name, channel.unit, starts, ends, values, origin=channel.origin)


def _inputs_in(block: Block, context: ReadContext) -> dict[str, tuple[int, Unit]]:
    """The place and unit of each metered input's column. Nothing, if there is any doubt."""
    found: dict[str, tuple[int, Unit]] = {}
    wanted, kinds = context.wanted or {}, block.frame.dtypes
    for place, heading in enumerate(_headings(block.source, context.options)):
        usual = heading.flow or ("load" if heading.is_unnamed else None)
        name = input_named(heading, context) or usual
        if name and name in wanted and kinds[place].is_numeric():
            unit = heading.unit or find_unit(context.options.unit or "")
            if name in found or unit is None or not wanted[name].metered:
                return {}
            found[name] = place, unit
    return found


def _falls_often(grid: Grid, column: Ints) -> list[bool]:
    """For each account, whether its first readings already show that they are no running total."""
    slots = np.minimum(np.arange(_FIRST_READINGS), grid.slots[:, None] - 1)
    first = column[grid.offsets[:, None] + slots]
    falls = (first[:, 1:] < first[:, :-1]) & (first[:, 1:] >= 0)
    found: list[bool] = (falls.sum(axis=1) > _DIAL_FALLS).tolist()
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
