"""`frozen` as attrs has it, but twice as quick to start.

attrs compiles `__repr__`, `__eq__` and `__hash__` for every class as it is imported. Here they are
plain functions of its fields. It is for the syntax and the compiler, which have over a hundred.
"""

from __future__ import annotations

from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import attrs
from attrs import frozen

__all__ = ["frozen"]


def _shown(record: Any) -> str:
    names = (each.name for each in attrs.fields(type(record)) if each.repr)
    parts = ", ".join(f"{name}={getattr(record, name)!r}" for name in names)
    return f"{type(record).__name__}({parts})"


def _frozen(kind: Any = None, /, eq: bool = True, **options: Any) -> Any:
    if kind is None:
        return partial(_frozen, eq=eq, **options)
    kind = attrs.frozen(kind, repr=False, eq=False, **options)
    kind.__repr__ = _shown
    if eq:
        key = attrgetter("__class__", *(each.name for each in attrs.fields(kind) if each.eq))
        kind.__eq__ = lambda one, other: type(other) is type(one) and key(one) == key(other)
        kind.__hash__ = lambda record: hash(key(record))
    return kind


if not TYPE_CHECKING:  # mypy knows only attrs' own decorator.
    frozen = _frozen
