"""The compiler's passes, in order."""

from __future__ import annotations

import os
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

from attrs import evolve

from tariffdsl.compiler import formulas, inputs, ir, operators, ops, studies, versions
from tariffdsl.compiler.bins import with_bins
from tariffdsl.compiler.definitions import define
from tariffdsl.compiler.grain_fitting import meet, settle
from tariffdsl.compiler.ir import Node
from tariffdsl.compiler.lines import currency_of
from tariffdsl.compiler.loader import Module, load_module, load_stored, locate
from tariffdsl.compiler.look_back import reach
from tariffdsl.compiler.program import Billing, Charge, Check, Definition, Program, source_text
from tariffdsl.compiler.rereading import across_changes
from tariffdsl.compiler.riders import lasting_series
from tariffdsl.compiler.rows import Rows, expanded
from tariffdsl.compiler.scope import Scope, Symbol, too_long_a_chain
from tariffdsl.compiler.warnings import warnings
from tariffdsl.core import limits
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.errors import Diagnostic, TariffError, tariff_error
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import did_you_mean
from tariffdsl.syntax import clauses, tree


def compile_file(
    tariff: str | os.PathLike[str], folders: Sequence[Path] = (), text: str | None = None
) -> Program:
    """Raises TariffError with every error. `text` stands in for the file's own, as in an editor."""
    return _compiled(load_module(locate(tariff) if text is None else Path(tariff), folders, text))


def compile_stored(
    id: str, state_id: str, files: Mapping[str, str], imports: Mapping[tuple[str, str], str]
) -> Program:
    """A program again from these four of its fields, whatever has become of its files."""
    module = load_stored(files, imports)
    module.id, module.state_id = id, state_id
    return _compiled(module)


def _compiled(module: Module) -> Program:
    if not studies.may_be_study(module.header):
        return _program(module, {})
    # A workpaper that needs no calendar reads no data, even if it has a zone.
    with suppress(TariffError):
        return _program(module, {})
    return _program(studies.narrowed(module), {})


def with_rows(
    program: Program, given: Mapping[str, Sequence[str]], *examples: tree.Example
) -> Program:
    """The program with these rows in its open tables, and only the examples that have them."""
    module = program.rows.module
    kept = [item for item in module.declarations if not isinstance(item, tree.Example)]
    return _program(evolve(module, declarations=[*kept, *examples]), given)


def _program(written: Module, given: Mapping[str, Sequence[str]]) -> Program:
    module, rows = expanded(written, given)
    module = with_bins(module)
    scope = Scope(module, define)
    for symbol in scope.symbols.values():
        with scope.collecting():
            scope.lookup(symbol.name)
    checks = _checks(scope)
    series, tables = versions.all_series(scope), inputs.tables(scope)
    scope.errors += [*_header_errors(scope), *_example_errors(scope, rows), *_depth_errors(scope)]
    scope.errors = studies.heading_errors(module) + studies.unless_misused(
        module, scope.bodies.values(), scope.errors
    )
    if errors := module.errors + scope.errors:
        raise TariffError(*_in_order(map(rows.advised, errors), module))

    header = module.header
    roots = [node for check in checks for node in (check.condition, *check.shown)]
    definitions = {name: _definition(symbol, scope) for name, symbol in scope.symbols.items()}
    program = Program(
        id=module.id,
        state_id=module.state_id,
        kind=header.kind,
        title=header.title,
        currency=currency_of(header),
        billing=_billing(header),
        definitions=definitions,
        lines=_by_section([scope.lines[name] for name in scope.symbols if name in scope.lines]),
        checks=checks,
        series=series,
        tables=tables,
        period_labels=_period_labels(module),
        reach=reach(
            {name: item.node for name, item in definitions.items()},
            roots,
            partial(source_text, module.files),
        ),
        examples=tuple(item for item in module.declarations if isinstance(item, tree.Example)),
        declarations=(header, *module.declarations),
        files=module.files,
        day_start=start.minutes if (start := header.clause(clauses.DayStart)) else 0,
        checked=_checked(module),
        rows=rows,
        study=studies.study_of(module) if module.is_study else None,
        imports=module.imports,
        description="".join(header.texts(clauses.Description)),
        utility="".join(header.texts(clauses.Utility)),
        zone="".join(header.texts(clauses.Zone)) or "UTC",
    )
    return evolve(program, warnings=tuple(_in_order(warnings(program, scope), module)))


