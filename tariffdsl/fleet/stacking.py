"""Joins accounts into jobs along the accounts axis, where that changes nothing for any of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np
from attrs import evolve

from tariffdsl.compiler.program import Program
from tariffdsl.core.data import Channel
from tariffdsl.engine.job import Job
from tariffdsl.engine.settings import constant_channel, given_type
from tariffdsl.fleet.accounts import Account
from tariffdsl.readers.channels.joining import in_common_terms

_JOB_CELLS = 1_050_000
"""A job's size, whatever the tariff. Each job has a fixed cost of some milliseconds."""
_SERIES_CELLS = 12_000_000
"""A tariff with few series takes larger jobs, up to this many cells over all of them."""


def alike(program: Program, accounts: Iterable[Account]) -> Iterator[list[Account]]:
    """Accounts that differ only in their numbers. A full group goes at once, to free its memory."""
    groups: dict[Hashable, list[Account]] = {}
    series = sum(
        item.type.kind == "number" and item.type.grain.span in ("reading", "minutes")
        for item in program.definitions.values()
    )
    most = max(_JOB_CELLS, _SERIES_CELLS // max(series, 3))
    for account in accounts:
        key, channels = _likeness(account), account.job.channels
        group = groups.setdefault(key, [])
        if group and not all(_same_times(c, group[0].job.channels[n]) for n, c in channels.items()):
            yield [account]
            continue
        group.append(account)
        if len(group) * _cells(program, account.job) >= most:
            yield groups.pop(key)
    # In the order of their bills, since the engine keeps the calendars of only the last few.
    yield from sorted(groups.values(), key=lambda group: group[0].job.bills)


def _cells(program: Program, job: Job) -> int:
    """About how long one account's series will be, which coarse data doesn't show."""
    days = (job.bills[-1][1] - job.bills[0][0]).days + 1
    lengths = (len(channel.starts) for channel in job.channels.values())
    return max([days * 24 * 60 // program.reach.finest, *lengths])


def _likeness(account: Account) -> Hashable:
    job = account.job
    events = job.events and tuple(tuple(row.cells.items()) for row in job.events.rows)
    return (
        job.bills,
        job.saved,
        job.notes,
        events,
        frozenset(account.cells),
        frozenset((name, frozenset(days)) for past in job.pasts for name, days in past.items()),
        frozenset(_outline(channel) for channel in job.channels.values()),
    )


def _outline(channel: Channel) -> Hashable:
    """A channel with bad readings is like no other, unless it is shared by all."""
    if channel.present is not None or channel.flaws:
        return id(channel)
    edges = channel.starts[:1].tobytes(), channel.ends[-1:].tobytes()
    return channel.name, channel.unit, channel.dated, len(channel.starts), *edges


def _same_times(one: Channel, other: Channel) -> bool:
    return all(
        _is_view(a, b) or np.array_equal(a, b)
        for a, b in [(one.starts, other.starts), (one.ends, other.ends)]
    )


def _is_view(one: np.ndarray, other: np.ndarray) -> bool:
    return one.__array_interface__ == other.__array_interface__


def stacked(program: Program, accounts: Sequence[Account]) -> Job:
    jobs = [account.job for account in accounts]
    channels = {name: _stack([job.channels[name] for job in jobs]) for name in jobs[0].channels}
    for name in accounts[0].cells:
        cells = [account.cells[name] for account in accounts]
        cells = cells[:1] if len(set(cells)) == 1 else cells
        channels[name] = constant_channel(name, given_type(program, name), cells)
    return evolve(
        jobs[0],
        channels=channels,
        accounts=tuple(job.accounts[0] for job in jobs),
        pasts=tuple(past for job in jobs for past in job.pasts),
    )


def _stack(channels: list[Channel]) -> Channel:
    first = channels[0]
    if all(channel is first for channel in channels):
        return first
    scale, rows = first.scale, [channel.values for channel in channels]
    if any(channel.scale != scale for channel in channels):
        _, scale, rows = in_common_terms(channels)
    return evolve(first, values=np.concatenate(rows), scale=scale)
