"""Diagnostics, and the one family of exceptions that carries them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, TypeVar

from attrs import evolve, field, frozen

T = TypeVar("T")
_LONGEST_SHOWN = 200


@frozen
class Span:
    """A stretch of a tariff file. Lines and columns count from 1; the end is exclusive."""

    file: str
    line: int
    column: int
    end_line: int
    end_column: int
    source_line: str = field(default="", eq=False, repr=False)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


def _shortened(span: Span) -> Span:
    """With only the part of a very long line that lies round the span."""
    if len(span.source_line) <= _LONGEST_SHOWN:
        return span
    cut = max(span.column - _LONGEST_SHOWN // 2, 0)
    end = min(span.end_column - cut, _LONGEST_SHOWN)
    text = span.source_line[cut : cut + _LONGEST_SHOWN]
    return evolve(span, column=span.column - cut, end_column=end, source_line=text)


@frozen
class Choice:
    """One way to read a file that was refused.

    `options` are fields of `ReadOptions`, and `flags` the same as they are typed. `when` says in
    which case it is the right one, and `outcome` what the file then gives.
    """

    flags: str
    options: Mapping[str, Any]
    when: str = ""
    outcome: str = ""


@frozen
class Diagnostic:
    """One error or warning: what is wrong, where, and how to repair it."""

    code: str
    message: str
    help: str = ""
    span: Span | None = None
    related: tuple[tuple[Span, str], ...] = ()
    severity: Literal["error", "warning"] = "error"
    choices: tuple[Choice, ...] = field(default=(), eq=False)

    def __str__(self) -> str:
        lines = [f"{self.severity}[{self.code}]: {self.message}"]
        marks = list(self.related)
        if self.span and all(span != self.span for span, _ in marks):
            marks.insert(0, (self.span, ""))
        shown = None
        for span, label in marks:
            place, span = str(span), _shortened(span)
            gutter = " " * len(str(span.line))
            if shown != (span.file, span.line, span.source_line):
                lines += [f"  {place}", f"  {span.line} | {span.source_line}"]
                shown = (span.file, span.line, span.source_line)
            end = span.end_column if span.end_line == span.line else len(span.source_line) + 1
            underline = " " * (span.column - 1) + "^" * max(end - span.column, 1)
            lines.append(f"  {gutter} | {underline} {label}".rstrip())
        if self.help:
            lines.append(f"  help: {self.help}")
        return "\n".join(lines)


class Error(Exception):
    """The base of every error raised. `diagnostics` holds what the command line prints."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics: tuple[Diagnostic, ...] = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class TariffError(Error):
    """A tariff file can't be found or doesn't compile."""


class DataError(Error):
    """The data, settings or saved state can't be billed."""


class UsageError(Error):
    """The options contradict each other or are malformed."""


def tariff_error(
    code: str, message: str, help: str = "", span: Span | None = None, *marks: tuple[Span, str]
) -> TariffError:
    return TariffError(Diagnostic(code, message, help, span, marks))


def data_error(code: str, message: str, help: str = "", span: Span | None = None) -> DataError:
    return DataError(Diagnostic(code, message, help, span))


def usage_error(message: str, help: str = "", code: str = "usage") -> UsageError:
    return UsageError(Diagnostic(code, message, help))


def each(tasks: Iterable[Callable[[], T]]) -> list[T]:
    """Does every task, so that an error in one doesn't hide those in the others."""
    results, errors = [], []
    for task in tasks:
        try:
            results.append(task())
        except Error as error:
            errors.append(error)
    if errors:
        raise type(errors[0])(*(fault for error in errors for fault in error.diagnostics))
    return results
