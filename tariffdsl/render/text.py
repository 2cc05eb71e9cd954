"""Prose and tables as lines of plain text. Every text report is laid out here."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

Row = Sequence[str]

WIDTH, GAP, _LONGEST = 80, 2, 36
# What a line must not break within: a date and its time, or a number and its unit.
_UNITS = r"[kMG]?(?:W|VA|var)|\$/|cents|mills|min\b|h\b|[ap]m\b"
_UNBROKEN = re.compile(rf"(?<=\d) (?=(?:to )?\d\d:\d\d|{_UNITS})|(?<=\d to) (?=\d\d:)")
_GLUE = "\0"


def wrapped(
    text: str, width: int = WIDTH, lead: str = "", hang: int = 0, split_words: bool = True
) -> list[str]:
    """The text in lines. `lead` starts the first, and the rest are indented `hang` further.

    Without `split_words`, a word that is too long for a line, such as an address, sticks out.
    """
    lines = textwrap.wrap(
        _UNBROKEN.sub(_GLUE, text),
        max(width, len(lead) + hang + 1),
        initial_indent=lead,
        subsequent_indent=" " * (len(lead) + hang),
        break_on_hyphens=False,
        break_long_words=split_words,
    )
    return [line.replace(_GLUE, " ") for line in lines]


def bullets(texts: Iterable[str], width: int = WIDTH) -> list[str]:
    return [line for text in texts for line in wrapped(text, width, "* ")]


def full_widths(rows: Iterable[Row]) -> list[int]:
    """The width that each column needs if no cell is to wrap."""
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def aligned(row: Row, numeric: Sequence[bool], widths: Sequence[int]) -> str:
    """One line of a table, with numbers to the right of their columns and words to the left."""
    cells = zip(row, numeric, widths, strict=True)
    padded = (text.rjust(width) if right else text.ljust(width) for text, right, width in cells)
    return (" " * GAP).join(padded).rstrip()


def fits(widths: Sequence[int], room: int) -> bool:
    return sum(widths) + GAP * (len(widths) - 1) <= room


def column_widths(
    headings: Row, rows: Sequence[Row], room: int, least: int = _LONGEST
) -> list[int]:
    """Widths that fit in `room` if they can. A cell of up to `least` letters stays on one line."""
    places, needs = range(len(headings)), full_widths(rows)
    widths = full_widths([headings, *rows])
    words = [max((len(w) for row in rows for w in row[n].split()), default=0) for n in places]
    narrowest = [
        max(min(need, least), min(word, _LONGEST), len(text) // 3, *map(len, text.split()))
        for need, word, text in zip(needs, words, headings, strict=True)
    ]
    while not fits(widths, room) and widths != narrowest:
        widths[max(places, key=lambda place: widths[place] - narrowest[place])] -= 1
    if not fits(widths, room):
        widths[0] = min(widths[0], room // 2)
    for place in places:
        limit = min(widths[place], room - GAP - widths[0] if place else room)
        lines = (line for row in (headings, *rows) for line in wrapped(row[place], limit))
        widths[place] = max(map(len, lines), default=0)
    return widths


def table_lines(
    headings: Row,
    rows: Sequence[Row],
    numeric: Sequence[bool],
    room: int = WIDTH,
    widths: list[int] | None = None,
) -> Iterator[str]:
    """A table whose cells wrap to fit. Columns with no room go on below, with the first again."""
    widths = widths or column_widths(headings, rows, room)
    if not fits(widths, room):
        broken = [text.replace("_", "_ ") for text in headings]
        if fits(narrower := column_widths(broken, rows, room), room):
            headings, widths = broken, narrower
    blocks = [[0]]
    for place in range(1, len(headings)):
        if not fits([widths[each] for each in (*blocks[-1], place)], room):
            blocks.append([0])
        blocks[-1].append(place)
    for block in blocks:
        form = [numeric[place] for place in block], [widths[place] for place in block]
        # Headings stand on their last line, and cells hang from their first.
        tops = [wrapped(headings[place], widths[place])[::-1] for place in block]
        for texts in reversed(list(zip_longest(*tops, fillvalue=""))):
            yield aligned([text.replace("_ ", "_") for text in texts], *form)
        for row in rows:
            cells = [wrapped(row[place], widths[place]) for place in block]
            yield from (aligned(texts, *form) for texts in zip_longest(*cells, fillvalue=""))
