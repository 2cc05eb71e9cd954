"""Sets of periods that need no declaring: `by hour_of_day` and `by month_of_year`."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import evolve

from tariffdsl.compiler.loader import Module
from tariffdsl.compiler.rows import defined_by
from tariffdsl.core.errors import Span
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import MONTH_DAYS, MONTH_NAMES

Bin = tuple[str, str, tree.Node]
"""A period's name, label and condition."""


def _hours(span: Span) -> Iterator[Bin]:
    for hour in range(24):
        yield f"hour_{hour}", f"{hour:02}:00", tree.Hours(span, hour * 60, (hour + 1) % 24 * 60)


def _months(span: Span) -> Iterator[Bin]:
    for month, (name, days) in enumerate(zip(MONTH_NAMES, MONTH_DAYS, strict=True), 1):
        yield name.lower(), name, tree.Dates(span, (month, 1), (month, days))


BINS = {"hour_of_day": _hours, "month_of_year": _months}


def with_bins(module: Module) -> Module:
    """Declares those that the file splits a value or line by, unless it has such a name itself."""
    wanted = {
        item.by.text: item.by
        for item in module.declarations
        if isinstance(item, tree.Value | tree.Line) and item.by and item.by.text in BINS
    }
    if not wanted:
        return module
    taken = {name for item in module.declarations for name in defined_by(item)}
    added = [_periods(name) for text, name in wanted.items() if text not in taken]
    return evolve(module, declarations=[*module.declarations, *added])


def _periods(name: tree.Name) -> tree.Periods:
    rows = (
        tree.PeriodRow(name.span, evolve(name, text=f"{name.text}.{word}"), label, (test,), False)
        for word, label, test in BINS[name.text](name.span)
    )
    return tree.Periods(name.span, name, tuple(rows))
