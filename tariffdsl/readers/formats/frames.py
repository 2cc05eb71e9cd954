"""Polars and pandas frames, and Parquet files."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import polars as pl

from tariffdsl.core.errors import DataError, data_error, usage_error
from tariffdsl.readers.cells.sheet import Sheet, Style, check_size
from tariffdsl.readers.formats.files import File

_TYPED = Style(typed=True)
_FRAME_ERRORS = (OSError, ValueError, TypeError, OverflowError)


def is_pandas(source: object) -> bool:
    return any(kind.__module__.partition(".")[0] == "pandas" for kind in type(source).__mro__)


def frame_sheet(source: object, origin: str) -> Sheet:
    """A frame as a table, whose rows count from 1."""
    try:
        columns = _columns_of(source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, *_FRAME_ERRORS) as error:
        raise bad_frame(origin, error) from None
    rows = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Sheet(origin, tuple(column.name for column in columns), tuple(columns), rows, _TYPED)


def bad_frame(origin: str, error: BaseException) -> DataError:
    reason = str(error).partition("\n")[0]
    repair = "give a table whose columns hold times, numbers or text"
    return data_error("bad-frame", f"{origin} can't be read: {reason}", repair)


def _columns_of(source: object) -> list[pl.Series]:
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.DataFrame):
        return source.get_columns()
    if is_pandas(source) and hasattr(source, "index"):
        return _from_pandas(source)
    if hasattr(source, "__arrow_c_stream__"):  # An Arrow table, a DuckDB relation or the like.
        return pl.DataFrame(source).get_columns()
    raise usage_error(
        f"data can't be read from a value of type {type(source).__name__}",
        "give a path, an open file, or a Polars, pandas, Arrow or DuckDB table",
        code="bad-source",
    )


def parquet_sheet(file: File) -> Sheet:
    try:
        scan = pl.scan_parquet(io.BytesIO(file.content))
        check_size(file.origin, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        return frame_sheet(scan.collect(), file.origin)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise data_error(
            "bad-parquet",
            f"{file.origin} can't be read as Parquet: {str(error).partition(chr(10))[0]}",
            "write or download it again",
        ) from None


def _from_pandas(source: Any) -> list[pl.Series]:
    """Column by column, since Polars' own conversion needs PyArrow."""
    frame = source if hasattr(source, "columns") else source.to_frame()
    columns = [_series(str(name), column) for name, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name in frame.columns:
            continue
        if str(index.dtype).startswith("period"):
            index = index.to_timestamp()
        if name is not None or index.dtype.kind not in "iu":
            columns.insert(0, _series(str(name or "index"), index.to_series()))
    return columns


def _series(name: str, column: Any) -> pl.Series:
    if column.dtype.kind == "M":
        if getattr(column.dt, "tz", None) is None:
            return pl.Series(name, column.to_numpy("datetime64[us]"))
        utc = column.dt.tz_convert("UTC").dt.tz_localize(None).to_numpy("datetime64[us]")
        return pl.Series(name, utc).dt.replace_time_zone("UTC")
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return pl.Series(name, column.to_numpy())
    cells = zip(column.array, column.isna(), strict=True)
    return pl.Series(name, [None if blank else str(cell) for cell, blank in cells], pl.String)
