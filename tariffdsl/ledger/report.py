"""An account's bills, and the differences that a rebill or `verify` found, as text."""

from __future__ import annotations

import json
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import polars as pl

from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.fleet.carrying import shown
from tariffdsl.ledger.comparing import closing_values
from tariffdsl.render.money import show_money
from tariffdsl.render.text import WIDTH, bullets, table_lines


def difference_lines(differences: pl.DataFrame, currency: str) -> Iterator[str]:
    """Each bill and its details. A line is never wrapped, so that a log can be searched."""

    def money(amount: Decimal | None) -> str:
        return "no bill" if amount is None else show_money(amount, currency)

    for row in differences.iter_rows(named=True):
        before, after = row["before"], row["after"]
        change = f"{money(before)} to {money(after)}"
        if row["differs"] == ["failure"]:
            change = money(before)
        elif before == after:
            change = f"still {money(after)}"
        elif before is not None and after is not None:
            change += f" ({'+' if after > before else ''}{money(after - before)})"
        yield f"{quoted(row['account'])} {row['from']} through {row['through']}: {change}"
        yield from (f"  {detail}" for detail in row["details"])


def verdict(checked: int, differences: pl.DataFrame) -> str:
    if not checked:
        return "There are no such bills in the ledger to work again"
    if differences.is_empty():
        return f"{counted(checked, 'bill')} worked again: all agree"
    accounts = counted(differences["account"].n_unique(), "account")
    return f"{counted(checked, 'bill')} worked again: {len(differences):,} changed, in {accounts}"


def account_lines(bills: pl.DataFrame, lines: pl.DataFrame, currency: str) -> Iterator[str]:
    """One account's bills, as `queries.bills_where` and `lines_where` give them."""
    yield f"Account {quoted(bills['account'][0])}"
    for bill in bills.iter_rows(named=True):
        yield ""
        yield from _bill_lines(bill, lines.filter(bill=bill["bill"]), currency)
    standing = bills.filter(entry="bill")
    total = show_money(sum(standing["total"], Decimal("0.00")), currency)
    yield ""
    yield f"{counted(len(standing), 'standing bill')}, total {total}"
    if len(standing) and (values := _in_words(closing_values(standing["state"][-1]))):
        yield f"After {standing['through'][-1]}: {values}"


def _in_words(values: dict[str, str]) -> str:
    return listed((f"{name} {value}" for name, value in values.items()), most=len(values))


def _settings_in_words(cells: dict[str, Any]) -> str:
    stored = {n: c if isinstance(c, dict) else {"value": c, "unit": None} for n, c in cells.items()}
    return _in_words({name: shown(cell) for name, cell in stored.items()})


def _bill_lines(bill: dict[str, Any], lines: pl.DataFrame, currency: str) -> Iterator[str]:
    status = f", CANCELLED in run {bill['cancelled_in']}" if bill["cancelled_in"] else ""
    status += "" if bill["complete"] else ", incomplete"
    days = f"{bill['from']} through {bill['through']}"
    yield f"{days} (bill {bill['bill']}, run {bill['run']}{status})"
    yield f"Tariff {bill['tariff']}, SHA-256 {bill['tariff_sha256'][:12]}"
    settings = json.loads(bill["settings"])
    if "values" in settings:
        yield f"Settings: {_settings_in_words(settings['values'])}"
    for day, cells in settings.get("changes", {}).items():
        yield f"From {day}: {_settings_in_words(cells)}"
    rows = [
        [
            line["label"],
            "" if line["quantity"] is None else f"{line['quantity'].normalize():,f} {line['unit']}",
            "" if line["rate"] is None else f"{line['rate'].normalize():,f}",
            show_money(line["amount"], currency),
        ]
        for line in lines.iter_rows(named=True)
    ]
    rows.append(["Total", "", "", show_money(bill["total"], currency)])
    headings, numeric = ["Line", "Quantity", "Rate", "Amount"], [False, True, True, True]
    yield from (f"  {text}" for text in table_lines(headings, rows, numeric, WIDTH - 2))
    if values := _in_words(closing_values(bill["state"])):
        yield f"Hands on: {values}"
    yield from bullets(bill["notes"])
