"""Signs, in the columns that were not read, that a table means something else."""

from __future__ import annotations

import re

import numpy as np
import polars as pl

from tariffdsl.core.clock import DAY, HOUR, show_length, show_time
from tariffdsl.core.data import DataNote
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text, different_cells, distinct, matches
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.layout import Layout
from tariffdsl.readers.layouts.columns import Columns
from tariffdsl.readers.layouts.groups import Group
from tariffdsl.readers.times.intervals import Timeline

_SERVICE_HEADINGS = ("type", "service", "servicetype", "commodity", "fuel")


def refuse_if_told_apart(
    sheet: Sheet, columns: Columns, group: Group, timeline: Timeline, context: ReadContext
) -> None:
    """Where most times come more than once, an unread column may name a meter or a minute."""
    starts = timeline.starts
    if (starts[1:] > starts[:-1]).all():
        return
    order = np.argsort(starts, kind="stable")
    again = np.flatnonzero(np.diff(starts[order]) == 0)
    if 4 * len(again) < len(starts):
        return
    rows = order if timeline.places is None else timeline.places[order]
    rows = rows if group.places is None else group.places[rows]
    uses = context.columns.get(sheet.origin, {})
    read = {id(column.cells) for column in columns.values}
    read |= {id(cells) for heading, cells in columns.qualities if heading.role == "quality"}
    unread = [
        (heading, as_text(cells))
        for heading, cells in zip(sheet.headings, sheet.columns, strict=True)
        if uses.get(heading) == "not used" and id(cells) not in read
    ]
    for heading, cells in sorted(unread, key=lambda column: column[1].n_unique()):
        differ = cells.gather(rows[again]).ne_missing(cells.gather(rows[again + 1])).to_numpy()
        if 2 * differ.sum() > len(again) and (context.target(heading) or "").lower() != "ignore":
            first = again[differ][0]
            raise undecided(
                "ambiguous-rows",
                f"{sheet.origin} has more than one row for most times, told apart only by the "
                f"column {quoted(heading)}: rows {sheet.rows[rows[first]]} and "
                f"{sheet.rows[rows[first + 1]]} are both for "
                f"{show_time(context.zone, starts[order[first]])}",
                "if it is part of the time, put the whole time in one column",
                [
                    choice("to add them up", columns={heading: "meter"}),
                    choice(columns={heading: "direction"}),
                    choice("if they are copies", columns={heading: "ignore"}),
                    *(choice(where={heading: value}) for value in distinct(cells)[0]),
                ]
                if not time_side(parse_heading(heading))
                else [],
            )


def refuse_other_duration(
    durations: pl.Series, timeline: Timeline, origin: str, context: ReadContext
) -> None:
    """A `duration` column rarely has a unit, so it can only confirm the rows' spacing."""
    if context.options.interval or timeline.dated or not len(timeline.starts):
        return
    stated = as_text(durations)[0] or ""
    length = int(timeline.ends[0] - timeline.starts[0])
    if not re.fullmatch(r"[0-9]{1,9}(\.0+)?", stated) or length >= DAY - HOUR:
        return
    if length not in {int(stated.partition(".")[0]) * size for size in (1, 60, HOUR)}:
        raise undecided(
            "unknown-interval",
            f"the rows of {origin} are {show_length(length)} apart, but give their duration "
            f"as {stated}",
            "add an `end` column",
            [choice("if that is minutes", interval=f"{minutes}min")]
            if 0 < (minutes := int(stated.partition(".")[0])) <= 60
            else [],
        )


def note_multiplier(multipliers: pl.Series, origin: str, context: ReadContext) -> None:
    if not matches(as_text(multipliers).drop_nulls(), r"^1([.,]0*)?$").all():
        text = f"{origin} has a meter multiplier, which was not applied to its readings."
        context.notes.append(DataNote(text))


def shows_dials(sheet: Sheet, layout: Layout) -> bool:
    """Whether a file with the headings of a layout of dials has dials, and not plain use."""
    moves = 0
    for target, cells in zip(layout.targets(sheet.headings), sheet.columns, strict=True):
        if parse_heading(target or "").key == "load":
            digits = (
                as_text(cells).str.replace(r"[.,]([0-9]*)$", "p${1}").str.replace_all(r"[.,' ]", "")
            )
            levels = digits.str.replace("p", ".").cast(pl.Float64, strict=False).drop_nulls()
            steps = np.diff(levels.to_numpy())
            steps = steps[steps != 0]
            turns = min((steps > 0).sum(), (steps < 0).sum())
            if steps.size and (turns > 2 or np.median(levels) < 50 * np.median(abs(steps))):
                return False
            moves += steps.size
    return moves > 1


def refuse_other_rows(sheet: Sheet, columns: Columns, context: ReadContext) -> None:
    """Rows of gas, or of a meter called Total, must not be added to the electricity."""
    meter_heading = columns.role_headings.get("meter")
    for heading, cells in zip(sheet.headings, sheet.columns, strict=True):
        is_meters = heading == meter_heading
        if (
            not (is_meters or key_of(heading) in _SERVICE_HEADINGS)
            or context.target(heading) == "ignore"
        ):
            continue
        texts = different_cells(as_text(cells))
        pattern = r"(?i)^(grand )?totals?$" if is_meters else r"(?i)\b(gas|water)\b"
        others = [text for text in texts if re.search(pattern, text)]
        said = f"{sheet.origin} has rows of {listed(map(quoted, others))} under {quoted(heading)}"
        # A column of units, or of directions that an option names, already tells them apart.
        units = columns.roles.get("unit")
        if not others or (units is not None and units.n_unique() > 1) or context.target(*others):
            continue
        if len(others) < len(texts):
            kept = [[text for text in texts if text not in others], others]
            raise undecided(
                "ambiguous-rows",
                f"{said}, among others",
                "keep the rows of one kind",
                (choice(where=[(heading, text) for text in some]) for some in kept),
            )
        if not is_meters:
            context.notes.append(DataNote(f"{said}, and no others. They were read as they are."))
