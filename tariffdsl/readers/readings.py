"""One input's readings from one meter in one file, as each format hands them over."""

from __future__ import annotations

from collections.abc import Container
from enum import IntEnum
from fractions import Fraction

import numpy as np
import polars as pl
from attrs import evolve, frozen

from tariffdsl.core.clock import Ints
from tariffdsl.core.units import Unit
from tariffdsl.readers.cells.numbers import Integers
from tariffdsl.readers.cells.sheet import Bools


class FlawKind(IntEnum):
    NONE = 0
    BLANK = 1
    UNREADABLE = 2
    NEGATIVE = 3
    MISALIGNED = 4
    CONFLICT = 5
    OVERLAP = 6


@frozen(eq=False)
class Readings:
    """In the file's order. `flaw_kinds` holds a `FlawKind` for each, and is None if all are sound.

    `cells` are the readings as written and `rows` their places, for messages, which call one
    place a `row_word` and say that a cell must be `expected`. The values of a `dial` are running
    totals, each read at its start, and it returns to zero at `rollover` if that is not 0.
    Its cells are in a unit of `written_size` times `unit`.
    `owner` is the plant or meter whose readings these are, if the tariff keeps them apart.
    """

    name: str
    unit: Unit
    scale: Fraction
    starts: Ints
    ends: Ints
    values: Integers
    origin: str
    rows: Ints
    cells: pl.Series
    flaw_kinds: Ints | None = None
    estimated: Bools | None = None
    meter: str = ""
    dated: bool = False
    metered: bool = False
    expected: str = "a number"
    row_word: str = "row"
    dial: bool = False
    rollover: int = 0
    written_size: Fraction = Fraction(1)
    owner: str = ""

    def each_flaw_kind(self) -> Ints:
        """`flaw_kinds` in full, even if all are sound."""
        return np.zeros(len(self.values), np.int64) if self.flaw_kinds is None else self.flaw_kinds

    def each_estimated(self) -> Bools:
        """`estimated` in full, even if none is."""
        return np.zeros(len(self.values), bool) if self.estimated is None else self.estimated

    def take(self, places: Ints) -> Readings:
        return evolve(
            self,
            starts=self.starts[places],
            ends=self.ends[places],
            values=self.values[places],
            rows=self.rows[places],
            cells=self.cells.gather(places),
            flaw_kinds=None if self.flaw_kinds is None else self.flaw_kinds[places],
            estimated=None if self.estimated is None else self.estimated[places],
        )


def split_net(net: Readings, wanted: Container[str] | None) -> list[Readings]:
    """Signed readings as load where they are positive, and export where they are negative."""
    return [
        evolve(net, name=name, values=np.where(values > 0, values, 0))
        for name, values in [("load", net.values), ("export", -net.values)]
        if wanted is None or name in wanted
    ]
