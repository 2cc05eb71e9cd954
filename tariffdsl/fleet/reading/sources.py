"""One of the files or frames that a run is given."""

from __future__ import annotations

import io
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal, TypeGuard

import polars as pl
from attrs import field, frozen

from tariffdsl.billing.options import Tabular
from tariffdsl.core import limits
from tariffdsl.core.data import DataNote
from tariffdsl.core.errors import data_error
from tariffdsl.fleet.hashes import Stamp, sha256_of, stamp_of
from tariffdsl.fleet.reading import delimited
from tariffdsl.fleet.store import scan
from tariffdsl.readers.cells.sheet import Style
from tariffdsl.readers.layouts.stacks import says_how_to_read

Role = Literal["data", "accounts", "reads", "table", "state", "ledger", "openings"]


@frozen
class Source:
    """One file or frame. `given` is the option's value: the file, or its folder.

    `account` is the place of its account column. With none, it is for every account. `frame` says
    that it came as a frame or an open file, which is either saved at `path` or `held` in memory.

    A file that can't be read where it lies is read from a `copy`, which is UTF-8 if `recoded`.
    `in_folder` is the account that a folder names, which is then the first column. `asides` are the
    lines round its table, `notes` are for the bills, and `skipped` is for the run's report.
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
    copy: Path | None = None
    recoded: bool = False
    in_folder: str | None = None
    asides: tuple[str, ...] = ()
    notes: tuple[DataNote, ...] = ()
    skipped: tuple[str, ...] = ()

    @property
    def is_parquet(self) -> bool:
        return self.style.typed and not self.style.separator

    @property
    def own_headings(self) -> tuple[str, ...]:
        """The file's own, which are what a column's number counts."""
        return self.headings if self.in_folder is None else self.headings[1:]

    @property
    def other_headings(self) -> tuple[str, ...]:
        """With the account's taken out, as it is from a partition's rows."""
        return tuple(text for at, text in enumerate(self.headings) if at != self.account)

    @property
    def table_key(self) -> Hashable:
        """Equal for those of a folder's files that are one table."""
        titles = tuple(line for line in self.asides if says_how_to_read(line))
        return self.given, self.headings, self.style.separator, titles

    def open(self) -> BinaryIO:
        if isinstance(self.held, bytes):
            return io.BytesIO(self.held)
        return (self.copy or self.path).open("rb")

    def scan(self) -> pl.LazyFrame:
        if isinstance(self.held, pl.DataFrame):
            return self.held.lazy()
        rows = scan(self.copy or self.path) if self.held is None else pl.scan_parquet(self.held)
        if self.in_folder is None:
            return rows
        return rows.with_columns(pl.lit(self.in_folder).alias("\0")).select("\0", pl.exclude("\0"))

    def text_rows(self, start: int, length: int, encoding: str | None) -> tuple[pl.DataFrame, int]:
        """The rows in a stretch of bytes, and how many lines it has."""
        assert self.account is not None
        with self.open() as file:
            file.seek(start)
            content = file.read(length)
        separator, encoding = self.style.separator, None if self.recoded else encoding
        return delimited.read_lines(
            content, self.origin, self.headings, separator, encoding, self.account
        )

    def for_readers(self) -> Tabular:
        """All of it, in a form that `read_data` takes."""
        if not self.frame and self.copy is None and self.held is None:
            return self.origin
        return self.scan() if self.is_parquet else self.whole()

    def whole(self) -> BinaryIO:
        """As an open file under its own name, cut off just past the limit of one file."""
        with self.open() as file:
            copy = io.BytesIO(file.read(limits.DATA_FILE_BYTES + 1))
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
