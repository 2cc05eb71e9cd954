"""The one in-memory form of input data. Readers produce it and the engine consumes it."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from typing import Any, Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from tariffdsl.core.clock import Ints
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.units import Unit
from tariffdsl.core.words import storable

FOREVER = 2**40
"""The end of the last dated value."""

READING_SCALE = Fraction(1, 10**6)
"""Meter readings keep six decimals of kWh or kW."""

NEVER_NEGATIVE = ("load", "export")
"""Energy delivered to the customer and received from them: both are positive by definition."""

BLANK_CODE = "blank-reading"
"""The code of a flaw that is only an empty cell."""

Kind = Literal["number", "yes/no", "choice", "date", "time"]

Cell = Fraction | bool | str | date | int | None
"""A number in base units, a yes or no, a choice, a date, an instant, or a blank."""


@frozen
class Wanted:
    """An input or table column that a tariff takes, which tells a reader what to look for.

    `currency` is the tariff's, which tells one country's dollars from another's. `each` heads
    a column that says whose each reading is, such as `plant`: then they are kept apart, in channels
    named as `generation[north]`. A choice with no `choices` is any text.
    """

    kind: Kind
    unit: Unit = field(factory=Unit)
    choices: tuple[str, ...] = ()
    metered: bool = False
    optional: bool = False
    currency: str = ""
    each: str = ""


@frozen
class Flaw:
    """Why the reading from `start` to `end` is unusable. It matters only if a bill needs it."""

    start: int
    end: int
    diagnostic: Diagnostic
    account: int = 0


@frozen(eq=False)
class Channel:
    """One input's values over time, for one account or for many on the same intervals.

    `starts` and `ends` are instants, sorted and not overlapping; time between intervals is a gap.
    `values` is accounts by intervals, and one row stands for every account. It holds integers
    (int64, or Python's own where those are too small):

    - a number is `value * scale` of `unit`;
    - yes/no is 1 or 0, a choice is its place in `Wanted.choices`, a date is a day number and a
      time is an instant, each with a scale of 1.

    Where `present` is false there is no usable value, and `flaws` may say why. `dated` values
    come from a `from` column: each ends where the next begins, and the last at `FOREVER`.
    """

    name: str
    unit: Unit
    starts: Ints
    ends: Ints
    values: NDArray[Any]
    scale: Fraction = READING_SCALE
    present: NDArray[np.bool_] | None = None
    dated: bool = False
    flaws: tuple[Flaw, ...] = ()
    origin: str = "the data"

    @property
    def sound(self) -> NDArray[np.bool_]:
        """Which of one account's intervals have a usable value."""
        return np.ones(len(self.starts), bool) if self.present is None else self.present[0]


@frozen
class Row:
    """`number` is the row's place in its file as a spreadsheet shows it, for messages."""

    number: int
    cells: Mapping[str, Cell]


TABLE_OF_ROW = "(table)"
"""Where several tables of events are joined into one, each row's cell for the table it is from."""


@frozen
class Table:
    """Rows, such as events, in the file's order. A column that the file lacks is not in `cells`."""

    rows: tuple[Row, ...]
    origin: str = "the table"


@frozen
class DataNote:
    """Something that a reader decided or noticed.

    It goes on the bills that overlap `start` to `end`, if they use `channel` (any, if blank).
    A note that is `estimated` marks those bills as not complete. `account` is the place in the
    job of the one account that it is about, or None if it is about them all.
    """

    text: str = field(converter=storable)
    channel: str = ""
    start: int = -FOREVER
    end: int = FOREVER
    estimated: bool = False
    account: int | None = None


@frozen(eq=False)
class Dataset:
    """`accounts` are the names in the data's account columns."""

    channels: Mapping[str, Channel] = field(factory=dict)
    notes: tuple[DataNote, ...] = ()
    accounts: frozenset[str] = frozenset()
