"""A run that keeps its finished work on disk, and writes its results as files."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

import polars as pl
from attrs import frozen

from tariffdsl.billing.run import assumptions_of
from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import listed, quoted
from tariffdsl.fleet import manifest, output
from tariffdsl.fleet.billing import bill_partition
from tariffdsl.fleet.hashes import HeadStart
from tariffdsl.fleet.manifest import Record
from tariffdsl.fleet.options import BatchOptions, given_paths, inputs_of
from tariffdsl.fleet.partitions import Partition
from tariffdsl.fleet.reading.finding import sources_in
from tariffdsl.fleet.reading.sources import Role, digest, require_unchanged
from tariffdsl.fleet.stages import Progress, Stages
from tariffdsl.fleet.store import Store, store_for, work_folder
from tariffdsl.fleet.summary import BatchSummary
from tariffdsl.fleet.terms import Order, order_for
from tariffdsl.fleet.workers import Pool
from tariffdsl.readers.options import ReadOptions

_log = logging.getLogger(__name__)

_BILLS_LOOKED_AT = 5_000


def run_batch(
    program: Program | None,
    options: BatchOptions,
    pool: Pool,
    progress: Progress | None = None,
    hashes: HeadStart | None = None,
) -> BatchSummary:
    """With no `program`, the accounts table names each account's tariff."""
    if options.out is None:
        raise usage_error("there is nowhere to put the bills", "give --out, or --ledger")
    with billed(program, options, Stages(pool, progress), hashes, options.out) as run:
        return run.write([part.billed for part in run.partitions], run.results)


@frozen(eq=False, kw_only=True)
class Run:
    """A run whose partitions have all been billed. `results` has each one's control totals."""

    order: Order
    stages: Stages
    store: Store
    partitions: Sequence[Partition]
    results: Sequence[Record]
    asked: Record
    paths: Mapping[str, Path]
    rows_read: int
    resumed: int

    def write(self, steps: Sequence[str], results: Sequence[Record]) -> BatchSummary:
        """Drafts the files from the tables of these steps, whose control totals are `results`."""
        paths, totals = self.paths, manifest.control_totals(self.order, results, self.rows_read)
        names = [name for name in paths if name != "manifest"]
        for done, name in enumerate(names):
            self.stages.tell("Writing", done, len(names))
            output.draft_table(paths[name], self.store.scan(steps, name))
        if paths:
            with output.drafting(paths["manifest"]) as file:
                file.write(manifest.manifest(self.asked, totals, paths).encode())
            self.stages.tell("Writing", len(names), len(names))
        warned: dict[str, list[str]] = {}
        for text, name in (pair for each in results for pair in each["warnings"]):
            warned.setdefault(text, []).append(name)
        for text, accounts in warned.items():
            _log.warning("for %s, %s", listed(map(quoted, accounts), most=10), text)
        _log.info("billed %(billed)d accounts, and %(failed)d failed", totals)
        return BatchSummary(
            **{name: totals[name] for name in manifest.COUNTS},
            resumed=self.resumed,
            total=Decimal(totals["total"]),
            currency=totals["currency"],
            lines_file=paths.get("lines"),
            bills_file=paths.get("bills"),
            failures_file=paths.get("failures"),
            manifest_file=paths.get("manifest"),
            failures=self.store.scan(steps, "failures").collect(),
            common_notes=self._common_notes(steps),
        )

    def _common_notes(self, steps: Sequence[str]) -> tuple[str, ...]:
        """A note on the first bills, such as of a column that was not used, is likely on all."""
        bills = self.store.scan(steps, "bills").select("notes").head(_BILLS_LOOKED_AT).collect()
        counts = bills.explode("notes").drop_nulls().group_by("notes", maintain_order=True).len()
        assumed = {note for program in self.order.programs for note in assumptions_of(program)}
        notes = counts.sort("len", descending=True, maintain_order=True)["notes"]
        skipped = [name for source in self.order.sources for name in source.skipped]
        unread = [f"Not read: {listed(skipped, most=8)}."] if skipped else []
        return (*unread, *(note for note in notes if note not in assumed))


@contextmanager
def billed(
    program: Program | None,
    options: BatchOptions,
    stages: Stages,
    hashes: HeadStart | None,
    beside: Path,
    from_ledger: Mapping[Role, pl.DataFrame] | None = None,
) -> Iterator[Run]:
    """Bills every partition into a work folder `beside` a path. On leaving, the files appear.

    `from_ledger` has the bills and the states in a ledger that the run goes on from.
    """
    paths = output.output_paths(options.out, options.state_out, given_paths(options))
    with work_folder(beside.absolute()) as work, output.publishing(paths):
        earlier = [
            source
            for role, rows in (from_ledger or {}).items()
            if len(rows)
            for source in sources_in(rows, role, f"the {role}", work, ReadOptions())
        ]
        inputs = inputs_of(options, work, earlier)
        sources = inputs.sources
        stages.pool.expect(sum(source.stamp[0] for source in sources))
        order = order_for(program, options, inputs)
        stages.tell("Hashing", 0, len(sources))
        hashed = [hashes and hashes.digest(source.path, source.stamp) for source in sources]
        digests = stages.do("Hashing", digest, None, sources, hashed)
        asked = manifest.what_was_asked(options, order, digests)
        store = store_for(work, manifest.fingerprint(asked, options, order))
        parts, rows = stages.partition(options, sources, store)
        if options.state_out:
            output.require_no_state_lost(options.state_out, store.scan(["assign"], "accounts"))
        known = [store.finished(part.billed) for part in parts]
        sizes = [part.count for part in parts]
        _log.info("billing %d accounts in %d partitions", sum(sizes), len(parts))
        results = stages.do("Billing", bill_partition, (store, order), parts, known, sizes)
        require_unchanged(list(sources))
        yield Run(
            order=order,
            stages=stages,
            store=store,
            partitions=parts,
            results=results,
            asked=asked,
            paths=paths,
            rows_read=rows,
            resumed=sum(each["billed"] + each["failed"] for each in known if each),
        )
