"""Any number of files and frames to one channel for each input."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from attrs import evolve

from tariffdsl.core.data import NEVER_NEGATIVE, Channel, DataNote, Dataset, Wanted
from tariffdsl.core.errors import Choice, data_error
from tariffdsl.core.row_names import copy_name
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.advice import advised
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.cells.spelling import key_of, metered_amount
from tariffdsl.readers.channels.dials import refuse_running_total, use_between
from tariffdsl.readers.channels.gaps import fill_gaps
from tariffdsl.readers.channels.joining import build_channel
from tariffdsl.readers.channels.meter_sums import sum_meters
from tariffdsl.readers.channels.summary import outcome_of
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import File, is_open_file, name_of, rereadable
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layout import named_layout
from tariffdsl.readers.layouts import meter
from tariffdsl.readers.layouts import search as sources
from tariffdsl.readers.layouts.rows import require_conditions_met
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

    An error in a whole file raises DataError. One in a single reading becomes a channel's flaw.
    """
    context = ReadContext(zone, wanted, options or ReadOptions())
    return with_advice(partial(run, listing_of(sources, context.options)), context)


def listing_of(given: object, options: ReadOptions) -> list[object]:
    """Each source, in a form that can be read more than once."""
    listing = given if isinstance(given, list | tuple) else [given]
    return [rereadable(source, options.encoding) for source in listing]


def with_advice(read: Callable[[ReadContext], Dataset], context: ReadContext) -> Dataset:
    """Read, and if that fails, find which options would help by reading again with each."""
    return advised(partial(read, context), context.options, partial(trial, read, context))


def trial(
    read: Callable[[ReadContext], Dataset], context: ReadContext, options: ReadOptions
) -> str | None:
    return outcome_of(read(ReadContext(context.zone, context.wanted, options)), context.zone)


def run(listing: Sequence[object], context: ReadContext) -> Dataset:
    """One reading of the sources, after which `context` says how it went."""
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
    _check_options_applied(by_name, context)
    _check_all_used(unused, set(by_name), context)
    return dataset_of(by_name, context)


def dataset_of(by_name: Mapping[str, list[Readings]], context: ReadContext) -> Dataset:
    """Each input's readings as one channel. Raises DataError with the faults of them all."""
    channels = {}
    for name, parts in by_name.items():
        with context.collecting():
            for owner in dict.fromkeys(part.owner for part in parts):
                own = [part for part in parts if part.owner == owner]
                channels[copy_name(name, [owner])] = _owned_channel(own, context)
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


def _check_options_applied(by_name: Mapping[str, list[Readings]], context: ReadContext) -> None:
    """An option that fits no file is a slip, and the files may not be what the user thinks."""
    options = context.options
    known = dict.fromkeys(text for columns in context.columns.values() for text in columns)
    has = f"its columns are {listed(map(quoted, known))}"
    for heading, target in options.columns:
        inputs = [*(NEVER_NEGATIVE if context.wanted is None else context.wanted), "net"]
        named = [name for name in inputs if parse_heading(target).names(name)]
        if named and key_of(heading) not in context.mapped and known:
            message = (
                f"--column names {quoted(heading)} for {named[0]}, and the data has no such column"
            )
            raise data_error("unknown-column", message, has)
    require_conditions_met(context)
    if (layout := named_layout(options)) and f"layout {layout}" not in context.applied:
        expects = listed(map(quoted, layout.headings[0] if layout.headings else ()))
        message = f"the layout {layout} fits no file: it looks for the headings {expects}"
        raise data_error("wrong-layout", message, f"the data has {listed(map(quoted, known))}")
    if options.table_number not in (None, "1") and "table_number" not in context.applied:
        message = f"no file has a table number {options.table_number}"
        raise data_error("unknown-table", message, "leave out --table-number")
    metered = any(parts[0].metered for parts in by_name.values())
    if options.cumulative and metered and "cumulative" not in context.applied:
        message = "--cumulative is for running totals of energy or volume, and the data has none"
        raise data_error("no-dial", message, "leave it out, or correct the unit")


def _check_all_used(unused: list[str], found: set[str], context: ReadContext) -> None:
    needed = [
        name for name, one in (context.wanted or {}).items() if one.metered and not one.optional
    ]
    for origin in unused:
        texts = [
            t for name, seen in context.columns.items() if name.startswith(origin) for t in seen
        ]
        has = f"its columns are {listed(map(quoted, texts))}" if texts else "it has no rows to read"
        if not found and texts and (needed or context.wanted is None):
            raise undecided(
                "no-readings",
                f"{origin} has no readings of {listed(needed or NEVER_NEGATIVE, 'or')}; {has}",
                f"head the right column `{(needed or ['load'])[0]}`, with its unit in brackets",
                reading_choices((needed or ["load"])[0], context),
            )
        context.notes.append(DataNote(f"Nothing in {origin} was used: {has}."))


def reading_choices(name: str, context: ReadContext) -> list[Choice]:
    """The ways to take one of the unused columns of numbers as `name`."""
    return [
        choice(columns={heading: "net" if is_signed and name == "load" else name})
        for heading, is_signed in context.unused_numbers.items()
    ]


def _owned_channel(parts: list[Readings], context: ReadContext) -> Channel:
    """The channel and its notes, under a name that says whose readings they are."""
    name, before = copy_name(parts[0].name, [parts[0].owner]), len(context.notes)
    channel = _channel(parts, context)
    context.notes[before:] = [
        evolve(note, channel=name) if note.channel == channel.name else note
        for note in context.notes[before:]
    ]
    return evolve(channel, name=name)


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
    channels = {name: _meter_channel(readings, context) for name, readings in meters.items()}
    if context.options.fill_gaps and first.metered and not first.dated:
        channels = {name: fill_gaps(channel, name, context) for name, channel in channels.items()}
    if len(channels) == 1:
        return channels[""]
    if len({channel.dated for channel in channels.values()}) > 1:
        build_channel(parts, context)  # Refuses them, as for one meter.
    noun = "dials" if first.dial else "meters"
    text = f"{first.name} is the sum of {len(channels):,} {noun}: {listed(channels, most=6)}."
    context.notes.append(DataNote(text, first.name))
    return sum_meters(channels, context.zone)


def _meter_channel(parts: list[Readings], context: ReadContext) -> Channel:
    if dials := [part for part in parts if part.dial]:
        others = [part for part in parts if not part.dial]
        return build_channel([use_between(dials, context), *others], context)
    channel = build_channel(parts, context)
    if parts[0].metered:
        meter = parts[0].meter
        what = f"{channel.name} of meter {meter}" if meter else channel.name
        refuse_running_total(channel, what, context)
    return channel
