"""Where the table lies in a fleet's text file, judged from the file's two ends alone.

The tests of a row are those that `bill` uses, so titles, totals and footnotes are the same to both.
"""

from __future__ import annotations

import csv
import io
import re
from contextlib import suppress
from typing import IO

import polars as pl
from attrs import evolve, frozen

from tariffdsl.core.errors import DataError
from tariffdsl.readers.cells.sheet import Style, matches, trimmed
from tariffdsl.readers.cells.text import decode, marked_encoding, plain, straight_quotes
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.delimited import likely_separators
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.layout import layout_for
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.layouts.search import possible_headers
from tariffdsl.readers.layouts.tables import (
    DECORATION,
    TITLE_ROWS,
    Cells,
    is_remark,
    is_units_row,
    with_unit,
)
from tariffdsl.readers.layouts.values import with_decimal_mark
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.stamps import DATE, STAMP, read_stamps

TOTAL = r"(?i)^(grand |sub-?)?(totals?|summe|gesamt)( for .*)?[ :]*$"
"""Narrower than for one meter, since Max or Sum may be an account's name."""
_END_BYTES = 2**18
_MAY_BE_IN_DOUBT = r'"|(^|[^0-9])[0-9]{1,2}[-/.] ?[0-9]{1,2}[-/.]'
"""A number that may hold a comma, or a date that doesn't begin with its year."""


@frozen
class Surroundings:
    """`above` and `below` count the lines before and after the rows, the header's among them.

    `remarks` are those below that are neither totals nor rules, and so get a note.
    """

    headings: Cells = ()
    separator: str = ","
    above: int = 0
    below: int = 0
    titles: Cells = ()
    footnotes: Cells = ()
    remarks: Cells = ()


def opening_lines(file: IO[bytes], encoding: str | None) -> list[str]:
    """The whole lines at the start of a file. There are none if it isn't text."""
    file.seek(0)
    content = file.read(_END_BYTES)
    lines = _lines(content, marked_encoding(content) or encoding)
    return lines[:-1] if len(content) == _END_BYTES and len(lines) > 1 else lines


def _closing_lines(file: IO[bytes], encoding: str | None) -> list[str]:
    start = max(file.seek(0, io.SEEK_END) - _END_BYTES, 0)
    file.seek(start)
    content = file.read()
    return _lines(content.partition(b"\n")[2] if start else content, encoding)


def _lines(content: bytes, encoding: str | None) -> list[str]:
    if encoding and encoding.lower().replace("_", "-").startswith(("utf-16", "utf-32")):
        content, encoding = content.decode(encoding, "ignore").encode(), "utf-8"
    elif len(content) == _END_BYTES:  # It may end in the middle of a letter.
        content = content[: max(content.rfind(b"\n"), content.rfind(b"\r")) + 1 or None]
    try:
        text = decode(content, "the file", encoding)[0]
    except DataError:
        return []
    return straight_quotes(plain(text)).removesuffix("\n").split("\n")


def has_cells_of_several_lines(lines: list[str]) -> bool:
    """Whether quotes run over a line's end and then close properly, as round an address."""
    if '"' not in "".join(lines) or not any(line.count('"') % 2 for line in lines):
        return False
    separator = likely_separators("\n".join(lines), None)[0]
    rows = csv.reader((f"{line}\n" for line in lines), delimiter=separator, strict=True)
    with suppress(csv.Error):
        return any("\n" in cell for row in rows for cell in row)
    return False


def cells_of(line: str, separator: str) -> Cells:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return ()
    return tuple(cell.strip() for cell in cells)


def account_places(headings: Cells, options: ReadOptions) -> list[int]:
    """The columns with the best claim to name the account. A layout's `site` has the least."""
    context, found = ReadContext("UTC", None, options), []
    for place, text in enumerate(headings):
        heading, mapped = mapped_heading(text, place, context)
        if heading.role == "account":
            found.append((not mapped, place))
    if found:
        return [place for unmapped, place in found if unmapped == min(found)[0]]
    layout = layout_for(headings, options)
    targets = [parse_heading(text or "") for text in layout.targets(headings)] if layout else []
    is_meters = any(target.key in ("load", "export", "net") for target in targets)
    roles = ("account", "site") if is_meters else ("account",)
    return [place for place, target in enumerate(targets) if target.role in roles][:1]


