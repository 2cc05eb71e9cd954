"""The wording that messages share: lists, counts, quoted cells and spelling hints."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from itertools import islice


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a misspelling of."""
    # Capped, or a huge file of unknown names would take time as the square of its size.
    by_lower_case = {name.lower(): name for name in islice(known, 1000)}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[matches[0]] if matches else None


def did_you_mean(word: str, known: Iterable[str], otherwise: str) -> str:
    match = nearest(word, known)
    return f"did you mean `{match}`?" if match else otherwise


def listed(items: Iterable[str], last: str = "and", most: int = 12) -> str:
    """`a, b and c`, cut short after `most` items."""
    words = list(items)
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def quoted(cell: object) -> str:
    """A cell as a message shows it: short, and with nothing that would upset a terminal."""
    text = "".join(letter if letter.isprintable() else "?" for letter in str(cell)[:61])
    return f"`{text[:57]}...`" if len(text) > 60 else f"`{text}`"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def storable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8, which no table can store."""
    return text.encode(errors="backslashreplace").decode()
