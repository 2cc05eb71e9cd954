"""Which column of a table holds which input."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import IntEnum

import polars as pl
from attrs import define, evolve, field, frozen

from tariffdsl.core.data import NEVER_NEGATIVE, DataNote, Wanted
from tariffdsl.core.errors import DataError, data_error
from tariffdsl.core.units import KWH
from tariffdsl.core.units import NUMBER as NO_UNIT
from tariffdsl.core.words import listed, nearest, quoted
from tariffdsl.readers.cells.numbers import BLANK, NUMBER, unit_in_cells
from tariffdsl.readers.cells.sheet import Sheet, as_text, sample
from tariffdsl.readers.cells.spelling import agrees, metered_amount, words_of
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import Heading, parse_heading, side_in, time_side
from tariffdsl.readers.layouts.time_parts import TIME_PARTS, with_parts
from tariffdsl.readers.layouts.values import YES_NO
from tariffdsl.readers.times.labels import TimeColumn, time_columns
from tariffdsl.readers.times.stamps import how_to_write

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
    place: int
    is_net: bool = False


@define
class Columns:
    times: list[TimeColumn] = field(factory=list)
    roles: dict[str, pl.Series] = field(factory=dict)
    role_headings: dict[str, str] = field(factory=dict)
    qualities: list[tuple[Heading, pl.Series]] = field(factory=list)
    values: list[ValueColumn] = field(factory=list)
    others: dict[int, tuple[Heading, pl.Series]] = field(factory=dict)
    owner_key: str = ""


def input_named(heading: Heading, context: ReadContext) -> str | None:
    names = NEVER_NEGATIVE if context.wanted is None else context.wanted
    return next((name for name in names if heading.names(name)), None)


def mapped_heading(text: str, place: int, context: ReadContext) -> tuple[Heading, bool]:
    """A heading, or what `--column` puts in its place."""
    heading = parse_heading(text) if text else Heading(f"column {place + 1}", ())
    if not context.options.columns:
        return heading, False
    target = context.target(heading.text, " ".join(heading.words) or heading.text, str(place + 1))
    return (heading, False) if target is None else (as_target(heading, target), True)


def as_target(heading: Heading, target: str) -> Heading:
    """A heading under another name, which keeps its own unit unless the name has one."""
    mapped = parse_heading(target)
    return Heading(
        heading.text,
        mapped.words,
        mapped.unit or heading.unit,
        mapped.unit_text or heading.unit_text,
        mapped.remark or ("" if mapped.unit else heading.remark),
    )


def _mapped_headings(sheet: Sheet, context: ReadContext) -> list[tuple[Heading, bool]]:
    """The user's word goes first: a column named as load replaces the layout's, and isn't added."""
    found = [mapped_heading(text, place, context) for place, text in enumerate(sheet.headings)]
    named = {heading.key for heading, mapped in found if mapped}
    if "net" in named:
        named |= set(NEVER_NEGATIVE)
    elif "load" in named:
        named.add("net")
    for place, target in enumerate(
        context.layout.targets(sheet.headings) if context.layout else ()
    ):
        if target and not found[place][1]:
            heading = as_target(found[place][0], target)
            is_replaced = heading.key in named and not time_side(heading)
            found[place] = as_target(heading, "ignore") if is_replaced else heading, True
    return found


