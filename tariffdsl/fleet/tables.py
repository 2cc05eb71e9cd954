"""The engine's arrays as the rows of the output files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from tariffdsl.core.decimals import scaled
from tariffdsl.core.errors import Diagnostic, data_error
from tariffdsl.core.int_arrays import Array, Mask
from tariffdsl.engine.results import QUANTITY_PLACES, RATE_PLACES, Results

_DIGITS = 38
_ROOM = 10**28
"""Leaves a column's sum room in `_DIGITS` digits."""

Schema = dict[str, pl.DataType]


def schemas(places: int) -> dict[str, Schema]:
    """Each table's columns, for a currency with so many decimals."""
    text, money = pl.String(), pl.Decimal(_DIGITS, places)
    bill: Schema = {"account": text, "from": pl.Date(), "through": pl.Date()}
    return {
        "lines": {
            **bill,
            "id": text,
            "label": text,
            "quantity": pl.Decimal(_DIGITS, QUANTITY_PLACES),
            "unit": text,
            "rate": pl.Decimal(_DIGITS, RATE_PLACES),
            "amount": money,
        },
        "bills": {**bill, "total": money, "complete": pl.Boolean(), "notes": pl.List(text)},
        "failures": dict.fromkeys(["account", "code", "message", "help"], text),
        "state": {"account": text, "state": text},
    }


def _decimals(counts: Array, places: int, given: Mask | None = None) -> pl.Series:
    kind = pl.Decimal(_DIGITS, places)
    if counts.dtype != object:
        step = pl.Series([Decimal(1).scaleb(-places)], dtype=kind)
        column = pl.Series(counts.astype(np.int64, copy=False)).cast(pl.Decimal(_DIGITS, 0)) * step
    elif max(map(abs, counts.tolist()), default=0) < _ROOM:
        column = pl.Series([scaled(count, places) for count in counts.tolist()], dtype=kind)
    else:
        message = "a quantity, rate or amount is too large for the output's decimal columns"
        raise data_error("too-large", message, "look for a wrong reading or unit")
    return column if given is None or given.all() else column.scatter(np.flatnonzero(~given), None)


def _texts(texts: Sequence[str | None], places: Array) -> pl.Series:
    return pl.Series(texts, dtype=pl.String)[pl.Series(places.astype(np.uint32))]


def _whose(results: Results, accounts: Array, bills: Array) -> dict[str, pl.Series]:
    job = results.evaluator.job
    firsts, lasts = np.array(job.bills, "datetime64[D]").T
    return {
        "account": _texts(job.accounts, accounts),
        "from": pl.Series(firsts[bills]),
        "through": pl.Series(lasts[bills]),
    }


def _billed(results: Results) -> Mask:
    billed = np.ones((len(results.evaluator.job.accounts), 1), bool)
    billed[list(results.failures)] = False
    return billed


def lines_of(results: Results) -> pl.DataFrame:
    rows = results.rows
    shown = rows.shown & _billed(results)
    accounts, places = np.nonzero(shown)
    has_unit = np.array([unit is not None for unit in rows.units], bool)[places]
    has_rate = rows.has_rate[shown]
    return pl.DataFrame(
        {
            **_whose(results, accounts, rows.bills[places]),
            "id": _texts(rows.ids, places),
            "label": _texts(rows.labels, places),
            "quantity": _decimals(rows.quantities[shown] * has_unit, QUANTITY_PLACES, has_unit),
            "unit": _texts(rows.units, places),
            "rate": _decimals(rows.rates[shown] * has_rate, RATE_PLACES, has_rate),
            "amount": _decimals(rows.amounts[shown], results.places),
        }
    )


def bills_of(results: Results) -> pl.DataFrame:
    billed = np.broadcast_to(_billed(results), results.totals.shape)
    accounts, bills = np.nonzero(billed)
    complete = np.ones(len(bills), bool)
    noted = [np.flatnonzero(np.broadcast_to(n.bills, billed.shape)[billed]) for n in results.notes]
    for note, rows in zip(results.notes, noted, strict=True):
        complete[rows] &= not note.incomplete
    table = pl.DataFrame(
        {
            **_whose(results, accounts, bills),
            "total": _decimals(results.totals[billed], results.places),
            "complete": complete,
        }
    )
    if not noted:
        return table.with_columns(notes=pl.lit([], pl.List(pl.String)))
    which = np.repeat(np.arange(len(noted)), [len(rows) for rows in noted])
    # A null for each bill gives one with no notes its empty list.
    blanks = pl.Series([None], dtype=pl.String).new_from_index(0, len(bills))
    pairs = pl.DataFrame(
        {
            "row": np.concatenate([np.arange(len(bills)), *noted]),
            "notes": pl.concat([blanks, _texts([note.text for note in results.notes], which)]),
        }
    )
    lists = pairs.group_by("row", maintain_order=True).agg(pl.col("notes").drop_nulls())
    return table.with_columns(lists["notes"])


def failures_of(failures: Mapping[str, Sequence[Diagnostic]], schema: Schema) -> pl.DataFrame:
    rows = [
        (account, fault.code, fault.message, fault.help or None)
        for account, faults in failures.items()
        for fault in faults
    ]
    return pl.DataFrame(rows, schema, orient="row")
