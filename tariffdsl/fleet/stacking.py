"""Puts accounts that differ only in their numbers into one job, which the engine bills at once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from attrs import evolve

from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import FOREVER, Channel
from tariffdsl.engine.job import Job
from tariffdsl.engine.settings import dated_channel, given_type
from tariffdsl.fleet.accounts import Layer
from tariffdsl.fleet.services import Settings
from tariffdsl.fleet.terms import Events
from tariffdsl.readers.channels.joining import in_common_terms

_JOB_CELLS = 1_050_000
"""A job's size, whatever the tariff. Each job has a fixed cost of some milliseconds."""
_SERIES_CELLS = 12_000_000
"""A tariff with few series takes larger jobs, up to this many cells over all of them."""


def alike(layers: Iterable[Layer]) -> Iterator[list[Layer]]:
    """The groups that can be stacked. A full group goes at once, to free its memory."""
    groups: dict[Hashable, tuple[list[Layer], int]] = {}
    for layer in layers:
        key = _likeness(layer)
        if key not in groups:
            groups[key] = [], _most_layers(layer)
        group, most = groups[key]
        if group and not _same_times(layer.job, group[0].job):
            yield [layer]
            continue
        group.append(layer)
        if len(group) >= most:
            yield groups.pop(key)[0]
    # In the order of their bills, since the engine keeps the calendars of only the last few.
    yield from sorted((group for group, _ in groups.values()), key=lambda group: group[0].job.bills)


def _most_layers(layer: Layer) -> int:
    program, job = layer.step.terms.program, layer.job
    days = (job.bills[-1][1] - job.bills[0][0]).days + 1
    # Coarse data doesn't show how long one account's series will be.
    lengths = (len(channel.starts) for channel in job.channels.values())
    return _most_cells(program) // max([days * 24 * 60 // program.reach.finest, *lengths])


@lru_cache(maxsize=64)
def _most_cells(program: Program) -> int:
    series = sum(
        item.type.kind == "number" and item.type.grain.span in ("reading", "minutes")
        for item in program.definitions.values()
    )
    return max(_JOB_CELLS, _SERIES_CELLS // max(series, 3))


def _likeness(layer: Layer) -> Hashable:
    job, step = layer.job, layer.step
    return (
        step.terms,
        step.cycle,
        step.settings.after_forfeit,
        job.bills,
        job.saved,
        # Estimates are traced through a job's every cell, which the other accounts are spared.
        job.notes and frozenset(note.estimated or note for note in job.notes),
        _events_outline(layer.events),
        _settings_outline(step.settings),
        frozenset((name, frozenset(days)) for past in job.pasts for name, days in past.items()),
        frozenset(map(_outline, job.channels.values())),
    )


@lru_cache(maxsize=256)
def _events_outline(events: Events) -> Hashable:
    return events.table and frozenset(tuple(row.cells.items()) for row in events.table.rows)


def _settings_outline(settings: Settings) -> Hashable:
    given = frozenset(name for name, cell in settings.cells.items() if cell is not None)
    if not (settings.changes or settings.earlier):
        return given
    dates = ((name, tuple(day for day, _ in settings.dated(name))) for name in given)
    changing = frozenset((name, days) for name, days in dates if days != (None,))
    return (given, changing) if changing else given


def _outline(channel: Channel) -> Hashable:
    """A channel with bad readings is like no other, unless it is shared by all."""
    if channel.present is not None or channel.flaws:
        return id(channel)
    edges = channel.starts[:1].tobytes(), channel.ends[-1:].tobytes()
    return channel.name, channel.unit, channel.dated, len(channel.starts), edges


def _same_times(job: Job, other: Job) -> bool:
    for name, channel in job.channels.items():
        like = other.channels[name]
        if not (_is_same(channel.starts, like.starts) and _is_same(channel.ends, like.ends)):
            return False
    return True


def _is_same(one: np.ndarray, other: np.ndarray) -> bool:
    if one is other or one.__array_interface__ == other.__array_interface__:
        return True
    return np.array_equal(one, other)


def stacked(layers: Sequence[Layer]) -> Job:
    """One job for them all. A note of an estimate stays with its own account."""
    first, jobs = layers[0], [layer.job for layer in layers]
    program, settings = first.step.terms.program, [layer.step.settings for layer in layers]
    channels = {name: _stack([job.channels[name] for job in jobs]) for name in first.job.channels}
    for name, cell in settings[0].cells.items():
        if cell is not None:
            channels[name] = _setting(program, name, settings)
    estimates = [
        evolve(note, account=place)
        for place, job in enumerate(jobs)
        for note in job.notes
        if note.estimated
    ]
    estimates.sort(key=lambda note: (note.start, note.text))
    return evolve(
        first.job,
        channels=channels,
        accounts=tuple(job.accounts[0] for job in jobs),
        pasts=tuple(past for job in jobs for past in job.pasts),
        notes=(*(note for note in first.job.notes if not note.estimated), *estimates),
        events=first.events.table,
        follows_reads=first.step.cycle != "calendar" or first.step.settings.after_forfeit,
        as_of=first.step.terms.as_of,
    )


def _setting(program: Program, name: str, settings: Sequence[Settings]) -> Channel:
    days = [day for day, _ in settings[0].dated(name)]
    starts = [clock.midnight(program.day_zone, day) if day else -FOREVER for day in days]
    rows = [[cell for _, cell in each.dated(name)] for each in settings]
    is_common = all(row == rows[0] for row in rows)
    return dated_channel(name, given_type(program, name), starts, rows[:1] if is_common else rows)


def _stack(channels: list[Channel]) -> Channel:
    first = channels[0]
    if all(channel is first for channel in channels):
        return first
    scale, rows = first.scale, [channel.values for channel in channels]
    if any(channel.scale is not scale and channel.scale != scale for channel in channels):
        _, scale, rows = in_common_terms(channels)
    return evolve(first, values=_joined(rows), scale=scale)


def _joined(rows: list[np.ndarray]) -> np.ndarray:
    """Rows that already lie end to end, as a grid's neighbours do, are not copied."""
    first, grid = rows[0], rows[0].base
    if isinstance(grid, np.ndarray) and grid.ndim == 1 and grid.dtype == first.dtype:
        start = first.ctypes.data
        if all(
            row.base is grid
            and row.flags.contiguous
            and row.ctypes.data == start + at * first.nbytes
            for at, row in enumerate(rows)
        ):
            offset = (start - grid.ctypes.data) // grid.itemsize
            return grid[offset : offset + len(rows) * first.size].reshape(len(rows), -1)
    return np.concatenate(rows)
