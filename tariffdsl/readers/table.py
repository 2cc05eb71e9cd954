"""Tables with the columns that a tariff declares, such as events."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial

import numpy as np
import polars as pl
from attrs import define, field

from tariffdsl.core import clock
from tariffdsl.core.clock import DAY
from tariffdsl.core.data import Cell, DataNote, Row, Table, Wanted
from tariffdsl.core.errors import Diagnostic, data_error
from tariffdsl.core.words import counted, listed, nearest, quoted
from tariffdsl.readers.advice import advised
from tariffdsl.readers.cells.numbers import BLANK
from tariffdsl.readers.cells.sheet import Grid, Sheet, as_text, matches
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.context import LISTED_ROWS, ReadContext
from tariffdsl.readers.formats.files import File, rereadable
from tariffdsl.readers.headings import Heading, parse_heading, time_side
from tariffdsl.readers.layouts import search as sources
from tariffdsl.readers.layouts.columns import mapped_heading
from tariffdsl.readers.layouts.rows import kept_rows
from tariffdsl.readers.layouts.tables import Cells, find_sheets
from tariffdsl.readers.layouts.values import expected, mark_of, read_cells
from tariffdsl.readers.options import ReadOptions
from tariffdsl.readers.times.clock_changes import doubtful_times, to_instants
from tariffdsl.readers.times.labels import ONLY_CLOCK
from tariffdsl.readers.times.stamps import Stamps, from_serials, how_to_write, on_date, read_stamps
from tariffdsl.readers.times.zones import in_zone
from tariffdsl.readers.zone_names import find_zone, zone_words

_PADDING = {"date", "time", "at", "datetime", "event", "local"}

Found = tuple[Heading, pl.Series]
NotedTable = tuple[Table, tuple[DataNote, ...]]


def read_table(
    source: object,
    *,
    name: str,
    columns: Mapping[str, Wanted],
    zone: str,
    options: ReadOptions | None = None,
) -> NotedTable:
    """Read a path or a frame. Any bad cell raises DataError, since every row matters."""
    options = options or ReadOptions()
    read = partial(_read, rereadable(source, options.encoding), name, columns, zone)
    return advised(partial(read, options), options, lambda tried: outcome_of(read(tried)[0], zone))


def outcome_of(table: Table, zone: str) -> str:
    """How many rows there are, and the first one's dates and times."""
    cells = table.rows[0].cells.items() if table.rows else ()
    shown = [
        f"{name} {clock.show_time(zone, cell) if isinstance(cell, int) else cell}"
        for name, cell in cells
        if isinstance(cell, date) or type(cell) is int
    ]
    return "; the first has ".join(filter(None, [counted(len(table.rows), "row"), listed(shown)]))


def _read(
    source: object, name: str, columns: Mapping[str, Wanted], zone: str, options: ReadOptions
) -> NotedTable:
    context = ReadContext(zone, columns, options)
    sheets = []
    for item in sources.opened(source, f"the {name} frame", context):
        sheets += [item] if isinstance(item, Sheet) else table_sheets(item, name, columns, context)
    origin = listed(dict.fromkeys(sheet.origin for sheet in sheets), most=3)
    return table_of(rows_in(sheets, name, context), origin, context)


def rows_in(sheets: Iterable[Sheet], name: str, context: ReadContext) -> list[Row]:
    rows: list[Row] = []
    for sheet in sheets:
        with context.collecting():
            rows += RowReader(sheet, name, context.wanted or {}, context).rows()
    context.raise_collected()
    return rows


def table_sheets(
    file: File, name: str, columns: Mapping[str, Wanted], context: ReadContext
) -> list[Sheet]:
    def with_at_least(count: int, grid: Grid, context: ReadContext) -> list[Sheet]:
        def header(cells: Cells) -> list[int] | None:
            headings = [mapped_heading(text, place, context)[0] for place, text in enumerate(cells)]
            named = {_column_of(heading, columns, context.zone) for heading in headings} - {None}
            return [] if len(named) >= count else None

        return find_sheets(grid, header, context)

    searches = [partial(with_at_least, count) for count in range(min(len(columns), 3), 0, -1)]
    if file.format != "Green Button" and (
        found := sources.sheets_in(file, searches, context, name)
    ):
        return found
    raise sources.no_table(file, f"the columns of {name}: {listed(columns)}")


def _column_of(heading: Heading, columns: Mapping[str, Wanted], zone: str) -> str | None:
    """The declared column that a heading names: `Event Start Time` is `start`."""
    if exact := next((name for name in columns if heading.names(name)), None):
        return exact
    core = "".join(w for w in heading.words if w not in _PADDING and find_zone(w, zone) is None)
    core = re.sub(r"(date|time)+$", "", core)
    timed = (name for name, wanted in columns.items() if wanted.kind in ("date", "time"))
    return next((name for name in timed if key_of(name) == core), None)


