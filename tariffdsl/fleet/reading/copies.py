"""The bytes of a file's plain copy, a stretch at a time, so that a large one is never in memory.

A fleet's text is cut into stretches that workers read apart. That needs UTF-8 or a code page, not
compressed, with nothing but the header and its rows. Any other file is copied into that form once.
"""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from typing import IO

import polars as pl

from tariffdsl.core import limits
from tariffdsl.core.errors import data_error
from tariffdsl.fleet.reading.surroundings import Surroundings
from tariffdsl.readers.cells.text import decode
from tariffdsl.readers.formats.files import ARCHIVE_ERRORS, bad_archive

_CHUNK = 2**22
_MOST_LINES = 20


class Allowance:
    """What one file may unpack to, over all its members and levels."""

    def __init__(self, origin: str) -> None:
        self._origin, self._bytes, self._files = origin, 0, 0

    def chunks(self, stream: IO[bytes] | io.BufferedIOBase) -> Iterator[bytes]:
        self._files += 1
        self._require(self._files, limits.ARCHIVE_FILES, "files")
        try:
            with stream:
                while chunk := stream.read(_CHUNK):
                    self._bytes += len(chunk)
                    self._require(self._bytes, limits.UNPACKED_BYTES, "bytes in all")
                    yield chunk
        except ARCHIVE_ERRORS as error:
            raise bad_archive(self._origin, error) from None

    def _require(self, amount: int, most: int, what: str) -> None:
        if amount > most:
            message = f"{self._origin} unpacks to more than the limit of {most:,} {what}"
            raise data_error("too-large", message, "unpack it yourself, or split it")


def recoded(file: IO[bytes], origin: str, encoding: str) -> Iterator[bytes]:
    """Text as UTF-8 with one kind of line end."""
    file.seek(0)
    try:
        with io.TextIOWrapper(file, encoding) as text:
            while chunk := text.read(_CHUNK):
                yield chunk.encode()
    except UnicodeError:
        message = f"{origin} is not {encoding} text, or is damaged"
        raise data_error("not-text", message, "save it again as UTF-8") from None


def with_line_feeds(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(_CHUNK):
        yield chunk.replace(b"\r", b"\n")


def one_line_each(file: IO[bytes]) -> Iterator[bytes]:
    """Each row on one line. A quotation mark that isn't soon closed is a stray one, and stays."""
    file.seek(0)
    row: list[bytes] = []
    for line in file:
        row.append(line)
        if sum(part.count(b'"') for part in row) % 2 == 0:
            yield b"".join(part.rstrip(b"\r\n") + b" " for part in row[:-1]) + line
            row = []
        elif len(row) > _MOST_LINES:
            yield from row
            row = []
    yield from row


def bare_table(
    file: IO[bytes], origin: str, encoding: str | None, found: Surroundings, account: str | None
) -> Iterator[bytes]:
    """The rows alone, each on its own line still. With an `account`, each begins with its name."""
    file.seek(0)
    header = [file.readline() for _ in range(found.above)][-1]
    yield b"\n" * found.above
    name = io.StringIO()
    csv.writer(name, delimiter=found.separator, lineterminator="").writerow([account, ""])
    held: list[bytes] = []
    while lines := file.readlines(_CHUNK):
        lines = held + lines
        cut = max(len(lines) - found.below, 0)
        rows, held = lines[:cut], lines[cut:]
        rows = [b"\n" if line == header else line for line in rows]
        text = decode(b"".join(rows), origin, encoding)[0]
        if account is not None:
            filled = rf"(?m)^([ {found.separator}]*[^ \n{found.separator}#=-])"
            text = pl.Series([text]).str.replace_all(
                filled, name.getvalue().replace("$", "$$") + "${1}"
            )[0]
        yield text.encode()
