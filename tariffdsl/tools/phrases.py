"""How the rate sheet, the diff, the templates and the editor word the same things."""

from __future__ import annotations

import re
from datetime import date

from tariffdsl.compiler.ir import Type
from tariffdsl.compiler.program import Billing, Definition, Program, Version
from tariffdsl.compiler.riders import lasting_series
from tariffdsl.syntax import clauses, tree

SETTINGS = (
    clauses.Id,
    clauses.Utility,
    clauses.Zone,
    clauses.Currency,
    clauses.Billed,
    clauses.FullLength,
    clauses.Prorated,
)
"""Clauses that are told by their effect, since a default or another file may stand in for them."""


def kind(value: Type) -> str:
    if value.kind == "choice":
        return "one of " + ", ".join(name.rpartition(".")[2] for name in value.choices)
    return str(value.unit) or "number" if value.kind == "number" else value.kind


def grain(value: Type) -> str:
    """How often a value has a new figure."""
    if value.metered:
        return "metered, per reading"
    if value.grain.span == "constant":
        return f"by {value.grain.by.name}" if value.grain.by else "one value"
    width = value.grain.width
    return f"per {value.grain}, a list of {width}" if width else f"per {value.grain}"


def takes(item: Definition) -> str:
    """What to give for an input. One with no grain of its own holds until it is changed."""
    value = item.type
    if value.metered:
        return f"{kind(value)}, metered"
    return (
        kind(value) if value.steady and value.grain.is_time else f"{kind(value)}, per {value.grain}"
    )


def default(program: Program, item: Definition) -> str:
    """An input's default as the file writes it, or nothing."""
    written = getattr(item.declaration, "default", None)
    return program.text(written.span) if written else ""


def label(program: Program, name: str) -> str:
    """A rate's description, the latest if it is dated, or else its name in words."""
    dated = [
        text
        for series in program.series_of([name])
        for version in series
        for rate in version.declaration.rates
        if rate.name.text == name
        for text in rate.texts(clauses.Description)[:1]
    ]
    definition = program.definitions.get(name)
    words = name.replace("_", " ").replace(".", ": ")
    described = dated[-1] if dated else definition.description if definition else ""
    return described or words[0].upper() + words[1:]


def is_window(item: Definition, formula: tree.Node) -> bool:
    """Whether it is a yes or no that names times of day, weekdays or dates."""
    calendar = tree.Hours | tree.Weekdays | tree.Dates
    nodes = tree.walk(formula)
    return item.type.kind == "yes/no" and any(isinstance(node, calendar) for node in nodes)


def period_row(program: Program, row: tree.PeriodRow) -> str:
    tests = [program.text(test.span) for test in row.conditions]
    return ", ".join([*tests, "otherwise"] if row.otherwise else tests)


def cell(program: Program, formula: tree.Node) -> str:
    """A cell of a table, with the unit that a CSV file gives in its heading."""
    text = program.text(formula.span)
    is_bare = formula.span.file.endswith(".csv") and text[-1:].isdigit()
    if is_bare and isinstance(formula, tree.Quantity) and formula.unit.atoms:
        return f"{text} {formula.unit}"
    return text


def keys(program: Program, table: tree.RateTable, row: tree.RateRow) -> str:
    """What a row of a rate table is for."""
    parts = []
    for by, own in zip(table.by, row.keys, strict=True):
        words = [getattr(key, "text", None) or program.text(key.span) for key in own]
        item = program.definitions.get(by.text)
        if item and item.role != "periods":
            parts.append(f"{by.text} is {' or '.join(words)}")
        else:
            labels = ", ".join(program.period_labels.get(word, word) for word in words)
            parts.append(f"{by.text} {labels}" if labels.isdigit() else labels)
    return "; ".join(parts)


def dates(first: date | None, last: date | None) -> str:
    if first and last:
        return f"{first} through {last}" if first < last else f"on {first}"
    return f"from {first}" if first else f"through {last}" if last else "any date"


def in_force(program: Program) -> tuple[date | None, date | None]:
    """The first and last day on which all of a tariff's rates are in force, riders aside."""
    lasting = lasting_series(program)
    lasts = filter(None, (series[-1].last for series in lasting))
    return max((series[0].first for series in lasting), default=None), min(lasts, default=None)


def billing(rule: Billing) -> str:
    every = rule.season or f"{rule.months} months"
    words = "monthly" if every == "1 months" else f"every {every}"
    return words + (
        ", whole from {} to {} days".format(*rule.full_lengths) if rule.full_lengths else ""
    )


def proration(rule: clauses.Prorated) -> str:
    words = {"never": "not prorated", "over": f"prorated over {rule.days} days"}
    return words.get(rule.rule, "prorated by days")


def markdown(text: str) -> str:
    """Text that Markdown will show as it is. GitHub reads `$` as the start of mathematics."""
    return re.sub(r"[\\`*_\[\]<>|$&~#@]", r"\\\g<0>", text)


def status(version: Version) -> str:
    return dates(version.first, version.last) + (", proposed" if version.proposed else "")
