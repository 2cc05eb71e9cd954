"""Green Button feeds: each block's links lead to the reading type that says what it holds."""

from __future__ import annotations

import re
from fractions import Fraction

import numpy as np
import polars as pl
from attrs import define, evolve, field

from tariffdsl.core.data import READING_SCALE, DataNote, Wanted
from tariffdsl.core.errors import data_error
from tariffdsl.core.units import KWH, parse_unit
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.readers.cells.numbers import read_numbers, rescaled
from tariffdsl.readers.cells.spelling import agrees, reading_unit
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.espi import Entry, entries_in
from tariffdsl.readers.formats.files import File
from tariffdsl.readers.readings import FlawKind, Readings
from tariffdsl.readers.times.stamps import Stamps

# The codes are those of the ESPI schema.
_FLOWS = {"1": "load", "19": "export"}
_UNITS = {"72": "Wh", "169": "therm", "42": "m3", "128": "gal"}
_REGISTERS = {"1", "2", "3", "9"}
_ELECTRICITY = {"", "0", "1", "2"}
_ESTIMATED = {"8", "9", "12"}


@define
class _Series:
    """The blocks of one meter that share a reading type."""

    point: str
    kind: Entry
    blocks: list[Entry] = field(factory=list)

    def code(self, name: str) -> str:
        return self.kind.fields.get(name, "")

    @property
    def label(self) -> str:
        return f"flow direction {self.code('flowDirection') or 0}"


def readings_in(file: File, context: ReadContext) -> list[Readings]:
    found, passed_over = [], []
    all_series = _series(entries_in(file, context), file.origin)
    electric = any(_is_electric(series) for series in all_series)
    for series in all_series:
        name = context.target(series.label) or _FLOWS.get(series.code("flowDirection"))
        unit = _UNITS.get(series.code("uom"))
        default = Wanted("number", KWH if electric else parse_unit(unit or "kWh"), metered=True)
        wanted = default if context.wanted is None else context.wanted.get(name or "")
        title = f"{series.label}, " + (unit or f"unit code {series.code('uom') or 'missing'}")
        if series.code("accumulationBehaviour") in _REGISTERS:
            title, name = f"{title}, running totals", None
        usable = name and name != "ignore" and unit and wanted and agrees(parse_unit(unit), wanted)
        if usable and name and (unit != "Wh" or _is_electric(series) or not electric):
            found.append(_readings(name, series, file.origin, context))
            context.tell_column(file.origin, title, name)
        else:
            passed_over.append(title)
            context.tell_column(file.origin, title, "not used")
    context.tell(file.origin, "zone", "each time is an instant in UTC")
    if not found and (context.wanted is None or not {"1", "19"} & _flows(all_series)):
        raise data_error(
            "no-readings",
            f"{file.origin} holds no energy delivered or received, only "
            + listed(dict.fromkeys(passed_over), "and"),
            'download interval usage, or say what a direction holds: --column "flow direction 0'
            '=load"',
        )
    several = len({part.meter for part in found}) > 1
    return _finest([part if several else evolve(part, meter="") for part in found], context)


def _flows(all_series: list[_Series]) -> set[str]:
    return {series.code("flowDirection") for series in all_series}


def _is_electric(series: _Series) -> bool:
    return series.code("uom") == "72" and series.code("commodity") in _ELECTRICITY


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
    found: dict[tuple[str, int], _Series] = {}
    for block in entries:
        if not block.readings:
            continue
        own = block.link("self")
        hrefs = [block.link("up"), own, own.rpartition("/")[0], own.partition("/IntervalBlock")[0]]
        owner = next(filter(None, map(owners.get, hrefs + block.links.get("related", []))), block)
        kind = next(filter(None, map(kind_at.get, owner.links.get("related", []))), None)
        kind = kind or kind_under.get(owner.link("self"))
        if kind is None and len({_meaning(entry) for entry in kinds}) == 1:
            kind = kinds[0]
        if kind is None:
            raise data_error(
                "no-reading-type",
                f"{origin}, reading {block.readings[0][0]}: no link leads from its block to one "
                "reading type, so its unit and direction are unknown",
                "download the whole feed again",
            )
        point = re.search(r"UsagePoint/([^/]+)", owner.link("self") or own)
        key = (point[1] if point else "", id(kind))
        found.setdefault(key, _Series(key[0], kind)).blocks.append(block)
    if not found:
        raise data_error(
            "no-readings",
            f"{origin} is XML with no Green Button interval readings",
            "download usage data, not account or billing data",
        )
    return list(found.values())


def _meaning(kind: Entry) -> tuple[str, ...]:
    names = ["uom", "powerOfTenMultiplier", "flowDirection", "accumulationBehaviour", "commodity"]
    return tuple(kind.fields.get(name, "") for name in names)


def _readings(name: str, series: _Series, origin: str, context: ReadContext) -> Readings:
    numbers, starts, lengths, cells, qualities = zip(
        *(reading for block in series.blocks for reading in block.readings), strict=True
    )
    power = series.code("powerOfTenMultiplier") or "0"
    if not re.fullmatch(r"[-+]?1?[0-9]", power):
        raise data_error(
            "bad-xml", f"{origin}: {quoted(power)} is not a power of ten", "download it again"
        )
    lengths = tuple(length or series.code("intervalLength") for length in lengths)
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
    unit = parse_unit(_UNITS[series.code("uom")])
    written = pl.Series(cells, dtype=pl.String)
    exact = read_numbers(written)
    ratio = exact.scale * Fraction(10) ** int(power) * unit.size / READING_SCALE
    values, rounded = rescaled(exact.values, ratio)
    if rounded:
        context.tell(origin, f"{name} rounded", f"once, to six decimals of {reading_unit(unit)}")
    flaw_kinds = np.where(seconds.to_numpy() == 0, FlawKind.MISALIGNED, FlawKind.NONE)
    for fault, marked in [(FlawKind.BLANK, exact.blank), (FlawKind.UNREADABLE, exact.bad)]:
        flaw_kinds = flaw_kinds if marked is None else np.where(marked, fault, flaw_kinds)
    usual = series.code("defaultQuality")
    estimated = np.array([bool(_ESTIMATED & set((own or usual).split())) for own in qualities])
    return Readings(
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
