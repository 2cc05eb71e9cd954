"""Excel workbooks."""

from __future__ import annotations

import io
import logging
import re
import zipfile
from typing import TYPE_CHECKING

import polars as pl

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Grid, Style, as_text, check_size
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.formats.files import ARCHIVE_ERRORS, File

if TYPE_CHECKING:
    from fastexcel import ExcelReader

# Without a handler, the workbook library's warnings would be printed.
logging.getLogger("calamine").addHandler(logging.NullHandler())

_PERCENT_FORMAT = rb'numFmtId="(9|10)"'


def grids_of(file: File, context: ReadContext, table: str = "") -> list[Grid]:
    """The sheet that is named after `table` or by the options, or else every visible one."""
    try:
        import fastexcel
    except ImportError:
        raise data_error(
            "missing-extra",
            f"{file.origin} is an Excel workbook, and the Excel reader is not installed",
            'run pip install "tariffdsl[excel]", or save the sheet as CSV',
        ) from None
    try:
        content, percents = _look_inside(file)
        style = Style(typed=True, percents=percents)
        book = fastexcel.read_excel(content)
        chosen = _chosen(book.sheet_names, file.origin, context.options.sheet, table)
        grids = []
        for name in [chosen] if chosen else book.sheet_names:
            cells = _cells(book, name, hidden_too=bool(chosen))
            if cells is not None:
                named = f"{file.origin} (sheet {name})" if len(book.sheet_names) > 1 else None
                grids.append(Grid(named or file.origin, cells, style, name))
    except BaseException as error:
        # A damaged .xls can make the library panic, with a class that can't be imported.
        known = isinstance(error, (fastexcel.FastExcelError, KeyError, *ARCHIVE_ERRORS))
        if not known and type(error).__name__ != "PanicException":
            raise
        raise data_error(
            "bad-workbook",
            f"{file.origin} can't be read as a workbook: {str(error).partition(chr(10))[0]}",
            "open it in Excel and save it again, with no password",
        ) from None
    if not grids:
        raise data_error("empty-file", f"{file.origin} is empty", "export or download it again")
    return grids


def _look_inside(file: File) -> tuple[bytes, bool]:
    """The workbook with its error cells as text, and whether any cell is shown as a percentage.

    The library would read #DIV/0! as a blank, and would run out of memory on a vast sheet.
    """
    if not file.content.startswith(b"PK"):
        return file.content, True  # An .xls file, whose formats we can't see. Its size is bounded.
    content, percents = io.BytesIO(), False
    with zipfile.ZipFile(io.BytesIO(file.content)) as old, zipfile.ZipFile(content, "w") as new:
        for member in {member.filename: member for member in old.infolist()}.values():
            with old.open(member) as stream:
                part = stream.read(member.file_size + 1)
            if member.filename == "xl/styles.xml":
                percents = bool(re.search(_PERCENT_FORMAT, part.rpartition(b"</cellStyleXfs>")[2]))
                percents |= bool(re.search(rb'formatCode="[^"]*%', part))
            elif member.filename.startswith("xl/worksheets/"):
                _check_extent(file.origin, part.decode("latin-1"))
                part = part.replace(b' t="e"', b' t="str"')
            new.writestr(member.filename, part)
    return content.getvalue(), percents


def _check_extent(origin: str, xml: str) -> None:
    filled = pl.Series([xml]).str.extract_all(r' r="[A-Z]{1,7}[0-9]{1,12}"[^>/]*>')[0]
    if len(filled):
        height = filled.str.extract(r"([0-9]+)").cast(pl.Int64).to_numpy().max()
        names = filled.str.extract(r"([A-Z]+)").unique().to_list()
        last = max(names, key=lambda name: (len(name), name))
        width = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(last[::-1]))
        check_size(origin, int(height), width)


def _chosen(names: list[str], origin: str, asked: str | None, table: str) -> str | None:
    for wish in filter(None, [table, asked]):
        for name in sorted(names, key=lambda name: name != wish):
            if key_of(name) == key_of(wish):
                return name
    if asked is None or len(names) == 1:
        return None
    raise data_error(
        "unknown-sheet",
        f"{origin} has no sheet {quoted(asked)}",
        f"give --sheet one of {listed(map(quoted, names), 'or')}",
    )


def _cells(book: ExcelReader, name: str, hidden_too: bool) -> pl.DataFrame | None:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width or not (hidden_too or sheet.visible == "visible"):
        return None
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = map(_column, sheet.to_polars().get_columns(), numbers.get_columns())
    return pl.DataFrame({str(place): column for place, column in enumerate(columns)})


def _column(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Cells as text. The library's own text for a number has only nine decimals."""
    text, number = pl.col("text"), pl.col("number")
    # Excel keeps 15 digits; any beyond them are the noise of a formula's binary arithmetic.
    digits = pl.Series(
        [None if value is None else f"{value:.15g}" for value in numbers.to_list()], dtype=pl.String
    )
    shown = (
        pl.when(number.is_not_null() & text.str.contains(r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"))
        # A fourth decimal keeps 1.234 from passing for a thousand among numbers typed as text.
        .then(number.str.replace(r"^(-?[1-9][0-9]{0,2}\.[0-9]{3})$", "${1}0"))
        .otherwise(
            # A time of day is a moment of Excel's day zero, and 24:00 begins its day one.
            text.str.replace(r"^(1899-12-3[01]|1904-01-01) ", "").str.replace(
                r"^(1900-01-01|1904-01-02) 00:00:00$", "24:00"
            )
        )
    )
    return as_text(pl.DataFrame({"text": texts, "number": digits}).select(shown).to_series())
