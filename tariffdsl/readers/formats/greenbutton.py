"""Green Button feeds: each block's links lead to the reading type that says what it holds."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import polars as pl
from attrs import define, evolve, field

from tariffdsl.core.clock import Ints, show_time
from tariffdsl.core.data import READING_SCALE, DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.units import KWH, Unit
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.readers.cells.numbers import read_numbers, rescaled
from tariffdsl.readers.cells.spelling import agrees, find_unit, key_of, reading_unit
from tariffdsl.readers.channels.joining import stretches
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats import espi_codes as codes
from tariffdsl.readers.formats.espi import Entry, entries_in
from tariffdsl.readers.formats.files import File
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.readings import FlawKind, Readings, split_net
from tariffdsl.readers.times.stamps import Stamps


@define
class _Series:
    """The blocks of one usage point that share a reading type. `service` is the point's."""

    point: str
    service: str
    kind: Entry
    blocks: list[Entry] = field(factory=list)

    def code(self, name: str) -> str:
        return self.kind.fields.get(name, "")

    @property
    def flow(self) -> str:
        return self.code("flowDirection") or codes.NO_FLOW

    @property
    def unit(self) -> Unit | None:
        return find_unit(self.code("unitOfMeasure") or codes.UNITS.get(self.code("uom"), ""))

    @property
    def commodity(self) -> str:
        said = codes.commodity_of(self.kind.fields, self.service)
        if said or not self.unit:
            return said or codes.ELECTRICITY
        if self.unit.agrees(KWH):
            return codes.ELECTRICITY
        return "water" if self.code("uom") == "128" else "gas"

    @property
    def title(self) -> str:
        """What `inspect` calls it, and --column may."""
        parts = [
            f"flow direction {self.flow}",
            str(self.unit or f"unit code {self.code('uom') or 'missing'}"),
            "" if self.commodity == codes.ELECTRICITY else self.commodity,
            codes.other_than_use(self.kind.fields),
        ]
        return ", ".join(filter(None, parts))


def readings_in(file: File, context: ReadContext) -> list[Readings]:
    entries = entries_in(file, context)
    all_series = _series(entries, file.origin)
    found: list[Readings] = []
    used: dict[str, set[str]] = {}
    for series in all_series:
        name = _input_of(series, all_series, context)
        context.tell_use(file.origin, series.title, name or "not used")
        if name:
            used.setdefault(name, set()).add(series.commodity)
            readings = _readings(name, series, file.origin, context)
            found += split_net(readings, context.wanted) if name == "net" else [readings]
    context.tell(file.origin, "zone", "each time is an instant in UTC")
    for name, commodities in used.items():
        if len(commodities) > 1:
            message = f"{file.origin} has {listed(sorted(commodities))}, and each may be {name}"
            raise data_error("ambiguous-columns", message, "download one service at a time")
    if not found and not any(
        _is_electric_use(one) and one.flow in codes.FLOWS for one in all_series
    ):
        raise _no_use(all_series, file.origin)
    _note_left_out(all_series, {part.meter for part in found}, file.origin, context)
    for entry in entries:
        point = entry.link("self").rpartition("/")[2]
        if entry.kind == "UsagePoint" and all(one.point not in (point, "") for one in all_series):
            text = f"The usage point {quoted(point)} in {file.origin} has no readings."
            context.notes.append(DataNote(text))
    several = len({part.meter for part in found}) > 1
    return _finest([part if several else evolve(part, meter="") for part in found], context)


def _is_electric_use(series: _Series) -> bool:
    is_energy = series.unit is not None and series.unit.agrees(KWH)
    is_use = not codes.other_than_use(series.kind.fields)
    return is_energy and is_use and series.commodity == codes.ELECTRICITY


