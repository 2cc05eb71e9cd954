"""A tariff as a set of facts, each in a form that is the same however it was written."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from enum import Enum

from attrs import evolve, fields, frozen

from tariffdsl.compiler import ir, ops
from tariffdsl.compiler.program import Definition, Program, Version
from tariffdsl.compiler.rate_tables import row_keys
from tariffdsl.compiler.used_lines import is_a_copy
from tariffdsl.core.units import NUMBER
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.formulas import WEEKDAY_NAMES
from tariffdsl.syntax.parser import parse
from tariffdsl.tools import phrases

STATUS, PROPOSED = "status", "proposed"
_CITES = {
    clauses.Source: "source",
    clauses.Assumed: "assumption",
    clauses.Description: "description",
}


class Topic(Enum):
    RATES = "Rates"
    WINDOWS = "Seasons and periods"
    HOLIDAYS = "Holidays"
    LINES = "Bill lines"
    FORMULAS = "Formulas"
    TABLES = "Tables"
    INPUTS = "Inputs"
    CHECKS = "Requirements and notes"
    HEADING = "Heading"
    CITES = "Sources and wording"


@frozen
class Fact:
    """What `part` of `name` says: `meaning` to compare, `text` to show, `figure` if it is one.

    `row` tells parts apart where `part` is only one of several ways to write it.
    """

    topic: Topic
    name: str
    part: str
    meaning: Hashable
    text: str
    figure: tree.Quantity | None = None
    row: Hashable = None

    @property
    def key(self) -> Hashable:
        return self.name, self.part if self.row is None else self.row


Facts = dict[Hashable, Fact]


def meaning(node: object) -> Hashable:
    """Equal for 14 cents/kWh and 0.14 $/kWh, or for `per hour` and `per 60 min`."""
    match node:
        case tree.Quantity():
            return (node.number * node.unit.size, node.unit.dimension) if node.number else 0
        case tree.Weekdays():
            return frozenset(node.days)
        case tree.GrainName(suffix="") if node.count:
            return node.count
        case tree.GrainName(name=tree.Name(text="hour"), suffix=""):
            return 60
        case clauses.EachHas():
            return frozenset(name.text for name in node.names)
        case tree.Conversion():
            return "in", meaning(node.operand), node.unit.dimension
        case tree.Node():
            parts = (getattr(node, part.name) for part in fields(type(node)) if part.eq)
            return type(node).__name__, *map(meaning, parts)
        case tuple():
            return tuple(map(meaning, node))
    return node


def undated_facts(program: Program) -> Facts:
    return _gathered(fact for fact in _Lister(program).undated() if not is_a_copy(fact.name))


def version_facts(program: Program, version: Version) -> Facts:
    return _gathered(_Lister(program).version(version))


def _gathered(facts: Iterable[Fact]) -> Facts:
    """Facts of one key, such as the rows of one period, become one whose order doesn't count."""
    groups: dict[Hashable, list[Fact]] = {}
    for fact in facts:
        groups.setdefault(fact.key, []).append(fact)
    return {
        key: evolve(
            group[0],
            meaning=frozenset(fact.meaning for fact in group),
            text="; ".join(dict.fromkeys(fact.text for fact in group)),
        )
        for key, group in groups.items()
    }


def _all_of(conditions: Iterable[tree.Node]) -> Iterator[Hashable]:
    for node in conditions:
        if isinstance(node, tree.Operation) and node.operator == "and":
            yield from _all_of(node.operands)
        else:
            yield meaning(node)


