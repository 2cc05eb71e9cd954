"""An account of how files were read, with no tariff to say what is wanted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY
from tariffdsl.core.data import FOREVER, Channel, DataNote, Dataset, Wanted
from tariffdsl.core.errors import DataError, UsageError
from tariffdsl.core.words import listed
from tariffdsl.readers import dataset
from tariffdsl.readers.advice import Trials, choices_text
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.channels.gaps import gaps_in
from tariffdsl.readers.channels.summary import decimal_text, summary_of
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layouts import search
from tariffdsl.readers.options import ReadOptions, parse_zone, unknown_zone

_NO_ZONE = (
    "These times have no offset and no --zone was given, so they are shown as written, and a "
    "clock change may look like a gap or a fault. Give --zone to read them as a bill would."
)


@frozen(eq=False)
class Inspection:
    """Without `zone_known`, local times were read as if the clock never changed."""

    data: Dataset
    context: ReadContext
    zone_known: bool
    sources: Sequence[object]


def inspect_files(
    files: Sequence[object],
    zone: str | None,
    options: ReadOptions,
    wanted: Mapping[str, Wanted] | None = None,
) -> Inspection:
    """With `wanted`, the files are read as that tariff would read them."""
    if zone is not None and not isinstance(parse_zone(zone), str) and parse_zone(zone) != 0:
        raise UsageError(unknown_zone("--zone", zone))
    named = parse_zone(zone or options.data_zone or "")
    context = ReadContext(named if isinstance(named, str) else "UTC", wanted, options)
    sources = dataset.listing_of(list(files), options)
    read = partial(dataset.run, sources)
    data = dataset.with_advice(read, context)
    if "load" not in data.channels and (wanted is None or "load" in wanted):
        trials = Trials(partial(dataset.trial, read, context))
        text = "No load was found."
        if choices := trials.working(dataset.reading_choices("load", context), options):
            text += f" If a column holds it, {choices_text(choices)}"
        data = evolve(data, notes=(DataNote(text), *data.notes))
    zone_known = zone is not None or isinstance(named, str) or not context.in_local_time
    return Inspection(data, context, zone_known, sources)


def headings_of(source: object, options: ReadOptions) -> list[str]:
    """The headings of whatever tables can be found in a file, even one that can't be read."""
    context, found = ReadContext("UTC", None, options), list[str]()
    with suppress(DataError):
        for item in search.opened(source, "the frame", context):
            sheets = [item] if isinstance(item, Sheet) else search.meter_sheets(item, context)
            found += [heading for sheet in sheets for heading in sheet.headings if heading]
    return list(dict.fromkeys(found))


def report(found: Inspection) -> dict[str, Any]:
    """The JSON form. Its field names are public."""
    context = found.context
    files = []
    for origin, facts in context.facts.items():
        said = {topic.replace(" ", "_"): fact for topic, fact in facts.items()}
        if not found.zone_known and said.get("zone", "").startswith("local"):
            said["zone"] = "not known"
        files.append({"file": origin, **said, "columns": context.columns.get(origin, {})})
    return {
        "files": files,
        "zone": context.zone if found.zone_known else None,
        "channels": [_channel(channel, found) for channel in found.data.channels.values()],
        "notes": [
            *([] if found.zone_known else [_NO_ZONE]),
            *dict.fromkeys(note.text for note in found.data.notes),
        ],
    }


def _channel(channel: Channel, found: Inspection) -> dict[str, Any]:
    def time(instant: int) -> str | None:
        if instant >= FOREVER:
            return None
        moment = clock.local(found.context.zone, instant)
        return (moment if found.zone_known else moment.replace(tzinfo=None)).isoformat()

    summary, peak = summary_of(channel), None
    if summary.peak is not None and channel.name not in found.context.yes_or_no:
        value, start = decimal_text(summary.peak), time(summary.peak_start)
        peak = {"value": value, "unit": summary.peak_unit, "start": start}
    return {
        "name": channel.name,
        "unit": str(summary.unit),
        "read_as": str(channel.unit),
        "interval": None if channel.dated else _interval(summary.lengths),
        "readings": len(summary.lengths),
        "start": time(channel.starts[0]),
        "end": time(channel.ends[-1]),
        "total": None if summary.total is None else decimal_text(summary.total),
        "peak": peak,
        "gaps": [{"start": time(start), "end": time(end)} for start, end in gaps_in(channel)],
        "faults": [
            {
                "code": flaw.diagnostic.code,
                "message": flaw.diagnostic.message,
                "help": flaw.diagnostic.help,
                "start": time(flaw.start),
                "end": time(flaw.end),
            }
            for flaw in channel.flaws
        ],
    }


def _interval(lengths: clock.Ints) -> str | None:
    found = np.unique(lengths).tolist()
    if len(found) > 1 and found[0] > 27 * DAY and found[-1] < 32 * DAY:
        return "1 month"
    return listed(dict.fromkeys(map(clock.show_length, found)), most=4) or None


def as_text(report: dict[str, Any]) -> str:
    sections = [
        (file["file"], list(_file_lines(file))) for file in report["files"] if len(file) > 2
    ]
    sections += [
        (one["name"], list(_channel_lines(one, report["zone"]))) for one in report["channels"]
    ]
    blocks = [
        "\n".join([title, *(f"  {label:<13} {text}" for label, text in lines)])
        for title, lines in sections
    ]
    if report["notes"]:
        blocks.append("\n".join(["Notes", *(f"  {note}" for note in report["notes"])]))
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", "\n\n".join(blocks))


def _file_lines(file: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for topic, fact in file.items():
        if topic not in ("file", "columns"):
            yield topic.replace("_", " "), fact
    for place, (heading, use) in enumerate(file["columns"].items()):
        yield "" if place else "columns", f"{heading or '(no heading)'}: {use}"


def _channel_lines(channel: dict[str, Any], zone: str | None) -> Iterator[tuple[str, str]]:
    def span(stretch: dict[str, Any]) -> str:
        return f"{_short(stretch['start'])} " + (
            f"to {_short(stretch['end'])}" if stretch["end"] else "onwards"
        )

    every = f"of {channel['interval']}" if channel["interval"] else "dated"
    unit = f", in {channel['read_as']}" if channel["read_as"] else ""
    yield "readings", f"{channel['readings']:,} {every}{unit}"
    yield "span", span(channel) + (f" ({zone})" if zone else "")
    if channel["total"] is not None:
        yield "total", f"{channel['total']} {channel['unit']}"
    if peak := channel["peak"]:
        yield "peak", f"{peak['value']} {peak['unit']}".strip() + f" at {_short(peak['start'])}"
    for place, gap in enumerate(channel["gaps"] or [None]):
        yield "" if place else "gaps", span(gap) if gap else "none"
    helped = set()
    for place, fault in enumerate(channel["faults"]):
        yield "" if place else "faults", fault["message"]
        if fault["help"] not in helped:
            helped.add(fault["help"])
            yield "", f"  help: {fault['help']}"


def _short(time: str) -> str:
    return time[:16].replace("T", " ")
