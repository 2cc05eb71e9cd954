"""What the service sends back. Bills and explanations are the command line's own JSON."""

from __future__ import annotations

from datetime import date
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tariffdsl.core import errors

Digits = Annotated[str, Field(pattern=r"^-?[0-9]+(\.[0-9]+)?$", examples=["116.84"])]


class Reply(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, validate_by_name=True)


class Choice(Reply):
    """One way to read a file that was refused. Add `reading` to the request's to take it."""

    reading: dict[str, Any]
    when: str
    outcome: str


class Diagnostic(Reply):
    """An error or a warning. It has a place if it is about a tariff's text."""

    severity: Literal["error", "warning"]
    code: str
    message: str
    help: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    end_line: int | None = None
    end_column: int | None = None
    choices: list[Choice] = []

    @classmethod
    def of(cls, each: errors.Diagnostic) -> Diagnostic:
        told = cls(severity=each.severity, code=each.code, message=each.message, help=each.help)
        told.choices = [
            Choice(reading=dict(one.options), when=one.when, outcome=one.outcome)
            for one in each.choices
        ]
        if span := each.span:
            # The server's folders are no business of a client's.
            told.file, told.line, told.column = PurePath(span.file).name, span.line, span.column
            told.end_line, told.end_column = span.end_line, span.end_column
        return told


class Refusal(Reply):
    diagnostics: list[Diagnostic]
    tariff_sha256: str | None = None
    """The hash of the tariff, if the request got as far as one."""


class Input(Reply):
    name: str
    description: str
    kind: str
    """`number`, `choice`, `yes/no`, `date` or `time`; or `name`, for the key of a table's rows."""
    unit: str | None
    metered: bool
    choices: list[str]
    required: bool
    default: str | None
    example: str
    """A value as `settings` takes it."""
    for_each: str | None
    """The key of the table whose rows each have their own, set as `NAME[ROW]`."""


class Table(Reply):
    name: str
    columns: list[Input]


class Version(Reply):
    start: date = Field(serialization_alias="from")
    through: date | None
    proposed: bool
    rates: list[str]


class LineName(Reply):
    id: str
    label: str
    billed: bool
    """False for a line that only serves to work out others."""


class Tariff(Reply):
    """`from` and `through` are the days on which all its rates are in force."""

    id: str
    tariff_sha256: str
    shipped: bool
    title: str
    description: str
    utility: str
    zone: str
    currency: str
    start: date | None = Field(serialization_alias="from")
    through: date | None
    versions: list[Version]
    inputs: list[Input]
    tables: list[Table]
    history: list[str]
    """The values that it needs from earlier bills, as `state` or `history`."""
    lines: list[LineName]


class Tariffs(Reply):
    tariffs: list[Tariff]


class Check(Reply):
    ok: bool
    """Whether it compiles. There may still be warnings."""
    tariff_sha256: str | None
    diagnostics: list[Diagnostic]


class Broken(Reply):
    """A file that doesn't compile."""

    tariff: str
    tariff_sha256: str | None
    """The hash of the last good text, which is still served. Null if there was none."""
    diagnostics: list[Diagnostic]
    """Empty for a caller without the token."""


class Health(Reply):
    status: Literal["ok", "degraded"]
    broken: list[Broken]


class Line(Reply):
    id: str
    label: str
    quantity: Digits | None
    unit: str | None
    rate: Digits | None
    amount: Digits
    section: str | None = None


class Section(Reply):
    label: str
    subtotal: Digits


class OfOneBill(Reply):
    account: str
    tariff: str
    start: date = Field(alias="from")
    through: date
    currency: str
    tariff_sha256: str
    complete: bool
    """False if something was estimated or left out. A note says what."""
    notes: list[str]


class Bill(OfOneBill):
    lines: list[Line]
    sections: list[Section] = []
    """Left out unless the tariff puts its lines in sections."""
    total: Digits


class Billed(Reply):
    tariff_sha256: str
    warnings: list[Diagnostic]
    """Warnings about the tariff that may mean a wrong bill."""


class Bills(Billed):
    bills: list[Bill]
    state: dict[str, Any]
    """Keep this as it is, and send it with the request for the next bills."""


class Column(Reply):
    name: str
    unit: str | None


class Grid(Reply):
    caption: str | None
    columns: list[Column]
    rows: list[list[str | None]]


class InForce(Reply):
    start: date = Field(alias="from")
    through: date | None
    proposed: bool


class Step(Reply):
    """One named value in a line's working."""

    name: str
    role: str
    value: str | None
    unit: str | None
    scope: str | None
    formula: str | None
    worked: str | None
    facts: list[str]
    tables: list[Grid]
    versions: list[InForce]
    sources: list[str]
    assumptions: list[str]
    steps: list[Step]


class Explanation(OfOneBill):
    id: str
    amount: Digits | None
    working: Step


class Explanations(Billed):
    explanations: list[Explanation]