def rates_through(program: Program, day: date) -> list[Diagnostic]:
    """An error for each series of rates, but for a rider's, that isn't in force on `day`."""
    errors = []
    for series in lasting_series(program):
        first, last = series[0].first, series[-1].last
        if day < first or (last and last < day):
            message = f"there are no rates for {day}: {versions.in_force(first, last)}"
            edge = series[0] if day < first else series[-1]
            errors.append(
                Diagnostic("no-rates", message, "add the next version", edge.declaration.span)
            )
    return errors


def _in_order(errors: Iterable[Diagnostic], module: Module) -> list[Diagnostic]:
    files = list(module.files)
    return sorted(
        dict.fromkeys(errors),
        key=lambda each: (
            (files.index(span.file), span.line, span.column) if (span := each.span) else (0,)
        ),
    )


def _uses(*roots: Node) -> tuple[str, ...]:
    names = []
    for node in ir.walk(*roots):
        names += [node.op.name] if isinstance(node.op, ops.Name | ops.Carried) else []
        names += [node.op.events.name] if isinstance(node.op, ops.During) else []
        for grain in (node.grain, node.op.within if isinstance(node.op, ops.SoFar) else node.grain):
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
    sources = [text for part in own for text in part.texts(clauses.Source)] or header.texts(
        clauses.Source
    )
    assumptions = tuple(text for part in (*own, header) for text in part.texts(clauses.Assumed))
    description = "".join(text for part in own for text in part.texts(clauses.Description)[:1])
    return Definition(
        name=name,
        role=symbol.role,
        type=body.type,
        body=body,
        declaration=item,
        span=symbol.name.span,
        uses=uses,
        description=description,
        sources=tuple(sources),
        assumptions=assumptions,
        node=scope.lookup(symbol.name),
    )


def _by_section(lines: Sequence[Charge]) -> dict[str, Charge]:
    """As they are written, except that a section's lines all stand where its first one does."""
    keys = [("section", line.section) if line.section else ("line", line.id) for line in lines]
    order = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return {
        line.id: line
        for _, line in sorted(zip(keys, lines, strict=True), key=lambda each: order[each[0]])
    }


def _checked(module: Module) -> tuple[tuple[date, str], ...]:
    """An amendment's date stands for the files that it amends."""
    headers = [header for file, header in module.headers.items() if file not in module.amended]
    return tuple(sorted((c.day, h.title) for h in headers if (c := h.clause(clauses.Checked))))


def _checks(scope: Scope) -> tuple[Check, ...]:
    checks = []
    for item in scope.module.declarations:
        if isinstance(item, tree.Check):
            with scope.collecting():
                checks.append(_check(item, scope))
    return tuple(checks)


def _check(item: tree.Check, scope: Scope) -> Check:
    here, span = scope.context(item), item.span
    test = formulas.check(item.condition, scope, here) if item.condition else ir.truth(True, span)
    test = across_changes(operators.condition(test), here)
    cited = "; ".join(item.texts(clauses.Source))
    message, shown = formulas.message("requirement", item.message, cited, scope, span)
    totals = evolve(here, grain=here.target)
    shown = [settle(node, totals).typed(in_full=True) for node in shown]
    (placed, *beside), grain, _ = meet([test, *shown], here, span)
    # A value per event in the message must not switch the rule off where there is no event.
    has_gaps = grain.span in ("event", "event hour", "season") and grain.span != test.grain.span
    if not (item.condition and has_gaps and test.grain.span != "event"):
        test, shown = placed, beside
    if grain.width:
        repair = "combine the list with all(...) or any(...)"
        raise tariff_error("grain-mismatch", "this gives a list of answers", repair, span)
    return Check(item.kind, test, message, tuple(shown), _uses(test, *shown), span)


