"""Checks rate tables, which are by one key or several."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import product

from attrs import evolve

from tariffdsl.compiler import formulas, ir, operators, ops
from tariffdsl.compiler.grain_fitting import FormulaContext
from tariffdsl.compiler.grains import CONSTANT
from tariffdsl.compiler.ir import Node, Type
from tariffdsl.compiler.scope import Scope
from tariffdsl.core import limits
from tariffdsl.core.errors import Span, each, tariff_error
from tariffdsl.core.records import frozen
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import MONTH_DAYS, MONTH_NAMES, WEEKDAY_NAMES

_HOURS = tuple(map(str, range(24)))
_BUILT_IN = {"month": MONTH_NAMES, "weekday": WEEKDAY_NAMES, "hour": _HOURS}
_MOST_CASES = 100
"""A table of more rows, all of them plain figures, is looked up instead of tested row by row."""


@frozen
class _Dimension:
    """One thing that a table is by: its values, and how to test for one."""

    name: str
    values: Sequence[str]
    test: Callable[[str, Span], Node]


def _values_of(key: tree.Key) -> list[str]:
    match key:
        case tree.Name():
            return [key.text.rpartition(".")[2]]
        case tree.Weekdays():
            return [WEEKDAY_NAMES[day] for day in key.days]
        case tree.Hours() if not (key.start % 60 or key.end % 60):
            count = (key.end - key.start) // 60 % 24 or 24
            return [_HOURS[(key.start // 60 + step) % 24] for step in range(count)]
        case tree.Dates(first=(first, _), last=(last, _)):
            return [MONTH_NAMES[(first - 1 + step) % 12] for step in range((last - first) % 12 + 1)]
    repair = "for a window that ends within an hour, declare `periods`"
    raise tariff_error("unknown-name", "a table goes by whole hours", repair, key.span)


def row_keys(row: tree.RateRow) -> list[tuple[str, ...]]:
    """Each combination of periods, choices, months, weekdays or hours that a row stands for."""
    return list(product(*([v for key in keys for v in _values_of(key)] for keys in row.keys)))


def _calendar_rule(kind: str, value: str, span: Span) -> tree.Node:
    number = _BUILT_IN[kind].index(value)
    if kind == "month":
        return tree.Dates(span, (number + 1, 1), (number + 1, MONTH_DAYS[number]))
    if kind == "weekday":
        return tree.Weekdays(span, (number,))
    return tree.Hours(span, number * 60, (number + 1) % 24 * 60)


def _dimension(by: tree.Name, scope: Scope, here: FormulaContext) -> _Dimension:
    if by.text in _BUILT_IN and by.text not in scope.symbols:
        return _Dimension(
            by.text,
            _BUILT_IN[by.text],
            lambda value, span: formulas.check(_calendar_rule(by.text, value, span), scope, here),
        )
    subject = operators.expect(scope.lookup(by), "choice", "yes/no")
    values = [name.rpartition(".")[2] for name in subject.type.choices] or ["yes", "no"]
    if scope.symbols[by.text].role == "periods":
        kind = Type("choice", choices=subject.type.choices, grain=scope.split(CONSTANT, by))
        subject = Node(ops.Period(), kind, by.span)
    return _Dimension(
        by.text, values, lambda value, span: operators.is_word(subject, value, span, here, span)
    )


def _cells(item: tree.RateTable, dimensions: Sequence[_Dimension]) -> dict[tuple[str, ...], int]:
    """The row of each combination, of which each must have exactly one."""
    if math.prod(len(one.values) for one in dimensions) > limits.TABLE_CELLS:
        message = f"this table has more than {limits.TABLE_CELLS:,} combinations"
        raise tariff_error("too-large", message, "split it into several", item.span)
    found: dict[tuple[str, ...], int] = {}
    for number, row in enumerate(item.rows):
        if len(row.keys) != len(dimensions):
            message = f"this row has {len(row.keys)} keys, and the table {len(dimensions)}"
            repair = f"give {listed(one.name for one in dimensions)}; join several values with `or`"
            raise tariff_error("missing-row", message, repair, row.span)
        for cell in row_keys(row):
            for value, keys, one in zip(cell, row.keys, dimensions, strict=True):
                if value not in one.values:
                    repair = did_you_mean(
                        value, one.values, f"it has {listed(one.values, most=30)}"
                    )
                    raise tariff_error(
                        "unknown-name", f"`{one.name}` has no `{value}`", repair, keys[0].span
                    )
            if cell in found:
                marks = (item.rows[found[cell]].span, "first here"), (row.span, "and again here")
                raise tariff_error(
                    "duplicate-name",
                    f"`{', '.join(cell)}` has two rows",
                    "keep one",
                    row.span,
                    *marks,
                )
            found[cell] = number
    every = product(*(one.values for one in dimensions))
    if missing := [f"`{', '.join(cell)}`" for cell in every if cell not in found]:
        message = f"`{item.name.text}` has no row for {listed(missing)}"
        repair = "add the row; where no rate applies, give 0, or none to refuse such a bill"
        raise tariff_error("missing-row", message, repair, item.span)
    return found


def rate_table(item: tree.RateTable, scope: Scope, here: FormulaContext) -> Node:
    dimensions = [_dimension(by, scope, here) for by in item.by]
    cells: dict[tuple[str, ...], int] = {}
    values: list[Node] = []
    each(
        [
            lambda: cells.update(_cells(item, dimensions)),
            lambda: values.extend(
                formulas.check_all((row.formula for row in item.rows), scope, here)
            ),
        ]
    )
    if len(values) > _MOST_CASES and all(
        isinstance(value.op, ops.Constant) and value.type.kind in ("number", "none")
        for value in values
    ):
        return _looked_up(
            item,
            dimensions,
            [values[cells[cell]] for cell in product(*(one.values for one in dimensions))],
            here,
        )

    unit = operators.agreed(values, item.span, "stand for one value").unit
    values = [
        value.typed(unit=unit, any_unit=False) if value.type.any_unit else value for value in values
    ]

    def nested(known: tuple[str, ...]) -> Node:
        """The part of the table for these first keys. Values with the same rows share a test."""
        if len(known) == len(dimensions):
            return values[cells[known]]
        one, *later = dimensions[len(known) :]
        alike: dict[tuple[int, ...], list[str]] = {}
        for value in one.values:
            rows = tuple(
                cells[(*known, value, *rest)] for rest in product(*(d.values for d in later))
            )
            alike.setdefault(rows, []).append(value)
        pairs = []
        for rows, members in sorted(alike.items()):
            span = item.rows[rows[0]].keys[len(known)][0].span
            test = operators.either([one.test(value, span) for value in members], here, span)
            pairs.append((test, nested((*known, members[0]))))
        return operators.cases(pairs[:-1], pairs[-1][1], here, item.span)

    return nested(())


def _looked_up(
    item: tree.RateTable,
    dimensions: Sequence[_Dimension],
    figures: Sequence[Node],
    here: FormulaContext,
) -> Node:
    """`figures` run through the last key fastest, so a cell's place is a sum over its keys."""
    span, stride = item.span, len(figures)
    place = ir.constant(0, span)
    for one in dimensions:
        stride //= len(one.values)
        pairs = [
            (one.test(value, span), ir.constant(number * stride, span))
            for number, value in enumerate(one.values)
        ]
        place = operators.add(
            "+", place, operators.cases(pairs[:-1], pairs[-1][1], here, span), here, span
        )
    kind = operators.agreed(figures, span, "stand for one value")
    blank = any(figure.number is None for figure in figures)
    kind = evolve(place.type, unit=kind.unit, absence="optional" if blank else "")
    return Node(ops.Lookup(tuple(figure.number for figure in figures)), kind, span, (place,))
