"""Reads a rate table's rows from a CSV file: a column for each key, and one for the figure."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from attrs import evolve

from tariffdsl.core import limits
from tariffdsl.core.errors import Span, TariffError, tariff_error
from tariffdsl.core.units import NUMBER, Things, Unit
from tariffdsl.core.words import listed, quoted
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import MONTH_NAMES
from tariffdsl.syntax.grammar import parse_line
from tariffdsl.syntax.parser import parse_literal
from tariffdsl.syntax.statements import StatementBuilder

_FIGURE = re.compile(rf"-?(?=.{{1,{limits.NUMBER_DIGITS}}}$)([0-9]+(\.[0-9]+)?|\.[0-9]+)")
_UNIT_IN_HEADING = re.compile(r"\(([^()]+)\)$")
Cell = tuple[str, Span]


def _lines(text: str, file: str) -> Iterator[list[Cell]]:
    for number, line in enumerate(text.split("\n"), 1):
        cells, end = [], 0
        try:
            parts = next(csv.reader([line], strict=True), [])
        except csv.Error as error:
            span = Span(file, number, 1, number, len(line) + 1, line)
            raise tariff_error(
                "table", f"this row can't be read: {error}", "check its quotes", span
            ) from None
        for cell in map(str.strip, parts):
            start = max(line.find(cell, end), end)
            end = start + len(cell)
            cells.append((cell, Span(file, number, start + 1, number, end + 1, line)))
        if any(cell for cell, _ in cells):
            yield cells


def csv_rows(
    table: tree.RateTable, text: str, file: str, things: Things
) -> tuple[tree.RateRow, ...]:
    """The keys' columns may come in any order. The figures' heading may give their unit."""
    headings, *rows = [*_lines(text, file)] or [[]]
    names = [name.lower().replace(" ", "_") for name, _ in headings]
    keys = [by.text.lower() for by in table.by]
    others = [place for place, name in enumerate(names) if name not in keys]
    if len(others) != 1 or len(names) != len(keys) + 1 or not set(keys) <= set(names):
        message = f"{file} must have the columns {listed(keys)}, and one more for the figures"
        repair = f"start it with a line such as `{','.join(keys)},price ($/kWh)`"
        raise tariff_error("table", message, repair, headings[0][1] if headings else table.span)
    heading, span = headings[others[0]]
    stated = _UNIT_IN_HEADING.search(heading)
    unit = StatementBuilder(file, [heading], 1, things).unit(span, stated[1]) if stated else NUMBER
    found = []
    for cells in rows:
        span = evolve(cells[0][1], end_column=cells[-1][1].end_column)
        if len(cells) != len(headings):
            message = f"this row has {len(cells)} cells under {len(headings)} headings"
            raise tariff_error("table", message, "write decimals with a point, not a comma", span)
        own = tuple(_keys(key, *cells[names.index(key)]) for key in keys)
        found.append(tree.RateRow(span, own, _figure(*cells[others[0]], unit)))
    return tuple(found)


@lru_cache(maxsize=1024)
def _parsed_keys(text: str) -> Sequence[tree.Key]:
    line = f"{text} 0"
    row: tree.RateRow = parse_line(line, "rate_row", StatementBuilder("", [line], 1, frozenset()))
    return (
        sum(row.keys, ())
        if isinstance(row.formula, tree.Quantity) and row.formula.span.column == len(line)
        else ()
    )


def _keys(column: str, text: str, span: Span) -> tuple[tree.Key, ...]:
    if column == "month" and text.isascii() and text.isdigit() and 1 <= int(text[:3]) <= 12:
        text = MONTH_NAMES[int(text) - 1]
    with suppress(TariffError):
        if keys := _parsed_keys(text):
            return tuple(evolve(key, span=span) for key in keys)
    repair = "write a choice, a month such as Jan, an hour from 0 to 23, or a weekday"
    raise tariff_error("table", f"{quoted(text)} is no value of `{column}`", repair, span)


def _figure(text: str, span: Span, unit: Unit) -> tree.Node:
    if _FIGURE.fullmatch(text):
        return tree.Quantity(span, Fraction(text), unit, len(text.partition(".")[2]))
    with suppress(TariffError):
        literal = parse_literal(text, unit.things)
        if isinstance(literal, tree.Quantity):
            if literal.unit == NUMBER or unit == NUMBER or literal.unit.agrees(unit):
                return evolve(
                    literal, span=span, unit=unit if literal.unit == NUMBER else literal.unit
                )
        elif literal == tree.Word(span, "none"):
            return evolve(literal, span=span)
    repair = "write a plain number such as 0.0425; where no rate applies, 0 or none"
    raise tariff_error(
        "table",
        f"{quoted(text) if text else 'a blank'} is not a figure in this column's unit",
        repair,
        span,
    )
