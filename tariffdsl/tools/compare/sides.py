"""One side of a comparison: an account's or a fleet's bills, as tables."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from attrs import asdict, evolve, field, frozen

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.run import assumptions_of, bill_request
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import usage_error
from tariffdsl.core.units import CURRENCIES
from tariffdsl.core.words import counted
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.run import run_batch
from tariffdsl.fleet.workers import Pool
from tariffdsl.readers.account import read_account

T = TypeVar("T")
BILL = ["account", "from", "through"]
_MOST_NOTES = 12


@frozen(eq=False)
class Side:
    """`bills` has the columns of `BILL` and `amount`, and `lines` has `id` too.

    `lines` is None where only totals are known. `failures` has `account` and `message`.
    """

    name: str
    bills: pl.LazyFrame
    lines: pl.LazyFrame | None
    labels: Mapping[str, str] = field(factory=dict)
    notes: Sequence[str] = ()
    failures: pl.DataFrame = field(
        factory=lambda: pl.DataFrame(schema={"account": pl.String, "message": pl.String})
    )


def money_type(currency: str) -> pl.Decimal:
    return pl.Decimal(38, CURRENCIES[currency][1])


def _own(given: Mapping[str, T], mine: Collection[str], theirs: Collection[str]) -> dict[str, T]:
    """A name that neither tariff knows is kept, to be refused."""
    return {name: value for name, value in given.items() if name in mine or name not in theirs}


def _tables(program: Program) -> list[str]:
    return [program.events.name] if program.events else []


def request_for(program: Program, other: Program, request: BillOptions) -> BillOptions:
    """Without what only the other tariff takes."""
    if request.state is not None and program.state_id != other.state_id:
        message = f"a saved state can't serve both `{program.id}` and `{other.id}`"
        raise usage_error(message, "give the earlier data, or history, instead")

    def trimmed(whole: BillOptions) -> BillOptions:
        return evolve(
            whole,
            settings=_own(whole.settings, program.inputs, other.inputs),
            tables=_own(whole.tables, _tables(program), _tables(other)),
            history=_own(whole.history, program.reach.remembered, other.reach.remembered),
        )

    if request.account is None or request.state is not None:
        return trimmed(request)
    account = read_account(request.account)
    history: dict[str, Any] = {**account.history}
    return trimmed(
        evolve(
            request,
            account=None,
            data=[*account.data, *request.data],
            settings={**account.settings, **request.settings},
            tables={**account.tables, **request.tables},
            history={**history, **request.history},
            reading=request.reading.over(account.options),
        )
    )


def _labels(program: Program) -> dict[str, str]:
    return {line.id: line.label for line in program.lines.values()}


def _told(program: Program, notes: Sequence[str], incomplete: int) -> list[str]:
    """The notes that a comparison shows. Assumptions are left to the bills themselves."""
    assumptions = assumptions_of(program)
    kept = [note for note in dict.fromkeys(notes) if note not in assumptions]
    if len(kept) > _MOST_NOTES:
        kept[_MOST_NOTES:] = [f"The bills have {len(kept) - _MOST_NOTES:,} more notes."]
    return [f"{counted(incomplete, 'bill')} incomplete.", *kept] if incomplete else kept


def of_account(name: str, program: Program, request: BillOptions, account: str) -> Side:
    bills, _ = bill_request(program, request)
    whose: dict[str, pl.DataType] = {
        "account": pl.String(),
        "from": pl.Date(),
        "through": pl.Date(),
    }
    amount = {"amount": money_type(program.currency)}
    totals = [(account, bill.start, bill.through, bill.total) for bill in bills]
    lines = [
        (account, bill.start, bill.through, line.id, line.amount)
        for bill in bills
        for line in bill.lines
    ]
    return Side(
        name,
        pl.LazyFrame(totals, {**whose, **amount}, orient="row"),
        pl.LazyFrame(lines, {**whose, "id": pl.String(), **amount}, orient="row"),
        _labels(program),
        _told(
            program,
            [n for bill in bills for n in bill.notes],
            sum(not bill.complete for bill in bills),
        ),
    )


def of_fleet(
    name: str, program: Program, request: BillOptions, accounts: Path | None, out: Path, pool: Pool
) -> Side:
    """The side's tables are read from `out` and the files beside it, so keep them meanwhile."""
    order = BatchOptions(**asdict(request, recurse=False), out=out, accounts=accounts)
    summary = run_batch(program, order, pool)
    bills, lines, failures = (
        pl.scan_parquet(path, glob=False)
        for path in (summary.bills_file, summary.lines_file, summary.failures_file)
    )
    notes = bills.select(pl.col("notes").explode().drop_nulls().unique(maintain_order=True))
    return Side(
        name,
        bills.select(*BILL, amount="total"),
        lines.select(*BILL, "id", "amount"),
        _labels(program),
        _told(program, notes.collect(engine="streaming").to_series().to_list(), summary.incomplete),
        failures.select("account", "message").collect(),
    )
