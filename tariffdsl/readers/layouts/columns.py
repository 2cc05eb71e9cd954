"""Which column of a table holds which input."""

from __future__ import annotations

import re
from enum import IntEnum

import polars as pl
from attrs import define, evolve, field, frozen

from tariffdsl.core.data import NEVER_NEGATIVE, DataNote, Wanted
from tariffdsl.core.errors import data_error
from tariffdsl.core.units import KWH
from tariffdsl.core.units import NUMBER as NO_UNIT
from tariffdsl.core.words import listed, nearest, quoted
from tariffdsl.readers.cells.numbers import NUMBER, unit_in_cells
from tariffdsl.readers.cells.sheet import Sheet, sample
from tariffdsl.readers.cells.spelling import agrees, metered_amount, words_of
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, parse_heading, side_in, time_side
from tariffdsl.readers.layouts.values import YES_NO
from tariffdsl.readers.times.labels import TimeColumn, time_columns

# What a customer's panels make is not what they export, but portals use these words for both.
_SOLAR = frozenset(["generation", "generated", "production", "produced", "solar", "pv"])


class Claim(IntEnum):
    """Why a column is taken for an input, the best reason first."""

    OPTION = 0
    NAME = 1
    USUAL_NAME = 2
    UNNAMED = 3
    DEMAND = 4


@frozen(eq=False)
class ValueColumn:
    heading: Heading
    cells: pl.Series
    name: str
    claim: Claim


@define
class Columns:
    times: list[TimeColumn] = field(factory=list)
    roles: dict[str, pl.Series] = field(factory=dict)
    qualities: list[tuple[Heading, pl.Series]] = field(factory=list)
    values: list[ValueColumn] = field(factory=list)
    others: list[tuple[Heading, pl.Series]] = field(factory=list)


def input_named(heading: Heading, context: ReadContext) -> str | None:
    names = NEVER_NEGATIVE if context.wanted is None else context.wanted
    return next((name for name in names if heading.names(name)), None)


def mapped_heading(text: str, place: int, context: ReadContext) -> tuple[Heading, bool]:
    """A heading, or what `--column` puts in its place."""
    heading = parse_heading(text) if text else Heading(f"column {place + 1}", ())
    if not context.options.columns:
        return heading, False
    target = context.target(heading.text, " ".join(heading.words) or heading.text, str(place + 1))
    if target is None:
        return heading, False
    mapped = parse_heading(target)
    return (
        Heading(
            heading.text,
            mapped.words,
            mapped.unit or heading.unit,
            mapped.unit_text or heading.unit_text,
            mapped.remark or ("" if mapped.unit else heading.remark),
        ),
        True,
    )


def sort_columns(sheet: Sheet, context: ReadContext) -> Columns:
    columns = Columns()
    for place, (text, cells) in enumerate(zip(sheet.headings, sheet.columns, strict=True)):
        heading, mapped = mapped_heading(text, place, context)
        if text:
            context.tell_column(sheet.origin, text, "not used")
        if mapped and heading.key == "ignore":
            continue
        side = time_side(heading)
        if name := input_named(heading, context):
            claim = Claim.OPTION if mapped else Claim.NAME
            columns.values.append(ValueColumn(heading, cells, name, claim))
        elif side and (times := time_columns(heading, side, cells)):
            columns.times += times
        elif heading.role == "quality":
            columns.qualities.append((heading, cells))
        elif heading.role and (mapped or heading.role not in columns.roles):
            columns.roles[heading.role] = cells
            if heading.role == "type":  # Actual or Estimated
                columns.qualities.append((heading, cells))
        elif not side and not heading.role:
            columns.others.append((heading, cells))
    contents = {column.content for column in columns.times}
    if not contents & {"stamp", "date"} or contents == {"date"}:
        _find_unnamed_times(columns, only_clocks=contents == {"date"})
    _claim_others(columns, context)
    return columns


def _find_unnamed_times(columns: Columns, only_clocks: bool) -> None:
    """Times under a heading that isn't known, such as one in another language."""
    for other in list(columns.others):
        heading, cells = other
        if heading.unit or _holds_numbers(cells):
            continue
        times = time_columns(heading, side_in(set(words_of(heading.text))), cells)
        # Beside a known date, a time that comes once a day is that of a peak or of a download.
        if only_clocks and times:
            day = columns.times[0].cells
            times = times if times[0].content == "clock" and 2 * day.n_unique() <= len(day) else []
        if times:
            columns.times += times
            columns.others = [kept for kept in columns.others if kept is not other]


