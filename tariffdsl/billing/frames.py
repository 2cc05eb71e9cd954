"""The columns of the tables of lines and bills, which one account and a fleet share."""

from __future__ import annotations

import polars as pl

from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.engine.results import QUANTITY_PLACES, RATE_PLACES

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
