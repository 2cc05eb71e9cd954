"""The text of a new version: the latest one's own lines, with other figures and citations."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from attrs import frozen

from tariffdsl.compiler.program import Program, Version
from tariffdsl.core.errors import Span
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.formatter import format_text
from tariffdsl.syntax.outline import Entry, outline
from tariffdsl.syntax.source import plain

_WIDTH = 100


@frozen
class Heading:
    """What a version says besides its rates. With no `last`, it runs until the next one."""

    first: date
    source: str
    last: date | None = None
    proposed: bool = False
    assumptions: Sequence[str] = ()


def dates_line(first: date, last: date | None, proposed: bool) -> str:
    words = [f"from {first}", f"through {last}" if last else "", "proposed" if proposed else ""]
    return " ".join(filter(None, words))


def block_text(
    program: Program, latest: Version, heading: Heading, figures: Mapping[Span, str]
) -> str:
    """`figures` replace what is at their spans. The old citations and comments are left out."""
    declaration = latest.declaration
    citations = [
        node.span for node in tree.walk(declaration.rates) if isinstance(node, clauses.CITATIONS)
    ]
    source = program.files[declaration.span.file]
    entry = next(each for each in outline(source) if each.line == declaration.span.line)
    own = {clause.span.line for clause in declaration.clauses}
    rates = [child for child in entry.children if child.line not in own]
    lines = dict(_numbered_lines(rates))
    edits = {**dict.fromkeys(citations, ""), **figures}
    for span in sorted(edits, key=lambda span: (span.line, span.column), reverse=True):
        rest = lines[span.end_line][span.end_column - 1 :]
        lines[span.line] = lines[span.line][: span.column - 1] + edits[span] + rest
        lines |= dict.fromkeys(range(span.line + 1, span.end_line + 1), "")
    indent = rates[0].indent
    text = [
        dates_line(heading.first, heading.last, heading.proposed),
        _citation("source", heading.source),
        *(_citation("assumed", assumption) for assumption in heading.assumptions),
        *(_indented(line, indent) for line in lines.values() if line.strip()),
    ]
    return format_text("\n".join(text) + "\n")


def _numbered_lines(entries: list[Entry]) -> Iterator[tuple[int, str]]:
    for entry in entries:
        yield from enumerate(entry.text.split("\n"), entry.line)
        yield from _numbered_lines(entry.children)


def _indented(line: str, old: int) -> str:
    """Moved so that the rates stand two spaces in, beside the new citations."""
    return "  " + (line[old:] if line[:old].isspace() else line.lstrip())


def _citation(kind: str, words: str) -> str:
    escaped = " ".join(plain(words).split()).replace("\\", "\\\\").replace('"', '\\"')
    return textwrap.fill(
        f'{kind} "{escaped}"',
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
