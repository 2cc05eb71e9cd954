"""An account of how files were read, with no tariff to say what is wanted."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY, HOUR
from tariffdsl.core.data import FOREVER, Channel, Dataset
from tariffdsl.core.errors import UsageError
from tariffdsl.core.units import HOURS
from tariffdsl.core.words import listed
from tariffdsl.readers import dataset
from tariffdsl.readers.cells.spelling import metered_amount
from tariffdsl.readers.channels.gaps import gaps_in
from tariffdsl.readers.context import ReadContext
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


def inspect_files(files: Sequence[Path], zone: str | None, options: ReadOptions) -> Inspection:
    if zone is not None and not isinstance(parse_zone(zone), str) and parse_zone(zone) != 0:
        raise UsageError(unknown_zone("--zone", zone))
    named = parse_zone(zone or options.data_zone or "")
    context = ReadContext(named if isinstance(named, str) else "UTC", None, options)
    data = dataset.run(list(files), context)
    return Inspection(
        data, context, zone is not None or isinstance(named, str) or not context.leant_on_zone
    )


def decimal_text(number: Fraction) -> str:
    """Every decimal of a number that has an end to them, and otherwise six."""
    places = next((n for n in range(60) if 10**n % number.denominator == 0), 6)
    digits = str(int(abs(number) * 10**places + Fraction(1, 2))).zfill(places + 1)
    whole, fraction = digits[: len(digits) - places], digits[len(digits) - places :]
    return f"{'-' if number < 0 else ''}{whole}{'.' if places else ''}{fraction}"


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
        "notes": [*([] if found.zone_known else [_NO_ZONE]), *(n.text for n in found.data.notes)],
    }


def _channel(channel: Channel, found: Inspection) -> dict[str, Any]:
    def time(instant: int) -> str | None:
        if instant >= FOREVER:
            return None
        moment = clock.local(found.context.zone, instant)
        return (moment if found.zone_known else moment.replace(tzinfo=None)).isoformat()

    sound = slice(None) if channel.present is None else channel.present[0]
    values = channel.values[0][sound].astype(object)
    starts, lengths = channel.starts[sound], (channel.ends - channel.starts)[sound]
    amount = None if channel.dated else metered_amount(channel.unit)
    is_power = amount is not None and not channel.unit.is_metered
    total = peak = None
    if is_power:
        total = (values * lengths).sum() * channel.scale / HOUR
    elif channel.unit.is_amount and not channel.dated:
        total = values.sum() * channel.scale
    if len(values) and channel.name not in found.context.yes_or_no:
        per_hour = amount is not None and not is_power
        heights = (
            values * (_common_multiple(lengths) // lengths.astype(object)) if per_hour else values
        )
        at = int(np.argmax(heights))
        height = values[at] * channel.scale * (Fraction(HOUR, int(lengths[at])) if per_hour else 1)
        unit = str(channel.unit / HOURS if per_hour else channel.unit).replace("h/h", "")
        peak = {"value": decimal_text(height), "unit": unit, "start": time(starts[at])}
    return {
        "name": channel.name,
        "unit": str(amount if is_power else channel.unit),
        "read_as": str(channel.unit),
        "interval": None if channel.dated else _interval(lengths),
        "readings": len(values),
        "start": time(channel.starts[0]),
        "end": time(channel.ends[-1]),
        "total": None if total is None else decimal_text(Fraction(total)),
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


def _common_multiple(lengths: clock.Ints) -> int:
    return int(np.lcm.reduce(np.unique(lengths).astype(object)))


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
