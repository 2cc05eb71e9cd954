"""An account's rows in the tables of settings, meter-read dates and saved state."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

import polars as pl

from tariffdsl.billing.options import as_text as setting_text
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import Cell, DataNote
from tariffdsl.core.errors import DataError, data_error, each
from tariffdsl.core.words import listed, nearest, quoted
from tariffdsl.engine import settings
from tariffdsl.fleet.reading.rows import Rows
from tariffdsl.fleet.reading.sheets import sheets_of
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers.cells.sheet import Sheet, as_text
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layouts.values import YES_NO
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.stamps import read_stamps

SERVICE_COLUMNS = ("tariff", "from", "through", "forfeit")
STATE_COLUMNS = ("account", "state")


def check_columns(program: Program, sources: Sequence[Source]) -> None:
    for source in sources:
        has = f"its columns are {listed(map(quoted, source.headings))}"
        if source.role == "reads" and _read_column(source.headings) is None:
            message = f"{source.origin} has no `read` column of meter-read dates"
            raise data_error("missing-column", message, has)
        if source.role == "state" and (source.headings != STATE_COLUMNS or not source.is_parquet):
            message = f"{source.origin} is not a fleet's saved state"
            raise data_error("state", message, "give a file from `tariffdsl batch --state-out`")
        if source.role == "accounts":
            names = [name for text in source.headings if (name := _input_named(program, text))]
            for name in {name for name in names if names.count(name) > 1}:
                message = f"{source.origin} has more than one column for {name}"
                raise data_error("ambiguous-columns", message, "keep one")


@lru_cache(maxsize=1024)
def _input_named(program: Program, text: str) -> str | None:
    return next((name for name in program.inputs if parse_heading(text).names(name)), None)


@lru_cache(maxsize=1024)
def _misspelt(program: Program, headings: tuple[str, ...], origin: str) -> tuple[DataNote, ...]:
    absent = program.inputs.keys() - {_input_named(program, text) for text in headings}
    return tuple(
        DataNote(
            f"The column {quoted(text)} in {origin} was not used. If it is {match}, correct its "
            "heading."
        )
        for text in headings
        if not _input_named(program, text)
        and text.strip().lower() not in SERVICE_COLUMNS
        and (match := nearest("_".join(parse_heading(text).words), absent))
    )


def read_settings(rows: Sequence[Rows], program: Program) -> tuple[dict[str, Cell], list[DataNote]]:
    """A blank cell sets nothing."""
    cells: dict[str, Cell] = {}
    notes: list[DataNote] = []

    def read(where: str, heading: str, name: str, cell: Any) -> None:
        try:
            value = _setting(program, heading, name, _written(cell))
        except DataError as error:
            first = error.diagnostics[0]
            raise data_error(first.code, f"{where}: {first.message}", first.help) from None
        if cells.setdefault(name, value) != value:
            message = f"{where}: `{name}` is set twice for this account, to different values"
            raise data_error("bad-value", message, "keep one row; give dated values with --data")

    def given() -> Iterator[tuple[str, str, str, Any]]:
        for source, sheet in sheets_of(rows):
            notes.extend(_misspelt(program, sheet.headings, source.given))
            for heading, column in zip(sheet.headings, sheet.columns, strict=True):
                if name := _input_named(program, heading):
                    for number, cell in zip(sheet.rows.tolist(), _cells(column), strict=True):
                        if cell is not None and cell != "":
                            yield f"{sheet.origin}, row {number}", heading, name, cell

    each(partial(read, *cell) for cell in given())
    return cells, notes


def _cells(column: pl.Series) -> list[Any]:
    if column.dtype.is_float():  # By its shortest decimal form, as the readers take a float.
        return [cell and Decimal(cell) for cell in as_text(column.fill_nan(None)).to_list()]
    if isinstance(column.dtype, pl.Datetime) and not column.dtype.time_zone:
        return [cell and (cell if cell.hour or cell.minute else cell.date()) for cell in column]
    return column.to_list()


def _written(cell: Any) -> str:
    return setting_text("", cell).strip()


@lru_cache(maxsize=4096)
def _setting(program: Program, heading: str, name: str, text: str) -> Cell:
    kind, parsed = settings.given_type(program, name), parse_heading(heading)
    unit = parsed.unit or parsed.remark  # A bracket that is no unit is refused, and not dropped.
    if kind.kind == "yes/no" and text.lower() in YES_NO:
        text = "yes" if YES_NO[text.lower()] else "no"
    elif kind.kind == "time" and re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        text += " 00:00"
    elif unit and re.fullmatch(r"-?[0-9_.]+", text):
        shown = str(unit)
        before = shown == "$"
        text = re.sub("^-?", r"\g<0>$", text) if before else f"{text}{' ' * (shown != '%')}{shown}"
    return settings.read_setting(name, text, kind, program.zone)


def _read_column(headings: Sequence[str]) -> int | None:
    names = ("read", "readdate", "date")
    keys = [parse_heading(text).key for text in headings]
    return next((keys.index(name) for name in names if name in keys), None)


def read_days(rows: Sequence[Rows], zone: str, options: ReadOptions) -> list[date]:
    days: set[date] = set()
    for _, sheet in sheets_of(rows):
        days.update(_days_in(sheet, _read_column(sheet.headings) or 0, zone, options))
    return sorted(days)


def _days_in(sheet: Sheet, place: int, zone: str, options: ReadOptions) -> list[date]:
    cells = sheet.columns[place]
    if getattr(cells.dtype, "time_zone", None):
        cells = cells.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    texts, days = cells.cast(pl.String).to_list(), []
    found = _days(tuple(texts), options.date_order, sheet.origin)
    for number, text, day in zip(sheet.rows.tolist(), texts, found, strict=True):
        if day is None:
            message = f"{sheet.origin}, row {number}: {quoted(text or '')} is not a date"
            raise data_error("bad-cell", message, "write dates like 2025-07-17")
        days.append(day)
    return days


@lru_cache(maxsize=256)
def place_of(name: str, headings: tuple[str, ...]) -> int | None:
    """The place of one of the accounts table's own columns, such as `tariff`."""
    return next((at for at, text in enumerate(headings) if text.strip().lower() == name), None)


