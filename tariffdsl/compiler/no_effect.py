"""Clauses that can't change any bill, and so were meant to say something else."""

from __future__ import annotations

from collections.abc import Iterator

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.days import idle_rules
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.program import Program
from tariffdsl.compiler.scope import Scope
from tariffdsl.core.errors import Diagnostic
from tariffdsl.syntax import clauses, tree


def without_effect(program: Program, scope: Scope) -> Iterator[Diagnostic]:
    owners = [(item.declaration, item.body) for item in program.definitions.values()]
    for version in (version for series in program.series for version in series):
        owners += [(rate, version.rates[rate.name.text]) for rate in version.declaration.rates]
    found: list[tuple[tree.Node, str]] = []
    for item, body in owners:
        for clause in item.clauses:
            if repair := _repair(clause, item, body, program):
                found.append((clause, repair))
        if isinstance(item, tree.Holidays):
            repair = (
                "none of these holidays can fall on that weekday: remove it, or correct the day"
            )
            found += [(rule, repair) for rule in idle_rules(item)]
    for item in program.declarations:
        if isinstance(item, tree.Check) and item.condition:
            idle = "yes" if item.kind == "require" else "no"
            if program.text(item.condition.span) == idle:
                found.append((item, "remove it, or write the condition"))
    for node, repair in found:
        message = f"`{program.text(node.span)}` has no effect here"
        yield Diagnostic("no-effect", message, repair, node.span, severity="warning")


def _repair(clause: tree.Clause, item: tree.Declaration, body: Node, program: Program) -> str:
    match clause:
        case clauses.Prorated() if not any(map(_is_prorated, ir.walk(body))):
            if isinstance(item, tree.Line):
                return "for a part month to cost less, price it by the month, as in `31 $/month`"
            return "indent it under the line that charges this"
        case clauses.Accept() if not any(_spreads(node) for node in ir.walk(body)):
            return "indent it under the definition that gives the metered input its grain"
        case clauses.Opens() if isinstance(item, tree.Named):
            if item.name.text not in program.reach.carried and program.kind == "tariff":
                return f"a balance opens only if something uses previous({item.name.text})"
        case clauses.When() if program.text(clause.condition.span) in ("yes", "no"):
            return "remove it, or write the condition"
        case clauses.EveryPeriod() if not (isinstance(item, tree.Line) and item.by):
            return "add `by` and the name of the periods, after the line's label"
    return ""


def _is_prorated(node: Node) -> bool:
    return isinstance(node.op, ops.Months | ops.DayShare) or "days" in node.grain.cut


def _spreads(node: Node) -> bool:
    return isinstance(node.op, ops.Total) and node.op.note is not None
