"""Builds formulas and literals from lark's parse trees, one method per rule of the grammar."""

from __future__ import annotations

import re
from datetime import date, datetime
from fractions import Fraction
from typing import Any

from lark import Token, Tree
from lark.tree import Meta

from tariffdsl.core import limits
from tariffdsl.core.errors import Span, tariff_error
from tariffdsl.core.row_names import copy_name, split_name
from tariffdsl.core.units import NUMBER, Things, Unit, UnknownUnitError, parse_unit
from tariffdsl.syntax import tree
from tariffdsl.syntax.tree import Node

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTH_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def unquoted(token: Token) -> str:
    return re.sub(r'\\(["\\])', r"\1", re.sub(r"\s*\n\s*", " ", token[1:-1]))


def month_number(token: Token) -> int:
    return MONTH_NAMES.index(token[:3]) + 1


def weekday_number(token: Token) -> int:
    return WEEKDAY_NAMES.index(token[:3])


class FormulaBuilder:
    """`first_line` is where in `lines` the parsed text began."""

    def __init__(self, file: str, lines: list[str], first_line: int, things: Things) -> None:
        self._things = things
        self._file, self._lines, self._offset = file, lines, first_line - 1

    def span(self, place: Token | Meta) -> Span:
        line = (place.line or 1) + self._offset
        end_line = (place.end_line or 1) + self._offset
        columns = place.column or 1, place.end_column or 1
        return Span(self._file, line, columns[0], end_line, columns[1], self._lines[line - 1])

    def build(self, parsed: Tree[Token], depth: int = 0) -> Any:
        span = self.span(parsed.meta if not parsed.meta.empty else Token("", ""))
        if depth > limits.FORMULA_DEPTH:
            message = f"this formula is nested more than {limits.FORMULA_DEPTH} deep"
            raise tariff_error("too-deep", message, "give its parts names of their own", span)
        parts = [
            self.build(child, depth + 1) if isinstance(child, Tree) else child
            for child in parsed.children
        ]
        return getattr(self, str(parsed.data))(span, *parts)

    def named(self, token: Token) -> tree.Name:
        return tree.Name(self.span(token), copy_name(*split_name(str(token))))

    def integer(self, token: Token, least: int = 1, most: int = 10**6) -> int:
        number = self._number(self.span(token), token)
        if number.denominator != 1 or not least <= number <= most:
            message = f"{token} can't stand here"
            raise tariff_error(
                "syntax", message, f"use a whole number from {least} to {most:,}", self.span(token)
            )
        return int(number)

    def unit(self, span: Span, text: str) -> Unit:
        try:
            return parse_unit(text, self._things)
        except UnknownUnitError as error:
            repair = error.help
            if error.is_plain_word:
                repair += "; a thing to count is declared in each file, as in `unit lamp`"
            if re.search("[/-]", text):
                repair += "; to divide or subtract, put spaces round the sign"
            raise tariff_error("unknown-unit", str(error), repair, span) from None

    def _number(self, span: Span, text: str) -> Fraction:
        if len(text) > limits.NUMBER_DIGITS:
            message = f"this number is longer than {limits.NUMBER_DIGITS} digits"
            raise tariff_error("too-large", message, "round it", span)
        return Fraction(re.sub("[_,]", "", text))

    def _quantity(self, span: Span, digits: str, unit: Unit) -> tree.Quantity:
        decimals = len(digits.partition(".")[2])
        return tree.Quantity(span, self._number(span, digits), unit, decimals)

    def quantity(self, span: Span, number: Token, unit: Token | None) -> tree.Quantity:
        return self._quantity(span, number, self.unit(self.span(unit), unit) if unit else NUMBER)

    def money(self, span: Span, token: Token) -> tree.Quantity:
        digits = re.split("[/-]", token[1:])[0]
        return self._quantity(span, digits, self.unit(span, token[0] + token[1 + len(digits) :]))

    def signed(self, span: Span, minus: Token | None, number: Token) -> Node:
        return self.literal(span, minus, self._quantity(span, number, NUMBER))

    def literal(self, span: Span, *parts: Any) -> Node:
        value: Node = parts[-1]
        if isinstance(value, tree.Quantity) and parts[0] is not None:
            return tree.Quantity(span, -value.number, value.unit, value.decimals)
        return value

    def word(self, span: Span, token: Token) -> tree.Word:
        return tree.Word(span, str(token))

    constant_word = word

    def moment(self, span: Span, token: Token) -> tree.Moment:
        try:
            value = (date if token.type == "DATE" else datetime).fromisoformat(token)
        except ValueError:
            raise tariff_error(
                "syntax", f"there is no {token}", "dates are year-month-day", span
            ) from None
        if not limits.FIRST_YEAR <= value.year <= limits.LAST_YEAR:
            repair = f"use a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR}"
            raise tariff_error("syntax", f"{token} is out of range", repair, span)
        return tree.Moment(span, value)

    def day(self, token: Token) -> date:
        return self.moment(self.span(token), token).value

    def month_day(self, month: Token, day: Token | None, default: int) -> tuple[int, int]:
        number = month_number(month)
        length = MONTH_DAYS[number - 1]
        return number, self.integer(day, 1, length) if day else min(default, length)

    def dates(
        self, span: Span, month: Token, day: Token | None, to: Token | None, to_day: Token | None
    ) -> tree.Dates:
        last = self.month_day(to, to_day, 31) if to else self.month_day(month, day, 31)
        return tree.Dates(span, self.month_day(month, day, 1), last)

    def weekdays(self, span: Span, first: Token, last: Token | None) -> tree.Weekdays:
        start = weekday_number(first)
        count = (weekday_number(last or first) - start) % 7 + 1
        return tree.Weekdays(span, tuple((start + step) % 7 for step in range(count)))

    def minutes(self, token: Token) -> int:
        if token in ("noon", "midnight"):
            return 720 if token == "noon" else 0
        digits, half = token.rstrip("apm "), token[-2:]
        hour, minute = (int(part or 0) for part in digits.partition(":")[::2])
        twelve_hour = half in ("am", "pm")
        if minute > 59 or not (1 <= hour <= 12 if twelve_hour else hour * 60 + minute <= 1440):
            raise tariff_error(
                "syntax", f"{token} is not a time of day", "write 3 pm or 15:00", self.span(token)
            )
        return (
            (hour % 12 + (12 if half == "pm" else 0) if twelve_hour else hour) * 60 + minute
        ) % 1440

    def hours(
        self, span: Span, start: Token, end: Token, standard: Token | None = None
    ) -> tree.Hours:
        window = tree.Hours(span, self.minutes(start), self.minutes(end), bool(standard))
        halves = [time for time in (start, end) if time.endswith(("am", "pm"))]
        bare = [time for time in (start, end) if time[-1].isdigit() and time[0] != "0"]
        if halves and bare and self.minutes(bare[0]) < 13 * 60:
            raise tariff_error(
                "syntax", f"is {bare[0]} am or pm?", "write it on both ends: 4 pm to 9 pm", span
            )
        if window.start == window.end != 0:
            raise tariff_error(
                "syntax", "this window ends where it starts", "for all day, leave it out", span
            )
        return window

    def name(self, span: Span, token: Token) -> tree.Name:
        return self.named(token)

    def brackets(self, span: Span, inner: Node) -> Node:
        return inner

    def binary(self, span: Span, left: Node, operator: Token, right: Node) -> Node:
        return tree.Operation(span, str(operator), (left, right))

    def unary(self, span: Span, operator: Token, operand: Node) -> Node:
        if operator == "-" and isinstance(operand, tree.Quantity):
            return self.literal(span, operator, operand)
        return tree.Operation(span, "negative" if operator == "-" else "not", (operand,))

    def conditional(self, span: Span, *operands: Node) -> Node:
        return tree.Operation(span, "if", operands)

    def between(self, span: Span, *operands: Node) -> Node:
        return tree.Operation(span, "between", operands)

    def lasting(self, span: Span, condition: Node, word: Token, length: Node) -> Node:
        operator = "for more than" if word == "more" else "for at least"
        return tree.Operation(span, operator, (condition, length))

    def is_word(self, span: Span, operand: Node, negated: Token | None, word: Token) -> Node:
        test = tree.Operation(span, "is", (operand, self.word(self.span(word), word)))
        return tree.Operation(span, "not", (test,)) if negated else test

    def at(self, span: Span, series: Node, when: Node) -> Node:
        if isinstance(series, tree.Operation) and series.operator == "on":
            return tree.Operation(span, "on", (*series.operands, when))
        return tree.Operation(span, "at", (series, when))

    def on(self, span: Span, series: Node, days: Node) -> Node:
        return tree.Operation(span, "on", (series, days))

    def during(self, span: Span, _: Token, table: Token) -> Node:
        return tree.Operation(span, "during", (self.named(table),))

    def conversion(self, span: Span, operand: Node, unit: Token) -> Node:
        if isinstance(operand, tree.Name) and operand.text in ("days", "hours", "months"):
            return tree.GrainFact(span, operand.text, self.grain(self.span(unit), unit, None))
        return tree.Conversion(span, operand, self.unit(self.span(unit), unit))

    def subtotal(self, span: Span, word: Node, section: Token) -> Node:
        if word != tree.Name(span, "lines"):
            repair = 'write a unit without quotes, or a subtotal as `lines in "Delivery"`'
            raise tariff_error("syntax", "only lines can be in a section", repair, span)
        return tree.Subtotal(span, unquoted(section))

    def grain(self, span: Span, first: Token, second: Token | None) -> tree.GrainName:
        if first.type == "NUMBER" and second:
            return tree.GrainName(span, self.named(second), self.integer(first))
        return tree.GrainName(span, self.named(first), suffix=str(second or ""))

    def rolling_grain(self, span: Span, word: Token, count: Token, name: Token) -> tree.GrainName:
        return tree.GrainName(span, self.named(name), self.integer(count), suffix=str(word))

    def event_hours(self, span: Span, table: Token, *words: Token) -> tree.GrainName:
        return tree.GrainName(span, self.named(table), suffix=" ".join(words))

    def version_grain(self, span: Span, word: Token, rate: Token) -> tree.GrainName:
        return tree.GrainName(span, self.named(rate), suffix=f"{word} of")

    def this(self, span: Span, _: Token, count: Token | None, name: Token) -> Node:
        grain = self.grain(span, count, name) if count else self.grain(span, name, None)
        return tree.GrainFact(span, "this", grain)

    def call(self, span: Span, function: Token, *arguments: Node) -> tree.Call:
        return tree.Call(span, self.word(self.span(function), function), arguments)

    def over_rows(self, span: Span, function: Token, operand: Node, table: Token) -> Node:
        word = self.word(self.span(function), function)
        return tree.OverRows(span, word, operand, self.named(table))

    def so_far(self, span: Span, call: tree.Call, grain: Token) -> Node:
        within = self.grain(self.span(grain), grain, None)
        return tree.Call(span, call.function, call.arguments, within)

    def top(self, span: Span, word: Token, count: Token, key: Node | None, of: Node) -> Node:
        return tree.Selection(span, str(word), self.integer(count), of, key)

    def recent(self, span: Span, _: Token, count: Token, name: Token, since: Node | None) -> Node:
        length = self.integer(count, 1, limits.LOOK_BACK)
        return tree.Selection(span, "last", length, self.named(name), since)

    def recent_days(self, span: Span, _: Token, count: Token, condition: Node | None) -> Node:
        return tree.Selection(
            span, "days", self.integer(count, 1, limits.LOOK_BACK), None, condition
        )