def surroundings_of(file: IO[bytes], options: ReadOptions, is_timed: bool) -> Surroundings:
    """`is_timed` says that each row has a date, as readings have and settings need not."""
    lines = opening_lines(file, options.encoding)
    headers = [
        (_rank(cells, options, is_timed), -at, -order, cells, separator)
        for order, separator in enumerate(likely_separators("\n".join(lines), None))
        for at, cells in possible_headers(cells_of(line, separator) for line in lines)
    ]
    if not headers:
        return Surroundings()
    _, minus_place, _, headings, separator = max(headers)
    above = 1 - minus_place
    titles = tuple(filter(None, (_text(cells_of(line, separator)) for line in lines[: above - 1])))
    units = cells_of(lines[above], separator) if above < len(lines) else ()
    if (
        any(units)
        and len(units) <= len(headings)
        and is_units_row(units)
        and (is_timed or not units[0])
    ):
        units += ("",) * (len(headings) - len(units))
        headings, above = tuple(map(with_unit, headings, units)), above + 1
    found = Surroundings(headings, separator, above, titles=titles)
    closing = _closing_lines(file, options.encoding)
    is_whole = file.tell() <= _END_BYTES
    return _with_footer(found, closing[above:] if is_whole else closing, is_timed)


def _rank(cells: Cells, options: ReadOptions, is_timed: bool) -> tuple[bool, bool, int]:
    """A title such as `Account,North` has no heading of a time, and fewer cells than the header."""
    context = ReadContext("UTC", None, options)
    headings = [mapped_heading(text, place, context)[0] for place, text in enumerate(cells)]
    filled = sum(map(bool, cells))
    has_times = (
        filled > 1 and is_timed and (any(map(time_side, headings)) or layout_for(cells, options))
    )
    has_account = bool(account_places(cells, options))
    return bool(has_times), has_account, filled if has_times or has_account else min(filled, 2)


def _text(cells: Cells) -> str:
    return " ".join(filter(None, cells))[:300]


def _with_footer(found: Surroundings, lines: list[str], is_timed: bool) -> Surroundings:
    rows = [cells_of(line, found.separator) for line in lines[-TITLE_ROWS:]]
    below, footnotes, remarks = 0, [], []
    for place in reversed(range(len(rows))):
        if cells := tuple(filter(None, rows[place])):
            is_apart = any(not any(row) for row in rows[max(place - 3, 0) : place])
            has_date = any(re.match(DATE, cell) for cell in cells)
            is_quiet = not has_date and (re.match(TOTAL, cells[0]) or is_comment(cells))
            if is_timed and has_date:  # As "Printed on,2025-08-01", which is too short for a row.
                is_words = (
                    is_apart and len(cells) < 3 and len(found.headings) > 2 and " on" in cells[0]
                )
            elif is_timed:
                # A row timed by numbers, such as Unix seconds, has no date and is still data.
                is_short = len(cells) < len(found.headings) - 1 or cells[0].endswith(":")
                is_words = is_remark(cells) and (
                    is_short or not any(re.match(STAMP, c) for c in cells)
                )
            else:
                is_words = len(cells) == 1 and len(found.headings) > 1 and cells[0].count(" ") > 2
            if not (is_quiet or is_words):
                break
            footnotes.append(_text(cells))
            remarks += [] if is_quiet else footnotes[-1:]
            below = len(rows) - place
    return evolve(found, below=below, footnotes=tuple(footnotes), remarks=tuple(remarks))


def is_comment(cells: Cells) -> bool:
    """A comment or a ruled line. `#12` is an account's name."""
    return bool(DECORATION.match(cells[0])) and not re.match(r"#\w", cells[0])


def with_habits(style: Style, lines: list[str], headings: Cells) -> Style:
    """The style with the decimal mark and the order of dates that these rows show, if any."""
    text = pl.Series(["\n".join(lines)])
    if style.separator == "," and not matches(text, _MAY_BE_IN_DOUBT)[0]:
        return evolve(style, decimal="point")
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=style.separator, skipinitialspace=True))
    columns = [
        trimmed(pl.Series(list({row[at] for row in rows if at < len(row)}), dtype=pl.String))
        for at in range(len(headings))
    ]
    own = [one for one, text in zip(columns, headings, strict=True) if not parse_heading(text).role]
    context = ReadContext("UTC", None, ReadOptions())
    with suppress(DataError):
        read_stamps([cells.filter(matches(cells, DATE)) for cells in own], context, "")
        style = evolve(style, date_order=context.inferred.options.get("date_order"))
    return with_decimal_mark(style, headings, columns)