def sort_columns(sheet: Sheet, context: ReadContext) -> Columns:
    columns, parts = Columns(), {}
    headings = _mapped_headings(sheet, context)
    keys = {heading.key for heading, _ in headings}
    has_parts = {"year", "month", "day"} <= keys and not keys & {"date", "start", "timestamp"}
    times_are_named = context.layout and any(mapped and time_side(h) for h, mapped in headings)
    all_cells = _with_own_units(headings, sheet)
    for place, ((heading, mapped), cells) in enumerate(zip(headings, all_cells, strict=True)):
        if sheet.headings[place]:
            context.tell_use(sheet.origin, heading.text, "not used")
        side, role = time_side(heading), heading.role
        if mapped:
            context.inferred.columns[place] = _target_of(heading)
        if cells is None or (mapped and heading.key == "ignore"):
            continue
        if key := _owner_key(heading, context):
            _take_owners(columns, key, heading, cells, sheet.origin)
            context.tell_column(sheet.origin, heading.text, key)
        elif name := input_named(heading, context):
            claim = Claim.OPTION if mapped else Claim.NAME
            columns.values.append(ValueColumn(heading, cells, name, claim, place))
        elif mapped and heading.key == "net":
            columns.values.append(ValueColumn(heading, cells, "load", Claim.OPTION, place, True))
        elif heading.key in TIME_PARTS and (has_parts or (mapped and not side)):
            parts[heading.key] = cells
            context.inferred.columns[place] = heading.key
            context.tell_column(sheet.origin, heading.text, "time")
        elif side:
            is_made = heading.text not in context.inferred.headings  # From a row for each day.
            if mapped or is_made or not times_are_named:
                times = time_columns(heading, side, cells)
                if mapped and not times and cells.null_count() < len(cells):
                    message = f"the column {quoted(heading.text)} in {sheet.origin} holds no times"
                    raise data_error("bad-time", message, how_to_write(cells.drop_nulls()[0]))
                columns.times += times
        elif role == "quality":
            columns.qualities.append((heading, cells))
        elif role and (mapped or role not in columns.roles) and (mapped or role != "site"):
            columns.roles[role], columns.role_headings[role] = cells, heading.text
            context.inferred.columns[place] = _target_of(heading)
            if mapped:
                context.tell_column(sheet.origin, heading.text, role)
            if role == "type":  # Actual or Estimated
                columns.qualities.append((heading, cells))
        elif mapped and context.wanted is None and _kind_of(heading, cells):
            name = "_".join(heading.words)
            columns.values.append(ValueColumn(heading, cells, name, Claim.OPTION, place))
        elif role in (None, "site"):
            columns.others[place] = heading, cells
    columns.times = with_parts(columns.times, parts, sheet.origin)
    contents = {column.content for column in columns.times}
    if not times_are_named and (not contents & {"stamp", "date"} or contents == {"date"}):
        _find_unnamed_times(columns, only_clocks=contents == {"date"})
    _claim_others(columns, context)
    return columns


def _owner_key(heading: Heading, context: ReadContext) -> str | None:
    """The `each` of some input, if this is its column."""
    keys = (wanted.each for wanted in (context.wanted or {}).values() if wanted.each)
    return next((key for key in keys if heading.names(key) or heading.role == key), None)


def _take_owners(
    columns: Columns, key: str, heading: Heading, cells: pl.Series, origin: str
) -> None:
    if columns.owner_key:
        texts = quoted(columns.role_headings["owner"]), quoted(heading.text)
        message = f"{origin} says whose readings they are twice, in {listed(texts)}"
        raise data_error("ambiguous-columns", message, "keep one such column in each file")
    columns.owner_key = key
    # Inputs that are not kept apart are still added up over meters.
    for role in ("owner", "meter") if heading.role == "meter" else ("owner",):
        columns.roles[role], columns.role_headings[role] = cells, heading.text


def _target_of(heading: Heading) -> str:
    """What `--column` would say of a heading that is read as its own words."""
    name = ("_" if heading.unit else " ").join(heading.words)
    if heading.remark == "serial":
        return f"{name} (serial)"
    if heading.unit and heading.unit_text not in heading.text:
        return f"{name} ({heading.unit_text})"
    return name


def _with_own_units(headings: list[tuple[Heading, bool]], sheet: Sheet) -> list[pl.Series | None]:
    """Of several columns of units, each is that of the column before it, and joins its cells."""
    found: list[pl.Series | None] = list(sheet.columns)
    places = [at for at, (heading, _) in enumerate(headings) if heading.role == "unit"]
    if len(places) > 1 and all(at and at - 1 not in places for at in places):
        for place in places:
            cells, units = as_text(sheet.columns[place - 1]), as_text(sheet.columns[place])
            alone = (cells.str.contains(BLANK) | units.is_null()).fill_null(True)
            found[place - 1], found[place] = cells.zip_with(alone, cells + " " + units), None
    return found


