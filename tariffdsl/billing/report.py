"""Bills as text, JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import textwrap
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import CURRENCIES
from tariffdsl.render.csv import spreadsheet_text
from tariffdsl.render.money import show_money

if TYPE_CHECKING:
    from tariffdsl.engine.results import Bill, Line

_WIDTH = 80


def _digits(number: Decimal | None) -> str | None:
    return None if number is None else f"{number:f}"


def _line(line: Line) -> dict[str, str | None]:
    return {
        "id": line.id,
        "label": line.label,
        "quantity": _digits(line.quantity),
        "unit": line.unit,
        "rate": _digits(line.rate),
        "amount": _digits(line.amount),
    }


def json_heading(bill: Bill) -> dict[str, str]:
    """The fields that say which bill an entry is of."""
    return {
        "account": bill.account,
        "tariff": bill.tariff,
        "from": str(bill.start),
        "through": str(bill.through),
        "currency": bill.currency,
        "tariff_sha256": bill.tariff_sha256,
    }


def as_json(bills: Sequence[Bill]) -> str:
    entries = [
        {
            **json_heading(bill),
            "lines": [_line(line) for line in bill.lines],
            "total": _digits(bill.total),
            "complete": bill.complete,
            "notes": list(bill.notes),
        }
        for bill in bills
    ]
    return json.dumps({"bills": entries}, indent=2) + "\n"


def as_csv(bills: Sequence[Bill]) -> str:
    """One row for each line, so that the amounts add up to the total."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(
        [
            "account",
            "from",
            "through",
            "id",
            "label",
            "quantity",
            "unit",
            "rate",
            "amount",
            "complete",
            "tariff_sha256",
        ]
    )
    for bill in bills:
        for line in bill.lines:
            cells = _line(line) | {"label": spreadsheet_text(line.label)}
            whose = [spreadsheet_text(bill.account), bill.start, bill.through]
            writer.writerow(
                [*whose, *cells.values(), "yes" if bill.complete else "no", bill.tariff_sha256]
            )
    return output.getvalue()


def shown_cells(line: Line, currency: str) -> tuple[str, str, str]:
    """A line's quantity, rate and amount, as a bill prints them."""
    quantity = rate = ""
    of_money = line.unit == CURRENCIES[currency][0]
    if line.quantity is not None:
        number = Fraction(line.quantity)
        places = min(-int(line.quantity.as_tuple().exponent), 3)
        plural = "s" * (line.unit in ("day", "month", "week") and number != 1)
        quantity = f"{rounded(number, places):,f} {line.unit}{plural}".strip()
        quantity = show_money(line.quantity, currency) if of_money else quantity
        if line.rate is None:
            rate = "varies"
        elif of_money:
            rate = f"{rounded(Fraction(line.rate) * 100, 4, 0):f}%"
        else:
            rate = show_money(rounded(Fraction(line.rate), 6, 2), currency)
    return quantity, rate, show_money(line.amount, currency)


def _one_bill(bill: Bill, title: str, told: set[str]) -> str:
    rows = [
        (
            "",
            "Quantity",
            "Rate",
            f"Amount ({bill.currency})" if bill.currency != "USD" else "Amount",
        ),
        *((line.label, *shown_cells(line, bill.currency)) for line in bill.lines),
        (
            "Total" if bill.complete else "Total (incomplete: see the notes)",
            "",
            "",
            show_money(bill.total, bill.currency),
        ),
    ]
    widths = [max(len(row[column]) for row in rows) + 2 for column in (1, 2, 3)]
    room = max(_WIDTH - sum(widths), 20)
    rule = "-" * (room + sum(widths))
    body = []
    for label, *cells in rows:
        *above, last = textwrap.wrap(
            label, room, subsequent_indent="  ", break_on_hyphens=False
        ) or [""]
        numbers = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        body.append("\n".join([*above, last.ljust(room) + numbers]))
    whose = f"Account {bill.account}, " if bill.account != "meter" else ""
    days = (bill.through - bill.start).days + 1
    heading = [
        *textwrap.wrap(title, _WIDTH),
        f"{whose}{bill.start} through {bill.through} ({days} day{'s' * (days != 1)})",
    ]
    notes = [note for note in bill.notes if note not in told or not note.startswith("Assumed:")]
    if len(notes) < len(bill.notes):
        notes.append("Assumptions given above apply to this bill too.")
    told.update(bill.notes)
    wrapped = [
        textwrap.fill(
            note, _WIDTH, initial_indent="* ", subsequent_indent="  ", break_on_hyphens=False
        )
        for note in notes
    ]
    return (
        "\n".join(
            [
                *heading,
                "",
                body[0],
                rule,
                *body[1:-1],
                rule,
                body[-1],
                *[""] * bool(notes),
                *wrapped,
            ]
        )
        + "\n"
    )


def as_text(bills: Sequence[Bill], title: str) -> str:
    told: set[str] = set()
    text = "\n\n".join(_one_bill(bill, title, told) for bill in bills)
    return f"{text}\nTariff SHA-256 {bills[0].tariff_sha256}\n"
