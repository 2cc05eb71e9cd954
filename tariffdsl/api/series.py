"""Named values in full, as a typed frame with the rows and columns of `explain --series`."""

from __future__ import annotations

import io
from collections.abc import Sequence

import polars as pl

from tariffdsl.billing.frames import DIGITS
from tariffdsl.engine.results import Results
from tariffdsl.tools.explain.export import series_csv
from tariffdsl.tools.explain.trace import Tracer

_PLACES = 12


def series_frame(results: Results, names: Sequence[str]) -> pl.DataFrame:
    program, names = results.evaluator.program, list(dict.fromkeys(names))
    text = series_csv(Tracer(results.evaluator), names)
    columns = pl.read_csv(io.StringIO(text), infer_schema=False).get_columns()
    keys, values = columns[: -len(names)], columns[-len(names) :]
    kinds = [program.definitions[name].type.kind for name in names]
    return pl.DataFrame(
        [
            *(_key(column, program.zone) for column in keys),
            *(_value(column, kind) for column, kind in zip(values, kinds, strict=True)),
        ]
    )


def _key(column: pl.Series, zone: str) -> pl.Series:
    """One of the columns that say which cell a row is."""
    match column.name:
        case "start" | "end":
            times = column.str.to_datetime("%Y-%m-%dT%H:%M%:z", time_zone="UTC")
            return times.dt.convert_time_zone(zone)
        case "bill":
            return column.str.to_date("%Y-%m-%d")
        case "row" | "place":
            return column.cast(pl.Int64)
    return column


def _value(column: pl.Series, kind: str) -> pl.Series:
    """A cell that is `none`, or can't be worked out from the data, is null."""
    match kind:
        case "number":
            return column.cast(pl.Decimal(DIGITS, _PLACES), strict=False)
        case "yes/no":
            truths = {"yes": True, "no": False}
            return column.replace_strict(truths, default=None, return_dtype=pl.Boolean)
        case "date":
            return column.str.to_date("%Y-%m-%d", strict=False)
    return column
