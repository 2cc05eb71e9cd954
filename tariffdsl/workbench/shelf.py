"""The files that the workbench can open, and saving them."""

from __future__ import annotations

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path

from attrs import frozen

from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.program import Program
from tariffdsl.core import limits
from tariffdsl.core.errors import DataError, data_error, tariff_error, usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.resources import LAYOUT_SUFFIX, LIBRARY, SUFFIX, shipped_ids
from tariffdsl.syntax.source import decode
from tariffdsl.web.folder import Folder

_HEADING = re.compile(r'^(tariff|shared|workpaper) +"(.*)"', re.MULTILINE)
_FILE_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*")
_ENCODINGS = [
    (b"", "utf-8"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"", "cp1252"),
]


class ChangedOutsideError(DataError):
    """The file is no longer the one that the page read."""


@frozen
class Stored:
    """A file's bytes, as they were when it was read."""

    raw: bytes

    @property
    def text(self) -> str:
        return re.sub(r"\r\n?", "\n", decode(self.raw))

    def with_text(self, text: str) -> Stored:
        """In the file's own encoding and line ends. Text added at the end changes no other byte."""
        old = decode(self.raw)
        kept, added = (old, text[len(self.text) :]) if text.startswith(self.text) else ("", text)
        new = kept + (added.replace("\n", "\r\n") if "\r\n" in old else added)
        for mark, encoding in _ENCODINGS:
            with suppress(UnicodeError):
                if mark + old.encode(encoding) == self.raw:
                    return Stored(mark + new.encode(encoding))
        return Stored(new.encode(errors="replace"))


@frozen
class Source:
    """A tariff's file. One with no `folder` is shipped, and can't be changed."""

    id: str
    folder: Folder | None

    @property
    def path(self) -> Path:
        name = self.id + SUFFIX
        return self.folder.path(name) if self.folder else LIBRARY / name

    @property
    def folders(self) -> list[Path]:
        return [self.folder.root] if self.folder else []

    @property
    def label(self) -> str:
        return self.id if self.folder else f"{self.id} (shipped)"

    def compile(self, text: str | None = None) -> Program:
        return compile_file(self.path, self.folders, text)

    def read(self) -> Stored:
        return Stored(read_bytes(self.path))

    def heading(self) -> tuple[str, str]:
        """Its kind and title, without the time that compiling a whole folder would take."""
        with suppress(DataError):
            if found := _HEADING.search(self.read().text):
                return found[1], found[2].replace('\\"', '"')
        return "tariff", self.id

    def save(self, old: Stored, text: str) -> Stored:
        assert self.folder
        if not self.path.is_file() or self.read() != old:
            message = f"{self.id}{SUFFIX} was changed outside this page, so nothing was saved"
            repair = "save your text as a copy, or load the file as it is now"
            raise ChangedOutsideError(*data_error("changed", message, repair).diagnostics)
        if not os.access(self.path, os.W_OK):
            raise data_error("unwritable", f"{self.id}{SUFFIX} is read-only", "save a copy")
        new = old.with_text(text)
        write_atomically(self.path, new.raw)
        return new


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > limits.TARIFF_BYTES:
            message = f"{path.name} is over the limit of {limits.TARIFF_BYTES:,} bytes"
            raise data_error("too-large", message, "give long series as data files")
        return path.read_bytes()
    except OSError as error:
        message = f"can't read {path.name}: {error.strerror}"
        raise data_error("unreadable", message, "check that it is still there") from None


@frozen
class Shelf:
    """The folder need not exist until the first file is saved in it."""

    folder: Folder

    def own(self) -> list[Source]:
        return [Source(name, self.folder) for name in self.folder.tariff_ids()]

    def shipped(self) -> list[Source]:
        """None that is in the folder, as they all are in a clone of tariffdsl itself."""
        sources = (Source(name, None) for name in shipped_ids())
        return [source for source in sources if not self.folder.holds(source.path)]

    def find(self, name: str, shipped: bool) -> Source:
        for source in self.shipped() if shipped else self.own():
            if source.id == name:
                return source
        raise tariff_error("not-found", f"there is no tariff `{name}`", "choose one from the list")

    def layouts(self) -> dict[str, str]:
        """Each one's text, by its name. The line end is what tells a text from a path."""
        found = {}
        for path in sorted(self.folder.files()):
            with suppress(DataError):
                if path.suffix == LAYOUT_SUFFIX:
                    found[self.folder.name_of(path)] = decode(read_bytes(path)) + "\n"
        return found

    def create(self, name: str, suffix: str, text: str) -> str:
        """Writes a new file, and returns its name without the suffix."""
        name = name.strip().removesuffix(suffix)
        if not _FILE_NAME.fullmatch(name) or len(name) > 100:
            repair = "use letters, digits and hyphens, with / after a folder's name"
            raise usage_error(f"a file can't be called `{name}`", repair)
        path = self.folder.path(name + suffix)
        if os.path.lexists(path):
            raise data_error("exists", f"{name}{suffix} is already there", "choose another name")
        # If this fails, so does the write, with a message.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
        return name
