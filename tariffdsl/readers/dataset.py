"""Any number of files and frames to one channel for each input."""

from __future__ import annotations

import os
from collections.abc import Mapping

import numpy as np

from tariffdsl.core.data import NEVER_NEGATIVE, Channel, DataNote, Dataset, Wanted
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.cells.spelling import key_of, metered_amount
from tariffdsl.readers.channels.gaps import fill_gaps
from tariffdsl.readers.channels.joining import build_channel
from tariffdsl.readers.channels.meter_sums import sum_meters
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import File, is_open_file, name_of
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layouts import meter
from tariffdsl.readers.layouts import search as sources
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.readings import Readings


def read_data(
    sources: object,
    *,
    zone: str,
    wanted: Mapping[str, Wanted] | None,
    options: ReadOptions | None = None,
) -> Dataset:
    """Read a path, a frame or a list of them. With no `wanted`, read every channel that can be.

    A fault of a whole file raises DataError. A fault of one reading becomes a channel's flaw.
    """
    return run(sources, ReadContext(zone, wanted, options or ReadOptions()))


def run(given: object, context: ReadContext) -> Dataset:
    """`read_data`, for a caller that wants to see the context's facts afterwards."""
    listing = list(given) if isinstance(given, list | tuple) else [given]
    by_name: dict[str, list[Readings]] = {}
    unused = []
    for number, source in enumerate(listing, 1):
        parts: list[Readings] = []
        name = "the frame" if len(listing) == 1 else f"frame {number}"
        name = name_of(source) if is_open_file(source) else name
        with context.collecting():
            for item in sources.opened(source, name, context):
                with context.collecting():
                    parts += _readings_in(item, context)
        if not parts:
            unused.append(os.fspath(source) if isinstance(source, str | os.PathLike) else name)
        for part in parts:
            if part.starts.size:
                by_name.setdefault(part.name, []).append(part)
    context.raise_collected()
    _check_all_used(unused, set(by_name), context)
    return dataset_of(by_name, context)


def dataset_of(by_name: Mapping[str, list[Readings]], context: ReadContext) -> Dataset:
    """Each input's readings as one channel. Raises DataError with the faults of them all."""
    channels = {}
    for name, parts in by_name.items():
        with context.collecting():
            channels[name] = _channel(parts, context)
    context.raise_collected()
    return Dataset(channels, tuple(dict.fromkeys(context.notes)), frozenset(context.accounts))


def _readings_in(item: File | Sheet, context: ReadContext) -> list[Readings]:
    if isinstance(item, Sheet):
        return meter.readings_in(item, context)
    if item.format == "Green Button":
        from tariffdsl.readers.formats import greenbutton

        return greenbutton.readings_in(item, context)
    sheets = sources.meter_sheets(item, context)
    return [part for sheet in sheets for part in meter.readings_in(sheet, context)]


def _check_all_used(unused: list[str], found: set[str], context: ReadContext) -> None:
    wanted = context.wanted or {}
    for heading, target in context.options.columns:
        named = [name for name in wanted if parse_heading(target).names(name)]
        if named and key_of(heading) not in context.mapped and context.columns:
            known = [text for columns in context.columns.values() for text in columns]
            raise data_error(
                "unknown-column",
                f"--column names {quoted(heading)} for {named[0]}, and the data has no such column",
                f"its columns are {listed(map(quoted, dict.fromkeys(known)))}",
            )
    needed = [name for name, one in wanted.items() if one.metered and not one.optional]
    for origin in unused:
        texts = [
            t for name, seen in context.columns.items() if name.startswith(origin) for t in seen
        ]
        has = f"its columns are {listed(map(quoted, texts))}" if texts else "it has no rows"
        if not found and texts and (needed or context.wanted is None):
            raise data_error(
                "no-readings",
                f"{origin} has no readings of {listed(needed or NEVER_NEGATIVE, 'or')}; {has}",
                f'say which holds what, as --column "{texts[-1]}={(needed or ["load"])[0]}"',
            )
        context.notes.append(DataNote(f"Nothing in {origin} was used: {has}."))


def _channel(parts: list[Readings], context: ReadContext) -> Channel:
    first = parts[0]
    # Prices, factors and ratios are the same for every meter, so they don't add up.
    adds_up = first.unit.is_money or (
        metered_amount(first.unit) is not None and "m2" not in dict(first.unit.dimension)
    )
    meters: dict[str, list[Readings]] = {}
    for part in parts:
        meters.setdefault(part.meter, []).append(part)
    if len(meters.keys() - {""}) < 2 or not adds_up:
        meters = {"": parts}
    elif "" in meters:
        raise data_error(
            "no-meter",
            f"{first.name} is summed across meters, and {meters[''][0].origin} names none",
            "give that file a `meter` column too",
        )
    channels = {name: build_channel(readings, context) for name, readings in meters.items()}
    if context.options.fill_gaps and first.metered and not first.dated:
        channels = {name: fill_gaps(channel, name, context) for name, channel in channels.items()}
    if first.metered:
        for channel in channels.values():
            _note_if_running_total(channel, context)
    if len(channels) == 1:
        return channels[""]
    if len({channel.dated for channel in channels.values()}) > 1:
        build_channel(parts, context)  # Refuses them, as for one meter.
    text = f"{first.name} is the sum of {len(channels):,} meters: {listed(channels, most=6)}."
    context.notes.append(DataNote(text, first.name))
    return sum_meters(channels, context.zone)


def _note_if_running_total(channel: Channel, context: ReadContext) -> None:
    """A dial's readings never fall, and are far larger than the steps between them."""
    values = channel.values[0]
    if len(values) < 6 or not values[0] <= values[1] <= values[2] < values[-1]:
        return
    steps = np.diff(values)
    rises = steps.min() >= 0 and 2 * (steps > 0).sum() > len(steps)
    if rises and channel.unit.is_amount and int(values[0]) > 3 * int(steps.max()):
        text = (
            f"{channel.name} in {channel.origin} only ever rises, as a meter's dial does. "
            "It was read as each interval's own use; if it is a running total, give the "
            "differences."
        )
        context.notes.append(DataNote(text, channel.name))
