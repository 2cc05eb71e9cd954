"""The work folder beside a run's output, which lets a killed run go on from where it was."""

from __future__ import annotations

import io
import json
import os
import re
import shutil
import struct
import uuid
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import polars as pl
from attrs import frozen
from filelock import FileLock, Timeout

from tariffdsl.core.errors import data_error

Tables = Mapping[str, pl.DataFrame]

_PARTS = "parts"
_BULKY = "rows"
"""Copies of the data are Parquet, which is smaller. The other tables are quicker as Arrow."""
_BLOCK_ROWS = 2**16


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        if code := re.search(r"os error ([0-9]+)", reason):  # Polars wraps it in words of its own.
            reason = os.strerror(int(code[1]))
        repair = (
            "check that the folder exists, is writable and has room; the same command then goes "
            "on from the finished work"
        )
        raise data_error("unwritable", f"can't write {path}: {reason}", repair) from None


class MemoryStore:
    """For a run that writes no files."""

    def __init__(self) -> None:
        self._steps: dict[str, tuple[Tables, Sequence[pl.DataFrame]]] = {}

    def finish(
        self, step: str, tables: Tables, result: Any, parts: Sequence[pl.DataFrame] = ()
    ) -> None:
        self._steps[step] = tables, parts

    def finished(self, step: str) -> None:
        return None

    def scan(self, steps: Sequence[str], table: str) -> pl.LazyFrame:
        return pl.concat([self.table(step, table) for step in steps]).lazy()

    def table(self, step: str, table: str) -> pl.DataFrame:
        return self._steps[step][0][table].clone()

    def part(self, step: str, number: int) -> pl.DataFrame:
        return self._steps[step][1][number].clone()


@frozen
class FolderStore:
    """Keeps each step as files, and last a receipt with their checksums.

    So nothing need be flushed to disk: a step that a power cut has damaged is done again. A step's
    parts are one file, which begins with where each lies, so that reading one costs no more for
    there being many.
    """

    folder: Path

    def path(self, step: str, table: str) -> Path:
        return self.folder / f"{step}.{table}.{'parquet' if table == _BULKY else 'arrow'}"

    def scan(self, steps: Sequence[str], table: str) -> pl.LazyFrame:
        """The table of that name from each of the steps, end to end."""
        paths = [self.path(step, table) for step in steps]
        if table == _BULKY:
            return scan(paths)
        return pl.scan_ipc(paths, glob=False, hive_partitioning=False)

    def table(self, step: str, table: str) -> pl.DataFrame:
        return self.scan([step], table).collect()

    def part(self, step: str, number: int) -> pl.DataFrame:
        with self.path(step, _PARTS).open("rb") as file:
            file.seek(8 * number)
            start, end = struct.unpack("<2q", file.read(16))
            file.seek(start)
            return pl.read_ipc_stream(file.read(end - start))

    def finish(
        self, step: str, tables: Tables, result: Any, parts: Sequence[pl.DataFrame] = ()
    ) -> None:
        contents = {name: _as_bytes(name, table) for name, table in tables.items()}
        if parts:
            blobs = [part.write_ipc_stream(None, compression="lz4").getvalue() for part in parts]
            edges = accumulate(map(len, blobs), initial=8 * (len(blobs) + 1))
            contents[_PARTS] = b"".join([struct.pack(f"<{len(blobs) + 1}q", *edges), *blobs])
        for name, content in contents.items():
            self._write(self.path(step, name), content)
        checksums = {name: zlib.crc32(content) for name, content in contents.items()}
        receipt = json.dumps({"tables": checksums, "result": result})
        self._write(self.folder / f"{step}.json", receipt.encode())

    def _write(self, path: Path, content: bytes) -> None:
        # Two workers may do one step, if a cluster takes the first for dead.
        draft = path.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
        try:
            with writing(path):
                draft.write_bytes(content)
                draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()

    def finished(self, step: str) -> Any:
        """The step's result, or None if it is still to do."""
        try:
            receipt = json.loads((self.folder / f"{step}.json").read_bytes())
            for name, checksum in receipt["tables"].items():
                if zlib.crc32(self.path(step, name).read_bytes()) != checksum:
                    return None
            return receipt["result"]
        except (OSError, ValueError, KeyError, TypeError):
            return None


Store = MemoryStore | FolderStore
"""One run's finished steps. Each has a result, named tables, and numbered parts."""


def scan(path: Path | list[Path]) -> pl.LazyFrame:
    """Just these files, whatever their names look like."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _as_bytes(name: str, table: pl.DataFrame) -> bytes:
    content = io.BytesIO()
    if name == _BULKY:
        table.write_parquet(
            content, compression="lz4", statistics=False, row_group_size=_BLOCK_ROWS
        )
    else:
        table.write_ipc(content, compression="lz4", record_batch_size=_BLOCK_ROWS)
    return content.getvalue()


@contextmanager
def locked(lock: Path, output: Path, option: str) -> Iterator[None]:
    """Keeps `output` for this run, on any system. A killed run's lock ends with it."""
    held = FileLock(lock, blocking=False)
    with writing(output):
        lock.parent.stat()  # Or the lock would make a mistyped folder.
        try:
            held.acquire()
        except Timeout:
            message = f"another run is writing {output}"
            raise data_error("busy", message, f"wait for it, or give another {option}") from None
    try:
        yield
    finally:
        held.release()


@contextmanager
def work_folder(out: Path) -> Iterator[Path]:
    """Holds the folder for one run at a time. It stays only if it has work to go on from."""
    folder = out.parent / f".{out.name}.work"
    with writing(out):
        folder.mkdir(exist_ok=True)
    with locked(folder / "lock", out, "--out"):
        try:
            yield folder
        except BaseException:
            if not any(folder.glob("*/*.json")):
                shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)


def store_for(folder: Path, fingerprint: str) -> Store:
    """The work of a run with any other fingerprint is thrown away."""
    own = folder / fingerprint
    with writing(own):
        for other in folder.iterdir():
            if other.is_dir() and other != own:
                shutil.rmtree(other, ignore_errors=True)
        own.mkdir(exist_ok=True)
    return FolderStore(own)
