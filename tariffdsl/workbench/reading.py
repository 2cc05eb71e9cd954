"""How the user's meter files are read for a tariff. It is done in a worker process."""

from __future__ import annotations

from typing import Any

import numpy as np
from attrs import frozen

from tariffdsl.core import clock
from tariffdsl.core.data import Channel
from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.engine.settings import wanted_inputs
from tariffdsl.readers import inspection
from tariffdsl.readers.saved_layout import layout_text
from tariffdsl.workbench.account import Account
from tariffdsl.workbench.shelf import Source

_MOST_POINTS = 1500


@frozen
class Trace:
    """A channel for a chart. A point is the highest of `each` readings, and None marks a gap."""

    times: list[str]
    levels: list[float | None]
    each: int


@frozen
class Reading:
    """`report` is the JSON of `inspect`, and is None if there are `errors`."""

    headings: list[str]
    inputs: list[str]
    errors: tuple[Diagnostic, ...]
    report: dict[str, Any] | None
    traces: dict[str, Trace]


def _inspected(source: Source, account: Account) -> inspection.Inspection:
    program, files = source.compile(), [file.opened() for file in account.files]
    wanted = wanted_inputs(program, account.settings)
    return inspection.inspect_files(files, program.zone, account.reading, wanted)


def read(source: Source, account: Account) -> Reading:
    program = source.compile()
    each_files = (inspection.headings_of(file.opened(), account.reading) for file in account.files)
    headings = list(dict.fromkeys(heading for own in each_files for heading in own))
    try:
        found = _inspected(source, account)
    except Error as error:
        return Reading(headings, list(program.inputs), error.diagnostics, None, {})
    traces = {
        name: _trace(channel, program.zone)
        for name, channel in found.data.channels.items()
        if not channel.dated
    }
    return Reading(headings, list(program.inputs), (), inspection.report(found), traces)


def as_layout(source: Source, account: Account, title: str) -> str:
    return layout_text(_inspected(source, account), title)


def _trace(channel: Channel, zone: str) -> Trace:
    levels = np.where(channel.sound, channel.values[0].astype(float) * float(channel.scale), np.nan)
    gaps = np.flatnonzero(channel.ends[:-1] < channel.starts[1:]) + 1
    starts = np.insert(channel.starts, gaps, channel.ends[gaps - 1])
    each = -(-len(starts) // _MOST_POINTS)
    # NaN wins a maximum, so no gap is smoothed over.
    highest = np.maximum.reduceat(np.insert(levels, gaps, np.nan), np.arange(0, len(starts), each))
    return Trace(
        [clock.show_time(zone, start) for start in starts[::each].tolist()],
        [None if np.isnan(level) else round(level, 6) for level in highest.tolist()],
        each,
    )
