"""The names of a tariff. Each is checked when first needed, so they may come in any order."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from attrs import evolve

from tariffdsl.compiler import event_tables, ir, ops, studies
from tariffdsl.compiler.days import months_in
from tariffdsl.compiler.grain_fitting import FormulaContext, fit
from tariffdsl.compiler.grains import CONSTANT, DAY, EVENT_HOUR, HOUR, Grain, Split
from tariffdsl.compiler.ir import Mark, Node
from tariffdsl.compiler.loader import BUILT_IN, Module
from tariffdsl.compiler.ops import Seasons
from tariffdsl.compiler.program import Charge
from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, Span, TariffError, tariff_error
from tariffdsl.core.notes import Assumption
from tariffdsl.core.records import frozen
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import clauses, tree

T = TypeVar("T")
_DEFINE_IT = "define it, or declare it with `input`"
_HINTS = {
    **dict.fromkeys(["weekday", "weekdays"], "write `Mon to Fri`"),
    **dict.fromkeys(["weekend", "weekends"], "write `Sat to Sun`"),
    **dict.fromkeys(["holiday", "holidays"], "declare them, with `holidays holiday in US`"),
    "season": "declare `periods season`, with a row for each season",
    "total": "add up the lines that you mean, by their names",
}
_GRAINS = {
    "hour": HOUR,
    "event hour": EVENT_HOUR,
    "account": CONSTANT,
    **{
        span: Grain(span)
        for span in ("reading", "event", "day", "week", "month", "bill", "year", "data")
    },
}


@frozen
class Symbol:
    """`role` is as in `program.Definition`."""

    name: tree.Name
    role: str
    declaration: tree.Declaration


def declared(declaration: tree.Declaration) -> list[Symbol]:
    """The names that a declaration defines."""
    own: list[tuple[tree.Name, str]] = []
    match declaration:
        case tree.Input():
            own = [(declaration.name, "input" if declaration.binding is None else "parameter")]
        case tree.Table():
            own = [] if declaration.extends else [(declaration.name, "table")]
            own += [(heading.name, "column") for heading in declaration.headings]
            columns = [Symbol(column.name, "column", column) for column in declaration.columns]
            return [*(Symbol(name, role, declaration) for name, role in own), *columns]
        case tree.Periods():
            rows = {row.name.text: row.name for row in reversed(declaration.rows)}
            own = [(declaration.name, "periods"), *((name, "period") for name in rows.values())]
        case tree.Bands():
            own = [(row.name, "band") for row in declaration.rows]
        case tree.Version():
            own = [(rate.name, "rate") for rate in declaration.rates]
        case tree.Named():
            roles = {tree.Season: "season", tree.Holidays: "holidays", tree.Line: "line"}
            own = [(declaration.name, roles.get(type(declaration), "value"))]
    return [Symbol(name, role, declaration) for name, role in own]


def assumed(*items: tree.Declaration) -> list[Mark]:
    return [Mark(Assumption.of(text)) for item in items for text in item.texts(clauses.Assumed)]


class Scope:
    """`define` checks one symbol. Errors gather in `errors`; a name that fails stays failed."""

    def __init__(self, module: Module, define: Callable[[Symbol, Scope], Node]) -> None:
        self.module, self._define = module, define
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self.symbols: dict[str, Symbol] = {}
        self.bodies: dict[str, Node] = {}
        self.dated: dict[tuple[Span, str], Node] = {}
        self.seasons: dict[str, Seasons] = {}
        self.lines: dict[str, Charge] = {}
        self._shared: dict[Hashable, Any] = {}
        self._borrowed_periods: set[str] = set()
        self._implied_versions: set[str] = set()
        self._declared_again: dict[str, list[tree.Declaration]] = {}
        self._failed: set[str] = set()
        self._checking: list[tree.Name] = []
        self._own_value: dict[str, Node] = {}
        for declaration in module.declarations:
            if isinstance(declaration, tree.Broken):
                self._failed.update(declaration.names)
            for symbol in declared(declaration):
                self._declare(symbol)
        self._failed -= self.symbols.keys()

    def _declare(self, symbol: Symbol) -> None:
        first = self.symbols.setdefault(symbol.name.text, symbol)
        if first is not symbol and _same_input(first, symbol):
            self._declared_again.setdefault(symbol.name.text, []).append(symbol.declaration)
            return
        in_two_versions = (
            first.role == symbol.role == "rate" and first.declaration is not symbol.declaration
        )
        if first is not symbol and not in_two_versions:
            marks = ((first.name.span, "first here"), (symbol.name.span, "and again here"))
            message = f"`{symbol.name.text}` is defined twice"
            repair = "rename one; in an amendment, start the new one with `replace`"
            self.errors.append(
                Diagnostic("duplicate-name", message, repair, symbol.name.span, marks)
            )

    def warn(self, code: str, message: str, repair: str, span: Span) -> None:
        self.warnings.append(Diagnostic(code, message, repair, span, severity="warning"))

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """For what several names share, such as the limits of bands."""
        if key not in self._shared:
            self._shared[key] = work()
        result: T = self._shared[key]
        return result

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except TariffError as error:
            self.errors += error.diagnostics

    @contextmanager
    def standing_for(self, name: str, value: Node) -> Iterator[None]:
        """In a requirement on a value, its name means the value before the requirement."""
        self._own_value[name] = value
        try:
            yield
        finally:
            del self._own_value[name]

    def lookup(self, name: tree.Name) -> Node:
        text = name.text
        if text in self._own_value:
            return evolve(self._own_value[text], span=name.span)
        if text.removeprefix(BUILT_IN) in ("days", "hours") and text not in self.symbols:
            grain = self.timed(DAY if text.endswith("days") else HOUR, name.span)
            return evolve(fit(ir.truth(True, name.span), grain, FormulaContext()), stated=True)
        if text not in self.symbols and any(
            f"{t.name.text}.{text}" in self.symbols for t in self.module.event_tables
        ):
            return self.lookup(evolve(name, text=f"{self._own_events(name.span)}.{text}"))
        body, symbol = self._body(name), self.symbols[text]
        item, marks = symbol.declaration, list[Mark]()
        if symbol.role not in ("line", "rate"):
            # Whatever leads here from within the file has the heading's assumptions already.
            items = [item, *self._declared_again.get(text, ())]
            files = [each.span.file for each in items]
            is_borrowed = name is symbol.name and text in self._borrowed_periods
            if is_borrowed or name.span.file not in files:
                items += [self.module.headers[file] for file in files]
            marks = assumed(*items)
        marks += assumed(*self.tables_of(body.grain))
        node = Node(ops.Name(text), body.type, name.span, body=body, marks=tuple(marks))
        if (
            isinstance(item, tree.Input)
            and item.default
            and item.binding
            and (use := self.module.used_again.get(item.binding.span))
        ):
            message = f"`{use.path.text}` is in use already, with another `{text}` than its default"
            repair = (
                "add `as NAME` for a copy with the default, or drop this `use` to share that one"
            )
            return node.ambiguous(message, repair, use.span)
        return node

    def tables_of(self, grain: Grain) -> list[tree.Table]:
        """The declarations of the events that a grain is of."""
        tables = self.module.event_tables if grain.span in ("event", "event hour") else []
        return [table for table in tables if grain.name in ("", table.name.text)]

    def _body(self, name: tree.Name) -> Node:
        text = name.text
        if text in self._failed:
            raise TariffError
        if text not in self.symbols:
            if self.module.partial:
                raise TariffError
            repair = did_you_mean(text, self.symbols, _HINTS.get(text, _DEFINE_IT))
            raise tariff_error("unknown-name", f"`{text}` is not defined", repair, name.span)
        if text not in self.bodies:
            self._check(name)
        return self.bodies[text]

    def _check(self, name: tree.Name) -> None:
        chain = [each.text for each in self._checking]
        if name.text in chain:
            loop = [*self._checking[chain.index(name.text) + 1 :], name]
            raise TariffError(_circular(name, loop))
        self._checking.append(name)
        outer, self._own_value = self._own_value, {}
        try:
            self.bodies[name.text] = self._define(self.symbols[name.text], self)
            if self.module.is_study:
                self.bodies[name.text] = studies.overall(self.bodies[name.text])
        except (TariffError, RecursionError) as error:
            too_deep = too_long_a_chain(self.symbols[name.text].name.span)
            self.errors += error.diagnostics if isinstance(error, TariffError) else [too_deep]
            self._failed.add(name.text)
            raise TariffError from None
        finally:
            self._own_value = outer
            self._checking.pop()

    def opening(self, name: tree.Name) -> clauses.Opens | None:
        symbol = self.symbols.get(name.text)
        return symbol.declaration.clause(clauses.Opens) if symbol else None

    def timed(self, grain: Grain, span: Span) -> Grain:
        if grain.is_time and self.module.header.kind == "workpaper" and not self.module.is_study:
            repair = "indent one under its heading, as in `zone America/Boise`"
            message = "a workpaper needs a zone to have a calendar or meter data"
            raise tariff_error("grain-mismatch", message, repair, span)
        return grain

    def grain(self, written: tree.GrainName, by: tree.Name | None = None) -> Grain:
        grain = self.timed(self._plain_grain(written), written.span)
        if grain.span.startswith("event") and not grain.name:
            grain = evolve(
                grain,
                name=event_tables.grain_of(
                    self._own_events(written.span), self.module.declarations
                ).name,
            )
        return self.split(grain, by) if by else grain

    def _own_events(self, span: Span) -> str:
        found = event_tables.seen_from(span.file, self.module.declarations, self.module.imports)
        if len(found) == 1:
            return found[0]
        if self.module.errors:
            raise TariffError
        if found:
            message = f"this could be of {listed(found, 'or')}"
            repair = f"name the table, as in `per {found[0]} event` or `{found[0]}.start`"
            raise tariff_error("unknown-name", message, repair, span)
        repair = "declare `table events`, with the columns `start: time` and `end: time`"
        raise tariff_error("unknown-name", "there are no events here", repair, span)

    def _versions(self, written: tree.GrainName) -> Grain:
        """The parts of a bill in which a rate keeps one version: the named one, or the file's."""
        series = [
            [rate.name.text for rate in item.rates]
            for item in self.module.declarations
            if isinstance(item, tree.Version) and item.rates
            if (
                written.name.text in (rate.name.text for rate in item.rates)
                if written.suffix
                else item.span.file == written.span.file
            )
        ]
        if len({min(rates) for rates in series}) != 1:
            repair = "name a rate that versions set, as in `per version of energy_rate`"
            raise tariff_error("unknown-name", "whose versions are these?", repair, written.span)
        if not written.suffix:
            self._implied_versions.add(min(series[0]))
        return Grain("version", name=min(series[0]))

    def require_own_versions(self, formulas: Sequence[Node], span: Span) -> None:
        """A bare `per version` is unclear in a line that has rates from another series."""
        if not self._implied_versions:
            return
        nodes = list(ir.walk(*formulas, through_names=True, into_lines=False))
        cut_by = {node.grain.name for node in nodes if node.grain.span == "version"}
        versions = [self.symbols[node.name].declaration for node in nodes if node.name]
        series = {
            min(rate.name.text for rate in item.rates)
            for item in versions
            if isinstance(item, tree.Version)
        }
        for name in sorted(cut_by & self._implied_versions):
            for other in sorted(series - {name}):
                message = f"`per version` follows `{name}`, but `{other}` has other versions"
                repair = f"say which you mean, as in `per version of {other}`"
                raise tariff_error("unknown-name", message, repair, span)

    def _plain_grain(self, written: tree.GrainName) -> Grain:
        word = f"{written.name.text} {written.suffix}".strip()
        if written.count and word in ("min rolling", "minutes rolling") and 60 % written.count == 0:
            return Grain("rolling", written.count)
        if written.count and word in ("min", "minutes") and 60 % written.count == 0:
            return Grain("minutes", written.count)
        if not written.count and word in _GRAINS:
            return _GRAINS[word]
        symbol = self.symbols.get(written.name.text)
        if written.suffix == "version of" or (
            word == "version" and not written.count and not (symbol and symbol.role == "season")
        ):
            return self._versions(written)
        if written.suffix in ("event", "event hour") and symbol and symbol.role == "table":
            events = self.lookup(written.name).grain
            if events.span == "event":
                return evolve(_GRAINS[written.suffix], name=events.name)
        if symbol and symbol.role == "season" and word == symbol.name.text:
            return Grain("season", name=word)
        if symbol and symbol.role == "table" and written.suffix == "row":
            return self.lookup(written.name).grain
        if written.name.text in self._failed:
            raise TariffError
        known = f"use minutes that divide an hour (15 min), {', '.join(_GRAINS)} or a season"
        repair = known if written.count else did_you_mean(word, _GRAINS, known)
        raise tariff_error("unknown-name", "this is not a grain", repair, written.span)

    def split(self, grain: Grain, by: tree.Name) -> Grain:
        periods = self.lookup(by).type
        if self.symbols[by.text].role != "periods" or not grain.can_split:
            message = f"values per {grain} can't be split by `{by.text}`"
            repair = "split a day or anything longer, by a name declared with `periods`"
            raise tariff_error("grain-mismatch", message, repair, by.span)
        if by.span.file != self.symbols[by.text].name.span.file:
            self._borrowed_periods.add(by.text)
        return evolve(grain, by=Split(by.text, periods.choices, periods.grain, periods.steady))

    def context(self, declaration: tree.Declaration, grain: Grain | None = None) -> FormulaContext:
        """Where a declaration's formulas stand, given the grain that it states."""
        headers = (self.module.headers.get(declaration.span.file), self.module.header)
        rules = (item.clause(clauses.Prorated) for item in (declaration, *headers) if item)
        rule = next(filter(None, rules), None)
        billed = self.module.header.clause(clauses.Billed)
        if rule and rule.rule == "never" and billed and billed.season:
            message = "a season is no whole number of months"
            raise tariff_error("proration", message, "use `prorated by days`", rule.span)
        accept = declaration.clause(clauses.Accept)
        return FormulaContext(
            grain,
            grain or studies.usual_target(self.module, declaration),
            accept.text if accept else None,
            rule,
            self._full_length(declaration),
        )

    def _full_length(self, declaration: tree.Declaration) -> ops.FullLength | None:
        """`whole from ...` speaks of the billing period of the file that says it."""
        headers, tariff = self.module.headers, self.module.header
        full = headers.get(declaration.span.file, tariff).clause(
            clauses.FullLength
        ) or tariff.clause(clauses.FullLength)
        if full is None:
            return None
        stated_by = tariff if full.span.file == tariff.span.file else headers[full.span.file]
        billed = stated_by.clause(clauses.Billed)
        if billed is None and stated_by.kind != "tariff":
            billed = tariff.clause(clauses.Billed)
        months = billed.months if billed else 1
        season = self.symbols.get(billed.season.text) if billed and billed.season else None
        if season and isinstance(season.declaration, tree.Season):
            months = months_in(season.declaration.dates)
        return ops.FullLength(full.shortest, full.longest, months)


def _same_input(one: Symbol, other: Symbol) -> bool:
    """Two files may each declare an input, such as `load`, if they mean the same by it."""

    def terms(item: tree.Declaration) -> object:
        assert isinstance(item, tree.Input)
        rules = [clause for clause in item.clauses if isinstance(clause, clauses.Require)]
        return item.type, item.grain, item.default, rules

    here, there = one.name.span, other.name.span
    apart = here.file != there.file or here == there
    both_inputs = one.role == other.role == "input"
    return apart and both_inputs and terms(one.declaration) == terms(other.declaration)


def _circular(name: tree.Name, loop: Sequence[tree.Name]) -> Diagnostic:
    path = " needs ".join(f"`{each.text}`" for each in [name, *loop])
    repair = (
        "break the loop; a balance may use its own previous(...) once `opens on DATE with VALUE` "
        "is indented under it"
    )
    marks = tuple((each.span, "") for each in loop[-4:])
    return Diagnostic("circular", f"these go round in a circle: {path}", repair, name.span, marks)


def too_long_a_chain(span: Span) -> Diagnostic:
    message = f"this rests on a chain of more than {limits.DEFINITION_DEPTH} operations"
    return Diagnostic("too-deep", message, "use a table in place of the chain", span)
