"""What may be typed at the cursor."""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Iterable

from lsprotocol.types import CompletionItem, CompletionItemKind, MarkupContent, MarkupKind

from tariffdsl.compiler.builtins import FUNCTIONS
from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.resources import SUFFIX, shipped_ids
from tariffdsl.core.units import unit_words
from tariffdsl.lsp.document import Document
from tariffdsl.lsp.hover import described, summary
from tariffdsl.syntax.grammar import parser
from tariffdsl.syntax.things import things_in

GRAINS = (
    "reading", "5 min", "15 min", "30 min", "hour", "event hour", "event", "day", "week", "month",
    "bill", "version", "year", "data", "account", "rolling 15 min",
)  # fmt: skip
DECLARATIONS = (
    "tariff", "shared", "workpaper", "use", "amends", "replace", "withdraw", "input", "parameter",
    "table", "extend", "season", "holidays", "periods", "from", "bands", "steps", "curve",
    "charge", "credit", "require", "note", "incomplete", "example", "unit",
)  # fmt: skip
_TYPES = ("number", "yes/no", "date", "time", "one of")
# The grammar matches these by a pattern, so they aren't among its plain words.
_OPENERS = (
    "top", "bottom", "this", "during", "noon", "midnight", "standard time", "day before",
    "lines in",
)  # fmt: skip


def completions(document: Document, line: int, column: int) -> tuple[int, list[CompletionItem]]:
    """The column at which the word being typed starts, and what it may become."""
    before = document.before(line, column)
    if document.in_prose(line, column):
        return column, []
    if found := re.fullmatch(r"((?:use|amends)\s+)\S*", before):
        return len(found[1]) + 1, _items(_importable(document), CompletionItemKind.File)
    if found := re.fullmatch(r"(\s+zone\s+)\S*", before):
        zones = sorted(zoneinfo.available_timezones())
        return len(found[1]) + 1, _items(zones, CompletionItemKind.Value)
    lead = re.sub(r"([A-Za-z][\w.]*|(?<![0-9])[$%])$", "", before)
    return len(lead) + 1, _after(lead, document)


def _after(lead: str, document: Document) -> list[CompletionItem]:
    """What may follow `lead`, the line before the word being typed."""
    units = _items([*unit_words(), *sorted(things_in(document.text))], CompletionItemKind.Unit)
    if not lead:
        return _items(DECLARATIONS, CompletionItemKind.Keyword)
    if lead.endswith("{"):
        return _names(document)
    if re.fullmatch(r"\s+currency\s+", lead):
        return _items(sorted(CURRENCIES), CompletionItemKind.Value)
    if re.search(r"\bversion\s+of\s+$", lead):
        return _names(document, "rate")
    if re.search(r"\b(per|each|this)\s+$", lead):
        return _items(GRAINS, CompletionItemKind.Keyword) + _names(document, "season", "table")
    if re.search(r"[a-z]\w*\s*:\s*$", lead):
        return _items(_TYPES, CompletionItemKind.Keyword) + units
    if re.search(r"(\$[0-9.,_]*|([0-9:]|\bin) +[A-Za-z$%][\w/-]*)[/-]$", lead):
        return units
    if re.search(r"\bin\s+$", lead):
        return units + _items(GRAINS, CompletionItemKind.Keyword) + _names(document, "season")
    if tested := re.search(r"([\w.]+)\s+is\s+(not\s+)?$", lead):
        known = document.program.definitions.get(tested[1]) if document.program else None
        choices = (name.rpartition(".")[2] for name in (known.type.choices if known else ()))
        return _items([*choices, "none", "not"], CompletionItemKind.EnumMember)
    if re.search(r"\bover\s+$", lead) and "(" in lead:
        return _names(document, "table")
    if re.search(r"\w\[[^]]*$", lead) and document.program:
        rows = (row for table in document.program.rows.tables.values() for row in table.rows)
        return _items(filter(None, rows), CompletionItemKind.EnumMember)
    keywords = _items(_keywords(), CompletionItemKind.Keyword)
    if re.search(r"(?<![\w.])[0-9][0-9_.]*\s*$", lead) and not re.search(r"last \d+ $", lead):
        return units + keywords
    functions = [
        CompletionItem(name, kind=CompletionItemKind.Function, detail=function.form)
        for name, function in FUNCTIONS.items()
    ]
    return _names(document) + functions + keywords


def _items(labels: Iterable[str], kind: CompletionItemKind) -> list[CompletionItem]:
    return [CompletionItem(label, kind=kind) for label in labels]


def _names(document: Document, *roles: str) -> list[CompletionItem]:
    """The names in the text now, and those of the last good compile, which an error may hide."""
    program = document.program
    known = program.definitions if program else {}
    role_of = {name: item.role for name, item in known.items() if "[" not in name}
    role_of |= {name: symbols[0].role for name, symbols in document.symbols.items()}
    items = []
    for name, role in role_of.items():
        if role in roles or not roles:
            items.append(CompletionItem(name, kind=CompletionItemKind.Variable, detail=role))
            if program and name in known:
                text = described(program, known[name])
                items[-1].detail = summary(known[name])
                items[-1].documentation = MarkupContent(MarkupKind.Markdown, text)
    return items


def _keywords() -> list[str]:
    words = {each.pattern.value for each in parser().terminals if each.pattern.type == "str"}
    return sorted({*filter(str.isalpha, words), *_OPENERS})


def _importable(document: Document) -> list[str]:
    beside = (path for path in document.path.parent.glob(f"*{SUFFIX}") if path != document.path)
    return [*sorted(path.stem for path in beside), *shipped_ids()]
