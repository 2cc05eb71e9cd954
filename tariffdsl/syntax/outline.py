"""Cuts a file into an outline of logical lines, joining those that wrap."""

from __future__ import annotations

import re

from attrs import Factory, define

_ENDS_OPEN = re.compile(r"([-+*/^=<>,(]|\s(and|or|then|else|where|of|at))$")
_CONTINUES = re.compile(
    r"[+*/^=<>)]|-\s|(and|or|then|else|where|priced|otherwise|for|default|gives)\s(?!\s*[=:|])"
)
_RATE_ROW_PARENT = re.compile(r"(replace\s+)?[\w.]+\s+by\s+[\w., ]+($|source|assumed)")
_STRING_OR_MARK = re.compile(r'\\.|["#()]')


@define
class Entry:
    """A logical line. `text` keeps its line breaks and indentation, and has no comments."""

    line: int
    indent: int
    text: str
    children: list[Entry] = Factory(list)


def _scan(text: str, in_string: bool) -> tuple[str, bool, int]:
    """A line less its comment, whether it ends inside quotes, and the brackets that it opens."""
    depth = 0
    for mark in _STRING_OR_MARK.finditer(text):
        if mark[0] == '"':
            in_string = not in_string
        elif not in_string and mark[0] == "#":
            return text[: mark.start()].rstrip(), False, depth
        elif not in_string and mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
    return text.rstrip(), in_string, depth


def without_comment(line: str) -> str:
    return _scan(line, False)[0]


def outline(text: str) -> list[Entry]:
    root = Entry(0, -1, "")
    path = [root]
    pieces: list[str] = []
    in_string, depth = False, 0
    for number, physical in enumerate(text.split("\n"), 1):
        indent = len(physical) - len(physical.lstrip(" "))
        code, ends_in_string, opened = _scan(physical, in_string and indent > 0)
        if not code:
            continue
        last = path[-1]
        wraps = pieces and (
            in_string
            or depth > 0
            or _ENDS_OPEN.search(pieces[-1][-12:])
            # A row of a rate table may start with any word, such as `default`.
            or (
                indent > last.indent
                and _CONTINUES.match(code, indent)
                and not _RATE_ROW_PARENT.match(pieces[0].lstrip())
            )
        )
        if wraps and (indent > 0 or code.startswith(")")):
            pieces += [""] * (number - last.line - len(pieces)) + [code]
        else:
            last.text = "\n".join(pieces)
            while path[-1].indent >= indent:
                path.pop()
            path.append(Entry(number, indent, code))
            path[-2].children.append(path[-1])
            pieces, depth = [code], 0
        in_string, depth = ends_in_string, depth + opened
    path[-1].text = "\n".join(pieces)
    return root.children
