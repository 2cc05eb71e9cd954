"""Standing bills again, from the tariff text and settings in the ledger and the data given."""

from __future__ import annotations

import json
import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa
from attrs import evolve, frozen

from tariffdsl.core.errors import data_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.engine.run import run
from tariffdsl.fleet import evidence
from tariffdsl.fleet.accounts import Account, AccountReader
from tariffdsl.fleet.billing import Biller, Diagnostics
from tariffdsl.fleet.options import BatchOptions, inputs_of
from tariffdsl.fleet.partitions import Partition, read_partition
from tariffdsl.fleet.reading.blocks import places_of
from tariffdsl.fleet.reading.finding import sources_in
from tariffdsl.fleet.schedule import Standing, Step
from tariffdsl.fleet.stacking import stacked
from tariffdsl.fleet.stages import Stages
from tariffdsl.fleet.store import FolderStore, Store
from tariffdsl.fleet.terms import Order, terms_for
from tariffdsl.ledger import queries, tariffs
from tariffdsl.ledger.comparing import Difference, differences
from tariffdsl.ledger.database import Database
from tariffdsl.ledger.schema import bills, event_tables, runs
from tariffdsl.readers.options import ReadOptions
from tariffdsl.tools.explain.explanation import Explanation, require_line

_log = logging.getLogger(__name__)


@frozen(eq=False)
class _Rework:
    """What the workers share. The bills that end on or after `since` are worked again."""

    store: Store
    order: Order
    event_tables: Mapping[str, str]
    since: date


def verify(
    database: Database, options: BatchOptions, stages: Stages, since: date, only: Sequence[str]
) -> tuple[int, list[Difference]]:
    """How many bills were worked again, and those that came out differently."""
    with database.transaction():
        standing = _standing(database, since, only)
    with _reworking(database, standing, options, stages, since) as (rework, partitions):
        sizes = [part.count for part in partitions]
        results = stages.do("Billing", _rework_partition, rework, partitions, None, sizes)
        found: list[Difference] = []
        for part, result in zip(partitions, results, strict=True):
            found += _compared(database, rework, part, result)
    return sum(len(result["ids"]) for result in results), found


def explain(
    database: Database, options: BatchOptions, stages: Stages, account: str, last: date, line: str
) -> Explanation:
    """A line's working in the account's standing bill that ends on `last`."""
    with database.transaction():
        standing = _standing(database, last, [account]).filter(pl.col("last_day") <= last)
    with _reworking(database, standing, options, stages, last) as (rework, (part, *_)):
        reader = AccountReader(rework.order, *read_partition(rework.store, part))
        (own,) = _accounts(rework, reader)
        (step,) = own.steps
        require_line(step.terms.program, line)
        layer = reader.layer(own, step)
        results = run(layer.step.terms.program, stacked([layer]))
        explanation = Explanation(results, results.bills(), line)
        for found in _compared(database, rework, part, _bill_again(rework, part, reader)):
            message = f"this data doesn't give the bill in the ledger: {' '.join(found.details)}"
            if "lines" in found.differs:
                raise data_error("differs", message, "give the data as it was when it was billed")
            _log.warning(message)
    return explanation


def _standing(database: Database, since: date, only: Sequence[str]) -> pl.DataFrame:
    """The columns of `queries.chain_ends`, `settings`, `events_sha256`, and then the `terms`."""
    c = bills.c
    more = c.settings, c.events_sha256, c.tariff_id, c.run_id
    found = queries.chain_ends(database, since, *more, only=only)
    if unknown := sorted(set(only) - set(found["account"])):
        message = f"the ledger has no standing bill for {listed(map(quoted, unknown), 'or')}"
        raise data_error("unknown-account", message, "names must match exactly")
    query = sa.select(runs.c.id.label("run_id"), runs.c.as_of, runs.c.reading)
    found = found.join(database.frame(query), "run_id", maintain_order="left")
    return found.with_columns(terms=pl.struct("tariff_id", "as_of", "reading").struct.json_encode())


