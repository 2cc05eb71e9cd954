"""Cells in rows and columns, before and after their header is found."""

from __future__ import annotations

from contextlib import suppress
from uuid import UUID

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from tariffdsl.core import limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import data_error
from tariffdsl.readers.cells.text import LOOK_ALIKES, QUOTES, plain

Bools = NDArray[np.bool_]


@frozen
class Style:
    """What a file's format says of its cells.

    `typed` cells are real numbers and dates, so a point is a decimal point and a date looks like
    midnight. `percents` says that some may be shown as 3.1% and stored as 0.031. Where a
    file is read a few rows at a time, `decimal` and `date_order` are what all of it showed.
    """

    separator: str = ""
    typed: bool = False
    percents: bool = False
    decimal: str | None = None
    date_order: str | None = None


@frozen(eq=False)
class Grid:
    """Every row of a file as trimmed text, with null for a blank."""

    origin: str
    cells: pl.DataFrame
    style: Style
    sheet_name: str = ""


@frozen(eq=False)
class Sheet:
    """One table. `rows` numbers its rows as a spreadsheet does.

    Where the header comes several times, `blocks` says which one each row is under. `titles`
    holds the lines above each, and `asides` every line of the file that is in no table.
    `table_numbers` gives each block's place among all the tables of the file.
    """

    origin: str
    headings: tuple[str, ...]
    columns: tuple[pl.Series, ...]
    rows: Ints
    style: Style
    titles: tuple[str, ...] = ("",)
    blocks: Ints | None = None
    asides: tuple[str, ...] = ()
    table_numbers: tuple[int, ...] = (1,)

    def take(self, places: Ints) -> Sheet:
        return evolve(
            self,
            columns=tuple(column.gather(places) for column in self.columns),
            rows=self.rows[places],
            blocks=None if self.blocks is None else self.blocks[places],
        )

    def with_column(self, heading: str, column: pl.Series) -> Sheet:
        return evolve(self, headings=(*self.headings, heading), columns=(*self.columns, column))


def check_size(origin: str, height: int, width: int) -> None:
    if width > limits.DATA_COLUMNS or height * width > limits.DATA_CELLS:
        raise data_error(
            "too-large",
            f"{origin} has {height:,} rows and {width:,} columns, past the limit of "
            f"{limits.DATA_COLUMNS:,} columns or {limits.DATA_CELLS:,} cells",
            "delete stray cells far from the table, or split the file",
        )


def trimmed(column: pl.Series) -> pl.Series:
    texts = column.str.strip_chars()
    # `replace` takes a millisecond however short the column, and most have nothing to replace.
    return texts.replace("", None) if (texts == "").any() else texts


def as_written(column: pl.Series) -> pl.Series:
    """A column of any type as text, with its own dashes and spaces."""
    if column.dtype == pl.String:
        return column
    if isinstance(column.dtype, pl.BaseExtension):
        column = column.ext.storage()
    if column.dtype != pl.Binary:
        with suppress(pl.exceptions.PolarsError):
            return column.cast(pl.String)
    return pl.Series(column.name, list(map(_cell_text, column.to_list())), pl.String)


def _cell_text(cell: object) -> str | None:
    """Parquet and Arrow hold a UUID as its sixteen bytes."""
    if not isinstance(cell, bytes):
        return None if cell is None else str(cell)
    text = cell.decode(errors="replace")
    is_text = text.isprintable() and "\ufffd" not in text
    return str(UUID(bytes=cell)) if len(cell) == 16 and not is_text else text


def as_text(column: pl.Series) -> pl.Series:
    """A column of any type as plain text. A float takes its shortest decimal form."""
    column = as_written(column)
    if column.str.len_bytes().sum() != column.str.len_chars().sum():
        column = column.str.replace_many(LOOK_ALIKES)
    return trimmed(column)


def name_key(names: pl.Series) -> pl.Series:
    """What tells names apart, which a kind of dash, space, quotation mark or accent does not."""
    texts = as_text(names)
    if texts.str.len_bytes().sum() == texts.str.len_chars().sum():
        return texts
    return texts.str.replace_many(QUOTES).str.normalize("NFC")


def distinct(column: pl.Series) -> tuple[list[str], Ints]:
    """A text column's different cells (a blank is ""), and which of them each row holds."""
    filled = column.fill_null("")
    texts = filled.unique(maintain_order=True)
    codes = filled.cast(pl.Enum(texts)).to_physical().to_numpy().astype(np.int64)
    return texts.to_list(), codes


def different_cells(column: pl.Series) -> list[str]:
    """A text column's different cells, in order and without the blank."""
    return list(filter(None, column.unique(maintain_order=True)))


def matches(column: pl.Series, pattern: str) -> Bools:
    return column.str.contains(pattern).fill_null(False).to_numpy()


def sample(column: pl.Series, count: int = 50) -> list[str]:
    """The first few cells that aren't blank."""
    cells = (plain(cell).strip() for cell in as_written(column.drop_nulls().head(count)))
    return [cell for cell in cells if cell]
