"""Writing what was read in the plain CSV form, so that it reads back the same."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tariffdsl.core import clock
from tariffdsl.core.clock import HOUR, Ints
from tariffdsl.core.data import BLANK_CODE, Channel
from tariffdsl.core.errors import (
    DataError,
    Diagnostic,
    data_error,
    usage_error,
)
from tariffdsl.core.files import write_atomically
from tariffdsl.core.words import listed
from tariffdsl.readers.channels.summary import decimal_text
from tariffdsl.readers.inspection import Inspection


def write(found: Inspection, path: Path, sources: Sequence[Path]) -> None:
    channels = list(found.data.channels.values())
    _check(found, channels, path, sources)
    dated = channels[0].dated
    spans = np.concatenate([np.stack([c.starts, c.ends], axis=1) for c in channels])
    starts, ends = np.unique(spans, axis=0).T
    if (starts[1:] < ends[:-1]).any() or any(channel.dated != dated for channel in channels):
        raise data_error(
            "mixed-timing",
            f"{listed(c.name for c in channels)} have different intervals, so one plain file "
            "can't hold them",
            "write each file or channel by itself",
        )
    zone = found.context.zone
    columns = {"from" if dated else "start": _times(starts, zone)}
    step = int(ends[0] - starts[0])
    evident = len(starts) > 1 and HOUR % step == 0 and (ends - starts == step).all()
    if not dated and not (evident and (starts[1:] == ends[:-1]).all()):
        columns["end"] = _times(ends, zone)
    for channel in channels:
        heading = f"{channel.name} ({channel.unit})" if channel.unit.atoms else channel.name
        columns[heading] = _cells(channel, starts, channel.name in found.context.yes_or_no)
    if estimated := found.context.estimated_starts:
        rows_estimated = set((np.searchsorted(starts, estimated, "right") - 1).tolist())
        columns["estimated"] = ["yes" if n in rows_estimated else "no" for n in range(len(starts))]
    text = io.StringIO()
    rows = zip(*columns.values(), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    write_atomically(path, text.getvalue())


def _check(found: Inspection, channels: list[Channel], path: Path, sources: Sequence[Path]) -> None:
    if not found.zone_known:
        message = "--out needs the zone of these times, which have no offset"
        raise usage_error(message, "give --zone, as America/Denver", code="bad-option")
    if path.exists() and any(path.samefile(source) for source in sources):
        message = f"--out would overwrite {path}, which is being read"
        raise usage_error(message, "name another file", code="bad-option")
    if not channels:
        raise data_error("no-readings", f"there are no readings to write to {path}")
    # As blanks, these would lose their cause, and could later be filled as gaps.
    faults = [
        flaw.diagnostic
        for channel in channels
        for flaw in channel.flaws
        if flaw.diagnostic.code not in (BLANK_CODE, "incomplete-meter")
    ]
    if faults:
        raise DataError(*faults, Diagnostic("not-written", f"{path} was not written"))


def _times(instants: Ints, zone: str) -> list[str]:
    precision = "seconds" if (instants % 60).any() else "minutes"
    return [clock.local(zone, instant).isoformat("T", precision) for instant in instants.tolist()]


def _cells(channel: Channel, starts: Ints, yes_or_no: bool) -> list[str]:
    sound = channel.sound
    values = channel.values[0][sound].tolist()
    texts = {
        value: ("yes" if value else "no") if yes_or_no else decimal_text(value * channel.scale)
        for value in set(values)
    }
    at = dict(zip(channel.starts[sound].tolist(), values, strict=True))
    return [texts[at[start]] if start in at else "" for start in starts.tolist()]
