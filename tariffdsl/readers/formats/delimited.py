"""CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from itertools import zip_longest

import polars as pl

from tariffdsl.core.errors import data_error
from tariffdsl.readers.cells.sheet import Grid, Style, check_size, trimmed
from tariffdsl.readers.cells.text import decode, plain, straight_quotes
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import File

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
"""The comma is last, as it also turns up in numbers and dates."""


def grids_of(file: File, context: ReadContext) -> Iterator[Grid]:
    """The file split by each separator that it may have, the likeliest first."""
    text, encoding = decode(file.content, file.origin, context.options.encoding)
    context.tell(file.origin, "encoding", encoding)
    if not text.isascii() and not file.verbatim:
        text = straight_quotes(plain(text))
    if not text.strip():
        raise data_error("empty-file", f"{file.origin} is empty", "export or download it again")
    for separator in likely_separators(text, context.options.decimal):
        split = _split_quoted if '"' in text else _split_plain
        columns = split(text, separator, file.origin)
        context.tell(
            file.origin, "separator", SEPARATORS[separator] if len(columns) > 1 else "none"
        )
        cells = pl.DataFrame({str(place): trimmed(cells) for place, cells in enumerate(columns)})
        yield Grid(file.origin, cells, Style(separator))


def likely_separators(text: str, decimal: str | None) -> list[str]:
    if stated := re.match(r'"?sep=([\t;|,])', text, re.IGNORECASE):
        return [stated[1]]
    lines = re.sub(r'"[^"\n]*"', "", text[:100_000]).split("\n")[:500]
    if decimal and all(re.fullmatch(r"[-+0-9., ]*", line) for line in lines[1:]):
        commas = r"[^,]*(,[0-9]+ *)?" if decimal == "comma" else r"[^,]*(,[0-9]{3})*(\.[0-9]*)? *"
        if "," not in re.sub(r",[0-9]", "", lines[0]) and all(
            re.fullmatch(commas, line) for line in lines
        ):
            return ["\t"]  # A bare column, whose commas are inside its numbers.
    counts = {mark: sum(mark in line for line in lines) for mark in SEPARATORS}
    most = max(counts.values())
    found = [mark for mark in SEPARATORS if counts[mark]]
    return sorted(found, key=lambda mark: counts[mark] < most * 0.6) or [","]


def _split_plain(text: str, separator: str, origin: str) -> list[pl.Series]:
    rows = pl.Series([text.rstrip()]).str.split("\n")[0].str.split(separator)
    width = int(rows.list.len().to_numpy().max())
    check_size(origin, len(rows), width)
    return [rows.list.get(place, null_on_oob=True) for place in range(width)]


def _split_quoted(text: str, separator: str, origin: str) -> list[pl.Series]:
    # Spaces after a closing quote are harmless, but the strict reader would stop at them.
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n]|$)', '"', text)
    rows: list[list[str]] = []
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num
        try:
            rows.append(next(reader))
        except StopIteration:
            break
        except csv.Error as error:
            if reader.line_num > line + 1 or "expected after" not in str(error):
                raise data_error(
                    "bad-quotes",
                    f"{origin}, row {len(rows) + 1}: a quotation mark is never closed",
                    "close it or remove it",
                ) from None
            # Text after a closing quote, as in a title. In a data row it leaves no usable time.
            rows.append(["(a row with a stray quotation mark)", "0"])
    check_size(origin, len(rows), max(map(len, rows)))
    return [pl.Series(cells, dtype=pl.String) for cells in zip_longest(*rows)]