@contextmanager
def _reworking(
    database: Database, standing: pl.DataFrame, options: BatchOptions, stages: Stages, since: date
) -> Iterator[tuple[_Rework, list[Partition]]]:
    """The ledger's accounts are partitioned first, and partitions of only others are left out."""
    wanted = standing.filter(pl.col("last_day") >= since).sort("run_id")
    with tempfile.TemporaryDirectory(prefix="tariffdsl-") as folder:
        store = FolderStore(Path(folder))
        if wanted.is_empty():
            order = Order(terms={}, sources=(), reading=options.reading)
            yield _Rework(store, order, {}, since), []
            return

        def under(reading: str, as_of: date | None = None) -> BatchOptions:
            stored = ReadOptions(**json.loads(reading))
            return evolve(options, reading=options.reading.over(stored), as_of=as_of)

        latest = under(wanted["reading"][-1])
        rows = standing.drop("tariff_id", "run_id", "as_of", "reading").with_columns(name="account")
        ledger = sources_in(rows, "ledger", "the ledger", store.folder, ReadOptions())
        inputs = inputs_of(latest, store.folder, ledger)
        stages.pool.expect(sum(source.stamp[0] for source in inputs.sources))
        with database.transaction():
            programs = {each: tariffs.restore(database, each) for each in set(wanted["tariff_id"])}
            events = dict(database.frame(sa.select(event_tables)).iter_rows())
        kinds = wanted.select("terms", "tariff_id", "reading", "as_of").unique().iter_rows()
        terms = {
            key: terms_for(programs[tariff], under(reading, as_of), inputs, True)
            for key, tariff, reading, as_of in kinds
        }
        order = Order(terms=terms, sources=inputs.sources, reading=latest.reading, for_ledger=True)
        partitions, _ = stages.partition(latest, [*ledger, *inputs.of("data")], store)
        count = standing["account"].n_unique()
        yield _Rework(store, order, events, since), [p for p in partitions if p.start < count]


def _accounts(rework: _Rework, reader: AccountReader) -> Iterator[Account]:
    settings_from, events_from = lru_cache(evidence.settings_from), lru_cache(evidence.events_from)
    for place in range(len(reader.names)):
        account, steps, reworked = Account("", place), list[Step](), list[Standing]()
        for block, row in places_of(reader.blocks("ledger"), place):
            *fields, settings, digest, key, name = block.cells[row]
            account.name = reader.names[place] = name  # The data may spell it otherwise.
            bill = Standing(*fields)
            if bill.last < rework.since:
                account.state = bill.state
                continue
            if not steps and not account.state:
                account.opening = bill.opening
            terms = rework.order.terms[key]
            events = events_from(terms.program, rework.event_tables.get(digest))
            own = settings_from(terms.program, settings)
            steps.append(Step(terms, own, ((bill.first, bill.last),), bill.cycle, events=events))
            reworked.append(bill)
        if steps:
            account.steps, account.reworked = steps, reworked
            yield account


class _Verifier(Biller):
    """Goes on past a bill that can't be worked again, from the state that was stored with it."""

    def __init__(self, reader: AccountReader) -> None:
        super().__init__(reader)
        self.unworkable: dict[int, list[str]] = {}

    def fail(self, account: Account, diagnostics: Diagnostics) -> None:
        bill = account.reworked[self._number]
        self.unworkable[bill.id] = [
            each.message for each in diagnostics if each.severity == "error"
        ]
        if not self.reader.has_data(account.place):
            self.unworkable[bill.id] = ["the data has no rows for this account"]
        account.state, account.opening = bill.state, None


def _rework_partition(rework: _Rework, partition: Partition) -> dict[str, Any]:
    reader = AccountReader(rework.order, *read_partition(rework.store, partition))
    return _bill_again(rework, partition, reader)


def _bill_again(rework: _Rework, partition: Partition, reader: AccountReader) -> dict[str, Any]:
    accounts, verifier = list(_accounts(rework, reader)), _Verifier(reader)
    verifier.bill(accounts)
    rework.store.finish(partition.billed, verifier.tables(), True)
    ids = [bill.id for account in accounts for bill in account.reworked]
    return {"ids": ids, "unworkable": verifier.unworkable}


def _compared(
    database: Database, rework: _Rework, partition: Partition, result: Mapping[str, Any]
) -> Iterator[Difference]:
    with database.transaction():
        standing = queries.with_ids(database, result["ids"])
    table = partial(rework.store.table, partition.billed)
    for found in differences(standing, (table("bills"), table("lines")), rework.order.currency):
        if reasons := result["unworkable"].get(found.bill):
            details = [f"It can't be worked again: {reason}." for reason in reasons]
            found = evolve(found, differs=["failure"], details=details)
        yield found
