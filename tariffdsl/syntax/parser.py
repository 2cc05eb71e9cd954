"""Parses a file: each line of its outline, by the rule that its parent calls for."""

from __future__ import annotations

import re
from typing import Any

from attrs import evolve

from tariffdsl.core.errors import Diagnostic, Span, TariffError, tariff_error
from tariffdsl.core.units import Things
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.grammar import parse_line
from tariffdsl.syntax.outline import Entry, outline
from tariffdsl.syntax.source import plain
from tariffdsl.syntax.statements import StatementBuilder
from tariffdsl.syntax.things import things_in

_DEFINITION = re.compile(r"\s*(replace\s+)?[a-z][\w.]*(\[[^]]*\])?(\s*=|\s+(per|by)\s)")
_CITE = re.compile(r'\s*((source|assumed)\s+"|"[^|]*$)')
_AMONG_ROWS = re.compile(r'\s*(each\s+has\s|chart\s+")')
_COLUMN = re.compile(r"\s*\w+\s*:")
_ROWS: dict[type, str] = {
    tree.Periods: "period_row",
    tree.Holidays: "holiday_row",
    tree.RateTable: "rate_row",
    tree.Bands: "band_row",
    tree.Steps: "step_row",
    tree.Readings: "readings_row",
}


def parse(text: str, file: str) -> tuple[tree.File, list[Diagnostic]]:
    """The tree of a file, and every syntax error in it."""
    reader = OutlineReader(plain(text), file)
    declarations = [reader.declaration(entry) for entry in outline(reader.text)]
    return tree.File(file, reader.text, tuple(declarations)), reader.errors


def parse_literal(text: str, things: Things = frozenset()) -> tree.Literal:
    """A value as `--set` takes it. Raises TariffError."""
    cleaned = " ".join(plain(text).split())
    builder = StatementBuilder("the value", [cleaned], 1, things)
    literal: tree.Literal = parse_line(cleaned, "literal", builder)
    return literal


