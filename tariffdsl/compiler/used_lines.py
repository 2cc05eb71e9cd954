"""What a `use` or a heading does to lines: conditions, sections, totals and their rounding."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from attrs import evolve, fields

from tariffdsl.compiler import merging
from tariffdsl.compiler.merging import WITHOUT
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.row_names import copy_name, plain_name, split_name
from tariffdsl.syntax import clauses, tree

ROUNDING_LINE = "rounding"
IN_USE, TOTAL = ".in_use", ".total"
"""What follows a used file's name in those of its `when` and of its lines' sum."""
_ALONE = ".alone"
Headers = Mapping[str, tree.Header]
_FUNCTIONS = {
    "nearest": "round",
    "even": "round_even",
    "up": "round_up",
    "down": "round_down",
    "toward zero": "round_toward_zero",
}


def billed_among(items: Sequence[tree.Declaration]) -> list[tree.Line]:
    return [i for i in items if isinstance(i, tree.Line) and not i.clause(clauses.NotBilled)]


def section_of(line: tree.Line, headers: Headers) -> str:
    section = line.clause(clauses.Section) or headers[line.span.file].clause(clauses.Section)
    return section.text if section else ""


def lines_in(section: str, items: Sequence[tree.Declaration], headers: Headers) -> list[tree.Line]:
    return [line for line in billed_among(items) if section_of(line, headers) == section]


def _with_own_subtotals(items: list[tree.Declaration], headers: Headers) -> list[tree.Declaration]:
    """Lines that are not billed are in no subtotal, so `lines in` must name them beforehand."""

    def settled(node: tree.Node) -> tree.Node | None:
        lines = lines_in(node.section, items, headers) if isinstance(node, tree.Subtotal) else []
        return sum_of(lines, node.span) if lines else None

    return [_swapped(item, settled) for item in items]


def _swapped(node: Any, swap: Callable[[tree.Node], tree.Node | None]) -> Any:
    """The tree, with whatever `swap` gives for a node in that node's place."""
    if isinstance(node, tuple):
        return tuple(_swapped(member, swap) for member in node)
    if not isinstance(node, tree.Node):
        return node
    names = (each.name for each in fields(type(node)))
    return swap(node) or evolve(node, **{n: _swapped(getattr(node, n), swap) for n in names})


def sum_of(lines: Sequence[tree.Line], span: Span) -> tree.Node:
    if len(lines) == 1:
        return tree.Name(span, lines[0].name.text)
    half = len(lines) // 2
    return tree.Operation(span, "+", (sum_of(lines[:half], span), sum_of(lines[half:], span)))


def rules_of(use: tree.Use) -> list[tree.Clause]:
    """The clauses of a `use` that act on the lines that it brings in."""
    return [clause for clause in use.clauses if not isinstance(clause, clauses.WORDING)]


def as_used(
    items: list[tree.Declaration],
    header: tree.Header,
    use: tree.Use,
    texts: Iterable[str],
    headers: Headers,
) -> list[tree.Declaration]:
    """The used file's declarations, under the clauses of its `use`.

    With an alias, `ALIAS.total` is what its lines come to, whether or not they are billed.
    `texts` are those of the files that may name it.
    """
    for_workpaper = next(iter(headers.values())).kind == "workpaper"
    used = merging.imported(items, header, use, for_workpaper)
    when, unbilled = use.clause(clauses.When), use.clause(clauses.NotBilled)
    if unbilled:
        used = _with_own_subtotals(used, headers)
    rules = rules_of(use)
    if rules and (use.amends or not billed_among(used)):
        message = (
            f"`{rules[0].keyword}` speaks of the lines that a `use` brings in, and here are none"
        )
        raise tariff_error("header", message, "remove it", rules[0].span)
    stem = use.alias or re.sub(r"\W", "_", use.path.text.rpartition("/")[2].removesuffix(".tariff"))
    total = tree.Name(use.span, f"{use.alias}{TOTAL}")
    is_free = not any(isinstance(item, tree.Named) and item.name == total for item in used)
    is_asked = when or unbilled or any(total.text in text for text in texts)
    added: list[tree.Declaration] = []
    worked = used
    if when:
        used, worked = _reading_own_copies(used, f"{WITHOUT}{stem}")
        added += [_with(line, clauses.NotBilled(use.span)) for line in worked]
    if use.alias and is_free and is_asked and billed_among(used):
        if any(isinstance(node, tree.Subtotal) for node in tree.walk(tuple(used))):
            # A subtotal may hold the user's lines, so a total needs a copy that stands by itself.
            alone = evolve(use, alias=f"{use.alias}{_ALONE}")
            worked = merging.imported(items, header, alone, for_workpaper)
            added += [
                _with(item, clauses.NotBilled(use.span))
                for item in _with_own_subtotals(worked, headers)
                if not isinstance(item, tree.Check)
            ]
        added.append(
            tree.Value(use.span, total, None, None, sum_of(billed_among(worked), use.span))
        )
    if when:
        in_use = tree.Name(when.condition.span, f"{stem}{IN_USE}")
        per_bill = tree.GrainName(when.span, tree.Name(when.span, "bill"))
        cited = tuple(clause for clause in use.clauses if isinstance(clause, clauses.WORDING))
        added.append(
            tree.Value(
                when.span,
                evolve(in_use, span=when.span),
                per_bill,
                None,
                when.condition,
                clauses=cited,
            )
        )
        used = [_only_if(item, in_use, when.span) for item in used]
    for clause in (unbilled, use.clause(clauses.Section)):
        used = [_with(item, clause) for item in used] if clause else used
    return used + added


