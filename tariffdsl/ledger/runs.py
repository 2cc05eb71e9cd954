"""A batch that goes on from the bills in a ledger, and adds its own in one transaction."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from attrs import evolve

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import usage_error
from tariffdsl.fleet.hashes import HeadStart
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.run import billed, run_batch
from tariffdsl.fleet.stages import Progress, Stages
from tariffdsl.fleet.summary import BatchSummary
from tariffdsl.fleet.workers import Cores, Pool


def run_as_asked(
    program: Program | None,
    options: BatchOptions,
    pool: Pool,
    progress: Progress | None = None,
    hashes: HeadStart | None = None,
) -> BatchSummary:
    """Into the ledger if the options name one, and otherwise into files alone."""
    if options.ledger is None:
        return run_batch(program, options, pool, progress, hashes)
    # SQLAlchemy takes a third of a second to import, which a run with no ledger is spared.
    from tariffdsl.ledger import comparing, queries, schema
    from tariffdsl.ledger.database import opened
    from tariffdsl.ledger.posting import Posting

    stages = Stages(pool, progress)
    with opened(options.ledger, to_write=True) as database:
        with database.transaction():
            standing = queries.chain_ends(database, options.rebill_from)
            openings = queries.latest_openings(database)
            number = queries.next_id(database, schema.runs)
        with (
            _work_place(options.out, database.address.path, pool) as beside,
            billed(
                program, options, stages, hashes, beside, {"ledger": standing, "openings": openings}
            ) as run,
            database.transaction(writes=True),
        ):
            posting, steps, results = Posting(database, run, options, number), [], []
            for part, totals in zip(run.partitions, run.results, strict=True):
                stages.tell("Posting", part.number, len(run.partitions))
                steps.append(f"post-{part.number}")
                results.append(posting.post(part.billed, steps[-1], totals))
            stages.tell("Posting", len(steps), len(steps))
            # The files are drafted before the bills are committed, and get their names after.
            summary = run.write(steps, results)
    return evolve(
        summary,
        cancelled=sum(each.bill is not None for each in posting.differences),
        differences=comparing.as_frame(posting.differences, summary.currency),
    )


@contextmanager
def _work_place(out: Path | None, file: Path | None, pool: Pool) -> Iterator[Path]:
    """The path beside which the run keeps its work."""
    if out and file and out.resolve() == file.resolve():
        raise usage_error(f"--out {out} is the ledger itself", "give the lines another name")
    if place := out or file:
        yield place
    elif not isinstance(pool, Cores):
        repair = "give --out on the file system that the workers share"
        raise usage_error("with --scheduler, the run needs a place for its work", repair)
    else:
        with tempfile.TemporaryDirectory(prefix="tariffdsl-") as folder:
            yield Path(folder, "ledger")
