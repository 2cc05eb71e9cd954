"""The sources that an option names: a file, the files of a folder, a frame or an open file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from attrs import evolve

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.fleet.reading.opening import described
from tariffdsl.fleet.reading.sources import Role, Source, is_path, reading
from tariffdsl.fleet.store import writing
from tariffdsl.readers.cells.sheet import as_written
from tariffdsl.readers.formats.files import content_of, is_open_file, name_of
from tariffdsl.readers.formats.frames import bad_frame, frame_sheet
from tariffdsl.readers.options import ReadOptions

_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zip")


def sources_in(
    given: Any, role: Role, name: str, work: Path | None, options: ReadOptions
) -> list[Source]:
    """`name` is what messages call a frame.

    A frame or an open file is saved in `work`, for the workers to read. With no `work`, it is held.
    """
    if is_path(given):
        read, skipped = _files(Path(given))
        found = [
            source
            for file in read
            for source in described(
                Source(role, os.fspath(given), str(file), file.absolute()), work, options
            )
        ]
        return [evolve(found[0], skipped=(*skipped, *found[0].skipped)), *found[1:]]
    path = Path(work or "", f"{name}.data").absolute()
    held: pl.DataFrame | pl.LazyFrame | bytes
    if is_open_file(given):
        name, held = name_of(given), content_of(given, options.encoding)
    elif isinstance(given, pl.DataFrame | pl.LazyFrame):
        held = _storable(given, name)
    else:
        with _framing(name):
            held = pl.DataFrame(frame_sheet(given, name).columns)
    source = Source(role, name, name, path, frame=True)
    if work is None:
        if isinstance(held, pl.LazyFrame):
            held = pl.DataFrame(frame_sheet(held, name).columns)
        source = evolve(source, held=held)
    else:
        _save(held, path, name)
    return described(source, work, options)


def _storable(frame: pl.DataFrame | pl.LazyFrame, name: str) -> pl.DataFrame | pl.LazyFrame:
    """The frame with Python objects, such as UUIDs, as text."""
    with _framing(name):
        objects = [text for text, kind in frame.collect_schema().items() if kind == pl.Object]
        if not objects:
            return frame
        rows = frame.lazy().collect()
        return rows.with_columns(as_written(rows[text]) for text in objects)


@contextmanager
def _framing(name: str) -> Iterator[None]:
    """A frame's own error is not one of the disk that it is being saved on."""
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        if "os error" in str(error):
            raise
        raise bad_frame(name, error) from None


def _save(held: pl.DataFrame | pl.LazyFrame | bytes, path: Path, name: str) -> None:
    with writing(path), _framing(name):
        if isinstance(held, bytes):
            path.write_bytes(held)
        else:
            rows = held.lazy()
            rows.sink_parquet(path, compression="lz4", statistics=False, row_group_size=2**18)


def _files(path: Path) -> tuple[list[Path], list[str]]:
    """The files to read, and those that a folder holds but that are not read."""
    if not path.exists():
        near = [each.name for each in path.parent.glob("*")]
        repair = did_you_mean(path.name, near, "check the name and the folder")
        raise data_error("no-file", f"there is no file {path}", repair)
    if not path.is_dir():
        if not path.is_file():
            raise data_error("no-file", f"{path} is a pipe or a device", "save its data as a file")
        return [path], []
    read, skipped = [], []
    with reading(str(path)):
        for folder, folders, names in os.walk(path, onerror=_raise, followlinks=True):
            skipped += [Path(folder, name) for name in folders if name.startswith("_")]
            folders[:] = filter(_is_shown, folders)
            for file in (Path(folder, name) for name in names):
                is_data = file.suffix.lower() in _SUFFIXES
                if is_data and _is_shown(file.name):
                    read.append(file)
                elif _is_shown(file.name) or (is_data and file.name.startswith("_")):
                    skipped.append(file)
    others = list(map(str, sorted(skipped)))
    if not read:
        repair = f"name {listed(others, 'or', 3)} by itself" if others else "check the folder"
        raise data_error("no-file", f"{path} holds no Parquet or CSV file", repair)
    return sorted(read), others


def _is_shown(name: str) -> bool:
    return not name.startswith((".", "_"))


def _raise(error: OSError) -> None:
    raise error