def _reading_own_copies(
    items: list[tree.Declaration], suffix: str
) -> tuple[list[tree.Declaration], list[tree.Declaration]]:
    """The declarations with their formulas reading copies of their lines; and those copies.

    So a plan's bank and total go on as if it were billed, in a month when it is not.
    """
    lines = {item.name.text for item in items if isinstance(item, tree.Line)}

    def of_copy(node: tree.Node) -> tree.Node | None:
        if not isinstance(node, tree.Name) or plain_name(node.text) not in lines:
            return None
        name, rows = split_name(node.text)
        return evolve(node, text=copy_name(name + suffix, rows))

    reading = [_swapped(item, of_copy) for item in items]
    own = [
        evolve(new, name=old.name) if isinstance(old, tree.Line) else new
        for old, new in zip(items, reading, strict=True)
    ]
    return own, [item for item in reading if isinstance(item, tree.Line)]


def is_a_copy(name: str) -> bool:
    """Whether nobody wrote it, as it only serves a `use`'s condition or total."""
    return WITHOUT in name or f"{_ALONE}." in name


def is_under_a_use(line: tree.Declaration) -> bool:
    """Whether a line has the condition of a `use ... when`, or is the copy of one that has."""
    names = (node.text for node in tree.walk(line.clause(clauses.When)) if type(node) is tree.Name)
    is_copy = isinstance(line, tree.Line) and WITHOUT in line.name.text
    return is_copy or any(name.endswith(IN_USE) for name in names)


def _with(item: tree.Declaration, clause: tree.Clause) -> tree.Declaration:
    if isinstance(item, tree.Line) and not item.clause(type(clause)):
        return evolve(item, clauses=(*item.clauses, clause))
    return item


def _only_if(item: tree.Declaration, in_use: tree.Name, span: Span) -> tree.Declaration:
    def both(own: tree.Node | None) -> tree.Node:
        return tree.Operation(own.span, "and", (in_use, own)) if own else in_use

    if isinstance(item, tree.Check) and item.kind == "require" and item.condition:
        unused = tree.Operation(in_use.span, "not", (in_use,))
        return evolve(
            item, condition=tree.Operation(item.condition.span, "or", (unused, item.condition))
        )
    if isinstance(item, tree.Check):
        return evolve(item, condition=both(item.condition))
    if not isinstance(item, tree.Line):
        return item
    own = item.clause(clauses.When)
    when = clauses.When(own.span if own else span, both(own.condition if own else None))
    return evolve(item, clauses=(*(c for c in item.clauses if c is not own), when))


def rounding_line(header: tree.Header, items: Sequence[tree.Declaration]) -> list[tree.Declaration]:
    """A rounded total is a line of its own, so that a bill's lines still add up to it."""
    rule = header.clause(clauses.TotalRounded)
    if rule is None or not billed_among(items):
        return []
    span, total = rule.span, sum_of(billed_among(items), rule.span)
    rounded = tree.Call(span, tree.Word(span, _FUNCTIONS[rule.way]), (total, rule.step))
    difference = tree.Operation(span, "-", (rounded, total))
    return [
        tree.Line(
            span,
            tree.Name(span, ROUNDING_LINE),
            False,
            "Rounding",
            None,
            difference,
            None,
            clauses=(clauses.Section(span, ""), rule),
        )
    ]
