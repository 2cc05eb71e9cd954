"""The content hashes of files. It imports little, so the command can begin them at once."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

Stamp = tuple[int, int]
"""A file's size and the time of its last change."""

_LIKELY = ("[!._]*.parquet", "[!._]*.csv")
_CHUNK = 2**24
"""Large, since the thread must wait its turn in the interpreter after each."""


def stamp_of(path: Path) -> Stamp:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        chunk = memoryview(bytearray(min(_CHUNK, path.stat().st_size + 1)))
        while size := file.readinto(chunk):
            digest.update(chunk[:size])
    return digest.hexdigest()


def files_under(path: Path) -> list[tuple[Path, int]]:
    """A file, or the data files at the top of a folder, with their sizes. It is only a hint."""
    try:
        files = [each for form in _LIKELY for each in path.glob(form)] if path.is_dir() else [path]
        return [(file, file.stat().st_size) for file in files]
    except OSError:  # The run itself says what is wrong with a file.
        return []


class HeadStart:
    """Hashes some files in the background, on a core that start-up leaves idle."""

    def __init__(self, paths: Sequence[Path] = ()) -> None:
        self._found: dict[tuple[Path, Stamp], str] = {}
        self._thread = threading.Thread(target=self._hash, args=[paths], daemon=True)
        self._thread.start()

    def _hash(self, paths: Sequence[Path]) -> None:
        for path in paths:
            with suppress(OSError):  # The run itself says what is wrong with a file.
                if path.is_file():
                    key = path.absolute(), stamp_of(path)
                    self._found[key] = sha256_of(path)

    def digest(self, path: Path, stamp: Stamp) -> str | None:
        self._thread.join()
        return self._found.get((path, stamp))
