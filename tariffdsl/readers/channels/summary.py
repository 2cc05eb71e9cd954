"""A channel in a few figures: its total, its span and its peak."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from attrs import frozen

from tariffdsl.core.clock import HOUR, Ints, show_time
from tariffdsl.core.data import BLANK_CODE, FOREVER, Channel, Dataset
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import HOURS, Unit
from tariffdsl.core.words import counted
from tariffdsl.readers.cells.spelling import metered_amount


@frozen(eq=False)
class Summary:
    """Of the sound readings. For average power, `total` and `unit` are energy."""

    lengths: Ints
    unit: Unit
    total: Fraction | None
    peak: Fraction | None
    peak_unit: str
    peak_start: int


def summary_of(channel: Channel) -> Summary:
    sound = channel.sound
    values = channel.values[0][sound].astype(object)
    starts, lengths = channel.starts[sound], (channel.ends - channel.starts)[sound]
    amount = None if channel.dated else metered_amount(channel.unit)
    is_energy = amount is not None and channel.unit.is_metered
    total = None
    if amount is not None and not is_energy:
        total = Fraction((values * lengths).sum() * channel.scale / HOUR)
    elif channel.unit.is_amount and not channel.dated:
        total = Fraction(values.sum() * channel.scale)
    unit = channel.unit if is_energy or amount is None else amount
    if not len(values):
        return Summary(lengths, unit, total, None, "", 0)
    heights = values
    if is_energy:  # The peak is that of average power.
        common = int(np.lcm.reduce(np.unique(lengths).astype(object)))
        heights = values * (common // lengths.astype(object))
    at = int(np.argmax(heights))
    peak = values[at] * channel.scale * (Fraction(HOUR, int(lengths[at])) if is_energy else 1)
    peak_unit = str(channel.unit / HOURS if is_energy else channel.unit).replace("h/h", "")
    return Summary(lengths, unit, total, peak, peak_unit, int(starts[at]))


def decimal_text(number: Fraction) -> str:
    """Every decimal of a number that has an end to them, and otherwise six."""
    places = next((n for n in range(60) if 10**n % number.denominator == 0), 6)
    return f"{rounded(number, places):f}"


def outcome_of(data: Dataset, zone: str) -> str | None:
    """A line for each channel, or None if nothing was read or a tenth of a channel is bad."""
    lines = []
    for channel in data.channels.values():
        bad = [flaw for flaw in channel.flaws if flaw.diagnostic.code != BLANK_CODE]
        edges = np.searchsorted(
            channel.starts, [(flaw.start, flaw.end) for flaw in bad] or [(0, 0)]
        )
        spoilt, summary = int(np.diff(edges).sum()), summary_of(channel)
        if 10 * spoilt > len(channel.starts):
            return None
        first, last = int(channel.starts[0]), int(channel.ends[-1])
        parts = [
            f"{show_time(zone, first)} to {show_time(zone, last)}" if last < FOREVER else "dated"
        ]
        if summary.total is not None:
            parts.insert(0, f"{decimal_text(round(summary.total, 3))} {summary.unit}")
        if summary.peak is not None:
            peak = f"{decimal_text(round(summary.peak, 3))} {summary.peak_unit}".strip()
            parts.append(f"peak {peak} at {show_time(zone, summary.peak_start)}")
        if spoilt:
            parts.append(counted(spoilt, "bad reading"))
        lines.append(f"{channel.name}: {', '.join(parts)}")
    return "\n".join(lines) or None
