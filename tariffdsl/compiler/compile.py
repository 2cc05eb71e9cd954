"""The compiler's passes, in order."""

from __future__ import annotations

import os
import zoneinfo
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

from attrs import evolve

from tariffdsl.compiler import formulas, inputs, ir, operators, versions
from tariffdsl.compiler.definitions import define
from tariffdsl.compiler.grain_fitting import meet, settle
from tariffdsl.compiler.ir import Node, Op
from tariffdsl.compiler.lines import currency_of
from tariffdsl.compiler.loader import Module, load_module, locate
from tariffdsl.compiler.look_back import reach
from tariffdsl.compiler.program import Billing, Check, Definition, Program
from tariffdsl.compiler.scope import Scope, Symbol, too_long_a_chain
from tariffdsl.compiler.warnings import warnings
from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, TariffError
from tariffdsl.core.units import CURRENCIES
from tariffdsl.core.words import did_you_mean
from tariffdsl.syntax import tree
from tariffdsl.syntax.formulas import fault


def compile_file(
    tariff: str | os.PathLike[str], folders: Sequence[Path] = (), text: str | None = None
) -> Program:
    """Raises TariffError with every fault. `text` stands in for the file's own, as in an editor."""
    module = load_module(locate(tariff) if text is None else Path(tariff), folders, text)
    scope = Scope(module, define)
    for symbol in scope.symbols.values():
        with scope.collecting():
            scope.lookup(symbol.name)
    checks = _checks(scope)
    series, tables = versions.all_series(scope), inputs.tables(scope)
    scope.faults += [*_header_faults(scope), *_example_faults(scope), *_depth_faults(scope)]
    if faults := module.faults + scope.faults:
        raise TariffError(*_in_order(faults, module))

    header = module.header
    stated = {kind: "".join(header.texts(kind)) for kind in ("description", "utility", "zone")}
    roots = [node for check in checks for node in (check.condition, *check.shown)]
    program = Program(
        id=module.id,
        state_id=module.state_id,
        kind=header.kind,
        title=header.title,
        currency=currency_of(header),
        billing=_billing(header),
        definitions={name: _definition(symbol, scope) for name, symbol in scope.symbols.items()},
        lines={name: scope.lines[name] for name in scope.symbols if name in scope.lines},
        checks=checks,
        series=series,
        tables=tables,
        period_labels=_period_labels(module),
        reach=reach(scope.bodies, roots),
        examples=tuple(item for item in module.declarations if isinstance(item, tree.Example)),
        declarations=(header, *module.declarations),
        files=module.files,
        description=stated["description"],
        utility=stated["utility"],
        zone=stated["zone"] or "UTC",
    )
    return evolve(program, warnings=tuple(_in_order(warnings(program, scope), module)))


def rates_through(program: Program, day: date) -> list[Diagnostic]:
    """A fault for each series of rates that isn't in force on `day`."""
    faults = []
    for series in program.series:
        first, last = series[0].first, series[-1].last
        if day < first or (last and last < day):
            message = f"there are no rates for {day}: {versions.in_force(first, last)}"
            edge = series[0] if day < first else series[-1]
            faults.append(
                Diagnostic("no-rates", message, "add the next version", edge.declaration.span)
            )
    return faults


def _in_order(faults: Iterable[Diagnostic], module: Module) -> list[Diagnostic]:
    files = list(module.files)
    return sorted(
        dict.fromkeys(faults),
        key=lambda each: (
            (files.index(span.file), span.line, span.column) if (span := each.span) else (0,)
        ),
    )


def _uses(*roots: Node) -> tuple[str, ...]:
    names = []
    for node in ir.walk(*roots):
        names += [node.detail] if node.op in (Op.NAME, Op.CARRIED) else []
        for grain in (node.grain, *(node.detail[-1:] if node.op is Op.SO_FAR else ())):
            names += [grain.name, grain.by.name if grain.by else ""]
    return tuple(filter(None, dict.fromkeys(names)))


def _definition(symbol: Symbol, scope: Scope) -> Definition:
    name, item = symbol.name.text, symbol.declaration
    body = scope.bodies[name]
    uses = _uses(body)
    if name in scope.lines and (split := scope.lines[name].grain.by):
        uses = tuple(dict.fromkeys((*uses, split.name)))
    # A dated rate's own citations are its versions'.
    own = () if symbol.role == "rate" else (item,)
    header = scope.module.headers[item.span.file]
    sources = [text for part in own for text in part.texts("source")] or header.texts("source")
    assumptions = tuple(text for part in (*own, header) for text in part.texts("assumed"))
    description = "".join(text for part in own for text in part.texts("description")[:1])
    return Definition(
        name,
        symbol.role,
        body.type,
        body,
        item,
        symbol.name.span,
        uses,
        description,
        tuple(sources),
        assumptions,
    )


