"""The sum of several meters, which is present only where every one of them is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from tariffdsl.core.clock import Ints, show_time
from tariffdsl.core.data import FOREVER, Channel, Flaw
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.words import listed
from tariffdsl.readers.cells.numbers import largest
from tariffdsl.readers.channels.gaps import gaps_in
from tariffdsl.readers.channels.joining import in_common_terms


def sum_meters(meters: Mapping[str, Channel], zone: str) -> Channel:
    """Meters with intervals of different lengths add up over the longer ones."""
    channels = list(meters.values())
    first = channels[0]
    edges = np.unique(np.concatenate([edge for c in channels for edge in (c.starts, c.ends)]))
    inside = np.zeros(len(edges), bool)
    for channel in channels if not first.dated else ():
        at = _interval_at(channel, edges)
        inside |= (channel.starts[at] < edges) & (edges < channel.ends[at])
    edges = edges[~inside]
    unit, scale, columns = in_common_terms(channels, as_amounts=bool(inside.any()))
    roomy = sum(largest(column) * column.size for column in columns) < 2**62
    total = np.zeros(len(edges) - 1, np.int64 if roomy else object)
    present, touched = np.ones(len(total), bool), np.zeros(len(total), bool)
    for channel, column in zip(channels, columns, strict=True):
        values, sound = column[0].astype(total.dtype), channel.sound
        if first.dated:
            at = _interval_at(channel, edges[:-1])
            total += values[at]
            present &= sound[at] & (channel.starts[at] <= edges[:-1])
            touched[:] = True
            continue
        cells = np.searchsorted(edges, channel.starts, "right") - 1
        np.add.at(total, cells, values)
        covered = np.zeros(len(total), np.int64)
        np.add.at(covered, cells, (channel.ends - channel.starts) * sound)
        present &= covered == np.diff(edges)
        touched[cells] = True
    flaws = [flaw for channel in channels for flaw in channel.flaws]
    for meter, channel in meters.items():
        flaws += _lacks(meter, channel, int(edges[0]), int(edges[-1]), zone)
    return Channel(
        first.name,
        unit,
        edges[:-1][touched],
        edges[1:][touched],
        np.where(present, total, 0)[touched][None, :],
        scale,
        None if present[touched].all() else present[touched][None, :],
        first.dated,
        tuple(sorted(flaws, key=lambda flaw: flaw.start)),
        listed(dict.fromkeys(channel.origin for channel in channels), most=3),
    )


def _interval_at(channel: Channel, instants: Ints) -> Ints:
    return (np.searchsorted(channel.starts, instants, "right") - 1).clip(min=0)


def _lacks(meter: str, channel: Channel, first: int, last: int, zone: str) -> Iterator[Flaw]:
    spans = [(first, int(channel.starts[0])), *gaps_in(channel), (int(channel.ends[-1]), last)]
    for start, end in spans:
        if start < end < FOREVER:
            message = (
                f"meter {meter} has no readings of {channel.name} from {show_time(zone, start)} "
                f"to {show_time(zone, end)} in {channel.origin}"
            )
            help = (
                "meters are summed, so each must be complete; if one replaced another, delete the "
                "column that names them"
            )
            yield Flaw(start, end, Diagnostic("incomplete-meter", message, help))
