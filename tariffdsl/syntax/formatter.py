"""Gives a tariff file its one layout. Only white space changes, and line breaks stay."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tariffdsl.core.errors import Span, TariffError, tariff_error
from tariffdsl.core.records import frozen
from tariffdsl.syntax import spacing
from tariffdsl.syntax.alignment import aligned
from tariffdsl.syntax.outline import Entry, outline
from tariffdsl.syntax.parser import OutlineReader, parse
from tariffdsl.syntax.source import plain

_TABLE_ROWS = ("period_row", "rate_row", "band_row", "step_row", "data_row", "readings_row")
_LINE_END = re.compile(r"\r\n|\r|\n")


def format_text(text: str, file: str = "<text>") -> str:
    """The text in the standard layout. Raises TariffError, naming `file`, on a syntax error."""
    reader = _RuleRecorder(plain(text), file)
    entries = outline(reader.text)
    declarations = [reader.declaration(entry) for entry in entries]
    if reader.errors:
        raise TariffError(*reader.errors)
    code = dict(_code_lines(entries, reader.rules, ()))
    ending = "\r\n" if text.partition("\n")[0].endswith("\r") else "\n"
    formatted = "".join(line + ending for line in _with_comments(text, code))
    _check_meaning(declarations, formatted, file)
    return formatted


class _RuleRecorder(OutlineReader):
    """The parser, noting which start rule it reads each logical line by."""

    def __init__(self, text: str, file: str) -> None:
        super().__init__(text, file)
        self.rules: dict[int, str] = {}

    def block(self, entry: Entry, start: str, depth: int = 0) -> Any:
        self.rules[entry.line] = start
        return super().block(entry, start, depth)


@frozen
class _Code:
    """A line of code, laid out. `indents` are the old ones of its logical line and its parents."""

    text: str
    old: str
    indents: tuple[int, ...]
    wraps: bool
    in_quotes: bool


def _code_lines(
    entries: list[Entry], rules: dict[int, str], above: tuple[int, ...]
) -> Iterator[tuple[int, _Code]]:
    """Each line of these sibling entries and of all under them, by its number in the file."""
    indent = spacing.INDENT * len(above)
    cells = {entry.line: spacing.cells(entry.text, rules[entry.line], indent) for entry in entries}
    texts = {line: row[0] for line, row in cells.items()}
    tables = defaultdict[str, list[int]](list)
    for line in cells:
        tables[rules[line].replace("heading_row", "data_row")].append(line)
    for rule in tables.keys() & _TABLE_ROWS:
        texts |= zip(tables[rule], aligned([cells[n] for n in tables[rule]], rule), strict=True)

    for entry in entries:
        indents = (*above, entry.indent)
        old = [(n, line) for n, line in enumerate(entry.text.split("\n"), entry.line) if line]
        new = (" " * indent + texts[entry.line]).split("\n")
        quotes = 0
        for (number, before), after in zip(old, new, strict=True):
            yield (
                number,
                _Code(after.rstrip(), before, indents, number > entry.line, quotes % 2 > 0),
            )
            quotes += re.findall(r'\\.|"', before).count('"')
        yield from _code_lines(entry.children, rules, indents)


def _with_comments(text: str, code: dict[int, _Code]) -> list[str]:
    """The code with the file's comments, exactly as written, and its blank lines."""
    lines: list[str] = []
    waiting: list[str] = []
    before = None
    for number, written in enumerate(_LINE_END.split(text), 1):
        if line := code.get(number):
            lines += _between(waiting, before, line)
            comment = "#".join(written.split("#")[line.old.count("#") + 1 :])
            has_comment = written.count("#") > line.old.count("#")
            lines.append(f"{line.text}  #{comment}".rstrip() if has_comment else line.text)
            waiting, before = [], line
        else:
            waiting.append(written)
    lines += _between(waiting, before, None)
    return lines[:-1] if lines[-1:] == [""] else lines


def _between(written: list[str], before: _Code | None, after: _Code | None) -> Iterator[str]:
    """The comments and blank lines that stand between two lines of code."""
    opens_block = not before or (after and len(after.indents) > len(before.indents))
    may_be_blank = not opens_block
    for line in written:
        if "#" in line:
            indent = _comment_indent(plain(line).index("#"), before, after)
            yield " " * indent + line[line.index("#") :].rstrip()
            may_be_blank = True
        elif may_be_blank and not (after and after.wraps):
            yield ""
            may_be_blank = False


def _comment_indent(old: int, before: _Code | None, after: _Code | None) -> int:
    """A comment goes with the next line, unless it was indented with the block that it ends."""
    if after and after.wraps:
        # Indented, it would become part of the quoted text.
        return 0 if after.in_quotes else len(after.text) - len(after.text.lstrip())
    depth = len(after.indents) if after else 1
    if before and old > (after.indents[-1] if after else 0):
        depth = max(depth, sum(indent <= old for indent in before.indents))
    return spacing.INDENT * (depth - 1)


def _check_meaning(declarations: list[Any], formatted: str, file: str) -> None:
    """Nodes are compared by `repr`, which also shows `replace` and each figure's decimals."""
    again, errors = parse(formatted, file)
    after = [repr(item) for item in again.declarations]
    changed = [item for n, item in enumerate(declarations) if after[n : n + 1] != [repr(item)]]
    if changed or errors or len(after) != len(declarations):
        span: Span = (changed or declarations)[0].span
        message = "this can't be laid out without changing its meaning"
        repair = "put each wrapped formula on one line, or in brackets"
        raise tariff_error("layout", message, repair, span)
