"""Which rows of a table are read: those that --where keeps, all of one site."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.readers.cells.sheet import Bools, Sheet, as_text, different_cells, distinct, name_key
from tariffdsl.readers.choices import choice, undecided
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.layout import is_like
from tariffdsl.readers.layouts.columns import Columns


def kept_rows(sheet: Sheet, context: ReadContext) -> Sheet:
    """A condition is passed over by a table that has no such column, as it may be another's."""
    values: dict[int, list[str]] = {}
    for heading, value in context.options.where:
        place = next((at for at, text in enumerate(sheet.headings) if is_like(text, heading)), None)
        if place is not None:
            values.setdefault(place, []).append(value)
            seen = distinct(as_text(sheet.columns[place]))[0]
            context.values_under.setdefault(heading, {}).update(dict.fromkeys(seen))
        elif context.layout and (heading, value) in context.layout.reading.where:
            message = (
                f"{sheet.origin} has no column {quoted(heading)}, by which its layout keeps rows"
            )
            raise data_error("unknown-column", message, "correct `where` in the layout")
    if not values:
        return sheet
    kept = [cells_like(sheet.columns[place], patterns) for place, patterns in values.items()]
    return sheet.take(np.flatnonzero(np.logical_and.reduce(kept)))


def cells_like(column: pl.Series, patterns: Sequence[str]) -> Bools:
    texts, codes = distinct(as_text(column))
    found = [any(is_value(text, pattern) for pattern in patterns) for text in texts]
    return np.array(found, bool)[codes]


def is_value(text: str, pattern: str) -> bool:
    """Only letter case is set aside, as meters 1-23 and 12-3 differ. A `*` stands for anything."""
    if "*" in pattern:
        return is_like(text, pattern)
    return text.removeprefix("'").casefold() == pattern.strip().removeprefix("'").casefold()


def require_conditions_met(context: ReadContext) -> None:
    """Refuse a --where that no row of any file met, which is likely misspelt."""
    for heading, value in context.options.where:
        seen = context.values_under.get(heading)
        if seen is None:
            known = dict.fromkeys(text for columns in context.columns.values() for text in columns)
            message = f"--where names {quoted(heading)}, and the data has no such column"
            raise data_error("unknown-column", message, f"it has {listed(map(quoted, known))}")
        if not any(is_value(text, value) for text in seen):
            message = f"no row has {quoted(value)} under {quoted(heading)}"
            raise data_error("no-rows", message, f"the values are {listed(map(quoted, seen))}")


def require_one_customer(sheet: Sheet, columns: Columns, context: ReadContext) -> None:
    for role in ("account", "site"):
        if role not in columns.roles:
            continue
        names = different_cells((name_key if role == "site" else as_text)(columns.roles[role]))
        if role == "account":
            context.accounts.update(names)
        has_meters = "meter" in columns.roles
        if len(names) > 1 and not (role == "account" and has_meters):
            heading = columns.role_headings[role]
            added = choice("to add them up", columns={heading: "ignore" if has_meters else "meter"})
            raise undecided(
                "many-accounts",
                f"{sheet.origin} holds {len(names):,} {role}s: "
                + listed(map(quoted, names), most=6),
                "keep the rows of one; `tariffdsl batch` makes a bill for each customer",
                [added, *(choice(where={heading: name}) for name in names)],
            )
