"""What a formula evaluates to, and how its cells are read and written as Python values."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from fractions import Fraction

import numpy as np
from attrs import define

from tariffdsl.compiler.ir import Type
from tariffdsl.core import clock
from tariffdsl.core.data import Cell
from tariffdsl.core.decimals import show_quantity
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Array, Mask, take
from tariffdsl.core.moments import SECOND
from tariffdsl.engine import faults
from tariffdsl.engine.faults import Trail

# Where dates that are too far off to write are shown.
_FIRST_DAY, _LAST_DAY = (clock.day_number(date(year, 1, 1)) for year in (1000, 9999))

EVERYWHERE = np.ones((1, 1), bool)


@define(eq=False)
class Value:
    """Accounts by cells. Where a cell is `none` or faulty, its data means nothing.

    A `static` value rests on no account's data, and is kept with its timeline.
    """

    data: Exact
    none: Mask | None = None
    trail: Trail | None = None
    static: bool = False

    @property
    def truth(self) -> Mask:
        array = self.data.array
        return array if array.dtype == bool else array != 0

    @property
    def present(self) -> Mask | None:
        return None if self.none is None else ~self.none

    @property
    def usable(self) -> Mask:
        sound = ~faults.flagged(self.trail)
        return sound if self.none is None else sound & ~self.none

    def take(self, index: Array) -> Value:
        none = None if self.none is None else take(self.none, index)
        return Value(self.data.take(index), none, faults.gathered(self.trail, index))

    def with_faults(self, *trails: Trail | None) -> Value:
        return Value(self.data, self.none, faults.merged(self.trail, *trails))

    def without(self, cells: Mask) -> Value:
        """With those cells none, and rid of their faults."""
        return Value(self.data, any_of(self.none, cells), faults.only(self.trail, ~cells))

    def is_faulty(self, account: int, cell: int) -> bool:
        return _holds(faults.flagged(self.trail), account, cell)

    def cell(self, kind: Type, account: int, cell: int) -> Cell:
        if self.none is not None and _holds(self.none, account, cell):
            return None
        number = self.data.at(account, cell)
        match kind.kind:
            case "yes/no":
                return bool(number)
            case "choice":
                return kind.choices[int(number)]
            case "date":
                return clock.day_date(min(max(int(number), _FIRST_DAY), _LAST_DAY))
            case "time":
                return min(max(int(number / SECOND), _FIRST_DAY * clock.DAY), _LAST_DAY * clock.DAY)
        return number


def _holds(mask: Mask, account: int, cell: int) -> bool:
    return bool(mask[account if mask.shape[0] > 1 else 0, cell if mask.shape[1] > 1 else 0])


def any_of(*masks: Mask | None) -> Mask | None:
    result = None
    for mask in masks:
        if mask is not None:
            result = mask if result is None else result | mask
    return result if result is not None and result.any() else None


def of_mask(mask: Mask, trail: Trail | None = None) -> Value:
    return Value(Exact.of_mask(np.atleast_2d(mask)), trail=trail)


def as_number(cell: Cell, kind: Type) -> Fraction | int:
    if isinstance(cell, date):
        return clock.day_number(cell)
    if isinstance(cell, str):
        return kind.choices.index(cell)
    return (cell or 0) * SECOND if kind.kind == "time" else cell or 0


def of_cells(rows: Sequence[Sequence[Cell]], kind: Type) -> Value:
    numbers = Exact.of_fractions([[as_number(cell, kind) for cell in cells] for cells in rows])
    none = np.array([[cell is None for cell in cells] for cells in rows], bool)
    return Value(
        Exact.of_mask(numbers.array != 0) if kind.kind == "yes/no" else numbers, any_of(none)
    )


def show_cell(cell: Cell, kind: Type, zone: str) -> str:
    """As a tariff file would write it."""
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Fraction):
        return show_quantity(cell, kind.unit)
    if isinstance(cell, int):
        return clock.show_time(zone, cell)
    return "none" if cell is None else str(cell)
