"""What the editor shows about a name, in Markdown."""

from __future__ import annotations

from tariffdsl.compiler.builtins import FUNCTIONS
from tariffdsl.compiler.program import Definition, Program
from tariffdsl.core.row_names import copies_among
from tariffdsl.core.words import listed
from tariffdsl.lsp.document import Document
from tariffdsl.syntax import clauses, tree
from tariffdsl.tools import phrases

_MOST_LINES = 16


def hover_text(document: Document, node: tree.Name | tree.Call) -> str | None:
    if isinstance(node, tree.Call):
        function = FUNCTIONS.get(node.function.text)
        return f"{_code([function.form])}\n\n{function.meaning}" if function else None
    if program := document.program:
        if node.text in program.definitions:
            return described(program, program.definitions[node.text])
        if copies := copies_among(program.definitions, node.text):
            others = (
                f"\n\nIt stands for {listed(f'`{copy}`' for copy in copies)}." if copies[1:] else ""
            )
            return described(program, program.definitions[copies[0]]) + others
        for table in program.rows.tables.values():
            if node.text in (table.name, table.key):
                return _code(_written(program, table.declaration))
    if symbols := document.symbols.get(node.text):
        written = _code([symbols[0].name.span.source_line.strip()])
        return f"{written}\n\nIts unit and grain will show once the file has no errors."
    return None


def summary(item: Definition) -> str:
    """As `input: kWh, per reading`."""
    return f"{item.role}: {phrases.kind(item.type)}, {phrases.grain(item.type)}"


def described(program: Program, item: Definition) -> str:
    parts = [f"**`{item.name}`** {phrases.markdown(summary(item))}"]
    parts += [phrases.markdown(item.description)] if item.description else []
    if item.role != "rate":
        parts.append(_code(_written(program, item.declaration)))
        return "\n\n".join(parts + _cited(item.sources, item.assumptions))
    for version in reversed(program.series_of([item.name])[0]):
        block = version.declaration
        sources = block.cited(item.name, clauses.Source) or item.sources
        parts += [
            f"**{phrases.status(version)}**",
            _code(_written(program, block.rate(item.name))),
            *_cited(sources, block.cited(item.name, clauses.Assumed)),
        ]
    return "\n\n".join(parts)


def _written(program: Program, item: tree.Declaration) -> list[str]:
    """A declaration with its rows, and without its citations."""
    if isinstance(item, tree.Input) and item.binding:
        return [f"{item.name.text} = {program.text(item.binding.span)}"]
    rows = [*getattr(item, "columns", ()), *getattr(item, "rows", ())]
    lines = [f"  {program.text(row.span)}" for row in rows[:_MOST_LINES]]
    return [program.text(item.span), *lines, *(["  ..."] if rows[_MOST_LINES:] else [])]


def _cited(sources: tuple[str, ...], assumptions: tuple[str, ...]) -> list[str]:
    return [
        *(f"Source: {phrases.markdown(text)}" for text in sources),
        *(f"Assumed: {phrases.markdown(text)}" for text in assumptions),
    ]


def _code(lines: list[str]) -> str:
    return "\n".join(["````tariff", *lines, "````"])
