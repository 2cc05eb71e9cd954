"""Splitting a table's rows by meter, direction of flow and unit."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core import limits
from tariffdsl.core.clock import Ints
from tariffdsl.core.data import DataNote, Wanted
from tariffdsl.core.errors import data_error
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.readers.cells.sheet import Sheet, as_text, distinct
from tariffdsl.readers.cells.spelling import agrees, find_unit, key_of
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.layout import looked_up
from tariffdsl.readers.layouts.columns import (
    Columns,
    ValueColumn,
    best_columns,
    input_named,
    renamed,
    wanted_for,
)

_FLOW_CODES = {"1": "load", "d": "load", "19": "export", "r": "export", "4": "", "net": ""}


@frozen(eq=False)
class Group:
    """The rows of one meter, direction and unit (all, if `places` is None), and their columns."""

    meter: str
    places: Ints | None
    values: list[ValueColumn]
    owner: str = ""


def groups_in(sheet: Sheet, columns: Columns, context: ReadContext) -> Iterator[Group]:
    values = columns.values
    if target := context.options.columns and context.target(PurePath(sheet.origin).name):
        values = _directed(values, target, context)
    keys = {
        role: distinct(as_text(columns.roles[role]))
        for role in ("owner", "meter", "direction", "type", "unit")
        if role in columns.roles
    }
    if "type" in keys:
        # Most such columns say "Electric usage" throughout, which tells nothing apart.
        kinds = keys.pop("type")
        if any(_flow(kind, context, codes=False) not in (None, "load") for kind in kinds[0]):
            keys.setdefault("direction", kinds)
    if not keys:
        if chosen := best_columns(values, sheet.origin, context):
            yield Group("", None, chosen)
        return
    frame = pl.DataFrame({role: codes for role, (_, codes) in keys.items()}).with_row_index("row")
    grouped = frame.group_by(list(keys), maintain_order=True).agg("row")
    if grouped.height > limits.SUMMED_METERS:
        raise data_error(
            "too-large",
            f"{sheet.origin} has more than the limit of {limits.SUMMED_METERS:,} different "
            f"values under {listed(keys)}",
            "delete or rename a column that is something else",
        )
    found = []
    for *codes, rows in grouped.iter_rows():
        said = {role: keys[role][0][code] for role, code in zip(keys, codes, strict=True)}
        where = f"{sheet.origin}, row {sheet.rows[rows[0]]}"
        if said.get("meter") == "" and len(keys["meter"][0]) > 1:
            raise data_error("no-meter", f"{where} names no meter", "name the meter on every row")
        if said.get("owner") == "" and len(keys["owner"][0]) > 1:
            key = columns.owner_key
            raise data_error("no-meter", f"{where} names no {key}", f"name the {key} on every row")
        candidates = values
        if "direction" in said:
            candidates = _directed(
                candidates, _direction(said["direction"], where, context), context
            )
        if "unit" in said:
            candidates = [_in_unit(column, said["unit"], where, context) for column in candidates]
        chosen = best_columns(candidates, sheet.origin, context)
        found.append(Group(said.get("meter", ""), np.array(rows), chosen, said.get("owner", "")))
    if "unit" in keys:
        found = _best_units(found, sheet, context)
    yield from _merged(found, columns.roles.get("unit"))


def _flow(text: str, context: ReadContext, codes: bool = True) -> str | None:
    """The input that a direction names, "" for one that is none, or None if it isn't known."""
    target = context.target(text)
    target = target or looked_up(context.layout.directions if context.layout else {}, [text])
    if target:
        return "" if key_of(target) == "ignore" else target
    heading = parse_heading(text)
    known = input_named(heading, context) or heading.flow
    return known or (_FLOW_CODES.get(heading.key) if codes or heading.key == "net" else None)


def _direction(text: str, where: str, context: ReadContext) -> str:
    if (flow := _flow(text, context)) is None:
        raise undecided(
            "unknown-direction",
            f"{where}: {quoted(text) if text else 'a blank'} is not a known direction of flow",
            "write Delivered or Received",
            (choice(columns={text: name}) for name in ("load", "export", "ignore") if text),
        )
    return flow


def _directed(values: list[ValueColumn], target: str, context: ReadContext) -> list[ValueColumn]:
    heading = parse_heading(target)
    name = input_named(heading, context) or "_".join(heading.words)
    return [
        renamed(column, name, target) if column.name == "load" else column
        for column in values
        if name or column.name != "load"
    ]


def _in_unit(column: ValueColumn, text: str, where: str, context: ReadContext) -> ValueColumn:
    """A column with the unit that its rows give it."""
    wanted, heading, unit = wanted_for(column, context), column.heading, find_unit(text)
    if context.wanted is None and unit and not heading.unit and heading.key == "load":
        return evolve(column, heading=evolve(heading, unit=unit, unit_text=text))
    if not text or not wanted or not (wanted.metered or (wanted.unit.dimension and context.wanted)):
        return column
    if heading.unit is None:
        remark = "" if unit else text
        return evolve(column, heading=evolve(heading, unit=unit, unit_text=text, remark=remark))
    if unit and unit != heading.unit and unit.agrees(heading.unit) and wanted.metered:
        raise data_error(
            "ambiguous-unit",
            f"{where} gives the unit {text}, and the heading {quoted(heading.text)} another",
            "correct one of them",
        )
    return column


def _best_units(groups: list[Group], sheet: Sheet, context: ReadContext) -> list[Group]:
    """Rows of kW, kvarh or therms among an input's rows of kWh are other readings."""

    def rank(column: ValueColumn) -> int:
        unit = column.heading.unit
        wanted = context.wanted.get(column.name) if context.wanted else None
        if unit is None:
            return 2
        fits = agrees(unit, wanted or Wanted("number", find_unit("kWh") or unit, metered=True))
        return (0 if unit.is_amount else 1) if fits else 2

    best: dict[tuple[str, str, str], int] = {}
    for group in groups:
        for column in group.values:
            key = (group.owner, group.meter, column.name)
            best[key] = min(best.get(key, 2), rank(column))
    kept = []
    for group in groups:
        values = [c for c in group.values if rank(c) == best[group.owner, group.meter, c.name]]
        kept.append(evolve(group, values=values))
        for column in group.values:
            if column not in values and group.places is not None:
                rows, unit = counted(len(group.places), "row"), quoted(column.heading.unit_text)
                text = f"{column.name} leaves out {rows} of {sheet.origin} in {unit}."
                context.notes.append(DataNote(text, column.name))
    return kept


def _merged(groups: list[Group], units: pl.Series | None) -> Iterator[Group]:
    """Join groups that differ only in spelling or size of unit, as kWh, KWH and Wh do."""
    alike: dict[object, list[Group]] = {}
    for group in groups:
        if group.values:
            uses = tuple(
                (c.name, c.place, c.heading.unit and c.heading.unit.dimension) for c in group.values
            )
            alike.setdefault((group.owner, group.meter, uses), []).append(group)
    for same in alike.values():
        places = [group.places for group in same if group.places is not None]
        values = []
        for column, *others in zip(*(group.values for group in same), strict=True):
            differ = any(other.heading.unit != column.heading.unit for other in others)
            if differ and units is None:  # The directions gave the units, so they stay apart.
                yield from same
                break
            if differ and units is not None:
                column = evolve(column, cells=as_text(column.cells) + " " + as_text(units))
            values.append(column)
        else:
            yield evolve(same[0], places=np.sort(np.concatenate(places)), values=values)
