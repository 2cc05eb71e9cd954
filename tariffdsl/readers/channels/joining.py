"""One meter's readings, from any number of files, joined into a channel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tariffdsl.core import clock
from tariffdsl.core.clock import HOUR, Ints
from tariffdsl.core.data import FOREVER, NEVER_NEGATIVE, Channel, DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.core.units import Unit
from tariffdsl.core.words import counted, listed
from tariffdsl.readers.cells.numbers import Integers, times
from tariffdsl.readers.cells.sheet import Bools
from tariffdsl.readers.cells.spelling import metered_amount
from tariffdsl.readers.channels.reading_errors import Sources
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.readings import FlawKind, Readings


def build_channel(parts: Sequence[Readings], context: ReadContext) -> Channel:
    """Sort the readings, count a repeated one once, and mark those that can't be used."""
    first = parts[0]
    origin = listed(dict.fromkeys(part.origin for part in parts), most=3)
    if any(part.dated != first.dated for part in parts):
        raise data_error(
            "mixed-timing",
            f"{first.name} is given both by interval and as dated values, in {origin}",
            "head the times `start` in every file, or `from` in every file",
        )
    unit, scale, columns = in_common_terms(parts)
    starts, ends = _joined([p.starts for p in parts]), _joined([p.ends for p in parts])
    values = _joined(columns)
    signed = first.name not in NEVER_NEGATIVE
    sound = all(part.flaw_kinds is None and part.estimated is None for part in parts)
    if sound and (starts[1:] >= ends[:-1]).all() and (signed or values.min(initial=0) >= 0):
        return Channel(
            first.name, unit, starts, ends, values[None, :], scale, None, first.dated, (), origin
        )

    flaw_kinds = _joined([part.each_flaw_kind() for part in parts])
    if not signed:
        flaw_kinds = np.where(
            (flaw_kinds == FlawKind.NONE) & (values < 0), FlawKind.NEGATIVE, flaw_kinds
        )
    sources = Sources(parts, context.zone)
    order = _without_repeats(starts, ends, values, flaw_kinds, sources, context)
    starts, ends, values, flaw_kinds = starts[order], ends[order], values[order], flaw_kinds[order]
    if first.dated:
        ends = np.append(starts, FOREVER)[np.searchsorted(starts, starts, "right")]
    _note_estimates(parts, order, starts, ends, context)

    # Readings that overlap become one unusable interval, since neither can be trusted.
    reach = np.maximum.accumulate(ends)
    heads = np.flatnonzero(np.concatenate([[True], starts[1:] >= reach[:-1]]))
    tails = np.append(heads[1:], len(starts)) - 1
    same = (starts[heads] == starts[tails]) & (ends[heads] == reach[tails])
    kinds = np.where(
        heads == tails, flaw_kinds[heads], np.where(same, FlawKind.CONFLICT, FlawKind.OVERLAP)
    )
    starts, ends = starts[heads], reach[tails]
    present = kinds == FlawKind.NONE
    return Channel(
        first.name,
        unit,
        starts,
        ends,
        np.where(present, values[heads], 0)[None, :],
        scale,
        None if present.all() else present[None, :],
        first.dated,
        tuple(sources.flaws(kinds, starts, ends, order, heads, tails)),
        origin,
    )


def _joined(arrays: list[Integers]) -> Integers:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def in_common_terms(
    parts: Sequence[Readings | Channel], as_amounts: bool = False
) -> tuple[Unit, Fraction, list[Integers]]:
    """Each part's values in one unit and scale. Where some are energy, power becomes energy."""
    unit = parts[0].unit
    if len(parts) == 1:
        return unit, parts[0].scale, [parts[0].values]
    if as_amounts or any(not part.unit.agrees(unit) for part in parts):
        unit = metered_amount(unit) or unit
    scaled = []
    for part in parts:
        values, scale = part.values, part.scale * part.unit.size / unit.size
        if not part.unit.agrees(unit):
            if part.dated or metered_amount(part.unit) != unit:
                raise data_error(
                    "wrong-unit",
                    f"{part.name} is in {parts[0].unit} in {parts[0].origin} but in "
                    f"{part.unit} in {part.origin}",
                    "correct the heading, or leave out the file that holds something else",
                )
            lengths = part.ends - part.starts
            step = int(np.gcd.reduce(lengths))
            values, scale = times(values, lengths // step), scale * step / HOUR
        scaled.append((values, scale))
    common = Fraction(
        math.gcd(*(scale.numerator for _, scale in scaled)),
        math.lcm(*(scale.denominator for _, scale in scaled)),
    )
    return unit, common, [times(values, int(scale / common)) for values, scale in scaled]


def _without_repeats(
    starts: Ints, ends: Ints, values: Integers, kinds: Ints, sources: Sources, context: ReadContext
) -> Ints:
    """The readings' order, less any copy, and any blank where another reading has a value."""
    order = np.lexsort((kinds, ends, starts))
    this, before = order[1:], order[:-1]
    again = (starts[this] == starts[before]) & (ends[this] == ends[before])
    copies: Bools = again & (values[this] == values[before]) & (kinds[this] == kinds[before])
    counted_once = this[copies & (kinds[this] == FlawKind.NONE)]
    name = sources.parts[0].name
    for stretch in stretches(counted_once, starts, ends):
        first = int(stretch[0])
        text = (
            f"{counted(len(stretch), 'reading')} of {name} given twice, identically, "
            f"counted once; the first is at {clock.show_time(context.zone, starts[first])} "
            f"({sources.place(first)})."
        )
        context.notes.append(DataNote(text, name, int(starts[first]), int(ends[stretch].max())))
    dropped = copies | (again & (kinds[this] == FlawKind.BLANK))
    return np.delete(order, np.flatnonzero(dropped) + 1)


def stretches(places: Ints, starts: Ints, ends: Ints) -> list[Ints]:
    """Some readings' places, in order of time, cut wherever one doesn't follow on from the last."""
    breaks = np.flatnonzero(starts[places[1:]] > ends[places[:-1]]) + 1
    return np.split(places, breaks) if places.size else []


def _note_estimates(
    parts: Sequence[Readings], order: Ints, starts: Ints, ends: Ints, context: ReadContext
) -> None:
    flagged = np.flatnonzero(_joined([part.each_estimated() for part in parts])[order])
    context.estimated_starts += starts[flagged].tolist()
    name = parts[0].name
    for stretch in stretches(flagged, starts, ends):
        start, end = int(starts[stretch[0]]), int(ends[stretch].max())
        text = (
            f"The data marks {counted(len(stretch), 'reading')} of {name} as estimated, from "
            f"{clock.show_time(context.zone, start)}"
        )
        if end < FOREVER:
            text += f" to {clock.show_time(context.zone, end)}"
        context.notes.append(DataNote(f"{text}.", name, start, end, estimated=True))
