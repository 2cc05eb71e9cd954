"""Bills one partition: the task that takes nearly all of a run's time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import polars as pl
from attrs import define, field

from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.core.units import CURRENCIES
from tariffdsl.engine.run import run
from tariffdsl.engine.state import state_after
from tariffdsl.fleet import tables
from tariffdsl.fleet.accounts import Account, account_of
from tariffdsl.fleet.options import Terms
from tariffdsl.fleet.partitions import Partition, rows_of
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.rows import Rows
from tariffdsl.fleet.stacking import alike, stacked
from tariffdsl.fleet.store import Store

_NO_ROWS = Diagnostic(
    "no-data",
    "this account is named in another table, but has no rows in the data",
    "names must match exactly: a spreadsheet drops leading zeros",
)


def bill_partition(shared: tuple[Store, Terms], partition: Partition) -> dict[str, Any]:
    """Leaves the partition's tables in the store, and returns their control totals."""
    store, terms = shared
    rows = rows_of(store, partition)
    ledger = _Ledger(terms)
    for group in alike(terms.program, ledger.read(rows)):
        ledger.bill(group)
    for name, faults in ledger.failures.items():
        if name and not any(part.source.role == "data" for part in rows[name]):
            ledger.failures[name] = [_NO_ROWS, *faults]
    found = ledger.tables(list(rows))
    lines, bills = found["lines"], found["bills"]
    amounts = lines.group_by("id").agg(pl.col("amount").sum().to_physical())
    totals = {
        "billed": bills["account"].n_unique(),
        "failed": len(ledger.failures),
        "bills": len(bills),
        "incomplete": len(bills) - int(bills["complete"].sum()),
        "lines": len(lines),
        "total": int(bills["total"].to_physical().sum()),
        "amounts": dict(amounts.iter_rows()),
    }
    store.finish(partition.billed, found, totals)
    return totals


@define
class _Ledger:
    terms: Terms
    lines: list[pl.DataFrame] = field(factory=list)
    bills: list[pl.DataFrame] = field(factory=list)
    failures: dict[str, Sequence[Diagnostic]] = field(factory=dict)
    states: dict[str, list[str]] = field(factory=dict)

    def read(self, rows: dict[str, list[Rows]]) -> Iterator[Account]:
        patterns = Patterns()
        for name, parts in rows.items():
            saved = [part for part in parts if part.source.role == "state"]
            # An account that is not billed this time keeps its state for the next.
            self.states[name] = [text for part in saved for text in part.frame["state"]]
            if len(saved) < len(parts):
                accounts = []
                with self.failing(name):
                    accounts.append(account_of(self.terms, name, parts, patterns))
                yield from accounts

    @contextmanager
    def failing(self, name: str) -> Iterator[None]:
        try:
            yield
        except Error as error:
            self.failures[name] = error.diagnostics
        except MemoryError:
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            message = f"tariffdsl itself failed on this account: {error!r}"
            repair = "bill it alone with `tariffdsl bill`, and report what that prints"
            self.failures[name] = [Diagnostic("internal", message, repair)]

    def bill(self, group: list[Account]) -> None:
        """Whatever fails among others is billed again alone, so that its faults are its own."""
        if len(group) == 1:
            name = group[0].job.accounts[0]
            with self.failing(name):
                for _, faults in self.enter(group):
                    self.failures[name] = faults
            return
        try:
            alone = [account for account, _ in self.enter(group)]
        except (Exception, pl.exceptions.PanicException):
            alone = group
        for account in alone:
            self.bill([account])

    def enter(self, group: list[Account]) -> list[tuple[Account, Sequence[Diagnostic]]]:
        """Enters the accounts that can be billed, and returns the rest. If it raises, none."""
        program = self.terms.program
        job = stacked(program, group)
        results = run(program, job)
        if len(results.failures) < len(group):
            lines, bills = tables.lines_of(results), tables.bills_of(results)
            states = {
                name: [state_after(results, place, name).to_json()]
                for place, name in enumerate(job.accounts)
                if self.terms.saves_state and place not in results.failures
            }
            self.lines.append(lines)
            self.bills.append(bills)
            self.states |= states
        return [(group[place], faults) for place, faults in results.failures.items()]

    def tables(self, names: list[str]) -> dict[str, pl.DataFrame]:
        """In the accounts' order, whichever were billed together."""
        schemas = tables.schemas(CURRENCIES[self.terms.program.currency][1])
        found = {
            "lines": pl.concat([pl.DataFrame(schema=schemas["lines"]), *self.lines]),
            "bills": pl.concat([pl.DataFrame(schema=schemas["bills"]), *self.bills]),
            "failures": tables.failures_of(self.failures, schemas["failures"]),
        }
        if self.terms.saves_state:
            states = [(name, text) for name, texts in self.states.items() for text in texts]
            found["state"] = pl.DataFrame(states, schemas["state"], orient="row")
        place = pl.col("account").cast(pl.Enum(names))
        return {name: table.sort(place, maintain_order=True) for name, table in found.items()}
