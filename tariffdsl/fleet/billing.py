"""Bills one partition: the task that takes nearly all of a run's time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache, partial
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.billing.tariff_hash import text_hash
from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.engine.results import Results
from tariffdsl.engine.run import run
from tariffdsl.engine.state import state_after
from tariffdsl.fleet import evidence, tables
from tariffdsl.fleet.accounts import Account, AccountReader, Layer
from tariffdsl.fleet.partitions import Partition, read_partition
from tariffdsl.fleet.stacking import alike, stacked
from tariffdsl.fleet.store import Store
from tariffdsl.fleet.terms import Order

Diagnostics = Sequence[Diagnostic]
MISHAPS = (Exception, pl.exceptions.PanicException)
"""Whatever goes wrong with one account must not stop the others."""

_NO_ROWS = Diagnostic(
    "no-data",
    "this account is named in another table, but has no rows in the data",
    "names must match exactly: a spreadsheet drops leading zeros",
)


def bill_partition(shared: tuple[Store, Order], partition: Partition) -> dict[str, Any]:
    """Leaves the partition's tables in the store, and returns their control totals."""
    store, order = shared
    reader = AccountReader(order, *read_partition(store, partition))
    biller = Biller(reader)
    everyone = [Account(name, place) for place, name in enumerate(reader.names)]
    accounts = [account for account in everyone if reader.is_in_run(account.place)]
    for account in accounts:
        try:
            reader.plan(account)
        except MISHAPS as error:
            biller.fail(account, diagnostics_of(error))
    biller.bill(accounts)
    found = biller.tables()
    if order.for_ledger:
        redone = (each for each in accounts if biller.stops.get(each.name) != date.min)
        ids = [bill.id for account in redone for bill in account.reworked]
        found["openings"] = _new_openings(reader, everyone)
        found["reworked"] = pl.DataFrame({"bill": ids}, {"bill": pl.Int64})
    if order.saves_state:
        found["state"] = _states(everyone, biller)
    totals = tables.control_totals(found["lines"], found["bills"]) | {
        "failed": len(biller.failures),
        "warnings": [(text, each.name) for each in accounts for text in each.warnings],
        "not_due": sum(not each.steps and each.name not in biller.failures for each in accounts),
    }
    store.finish(partition.billed, found, totals)
    return totals


def _new_openings(reader: AccountReader, accounts: Sequence[Account]) -> pl.DataFrame:
    """The --state of accounts that have no bill in the ledger, which may be nights in coming."""
    rows = [
        (account.name, states[0])
        for account in accounts
        if len(states := list(set(reader.saved_states(account.place)))) == 1
        and not any(block.span(account.place) for block in reader.blocks("ledger"))
    ]
    return pl.DataFrame(rows, tables.STATE, orient="row")


def _states(accounts: Sequence[Account], biller: Biller) -> pl.DataFrame:
    """An account that is not billed this time keeps its state for the next."""
    rows = []
    for account in accounts:
        if account.state and account.name not in biller.failures:
            rows.append((account.name, account.state))
        else:
            rows += [(account.name, text) for text in biller.reader.saved_states(account.place)]
    return pl.DataFrame(rows, tables.STATE, orient="row")


def diagnostics_of(error: BaseException) -> Diagnostics:
    if isinstance(error, MemoryError):
        raise error
    if isinstance(error, Error):
        return error.diagnostics
    message = f"tariffdsl itself failed on this account: {error!r}"
    repair = "bill it alone with `tariffdsl bill`, and report what that prints"
    return [Diagnostic("internal", message, repair)]


