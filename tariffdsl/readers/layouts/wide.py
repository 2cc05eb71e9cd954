"""Tables with one row per day and a column per interval."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading

_CLOCK = r"[0-9]{1,2}(?::[0-9]{2}){1,2}(?: ?[ap]m)?|[0-9]{1,2} ?[ap]m"
_SLOT = re.compile(
    r"(?i)(?P<word>he|hb|h|hr|hour(?: ?ending| ?beginning)?|int|interval|period)?[ _]?"
    rf"(?P<label>(?:{_CLOCK})(?: ?(?:-|to) ?(?:{_CLOCK}))?|[0-9]{{1,4}}[x*]?)"
    r"[ _]?(?:[(\[]?[a-z$/%]+[)\]]?)?"
)
_FEWEST = 12


def slots_of(headings: Sequence[str]) -> dict[int, re.Match[str]]:
    """The columns that are headed by a time of day, if there are enough to make a day."""
    if len(headings) < _FEWEST:
        return {}
    slots = {
        place: match for place, text in enumerate(headings) if (match := _SLOT.fullmatch(text))
    }
    return slots if len(slots) >= _FEWEST else {}


def one_row_each(sheet: Sheet, context: ReadContext) -> Sheet:
    """The same readings with a row for each, or the sheet itself if it has that already."""
    slots = slots_of(sheet.headings)
    if not slots:
        return sheet
    units = {parse_heading(sheet.headings[place]).unit_text for place in slots}
    if len(units) > 1:
        raise data_error(
            "ambiguous-columns",
            f"the interval columns of {sheet.origin} have different units: "
            + ", ".join(sorted(map(quoted, units))),
            "keep one kind of reading in the file",
        )
    context.tell(sheet.origin, "layout", f"one row per day, with {len(slots)} intervals")
    unit = units.pop() or _unit_in_title(sheet.titles[0])
    word = (next(iter(slots.values()))["word"] or "").lower()
    side = " ending" if re.search("^he|ending", word) else " beginning" if "b" in word else ""
    labels = [re.sub(r" ?(-|to) ?", " to ", slot["label"]) for slot in slots.values()]
    height, width = len(sheet.rows), len(slots)
    days = sheet.take(np.repeat(np.arange(height), width))
    others = [
        place
        for place, text in enumerate(sheet.headings)
        if place not in slots and not _sums_the_day(text)
    ]
    values = pl.concat([as_text(sheet.columns[place]).rename("") for place in slots])
    by_day = np.arange(height * width).reshape(width, height).T.ravel()
    return Sheet(
        sheet.origin,
        (
            *(sheet.headings[place] for place in others),
            f"hour{side}",
            f"value ({unit})" if unit else "value",
        ),
        (
            *(days.columns[place] for place in others),
            pl.Series(labels).gather(np.tile(np.arange(width), height)),
            values.gather(by_day),
        ),
        days.rows,
        sheet.style,
        sheet.titles,
        days.blocks,
    )


def _sums_the_day(text: str) -> bool:
    """A figure for the whole day would otherwise be taken for each interval's."""
    heading = parse_heading(text)
    summary = {"total", "sum", "max", "min", "peak", "average"} & set(heading.words)
    return bool(summary or heading.unit or heading.flow or (text and heading.is_unnamed))


def _unit_in_title(title: str) -> str:
    units = {parse_heading(line).unit_text for line in title.split("\n")} - {""}
    return units.pop() if len(units) == 1 else ""
