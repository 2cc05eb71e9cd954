"""What is drawn over a tariff's text: its colours, its errors, and what each name is."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import Any

from attrs import frozen

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic, Span
from tariffdsl.core.resources import GRAMMAR
from tariffdsl.lsp.document import Document
from tariffdsl.lsp.hover import summary
from tariffdsl.syntax.source import plain
from tariffdsl.workbench.shelf import Source

_COLOURING = GRAMMAR.parent / "vscode" / "tariff.tmLanguage.json"
_STRING = re.compile(r'"(?:[^"\\\n]|\\.|\n(?=[\s#]))*"?')


@frozen
class Mark:
    """A stretch of the text, with its CSS class and what to show on hover."""

    start: int
    end: int
    kind: str
    tip: str = ""


@frozen
class Checked:
    """Each diagnostic comes with the line of this file on which it is shown."""

    marks: list[Mark]
    diagnostics: list[tuple[int, Diagnostic]]


def checked(source: Source, text: str, saved: str) -> Checked:
    """While the text has errors, its names are described as they were when it was saved."""
    document = Document(source.path, text, source.folders, None)
    program = document.program or Document(source.path, saved, source.folders, None).program
    placed = [(document.way_to(each.span), each) for each in document.diagnostics]
    underlines = [
        Mark(*_stretch(text, span), each.severity, f"{each.message}\n{each.help}".strip())
        for span, each in placed
    ]
    marks = [*underlines, *_coloured(text, program, underlines)]
    return Checked(
        [mark for mark in marks if mark.start < mark.end],
        [(span.line, each) for span, each in placed],
    )


def _stretch(text: str, span: Span) -> tuple[int, int]:
    """At least one letter, so that an error at the end of a line can be seen."""
    lines = text.split("\n")
    starts = [0, *accumulate(len(line) + 1 for line in lines)]

    def offset(number: int, column: int) -> int:
        # A span counts columns after tabs and look-alike letters are replaced.
        line = lines[min(number, len(lines)) - 1]
        fits = (at for at in range(len(line)) if len(plain(line[:at])) >= column - 1)
        at = min(column - 1, len(line)) if plain(line) == line else next(fits, len(line))
        return starts[min(number, len(lines)) - 1] + at

    start, end = offset(span.line, span.column), offset(span.end_line, span.end_column)
    return (start, end) if start < end else (max(len(text[:start].rstrip()) - 1, 0), start)


@cache
def _rules() -> list[tuple[re.Pattern[str], dict[str, Any]]]:
    """Those of the editor extension, so that the language's words are listed once."""
    rules = json.loads(_COLOURING.read_text(encoding="utf-8"))["patterns"]
    return [
        (re.compile(rule["match"], re.MULTILINE) if "match" in rule else _STRING, rule)
        for rule in rules
    ]


def _tokens(text: str) -> Iterator[tuple[int, int, str]]:
    """The earliest match wins, and among equals the first rule."""
    position, ahead = 0, [(pattern.search(text), pattern, rule) for pattern, rule in _rules()]
    while found := [(match, rule) for match, _, rule in ahead if match]:
        match, rule = min(found, key=lambda each: each[0].start())
        for group, capture in rule.get("captures", {0: rule}).items():
            yield *match.span(int(group)), capture.get("name", "")
        position = max(match.end(), position + 1)
        ahead = [
            (pattern.search(text, position) if old and old.start() < position else old, pattern, r)
            for old, pattern, r in ahead
        ]


def _coloured(text: str, program: Program | None, underlines: list[Mark]) -> Iterator[Mark]:
    definitions = program.definitions if program else {}
    for start, end, scope in _tokens(text):
        item = definitions.get(text[start:end]) if not scope.startswith("keyword") else None
        tip = ""
        if item and not any(each.start < end and start < each.end for each in underlines):
            tip = f"{item.name}, {summary(item)}\n{item.description}".strip()
        if scope or tip:
            yield Mark(start, end, "-".join(["token", *scope.split(".")[:2]]), tip)