def _billing(header: tree.Header) -> Billing:
    billed = header.clause(clauses.Billed) or clauses.Billed(header.span)
    full = header.clause(clauses.FullLength)
    season = billed.season.text if billed.season else None
    return Billing(billed.months, season, (full.shortest, full.longest) if full else ())


def _period_labels(module: Module) -> dict[str, str]:
    rows = [
        row for item in module.declarations if isinstance(item, tree.Periods) for row in item.rows
    ]
    plain = {row.name.text: row.name.text.rpartition(".")[2].replace("_", " ") for row in rows}
    return plain | {row.name.text: row.label for row in rows if row.label}


def _header_errors(scope: Scope) -> Iterable[Diagnostic]:
    header, module = scope.module.header, scope.module
    zone, currency = header.clause(clauses.Zone), header.clause(clauses.Currency)
    billed = header.clause(clauses.Billed)
    if zone:
        try:
            zoneinfo.ZoneInfo(zone.text)
        except (KeyError, ValueError, OSError):
            repair = did_you_mean(
                zone.text, zoneinfo.available_timezones(), "use a name like America/Boise"
            )
            yield Diagnostic("header", f"there is no time zone `{zone.text}`", repair, zone.span)
    elif header.kind == "tariff" and not module.partial and not module.errors:
        repair = "indent its time zone under this line, as in `zone America/Boise`"
        yield Diagnostic("header", "a tariff needs a zone", repair, header.span)
    if currency and currency.text not in CURRENCIES:
        repair = "give its code in ISO 4217, such as EUR, INR or KWD"
        yield Diagnostic(
            "header", f"`{currency.text}` is not a known currency", repair, currency.span
        )
    season = _billing(header).season
    if (
        billed
        and season
        and not module.errors
        and (season not in scope.symbols or scope.symbols[season].role != "season")
    ):
        repair = "write `billed monthly`, `billed every 2 months`, or name a season"
        yield Diagnostic("unknown-name", f"`{season}` is not a season", repair, billed.span)
    has_lines = any(
        symbol.role == "line" and not symbol.declaration.clause(clauses.NotBilled)
        for symbol in scope.symbols.values()
    )
    if header.kind == "tariff" and not (has_lines or module.errors):
        repair = 'add one, as in `charge energy_charge "Energy" = load priced at 12 cents/kWh`'
        yield Diagnostic("header", "this tariff has no charge or credit", repair, header.span)


def _example_errors(scope: Scope, rows: Rows) -> Iterable[Diagnostic]:
    if scope.module.errors:
        return
    known = {*scope.symbols, *map(plain_name, scope.symbols), *rows.tables}
    for item in scope.module.declarations:
        if not isinstance(item, tree.Example):
            continue
        for name in (part.name for part in item.parts):
            if not {name.text, plain_name(name.text)} & known and name.text != "total":
                repair = did_you_mean(name.text, scope.symbols, "use a name that the file defines")
                yield Diagnostic("unknown-name", f"`{name.text}` is not defined", repair, name.span)
        texts = item.texts(clauses.ExpectedRefusal) + item.texts(clauses.ExpectedNote)
        if not (texts or any(isinstance(part, tree.Expectation) for part in item.parts)):
            repair = "add a line such as `expect total = $10.00`"
            yield Diagnostic("example", "this example expects nothing", repair, item.span)


def _depth_errors(scope: Scope) -> Iterable[Diagnostic]:
    """The engine follows formulas by recursion, so their whole depth has a limit."""
    depths: dict[Node, int] = {}
    # Bodies stand in the order in which they were finished, each after those that it uses.
    for name, body in scope.bodies.items():
        pending = [body]
        while pending:
            node = pending[-1]
            parts = node.operands
            if waiting := [part for part in parts if part not in depths]:
                pending += waiting
            else:
                depths[pending.pop()] = 1 + max((depths[part] for part in parts), default=0)
        if depths[body] > limits.DEFINITION_DEPTH:
            yield too_long_a_chain(scope.symbols[name].name.span)
            return
