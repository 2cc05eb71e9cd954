"""Bills as text, JSON and CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby
from typing import TYPE_CHECKING

from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import rounded
from tariffdsl.core.units import printed_unit
from tariffdsl.core.words import counted
from tariffdsl.render.csv import csv_text
from tariffdsl.render.json import json_text
from tariffdsl.render.money import show_money
from tariffdsl.render.text import GAP, WIDTH, aligned, bullets, full_widths, wrapped

if TYPE_CHECKING:
    from tariffdsl.engine.results import Bill, Line

_LINE_FIELDS = ("id", "label", "quantity", "unit", "rate", "amount")


def _line(line: Line) -> dict[str, object]:
    return {name: getattr(line, name) for name in _LINE_FIELDS}


def _json_lines(bill: Bill) -> dict[str, object]:
    if not bill.subtotals:
        return {"lines": [_line(line) for line in bill.lines]}
    return {
        "lines": [{**_line(line), "section": line.section} for line in bill.lines],
        "sections": [
            {"label": label, "subtotal": amount} for label, amount in bill.subtotals.items()
        ],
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
            **_json_lines(bill),
            "total": bill.total,
            "complete": bill.complete,
            "notes": list(bill.notes),
        }
        for bill in bills
    ]
    return json_text({"bills": entries})


def as_csv(bills: Sequence[Bill]) -> str:
    """One row for each line, so that the amounts add up to the total."""
    has_sections = any(bill.subtotals for bill in bills)
    rows = (
        (
            b.account,
            b.start,
            b.through,
            *_line(line).values(),
            b.complete,
            b.tariff_sha256,
            *([line.section] if has_sections else []),
        )
        for b in bills
        for line in b.lines
    )
    headings = ("account", "from", "through", *_LINE_FIELDS, "complete", "tariff_sha256")
    return csv_text((*headings, "section") if has_sections else headings, rows)


def shown_cells(line: Line, currency: str) -> tuple[str, str, str]:
    """A line's quantity, rate and amount, as a bill prints them."""
    quantity = rate = ""
    of_money = line.unit == CURRENCIES[currency][0]
    if line.quantity is not None:
        number = Fraction(line.quantity)
        places = min(-int(line.quantity.as_tuple().exponent), 3)
        unit = printed_unit(line.unit or "").named_for(number)
        quantity = f"{rounded(number, places):,f} {unit}".strip()
        quantity = show_money(line.quantity, currency) if of_money else quantity
        if line.rate is None:
            rate = "varies"
        elif of_money:
            rate = f"{rounded(Fraction(line.rate) * 100, 4, 0):f}%"
        else:
            rate = show_money(rounded(Fraction(line.rate), 6, 2), currency)
    return quantity, rate, show_money(line.amount, currency)


def bill_heading(bill: Bill) -> str:
    """The bill's dates, after its account if that has a name."""
    whose = f"Account {bill.account}, " if bill.account != "meter" else ""
    return f"{whose}{bill.start} through {bill.through}"


def _rows(bill: Bill) -> Iterator[tuple[str, ...]]:
    for section, lines in groupby(bill.lines, lambda line: line.section):
        if section:
            yield section.upper(), "", "", ""
        yield from ((line.label, *shown_cells(line, bill.currency)) for line in lines)
        if section:
            yield f"Subtotal, {section}", "", "", show_money(bill.subtotals[section], bill.currency)
            yield "", "", "", ""


def _table(bill: Bill) -> list[str]:
    currency = "" if bill.currency == "USD" else f" ({bill.currency})"
    total = "Total" if bill.complete else "Total (incomplete: see the notes)"
    rows = [
        ("", "Quantity", "Rate", f"Amount{currency}"),
        *_rows(bill),
        (total, "", "", show_money(bill.total, bill.currency)),
    ]
    widths = full_widths(rows)
    figures = sum(widths[1:]) + 3 * GAP
    widths[0] = max(WIDTH - figures, 20)
    lines = []
    for place, (label, *cells) in enumerate(rows):
        *above, last = wrapped(label, widths[0], hang=2) or [""]
        lines += [*above, aligned([last, *cells], (False, True, True, True), widths)]
        if place in (0, len(rows) - 2):
            lines.append("-" * (widths[0] + figures))
    return lines


def _one_bill(bill: Bill, title: str, told: set[str]) -> str:
    days = counted((bill.through - bill.start).days + 1, "day")
    lines = [*wrapped(title), f"{bill_heading(bill)} ({days})", "", *_table(bill)]
    notes: list[str] = [n for n in bill.notes if n.kind != "assumption" or n not in told]
    if len(notes) < len(bill.notes):
        notes.append("Assumptions given above apply to this bill too.")
    told.update(bill.notes)
    return "\n".join([*lines, "", *bullets(notes)] if notes else lines) + "\n"


def as_text(bills: Sequence[Bill], title: str) -> str:
    told: set[str] = set()
    text = "\n\n".join(_one_bill(bill, title, told) for bill in bills)
    return f"{text}\nTariff SHA-256 {bills[0].tariff_sha256}\n"