def _input_of(series: _Series, all_series: list[_Series], context: ReadContext) -> str | None:
    """The input that a series is read as, or `net`, or None if it is left out."""
    unit, inputs = series.unit, context.wanted
    if unit is None:
        return None
    if not (name := context.target(series.title)):
        own = [one for one in all_series if (one.point, one.flow) == (series.point, series.flow)]
        takes_dials = context.options.cumulative and not any(map(_is_electric_use, own))
        dials = codes.RUNNING_TOTALS if takes_dials else ""
        if codes.other_than_use(series.kind.fields) not in ("", dials):
            return None
        name = context.target(f"flow direction {series.flow}") or codes.FLOWS.get(series.flow)
        alike = (one for one in all_series if (one.point, one.unit) == (series.point, unit))
        if not name and {one.flow for one in alike} == {codes.NO_FLOW}:
            name = "load"  # Older feeds have one channel, and give it no direction.
        if name and series.commodity != codes.ELECTRICITY:
            # It is `load` only to a tariff whose load is a volume, or therms.
            if inputs is None or series.commodity in inputs:
                name = series.commodity if name == "load" else None
            elif unit.agrees(KWH):
                return None
    if not name or key_of(name) == "ignore":
        return None
    name = "_".join(parse_heading(name).words) if name not in (inputs or ()) else name
    if inputs is None:
        return name
    wanted = inputs.get("load" if name == "net" else name)
    return name if wanted and agrees(unit, wanted) else None


def _no_use(all_series: list[_Series], origin: str) -> DataError:
    choices = {}
    for series in all_series:
        if codes.other_than_use(series.kind.fields) == codes.RUNNING_TOTALS:
            choices["dials"] = choice("to take the running totals", cumulative=True)
        elif _is_electric_use(series) and series.flow in (codes.NET_FLOW, codes.NO_FLOW):
            target = "net" if series.flow == codes.NET_FLOW else "load"
            choices[target] = choice(columns={f"flow direction {series.flow}": target})
    titles = "; ".join(dict.fromkeys(series.title for series in all_series))
    return undecided(
        "no-readings",
        f"{origin} holds no electricity delivered or received, only: {titles}",
        "download the electricity service's interval usage",
        choices.values(),
    )


def _note_left_out(
    all_series: list[_Series], read: set[str], origin: str, context: ReadContext
) -> None:
    titles: dict[str, dict[str, None]] = {}
    for series in all_series:
        if series.point not in read:
            titles.setdefault(series.point, {})[series.title] = None
    for point, held in titles.items():
        text = f"The usage point {quoted(point)} in {origin} was left out."
        context.notes.append(DataNote(f"{text} It has only: {'; '.join(held)}."))


def _series(entries: list[Entry], origin: str) -> list[_Series]:
    kinds = [entry for entry in entries if entry.kind == "ReadingType"]
    kind_at: dict[str, Entry | None] = {}
    for entry in kinds:
        twin = kind_at.setdefault(entry.link("self"), entry)
        if twin is not None and _meaning(twin) != _meaning(entry):
            kind_at[entry.link("self")] = None
    owners = {
        href: entry
        for entry in entries
        if entry.kind == "MeterReading"
        for href in [entry.link("self"), *entry.links.get("related", [])]
        if href and href not in kind_at
    }
    kind_under = {entry.link("up"): entry for entry in kinds if entry.link("up") in owners}
    points = [entry for entry in entries if entry.kind == "UsagePoint"]
    found: dict[object, _Series] = {}
    for block in entries:
        if not block.readings:
            continue
        own = block.link("self")
        hrefs = [block.link("up"), own, own.rpartition("/")[0], own.partition("/IntervalBlock")[0]]
        owner = next(filter(None, map(owners.get, hrefs + block.links.get("related", []))), block)
        kind = next(filter(None, map(kind_at.get, owner.links.get("related", []))), None)
        kind = kind or kind_under.get(owner.link("self"))
        if "unitOfMeasure" in block.fields:  # Some blocks describe themselves.
            kind = block
        if kind is None and len({_meaning(entry) for entry in kinds}) == 1:
            kind = kinds[0]
        if kind is None:
            raise data_error(
                "no-reading-type",
                f"{origin}, reading {block.readings[0][0]}: no link leads from its block to one "
                "reading type, so its unit and direction are unknown",
                "download the whole feed again",
            )
        point, service = _point_of(owner, block, points)
        key = point, _meaning(kind) if kind is block else id(kind)
        found.setdefault(key, _Series(point, service, kind)).blocks.append(block)
    if not found:
        raise data_error(
            "no-readings",
            f"{origin} is XML with no Green Button interval readings",
            "download usage data, not account or billing data",
        )
    return list(found.values())


