"""Diagnostics for machines: JSON, and GitHub's workflow annotations."""

from __future__ import annotations

from collections.abc import Iterable

from tariffdsl.core.errors import Diagnostic, Span
from tariffdsl.render.json import json_text

_PLACE = ("file", "line", "column", "end_line", "end_column")


def _place(span: Span | None) -> dict[str, object]:
    return {key: getattr(span, key) if span else None for key in _PLACE}


def as_json(diagnostics: Iterable[Diagnostic]) -> str:
    entries = [
        {"severity": each.severity, "code": each.code, "message": each.message, "help": each.help}
        | _place(each.span)
        | {"related": [_place(span) | {"label": label} for span, label in each.related]}
        for each in diagnostics
    ]
    return json_text({"diagnostics": entries})


def _escaped(text: str, also: str = "") -> str:
    return "".join(f"%{ord(letter):02X}" if letter in "%\r\n" + also else letter for letter in text)


def as_annotation(diagnostic: Diagnostic) -> str:
    span, fields = diagnostic.span, dict[str, object]()
    if span:
        fields = {"file": span.file, "line": span.line, "endLine": span.end_line}
        if span.line == span.end_line:
            fields |= {"col": span.column, "endColumn": span.end_column}
    fields["title"] = diagnostic.code
    place = ",".join(f"{key}={_escaped(str(value), ':,')}" for key, value in fields.items())
    text = diagnostic.message + (f"\nhelp: {diagnostic.help}" if diagnostic.help else "")
    return f"::{diagnostic.severity} {place}::{_escaped(text)}"
