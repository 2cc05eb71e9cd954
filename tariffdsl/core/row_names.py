"""The names of values that belong to one row of a table, such as `load[north]`."""

from __future__ import annotations

import re
from collections.abc import Iterable

PLACEHOLDER = re.compile(r"\{([a-z][\w.]*(?:\[[^\]]*\])?)\}")
"""A name that a message shows."""

RESERVED = "[]{},"
"""What the name of a row may not hold."""


def copy_name(name: str, rows: Iterable[str]) -> str:
    """A row with no name adds nothing."""
    words = ", ".join(filter(None, rows))
    return f"{name}[{words}]" if words else name


def split_name(text: str) -> tuple[str, tuple[str, ...]]:
    """The plain name, and the rows in its brackets."""
    name, bracket, rest = text.partition("[")
    words = rest.removesuffix("]").split(",") if bracket else []
    return name, tuple(word.strip() for word in words)


def plain_name(text: str) -> str:
    return text.partition("[")[0]


def copies_among(names: Iterable[str], wanted: str) -> list[str]:
    """Those of the names that are `wanted`, or copies of it in the rows that it names."""
    name, rows = split_name(wanted)
    return [
        each for each in names if plain_name(each) == name and set(rows) <= set(split_name(each)[1])
    ]
