"""A fleet's CSV, which may be far too large to read at once, in stretches of whole lines."""

from __future__ import annotations

import csv
import re
from itertools import pairwise
from typing import BinaryIO

import numpy as np
import polars as pl

from tariffdsl.core.errors import DataError
from tariffdsl.readers.cells.sheet import trimmed
from tariffdsl.readers.cells.text import decode, marked_encoding, plain, straight_quotes
from tariffdsl.readers.formats.delimited import SEPARATORS

ROW = "\0row"
"""The column that numbers rows, once they are no longer where the file has them."""
SPILL = "\0spill"
"""The column that is not null where a line's cells don't fit the header."""

_HEADER_BYTES = 2**16


def header_of(file: BinaryIO, encoding: str | None) -> tuple[tuple[str, ...], str]:
    """The headings in the first line, and their separator. There are none if it isn't text."""
    opening = file.read(_HEADER_BYTES)
    if wide := _wide_encoding(opening):
        opening, encoding = opening.decode(wide, "ignore").encode(), "utf-8"
    try:
        text = decode(re.split(rb"[\r\n]", opening)[0], "the header", encoding)[0]
        line = straight_quotes(plain(text))
        separator = max(SEPARATORS, key=re.sub(r'"[^"]*"', "", line).count)
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (DataError, csv.Error):
        return (), ","
    return tuple(cell.strip() for cell in cells), separator


def _wide_encoding(opening: bytes) -> str | None:
    marked = marked_encoding(opening)
    return None if marked == "utf-8-sig" else marked


def stretches(file: BinaryIO, size: int, most: int) -> list[tuple[int, int]]:
    """The start and length of each, in bytes."""
    splits, edges = not _wide_encoding(file.read(_HEADER_BYTES)), [0]
    while splits and edges[-1] + most < size:
        file.seek(edges[-1] + most)
        file.readline()
        edges.append(file.tell())
    return [(start, end - start) for start, end in pairwise([*edges, size]) if end > start]


def read_lines(
    content: bytes, origin: str, headings: tuple[str, ...], separator: str, encoding: str | None
) -> tuple[pl.DataFrame, int]:
    """The rows as text, under their columns' numbers, and how many lines there were."""
    if encoding or not content.isascii() or b"\r" in content or b"\0" in content:
        text = decode(content, origin, encoding)[0]
        content = (text if text.isascii() else straight_quotes(plain(text))).encode()
    names = [str(place) for place in range(len(headings))]
    if b'"' in content:
        content = _with_sound_quotes(content, separator, len(names))
    # Under a header of its own, no line is taken for one, and none sets the table's width.
    header = separator.join([*names, "spill"]).encode() + b"\n"
    rows = pl.read_csv(
        header + content, separator=separator, infer_schema=False, truncate_ragged_lines=True
    ).rename({"spill": SPILL})
    if _may_be_padded(content, separator):
        rows = pl.DataFrame([trimmed(column) for column in rows.get_columns()])
    blank = pl.all_horizontal(pl.col(*names, SPILL).is_null())
    is_header = pl.all_horizontal(
        pl.col(name).eq_missing(pl.lit(text or None, pl.String))
        for name, text in zip(names, headings, strict=True)
    )
    numbered = rows.with_columns(pl.int_range(pl.len(), dtype=pl.Int64).alias(ROW))
    return numbered.filter(~blank & ~is_header), rows.height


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
