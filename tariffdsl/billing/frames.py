"""The columns of the tables of lines and bills, which one account and a fleet share."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.engine.results import QUANTITY_PLACES, RATE_PLACES, Bill

DIGITS = 38

Schema = dict[str, pl.DataType]
_WHOSE: Schema = {"account": pl.String(), "from": pl.Date(), "through": pl.Date()}


def money_type(currency: str) -> pl.Decimal:
    return pl.Decimal(DIGITS, CURRENCIES[currency][1])


def lines_schema(currency: str) -> Schema:
    return _WHOSE | {
        "id": pl.String(),
        "label": pl.String(),
        "quantity": pl.Decimal(DIGITS, QUANTITY_PLACES),
        "unit": pl.String(),
        "rate": pl.Decimal(DIGITS, RATE_PLACES),
        "amount": money_type(currency),
        "section": pl.String(),
    }


def bills_schema(currency: str) -> Schema:
    return _WHOSE | {
        "total": money_type(currency),
        "complete": pl.Boolean(),
        "notes": pl.List(pl.String),
        "tariff": pl.String(),
        "tariff_sha256": pl.String(),
    }


def lines_frame(bills: Sequence[Bill]) -> pl.DataFrame:
    rows = [
        (
            b.account,
            b.start,
            b.through,
            x.id,
            x.label,
            x.quantity,
            x.unit,
            x.rate,
            x.amount,
            x.section,
        )
        for b in bills
        for x in b.lines
    ]
    return pl.DataFrame(rows, lines_schema(_currency(bills)), orient="row")


def bills_frame(bills: Sequence[Bill]) -> pl.DataFrame:
    rows = [
        (b.account, b.start, b.through, b.total, b.complete, b.notes, b.tariff, b.tariff_sha256)
        for b in bills
    ]
    return pl.DataFrame(rows, bills_schema(_currency(bills)), orient="row")


def _currency(bills: Sequence[Bill]) -> str:
    return bills[0].currency if bills else "USD"