def text_under(name: str, row: Rows) -> str | None:
    """A single row's cell in one of the accounts table's own columns. A blank is None."""
    place, account = place_of(name, row.source.headings), row.source.account
    if place is None or account is None:
        return None
    cell = row.frame.item(0, place - 1 if place > account else place)
    return None if cell is None else _as_plain_text(str(cell))


@lru_cache(maxsize=4096)
def _as_plain_text(cell: str) -> str | None:
    text: str | None = as_text(pl.Series([cell]))[0]
    return text


def day_under(name: str, row: Rows, zone: str, options: ReadOptions) -> date | None:
    if text_under(name, row) is None:
        return None
    ((_, sheet),) = sheets_of([row])
    return _days_in(sheet, place_of(name, sheet.headings) or 0, zone, options)[0]


def telling_columns(source: Source, programs: Sequence[Program], options: ReadOptions) -> list[int]:
    """The places, with the account's taken out, of the columns whose cells can change a bill."""
    headings = tuple(text for at, text in enumerate(source.headings) if at != source.account)
    places = list(range(len(headings)))
    if source.role == "reads":
        places = [_read_column(headings) or 0]
    elif source.role == "accounts" and not options.columns:
        own = [place_of(name, headings) for name in SERVICE_COLUMNS]
        places = [
            at for at in places if at in own or any(_input_named(p, headings[at]) for p in programs)
        ]
    return places if source.is_parquet else [*places, len(headings)]  # Text has `SPILL` last.


@lru_cache(maxsize=256)
def _days(texts: tuple[str | None, ...], order: str | None, origin: str) -> list[date | None]:
    """The accounts of one billing cycle all have the same dates."""
    (stamps,) = read_stamps(
        [pl.Series(texts, dtype=pl.String)],
        ReadContext("UTC", None, ReadOptions(date_order=order)),
        origin,
    )
    return [
        None if stamps.bad is not None and stamps.bad[at] else clock.day_date(wall // clock.DAY)
        for at, wall in enumerate(stamps.walls.tolist())
    ]


def saved_state(rows: Sequence[Rows]) -> str | None:
    texts = {str(text) for part in rows for text in part.frame["state"]}
    if len(texts) > 1:
        message = f"{rows[0].source.given} has more than one state for this account"
        raise data_error("state", message, "give the state of one run")
    return next(iter(texts), None)