def _find_unnamed_times(columns: Columns, only_clocks: bool) -> None:
    """Times under a heading that isn't known, such as one in another language."""
    for place, (heading, cells) in list(columns.others.items()):
        if heading.unit or _holds_numbers(cells):
            continue
        times = time_columns(heading, side_in(set(words_of(heading.text))), cells)
        # Beside a known date, a time that comes once a day is that of a peak or of a download.
        if only_clocks and times:
            day = columns.times[0].cells
            times = times if times[0].content == "clock" and 2 * day.n_unique() <= len(day) else []
        if times:
            columns.times += times
            del columns.others[place]


def _holds_numbers(cells: pl.Series) -> bool:
    if cells.dtype.is_numeric():
        return True
    texts = sample(cells)
    numeric = sum(bool(re.match(NUMBER, text)) and text.count(".") < 2 for text in texts)
    return 2 * numeric >= max(len(texts), 1) or unit_in_cells(cells) is not None


def _claim_others(columns: Columns, context: ReadContext) -> None:
    """Under a layout, only a usual name for load or export is taken beside the layout's columns."""
    for place, (heading, cells) in columns.others.items():
        name, claim = heading.flow, Claim.USUAL_NAME
        if not name and not context.layout:
            if heading.is_unnamed and _holds_numbers(cells):
                name, claim = "load", Claim.UNNAMED
            elif heading.words == ("demand",) and not heading.remark:
                name, claim = "load", Claim.DEMAND
            elif context.wanted is None and _kind_of(heading, cells):
                name, claim = "_".join(heading.words), Claim.NAME
        if name:
            columns.values.append(ValueColumn(heading, cells, name, claim, place))


def possible_readings(columns: Columns) -> Iterator[tuple[str, bool]]:
    """The heading of each unused column that might be a meter's, and whether it is signed."""
    for heading, cells in columns.others.values():
        kind = _kind_of(heading, cells)
        if kind and kind.kind == "number" and (kind.metered or not kind.unit.atoms):
            is_negative = as_text(cells).str.contains("^-[0-9.,]")
            yield heading.text, bool(is_negative.any()) or "net" in heading.words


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
    """For each wanted input the best named column, and energy before power.

    Where an option or a layout names several, they are all taken, to be added.
    """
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
        wanted = wanted_for(best[0], context)
        may_add = best[0].claim == Claim.OPTION and wanted and wanted.kind == "number"
        if len(best) > 1 and not may_add:
            raise _ambiguous(best, name, origin)
        chosen += best
    return chosen


def _ambiguous(rivals: list[ValueColumn], name: str, origin: str) -> DataError:
    texts = [column.heading.text for column in rivals]
    keys = texts if len(set(texts)) == len(texts) else [str(one.place + 1) for one in rivals]
    choices = [choice(columns={key: name}) for key in keys]
    if all(column.heading.is_made_up for column in rivals):
        choices.insert(0, choice("if the commas are decimal marks", decimal="comma"))
    elif all(not column.heading.unit or column.heading.unit.is_metered for column in rivals):
        choices.append(choice("only if each is a part of it", columns=dict.fromkeys(keys, name)))
    return undecided(
        "ambiguous-columns",
        f"{origin} has more than one column that may be {name}: {listed(map(quoted, texts))}",
        "delete all but one",
        choices,
    )


def renamed(column: ValueColumn, name: str, target: str) -> ValueColumn:
    """A general column such as `Usage`, in rows or a file whose `target` says which input it is."""
    heading = as_target(column.heading, target) if parse_heading(target).unit else column.heading
    is_net = name == "net"
    claim = min(column.claim, Claim.USUAL_NAME)
    name = "load" if is_net else name
    return evolve(column, heading=heading, name=name, claim=claim, is_net=is_net or column.is_net)


def note_misspellings(columns: Columns, origin: str, context: ReadContext) -> None:
    taken = {column.place for column in columns.values}
    wanted = context.wanted or {}
    missing = set(wanted) - {column.name for column in columns.values}
    for place, (heading, _) in columns.others.items():
        if place in taken:
            continue
        unused = f"The column {quoted(heading.text)} in {origin} was not used."
        if match := nearest("_".join(heading.words), missing):
            context.notes.append(DataNote(f"{unused} If it is {match}, correct its heading."))
        elif "export" in missing and _SOLAR.intersection(heading.words):
            text = "If it is what went to the grid, and not all that was made, head it `export`."
            context.notes.append(DataNote(f"{unused} {text}"))