def table_of(rows: list[Row], origin: str, context: ReadContext) -> NotedTable:
    """Two rows alike in every cell, a time among them, are one event written twice."""
    timed = [name for name, wanted in (context.wanted or {}).items() if wanted.kind == "time"]
    seen: dict[object, Row] = {}
    for row in rows:
        is_event = any(row.cells.get(name) is not None for name in timed)
        first = seen.setdefault(tuple(row.cells.items()) if is_event else id(row), row)
        if first is not row:
            text = f"Row {row.number} of {origin} repeats row {first.number}, and counts once."
            context.notes.append(DataNote(text))
    return Table(tuple(seen.values()), origin), tuple(dict.fromkeys(context.notes))


@define
class RowReader:
    sheet: Sheet
    name: str
    wanted: Mapping[str, Wanted]
    context: ReadContext
    zones: pl.Series | None = None
    day_headings: list[Heading] = field(factory=list)

    def rows(self) -> list[Row]:
        self.sheet = kept_rows(self.sheet, self.context)
        found, on_shared_date = self.columns()
        if not len(self.sheet.rows):
            return []
        kinds = {name: self.wanted[name].kind for name in found}
        timed = [name for name in found if kinds[name] in ("date", "time")]
        typed = self.sheet.style.typed
        stamps = read_stamps(
            [found[name][1] for name in timed], self.context, self.sheet.origin, typed
        )
        by_name = dict(zip(timed, stamps, strict=True))
        if {"start", "end"} <= by_name.keys() and "end" in on_shared_date:
            ends = by_name["end"].walls  # 00:00 under the day's own date is its close.
            ends += DAY * ((ends % DAY == 0) & (ends <= by_name["start"].walls))
        mark = mark_of(
            self.sheet, [found[n][1] for n in found if kinds[n] == "number"], self.context
        )
        cells = {}
        for name, column in found.items():
            with self.context.collecting():
                if name in by_name:
                    cells[name] = self.times(name, column, by_name[name])
                else:
                    cells[name] = self.values(name, column, mark)
        return [
            Row(number, {name: column[place] for name, column in cells.items()})
            for place, number in enumerate(self.sheet.rows.tolist())
        ]

    def column_of(self, heading: Heading) -> str | None:
        return _column_of(heading, self.wanted, self.context.zone)

    def columns(self) -> tuple[dict[str, Found], set[str]]:
        """Each declared column's cells, and those that took their day from a `date` column."""
        origin = self.sheet.origin
        named: dict[str | None, list[Found]] = {}
        for place, cells in enumerate(self.sheet.columns):
            heading, mapped = mapped_heading(self.sheet.headings[place], place, self.context)
            if heading.remark == "serial":
                cells = from_serials(cells)
            name = self.column_of(heading)
            if heading.role == "zone" and not name:
                self.zones = cells
            elif not (mapped and heading.key == "ignore"):
                named.setdefault(name, []).append((heading, cells))
        unknown = named.pop(None, [])
        days = [one for one in unknown if time_side(one[0]) or one[0].key == "eventdate"]
        days = [one for one in days if {"date", "day"} & set(one[0].words)]
        days += [named[name][0] for name in named if name and self.wanted[name].kind == "date"]
        found, shared = {}, set()
        for name, candidates in named.items():
            assert name is not None
            clocks = [one for one in candidates if matches(as_text(one[1]), ONLY_CLOCK).any()]
            dates = [one for one in candidates if all(one is not other for other in clocks)]
            if self.wanted[name].kind == "time" and len(clocks) == 1 == len(dates or days):
                (heading, hours), day = clocks[0], (dates or days)[0]
                texts = as_text(hours)
                joined = on_date(day[1], hours).fill_null(texts)
                found[name] = heading, joined.zip_with(texts.str.contains(ONLY_CLOCK), texts)
                unknown = [one for one in unknown if one is not day]
                self.day_headings.append(day[0])
                shared |= set() if dates else {name}
            elif len(candidates) > 1:
                texts_ = listed(quoted(heading.text) for heading, _ in candidates)
                message = f"{origin} has more than one column for {name}: {texts_}"
                raise data_error("ambiguous-columns", message, "keep one")
            else:
                found[name] = candidates[0]
        self.check_complete(found, unknown)
        return {name: found[name] for name in self.wanted if name in found}, shared

    def check_complete(self, found: dict[str, Found], unknown: list[Found]) -> None:
        origin = self.sheet.origin
        absent = [name for name in self.wanted if name not in found]
        hints = []
        for heading, cells in unknown:
            if heading.text or cells.null_count() < len(cells):
                match = nearest("_".join(heading.words), absent)
                hint = (
                    f" If {quoted(heading.text)} is {match}, correct its heading." if match else ""
                )
                hints.append(hint)
                label = (
                    f"The column {quoted(heading.text)}" if heading.text else "An unnamed column"
                )
                text = f"{label} in {origin} is not one of {self.name}, and was not used.{hint}"
                self.context.notes.append(DataNote(text))
        if missing := [name for name in absent if not self.wanted[name].optional]:
            raise data_error(
                "missing-column",
                f"{origin} has no column for {listed(missing, 'or')}, which {self.name} needs",
                f"its columns are {listed(map(quoted, filter(None, self.sheet.headings)))}."
                + "".join(hints),
            )

    def refuse(self, name: str, bad_cells: dict[int, tuple[str, str]], blank: list[int]) -> None:
        """Report each bad cell, as its place says what is wrong and how to mend it."""
        if not self.wanted[name].optional:
            bad_cells |= dict.fromkeys(
                blank, ("it is blank", f"write {expected(self.wanted[name])}")
            )
        for place in sorted(bad_cells)[:LISTED_ROWS]:
            where = f"{self.sheet.origin}, row {self.sheet.rows[place]}, column {name}"
            what_is_wrong, help = bad_cells[place]
            self.context.diagnostics.append(
                Diagnostic("bad-cell", f"{where}: {what_is_wrong}", help)
            )
        if (more := len(bad_cells) - LISTED_ROWS) > 0:
            message = f"{self.sheet.origin} has {more:,} more bad cells in column {name}"
            self.context.diagnostics.append(Diagnostic("bad-cell", message))

    def zoned(self, heading: Heading) -> list[Heading]:
        """The headings that give a column its zone: its own, or else any other time's."""
        if zone_words(heading.text, self.context.zone):
            return [heading]
        others = map(parse_heading, self.sheet.headings)
        timed = [one for one in others if self.column_of(one) in ("start", "end")]
        return [*self.day_headings, *timed]

    def times(self, name: str, column: Found, stamps: Stamps) -> list[Cell]:
        heading, texts = column[0], as_text(column[1])
        blank = matches(texts.fill_null("-"), BLANK)
        bad_cells: dict[int, tuple[str, str]] = {}
        is_time = self.wanted[name].kind == "time"
        zone = self.context.zone
        if is_time:
            zone, (stamps,) = in_zone(
                self.sheet, self.zoned(heading), self.zones, [stamps], False, self.context
            )
            for place, reason in doubtful_times(zone, stamps).items():
                bad_cells[place] = (
                    f"{quoted(texts[place])} is a time that {reason}",
                    "give it its offset from UTC, as in 2025-11-02T01:30-06:00",
                )
            if stamps.timed is not None:
                for place in np.flatnonzero(~stamps.timed & ~blank).tolist():
                    bad_cells[place] = (
                        f"{quoted(texts[place])} has no time of day",
                        how_to_write(""),
                    )
        for place in np.flatnonzero(stamps.bad & ~blank).tolist() if stamps.bad is not None else ():
            what_is_wrong = f"{quoted(texts[place])} is not {expected(self.wanted[name])}"
            bad_cells[place] = what_is_wrong, how_to_write(texts[place])
        self.refuse(name, bad_cells, np.flatnonzero(blank).tolist())
        instants = to_instants(zone, stamps)
        if is_time:
            values: list[Cell] = instants.tolist()
        else:
            is_zoned = getattr(column[1].dtype, "time_zone", None)
            walls = clock.to_wall(zone, instants) if is_zoned else stamps.walls
            values = [clock.day_date(wall // DAY) for wall in walls.tolist()]
        return [None if empty else value for value, empty in zip(values, blank, strict=True)]

    def values(self, name: str, column: Found, mark: str) -> list[Cell]:
        wanted = self.wanted[name]
        texts = as_text(column[1])
        if wanted.kind == "choice" and not wanted.choices:
            self.refuse(name, {}, [place for place, text in enumerate(texts) if not text])
            return [text or None for text in texts]
        numbers = read_cells(name, wanted, *column, self.sheet, mark, self.context)
        bad = [] if numbers.bad is None else np.flatnonzero(numbers.bad).tolist()
        blank = [] if numbers.blank is None else np.flatnonzero(numbers.blank).tolist()
        what = expected(wanted)
        self.refuse(
            name, {at: (f"{quoted(texts[at])} is not {what}", f"write {what}") for at in bad}, blank
        )
        size = numbers.scale * (numbers.unit.size if numbers.unit else 1)
        cells: list[Cell]
        if wanted.kind == "number":
            cells = [value * size for value in numbers.values.tolist()]
        elif wanted.kind == "choice":
            cells = [wanted.choices[value] for value in numbers.values.tolist()]
        else:
            cells = list(map(bool, numbers.values.tolist()))
        for place in blank:
            cells[place] = None
        return cells
