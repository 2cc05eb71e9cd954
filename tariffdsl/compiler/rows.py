"""Tables with named rows, such as users or meters: what rests on a row is copied for each.

`table meters by meter` with `each has load` makes `load` one input for each meter. Any declaration
that uses it then *varies* by that table, and is replaced by a *copy* for each row, named as in
`demand[north]`. So the rest of the compiler and the engine see only plain declarations.

The rows of a *written* table are in the file. Those of an *open* one come with the data, and until
then it has one row with no name, whose copies keep their plain names.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from attrs import evolve

from tariffdsl.compiler.loader import Module
from tariffdsl.compiler.row_tables import RowTable, column_values, for_one_row, row_table
from tariffdsl.compiler.used_lines import IN_USE, TOTAL, lines_in
from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, Span, TariffError, tariff_error
from tariffdsl.core.records import frozen
from tariffdsl.core.row_names import PLACEHOLDER, copy_name, split_name
from tariffdsl.core.units import NUMBER
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.syntax import clauses, tree

Place = Mapping[str, str]
"""The row that a copy stands for, by the name of each table that it varies by."""


@frozen(eq=False)
class Rows:
    """A file's tables, and the tables by which each name varies. `module` is as it was written.

    `calls` are the places where a function is taken of what varies by a table, with that table.
    """

    module: Module
    tables: Mapping[str, RowTable]
    varies: Mapping[str, tuple[str, ...]]
    calls: Mapping[Span, str]

    def advised(self, error: Diagnostic) -> Diagnostic:
        """A `sum(x)` that can't be taken over time was most likely meant over the rows."""
        if error.code != "grain-mismatch" or error.span is None or error.span not in self.calls:
            return error
        over = f"`over {self.calls[error.span]}`"
        return evolve(error, help=f"to combine the rows, add {over} before the closing bracket")

    @property
    def open_tables(self) -> list[RowTable]:
        return [table for table in self.tables.values() if not table.is_written]

    @property
    def with_inputs(self) -> list[RowTable]:
        """The tables whose rows the data may name."""
        return [table for table in self.tables.values() if table.inputs or not table.is_written]

    def heading_for(self, name: str) -> str:
        """The column that says whose a value in the data is, or blank if it is no one row's."""
        tables = self.varies.get(name, ())
        return self.tables[tables[0]].heading if len(tables) == 1 else ""

    def places(self, tables: Sequence[str]) -> list[Place]:
        rows = itertools.product(*(self.tables[table].rows for table in tables))
        return [dict(zip(tables, each, strict=True)) for each in rows]

    def copies(self, name: str) -> list[str]:
        """The names of a name's copies; or the name itself, if it doesn't vary."""
        return [copy_name(name, place.values()) for place in self.places(self.varies.get(name, ()))]


def expanded(module: Module, given: Mapping[str, Sequence[str]]) -> tuple[Module, Rows]:
    """The module with plain declarations only. `given` names the rows of open tables."""
    expansion = _Expansion(module, given)
    if not expansion.is_needed:
        return module, expansion.rows
    declarations = [new for item in module.declarations for new in expansion.declarations(item)]
    errors = [*module.errors, *expansion.errors]
    return evolve(module, declarations=declarations, errors=errors), expansion.rows


def defined_by(item: tree.Declaration) -> list[str]:
    """The names that a declaration defines."""
    kinds = tree.Named | tree.Heading | tree.PeriodRow | tree.BandRow
    if isinstance(item, tree.Example):
        return []
    return [node.name.text for node in tree.walk(item) if isinstance(node, kinds)]


def parts_of(node: tree.Node) -> dict[str, Any]:
    """A node's fields that may refer to names. Its own name and a row's keys don't."""
    own = () if isinstance(node, tree.GrainName) else ("span", "name", "keys")
    names = (each.name for each in node.__attrs_attrs__)
    return {name: getattr(node, name) for name in names if name not in own}


def shown_names(node: tree.Node) -> list[tree.Name]:
    """The names that a message shows, as `{name}`."""
    text = node.text if isinstance(node, clauses.Require) else ""
    text = node.message if isinstance(node, tree.Check) else text
    return [tree.Name(node.span, name) for name in PLACEHOLDER.findall(text)]


def _units(item: tree.Declaration) -> Sequence[tree.Declaration]:
    """What is copied as a whole. In a version, that is each rate."""
    return item.rates if isinstance(item, tree.Version) else (item,)


def _is_row_table(item: tree.Declaration) -> bool:
    return isinstance(item, tree.Table) and item.key is not None


