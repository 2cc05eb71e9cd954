"""Adds a run's bills to the ledger, and cancels those that they replace."""

from __future__ import annotations

import json
from collections.abc import Sequence
from datetime import UTC, datetime

import polars as pl
import sqlalchemy as sa

from tariffdsl.billing.frames import bills_schema, lines_schema
from tariffdsl.billing.tariff_hash import tariff_hash
from tariffdsl.core.errors import data_error
from tariffdsl.fleet import tables
from tariffdsl.fleet.manifest import Record
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.run import Run
from tariffdsl.fleet.versions import versions
from tariffdsl.ledger import queries, schema, tariffs
from tariffdsl.ledger.comparing import KEY, Difference, differences
from tariffdsl.ledger.database import Database


class Posting:
    """One run's additions, all in the caller's transaction. With no bills, it adds no row."""

    def __init__(self, database: Database, run: Run, options: BatchOptions, number: int) -> None:
        """`number` was the next run's when this one read the ledger.

        It is this run's key, so even if the writer's lock fails, two can't add to the same bills.
        """
        if number != queries.next_id(database, schema.runs):
            message = f"another run has added to the ledger {database.address} since this one began"
            raise data_error("busy", message, "run the command again")
        self._database, self._run, self._options = database, run, options
        self.differences: list[Difference] = []
        self._currency = run.order.currency
        kept_in = queries.currency_of(database)
        if run.order.terms and kept_in not in (None, self._currency):
            message = f"the ledger is in {kept_in}, and these tariffs are in {self._currency}"
            raise data_error("currencies", message, "keep a ledger for each currency")
        self._number = number
        self._next_bill = queries.next_id(database, schema.bills)
        self._openings = queries.latest_openings(database)
        self._has_begun = False
        self._tariff_ids: dict[tuple[str, str], int] = {}

    def post(self, billed: str, posted: str, totals: Record) -> Record:
        """Posts the store's step `billed`, and leaves what was added as the step `posted`."""
        store = self._run.store
        bills, lines = store.table(billed, "bills"), store.table(billed, "lines")
        old = None
        changed: list[Difference] = []
        if reworked := store.table(billed, "reworked")["bill"].to_list():
            old = queries.with_ids(self._database, reworked)
            changed = differences(old, (bills, lines), self._currency)
            self.differences += changed
            changed = [each for each in changed if each.bill]
            is_cancelled = pl.col("bill").is_in([each.bill for each in changed])
            bills = bills.join(old[0].filter(~is_cancelled), KEY, "anti", maintain_order="left")
            old = old[0].filter(is_cancelled), old[1].filter(is_cancelled)
        bills = bills.with_columns(
            bill=pl.int_range(pl.len(), dtype=pl.Int64) + self._next_bill,
            run=pl.lit(self._number, pl.Int64),
            entry=pl.lit("bill"),
        )
        self._next_bill += len(bills)
        marks = (*queries.MARKS, "tariff", "tariff_sha256")
        lines = lines.join(bills.select(*KEY, *marks), KEY, maintain_order="left")
        self._add_openings(store.table(billed, "openings"))
        if len(bills) or changed:
            self._begin()
            self._add_events(store.table(billed, "events"), bills)
            self._add(bills, lines)
            self._cancel(changed, bills)
        counts = tables.control_totals(lines, bills)
        bills = bills.select(*bills_schema(self._currency), *queries.MARKS)
        lines = lines.select(*lines_schema(self._currency), *marks)
        if old and changed:
            bills, lines = self._with_reversals(bills, old[0]), self._with_reversals(lines, old[1])
            net = tables.control_totals(lines, bills)
            counts |= {"total": net["total"], "amounts": net["amounts"]}
        failures = store.table(billed, "failures")
        store.finish(posted, {"bills": bills, "lines": lines, "failures": failures}, True)
        return totals | counts

    def _with_reversals(self, added: pl.DataFrame, cancelled: pl.DataFrame) -> pl.DataFrame:
        undoing = queries.reversals(cancelled, pl.lit(self._number)).select(added.columns)
        return pl.concat([undoing, added]).sort("account", "from", "bill", maintain_order=True)

    def _begin(self) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        options, asked = self._options, self._run.asked
        row = {
            "id": self._number,
            "posted_at": datetime.now(UTC),
            "through": options.through,
            "rebill_from": options.rebill_from,
            "as_of": options.as_of,
            "reading": json.dumps(asked["options"].get("reading", {}), default=str),
            "manifest": json.dumps(asked, default=str),
        }
        self._database.connection.execute(schema.runs.insert(), row | versions())

    def _add_openings(self, given: pl.DataFrame) -> None:
        if len(given):
            given = given.join(self._openings, ["account", "state"], "anti")
        if len(given):
            self._begin()
            self._database.insert(schema.openings, given.with_columns(run_id=self._number))

    def _add_events(self, events: pl.DataFrame, bills: pl.DataFrame) -> None:
        events = events.join(bills, left_on="sha256", right_on="events_sha256", how="semi")
        if len(events):
            known = self._database.frame(sa.select(schema.event_tables.c.sha256))
            self._database.insert(schema.event_tables, events.join(known, "sha256", "anti"))

    def _tariffs(self, bills: pl.DataFrame) -> pl.DataFrame:
        """The ledger's id for each tariff of these bills."""
        used = set(bills.select("tariff", "tariff_sha256").unique().iter_rows())
        for program in self._run.order.programs:
            key = program.id, tariff_hash(program)
            if key in used and key not in self._tariff_ids:
                self._tariff_ids[key] = tariffs.store(self._database, program)
        columns = {"tariff": pl.String, "tariff_sha256": pl.String, "tariff_id": pl.Int64}
        rows = [(*key, number) for key, number in self._tariff_ids.items()]
        return pl.DataFrame(rows, columns, orient="row")

    def _add(self, bills: pl.DataFrame, lines: pl.DataFrame) -> None:
        insert, position = self._database.insert, pl.int_range(1, pl.len() + 1)
        bills = bills.join(self._tariffs(bills), ["tariff", "tariff_sha256"], maintain_order="left")
        rows = bills.select(
            "account",
            "complete",
            "tariff_id",
            *tables.EVIDENCE,
            id="bill",
            run_id="run",
            first_day="from",
            last_day="through",
            total_cents=pl.col("total").to_physical().cast(pl.Int64),
        )
        insert(schema.bills, rows)
        rows = lines.select(
            "label",
            "unit",
            "section",
            pl.col("quantity", "rate").cast(pl.String),
            bill_id="bill",
            position=position.over("bill"),
            charge="id",
            amount_cents=pl.col("amount").to_physical().cast(pl.Int64),
        )
        insert(schema.lines, rows)
        rows = bills.select(bill_id="bill", text="notes").explode("text").drop_nulls()
        insert(schema.notes, rows.with_columns(position=position.over("bill_id")))

    def _cancel(self, changed: Sequence[Difference], bills: pl.DataFrame) -> None:
        if not changed:
            return
        new = {row[:3]: row[3] for row in bills.select(*KEY, "bill").iter_rows()}
        rows = [
            (each.bill, self._number, new.get(each.key), ", ".join(each.differs))
            for each in changed
        ]
        columns = {
            "bill_id": pl.Int64,
            "run_id": pl.Int64,
            "replaced_by": pl.Int64,
            "reason": pl.String,
        }
        self._database.insert(schema.cancellations, pl.DataFrame(rows, columns, orient="row"))
