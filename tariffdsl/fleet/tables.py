"""The engine's arrays as the rows of the output files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from tariffdsl.billing.frames import DIGITS, Schema, bills_schema, lines_schema
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.core.decimals import scaled
from tariffdsl.core.errors import DataError, Diagnostic, data_error
from tariffdsl.core.int_arrays import Array, Mask
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import storable
from tariffdsl.engine.results import QUANTITY_PLACES, RATE_PLACES, Results

_ROOM = 10**28
"""Leaves a column's sum room in `DIGITS` digits."""


def _text_columns(*names: str) -> Schema:
    return dict.fromkeys(names, pl.String())


FAILURES = _text_columns("account", "code", "message", "help")
STATE = _text_columns("account", "state")
EVENTS = _text_columns("sha256", "text")
EVIDENCE = _text_columns(
    "cycle", "settings", "events_sha256", "readings_sha256", "opening_state", "state"
)
"""The columns that a bill has besides, on its way to a ledger."""


def schemas(currency: str, for_ledger: bool = False) -> dict[str, Schema]:
    bills = bills_schema(currency) | (EVIDENCE if for_ledger else {})
    return {"lines": lines_schema(currency), "bills": bills, "failures": FAILURES}


def control_totals(lines: pl.DataFrame, bills: pl.DataFrame) -> dict[str, Any]:
    """Counts, and sums in the currency's small unit."""
    amounts = lines.group_by("id").agg(pl.col("amount").sum().to_physical())
    return {
        "billed": bills["account"].n_unique(),
        "bills": len(bills),
        "incomplete": len(bills) - int(bills["complete"].sum()),
        "lines": len(lines),
        "total": int(bills["total"].to_physical().sum()),
        "amounts": dict(amounts.iter_rows()),
    }


def too_large() -> DataError:
    message = "a quantity, rate or amount is too large for the output's decimal columns"
    return data_error("too-large", message, "look for a wrong reading or unit")


def decimals(counts: Array, places: int, given: Mask | None = None) -> pl.Series:
    kind = pl.Decimal(DIGITS, places)
    if counts.dtype != object:
        step = pl.Series([Decimal(1).scaleb(-places)], dtype=kind)
        column = pl.Series(counts.astype(np.int64, copy=False)).cast(pl.Decimal(DIGITS, 0)) * step
    elif max(map(abs, counts.tolist()), default=0) < _ROOM:
        column = pl.Series([scaled(count, places) for count in counts.tolist()], dtype=kind)
    else:
        raise too_large()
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
    rows, lines = results.rows, results.evaluator.program.lines
    shown = rows.shown & _billed(results)
    accounts, places = np.nonzero(shown)
    has_unit = np.array([unit is not None for unit in rows.units], bool)[places]
    has_rate = rows.has_rate[shown]
    return pl.DataFrame(
        {
            **_whose(results, accounts, rows.bills[places]),
            "id": _texts(list(map(plain_name, rows.ids)), places),
            "label": _texts(rows.labels, places),
            "quantity": decimals(rows.quantities[shown] * has_unit, QUANTITY_PLACES, has_unit),
            "unit": _texts(rows.units, places),
            "rate": decimals(rows.rates[shown] * has_rate, RATE_PLACES, has_rate),
            "amount": decimals(rows.amounts[shown], results.places),
            "section": _texts([lines[each].section or None for each in rows.ids], places),
        }
    )


def bills_of(results: Results) -> pl.DataFrame:
    program = results.evaluator.program
    billed = np.broadcast_to(_billed(results), results.totals.shape)
    accounts, bills = np.nonzero(billed)
    noted = np.empty((len(results.notes), *billed.shape), bool)
    for row, note in zip(noted, results.notes, strict=True):
        row[:] = note.bills
    noted = noted[:, billed]
    incomplete = np.array([note.incomplete for note in results.notes], bool)
    first = np.zeros(len(bills), np.int64)
    return pl.DataFrame(
        {
            **_whose(results, accounts, bills),
            "total": decimals(results.totals[billed], results.places),
            "complete": ~noted[incomplete].any(axis=0),
            "notes": _lists([note.text for note in results.notes], noted),
            "tariff": _texts([program.id], first),
            "tariff_sha256": _texts([tariff_hash(program)], first),
        }
    )


def _lists(texts: Sequence[str], noted: Mask) -> pl.Series:
    """Each bill's notes as a list. `noted` is notes by bills."""
    count = noted.shape[1]
    if not noted.any():
        return pl.Series([[]], dtype=pl.List(pl.String)).new_from_index(0, count)
    which, bills = np.nonzero(noted)
    # A null for each bill gives one with no notes its empty list.
    which = np.concatenate([np.full(count, len(texts)), which])
    pairs = pl.DataFrame(
        {"bill": np.concatenate([np.arange(count), bills]), "notes": _texts([*texts, None], which)}
    )
    return pairs.group_by("bill", maintain_order=True).agg(pl.col("notes").drop_nulls())["notes"]


def failures_of(failures: Mapping[str, Sequence[Diagnostic]]) -> pl.DataFrame:
    rows = [
        (account, each.code, storable(each.message), storable(each.help) or None)
        for account, diagnostics in failures.items()
        for each in diagnostics
    ]
    return pl.DataFrame(rows, FAILURES, orient="row")
