"""Running totals: telling them from use, and turning them into it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.core.clock import show_time
from tariffdsl.core.data import NEVER_NEGATIVE, Channel, DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.words import listed
from tariffdsl.readers.cells.numbers import Integers
from tariffdsl.readers.cells.sheet import as_text
from tariffdsl.readers.channels.reading_errors import Sources
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.readings import FlawKind, Readings


def looks_like_running_total(values: Integers) -> bool:
    """They never fall, and rise three times or more: by little beside their level, or for long.

    They may fall once or twice, as a dial does that rolls over, if they are plainly one otherwise.
    """
    falls = int(np.count_nonzero(values[1:] < values[:-1]))
    if falls > 2:
        return False
    steps = np.diff(values)
    rises = np.sort(steps[steps > 0])
    if len(rises) < 3 * max(falls, 1):
        return False
    usual = int(rises[len(rises) // 2])
    if 8 * len(rises) < len(steps):  # A steady load that steps up now and then does this too.
        return int(values.max()) >= 200 * usual
    if len(rises) < 100 * falls:
        return _is_far_above_its_steps(values)
    return len(rises) >= 24 or int(values[0]) >= 5 * usual


def _is_far_above_its_steps(values: Integers) -> bool:
    steps = np.sort(abs(np.diff(values)))
    steps = steps[steps > 0]
    level = int(np.sort(values)[-3:][0])  # Not the highest, which may be a spike.
    return bool(len(steps)) and level >= 50 * int(steps[(len(steps) - 1) // 2])


def refuse_running_total(part: Channel | Readings, what: str, context: ReadContext) -> None:
    """`what` is what messages call the readings."""
    if context.options.not_cumulative or not part.unit.is_metered or part.dated:
        return
    if isinstance(part, Channel):
        values = part.values[0] if part.present is None else part.values[0][part.present[0]]
    else:
        order = np.argsort(part.starts, kind="stable")
        values = part.values[order][part.each_flaw_kind()[order] == FlawKind.NONE]
    if not looks_like_running_total(values):
        return
    message = f"{what} in {part.origin} keeps rising, as a dial's running total does"
    if context.wanted is None and part.name not in NEVER_NEGATIVE:
        # `inspect` shows every column, and a bill may well not use this one.
        context.notes.append(DataNote(f"{message}, so its total is not use.", part.name))
        return
    repair = "give the differences from one reading to the next"
    choices = [choice("if they are running totals", cumulative=True)]
    if _is_far_above_its_steps(values):  # Then it must never stand as the one choice that works.
        repair += "; in the rare case that they are use, give --not-cumulative"
    else:
        choices.append(choice("only if each really is its interval's use", not_cumulative=True))
    raise undecided("running-total", message, repair, choices)


def use_between(dials: Sequence[Readings], context: ReadContext) -> Readings:
    """One dial's readings, from any number of files, as the rise from each to the next.

    A reading that is blank is passed over, so the rise then covers a longer interval.
    """
    first, sources = dials[0], Sources(dials, context.zone)
    instants = np.concatenate([part.starts for part in dials])
    values = np.concatenate([part.values for part in dials])
    kinds = np.concatenate([part.each_flaw_kind() for part in dials])
    for bad in np.flatnonzero(kinds > FlawKind.BLANK)[:1]:
        message = f"the dial of {first.name} reads {sources.cell(bad)} ({sources.place(bad)})"
        raise data_error("bad-reading", message, "write a number there, or leave it blank")
    order = np.flatnonzero(kinds == FlawKind.NONE)
    order = order[np.argsort(instants[order], kind="stable")]
    again = np.flatnonzero(np.diff(instants[order]) == 0)
    for at in again[values[order[again]] != values[order[again + 1]]][:1]:
        message = f"the dial of {first.name} has two readings {_pair(order[at : at + 2], sources)}"
        raise data_error("conflicting-readings", message, "keep the right one")
    order = np.delete(order, again + 1)
    if len(order) < 2:
        message = f"{first.origin} has fewer than two readings of the dial of {first.name}"
        raise data_error("no-readings", message, "give one from before the use and one from after")
    rises = np.diff(values[order])
    for at in np.flatnonzero(rises < 0):
        rises[at] += first.rollover
        # A small step back is a slip or a new meter, and not almost a whole turn.
        if not 0 <= rises[at] < first.rollover // 2 or values[order[at]] >= first.rollover:
            raise _fallen(order[at : at + 2], values[order], sources, context)
    estimated = np.concatenate([part.each_estimated() for part in dials])[order]
    cells = pl.concat([as_text(part.cells).rename("") for part in dials])
    return evolve(
        first,
        starts=instants[order[:-1]],
        ends=instants[order[1:]],
        values=rises,
        origin=listed(dict.fromkeys(part.origin for part in dials), most=3),
        rows=np.concatenate([part.rows for part in dials])[order[1:]],
        cells=cells.gather(order[1:]),
        flaw_kinds=None,
        estimated=estimated[:-1] | estimated[1:],
    )


def _pair(readings: Integers, sources: Sources) -> str:
    part, at = sources.find(readings[1])
    cells = " then ".join(f"{sources.cell(one)} ({sources.place(one)})" for one in readings)
    return f"at {show_time(sources.zone, part.starts[at])}: {cells}"


def _fallen(
    readings: Integers, values: Integers, sources: Sources, context: ReadContext
) -> DataError:
    part, at = sources.find(readings[0])
    digits = len(str(int(int(part.values[at]) * part.scale / part.written_size)))
    choices = []
    # A dropout or a new meter also ends below the top, but not one ordinary step beyond it.
    after, place = sources.find(readings[1])
    turn = 10**digits * part.written_size / part.scale
    steps = np.sort(np.diff(values))
    rises = steps[steps > 0]
    usual = int(rises[(len(rises) - 1) // 2]) if len(rises) else turn // 100
    is_one_step = turn - int(part.values[at]) + int(after.values[place]) <= 10 * usual
    if not context.options.rollover and digits < 15 and is_one_step:
        choices.append(choice("if it rolled over there", rollover=str(10**digits)))
    if len(values) > 3 and not _is_far_above_its_steps(values):
        choices.append(choice("if each is its interval's use, and no dial's", not_cumulative=True))
    return undecided(
        "dial-falls",
        f"the dial of {part.name} falls {_pair(readings, sources)}",
        "correct the reading; if the meter was replaced, give the differences",
        choices,
    )