class Biller:
    """Bills a partition's accounts step by step, and gathers the rows.

    `stops` has, for an account that has failed, the day from which its bills are not kept.
    """

    def __init__(self, reader: AccountReader) -> None:
        self.reader, self._order = reader, reader.order
        self.failures: dict[str, Diagnostics] = {}
        self.stops: dict[str, date] = {}
        self._lines: list[pl.DataFrame] = []
        self._bills: list[pl.DataFrame] = []
        self._event_tables: dict[str, str] = {}
        self._number = 0
        if self._order.for_ledger:
            self._placeless = placeless = evidence.Placeless(self._order.sources)
            self._settings_json = lru_cache(partial(evidence.settings_json, placeless=placeless))
            self._events_json = lru_cache(partial(evidence.events_json, placeless=placeless))

    def fail(self, account: Account, diagnostics: Diagnostics) -> None:
        """A ledger keeps the billing periods before the one that failed. Files keep none."""
        lacks_data = any(each.code in ("missing-input", "no-bills") for each in diagnostics)
        if lacks_data and not self.reader.has_data(account.place):
            diagnostics = [_NO_ROWS, *diagnostics]
        self.failures[account.name], self.stops[account.name] = diagnostics, date.min
        if self._order.for_ledger and account.steps:
            number = self._number
            while account.steps[number].continues:
                number -= 1
            stop = account.steps[number].bills[0][0]
            # A rebill that stopped part of the way would break the chain of states.
            if all(bill.last < stop for bill in account.reworked):
                self.stops[account.name] = stop

    def bill(self, accounts: Sequence[Account]) -> None:
        """Bills every account's first step, then every second step, and so on."""
        for number in range(max((len(account.steps) for account in accounts), default=0)):
            self._number = number
            for group in alike(self._layers(accounts)):
                self._bill(group)

    def _layers(self, accounts: Sequence[Account]) -> Iterator[Layer]:
        for account in accounts:
            if self._number >= len(account.steps) or account.name in self.failures:
                continue
            try:
                layer = self.reader.layer(account, account.steps[self._number])
            except MISHAPS as error:
                self.fail(account, diagnostics_of(error))
                continue
            if layer.job.notes and self._order.for_ledger:
                job = evolve(layer.job, notes=self._placeless.notes(layer.job.notes))
                layer = evolve(layer, job=job)
            if layer.step is account.steps[-1]:
                account.datasets.clear()
            yield layer

    def _bill(self, group: list[Layer]) -> None:
        """What fails among others is billed again alone, to get diagnostics of its own."""
        try:
            failed = self._enter(group)
        except MISHAPS as error:
            failed = dict.fromkeys(range(len(group)), diagnostics_of(error))
        for place, diagnostics in failed.items():
            if len(group) == 1:
                self.fail(group[0].account, diagnostics)
            else:
                self._bill([group[place]])

    def _enter(self, group: list[Layer]) -> dict[int, Diagnostics]:
        """Enters the accounts that can be billed, and returns the rest. If it raises, none."""
        order = self._order
        results = run(group[0].step.terms.program, stacked(group))
        billed = {at: layer for at, layer in enumerate(group) if at not in results.failures}
        if billed:
            lines, bills = tables.lines_of(results), tables.bills_of(results)
            states = {
                layer.account: state_after(results, place, layer.account.name).to_json(indent=None)
                for place, layer in billed.items()
                if order.saves_state
                or order.for_ledger
                or layer.step is not layer.account.steps[-1]
            }
            if order.for_ledger:
                _require_room(results)
                bills = bills.hstack(self._evidence(list(billed.values()), list(states.values())))
            self._lines.append(lines)
            self._bills.append(bills)
            for account, state in states.items():
                account.state, account.opening = state, None
        return dict(results.failures)

    def _evidence(self, layers: list[Layer], states: list[str]) -> pl.DataFrame:
        step = layers[0].step
        program = step.terms.program
        events, digest = self._events_json(program, layers[0].events), None
        if events is not None:
            digest = text_hash(events)
            self._event_tables[digest] = events
        columns = {
            "cycle": [step.cycle] * len(layers),
            "settings": [self._settings_json(program, layer.step.settings) for layer in layers],
            "events_sha256": [digest] * len(layers),
            "readings_sha256": evidence.readings_digests(program, [each.job for each in layers]),
            "opening_state": [layer.account.opening for layer in layers],
            "state": states,
        }
        return pl.DataFrame(columns, tables.EVIDENCE)

    def tables(self) -> dict[str, pl.DataFrame]:
        """In the accounts' order, whichever were billed together."""
        order = self._order
        schemas = tables.schemas(order.currency, order.for_ledger)
        found = {
            "lines": self._kept([pl.DataFrame(schema=schemas["lines"]), *self._lines]),
            "bills": self._kept([pl.DataFrame(schema=schemas["bills"]), *self._bills]),
            "failures": tables.failures_of(self.failures),
        }
        place = pl.col("account").cast(pl.Enum(self.reader.names))
        found = {name: table.sort(place, maintain_order=True) for name, table in found.items()}
        if order.for_ledger:
            rows = list(self._event_tables.items())
            found["events"] = pl.DataFrame(rows, tables.EVENTS, orient="row")
        return found

    def _kept(self, parts: list[pl.DataFrame]) -> pl.DataFrame:
        rows = pl.concat(parts, how="vertical_relaxed")
        if not self.stops:
            return rows
        stop = pl.col("account").replace_strict(self.stops, default=date.max, return_dtype=pl.Date)
        return rows.filter(pl.col("from") < stop)


def _require_room(results: Results) -> None:
    """A ledger holds an amount as a 64-bit count of the currency's small unit."""
    for amounts in (results.rows.amounts, results.totals):
        if amounts.dtype == object and np.abs(amounts).max(initial=0) >= 2**63:
            raise tables.too_large()
