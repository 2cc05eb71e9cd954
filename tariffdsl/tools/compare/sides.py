"""One side of a comparison: an account's or a fleet's bills, as tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import TypeVar

import polars as pl
from attrs import asdict, evolve, field, frozen

from tariffdsl.billing.frames import lines_schema
from tariffdsl.billing.options import BillOptions, Day
from tariffdsl.billing.request import with_account
from tariffdsl.billing.run import assumptions_of, bill_request
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic, Error, usage_error
from tariffdsl.core.row_names import plain_name
from tariffdsl.core.words import counted
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.pools import pool_for
from tariffdsl.fleet.run import run_batch
from tariffdsl.fleet.workers import Pool

T = TypeVar("T")
BILL = ["account", "from", "through"]
UNNAMED = "meter"
_MOST_NOTES = 12


@frozen(eq=False)
class Candidate:
    """A tariff to bill the data under, at the rates of one day if `as_of` is given."""

    name: str
    program: Program
    as_of: Day | None = None


@frozen
class Fleet:
    """Asks for the data to be billed as many accounts, with the options that only those take."""

    accounts: Path | None = None
    workers: int | None = None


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
    incomplete: int = 0
    failures: pl.DataFrame = field(
        factory=lambda: pl.DataFrame(schema={"account": pl.String, "message": pl.String})
    )


def common_currency(candidates: Sequence[Candidate]) -> str:
    first = candidates[0]
    for other in candidates:
        if other.program.currency != first.program.currency:
            message = (
                f"{first.name} bills in {first.program.currency}, "
                f"and {other.name} in {other.program.currency}"
            )
            raise usage_error(message, "compare tariffs of one currency")
    return first.program.currency


def account_name(request: BillOptions) -> str:
    _, in_file = with_account(request)
    return request.account_name or in_file or UNNAMED


def _request_for(program: Program, rivals: Sequence[Program], request: BillOptions) -> BillOptions:
    """The request without the settings, tables and history that only the rival tariffs take."""
    for other in rivals:
        if request.state is not None and program.state_id != other.state_id:
            message = f"a saved state can't serve both `{program.id}` and `{other.id}`"
            raise usage_error(message, "give the earlier data, or history, instead")

    def own(given: Mapping[str, T], taken: Callable[[Program], Iterable[str]]) -> dict[str, T]:
        # A name that no tariff knows is kept, so that it is refused.
        theirs = {name for other in rivals for name in taken(other)} - set(taken(program))
        return {name: value for name, value in given.items() if plain_name(name) not in theirs}

    request, _ = with_account(request)
    return evolve(
        request,
        settings=own(request.settings, lambda each: each.inputs),
        tables=own(request.tables, lambda each: each.given_tables),
        history=own(request.history, lambda each: each.reach.remembered),
    )


def _told(program: Program, notes: Sequence[str], incomplete: int) -> list[str]:
    """The notes that a comparison shows. Assumptions are left to the bills themselves."""
    assumptions = assumptions_of(program)
    kept = [note for note in dict.fromkeys(notes) if note not in assumptions]
    if len(kept) > _MOST_NOTES:
        kept[_MOST_NOTES:] = [f"The bills have {len(kept) - _MOST_NOTES:,} more notes."]
    return [f"{counted(incomplete, 'bill')} incomplete.", *kept] if incomplete else kept


def _of_account(name: str, program: Program, request: BillOptions, account: str) -> Side:
    bills, _ = bill_request(program, request)
    totals = [(account, bill.start, bill.through, bill.total) for bill in bills]
    lines = [
        (account, bill.start, bill.through, line.id, line.amount)
        for bill in bills
        for line in bill.lines
    ]
    incomplete, types = sum(not bill.complete for bill in bills), lines_schema(program.currency)
    return Side(
        name,
        pl.LazyFrame(totals, {key: types[key] for key in (*BILL, "amount")}, orient="row"),
        pl.LazyFrame(lines, {key: types[key] for key in (*BILL, "id", "amount")}, orient="row"),
        program.line_labels,
        _told(program, [note for bill in bills for note in bill.notes], incomplete),
        incomplete,
    )


def _of_fleet(
    name: str, program: Program, request: BillOptions, accounts: Path | None, out: Path, pool: Pool
) -> Side:
    order = BatchOptions(**asdict(request, recurse=False), out=out, accounts=accounts)
    summary = run_batch(program, order, pool)
    bills, lines = (pl.scan_parquet(str(path), glob=False) for path in (summary.bills_file, out))
    notes = bills.select(pl.col("notes").explode().drop_nulls().unique(maintain_order=True))
    return Side(
        name,
        bills.select(*BILL, amount="total"),
        lines.select(*BILL, "id", "amount"),
        program.line_labels,
        _told(program, notes.collect(engine="streaming").to_series().to_list(), summary.incomplete),
        summary.incomplete,
        summary.failures.select("account", "message"),
    )


def _under(name: str, diagnostic: Diagnostic) -> Diagnostic:
    if diagnostic.code == "many-accounts":
        return evolve(diagnostic, help="compare them all with --fleet")
    return evolve(diagnostic, message=f"under {name}: {diagnostic.message}")


@contextmanager
def biller(
    candidates: Sequence[Candidate], request: BillOptions, fleet: Fleet | None
) -> Iterator[Callable[[Candidate], Side]]:
    """A function that bills the request under any of the candidates.

    A fleet's sides are read from temporary files, so they last only as long as the context.
    """
    if fleet and request.account:
        raise usage_error("--account is for one account", "give a fleet's settings with --accounts")
    rivals, whose = [each.program for each in candidates], account_name(request)

    def side(candidate: Candidate) -> Side:
        name, program = candidate.name, candidate.program
        own = evolve(_request_for(program, rivals, request), as_of=candidate.as_of or request.as_of)
        try:
            if fleet is None:
                return _of_account(name, program, own, whose)
            out = Path(mkdtemp(dir=folder), "lines.parquet")
            return _of_fleet(name, program, own, fleet.accounts, out, pool)
        except Error as error:
            raise type(error)(*(_under(name, each) for each in error.diagnostics)) from None

    if fleet is None:
        yield side
        return
    with (
        TemporaryDirectory(prefix="tariffdsl-") as folder,
        closing(pool_for(fleet.workers, None)) as pool,
    ):
        yield side