def _point_of(owner: Entry, block: Entry, points: list[Entry]) -> tuple[str, str]:
    """The name of a block's usage point, and the code of its service."""

    def name_in(href: str) -> str:
        return match[1] if (match := re.search(r"UsagePoint/([^/]+)", href)) else ""

    name = name_in(owner.link("self") or block.link("self"))
    hrefs = {owner.link("self"), owner.link("up"), owner.link("self").rpartition("/")[0]} - {""}
    linked = [point for point in points if hrefs.intersection(point.links.get("related", ()))]
    linked = linked or [point for point in points if name_in(point.link("self")) == name]
    if len(linked or points) != 1:
        return name or block.fields.get("servicePointId", ""), block.fields.get("serviceType", "")
    point = (linked or points)[0]
    return name or point.link("self").rpartition("/")[2], point.fields.get("kind", "")


def _meaning(kind: Entry) -> tuple[str, ...]:
    names = ["uom", "powerOfTenMultiplier", "flowDirection", "accumulationBehaviour", "commodity"]
    names += ["dataQualifier", "kind", "unitOfMeasure", "secondsPerInterval", "serviceType"]
    return tuple(kind.fields.get(name, "") for name in names)


def _timed(series: _Series) -> Iterator[tuple[int, str, str, str, str]]:
    """The readings. Those with no time of their own follow each other from their block's start."""
    usual = series.code("intervalLength") or series.code("secondsPerInterval")
    for block in series.blocks:
        first = block.fields.get("start", "")
        counts_on = re.fullmatch("[0-9]{1,10} [0-9]{1,10}", f"{first} {usual}")
        counts_on = None if any(reading[1] for reading in block.readings) else counts_on
        for place, (number, start, length, value, quality) in enumerate(block.readings):
            start = str(int(first) + place * int(usual)) if counts_on else start
            yield number, start, length or usual, value, quality or series.code("defaultQuality")


