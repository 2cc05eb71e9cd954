"""What is known about one version of an open file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.loader import Module, load_module
from tariffdsl.compiler.program import Program
from tariffdsl.compiler.scope import Symbol, declared
from tariffdsl.core.errors import Diagnostic, Span, TariffError
from tariffdsl.core.resources import LIBRARY, SUFFIX
from tariffdsl.core.row_names import plain_name
from tariffdsl.syntax import tree
from tariffdsl.syntax.outline import outline, without_comment
from tariffdsl.syntax.parser import parse

_NAME = re.compile(r"(?<![\w/])[a-z]\w*(\.[a-z]\w*)*")
_QUOTE = re.compile(r'\\.|"')


class Document:
    """`program` is the latest text that compiled, which is `earlier` if this one doesn't."""

    def __init__(
        self, path: Path, text: str, folders: Sequence[Path], earlier: Program | None
    ) -> None:
        self.path, self.text, self.folders = path.resolve(), text, folders
        self.program = earlier
        self.diagnostics: tuple[Diagnostic, ...]
        try:
            self.program = compile_file(path, folders, text)
            self.diagnostics = self.program.warnings
        except TariffError as error:
            self.diagnostics = error.diagnostics

    @cached_property
    def _file(self) -> tree.File:
        return parse(self.text, str(self.path))[0]

    @cached_property
    def _module(self) -> Module:
        return load_module(self.path, self.folders, self.text)

    @cached_property
    def symbols(self) -> dict[str, list[Symbol]]:
        """The names that the text defines now, errors or not. A dated rate has one per version."""
        found: dict[str, list[Symbol]] = {}
        for declaration in self._module.declarations:
            for symbol in declared(declaration):
                found.setdefault(symbol.name.text, []).append(symbol)
        return found

    def holds(self, span: Span) -> bool:
        return Path(span.file).resolve() == self.path

    def imported(self, use: tree.Use) -> Path | None:
        loaded = {Path(name).resolve() for name in self._module.files} - {self.path}
        name = use.path.text.removesuffix(SUFFIX) + SUFFIX
        folders = (self.path.parent, *self.folders, LIBRARY)
        return next(filter(loaded.__contains__, ((f / name).resolve() for f in folders)), None)

    def way_to(self, span: Span | None) -> Span:
        """Where to show a diagnostic: at its own place, or at the import that leads to it."""
        if span and self.holds(span):
            return span
        uses = [item for item in self._file.declarations if isinstance(item, tree.Use)]
        if not (span and uses):
            return Span(str(self.path), 1, 1, 1, 2)
        target = Path(span.file).resolve()
        return next((use for use in uses if target in self._reached_by(use)), uses[0]).span

    def _reached_by(self, use: tree.Use) -> set[Path]:
        path = self.imported(use)
        files = load_module(path, [self.path.parent, *self.folders]).files if path else {}
        return {Path(name).resolve() for name in files}

    def before(self, line: int, column: int) -> str:
        """The line up to the cursor."""
        return self._file.text.split("\n")[line - 1][: column - 1]

    def in_prose(self, line: int, column: int) -> bool:
        """Whether the cursor is in a comment, or in quotes and not in a `{name}` there."""
        before = self.before(line, column)
        entries = outline("\n".join([*self._file.text.split("\n")[: line - 1], before + "x"]))
        while entries and entries[-1].children:
            entries = entries[-1].children
        logical = entries[-1].text if entries else ""
        if not logical.endswith(before + "x"):
            return True
        quoted = _QUOTE.findall(logical).count('"') % 2 == 1
        return quoted and not re.search(r"\{[\w.]*$", before)

    def at(self, line: int, column: int) -> tree.Name | tree.Call | tree.Use | None:
        """The name, function or import under the cursor."""

        def touches(span: Span) -> bool:
            return (span.line, span.column) <= (line, column) <= (span.end_line, span.end_column)

        above = [item for item in self._file.declarations if item.span.line <= line]
        if not above:
            return None
        item = above[-1]
        if isinstance(item, tree.Use):
            if touches(item.path.span):
                return item
            for name in (binding.name for binding in item.bindings):
                if item.alias and touches(name.span):
                    return tree.Name(name.span, f"{item.alias}.{name.text}")
        for node in tree.walk(item):
            if isinstance(node, tree.Name) and touches(node.span):
                return node
            if isinstance(node, tree.Call) and touches(node.function.span):
                return node
        # There are no nodes in a declaration with a syntax error, nor for a `{name}` in quotes.
        source = self._file.text.split("\n")[line - 1]
        for word in _NAME.finditer(without_comment(source)):
            span = Span(str(self.path), line, word.start() + 1, line, word.end() + 1)
            is_name = isinstance(item, tree.Broken) or source[: word.start()].endswith("{")
            if touches(span) and is_name and not self.in_prose(line, column):
                return tree.Name(span, word[0])
        return None

    def definitions(self, name: str) -> list[Span]:
        name = plain_name(name)
        if name in self.symbols:
            return [symbol.name.span for symbol in self.symbols[name]]
        for item in self._module.declarations:
            if isinstance(item, tree.Broken) and name in item.names[:2]:
                return [item.span]
        known = self.program.definitions.get(name) if self.program else None
        return [known.span] if known else []
