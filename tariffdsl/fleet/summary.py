"""What a run did, for a program and for a person."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import polars as pl
from attrs import field, frozen

from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.words import counted, listed, quoted
from tariffdsl.render.money import show_money

_FAILURES_SHOWN = 10
_NOTES_SHOWN = 5


@frozen(kw_only=True)
class BatchSummary:
    """What a run did, and where it wrote it.

    `billed`, `failed`, `not_due` and `resumed` count accounts; `resumed` are those that an
    earlier, unfinished run had already done. `incomplete` and `cancelled` count bills. With a
    ledger, the figures are of what this run added, and `total` is net of what it cancelled.

    `failures` has the rows of the failures file. `differences` has a row for each change that a
    rebill made. `common_notes` are the notes on the first bills, the commonest first. The paths
    are None for a run into a ledger with no `out`.
    """

    billed: int
    failed: int
    resumed: int
    bills: int
    incomplete: int
    lines: int
    total: Decimal
    currency: str
    lines_file: Path | None
    bills_file: Path | None
    failures_file: Path | None
    manifest_file: Path | None
    not_due: int = 0
    cancelled: int = 0
    failures: pl.DataFrame = field(factory=pl.DataFrame, eq=False, repr=False)
    differences: pl.DataFrame = field(factory=pl.DataFrame, eq=False, repr=False)
    common_notes: tuple[str, ...] = field(default=(), repr=False)


def summary_lines(summary: BatchSummary) -> Iterator[str]:
    not_due = f", {summary.not_due:,} with nothing due" if summary.not_due else ""
    yield f"{counted(summary.billed, 'account')} billed, {summary.failed:,} failed{not_due}"
    if summary.resumed:
        yield f"{counted(summary.resumed, 'account')} had been done by an earlier run"
    incomplete = f" ({summary.incomplete:,} incomplete)" if summary.incomplete else ""
    cancelled = f"{summary.cancelled:,} cancelled, " if summary.cancelled else ""
    yield (
        f"{counted(summary.bills, 'bill')}{incomplete}, {cancelled}"
        f"{counted(summary.lines, 'line')}, total {show_money(summary.total, summary.currency)}"
    )
    if summary.lines_file:
        yield f"  lines     {summary.lines_file}"
        yield f"  bills     {summary.bills_file}"
        yield f"  failures  {summary.failures_file}"
        yield f"  manifest  {summary.manifest_file}"


def notes_to_show(summary: BatchSummary) -> list[str]:
    notes = list(summary.common_notes[:_NOTES_SHOWN])
    if len(summary.common_notes) > _NOTES_SHOWN:
        notes.append(f"there are more in {summary.bills_file or 'the ledger'}")
    return notes


def failure_lines(summary: BatchSummary) -> Iterator[str]:
    """The first few failures if a file lists the rest, and otherwise all of them."""
    rows, path = summary.failures, summary.failures_file
    if path:
        rows = rows.filter(pl.col("account").rle_id() < _FAILURES_SHOWN)
    # A diagnostic that many accounts have, such as of a missing input, is told once.
    causes = rows.group_by("code", "message", "help", maintain_order=True).agg("account")
    for code, message, help, names in causes.iter_rows():
        whose = "account" if len(names) == 1 else "accounts"
        names = listed(map(quoted, names), most=len(names))
        yield str(Diagnostic(code, f"{whose} {names}: {message}", help or ""))
    if summary.failed:
        listing = f"; {path} lists them all" if path else ""
        yield f"{counted(summary.failed, 'account')} failed{listing}"
