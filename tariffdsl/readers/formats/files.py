"""A path to the files in it: archives are unpacked, and a format is told by its content."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, TypeGuard

from attrs import define, frozen

from tariffdsl.core import limits
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.readers.cells.text import marked_encoding, read_bytes
from tariffdsl.readers.context import ReadContext

Format = Literal["text", "Excel", "Parquet", "Green Button"]

ARCHIVE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    EOFError,
    OSError,
    ValueError,
    OverflowError,
    RuntimeError,
)
COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], IO[bytes] | io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
"""How each kind of compressed file begins, and what opens it."""
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".xls", ".xlsx", ".xlsm", ".xml", ".parquet", ".pq"),
    *(".zip", ".gz", ".bz2", ".xz"),
}
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
}


@frozen
class File:
    """Text that is `verbatim` keeps its own dashes and quotation marks, as names need."""

    origin: str
    format: Format
    content: bytes
    verbatim: bool = False


def is_open_file(source: object) -> TypeGuard[IO[Any]]:
    return callable(getattr(source, "read", None))


def name_of(stream: IO[Any]) -> str:
    """What messages call an open file. It is never opened as a path."""
    name = getattr(stream, "name", None)
    return name if isinstance(name, str) and name else "the open file"


def content_of(stream: IO[Any], encoding: str | None, most: int = -1) -> bytes:
    """The rest of an open file. It is wound back if it can be, so that it can be billed again."""
    try:
        place = stream.tell() if getattr(stream, "seekable", bool)() else None
        content: str | bytes = stream.read(most)
        if place is not None:
            stream.seek(place)
    except (OSError, ValueError) as error:
        message = f"{name_of(stream)} can't be read: {error}"
        raise data_error("no-file", message, 'open it with the mode "rb"') from None
    return content.encode(encoding or "utf-8", "replace") if isinstance(content, str) else content


def rereadable(source: object, encoding: str | None) -> object:
    """The source itself, or a copy of a pipe, since advice is tried by reading it again."""
    if is_open_file(source) and not _can_wind_back(source):
        name, content = name_of(source), content_of(source, encoding, limits.DATA_FILE_BYTES + 1)
    elif isinstance(source, str | os.PathLike) and _is_pipe(Path(source)):
        name, content = os.fspath(source), read_bytes(Path(source), limits.DATA_FILE_BYTES)
    else:
        return source
    copy = io.BytesIO(content)
    copy.name = name
    return copy


def _can_wind_back(stream: IO[Any]) -> bool:
    return not getattr(stream, "closed", False) and getattr(stream, "seekable", bool)()


def _is_pipe(path: Path) -> bool:
    try:
        return path.is_fifo()
    except (OSError, ValueError):
        return False  # Reading it will say why.


def files_in_stream(stream: IO[Any], context: ReadContext) -> Iterator[File]:
    origin, most = name_of(stream), limits.DATA_FILE_BYTES
    content = content_of(stream, context.options.encoding, most + 1)
    if len(content) > most:
        message = f"{origin} is larger than the limit of {most:,} bytes"
        raise data_error("too-large", message, "split the file")
    yield from files_of(origin, content, context)


def files_of(origin: str, content: bytes, context: ReadContext) -> Iterator[File]:
    return _Unpacker(context).unpack(origin, content, 0)


def files_in(path: Path, context: ReadContext) -> Iterator[File]:
    yield from files_of(str(path), read_bytes(path, limits.DATA_FILE_BYTES), context)


@define
class _Unpacker:
    context: ReadContext
    size: int = 0
    count: int = 0

    def unpack(self, origin: str, content: bytes, depth: int) -> Iterator[File]:
        if not content.startswith((*ZIP_MARKS, *COMPRESSIONS)):
            yield File(origin, format_of(origin, content), content)
            return
        require_shallow(origin, depth)
        try:
            if content.startswith(b"PK"):
                yield from self.unzip(origin, content, depth)
            else:
                yield from self.unpack(origin, self.expand(origin, content), depth + 1)
        except ARCHIVE_ERRORS as error:
            raise bad_archive(origin, error) from None

    def expand(self, origin: str, content: bytes) -> bytes:
        # The size that the file states can't be trusted, so it is measured before it is kept.
        opener = next(one for mark, one in COMPRESSIONS.items() if content.startswith(mark))
        size = 0
        with opener(io.BytesIO(content)) as stream:
            while size <= limits.DATA_FILE_BYTES and (chunk := stream.read(1 << 20)):
                size += len(chunk)
        self.allow(origin, [size])
        with opener(io.BytesIO(content)) as stream:
            return stream.read()

    def unzip(self, origin: str, content: bytes, depth: int) -> Iterator[File]:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self.allow(origin, [member.file_size for member in members])
            if "xl/workbook.xml" in archive.namelist():
                yield File(origin, "Excel", content)
                return
            found = False
            for member in members:
                name = PurePosixPath(member.filename)
                if is_litter(member):
                    continue
                if not is_data(name):
                    self.context.notes.append(DataNote(f"{name} in {origin} was not read."))
                    continue
                found = True
                with archive.open(member) as stream:
                    inner = stream.read(member.file_size + 1)
                yield from self.unpack(f"{origin}/{name}", inner, depth + 1)
            if not found:
                raise _unknown_format(f"{origin} holds no data file")

    def allow(self, origin: str, sizes: list[int]) -> None:
        self.size += sum(sizes)
        self.count += len(sizes)
        for amount, most, what in [
            (max(sizes, default=0), limits.DATA_FILE_BYTES, "bytes in one file"),
            (self.size, limits.UNPACKED_BYTES, "bytes in all"),
            (self.count, limits.ARCHIVE_FILES, "files"),
        ]:
            if amount > most:
                raise data_error(
                    "too-large",
                    f"{origin} unpacks to more than the limit of {most:,} {what}",
                    "give only the files that the bills need",
                )


def is_litter(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename)
    return member.is_dir() or name.name.startswith(".") or "__MACOSX" in name.parts


def is_data(name: PurePosixPath) -> bool:
    return name.suffix.lower() in DATA_SUFFIXES and name.stem.lower() != "readme"


def require_shallow(origin: str, depth: int) -> None:
    if depth > limits.ARCHIVE_DEPTH:
        raise data_error(
            "too-large",
            f"{origin} has archives inside archives, more than {limits.ARCHIVE_DEPTH} deep",
            "unpack it, and name the data files",
        )


def bad_archive(origin: str, error: Exception) -> DataError:
    return data_error(
        "bad-archive",
        f"{origin} can't be unpacked: {error}",
        "download it again, or unpack it yourself if it has a password",
    )


def format_of(origin: str, content: bytes) -> Format:
    if content.startswith(b"PAR1"):
        return "Parquet"
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return "Excel"
    for mark, name in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise _unknown_format(f"{origin} is {name}")
    if content[257:263] in (b"ustar\0", b"ustar "):
        raise _unknown_format(f"{origin} is a tar archive")
    opening = content[:2000].decode(marked_encoding(content) or "latin-1", "ignore").lstrip()
    if opening.startswith(("{", "[{")):
        raise _unknown_format(f"{origin} is JSON")
    return "Green Button" if opening.startswith("<") else "text"


def _unknown_format(message: str) -> DataError:
    return data_error(
        "unknown-format",
        message,
        "give CSV, Excel, Parquet, NEM12 or Green Button XML, alone or in .zip, .gz, .bz2 or .xz",
    )