def _readings(name: str, series: _Series, origin: str, context: ReadContext) -> Readings:
    numbers, starts, lengths, cells, qualities = zip(*_timed(series), strict=True)
    power = series.code("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[-+]?1?[0-9]", power):
        raise data_error(
            "bad-xml", f"{origin}: {quoted(power)} is not a power of ten", "download it again"
        )
    begins, seconds = (
        pl.Series(texts, dtype=pl.String).str.extract(r"^([0-9]{1,10})(\.0*)?$").cast(pl.Int64)
        for texts in (starts, lengths)
    )
    ends = Stamps((begins + seconds).fill_null(2**50).to_numpy()).within_limits()
    for place in np.flatnonzero(ends.bad)[:1] if ends.bad is not None else ():
        raise data_error(
            "bad-time",
            f"{origin}, reading {numbers[place]}: the start {quoted(starts[place])} and duration "
            f"{quoted(lengths[place])} are not a time and a length, in seconds",
            "download it again",
        )
    unit = series.unit
    assert unit is not None
    written = pl.Series(cells, dtype=pl.String)
    exact = read_numbers(written)
    ratio = exact.scale * Fraction(10) ** int(power) * unit.size / READING_SCALE
    values, rounded = rescaled(exact.values, ratio)
    if rounded:
        context.tell(origin, f"{name} rounded", f"once, to six decimals of {reading_unit(unit)}")
    flaw_kinds = np.where(seconds.to_numpy() == 0, FlawKind.MISALIGNED, FlawKind.NONE)
    for fault, marked in [(FlawKind.BLANK, exact.blank), (FlawKind.UNREADABLE, exact.bad)]:
        flaw_kinds = flaw_kinds if marked is None else np.where(marked, fault, flaw_kinds)
    marks = {text: set(text.upper().split()) for text in set(qualities)}
    estimated = np.array([not marks[text].isdisjoint(codes.ESTIMATES) for text in qualities])
    for code in sorted(codes.DOUBTFUL.keys() & set().union(*marks.values())):
        places = np.flatnonzero([code in marks[text] for text in qualities])
        _note_quality(name, codes.DOUBTFUL[code], places, begins.to_numpy(), ends.walls, context)
    if series.code("unitOfMeasure"):
        text = (
            f"{origin} is not a standard Green Button feed. Its times were read as instants; it "
            "is not confirmed that they aren't the local clock, so check the hour of the peak. "
            "No zone option changes them."
        )
        context.notes.append(DataNote(text, name))
    readings = Readings(
        name,
        reading_unit(unit),
        READING_SCALE,
        begins.to_numpy(),
        np.maximum(ends.walls, begins.to_numpy() + 1),
        abs(values) if series.code("flowDirection") == "19" else values,
        origin,
        np.array(numbers),
        written,
        flaw_kinds if flaw_kinds.any() else None,
        estimated if estimated.any() else None,
        series.point,
        metered=True,
        row_word="reading",
    )
    is_dial = codes.other_than_use(series.kind.fields) == codes.RUNNING_TOTALS
    if not is_dial and not (
        context.options.cumulative and not series.code("accumulationBehaviour")
    ):
        return readings
    context.applied.add("cumulative")
    at = readings.starts if context.options.labels == "start" else ends.walls
    text = f"The running totals of {name} were taken as read at the end of each interval."
    if not context.options.labels:
        context.notes.append(DataNote(text, name))
    rollover = int(context.options.rollover or 0) * ratio / exact.scale
    kinds = np.where(flaw_kinds == FlawKind.MISALIGNED, FlawKind.NONE, flaw_kinds)
    return evolve(readings, starts=at, ends=at, flaw_kinds=kinds, dial=True, rollover=int(rollover))


def _note_quality(
    name: str, quality: str, marked: Ints, starts: Ints, ends: Ints, context: ReadContext
) -> None:
    for stretch in stretches(marked[np.argsort(starts[marked])], starts, ends):
        start, end = int(starts[stretch[0]]), int(ends[stretch].max())
        text = (
            f"The data marks {counted(len(stretch), 'reading')} of {name}, from "
            f"{show_time(context.zone, start)} to {show_time(context.zone, end)}, as {quality}."
        )
        context.notes.append(DataNote(text, name, start, end))


def _finest(parts: list[Readings], context: ReadContext) -> list[Readings]:
    """A feed may give the same energy by the hour and again by the day. The finer is kept."""
    kept: list[tuple[float, Readings]] = []
    lengths = [float(np.median(part.ends - part.starts)) for part in parts]
    for length, part in sorted(zip(lengths, parts, strict=True), key=lambda pair: pair[0]):
        clear = np.ones(len(part.starts), bool)
        for finer, other in kept:
            if finer < length and (other.name, other.meter) == (part.name, part.meter):
                clear &= (part.ends <= other.starts.min()) | (part.starts >= other.ends.max())
        if not clear.all():
            text = (
                f"{part.origin} gives {part.name} at more than one interval; the finer was used "
                f"in place of {counted(int((~clear).sum()), 'longer reading')}."
            )
            context.notes.append(DataNote(text, part.name))
        if clear.any():
            kept.append((length, part if clear.all() else part.take(np.flatnonzero(clear))))
    return [part for _, part in kept]
