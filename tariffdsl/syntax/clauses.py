"""The clauses: indented lines such as `source "..."` or `when ...`, and where each may stand."""

from __future__ import annotations

from datetime import date
from typing import ClassVar, Literal

from tariffdsl.core.decimals import Rounding
from tariffdsl.core.records import frozen
from tariffdsl.syntax import tree
from tariffdsl.syntax.tree import Clause, Node, Text


class Source(Text):
    keyword, repeats = "source", True


class Assumed(Text):
    keyword, repeats = "assumed", True


class Description(Text):
    keyword = "description"


class Utility(Text):
    keyword, under = "utility", (tree.Header,)


class Id(Text):
    keyword, under = "id", (tree.Header,)


class Zone(Text):
    keyword, under = "zone", (tree.Header,)


class Currency(Text):
    keyword, under = "currency", (tree.Header,)


@frozen
class Checked(Clause):
    keyword, under = "checked", (tree.Header,)
    day: date


@frozen
class DayStart(Clause):
    keyword, under = "day starts", (tree.Header,)
    minutes: int


class Section(Text):
    keyword, under = "section", (tree.Header, tree.Use, tree.Line)


class NotBilled(Clause):
    keyword, under = "not billed", (tree.Use, tree.Line)


@frozen
class Rounded(Clause):
    keyword = "rounded"
    under: ClassVar[tuple[type, ...]] = (tree.Header, tree.Line)
    step: tree.Quantity
    way: Rounding


class TotalRounded(Rounded):
    keyword, under = "total rounded", (tree.Header,)


class EveryPeriod(Clause):
    keyword, under = "owed", (tree.Line,)


@frozen
class Billed(Clause):
    keyword, under = "billed", (tree.Header,)
    months: int = 1
    season: tree.Name | None = None


@frozen
class FullLength(Clause):
    keyword, under = "whole", (tree.Header,)
    shortest: int
    longest: int


@frozen
class Prorated(Clause):
    keyword, under = "prorated", (tree.Header, tree.Value, tree.Line)
    rule: Literal["by days", "over", "never"]
    days: int = 0


class Accept(Text):
    keyword, under = "accept", (tree.Value, tree.Line)


class AcceptGaps(Clause):
    keyword, under = "accept gaps", (tree.Input,)


@frozen
class EachHas(Clause):
    keyword, under = "each has", (tree.Table,)
    names: tuple[tree.Name, ...]


class Charted(Text):
    keyword, under = "chart", (tree.Value, tree.RateTable)


@frozen
class LeadIn(Clause):
    keyword, under = "lead-in", (tree.Header,)
    seconds: int


@frozen
class RatesAsOf(Clause):
    keyword, under = "rates as of", (tree.Header,)
    day: date


@frozen
class Require(Text):
    keyword, under, repeats = "require", (tree.Value, tree.Input), True
    condition: Node


@frozen
class Opens(Clause):
    keyword, under = "opens", (tree.Value,)
    day: Node
    value: Node


@frozen
class When(Clause):
    keyword, under = "when", (tree.Line, tree.Check, tree.Use)
    condition: Node


@frozen
class BilledDays(Clause):
    keyword, under = "bill", (tree.Example,)
    first: date
    last: date


@frozen
class Reads(Clause):
    keyword, under = "reads", (tree.Example,)
    days: tuple[date, ...]


@frozen
class AsOf(Clause):
    keyword, under = "as of", (tree.Example,)
    day: date


class ExpectedRefusal(Text):
    keyword, under, repeats = "expect refusal", (tree.Example,), True


class ExpectedNote(Text):
    keyword, under, repeats = "expect note", (tree.Example,), True


# Found, not listed, so that a new clause can't be left out.
KINDS: tuple[type[Clause], ...] = tuple(
    kind
    for kind in list(globals().values())
    if isinstance(kind, type) and issubclass(kind, Clause) and kind not in (Clause, Text)
)
CITATIONS = (Source, Assumed)
WORDING = (Source, Assumed, Description)
"""The clauses that may stand under any declaration, and change no amount."""
