"""Bills one account's request."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence

import polars as pl
from attrs import astuple, evolve

from tariffdsl.billing.frames import Schema, bills_schema, lines_schema
from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.request import prepare
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.notes import Assumption
from tariffdsl.engine.results import Bill, Results
from tariffdsl.engine.run import run
from tariffdsl.engine.state import State, state_after

_log = logging.getLogger(__name__)


class Bills(list[Bill]):
    """The bills of a run, in order, and the `state` that the next run needs."""

    def __init__(self, bills: Iterable[Bill], state: State) -> None:
        super().__init__(bills)
        self.state = state

    def lines_frame(self) -> pl.DataFrame:
        """A row for each line, with the columns that `batch` writes."""
        rows = [(b.account, b.start, b.through, *astuple(line)) for b in self for line in b.lines]
        return self._frame(rows, lines_schema)

    def bills_frame(self) -> pl.DataFrame:
        """A row for each bill, with the columns that `batch` writes."""
        rows = [
            (b.account, b.start, b.through, b.total, b.complete, b.notes, b.tariff, b.tariff_sha256)
            for b in self
        ]
        return self._frame(rows, bills_schema)

    def _frame(self, rows: Sequence[object], schema: Callable[[str], Schema]) -> pl.DataFrame:
        return pl.DataFrame(rows, schema(self[0].currency if self else "USD"), orient="row")


def bill_request(program: Program, request: BillOptions) -> tuple[Bills, Results]:
    program, job, account = prepare(program, request)
    results = run(program, job)
    bills = [evolve(bill, tariff_sha256=tariff_hash(program)) for bill in results.bills()]
    days = bills[0].start, bills[-1].through
    _log.debug("billed %s under %s, from %s through %s", job.accounts[0], program.id, *days)
    return Bills(bills, state_after(results, 0, account)), results


def assumptions_of(program: Program) -> set[Assumption]:
    """Every assumption that a bill may carry, to know them by among notes read from a file."""
    versions = [version for series in program.series for version in series]
    clauses = [item.assumptions for item in program.definitions.values()]
    clauses += [version.assumptions for version in versions]
    return {Assumption.of(clause) for own in clauses for clause in own}


def billing_warnings(program: Program) -> list[Diagnostic]:
    """The compiler's warnings that may mean a wrong bill, for someone who never ran `check`."""
    return [each for each in program.warnings if each.code not in ("unused", "no-source")]
