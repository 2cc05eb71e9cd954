"""The work folder beside a run's output, which lets a killed run go on from where it was."""

from __future__ import annotations

import io
import json
import os
import re
import shutil
import sys
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import polars as pl
from attrs import frozen

from tariffdsl.core.errors import data_error

_LOCK = "lock"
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


@frozen
class Store:
    """One run's finished steps. Each has some tables, and a receipt that is written last.

    The receipt has the tables' checksums, so nothing need be flushed to disk: a step that a
    power cut has damaged is done again.
    """

    folder: Path

    def path(self, step: str, table: str) -> Path:
        return self.folder / f"{step}.{table}.{'parquet' if table == _BULKY else 'arrow'}"

    def scan(self, steps: str | list[str], table: str) -> pl.LazyFrame:
        paths = [self.path(step, table) for step in ([steps] if isinstance(steps, str) else steps)]
        if table == _BULKY:
            return scan(paths)
        return pl.scan_ipc(paths, glob=False, hive_partitioning=False)

    def finish(self, step: str, tables: Mapping[str, pl.DataFrame], result: Any) -> None:
        checksums = {}
        for name, table in tables.items():
            content = io.BytesIO()
            if name == _BULKY:
                table.write_parquet(
                    content, compression="lz4", statistics=False, row_group_size=_BLOCK_ROWS
                )
            else:
                table.write_ipc(content, compression="lz4", record_batch_size=_BLOCK_ROWS)
            self._write(self.path(step, name), content.getbuffer())
            checksums[name] = zlib.crc32(content.getbuffer())
        receipt = json.dumps({"tables": checksums, "result": result})
        self._write(self.folder / f"{step}.json", receipt.encode())

    def _write(self, path: Path, content: bytes | memoryview) -> None:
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


def scan(path: Path | list[Path]) -> pl.LazyFrame:
    """Just these files, whatever their names look like."""
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


@contextmanager
def work_folder(out: Path) -> Iterator[Path]:
    """Holds the folder for one run at a time. It stays only if it has work to go on from."""
    folder = out.parent / f".{out.name}.work"
    with writing(out):
        folder.mkdir(exist_ok=True)
        lock = (folder / _LOCK).open("ab")
    with lock:
        _lock(lock.fileno(), out)
        try:
            yield folder
        except BaseException:
            if not any(folder.glob("*/*.json")):
                shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)


def _lock(descriptor: int, out: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        message = f"another run is writing {out}"
        raise data_error("busy", message, "wait for it, or give another --out") from None
    except OSError:
        pass  # Some network file systems have no locks.


def store_for(folder: Path, fingerprint: str) -> Store:
    """The work of a run with any other fingerprint is thrown away."""
    own = folder / fingerprint
    with writing(own):
        for other in folder.iterdir():
            if other.is_dir() and other != own:
                shutil.rmtree(other, ignore_errors=True)
        own.mkdir(exist_ok=True)
    return Store(own)
