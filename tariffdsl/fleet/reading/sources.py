"""The files and frames that a run is given, and which of them name accounts."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeGuard

import polars as pl
from attrs import evolve, field, frozen

from tariffdsl.billing.options import Tabular
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.fleet.hashes import Stamp, sha256_of, stamp_of
from tariffdsl.fleet.reading import delimited
from tariffdsl.fleet.store import scan, writing
from tariffdsl.readers.cells.sheet import Style
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import content_of, is_open_file, name_of
from tariffdsl.readers.formats.frames import frame_sheet
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.options import ReadOptions

Role = Literal["data", "accounts", "reads", "table", "state", "ledger"]

_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt")


@frozen
class Source:
    """One file or frame. `given` is the option's value: the file, or its folder.

    `account` is the place of its account column. With none, it is for every account. `frame` says
    that it came as a frame or an open file, which is either saved at `path` or `held` in memory.
    """

    role: Role
    given: str
    origin: str
    path: Path
    stamp: Stamp = (0, 0)
    headings: tuple[str, ...] = ()
    style: Style = field(factory=Style)
    account: int | None = None
    frame: bool = False
    held: pl.DataFrame | bytes | None = field(default=None, eq=False)

    @property
    def is_parquet(self) -> bool:
        return self.style.typed

    def open(self) -> BinaryIO:
        return io.BytesIO(self.held) if isinstance(self.held, bytes) else self.path.open("rb")

    def scan(self) -> pl.LazyFrame:
        if isinstance(self.held, pl.DataFrame):
            return self.held.lazy()
        return scan(self.path) if self.held is None else pl.scan_parquet(self.held)

    def for_readers(self) -> Tabular:
        """All of it, in a form that `read_data` takes."""
        if not self.frame:
            return self.origin
        if self.is_parquet:
            return self.scan()
        with self.open() as file:
            copy = io.BytesIO(file.read())
        copy.name = self.origin
        return copy


@contextmanager
def reading(origin: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error).partition("\n")[0]
        repair = "check the path; on a cluster, every worker must see the file at the same one"
        raise data_error("no-file", f"{origin} can't be read: {reason}", repair) from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        message = f"{origin} can't be read: {str(error).partition(chr(10))[0]}"
        raise data_error("bad-file", message, "write or copy it again") from None


def is_path(given: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(given, str | os.PathLike)


def sources_in(
    given: Any, role: Role, name: str, work: Path | None, options: ReadOptions
) -> list[Source]:
    """`name` is what messages call a frame.

    A frame or an open file is saved in `work`, for the workers to read. With no `work`, it is held.
    """
    if is_path(given):
        files = _files(Path(given))
        return [
            _described(Source(role, os.fspath(given), str(file), file.absolute()), options)
            for file in files
        ]
    path = Path(work or "", f"{name}.data").absolute()
    held: pl.DataFrame | pl.LazyFrame | bytes
    if is_open_file(given):
        name, held = name_of(given), content_of(given, options.encoding)
    elif isinstance(given, pl.DataFrame | pl.LazyFrame):
        held = given
    else:
        held = pl.DataFrame(frame_sheet(given, name).columns)
    source = Source(role, name, name, path, frame=True)
    if work is None:
        source = evolve(source, held=held.collect() if isinstance(held, pl.LazyFrame) else held)
    else:
        _save(held, path)
    return [_described(source, options)]


def _save(held: pl.DataFrame | pl.LazyFrame | bytes, path: Path) -> None:
    with writing(path):
        if isinstance(held, bytes):
            path.write_bytes(held)
        else:
            rows = held.lazy()
            rows.sink_parquet(path, compression="lz4", statistics=False, row_group_size=2**18)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        near = [each.name for each in path.parent.glob("*")]
        repair = did_you_mean(path.name, near, "check the name and the folder")
        raise data_error("no-file", f"there is no file {path}", repair)
    if not path.is_dir():
        if not path.is_file():
            raise data_error("no-file", f"{path} is a pipe or a device", "save its data as a file")
        return [path]
    files = []
    with reading(str(path)):
        for folder, folders, names in os.walk(path, onerror=_raise, followlinks=True):
            folders[:] = filter(_is_shown, folders)
            files += [Path(folder, name) for name in names if _is_shown(name)]
    # A compressed file may hold accounts, so it is refused later rather than passed over here.
    files = sorted(file for file in files if file.suffix.lower() in (*_SUFFIXES, ".gz", ".zip"))
    if not files:
        raise data_error("no-file", f"{path} holds no Parquet or CSV file", "check the folder")
    return files


def _is_shown(name: str) -> bool:
    return not name.startswith((".", "_"))


def _raise(error: OSError) -> None:
    raise error


def _described(source: Source, options: ReadOptions) -> Source:
    """The source with its size, its headings and the place of its account column filled in."""
    origin, held = source.origin, source.held
    with reading(origin):
        if isinstance(held, pl.DataFrame):
            stamp, is_parquet = (int(held.estimated_size()), 0), True
        else:
            stamp = stamp_of(source.path) if held is None else (len(held), 0)
            with source.open() as file:
                is_parquet = file.read(4) == b"PAR1"
        if is_parquet:
            headings, style = tuple(source.scan().collect_schema()), Style(typed=True)
        else:
            with source.open() as file:
                headings, separator = delimited.header_of(file, options.encoding)
            style = Style(separator)
    job = ReadContext("UTC", None, options)
    found = [
        (not mapped, place)
        for place, text in enumerate(headings)
        for heading, mapped in [mapped_heading(text, place, job)]
        if heading.role == "account"
    ]
    best = [place for unmapped, place in found if unmapped == min(found)[0]]
    if len(best) > 1:
        texts = [headings[place] for place in best]
        message = f"{origin} has more than one account column: {listed(map(quoted, texts))}"
        repair = f'say which to leave out, as --column "{texts[-1]}=ignore"'
        raise data_error("ambiguous-columns", message, repair)
    account = best[0] if best else None
    return evolve(source, stamp=stamp, headings=headings, style=style, account=account)


def digest(_: None, source: Source) -> str:
    with reading(source.origin):
        return sha256_of(source.path)


def require_unchanged(sources: list[Source]) -> None:
    """Checked after each read, so that no finished work rests on content that wasn't hashed."""
    for source in sources:
        with reading(source.origin):
            if source.held is None and stamp_of(source.path) != source.stamp:
                message = f"{source.origin} changed during the run"
                raise data_error("changed", message, "run again once it is complete")
