"""What one call of a reader looks for, and what it has to say afterwards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from attrs import define, field

from tariffdsl.core.errors import DataError, Diagnostic
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:  # It imports NumPy, which account files do without.
    from tariffdsl.core.data import DataNote, Wanted

LISTED_ROWS = 10
"""How many rows with the same fault are shown before the rest are counted."""


@define
class ReadContext:
    """`facts` says how each file was read, by file and topic, for `inspect` to show."""

    zone: str
    wanted: Mapping[str, Wanted] | None
    options: ReadOptions
    notes: list[DataNote] = field(factory=list)
    facts: dict[str, dict[str, str]] = field(factory=dict)
    columns: dict[str, dict[str, str]] = field(factory=dict)
    diagnostics: list[Diagnostic] = field(factory=list)
    mapped: set[str] = field(factory=set)
    accounts: set[str] = field(factory=set)
    yes_or_no: set[str] = field(factory=set)
    estimated_starts: list[int] = field(factory=list)
    leant_on_zone: bool = False

    def tell(self, origin: str, topic: str, fact: str) -> None:
        self.facts.setdefault(origin, {})[topic] = fact

    def tell_column(self, origin: str, heading: str, use: str) -> None:
        self.columns.setdefault(origin, {})[heading] = use

    def target(self, *names: str) -> str | None:
        """What `--column` says of the first of these names that it mentions."""
        for name in names:
            for heading, target in reversed(self.options.columns):
                if (key_of(heading) or heading) == (key_of(name) or name):
                    self.mapped.add(key_of(heading))
                    return target.strip()
        return None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep a refusal for later, so that one run reports them all."""
        try:
            yield
        except DataError as error:
            self.diagnostics += error.diagnostics

    def raise_collected(self) -> None:
        if self.diagnostics:
            raise DataError(*dict.fromkeys(self.diagnostics))
