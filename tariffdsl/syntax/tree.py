"""The parsed tree. Nodes compare equal when they say the same, wherever they stand."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import date, datetime
from fractions import Fraction
from typing import ClassVar, TypeVar

from attrs import field

from tariffdsl.core.errors import Span
from tariffdsl.core.records import frozen
from tariffdsl.core.units import Unit


@frozen
class Node:
    span: Span = field(eq=False, repr=False)


def walk(root: object) -> Iterator[Node]:
    """Every node under `root`, in the order in which they are written."""
    pending = [root]
    while pending:
        item = pending.pop()
        if isinstance(item, Node):
            yield item
            pending += [getattr(item, each.name) for each in reversed(item.__attrs_attrs__)]
        elif isinstance(item, tuple):
            pending += reversed(item)


# ---- Formulas


@frozen
class Name(Node):
    text: str


@frozen
class Quantity(Node):
    """`number` of `unit`, written with `decimals` places."""

    number: Fraction
    unit: Unit
    decimals: int = field(eq=False)


@frozen
class Moment(Node):
    value: date | datetime


@frozen
class Word(Node):
    """yes, no, none, a choice, or text in a table."""

    text: str


@frozen
class NthWeekday:
    """`nth` counts from 1, and is -1 for the last of the month."""

    nth: int
    weekday: int
    month: int
    days_earlier: int = 0


@frozen
class Dates(Node):
    """The same days in every year, as (month, day), both included. It may cross New Year."""

    first: tuple[int, int] | NthWeekday
    last: tuple[int, int] | NthWeekday


@frozen
class Weekdays(Node):
    """Monday is 0."""

    days: tuple[int, ...]


@frozen
class Hours(Node):
    """Minutes after midnight, the end excluded. It may cross midnight."""

    start: int
    end: int
    standard_time: bool = False


@frozen
class GrainName(Node):
    """`15 min`, `hour`, `event hour`, a season's name or `TABLE row`.

    In `rolling 15 min`, `cpp event` and `version of rate`, the words of the language are `suffix`.
    """

    name: Name
    count: int | None = None
    suffix: str = ""


@frozen
class Operation(Node):
    """An operator, with its operands in the order written."""

    operator: str
    operands: tuple[Node, ...]


@frozen
class Call(Node):
    function: Word
    arguments: tuple[Node, ...]
    so_far_in: GrainName | None = None


@frozen
class OverRows(Node):
    """`sum(x over meters)`."""

    function: Word
    operand: Node
    table: Name


@frozen
class Combined(Node):
    """What `OverRows` becomes once the rows are known: an operand for each."""

    function: str
    operands: tuple[Node, ...]


@frozen
class Conversion(Node):
    operand: Node
    unit: Unit


@frozen
class GrainFact(Node):
    """`this hour`, `days in bill`: `fact` is this, days, hours or months."""

    fact: str
    grain: GrainName


@frozen
class Subtotal(Node):
    """`lines in "Delivery"`: what the billed lines of that section come to."""

    section: str


@frozen
class Selection(Node):
    """`top 3 by KEY of X`, `bottom ...`, `last 12 X since KEY` and `last 10 days where KEY`."""

    form: str
    count: int
    operand: Node | None
    key: Node | None


Literal = Quantity | Moment | Word

# ---- Declarations


@frozen
class Clause(Node):
    """An indented line: see clauses.py. If `under` is empty, it may stand under any declaration."""

    keyword: ClassVar[str]
    under: ClassVar[tuple[type, ...]] = ()
    repeats: ClassVar[bool] = False


@frozen
class Text(Clause):
    text: str


AnyClause = TypeVar("AnyClause", bound=Clause)


@frozen
class Declaration(Node):
    clauses: tuple[Clause, ...] = field(default=(), kw_only=True)
    replaces: bool = field(default=False, kw_only=True, eq=False)

    def clause(self, kind: type[AnyClause]) -> AnyClause | None:
        return next((clause for clause in self.clauses if type(clause) is kind), None)

    def texts(self, kind: type[Text]) -> tuple[str, ...]:
        return tuple(clause.text for clause in self.clauses if isinstance(clause, kind))


@frozen
class Named(Declaration):
    name: Name


@frozen
class Broken(Declaration):
    """What is left of a declaration with a syntax error: the names that it may have defined."""

    names: tuple[str, ...]


@frozen
class Counted(Declaration):
    """`unit lamp`: a thing that the file counts. Its word is a unit, and not a name."""

    word: str


@frozen
class Header(Declaration):
    kind: str
    title: str


@frozen
class Value(Named):
    grain: GrainName | None
    by: Name | None
    formula: Node


@frozen
class Use(Declaration):
    path: Word
    alias: str | None = None
    amends: bool = False
    bindings: tuple[Value, ...] = ()


@frozen
class Withdrawal(Declaration):
    """Of a name, a version (by its first day), or a requirement or note (by its message)."""

    target: Name | Moment | Word


@frozen
class Input(Named):
    """An input, a parameter or a table's column. `type` is a unit, a type's name or choices."""

    role: str
    type: Unit | str | tuple[str, ...]
    grain: GrainName | None
    default: Node | None
    binding: Node | None = None


@frozen
class Heading(Node):
    name: Name
    unit: Unit | None


@frozen
class DataRow(Node):
    cells: tuple[Literal | None, ...]


@frozen
class Table(Named):
    """Either `columns`, for rows given with the data, or `headings` over rows written here.

    With a `key`, the rows have names, and formulas are worked for each: see compiler/rows.py.
    """

    extends: bool = False
    columns: tuple[Input, ...] = ()
    headings: tuple[Heading, ...] = ()
    rows: tuple[DataRow, ...] = ()
    key: Name | None = None


@frozen
class Season(Named):
    dates: Dates
    by_bill: str | None


@frozen
class Observance(Node):
    """With no `observed_on`, it is the next weekday that is not a holiday already."""

    falls_on: int
    observed_on: int | None
    moves: bool


@frozen
class Published:
    """The holiday of this name in the published list, or with no name, all of that list."""

    name: str = ""


@frozen
class YearlyDay:
    month: int
    day: int


@frozen
class HolidayRow(Node):
    """A row with no `day` holds rules that apply to all the holidays."""

    day: Published | YearlyDay | NthWeekday | Dates | tuple[date, date] | None
    observances: tuple[Observance, ...] = ()


@frozen
class Holidays(Named):
    place: Word | None
    rows: tuple[HolidayRow, ...] = ()


@frozen
class PeriodRow(Node):
    name: Name
    label: str | None
    conditions: tuple[Node, ...]
    otherwise: bool


@frozen
class Periods(Named):
    rows: tuple[PeriodRow, ...] = ()


Key = Name | Dates | Weekdays | Hours


@frozen
class RateRow(Node):
    """For each thing that its table is by, the values that the row stands for."""

    keys: tuple[tuple[Key, ...], ...]
    formula: Node


@frozen
class RateTable(Named):
    """With a `file`, the loader reads the rows from that CSV."""

    by: tuple[Name, ...]
    file: Word | None = None
    rows: tuple[RateRow, ...] = ()


@frozen
class StepRow(Node):
    word: str
    limit: Node
    formula: Node


@frozen
class Steps(Named):
    interpolates: bool
    operand: Node
    rows: tuple[StepRow, ...] = ()


@frozen
class BandRow(Node):
    name: Name
    limit: Node | None


@frozen
class Bands(Declaration):
    operand: Node
    grain: GrainName | None
    rows: tuple[BandRow, ...] = ()


@frozen
class Version(Declaration):
    first: date
    last: date | None
    proposed: bool
    rates: tuple[Named, ...] = ()

    def rate(self, name: str) -> Named:
        return next(rate for rate in self.rates if rate.name.text == name)

    def cited(self, name: str, kind: type[Text]) -> tuple[str, ...]:
        """The sources or assumptions of one of its rates: those of them all, then its own."""
        return self.texts(kind) + self.rate(name).texts(kind)


@frozen
class Line(Named):
    credit: bool
    label: str
    by: Name | None
    quantity: Node
    price: Node | None


@frozen
class Check(Declaration):
    """`kind` is require, note or incomplete."""

    kind: str
    condition: Node | None
    message: str


@frozen
class Setting(Node):
    name: Name
    value: Literal
    start: Moment | None


@frozen
class Readings(Node):
    """Each row is a time, then the values of the intervals that follow it."""

    name: Name
    unit: Unit
    each: GrainName
    rows: tuple[DataRow, ...] = ()


@frozen
class Expectation(Node):
    name: Name
    period: Name | None
    at: Moment | None
    values: tuple[Literal, ...]
    rounded: bool


@frozen
class Example(Declaration):
    """Its dates, and the refusals and notes that it expects, are clauses."""

    title: str
    parts: tuple[Setting | Readings | Table | Expectation, ...] = ()


@frozen
class File:
    name: str
    text: str
    declarations: tuple[Declaration, ...]