def _holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype.is_numeric():
        return True
    texts = sample(cells)
    numeric = sum(bool(re.match(NUMBER, text)) and text.count(".") < 2 for text in texts)
    return 2 * numeric >= max(len(texts), 1) or unit_in_cells(cells) is not None


def _claim_others(columns: Columns, context: ReadContext) -> None:
    for heading, cells in columns.others:
        name, claim = heading.flow, Claim.USUAL_NAME
        if not name and heading.is_unnamed and _holds_numbers(cells):
            name, claim = "load", Claim.UNNAMED
        elif not name and heading.words == ("demand",) and not heading.remark:
            name, claim = "load", Claim.DEMAND
        if name:
            columns.values.append(ValueColumn(heading, cells, name, claim))
        elif context.wanted is None and _kind_of(heading, cells):
            columns.values.append(ValueColumn(heading, cells, "_".join(heading.words), Claim.NAME))


def _kind_of(heading: Heading, cells: pl.Series) -> Wanted | None:
    """What a column seems to hold, where no tariff says."""
    if not heading.words or {"id", "number", "no", "code", "index"} & set(heading.words):
        return None
    if heading.unit or _holds_numbers(cells):
        unit = heading.unit or unit_in_cells(cells) or NO_UNIT
        return Wanted("number", unit, metered=metered_amount(unit) is not None)
    texts = sample(cells)
    return Wanted("yes/no") if texts and all(text.lower() in YES_NO for text in texts) else None


def wanted_for(column: ValueColumn, context: ReadContext) -> Wanted | None:
    if context.wanted is not None:
        return context.wanted.get(column.name)
    if column.name in NEVER_NEGATIVE:
        amount = column.heading.unit and metered_amount(column.heading.unit)
        return Wanted("number", amount or KWH, metered=True)
    return _kind_of(column.heading, column.cells)


def best_columns(
    candidates: list[ValueColumn], origin: str, context: ReadContext
) -> list[ValueColumn]:
    """One column for each wanted input: the best named, and energy before power."""
    by_name: dict[str, list[tuple[tuple[bool, int, bool], ValueColumn]]] = {}
    for column in candidates:
        if wanted := wanted_for(column, context):
            unit = column.heading.unit
            unfit = unit is not None and not agrees(unit, wanted)
            if unfit and column.claim >= Claim.UNNAMED:
                continue
            is_power = unit is not None and not unit.is_amount
            rank = (unfit and column.claim != Claim.OPTION, int(column.claim), is_power)
            by_name.setdefault(column.name, []).append((rank, column))
    chosen = []
    for name, ranked in by_name.items():
        least = min(rank for rank, _ in ranked)
        best = [column for rank, column in ranked if rank == least]
        if len(best) > 1:
            texts = [column.heading.text for column in best]
            bare = all(column.heading.is_made_up for column in best)
            raise data_error(
                "ambiguous-columns",
                f"{origin} has more than one column that may be {name}: "
                f"{listed(map(quoted, texts))}",
                f'choose one by its heading or its number, as --column "{texts[0]}={name}"'
                + ("; if the commas are decimal marks, give --decimal comma" if bare else ""),
            )
        chosen.append(best[0])
    return chosen


def renamed(column: ValueColumn, name: str) -> ValueColumn:
    """A general column such as `Usage`, in rows or a file that say which input it is."""
    return evolve(column, name=name, claim=min(column.claim, Claim.USUAL_NAME))


def note_misspellings(columns: Columns, origin: str, context: ReadContext) -> None:
    taken = {id(column.cells) for column in columns.values}
    missing = set(context.wanted or ()) - {column.name for column in columns.values}
    for heading, cells in columns.others:
        is_solar = "export" in missing and _SOLAR.intersection(heading.words)
        match = nearest("_".join(heading.words), missing) or ("export" if is_solar else None)
        if id(cells) not in taken and match:
            context.notes.append(
                DataNote(
                    f"The column {quoted(heading.text)} in {origin} was not used. If it is "
                    f'{match}, correct its heading or give --column "{heading.text}={match}".'
                )
            )
