"""One account's rows through the readers, so that they mean just what they would to `bill`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.compiler.program import Program
from tariffdsl.core.data import DataNote, Dataset
from tariffdsl.core.errors import data_error
from tariffdsl.engine.settings import wanted_columns
from tariffdsl.fleet.reading.blocks import Rows, by_table
from tariffdsl.fleet.reading.delimited import SPILL
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers.advice import advised
from tariffdsl.readers.cells.sheet import Sheet
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.dataset import dataset_of, with_advice
from tariffdsl.readers.layout import layout_for
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.readings import Readings
from tariffdsl.readers.table import NotedTable, outcome_of, rows_in, table_of


def sheets_of(rows: Sequence[Rows]) -> list[tuple[Source, Sheet]]:
    for part in rows:
        _refuse_spill(part)
    return [(parts[0].source, _sheet(parts)) for parts in by_table(rows)]


def _refuse_spill(rows: Rows) -> None:
    if not rows.source.is_parquet and rows.frame[SPILL].null_count() < len(rows.frame):
        number = rows.numbers[rows.frame[SPILL].is_not_null().arg_true()[0]]
        raise data_error(
            "extra-cells",
            f"{rows.source.origin}, row {number} has more cells than the header, or a stray "
            "quotation mark",
            "put quotes round numbers that hold a comma, and keep each row on one line",
        )


def _sheet(parts: list[Rows]) -> Sheet:
    source, frame, numbers = parts[0].source, parts[0].frame, parts[0].numbers
    origin = source.origin
    if len(parts) > 1:
        frame = pl.concat([part.frame for part in parts], rechunk=True)
        numbers = np.concatenate([part.numbers for part in parts])
    if any(part.source.origin != origin for part in parts):
        origin, numbers = f"this account's rows of {source.given}", np.arange(len(frame)) + 1
    headings = source.other_headings
    columns = tuple(frame.get_columns()[: len(headings)])
    titles = ("\n".join(source.asides),)
    return Sheet(origin, headings, columns, numbers, source.style, titles, asides=source.asides)


def by_heading(options: ReadOptions, headings: Sequence[str]) -> ReadOptions:
    """`--column` may give a column's number, which changes when the account's is taken out."""
    if not options.columns:
        return options
    texts = {str(number): text for number, text in enumerate(headings, 1) if text}
    return evolve(options, columns=[(texts.get(key, key), to) for key, to in options.columns])


def read_channels(rows: Sequence[Rows], context: ReadContext, patterns: Patterns) -> Dataset:
    return with_advice(partial(_channels, rows, patterns), context)


def _channels(rows: Sequence[Rows], patterns: Patterns, context: ReadContext) -> Dataset:
    options, by_name = context.options, dict[str, list[Readings]]()
    for source, sheet in sheets_of(rows):
        context.options = by_heading(options, source.own_headings)
        parts: list[Readings] = []
        with context.collecting():
            parts = patterns.readings_in(_as_laid_out(sheet, source, options), context)
        if not parts:
            columns = ", ".join(f"`{text}`" for text in sheet.headings)
            text = f"Nothing in {source.given} was used: its columns are {columns}."
            context.notes.append(DataNote(text))
        for part in parts:
            if part.starts.size:
                by_name.setdefault(part.name, []).append(part)
    context.raise_collected()
    context.options = options
    return dataset_of(by_name, context)


def _as_laid_out(sheet: Sheet, source: Source, options: ReadOptions) -> Sheet:
    """With a blank for the account's column, since a layout may count it or know the file by it."""
    if source.in_folder is not None or not layout_for(source.headings, options):
        return sheet
    columns = list(sheet.columns)
    columns.insert(source.account or 0, pl.Series([None] * len(sheet.rows), dtype=pl.String))
    return evolve(sheet, headings=source.headings, columns=tuple(columns))


def read_own_events(
    rows: Sequence[Rows], program: Program, name: str, options: ReadOptions
) -> NotedTable:
    source, zone, columns = rows[0].source, program.zone, wanted_columns(program, name)

    def read(options: ReadOptions) -> NotedTable:
        context = ReadContext(zone, columns, by_heading(options, source.own_headings))
        events = rows_in([sheet for _, sheet in sheets_of(rows)], name, context)
        # Numbered among its own, an account's events can be another's too, and share its calendar.
        events = [evolve(event, number=number) for number, event in enumerate(events, 1)]
        return table_of(events, f"this account's rows of {source.given}", context)

    return advised(partial(read, options), options, lambda tried: outcome_of(read(tried)[0], zone))
