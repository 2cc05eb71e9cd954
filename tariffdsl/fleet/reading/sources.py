"""The files and frames that a run is given, and which of them name accounts."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeGuard

import polars as pl
from attrs import evolve, frozen

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.fleet.hashes import Stamp, sha256_of, stamp_of
from tariffdsl.fleet.reading import delimited
from tariffdsl.fleet.store import scan, writing
from tariffdsl.readers.cells.sheet import Style
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.frames import frame_sheet
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.options import ReadOptions

Role = Literal["data", "accounts", "reads", "table", "state"]

_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt")


@frozen
class Source:
    """One file, or a frame saved as one. `given` is the option's value: the file, or its folder.

    `account` is the place of its account column. With none, it is for every account.
    """

    role: Role
    given: str
    origin: str
    path: Path
    stamp: Stamp
    headings: tuple[str, ...]
    style: Style
    account: int | None
    frame: bool = False

    @property
    def is_parquet(self) -> bool:
        return self.style.typed

    def whole(self) -> object:
        """As the readers take it."""
        return scan(self.path) if self.frame else self.origin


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


def sources_in(given: Any, role: Role, name: str, work: Path, options: ReadOptions) -> list[Source]:
    """`name` is what messages call a frame, which is saved in `work` for the workers to read."""
    if not is_path(given):
        path = _saved(given, name, work)
        return [evolve(_source(role, name, name, path, options), frame=True)]
    files = _files(Path(given))
    return [_source(role, os.fspath(given), str(file), file, options) for file in files]


def _saved(frame: Any, name: str, work: Path) -> Path:
    path = work / f"{name}.parquet"
    if not isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = pl.DataFrame(frame_sheet(frame, name).columns)
    with writing(path):
        frame.lazy().sink_parquet(path, compression="lz4", statistics=False, row_group_size=2**18)
    return path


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


def _source(role: Role, given: str, origin: str, path: Path, options: ReadOptions) -> Source:
    with reading(origin):
        stamp = stamp_of(path)
        with path.open("rb") as file:
            is_parquet = file.read(4) == b"PAR1"
        if is_parquet:
            headings, style = tuple(scan(path).collect_schema()), Style(typed=True)
        else:
            headings, separator = delimited.header_of(path, options.encoding)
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
    return Source(role, given, origin, path.absolute(), stamp, headings, style, account)


def digest(_: None, source: Source) -> str:
    with reading(source.origin):
        return sha256_of(source.path)


def require_unchanged(sources: list[Source]) -> None:
    """Checked after each read, so that no finished work rests on content that wasn't hashed."""
    for source in sources:
        with reading(source.origin):
            if stamp_of(source.path) != source.stamp:
                message = f"{source.origin} changed during the run"
                raise data_error("changed", message, "run again once it is complete")
