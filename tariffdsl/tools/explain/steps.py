"""A line's working, ready to be laid out as text, JSON or HTML."""

from __future__ import annotations

from decimal import Decimal

from attrs import Factory, define, frozen

from tariffdsl.compiler.program import Version

Figure = Decimal | str
"""A number in its column's unit, or words. It is blank where a formula didn't read it."""


ROUGH_PLACES = 3


@frozen
class Column:
    """Figures of a `rough` column are shown to `ROUGH_PLACES` unless all are small."""

    name: str
    unit: str = ""
    rough: bool = False


@frozen
class StepTable:
    """The first column says which hour, day, event or bill each row is for."""

    columns: tuple[Column, ...]
    rows: tuple[tuple[Figure, ...], ...]
    caption: str = ""


@define
class Step:
    """One named value.

    `shown` is its value in words, and `value` the same as a figure in `unit`, if it has only one.
    `scope` says for when. `worked` is its formula with the values put in.
    """

    name: str
    role: str
    shown: str = ""
    value: Figure | None = None
    unit: str = ""
    scope: str = ""
    is_one_event: bool = False
    formula: str = ""
    worked: str = ""
    facts: list[str] = Factory(list)
    grids: list[StepTable] = Factory(list)
    versions: list[Version] = Factory(list)
    sources: list[str] = Factory(list)
    assumptions: list[str] = Factory(list)
    steps: list[Step] = Factory(list)