class _Expansion:
    def __init__(self, module: Module, given: Mapping[str, Sequence[str]]) -> None:
        self.errors: list[Diagnostic] = []
        self._module, self._copied = module, 0
        self._tables: dict[str, RowTable] = {}
        self._varies: dict[str, tuple[str, ...]] = {}
        self._calls: dict[Span, str] = {}
        self._lines = {i.name.text for i in module.declarations if isinstance(i, tree.Line)}
        self.is_needed = any(
            isinstance(node, tree.OverRows)
            or (isinstance(node, tree.Table) and node.key)
            or (isinstance(node, tree.Name) and split_name(node.text)[1])
            for node in tree.walk(tuple(module.declarations))
        )
        for item in module.declarations:
            if isinstance(item, tree.Table) and item.key:
                try:
                    self._add(row_table(item, given.get(item.name.text), module))
                except TariffError as error:
                    self.errors += error.diagnostics
        self._keys = {table.key: name for name, table in self._tables.items()}
        self._has_broken_table = bool(self.errors or module.errors)
        if self._tables:
            self._spread()
        self.rows = Rows(module, self._tables, self._varies, self._calls)

    def _add(self, table: RowTable) -> None:
        others = (item for item in self._module.declarations if item is not table.declaration)
        taken = {name for item in others for name in defined_by(item)}
        taken |= {other.key for other in self._tables.values()}
        for name in {table.name, table.key} & taken:
            message = f"`{name}` is defined twice"
            raise tariff_error("duplicate-name", message, "rename one", table.declaration.span)
        for name in (name for name in table.inputs if name in self._varies):
            message = f"`{name}` already belongs to the rows of `{self._varies[name][0]}`"
            raise tariff_error("rows", message, "list it under one table", table.declaration.span)
        self._tables[table.name] = table
        for name in (*table.inputs, *table.columns):
            self._varies[name] = (table.name,)

    # ---- Which tables each name varies by

    def _spread(self) -> None:
        plain = (item for item in self._module.declarations if not _is_row_table(item))
        units = [(unit, names) for i in plain for unit in _units(i) if (names := defined_by(unit))]
        before = None
        while before != self._varies:
            before = dict(self._varies)
            for unit, names in units:
                if tables := self._tables_of_unit(unit, names):
                    self._varies |= dict.fromkeys(names, tables)

    def _tables_of_unit(self, unit: tree.Declaration, names: Iterable[str]) -> tuple[str, ...]:
        found = self._tables_of(unit).union(*(self._varies.get(name, ()) for name in names))
        return tuple(table for table in self._tables if table in found)

    def _tables_of(self, node: Any) -> set[str]:
        if isinstance(node, tuple):
            parts = (part for part in node if isinstance(part, (tree.Node, tuple)))
            return set().union(*map(self._tables_of, parts))
        if isinstance(node, tree.OverRows):
            return self._tables_of(node.operand) - {node.table.text}
        if isinstance(node, tree.Name):
            name, words = split_name(node.text)
            if name in self._keys:
                return {self._keys[name]}
            if name in self._lines and not words:
                return set()
            tables = self._varies.get(name, ())
            return {table for table in tables if not set(words) & set(self._tables[table].rows)}
        return self._tables_of((*parts_of(node).values(), *shown_names(node)))

    # ---- Declarations

    def declarations(self, item: tree.Declaration) -> list[tree.Declaration]:
        try:
            return list(self._declarations(item))
        except TariffError as error:
            self.errors += error.diagnostics
            names = (split_name(name)[0] for name in defined_by(item))
            copies = (copy for name in names for copy in (name, *self.rows.copies(name)))
            return [tree.Broken(item.span, tuple(copies))]

    def _declarations(self, item: tree.Declaration) -> Iterator[tree.Declaration]:
        if isinstance(item, tree.Example):
            parts = (new for part in item.parts for new in self._example_parts(part))
            yield evolve(item, parts=tuple(parts))
        elif isinstance(item, tree.Table) and item.key:
            if item.name.text not in self._tables:
                raise TariffError
            yield from column_values(self._tables[item.name.text])
        elif isinstance(item, tree.Version):
            rates = (new for rate in item.rates for new in self._copies(rate))
            yield evolve(item, rates=tuple(rates))
        else:
            yield from self._copies(item)

    def _copies(self, item: Any) -> Iterator[Any]:
        names = defined_by(item)
        if picked := [name for name in names if split_name(name)[1]]:
            repair = "give each row its formula with `NAME by KEY`, and a line for each under it"
            raise tariff_error("rows", f"`{picked[0]}` can't be defined alone", repair, item.span)
        tables = self._tables_of_unit(item, names)
        if tables and isinstance(item, tree.Periods | tree.Table):
            message = f"this can't differ from one row of `{tables[0]}` to the next"
            raise tariff_error("rows", message, "put what differs in a formula", item.span)
        if tables and names and names[0].endswith(IN_USE):
            self._refuse_total_of_rows(names[0], tables[0], item.span)
        places = self.rows.places(tables)
        self._copied += len(places) - 1
        if self._copied > limits.ROW_COPIES:
            message = f"the rows of the tables call for more than {limits.ROW_COPIES:,} values"
            self._copied = 0
            raise tariff_error("too-large", message, "take fewer rows at a time", item.span)
        copies = [self._copy(item, place) for place in places]
        yield from copies
        if isinstance(item, tree.Line) and copies[0].name != item.name:
            # As for any line, its name stands for the sum of all its rows.
            total = tree.Combined(item.span, "sum", tuple(copy.name for copy in copies))
            yield tree.Value(item.span, item.name, None, None, total)

    def _copy(self, item: Any, place: Place) -> Any:
        rows = [row for row in place.values() if row]
        for key in item.by if isinstance(item, tree.RateTable) else ():
            if key.text in self._keys:
                table = self._tables[self._keys[key.text]]
                item = for_one_row(item, key, table, place[table.name])
        if isinstance(item, tree.Line):
            by = None if item.by and item.by.text in self._keys else item.by
            item = evolve(item, by=by, label=", ".join([item.label, *rows]))
        return self._rewritten(item, place)

    def _example_parts(self, part: Any) -> Iterator[Any]:
        """One figure for each row is expected of that row's copy."""
        copies = self.rows.copies(part.name.text)
        if not isinstance(part, tree.Expectation) or copies == [part.name.text]:
            yield part
        elif len(part.values) == len(copies):
            for name, value in zip(copies, part.values, strict=True):
                yield evolve(part, name=evolve(part.name, text=name), values=(value,))
        elif part.name.text in self._lines:
            yield part
        else:
            message = (
                f"`{part.name.text}` has {len(copies)} rows, and this lists {len(part.values)}"
            )
            repair = f"give one figure for each row, or name a row, as in `{copies[0]}`"
            raise tariff_error("example", message, repair, part.span)

    # ---- Formulas

    def _rewritten(self, node: Any, place: Place) -> Any:
        match node:
            case tuple():
                return tuple(self._rewritten(member, place) for member in node)
            case tree.Name():
                return evolve(node, text=self._name(node, place))
            case tree.Subtotal():
                self._refuse_subtotal_of_rows(node, place)
            case tree.OverRows():
                return self._combined(node, place)
            case tree.Call() | tree.Operation() if fact := self._fact(node, place):
                return fact
            case tree.Node():
                if isinstance(node, tree.Call) and not (node.arguments[1:] or node.so_far_in):
                    self._note_call(node)
                parts = {
                    name: self._rewritten(part, place) for name, part in parts_of(node).items()
                }
                if isinstance(node, tree.Named | tree.BandRow):
                    parts["name"] = evolve(
                        node.name, text=copy_name(node.name.text, place.values())
                    )
                if isinstance(node, tree.Check):
                    parts["message"] = self._message(node.message, node.span, place)
                if isinstance(node, clauses.Require):
                    parts["text"] = self._message(node.text, node.span, place)
                return evolve(node, **parts)
        return node

    def _refuse_subtotal_of_rows(self, node: tree.Subtotal, place: Place) -> None:
        for line in lines_in(node.section, self._module.declarations, self._module.headers):
            for name in place.keys() & self._varies.get(line.name.text, ()):
                table = self._tables[name]
                message = f"this is worked for each {table.heading}, but a subtotal is of them all"
                repair = f"name this one's lines, as `{line.name.text}[{table.key}]`"
                raise tariff_error("rows", message, repair, node.span)

    def _refuse_total_of_rows(self, name: str, table: str, span: Span) -> None:
        total = name.removesuffix(IN_USE) + TOTAL
        nodes = tree.walk(tuple(self._module.declarations))
        # Its definition is one mention.
        if sum(isinstance(node, tree.Name) and node.text == total for node in nodes) > 1:
            message = f"this has an answer for each row of `{table}`, but `{total}` has one for all"
            repair = f"give it one answer, with `sum(... over {table})` or the like"
            raise tariff_error("rows", message, repair, span)

    def _note_call(self, call: tree.Call) -> None:
        if tables := self._tables_of(call):
            self._calls[call.span] = min(tables)

    def _fact(self, node: tree.Call | tree.Operation, place: Place) -> tree.Literal | None:
        """What `count(meters)` or `meter is north` comes to, if the node is one of them."""
        if isinstance(node, tree.Call):
            word, (first, *rest) = node.function.text, node.arguments
        else:
            word, (first, *rest) = node.operator, node.operands
        name = first.text if isinstance(first, tree.Name) else ""
        if word == "count" and name in self._tables and not rest:
            return tree.Quantity(node.span, Fraction(len(self._tables[name].rows)), NUMBER, 0)
        if word == "is" and name in self._keys and isinstance(rest[0], tree.Word):
            table = self._tables[self._keys[name]]
            holds = place[table.name] == table.known(rest[0].text, rest[0].span)
            return tree.Word(node.span, "yes" if holds else "no")
        return None

    def _name(self, written: tree.Name, place: Place) -> str:
        name, words = split_name(written.text)
        if name in self._keys or name in self._tables:
            table = self._tables[self._keys.get(name, name)]
            repair = (
                f"write `{table.key} is NAME`, `count({table.name})` or `sum(x over {table.name})`"
            )
            raise tariff_error("rows", f"`{name}` has no value of its own", repair, written.span)
        if name in self._lines and not words:
            for shared in (
                self._tables[each] for each in self._varies.get(name, ()) if each in place
            ):
                own = f"{name}[{shared.key}]"
                message = f"is this one {shared.heading}'s `{name}`, or that of them all?"
                repair = f"write `{own}` for this one's, or `sum({own} over {shared.name})` for all"
                raise tariff_error("rows", message, repair, written.span)
            return name
        rows = {table: place.get(table, "") for table in self._varies.get(name, ())}
        picks = [
            self._picked(written, word, rows) for word in words if self._keys.get(word) not in rows
        ]
        if len(dict(picks)) < len(picks):
            repair = "name one row of each table"
            raise tariff_error("rows", "this names two rows of one table", repair, written.span)
        return copy_name(name, (rows | dict(picks)).values())

    def _picked(self, written: tree.Name, word: str, tables: Iterable[str]) -> tuple[str, str]:
        """The table and row that a word in brackets names."""
        name = split_name(written.text)[0]
        written_tables = [self._tables[each] for each in tables if self._tables[each].is_written]
        holders = [table.name for table in written_tables if word in table.rows]
        if len(holders) == 1:
            return holders[0], word
        if self._has_broken_table:
            raise TariffError
        if holders:
            message, repair = f"`{word}` is a row of {listed(holders)}", "rename one of the rows"
        else:
            rows = [row for table in written_tables for row in table.rows]
            repair = f"its rows are {listed(rows, most=30)}" if rows else "leave out the brackets"
            message, repair = f"`{name}` has no row `{word}`", did_you_mean(word, rows, repair)
        raise tariff_error("unknown-name", message, repair, written.span)

    def _combined(self, node: tree.OverRows, place: Place) -> tree.Combined:
        name = node.table.text
        if name not in self._tables:
            if self._has_broken_table:
                raise TariffError
            repair = did_you_mean(name, self._tables, "declare one, as `table meters by meter`")
            repair = f"write `over {self._keys[name]}`" if name in self._keys else repair
            message = f"`{name}` is not a table with named rows"
            raise tariff_error("unknown-name", message, repair, node.table.span)
        if name not in self._tables_of(node.operand):
            message = f"this is the same for every row of `{name}`"
            repair = f"leave out `over {name}`; to take it once a row, multiply by `count({name})`"
            raise tariff_error("rows", message, repair, node.operand.span)
        places = ({**place, name: row} for row in self._tables[name].rows)
        operands = tuple(self._rewritten(node.operand, each) for each in places)
        return tree.Combined(node.span, node.function.text, operands)

    def _message(self, text: str, span: Span, place: Place) -> str:
        """A message that shows this row's values, and says which row it is about."""
        named = {self._keys.get(name) for name in PLACEHOLDER.findall(text)}

        def shown(found: re.Match[str]) -> str:
            if found[1] in self._keys:
                return place[self._keys[found[1]]] or f"the {found[1].rpartition('.')[2]}"
            return f"{{{self._name(tree.Name(span, found[1]), place)}}}"

        rows = ", ".join(row for table, row in place.items() if row and table not in named)
        text = PLACEHOLDER.sub(shown, text)
        return f"{text.rstrip('.')} ({rows})" if rows else text
