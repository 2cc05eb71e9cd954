"""The checked form of a formula: every node knows its kind, unit and grain."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from fractions import Fraction
from typing import Any, Literal

from attrs import evolve, field, frozen

from tariffdsl.compiler.grains import CONSTANT, Grain
from tariffdsl.core.errors import Span
from tariffdsl.core.units import NUMBER, Unit
from tariffdsl.syntax.tree import Dates

Kind = Literal["number", "yes/no", "choice", "date", "time", "none"]
Absence = Literal["", "filtered", "optional"]


@frozen
class Type:
    """
    steady:   it changes seldom (a dated rate, a season), so it may be used at a coarser grain.
              The engine refuses a span within which it does change.
    metered:  it adds up over any span, and has no grain of its own until it is used.
    absence:  cells may be `filtered` out by `where`, or an `optional` value may be none.
    whole:    an amount that the file has cleared for use at a finer grain.
    any_unit: a bare zero.
    repeated: a level stands in it once for each finer span, so a sum or count would mislead.
    """

    kind: Kind = "number"
    unit: Unit = NUMBER
    choices: tuple[str, ...] = ()
    grain: Grain = CONSTANT
    steady: bool = True
    metered: bool = False
    absence: Absence = ""
    whole: bool = False
    any_unit: bool = False
    repeated: bool = False

    @property
    def what(self) -> str:
        """Its kind or unit, for messages."""
        if self.kind == "number":
            return str(self.unit) or "a plain number"
        return {"yes/no": "yes or no", "none": "none"}.get(self.kind, f"a {self.kind}")

    @property
    def is_amount(self) -> bool:
        return self.kind == "number" and self.unit.is_amount and not (self.steady or self.whole)


class Op(Enum):
    """What a node does, with its `args` and then its `detail`."""

    CONSTANT = auto()  # - | a Fraction in base units, a bool, a date, a datetime or None
    NAME = auto()  # - | a definition's name
    LINE = auto()  # quantity, and perhaps price | the line's id; its rounded, signed amount
    INPUT = auto()  # its default, if any | the input's name
    COLUMN = auto()  # its default, if any | (table or None for events, column or None for rows)
    APPLY = auto()  # operands, all at the node's grain | the operator or function
    CASES = auto()  # condition, value, condition, value ..., then the value for the rest | -
    FAIL = auto()  # the values to show | a Message
    OTHERWISE = auto()  # value, fallback | -
    IS_NONE = auto()  # value | -
    NEED = auto()  # value, which is a fault where it is none | -
    KNOWN = auto()  # value | -
    REGRAIN = auto()  # a level, to be used at the node's grain | -
    TOTAL = auto()  # readings to add up | the note under which coarser ones are spread, or None
    AGGREGATE = auto()  # value | sum, average, highest, lowest, count, any or all
    OCCURRING = auto()  # a split value, left out where its period doesn't come up | -
    SO_FAR = auto()  # value | (function, the Grain at which it starts again)
    SHIFT = auto()  # value | -1 for previous, 1 for next
    CARRIED = auto()  # opening day, opening value | the name whose previous value this is
    RECENT = auto()  # value, and perhaps the first day that counts | -
    RECENT_DAYS = auto()  # a daily condition | -
    TOP = (
        auto()
    )  # values, keys | (count, whether the highest are wanted, the Grain of each contest)
    AT = auto()  # series, time or date | -
    ON = auto()  # series, days, and perhaps a time of day | -
    RUN = auto()  # condition, length | whether the run must be strictly longer
    UNFINISHED = auto()  # condition | -
    DAYS = auto()  # - | (a rule from days.py, and for a grain of bills `first` or `last`)
    IN_SEASON = auto()  # - | the periods' Seasons; whether each can come up on such a date
    HOURS = auto()  # - | the tree.Hours
    DURING = auto()  # - | -
    IN_FORCE = auto()  # - | (first day, last day or None)
    PERIOD = auto()  # - | -; the place of each cell's period in its Split
    START = auto()  # - | -
    LENGTH = auto()  # - | -
    MONTHS = auto()  # - | a Proration or None; the months that each cell counts for


@frozen(eq=False)
class Node:
    op: Op
    type: Type
    span: Span = field(repr=False)
    args: tuple[Node, ...] = ()
    detail: Any = None

    @property
    def grain(self) -> Grain:
        return self.type.grain

    def typed(self, **changes: Any) -> Node:
        return evolve(self, type=evolve(self.type, **changes))


@frozen
class Message:
    """A fault or note in the file's words. Each `{}` in `text` stands for one of a node's args."""

    code: str
    text: str
    help: str = ""


@frozen
class Proration:
    """`rule` is `by days`, `over` (a number of `days`) or `never`."""

    rule: str
    days: int = 0


@frozen
class Seasons:
    """The ranges of dates that a set of periods depends on; and, for each way that a day can lie
    in or out of them, which periods can come up."""

    ranges: tuple[Dates, ...]
    by_bill: tuple[str | None, ...]
    periods: dict[tuple[bool, ...], tuple[bool, ...]]


def constant(value: Fraction | int, span: Span, unit: Unit = NUMBER) -> Node:
    return Node(Op.CONSTANT, Type(unit=unit), span, detail=Fraction(value))


def truth(value: bool, span: Span) -> Node:
    return Node(Op.CONSTANT, Type("yes/no"), span, detail=value)


def nothing(span: Span, filtered: bool = False) -> Node:
    return Node(Op.CONSTANT, Type("none", absence="filtered" if filtered else "optional"), span)


def walk(*roots: Node) -> Iterator[Node]:
    """Each node once, without following names."""
    seen, pending = set(), list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            pending += reversed(node.args)
