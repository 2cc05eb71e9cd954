"""A note on a bill: text that knows what kind of remark it is."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal


class NoteText(str):
    """The words of a note. It is a `str`, so that programs can treat `Bill.notes` as text."""

    kind: Literal["assumption", "remark"] = "remark"


class Assumption(NoteText):
    """A note that repeats an `assumed` clause of the tariff."""

    kind = "assumption"

    @classmethod
    def of(cls, clause: str) -> Assumption:
        return cls(f"Assumed: {clause}")

    @property
    def clause(self) -> str:
        return self.removeprefix(self.of(""))


def as_note(text: str) -> NoteText:
    return text if isinstance(text, NoteText) else NoteText(text)


def remarks(notes: Iterable[str]) -> list[str]:
    """The notes that are not assumptions."""
    return [note for note in notes if not isinstance(note, Assumption)]