class OutlineReader:
    def __init__(self, text: str, file: str) -> None:
        self.text, self._file, self._lines = text, file, text.split("\n")
        self._things = things_in(text)
        self.errors: list[Diagnostic] = []

    def declaration(self, entry: Entry) -> tree.Declaration:
        before = len(self.errors)
        if entry.indent:
            message = "this line is indented, but there is nothing above for it to belong to"
            self._refuse(self._span(entry), message, "start it in column one")
        node = self.block(entry, "definition" if _DEFINITION.match(entry.text) else "declaration")
        if isinstance(node, tree.Declaration) and len(self.errors) == before:
            return node
        if isinstance(node, tree.Header):
            return node
        heads = [entry, *entry.children] if entry.text.split()[0] != "example" else []
        words = [word for head in heads for word in re.findall(r"[a-z][\w.]*", head.text)[:3]]
        return tree.Broken(self._span(entry), tuple(words))

    def _span(self, entry: Entry) -> Span:
        source = self._lines[entry.line - 1]
        end = len(entry.text.partition("\n")[0]) + 1
        return Span(self._file, entry.line, entry.indent + 1, entry.line, end, source)

    def _refuse(self, span: Span, message: str, repair: str) -> None:
        self.errors += tariff_error("syntax", message, repair, span).diagnostics

    def block(self, entry: Entry, start: str, depth: int = 0) -> Any:
        """A line with all that is indented under it, or None after a syntax error."""
        try:
            builder = StatementBuilder(self._file, self._lines, entry.line, self._things)
            node = parse_line(entry.text, start, builder)
        except TariffError as error:
            self.errors += error.diagnostics
            return None
        takes_lines = isinstance(node, tree.Declaration | tree.Readings) and depth < 4
        if entry.children and not takes_lines:
            message = "this line is indented under a line that has no parts"
            self._refuse(self._span(entry.children[0]), message, "line it up with its neighbours")
        if not takes_lines:
            return node
        parts: list[Any] = []
        for child in entry.children:
            parts.append(self.block(child, self._start_rule(node, child, parts), depth + 1))
        if None in parts and not isinstance(node, tree.Header):
            return None
        return self._assemble(node, [part for part in parts if part is not None])

    def _start_rule(self, parent: tree.Node, entry: Entry, earlier: list[Any]) -> str:
        quoted = entry.text.lstrip().startswith('"')
        has_headings = any(isinstance(part, tuple) for part in earlier)
        has_text_rows = isinstance(parent, tree.Holidays) or has_headings
        if _CITE.match(entry.text) and not (quoted and has_text_rows):
            return "clause"
        if _AMONG_ROWS.match(entry.text) and isinstance(parent, tree.Table | tree.RateTable):
            return "clause"
        defines = _DEFINITION.match(entry.text) and not entry.text.lstrip().startswith("prorated")
        if isinstance(parent, tree.Table):
            if _COLUMN.match(entry.text) and not entry.text.lstrip()[0].isdigit():
                return "column"
            return "heading_row" if all(isinstance(p, tree.Clause) for p in earlier) else "data_row"
        if isinstance(parent, tree.Example):
            return "setting" if defines else "example_line"
        if isinstance(parent, tree.Version | tree.Use):
            other = "clause" if isinstance(parent, tree.Use) else "declaration"
            return "definition" if defines else other
        return _ROWS.get(type(parent), "clause")

    def _assemble(self, node: Any, parts: list[Any]) -> Any:
        if isinstance(node, tree.Readings):
            return evolve(node, rows=tuple(p for p in parts if isinstance(p, tree.DataRow)))
        found, members = list(node.clauses), []
        for part in parts:
            is_requirement = isinstance(part, tree.Check) and part.kind == "require"
            if is_requirement and isinstance(node, clauses.Require.under):
                found += [clauses.Require(part.span, part.message, part.condition), *part.clauses]
            elif isinstance(part, tree.Clause):
                found.append(part)
            else:
                members.append(part)
        self._check_clauses(node, found)
        return self._with_members(evolve(node, clauses=tuple(found)), members)

    def _check_clauses(self, node: tree.Declaration, found: list[tree.Clause]) -> None:
        allowed = [kind for kind in clauses.KINDS if not kind.under or isinstance(node, kind.under)]
        for clause in found:
            kind = type(clause)
            if kind not in allowed:
                keywords = ", ".join(sorted(each.keyword for each in allowed))
                message = f"`{kind.keyword}` has no meaning here"
                self._refuse(clause.span, message, f"what may be indented here: {keywords}")
            elif not kind.repeats and next(c for c in found if type(c) is kind) is not clause:
                self._refuse(clause.span, f"`{kind.keyword}` is given twice", "keep one")

    def _only(self, members: list[Any], kinds: Any, what: str) -> tuple[Any, ...]:
        for member in members:
            if not isinstance(member, kinds):
                self._refuse(member.span, f"only {what} can stand here", "start it in column one")
        return tuple(member for member in members if isinstance(member, kinds))

    def _with_members(self, node: Any, members: list[Any]) -> Any:
        if isinstance(node, tree.Table):
            return self._table(node, members)
        if isinstance(node, tree.Version):
            kinds = tree.Value | tree.RateTable | tree.Steps
            return evolve(node, rates=self._only(members, kinds, "rates"))
        if isinstance(node, tree.Use):
            return evolve(node, bindings=self._only(members, tree.Value, "`parameter = value`"))
        if isinstance(node, tree.Example):
            return evolve(node, parts=tuple(members))
        if isinstance(node, tree.RateTable) and node.file:
            self._only(members, (), "clauses such as `source`")
            return node
        if isinstance(node, tree.RateTable) and len(node.by) == 1:
            # With one key, commas list its values.
            members = [
                evolve(row, keys=(sum(row.keys, ()),)) if isinstance(row, tree.RateRow) else row
                for row in members
            ]
        if type(node) in _ROWS:
            if not members:
                self._refuse(node.span, "there are no rows under this line", "indent its rows")
            return evolve(node, rows=tuple(members))
        self._only(members, (), "clauses such as `source`")
        return self._check(node) if isinstance(node, tree.Check) else node

    def _check(self, node: tree.Check) -> tree.Check:
        """A long requirement may have its message on the next line, and a note its `when`."""
        message, when = node.clause(clauses.Description), node.clause(clauses.When)
        if message and not node.message:
            node = evolve(node, message=message.text)
        if when and node.condition:
            self._refuse(when.span, "there is already a condition", "join the two with `or`/`and`")
        if not node.message:
            self._refuse(
                node.span, "this needs a message", 'add one in quotes: "Say what is wrong"'
            )
        kept = tuple(clause for clause in node.clauses if clause not in (message, when))
        return evolve(node, condition=when.condition if when else node.condition, clauses=kept)

    def _table(self, node: tree.Table, members: list[Any]) -> tree.Table:
        columns = tuple(member for member in members if isinstance(member, tree.Input))
        headings = next((member for member in members if isinstance(member, tuple)), ())
        rows = tuple(member for member in members if isinstance(member, tree.DataRow))
        if (has := node.clause(clauses.EachHas)) and not node.key:
            repair = f"say what names them, as in `table {node.name.text} by meter`"
            self._refuse(has.span, "`each has` needs rows with names", repair)
        elif not node.key and bool(columns) == bool(headings or rows):
            repair = "list its columns, as in `start: time`, or give headings and rows split by |"
            self._refuse(node.span, "a table has either typed columns or written rows", repair)
        for row in rows:
            if headings and len(row.cells) != len(headings):
                message = f"this row has {len(row.cells)} cells under {len(headings)} headings"
                self._refuse(row.span, message, "put a | between cells, blank ones too")
        return evolve(node, columns=columns, headings=headings, rows=rows)
