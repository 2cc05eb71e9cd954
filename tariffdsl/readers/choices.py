"""Errors that an option may settle. `advice` tries the options before any is suggested."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterable
from typing import Any

from tariffdsl.core.errors import Choice, DataError, Diagnostic


def choice(when: str = "", **options: Any) -> Choice:
    """An option to try, as `choice("if they are ends", labels="end")`."""
    words = []
    for name, value in options.items():
        flag = "--column" if name == "columns" else f"--{name.replace('_', '-')}"
        if isinstance(value, dict | list):
            pairs = value.items() if isinstance(value, dict) else value
            words += [f"{flag} {_typed(f'{key}={text}')}" for key, text in pairs]
        else:
            words.append(flag if value is True else f"{flag} {_typed(value)}")
    return Choice(" ".join(words), options, when)


def _typed(text: str) -> str:
    """As a shell needs it."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if re.fullmatch(r"[\w:/+.-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["`!\\]|\$[\w({]', text) else f'"{text}"'


def undecided(code: str, message: str, help: str, choices: Iterable[Choice]) -> DataError:
    """`help` is the repair that needs no option, which stands alone if no option works."""
    return DataError(Diagnostic(code, message, help, choices=tuple(choices)))
