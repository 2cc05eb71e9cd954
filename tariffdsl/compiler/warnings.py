"""Things that compile but are probably mistakes."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

from tariffdsl.compiler import formulas, ir
from tariffdsl.compiler.event_tables import heading_of
from tariffdsl.compiler.no_effect import without_effect
from tariffdsl.compiler.program import Program, Version
from tariffdsl.compiler.rate_tables import row_keys
from tariffdsl.compiler.scope import Scope
from tariffdsl.compiler.tables import fixed_value
from tariffdsl.core.errors import Diagnostic, Span
from tariffdsl.core.row_names import plain_name
from tariffdsl.syntax import clauses, tree


def warnings(program: Program, scope: Scope) -> tuple[Diagnostic, ...]:
    """An imported file answers for its own, unless they put this one's bills in doubt."""
    own_file = scope.module.header.span.file
    found = [
        *_unsourced(scope),
        *_unused(program),
        *_jumps(program, scope),
        *_signs(program, scope),
        *_zone(scope),
        *without_effect(program, scope),
        *scope.warnings,
        *_ambiguous(program),
    ]
    return tuple(
        each
        for each in found
        if each.code == "ambiguous" or (each.span and each.span.file == own_file)
    )


def _warning(
    code: str, message: str, repair: str, span: Span, *marks: tuple[Span, str]
) -> Diagnostic:
    return Diagnostic(code, message, repair, span, marks, "warning")


def _ambiguous(program: Program) -> Iterator[Diagnostic]:
    roots = [item.node for item in program.definitions.values()]
    for node in ir.walk(*roots, *(check.condition for check in program.checks), through_names=True):
        yield from (mark.warning for mark in node.marks_all if mark.warning)


def _is_cited(item: tree.Declaration) -> bool:
    return any(isinstance(clause, clauses.CITATIONS) for clause in item.clauses)


def _has_price(item: tree.Declaration) -> bool:
    for node in tree.walk(item):
        if isinstance(node, tree.Quantity) and node.unit.has_money and node.number:
            return True
        if isinstance(node, tree.Heading) and node.unit and node.unit.has_money:
            return True
    return False


def _unsourced(scope: Scope) -> Iterator[Diagnostic]:
    if scope.module.header.clause(clauses.Source):
        return
    for item in scope.module.declarations:
        if isinstance(item, tree.Version):
            unsourced = not all(map(_is_cited, item.rates))
        else:
            unsourced = not isinstance(item, tree.Example | tree.Check) and _has_price(item)
        if unsourced and not _is_cited(item):
            repair = 'indent `source "Sheet ..."` under it, or under the heading for the whole file'
            yield _warning("no-source", "this rate has no source", repair, item.span)


def _unused(program: Program) -> Iterator[Diagnostic]:
    roots = [*program.billed_lines, *(name for check in program.checks for name in check.uses)]
    if program.billing.season:
        roots.append(program.billing.season)
    if program.kind != "tariff":
        # All is a result here, but for what the file asks to be given.
        asked = "input" if program.kind == "workpaper" else "parameter"
        roots += [
            name
            for name, item in program.definitions.items()
            if not (isinstance(item.declaration, tree.Input) and item.declaration.role == asked)
        ]
    used = set(program.closure(roots))
    # A set of periods is in use if any one of them is.
    in_use = [
        program.definitions[name].declaration
        for name in used
        if program.definitions[name].role == "period"
    ]
    used |= {item.name.text for item in in_use if isinstance(item, tree.Periods)}
    used = set(program.closure(used))
    made_up = {
        name
        for name, item in program.definitions.items()
        if not plain_name(name).endswith(program.text(item.span))
    }
    for name, item in program.definitions.items():
        structural = item.role in ("period", "table") or (
            item.role == "column"
            and (heading_of(name) in ("start", "end") or item.type.kind == "choice")
        )
        if name not in used and not structural and name not in made_up:
            repair = "remove it, or use it in a line; check for a misspelt twin"
            yield _warning("unused", f"`{name}` is never used", repair, item.span)


def _signs(program: Program, scope: Scope) -> Iterator[Diagnostic]:
    credits = {name for name, line in program.lines.items() if line.credit}
    rates = {
        item.price.text
        for item in scope.module.declarations
        if isinstance(item, tree.Line) and item.credit and isinstance(item.price, tree.Name)
    }
    for node in tree.walk(
        tuple(i for i in program.declarations if not isinstance(i, tree.Example))
    ):
        figures: list[tree.Node | None] = []
        if isinstance(node, tree.Line) and node.credit:
            figures = [node.price or node.quantity]
        elif isinstance(node, tree.Value) and node.name.text in rates:
            figures = [node.formula]
        elif isinstance(node, tree.RateTable) and node.name.text in rates:
            figures = [row.formula for row in node.rows]
        if figures and all(isinstance(each, tree.Quantity) and each.number < 0 for each in figures):
            message = "a credit at a negative rate charges the customer"
            yield _warning("sign", message, "write a credit's rate positive", node.span)
        if (
            isinstance(node, tree.Operation)
            and node.operator == "-"
            and node.operands[1].span != node.span
        ):
            taken = node.operands[1]
            if isinstance(taken, tree.Name) and taken.text in credits:
                message = f"`{taken.text}` is a credit and so already negative: this adds its size"
                repair = f"write `+ {taken.text}`; or, if that is meant, `+ abs({taken.text})`"
                yield _warning("sign", message, repair, taken.span)


def _zone(scope: Scope) -> Iterator[Diagnostic]:
    zone = scope.module.header.clause(clauses.Zone)
    if zone and zone.text in ("EST", "MST"):
        message = f"`{zone.text}` keeps standard time all year"
        repair = "name a place, such as America/New_York, America/Denver or America/Phoenix"
        yield _warning("fixed-zone", message, repair, zone.span)


def _figures(version: Version, scope: Scope) -> dict[tuple[str, object], tuple[Fraction, Span]]:
    """Each fixed number that a version sets, by its rate and row."""
    figures = {}
    for rate in version.declaration.rates:
        cells: list[tuple[object, tree.Node]] = []
        if isinstance(rate, tree.RateTable):
            cells = [(key, row.formula) for row in rate.rows for key in row_keys(row)]
        elif isinstance(rate, tree.Steps):
            cells = [((row.word, row.limit), row.formula) for row in rate.rows]
        elif isinstance(rate, tree.Value) and not rate.grain:
            cells = [(None, rate.formula)]
        for key, formula in cells:
            if value := fixed_value(formulas.check(formula, scope, scope.context(rate))):
                figures[rate.name.text, key] = value, formula.span
    return figures


def _jumps(program: Program, scope: Scope) -> Iterator[Diagnostic]:
    for series in program.series:
        for before, after in pairwise(_figures(version, scope) for version in series):
            for key in (key for key in after if key in before):
                (old, old_span), (new, new_span) = before[key], after[key]
                if (factor := max(abs(new / old), abs(old / new))) >= 10:
                    way = "higher" if abs(new) > abs(old) else "lower"
                    message = f"`{key[0]}` is about {round(factor):,} times {way} than before"
                    repair = "check the unit: dollars typed for cents is the usual cause"
                    yield _warning(
                        "rate-jump",
                        message,
                        repair,
                        new_span,
                        (old_span, "before"),
                        (new_span, "now"),
                    )
