"""The operations that a checked formula is made of. Each docstring starts with the node's args.

A new one joins one of the kinds at the end, and mypy then names each place that must handle it.
"""

from __future__ import annotations

from datetime import date
from fractions import Fraction
from typing import Literal

from attrs import field

from tariffdsl.compiler.grains import Grain
from tariffdsl.core.records import frozen
from tariffdsl.syntax import clauses, tree

Combining = Literal[
    "sum", "average", "highest", "lowest", "count", "any", "all", "percentile", "variance",
    "covariance",
]  # fmt: skip


@frozen
class Message:
    """A fault or note in the file's words. Each `{}` in `text` stands for one of a node's args."""

    code: str
    text: str
    help: str = ""


@frozen
class Seasons:
    """The ranges of dates that a set of periods depends on; and, for each way that a day can lie
    in or out of them, which periods can come up."""

    ranges: tuple[tree.Dates, ...]
    by_bill: tuple[str | None, ...]
    periods: dict[tuple[bool, ...], tuple[bool, ...]]


@frozen
class FullLength:
    """A bill of `shortest` to `longest` days counts as so many `months`."""

    shortest: int
    longest: int
    months: int


@frozen
class Constant:
    """No args. A number is in base units."""

    value: Fraction | bool | date | None


@frozen
class Name:
    """No args. The node's `body` is the formula that it stands for."""

    name: str


@frozen
class Line:
    """Quantity, and perhaps price: the line's rounded, signed amount."""

    id: str


@frozen
class Input:
    """Its default, if it has one."""

    name: str


@frozen
class Column:
    """Its default, if it has one. The events have no `table`; with no `name`, it is the rows."""

    table: str | None
    name: str | None


@frozen
class Apply:
    """Operands, all at the node's grain: the built-in of this name, cell by cell."""

    name: str


@frozen(eq=False)
class Lookup:
    """A place, from 0: the figure that stands there."""

    figures: tuple[Fraction | None, ...] = field(repr=False)


class Mended:
    """A value, and the same worked more finely for the cells in which that has a fault."""


class Cases:
    """Condition, value, condition, value ..., and then the value for the rest."""


@frozen
class Fail:
    """The values that the message shows."""

    message: Message


class Otherwise:
    """Value, fallback."""


class IsNone:
    """Value."""


class Need:
    """Value, which is a fault where it is none."""


class Known:
    """Value."""


class Regrain:
    """A level, to be used at the node's grain."""


@frozen
class Total:
    """Readings to add up. With a `note`, those that are too coarse are spread evenly."""

    note: str | None


@frozen
class Aggregate:
    """Value; and a percentile's share, or a covariance's second value."""

    function: Combining


class Overall:
    """A study's value for all its data, as one figure."""


class WithGaps:
    """An input, which is none where its data has a gap."""


class Occurring:
    """A value split by periods, left out where its period doesn't come up."""


@frozen
class SoFar:
    """Value. The running figure starts again in each span of `within`."""

    function: Combining
    within: Grain


@frozen
class Shift:
    """Value. `step` is -1 for the previous span, and 1 for the next."""

    step: int


@frozen
class Carried:
    """Opening day, opening value: the previous value of the balance of this name."""

    name: str


class Recent:
    """Value, and perhaps the first day that counts."""


class RecentDays:
    """A daily condition."""


@frozen
class Top:
    """Values, keys: the chosen ones in each span of `contest`."""

    count: int
    highest: bool
    contest: Grain


class At:
    """Series, and a time or date."""


class On:
    """Series, days, and perhaps a time of day."""


@frozen
class Run:
    """Condition, length."""

    strictly_longer: bool


class Unfinished:
    """Condition."""


@frozen
class Days:
    """No args. `by_bill` is `first` or `last` if that day decides for the whole bill."""

    rule: tree.Dates | tree.Weekdays | tree.Holidays
    by_bill: str | None = None


@frozen(eq=False)
class InSeason:
    """No args: whether each period can come up on such a date."""

    seasons: Seasons


@frozen
class Hours:
    window: tree.Hours


@frozen
class During:
    """No args: whether one of these events covers the span."""

    events: Grain


@frozen
class InForce:
    first: date
    last: date | None


class Period:
    """No args: the place of each cell's period in its set, or of each member in its list."""


class Start:
    """No args: when each span starts."""


class Length:
    """No args: the hours in each span."""


@frozen
class Months:
    """No args: the months that each span counts for."""

    proration: clauses.Prorated | None
    full_length: FullLength | None


@frozen(eq=False)
class DayShare:
    """No args: each day's share of its span, among the days of each period's own season."""

    seasons: Seasons | None
    within: Grain


@frozen
class Once:
    """A value that the calendar cut finer than its `own` grain, with each span counted once.

    Of a span whose parts differ, all are kept; or with `drops_repeats`, all that differ.
    """

    own: Grain
    drops_repeats: bool = False


class Reread:
    """A named value worked day by day or reading by reading, and then that name."""


class Rolling:
    """Readings, cut for the window: their total in each window."""


# Each operation joins one of these, which says what its cells read. The look-back goes by that.
Leaf = (
    Constant | Input | Column | Days | InSeason | Hours | During | InForce | Period | Start | Length
    | Months | DayShare
)  # fmt: skip
CellByCell = Apply | Cases | Otherwise | IsNone | Need | Known | Regrain | Lookup
Wrapping = Name | Line | Fail | Mended | Reread | Occurring | Once | Overall | WithGaps
Gathering = Total | Aggregate | SoFar | Top | Rolling
"""These read the finer spans within a span of some grain."""
Looking = Shift | Carried | Recent | RecentDays | At | On | Run | Unfinished
"""These read other spans, which may lie outside the bill."""

Op = Leaf | CellByCell | Wrapping | Gathering | Looking
