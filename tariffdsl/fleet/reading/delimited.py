"""A fleet's CSV, which may be far too large to read at once, in stretches of whole lines."""

from __future__ import annotations

import io
import re
from itertools import pairwise
from typing import IO

import numpy as np
import polars as pl

from tariffdsl.fleet.reading.surroundings import TOTAL
from tariffdsl.readers.cells.sheet import as_text, trimmed
from tariffdsl.readers.cells.text import decode
from tariffdsl.readers.headings import parse_heading, time_side
from tariffdsl.readers.times.stamps import DATE

ROW = "\0row"
"""The column that numbers rows, once they are no longer where the file has them."""
SPILL = "\0spill"
"""The column that is not null where a line's cells don't fit the header."""

_SUMMARY = r"(?i)\btotal$|^(sum|average|max(imum)?|min(imum)?):?$"
_SIGNS_OF_ASIDES = (
    *(b"otal", b"OTAL", b"um", b"UM", b"esamt"),
    *(b"verage", b"VERAGE", b"Max", b"MAX", b"Min", b"MIN"),
    *(b"#", b"`", b"---", b"=", b"*", b"___"),
)


def stretches(file: IO[bytes], most: int) -> list[tuple[int, int]]:
    """The start and length of each, in bytes."""
    size, edges = file.seek(0, io.SEEK_END), [0]
    while edges[-1] + most < size:
        file.seek(edges[-1] + most)
        file.readline()
        edges.append(file.tell())
    return [(start, end - start) for start, end in pairwise([*edges, size]) if end > start]


def read_lines(
    content: bytes,
    origin: str,
    headings: tuple[str, ...],
    separator: str,
    encoding: str | None,
    account: int,
) -> tuple[pl.DataFrame, int]:
    """The rows as text, under their columns' numbers, and how many lines there were.

    The cells of the `account` column keep their own dashes, spaces and quotation marks.
    """
    if encoding or not content.isascii() or b"\r" in content or b"\0" in content:
        text = decode(content, origin, encoding)[0].replace("\ufeff", "")
        if "\u201d" in text:
            mark = re.escape(separator)
            text = re.sub(rf"(?m)(^|{mark})\u201c([^\u201d\n]*)\u201d(?={mark}|$)", r'\1"\2"', text)
        content = text.encode()
    names = [str(place) for place in range(len(headings))]
    if b'"' in content:
        content = _with_sound_quotes(content, separator, len(names))
    # Under a header of its own, no line is taken for one, and none sets the table's width.
    header = separator.join([*names, "spill"]).encode() + b"\n"
    rows = pl.read_csv(
        header + content, separator=separator, infer_schema=False, truncate_ragged_lines=True
    ).rename({"spill": SPILL})
    own = rows.to_series(account)
    if not content.isascii():
        rows = pl.DataFrame([as_text(column) for column in rows.get_columns()])
        own = trimmed(own)
    elif _may_be_padded(content, separator):
        rows = pl.DataFrame([trimmed(column) for column in rows.get_columns()])
        own = rows.to_series(account)
    blank = pl.all_horizontal(pl.col(*names, SPILL).is_null())
    is_header = pl.all_horizontal(
        pl.col(name).eq_missing(pl.lit(text or None, pl.String))
        for name, text in zip(names, headings, strict=True)
    )
    kept = ~blank & ~is_header
    if any(sign in content for sign in _SIGNS_OF_ASIDES):
        kept &= ~_is_aside(names, headings)
    is_row = rows.select(kept).to_series()
    numbered = rows.with_columns(own, pl.int_range(pl.len(), dtype=pl.Int64).alias(ROW))
    # Polars 2.2 panics when it streams runs of text that lie in several chunks.
    return numbered.filter(is_row).rechunk(), rows.height


def _is_aside(names: list[str], headings: tuple[str, ...]) -> pl.Expr:
    """A comment, a ruled line or a subtotal. Among settings, Total may be an account's name."""
    aside = pl.first().str.contains(r"^(# |#$|```|[-=_*]{3,}$)")
    if any(
        time_side(one) and one.key not in ("from", "through")
        for one in map(parse_heading, headings)
    ):
        has_date = pl.any_horizontal(pl.col(names).str.contains(DATE).fill_null(False))
        first_two = pl.col(names[:2]).str
        has_blank = pl.any_horizontal(pl.col(names[:2]).is_null())
        is_summary = pl.any_horizontal(first_two.contains(_SUMMARY)) & has_blank
        aside |= (pl.any_horizontal(first_two.contains(TOTAL)) | is_summary) & ~has_date
    return aside.fill_null(False)


def _may_be_padded(content: bytes, separator: str) -> bool:
    """Whether a cell may begin or end with a space. Trimming costs as much as splitting."""
    if b'"' in content or content[:1] == b" " or content[-1:] == b" ":
        return True
    codes = np.frombuffer(content, np.uint8)
    spaces = np.flatnonzero(codes == ord(" "))
    beside = np.concatenate([codes[spaces - 1], codes[spaces + 1]])
    tabs = separator != "\t" and b"\t" in content
    return tabs or bool(np.isin(beside, [ord(separator), ord("\n")]).any())


def _with_sound_quotes(content: bytes, separator: str, width: int) -> bytes:
    """A stray quotation mark spoils its own line, and must not swallow other accounts' lines."""
    mark = f"\\x{ord(separator):02x}"
    cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
    lines = pl.Series([content.decode().removesuffix("\n")]).str.split("\n")[0]
    whole = f"^{cell}(?:{mark}{cell})*$"
    if lines.str.contains(whole).all():
        return content
    lines = lines.str.replace_all(f'(^|{mark}) +"', '${1}"')
    lines = lines.str.replace_all(f'" +($|{mark})', '"${1}')
    spoilt = lines.str.replace_all('"', "", literal=True) + f'{separator}""""' * width
    text: str = lines.zip_with(lines.str.contains(whole), spoilt).str.join("\n")[0]
    return f"{text}\n".encode()