class _Lister:
    def __init__(self, program: Program) -> None:
        self._program = program

    def _text(self, node: tree.Node) -> str:
        return self._program.text(node.span)

    def _formula(self, topic: Topic, name: str, part: str, node: tree.Node) -> Fact:
        """A plain figure counts as a rate, wherever it stands."""
        figure = node if isinstance(node, tree.Quantity) else None
        topic = Topic.RATES if figure else topic
        return Fact(topic, name, part, meaning(node), self._text(node), figure)

    def undated(self) -> Iterator[Fact]:
        for item in self._program.declarations:
            if not isinstance(item, tree.Version | tree.Example):
                yield from self._declaration(item, Topic.FORMULAS)
        for table in self._program.rows.tables.values():
            words = ", ".join(table.rows) if table.is_written else "from the data"
            rows = table.key, table.rows
            yield Fact(Topic.TABLES, table.name, "rows", rows, f"by {table.key}: {words}")
            yield from self._clauses(table.declaration, table.name, Topic.INPUTS)
        for item in self._program.rows.module.declarations:
            if isinstance(item, tree.Line) and (
                tables := self._program.rows.varies.get(item.name.text)
            ):
                words = f"for each row of {' and '.join(tables)}"
                yield Fact(Topic.LINES, item.name.text, "rows", tables, words)
        imported = {
            file: item
            for file, text in list(self._program.files.items())[1:]
            if not file.endswith(".csv")
            for item in parse(text, file)[0].declarations
            if isinstance(item, tree.Header)
        }
        for header in imported.values():
            for fact in self._clauses(header, "the tariff", Topic.HEADING):
                if fact.topic is Topic.HEADING:
                    yield evolve(fact, name=header.title)
                elif fact.part != "description":
                    yield fact
        for definition in self._program.definitions.values():
            yield from self._prorations(definition, imported.get(definition.span.file))

    def _prorations(self, definition: Definition, header: tree.Header | None) -> Iterator[Fact]:
        """The rule may be a line's own, its imported file's, or the tariff's."""
        rules = [
            node.op.proration
            for node in ir.walk(definition.body)
            if isinstance(node.op, ops.Months)
        ]
        is_line = definition.role == "line"
        if is_line:
            own = definition.declaration.clause(clauses.Prorated)
            rules.append(own or (header.clause(clauses.Prorated) if header else None))
        topic = Topic.LINES if is_line else Topic.FORMULAS
        own_length = self._program.declarations[0].clause(clauses.FullLength)
        for node in ir.walk(definition.body) if header else ():
            full = node.op.full_length if isinstance(node.op, ops.Months) else None
            if full and header and header.clause(clauses.FullLength) not in (None, own_length):
                words = f"whole from {full.shortest} to {full.longest} days"
                yield Fact(topic, definition.name, "whole", full, words)
        for rule in filter(None, rules):
            yield Fact(topic, definition.name, "part months", rule, phrases.proration(rule))

    def version(self, version: Version) -> Iterator[Fact]:
        status = PROPOSED if version.proposed else "in force"
        for rate in version.declaration.rates:
            yield from self._declaration(rate, Topic.RATES)
            yield Fact(Topic.RATES, rate.name.text, STATUS, status, status)
            yield from self._clauses(version.declaration, rate.name.text, Topic.RATES)

    def _declaration(self, item: tree.Declaration, topic: Topic) -> Iterator[Fact]:
        name = item.name.text if isinstance(item, tree.Named) else ""
        match item:
            case tree.Header():
                name, topic = "the tariff", Topic.HEADING
                yield from self._header(item, name)
            case tree.Value():
                yield from self._value(item, topic)
            case tree.Input():
                topic = Topic.INPUTS
                yield from self._input(item)
            case tree.Line():
                topic = Topic.LINES
                yield from self._line(item)
            case tree.RateTable():
                for row in item.rows:
                    for keys in row_keys(row):
                        cell = tuple(zip((by.text for by in item.by), keys, strict=True))
                        part = ", ".join(
                            f"{by} {key}" if key in ("yes", "no") or key.isdigit() else key
                            for by, key in cell
                        )
                        fact = self._formula(Topic.RATES, name, part, row.formula)
                        text = phrases.cell(self._program, row.formula)
                        yield evolve(fact, text=text, row=frozenset(cell))
            case tree.Steps():
                yield from self._steps(item)
            case tree.Bands():
                name = item.rows[0].name.text
                yield from self._bands(item)
            case tree.Season():
                bills = f" by {item.by_bill} day of bill" if item.by_bill else ""
                days = meaning(item.dates), item.by_bill
                yield Fact(Topic.WINDOWS, name, "", days, self._text(item.dates) + bills)
            case tree.Periods():
                yield from self._periods(item)
            case tree.Holidays():
                yield from self._holidays(item)
            case tree.Table():
                yield from self._table(item)
            case tree.Check():
                name = f'{item.kind} "{item.message}"'
                test = self._text(item.condition) if item.condition else "always"
                yield Fact(Topic.CHECKS, name, "", meaning(item.condition), test)
        yield from self._clauses(item, name, topic)

    def _clauses(self, item: tree.Declaration, name: str, topic: Topic) -> Iterator[Fact]:
        for clause in item.clauses:
            if isinstance(clause, clauses.WORDING):
                yield Fact(Topic.CITES, name, _CITES[type(clause)], clause.text, clause.text)
            elif isinstance(clause, clauses.Charted):
                yield Fact(Topic.CITES, name, clause.keyword, clause.text, clause.text)
            elif isinstance(clause, clauses.Require):
                part, test = f'require "{clause.text}"', clause.condition
                yield Fact(Topic.CHECKS, name, part, meaning(test), self._text(test))
            elif not isinstance(clause, phrases.SETTINGS):
                words = self._text(clause).removeprefix(clause.keyword).strip()
                yield Fact(topic, name, clause.keyword, meaning(clause), words)

    def _header(self, item: tree.Header, name: str) -> Iterator[Fact]:
        program, rule = self._program, item.clause(clauses.Prorated)
        stated = {
            "kind": program.kind,
            "title": program.title,
            "id": "".join(item.texts(clauses.Id)),
            "utility": program.utility,
            "zone": program.zone,
            "currency": program.currency,
            "billed": phrases.billing(program.billing),
            "part months": rule and phrases.proration(rule),
        }
        return (
            Fact(Topic.HEADING, name, part, text, text) for part, text in stated.items() if text
        )

    def _per(self, grain: tree.GrainName | None, by: tree.Name | None = None) -> str:
        words = [f"per {self._text(grain)}" if grain else "", f"by {by.text}" if by else ""]
        return " ".join(filter(None, words))

    def _value(self, item: tree.Value, topic: Topic) -> Iterator[Fact]:
        name = item.name.text
        if phrases.is_window(self._program.definitions[name], item.formula):
            topic = Topic.WINDOWS
        yield self._at_grain(self._formula(topic, name, "", item.formula), item.grain, item.by)

    def _at_grain(self, fact: Fact, grain: tree.GrainName | None, by: tree.Name | None) -> Fact:
        if not grain:
            return fact
        words = f"{self._per(grain, by)} = {fact.text}"
        return evolve(fact, meaning=(fact.meaning, meaning((grain, by))), text=words)

    def _input(self, item: tree.Input) -> Iterator[Fact]:
        definition = self._program.definitions[item.name.text]
        name, value = definition.name, definition.type
        if item.binding:
            fact = self._formula(Topic.FORMULAS, name, "", item.binding)
            yield self._at_grain(fact, item.grain, None)
            return
        accepts = value.kind, value.unit.size, value.unit.dimension, frozenset(value.choices)
        words = f"{phrases.kind(value)} {self._per(item.grain)}".strip()
        yield Fact(Topic.INPUTS, name, "", (accepts, meaning(item.grain)), words)
        if item.default:
            fact = self._formula(Topic.INPUTS, name, "default", item.default)
            yield evolve(fact, topic=Topic.INPUTS)

    def _line(self, item: tree.Line) -> Iterator[Fact]:
        name = item.name.text
        words = f'{"credit" if item.credit else "charge"} "{item.label}" {self._per(None, item.by)}'
        yield Fact(Topic.LINES, name, "", words, words.strip())
        yield self._formula(
            Topic.LINES, name, "quantity" if item.price else "amount", item.quantity
        )
        if item.price:
            yield self._formula(Topic.LINES, name, "price", item.price)

    def _steps(self, item: tree.Steps) -> Iterator[Fact]:
        name, form = item.name.text, "curve" if item.interpolates else "steps"
        words = f"{form} of {self._text(item.operand)}"
        yield Fact(Topic.FORMULAS, name, "", (form, meaning(item.operand)), words)
        for row in item.rows:
            part = f"{row.word} {self._text(row.limit)}"
            fact = self._formula(Topic.RATES, name, part, row.formula)
            yield evolve(fact, row=(row.word, meaning(row.limit)))

    def _bands(self, item: tree.Bands) -> Iterator[Fact]:
        cut = f"band of {self._text(item.operand)} {self._per(item.grain)}".strip()
        floors = [None, *(row.limit for row in item.rows)]
        for floor, row in zip(floors, item.rows, strict=False):
            edges = {"above": floor, "up to": row.limit}
            words = [f"{word} {self._text(edge)}" for word, edge in edges.items() if edge]
            band = meaning((item.operand, item.grain, floor, row.limit))
            yield Fact(Topic.FORMULAS, row.name.text, "", band, ", ".join([cut, *words]))

    def _periods(self, item: tree.Periods) -> Iterator[Fact]:
        for row in item.rows:
            name, period = item.name.text, row.name.text
            words = phrases.period_row(self._program, row)
            test = frozenset(_all_of(row.conditions)), row.otherwise
            yield Fact(Topic.WINDOWS, name, period, test, words)
            if row.label:
                yield Fact(Topic.CITES, period, "label", row.label, row.label)

    def _holidays(self, item: tree.Holidays) -> Iterator[Fact]:
        name = item.name.text
        if item.place:
            yield Fact(Topic.HOLIDAYS, name, "place", item.place.text, item.place.text)
        for row in item.rows:
            if row.day is None:
                for rule in row.observances:
                    part = f"on a {WEEKDAY_NAMES[rule.falls_on]}"
                    yield Fact(Topic.HOLIDAYS, name, part, meaning(rule), self._text(rule))
                continue
            rules = frozenset(map(meaning, row.observances))
            words = ", ".join(["a holiday", *map(self._text, row.observances)])
            own_name = row.day.name if isinstance(row.day, tree.Published) else ""
            yield Fact(Topic.HOLIDAYS, name, own_name or self._text(row), rules, words, row=row.day)

    def _table(self, item: tree.Table) -> Iterator[Fact]:
        """A written row goes by its first cell, or by its number if first cells repeat."""
        name = item.name.text
        for column in item.columns:
            yield from self._declaration(column, Topic.INPUTS)
        if item.columns:
            yield Fact(Topic.INPUTS, name, "", "table", "a table of events")
            return
        firsts = [self._text(row.cells[0]) if row.cells[0] else "" for row in item.rows]
        keys = [meaning(row.cells[0]) for row in item.rows]
        if len(set(keys)) < len(keys) or not all(firsts):
            firsts = [f"row {number}" for number in range(1, len(firsts) + 1)]
            keys = [*firsts]
        yield Fact(Topic.TABLES, name, "rows", tuple(keys), ", ".join(firsts))
        for first, key, row in zip(firsts, keys, item.rows, strict=True):
            for heading, cell in zip(item.headings, row.cells, strict=True):
                if cell is None:
                    continue
                words, column_name = self._text(cell), heading.name.text
                if isinstance(cell, tree.Quantity) and cell.unit == NUMBER and heading.unit:
                    cell, words = evolve(cell, unit=heading.unit), f"{words} {heading.unit}"
                fact = self._formula(Topic.TABLES, name, f"{column_name} of {first}", cell)
                yield evolve(fact, topic=Topic.TABLES, text=words, row=(key, column_name))
