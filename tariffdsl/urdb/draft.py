"""The tariff file as it is being written, and how words and figures go into it."""

from __future__ import annotations

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from attrs import Factory, define

from tariffdsl.core.errors import Diagnostic
from tariffdsl.syntax.source import plain
from tariffdsl.urdb.windows import Seasons, month_ranges

_WIDTH = 98

LOAD = 'input load: kWh "Energy delivered to the customer"'
# A look-back starts at this day. By default that is before any data, so nothing is taken as new.
SERVICE_START = (
    'input service_start: date per account default 1900-01-01 "The first day of the first bill"'
)


def one_line(text: str) -> str:
    """Text with nothing in it that ends a line, or that the parser would read as something else."""
    return " ".join("".join(c if c.isprintable() else " " for c in plain(text)).split())


def quoted(text: str, margin: int = 0) -> str:
    """A string of the language. With a `margin` taken by what comes before it, it wraps."""
    # In a note, {name} would show a value.
    safe = one_line(text).replace("{", "(").replace("}", ")")
    string = '"' + re.sub(r'(["\\])', r"\\\1", safe) + '"'
    if not margin:
        return string
    return _wrapped(string, " " * margin, "    ").lstrip()


def comment(text: str) -> str:
    return _wrapped(one_line(text), "# ", "# ")


def _wrapped(text: str, first: str, rest: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def assumed(text: str) -> str:
    return f"  assumed {quoted(text, 10)}"


def note(text: str, when: str = "", kind: str = "note") -> str:
    return f"{kind} {quoted(text, len(kind) + 1)}{_when(when)}"


def _when(condition: str) -> str:
    return f"\n  when {condition}" if condition else ""


def incomplete(text: str, when: str = "") -> str:
    return note(text, when, "incomplete")


def figure(number: Decimal) -> str:
    """Writes a number with no exponent and no trailing zeros."""
    text = f"{number:f}" if number else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def grouped(number: Decimal) -> str:
    """A limit, with its thousands marked from 10_000 up."""
    return f"{Decimal(figure(number)):,f}".replace(",", "_") if number >= 10_000 else figure(number)


def price(number: Decimal, unit: str) -> str:
    units, _, decimals = figure(number).partition(".")
    return f"{units}.{decimals:0<2} {unit}"


def rate_table(name: str, by: str, cells: Mapping[str, str]) -> str:
    """A value for each period; just the value, if they all have the same."""
    if len(set(cells.values())) == 1:
        return f"{name} = {next(iter(cells.values()))}"
    return "\n".join([f"{name} by {by}", *(f"  {key}  {cell}" for key, cell in cells.items())])


def month_table(name: str, cells: Sequence[str]) -> str:
    months = defaultdict(set)
    for month, cell in enumerate(cells):
        months[cell].add(month)
    rows = {", ".join(month_ranges(frozenset(own))): cell for cell, own in months.items()}
    return rate_table(name, "month", rows)


@define
class Draft:
    """Each list is a part of the file. `rates` are what a later version would restate."""

    seasons: Seasons
    inputs: list[str] = Factory(list)
    periods: list[str] = Factory(list)
    rates: list[str] = Factory(list)
    rules: list[str] = Factory(list)
    omissions: list[str] = Factory(list)
    line_ids: list[str] = Factory(list)
    warnings: list[Diagnostic] = Factory(list)

    def need_input(self, declaration: str) -> None:
        if declaration not in self.inputs:
            self.inputs.append(declaration)

    def need(self, *definitions: str) -> None:
        """Adds those of the definitions that no earlier rule has added."""
        written = "\n".join(self.rules)
        self.add(*(each for each in definitions if each not in written))

    def add(self, *lines: str) -> None:
        """Adds a paragraph to the file, leaving out empty lines."""
        if any(lines):
            self.rules.append("\n".join(filter(None, lines)))

    def line(
        self,
        name: str,
        label: str,
        formula: str,
        by: str = "",
        when: str = "",
        kind: str = "charge",
    ) -> str:
        """The text of a bill line, which the minimum charge will count."""
        self.line_ids.append(name)
        start = f"{kind} {name} {quoted(label)}{f' by {by}' if by else ''} ="
        space = " " if len(start) + len(formula) < _WIDTH else "\n    "
        return start + space + formula + _when(when)

    def warn(self, message: str, repair: str = "check it against the utility's rate sheet") -> None:
        self.warnings.append(Diagnostic("urdb", one_line(message), repair, severity="warning"))

    def assume(self, message: str) -> str:
        """Warns of a reading that the record leaves open, and gives the clause that says so."""
        self.warn(message)
        return assumed(message)

    def estimate(self, message: str) -> None:
        """Warns of a stand-in for what readings don't give, and marks the bills as incomplete."""
        self.warn(message)
        self.omissions.append(incomplete(message))

    def leave_out(self, key: str, reason: str, certain: bool, details: Iterable[str] = ()) -> None:
        """A field that isn't converted. If it is `certain` to cost money, bills are incomplete."""
        message = f"`{key}` is not converted: {reason}"
        self.warn(message, "if it applies to you, write it into the file by hand")
        text = f"The record's {message}"
        told = incomplete(text) if certain else note(text)
        self.omissions.append("\n".join([*filter(None, map(comment, details)), told]))


def wrapped_sum(start: str, terms: Sequence[str], indent: str = "") -> str:
    """`start = a + b`. A line that ends in + runs on to the next."""
    text = f"{start} = {' + '.join(terms or ['$0'])}".replace(" +", "\0+")
    return _wrapped(text, indent, f"{indent}    ").replace("\0", " ")
