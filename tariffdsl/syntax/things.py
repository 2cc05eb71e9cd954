"""The things that a file counts, as it declares them with `unit lamp`."""

from __future__ import annotations

import re

from tariffdsl.core.units import Things, plural, unit_words

_TYPE_WORDS = ("number", "date", "time", "one", "yes", "no", "none")


def things_in(text: str) -> Things:
    """Found before the file is parsed, since a unit may be used above its declaration."""
    words = re.findall(r"^unit +([a-z]\w*)[ \t]*(?:$|#|source\b|assumed\b)", text, re.MULTILINE)
    return frozenset(word for word in words if not why_not_a_thing(word))


def why_not_a_thing(word: str) -> str | None:
    if "." in word:
        return "has a point in it"
    if {word, plural(word)} & {*unit_words()}:
        return "is a unit already"
    return "is a word of the language" if word in _TYPE_WORDS else None
