"""The steps of a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import Any

from attrs import define, frozen

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import data_error, usage_error
from tariffdsl.engine.run import require_tariff
from tariffdsl.fleet import manifest, output, partitions
from tariffdsl.fleet.billing import bill_partition
from tariffdsl.fleet.hashes import HeadStart
from tariffdsl.fleet.options import BatchOptions, given_paths, sources_of, terms_of
from tariffdsl.fleet.partitions import Partition, Piece
from tariffdsl.fleet.reading.sources import Source, digest, require_unchanged
from tariffdsl.fleet.store import Store, store_for, work_folder
from tariffdsl.fleet.workers import Pool

Progress = Callable[[str, int, int], object]
"""Is told the stage, how much of it is done, and how much there is."""


@frozen(kw_only=True)
class BatchSummary:
    """What a run did, and where it wrote it.

    `billed`, `failed` and `resumed` count accounts; `resumed` are those that an earlier,
    unfinished run had already done. `incomplete` counts bills.
    """

    billed: int
    failed: int
    resumed: int
    bills: int
    incomplete: int
    lines: int
    total: Decimal
    currency: str
    lines_file: Path
    bills_file: Path
    failures_file: Path
    manifest_file: Path


def run_batch(
    program: Program,
    order: BatchOptions,
    pool: Pool,
    progress: Progress | None = None,
    hashes: HeadStart | None = None,
) -> BatchSummary:
    require_tariff(program)
    if order.partition_rows < 1:
        message = f"--partition-rows can't be {order.partition_rows}"
        raise usage_error(message, "give 1 or more")
    paths = output.output_paths(order.out, order.state_out, given_paths(order))
    steps = _Steps(pool, progress or (lambda *_: None))
    with work_folder(order.out.absolute()) as work, output.publishing(paths):
        sources = sources_of(order, work)
        pool.expect(sum(source.stamp[0] for source in sources))
        terms = terms_of(program, order, sources)
        steps.progress("Hashing", 0, len(sources))
        hashed = [hashes and hashes.digest(source.path, source.stamp) for source in sources]
        digests = steps.do("Hashing", digest, None, sources, hashed)
        asked = manifest.what_was_asked(order, terms, sources, digests)
        store = store_for(work, manifest.fingerprint(asked, order))
        parts, rows = _partitions(order, sources, store, steps)
        known = [store.finished(part.billed) for part in parts]
        sizes = [part.count for part in parts]
        results = steps.do("Billing", bill_partition, (store, terms), parts, known, sizes)
        require_unchanged(sources)
        names = [name for name in paths if name != "manifest"]
        for done, name in enumerate(names):
            steps.progress("Writing", done, len(names))
            output.draft_table(paths[name], store.scan([part.billed for part in parts], name))
        totals = manifest.control_totals(program, results, rows)
        with output.drafting(paths["manifest"]) as file:
            file.write(manifest.manifest(asked, totals, paths).encode())
        steps.progress("Writing", len(names), len(names))
    return BatchSummary(
        billed=totals["billed"],
        failed=totals["failed"],
        resumed=sum(each["billed"] + each["failed"] for each in known if each),
        bills=totals["bills"],
        incomplete=totals["incomplete"],
        lines=totals["lines"],
        total=Decimal(totals["total"]),
        currency=program.currency,
        lines_file=paths["lines"],
        bills_file=paths["bills"],
        failures_file=paths["failures"],
        manifest_file=paths["manifest"],
    )


def _partitions(
    order: BatchOptions, sources: Sequence[Source], store: Store, steps: _Steps
) -> tuple[list[Partition], int]:
    """The partitions, and how many rows of data there are."""
    by_account = [source for source in sources if source.account is not None]
    pieces = partitions.pieces_of(by_account, order.partition_rows, order.reading.encoding)
    known = [store.finished(piece.surveyed) for piece in pieces]
    surveys = steps.do("Reading", partitions.survey, store, pieces, known)
    if not any(survey["rows"] for survey in surveys):
        message = f"{by_account[0].given} has a header and no accounts"
        raise data_error("empty-file", message, "export it again")
    counts = partitions.assign(store, pieces, order.partition_rows)
    known = [store.finished(piece.located) for piece in pieces]
    tasks: list[tuple[Piece, bool]] = [
        (piece, survey["mixed"]) for piece, survey in zip(pieces, surveys, strict=True)
    ]
    locations = steps.do("Sorting", partitions.locate, store, tasks, known)
    rows = sum(
        survey["rows"]
        for piece, survey in zip(pieces, surveys, strict=True)
        if piece.source.role == "data"
    )
    return partitions.partitions_of(counts, pieces, surveys, locations), rows


@define
class _Steps:
    pool: Pool
    progress: Progress

    def do(
        self,
        stage: str,
        function: Callable[[Any, Any], Any],
        shared: Any,
        tasks: Sequence[Any],
        known: Sequence[Any],
        sizes: Sequence[int] | None = None,
    ) -> list[Any]:
        """Every task's result. Only those that are None in `known` are worked out."""
        results, sizes = list(known), sizes or [1] * len(tasks)
        left = [place for place, result in enumerate(results) if result is None]
        total = sum(sizes)
        done = total - sum(sizes[place] for place in left)
        self.progress(stage, done, total)
        with closing(self.pool.map(function, shared, [tasks[at] for at in left])) as finished:
            for at, result in finished:
                results[left[at]] = result
                done += sizes[left[at]]
                self.progress(stage, done, total)
        return results
