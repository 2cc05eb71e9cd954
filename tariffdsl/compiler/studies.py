"""Studies: workpapers with a zone, which work on the whole span of their data."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date

from attrs import evolve

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.grains import BILL, CONSTANT, Grain
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.loader import Module
from tariffdsl.compiler.rows import defined_by, parts_of, shown_names
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.records import frozen
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.units import Unit
from tariffdsl.syntax import clauses, tree

DATA = Grain("data")


@frozen
class Study:
    """The first `lead_in` seconds of the data only feed later values."""

    lead_in: int
    rates_as_of: date | None


def may_be_study(header: tree.Header) -> bool:
    return header.kind == "workpaper" and header.clause(clauses.Zone) is not None


def study_of(module: Module) -> Study:
    """A study that uses another needs that one's lead-in too."""
    headers = module.headers.values()
    lead_ins = [each.seconds for h in headers if (each := h.clause(clauses.LeadIn))]
    days = [as_of.day for h in headers if (as_of := h.clause(clauses.RatesAsOf))]
    return Study(max(lead_ins, default=0), next(iter(days), None))


def usual_target(module: Module, item: tree.Declaration) -> Grain:
    """What `sum` adds up to where no grain is stated. A tariff's formulas keep their meaning."""
    if not module.is_study:
        return CONSTANT if module.header.kind == "workpaper" else BILL
    return DATA if module.headers[item.span.file].kind == "workpaper" else BILL


def is_figure(module: Module, item: tree.Input) -> bool:
    """Whether a workpaper's input is one figure, and not data that changes with time."""
    if not module.is_study:
        return module.header.kind == "workpaper"
    header = module.headers[item.span.file]
    is_metered = isinstance(item.type, Unit) and item.type.is_metered
    is_data = bool(item.grain) or (is_metered and may_be_study(header))
    return header.kind == "workpaper" and item.role != "column" and not is_data


def overall(node: Node) -> Node:
    """A value for all the data is one figure, which may stand wherever a written one can."""
    if node.grain != DATA:
        return node
    return Node(ops.Overall(), evolve(node.type, grain=CONSTANT, steady=True), node.span, (node,))


def heading_errors(module: Module) -> list[Diagnostic]:
    stated = [clause for header in module.headers.values() for clause in header.clauses]
    if module.is_study:
        days = [clause for clause in stated if isinstance(clause, clauses.RatesAsOf)]
        message = "another file takes the rates as of another day"
        repair = "a study takes the rates of one day"
        return [
            Diagnostic("header", message, repair, each.span) for each in days if each != days[0]
        ]
    message = "this has a meaning only in a workpaper that has a zone and reads data"
    own = (each for each in stated if isinstance(each, clauses.LeadIn | clauses.RatesAsOf))
    return [Diagnostic("header", message, "remove it", each.span) for each in own]


def unless_misused(
    module: Module, bodies: Iterable[Node], errors: list[Diagnostic]
) -> list[Diagnostic]:
    """The errors; or, where a file that is no study uses one, just the error that says so."""
    if module.is_study:
        return errors
    own = module.header.span.file
    totals = (n for n in ir.walk(*bodies) if isinstance(n.op, ops.Aggregate) and n.grain.is_time)
    spans = [node.span for node in totals]
    spans += [each.span for each in errors if each.span and each.code == "grain-mismatch"]
    for file in (span.file for span in spans):
        if file != own and may_be_study(header := module.headers[file]):
            message = "this workpaper studies data, so only a workpaper with a zone can use it"
            repair = "in a tariff, type its result in; in a workpaper, add the `zone`"
            return [Diagnostic("header", message, repair, header.span)]
    return errors


def narrowed(module: Module) -> Module:
    """The study, with only what it needs of the tariffs and the aliased files that it uses.

    Their requirements and notes come along if they ask for nothing more than the study does.
    """
    items = [_over_the_data(part) for item in module.declarations for part in _apart(item)]
    definers: dict[str, list[int]] = {}
    for place, item in enumerate(items):
        key = [item.key.text] if isinstance(item, tree.Table) and item.key else []
        for name in (*defined_by(item), *key):
            definers.setdefault(name, []).append(place)

    def needed_by(places: Iterable[int]) -> set[int]:
        pending = list(places)
        for place in pending:
            found = (each for name in _references(items[place]) for each in definers.get(name, ()))
            pending += set(found) - set(pending)
        return set(pending)

    kept = needed_by(place for place, item in enumerate(items) if _is_own(item, module))
    for place, item in enumerate(items):
        if isinstance(item, tree.Check):
            needs = needed_by([place])
            given = {each for each in needs if _is_given(items[each])}
            is_workpapers = module.headers[item.span.file].kind == "workpaper"
            of_a_bill = any(isinstance(items[each], tree.Line) for each in needs)
            if given <= kept and (given or is_workpapers) and not of_a_bill:
                kept |= needs
    return evolve(module, declarations=[items[place] for place in sorted(kept)], is_study=True)


def _apart(item: tree.Declaration) -> list[tree.Declaration]:
    """A version as one for each of its rates, so that a study may take one without the rest."""
    if isinstance(item, tree.Version) and item.rates:
        return [evolve(item, rates=(rate,)) for rate in item.rates]
    return [item]


def _over_the_data(item: tree.Declaration) -> tree.Declaration:
    """`x by hour_of_day = ...` needs no `per data`."""
    if isinstance(item, tree.Value) and item.by and not item.grain:
        return evolve(item, grain=tree.GrainName(item.by.span, tree.Name(item.by.span, "data")))
    return item


def _is_own(item: tree.Declaration, module: Module) -> bool:
    if item.span.file == module.header.span.file or isinstance(item, tree.Broken):
        return True
    names = defined_by(item)
    is_workpapers = module.headers[item.span.file].kind == "workpaper"
    return is_workpapers and bool(names) and "." not in names[0]


def _is_given(item: tree.Declaration) -> bool:
    return isinstance(item, tree.Table) or (isinstance(item, tree.Input) and item.binding is None)


def _references(node: object) -> Iterator[str]:
    if isinstance(node, tuple):
        for member in node:
            yield from _references(member)
    elif isinstance(node, tree.Name):
        # A value per event needs the table of events, which is known by its columns.
        yield "start" if node.text == "event" else plain_name(node.text)
    elif isinstance(node, tree.Node):
        yield from _references((*parts_of(node).values(), *shown_names(node)))
