"""The figures that a version sets, whatever rows and tables hold them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction

from attrs import evolve, frozen

from tariffdsl.compiler.program import Program, Version
from tariffdsl.core.decimals import rounded
from tariffdsl.core.errors import Span
from tariffdsl.core.units import Unit
from tariffdsl.syntax import tree
from tariffdsl.syntax.outline import without_comment
from tariffdsl.tools import phrases

_BLANK = "\N{HORIZONTAL ELLIPSIS}"
_ROUNDINGS = ("round", "round_up", "round_down")
_PARTS = re.compile(r"-?\s*([$€£]?)([0-9.,_]+)(.*)", re.DOTALL)


@frozen
class Figure:
    """A number and its unit. `sign` and `suffix` are what the file writes around the digits."""

    number: Fraction
    decimals: int
    unit: Unit
    sign: str
    suffix: str

    @classmethod
    def of(cls, quantity: tree.Quantity, written: str) -> Figure:
        parts = _PARTS.fullmatch(written)
        assert parts
        return cls(quantity.number, quantity.decimals, quantity.unit, parts[1], parts[3])

    @property
    def value(self) -> Fraction:
        """In base units, so that figures in different units can be compared."""
        return self.number * self.unit.size

    @property
    def digits(self) -> str:
        """The number alone, as it is typed into a field."""
        return f"{rounded(self.number, self.decimals):f}"

    def written(self, thousands: str = "_") -> str:
        """As a tariff file has it. After a currency sign, thousands take commas."""
        size = rounded(abs(self.number), self.decimals)
        digits = f"{size:,f}".replace(",", "," if self.sign else thousands)
        return f"{'-' if self.number < 0 else ''}{self.sign}{digits}{self.suffix}"

    def __str__(self) -> str:
        return self.written(",")


@frozen
class Slot:
    """The place of one figure in a version. `case` is blank for a rate that has only one.

    `row` is the same as `case`, in the file's own words. A threshold or a count is not a price.
    """

    rate: str
    case: str
    row: str
    figure: Figure
    is_price: bool
    span: Span

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.rate, self.case]))


def slots_of(program: Program, version: Version) -> list[Slot]:
    """Every figure of the version, in the file's order."""
    return [slot for rate in version.declaration.rates for slot in _slots(program, rate)]


def _slots(program: Program, rate: tree.Named) -> Iterator[Slot]:
    if isinstance(rate, tree.RateTable) and rate.file:
        return  # Its figures stand in another file.
    nodes = list(tree.walk(rate))
    rounding_steps = tuple(
        node.arguments[1:]
        for node in nodes
        if isinstance(node, tree.Call) and node.function.text in _ROUNDINGS
    )
    not_rates = {id(node) for node in tree.walk((rate.clauses, *rounding_steps))}
    limits = {id(part) for node in nodes for part in tree.walk(getattr(node, "limit", None))}
    quantities = sorted(
        (node for node in nodes if isinstance(node, tree.Quantity) and id(node) not in not_rates),
        key=lambda node: (node.span.line, node.span.column),
    )
    figures = [(node, Figure.of(node, program.text(node.span))) for node in quantities]
    price = next(
        (one for node, one in figures if one.unit.has_money and id(node) not in limits), None
    )
    for node, figure in figures:
        is_limit = id(node) in limits
        if price and not (figure.number or figure.unit.atoms or is_limit):
            # A bare 0 fits any unit. Whatever replaces it takes that of the prices beside it.
            figure = evolve(price, number=Fraction(0))
        row = _around(program, rate, node.span)
        yield Slot(
            phrases.label(program, rate.name.text),
            _in_words(program, rate, row) if node.span.line != rate.span.line else row,
            row,
            figure,
            figure.unit.has_money and not is_limit,
            node.span,
        )


def _around(program: Program, rate: tree.Named, span: Span) -> str:
    """What the figure's line says besides the figure, the rate's name and any citation."""
    line = without_comment(program.files[span.file].split("\n")[span.line - 1])
    cited = [each.span.column for each in rate.clauses if each.span.line == span.line]
    line = line[: min(cited) - 1] if cited else line
    before, after = line[: span.column - 1], line[span.end_column - 1 :]
    if span.line == rate.span.line:
        before = before.partition("=")[2]
    words = f"{before}{_BLANK}{after}" if after.strip() else re.sub(r"(gives|\|)\s*$", "", before)
    if re.search(r"[-+*/^(]\s*$", words):
        words += _BLANK
    return " ".join(words.split())


def _in_words(program: Program, rate: tree.Named, row: str) -> str:
    """A row's keys with the periods' labels, and with what a choice is a choice of."""
    labels = program.period_labels
    keys = re.findall(r"\b[a-z][\w.]*", row)
    words = re.sub(r"\b[a-z][\w.]*", lambda key: labels.get(key[0], key[0].replace("_", " ")), row)
    subject = re.search(r"\s(?:by|of)\s+(.*)", program.text(rate.span))
    if not subject or not keys or subject[1] == "month" or labels.keys() & keys:
        return words
    return f"{subject[1].replace('_', ' ')}: {words}"