def _checks(scope: Scope) -> tuple[Check, ...]:
    checks = []
    for item in scope.module.declarations:
        if isinstance(item, tree.Check):
            with scope.collecting():
                place = scope.place(item)
                test = (
                    formulas.check(item.condition, scope, place)
                    if item.condition
                    else ir.truth(True, item.span)
                )
                cited = "; ".join(item.texts("source"))
                message, shown = formulas.message(
                    "requirement", item.message, cited, scope, item.span
                )
                totals = evolve(place, grain=place.target)
                shown = [settle(node, totals).typed(whole=True) for node in shown]
                (test, *shown), grain, _ = meet(
                    [operators.condition(test), *shown], place, item.span
                )
                if grain.width:
                    repair = "combine the list with all(...) or any(...)"
                    raise fault(item.span, "this gives a list of answers", repair, "grain-mismatch")
                checks.append(
                    Check(item.kind, test, message, tuple(shown), _uses(test, *shown), item.span)
                )
    return tuple(checks)


def _billing(header: tree.Header) -> Billing:
    billed, whole = header.clause("billed"), header.clause("whole")
    season = (
        next((name.text for name in billed.formulas if isinstance(name, tree.Name)), None)
        if billed
        else None
    )
    months = billed.numbers[0] if billed and billed.numbers else 1
    return Billing(months, season, whole.numbers if whole else ())


def _period_labels(module: Module) -> dict[str, str]:
    rows = [
        row for item in module.declarations if isinstance(item, tree.Periods) for row in item.rows
    ]
    plain = {row.name.text: row.name.text.rpartition(".")[2].replace("_", " ") for row in rows}
    return plain | {row.name.text: row.label for row in rows if row.label}


def _header_faults(scope: Scope) -> Iterable[Diagnostic]:
    header, module = scope.module.header, scope.module
    zone, currency, billed = map(header.clause, ("zone", "currency", "billed"))
    if zone:
        try:
            zoneinfo.ZoneInfo(zone.text)
        except (KeyError, ValueError, OSError):
            repair = did_you_mean(
                zone.text, zoneinfo.available_timezones(), "use a name like America/Boise"
            )
            yield Diagnostic("header", f"there is no time zone `{zone.text}`", repair, zone.span)
    elif header.kind == "tariff" and not module.partial and not module.faults:
        repair = "indent its time zone under this line, as in `zone America/Boise`"
        yield Diagnostic("header", "a tariff needs a zone", repair, header.span)
    if currency and currency.text not in CURRENCIES:
        repair = f"the currencies are {', '.join(sorted(CURRENCIES))}"
        yield Diagnostic(
            "header", f"`{currency.text}` is not a known currency", repair, currency.span
        )
    season = _billing(header).season
    if (
        billed
        and season
        and not module.faults
        and (season not in scope.symbols or scope.symbols[season].role != "season")
    ):
        repair = "write `billed monthly`, `billed every 2 months`, or name a season"
        yield Diagnostic("unknown-name", f"`{season}` is not a season", repair, billed.span)
    has_lines = any(symbol.role == "line" for symbol in scope.symbols.values())
    if header.kind == "tariff" and not (has_lines or module.faults):
        repair = 'add one, as in `charge energy_charge "Energy" = load priced at 12 cents/kWh`'
        yield Diagnostic("header", "this tariff has no charge or credit", repair, header.span)


def _example_faults(scope: Scope) -> Iterable[Diagnostic]:
    if scope.module.faults:
        return
    for item in scope.module.declarations:
        if not isinstance(item, tree.Example):
            continue
        for name in (part.name for part in item.parts):
            if name.text not in scope.symbols and name.text != "total":
                repair = did_you_mean(name.text, scope.symbols, "use a name that the file defines")
                yield Diagnostic("unknown-name", f"`{name.text}` is not defined", repair, name.span)
        if not (
            item.clause("refusal", "note")
            or any(isinstance(p, tree.Expectation) for p in item.parts)
        ):
            repair = "add a line such as `expect total = $10.00`"
            yield Diagnostic("example", "this example expects nothing", repair, item.span)


def _depth_faults(scope: Scope) -> Iterable[Diagnostic]:
    """The engine follows formulas by recursion, so their whole depth has a limit."""
    depths: dict[Node, int] = {}
    # Bodies stand in the order in which they were finished, each after those that it uses.
    for name, body in scope.bodies.items():
        pending = [body]
        while pending:
            node = pending[-1]
            parts = (scope.bodies[node.detail],) if node.op is Op.NAME else node.args
            if waiting := [part for part in parts if part not in depths]:
                pending += waiting
            else:
                depths[pending.pop()] = 1 + max((depths[part] for part in parts), default=0)
        if depths[body] > limits.DEFINITION_DEPTH:
            yield too_long_a_chain(scope.symbols[name].name.span)
            return
