"""An account's rows in the tables of settings, meter-read dates and saved state."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import polars as pl
from attrs import evolve

from tariffdsl.billing.options import as_text as setting_text
from tariffdsl.compiler.program import Program
from tariffdsl.core import clock
from tariffdsl.core.data import Cell, DataNote
from tariffdsl.core.errors import DataError, data_error, each
from tariffdsl.core.units import PERCENT
from tariffdsl.core.words import listed, nearest, quoted
from tariffdsl.engine import settings
from tariffdsl.fleet.reading.blocks import Rows
from tariffdsl.fleet.reading.sheets import sheets_of
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.readers.advice import advised
from tariffdsl.readers.cells.numbers import decimal_mark, plain_number
from tariffdsl.readers.cells.sheet import Sheet, Style, as_text
from tariffdsl.readers.cells.spelling import currencies_in
from tariffdsl.readers.cells.text import plain
from tariffdsl.readers.channels.summary import decimal_text
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, parse_heading
from tariffdsl.readers.layouts.values import YES_NO
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.clock_changes import show_offset, show_wall
from tariffdsl.readers.times.stamps import DATE, read_stamps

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


def read_settings(
    rows: Sequence[Rows], program: Program, options: ReadOptions
) -> tuple[dict[str, Cell], list[DataNote]]:
    """A blank cell sets nothing."""
    read = partial(_settings, rows, program)
    return advised(partial(read, options), options, lambda tried: _shown(read(tried)[0]))


def _shown(cells: dict[str, Cell]) -> str:
    texts = {
        name: decimal_text(cell) if isinstance(cell, Fraction) else cell
        for name, cell in cells.items()
    }
    return ", ".join(f"{name} {text}" for name, text in texts.items())


def _settings(
    rows: Sequence[Rows], program: Program, options: ReadOptions
) -> tuple[dict[str, Cell], list[DataNote]]:
    cells: dict[str, Cell] = {}
    notes: list[DataNote] = []

    def read(where: str, heading: str, name: str, cell: Any, style: Style) -> None:
        try:
            value = _setting(
                program, heading, name, _written(cell), _with_options(style, options, cell)
            )
        except DataError as error:
            first = error.diagnostics[0]
            raise DataError(evolve(first, message=f"{where}: {first.message}")) from None
        if cells.setdefault(name, value) != value:
            message = f"{where}: `{name}` is set twice for this account, to different values"
            raise data_error("bad-value", message, "keep one row; give dated values with --data")

    def given() -> Iterator[tuple[str, str, str, Any, Style]]:
        for source, sheet in sheets_of(rows):
            notes.extend([*source.notes, *_misspelt(program, sheet.headings, source.given)])
            for heading, column in zip(sheet.headings, sheet.columns, strict=True):
                if name := _input_named(program, heading):
                    for number, cell in zip(sheet.rows.tolist(), _cells(column), strict=True):
                        if cell is not None and cell != "":
                            yield f"{sheet.origin}, row {number}", heading, name, cell, sheet.style

    each(partial(read, *cell) for cell in given())
    return cells, notes


def _cells(column: pl.Series) -> list[Any]:
    if column.dtype.is_float():  # By its shortest decimal form, as the readers take a float.
        return [cell and Decimal(cell) for cell in as_text(column.fill_nan(None)).to_list()]
    if isinstance(column.dtype, pl.Datetime) and not column.dtype.time_zone:
        return [cell and (cell if cell.hour or cell.minute else cell.date()) for cell in column]
    return column.to_list()


def _written(cell: Any) -> str:
    return plain(setting_text("", cell)).strip()


def _with_options(style: Style, options: ReadOptions, cell: Any) -> Style:
    """A real number has a point, whatever the option says of text."""
    is_text = isinstance(cell, str) and (not style.typed or "," in cell)
    # Between commas, numbers show their own mark. --decimal is then for the meter files.
    own = style.decimal if style.separator == "," and style.decimal != "unclear" else None
    decimal = (own or options.decimal or style.decimal) if is_text else "point"
    return evolve(style, decimal=decimal, date_order=options.date_order or style.date_order)


@lru_cache(maxsize=4096)
def _setting(program: Program, heading: str, name: str, text: str, style: Style) -> Cell:
    """The cell is put in the form that --set takes, by the parsers that read any other table."""
    kind, parsed = settings.given_type(program, name), parse_heading(heading)
    if kind.kind == "yes/no" and text.lower() in YES_NO:
        text = "yes" if YES_NO[text.lower()] else "no"
    elif kind.kind in ("date", "time") and re.match(DATE, text):
        text = _as_iso(text, kind.kind == "time", program.zone, style)
    elif kind.kind == "number":
        if kind.unit.has_money and (
            others := currencies_in(f"{heading} {text}") - {program.currency}
        ):
            message = (
                f"`{name}` is in {listed(sorted(others))}, and the tariff in {program.currency}"
            )
            raise data_error("wrong-unit", message, "convert it first")
        text = _as_quantity(text, parsed, style)
    return settings.read_setting(name, text, kind, program.zone)


def _as_iso(text: str, is_time: bool, zone: str, style: Style) -> str:
    context = ReadContext(zone, None, ReadOptions(date_order=style.date_order))
    (stamps,) = read_stamps([pl.Series([text])], context, "the table")
    day, seconds = divmod(int(stamps.walls[0]), clock.DAY)
    if stamps.bad is not None:
        return text
    if not is_time:
        return text if seconds or stamps.offsets is not None else clock.day_date(day).isoformat()
    offset = "" if stamps.offsets is None else show_offset(int(stamps.offsets[0]))
    return text if seconds % 60 else show_wall(int(stamps.walls[0])) + offset.removeprefix("UTC")


def _as_quantity(text: str, heading: Heading, style: Style) -> str:
    marks = {"comma": ",", "point": "."}
    mark = marks.get(style.decimal or "") or decimal_mark(
        [pl.Series([text])], style, "the table", "?" if style.decimal else ""
    )
    number, unit = plain_number(text, mark) or (text, None)
    if unit and unit.is_money and heading.unit and unit.atoms[0] in heading.unit.atoms:
        unit = None  # $31.50 under $/MWh.
    # A bracket that is no unit is refused, and not dropped.
    shown = str(unit or heading.unit or heading.remark)
    if style.percents and heading.unit == PERCENT and not unit:
        message = f"{quoted(heading.text)} may hold percentages (3.1) or fractions (0.031)"
        raise data_error("ambiguous-unit", message, "format the workbook's cells as plain numbers")
    if not shown or not re.fullmatch(r"-?[0-9_.]+", number):
        return number
    if shown == "$":
        return re.sub("^-?", r"\g<0>$", number)
    return f"{number}%" if shown == "%" else f"{number} {shown}"


def _read_column(headings: Sequence[str]) -> int | None:
    names = ("read", "readdate", "date")
    keys = [parse_heading(text).key for text in headings]
    return next((keys.index(name) for name in names if name in keys), None)


def read_days(rows: Sequence[Rows], zone: str, options: ReadOptions) -> tuple[date, ...]:
    days: set[date] = set()
    for _, sheet in sheets_of(rows):
        days.update(_days_in(sheet, _read_column(sheet.headings) or 0, zone, options))
    return tuple(sorted(days))


def _days_in(sheet: Sheet, place: int, zone: str, options: ReadOptions) -> list[date]:
    cells = sheet.columns[place]
    if getattr(cells.dtype, "time_zone", None):
        cells = cells.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    texts, days = cells.cast(pl.String).to_list(), []
    found = _days(tuple(texts), options.date_order or sheet.style.date_order, sheet.origin)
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
    headings = source.other_headings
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

    def read(options: ReadOptions) -> list[date | None]:
        context = ReadContext("UTC", None, options)
        (stamps,) = read_stamps([pl.Series(texts, dtype=pl.String)], context, origin)
        return [
            None if stamps.bad is not None and stamps.bad[at] else clock.day_date(wall // clock.DAY)
            for at, wall in enumerate(stamps.walls.tolist())
        ]

    options = ReadOptions(date_order=order)
    return advised(
        partial(read, options), options, lambda tried: listed(map(str, read(tried)), most=4)
    )


def saved_state(rows: Sequence[Rows]) -> str | None:
    texts = {str(text) for part in rows for text in part.frame["state"]}
    if len(texts) > 1:
        message = f"{rows[0].source.given} has more than one state for this account"
        raise data_error("state", message, "give the state of one run")
    return next(iter(texts), None)
