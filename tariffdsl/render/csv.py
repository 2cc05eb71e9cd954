"""CSV that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet won't take for a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value:f}"
    return spreadsheet_text(value) if isinstance(value, str) else value


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A whole CSV file. Give numbers as `Decimal`, since all text is guarded, a minus sign too."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(_cell, row) for row in (headings, *rows))
    return output.getvalue()


def csv_rows(frame: pl.DataFrame) -> str:
    """A frame's rows as `csv_text` would write them, with a list as the lines of one cell."""
    import polars as pl

    def written(column: pl.Series) -> pl.Series:
        if column.dtype == pl.Boolean:
            return column.replace_strict({True: "yes", False: "no"}, return_dtype=pl.String)
        if isinstance(column.dtype, pl.List):
            column = column.list.join("\n").replace("", None)
        texts = column.drop_nulls().unique() if column.dtype == pl.String else ()
        unsafe = {text: safe for text in texts if (safe := spreadsheet_text(text)) != text}
        return column.replace(unsafe) if unsafe else column

    return pl.DataFrame(list(map(written, frame.get_columns()))).write_csv(include_header=False)
