"""`tariffdsl batch`."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.cli.billing import AsOf, Start, Tables, Through, repeat_warnings
from tariffdsl.cli.options import Library, Settings, pairs, print_notes
from tariffdsl.cli.progress import showing_progress
from tariffdsl.cli.reading import with_reading_options
from tariffdsl.core.process import keep_freed_memory
from tariffdsl.fleet.hashes import HeadStart
from tariffdsl.fleet.pools import get_ready, pool_for
from tariffdsl.fleet.workers import PARTITION_ROWS
from tariffdsl.readers.options import ReadOptions

_PANEL = "Running"


@with_reading_options
def batch(
    data: Annotated[
        list[Path],
        typer.Option(
            metavar="PATH",
            help="A Parquet or CSV file, or a folder of them; may be repeated. One with no "
            "`account` column is for every account.",
        ),
    ],
    tariff: Annotated[
        str | None,
        typer.Argument(
            metavar="[TARIFF]",
            help="A .tariff file or shipped id for all. Without it, --accounts names each one's.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The lines, as .parquet or .csv. The bills, failures and manifest go beside it.",
        ),
    ] = None,
    ledger: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|URL",
            help="A SQLite file or a PostgreSQL URL. Add the whole bills that it lacks.",
        ),
    ] = None,
    rebill_from: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="Work the ledger's bills that end on or after this day again."
        ),
    ] = None,
    start: Start = None,
    through: Through = None,
    reads: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|DATE,...", help="Meter-read dates: a table by account, or one list."
        ),
    ] = None,
    accounts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of each account's tariff and settings."),
    ] = None,
    settings: Settings = None,
    table: Tables = None,
    as_of: AsOf = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What an earlier batch saved with --state-out."),
    ] = None,
    state_out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save what later bills need, as .parquet."),
    ] = None,
    library: Library = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="Cores to use; all unless given.", rich_help_panel=_PANEL),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=_PANEL),
    ] = None,
    partition_rows: Annotated[
        int,
        typer.Option(
            metavar="N", help="Rows that a worker bills at a time.", rich_help_panel=_PANEL
        ),
    ] = PARTITION_ROWS,
    *,
    reading: ReadOptions,
) -> None:
    """Bill many accounts, into files or a ledger. A run that was stopped goes on from where it was.

    Example: tariffdsl batch examples/time-of-use --data fleet.parquet --out lines.parquet
    """
    given = locals() | {"tables": pairs("--table", table), "settings": pairs("--set", settings)}
    keep_freed_memory()
    with closing(pool_for(workers, scheduler)) as pool:
        files = get_ready(pool, data)  # The workers do their imports while this process does.
        from tariffdsl.compiler.compile import compile_file
        from tariffdsl.fleet.options import BatchOptions
        from tariffdsl.fleet.summary import failure_lines, notes_to_show, summary_lines
        from tariffdsl.ledger.report import difference_lines
        from tariffdsl.ledger.runs import run_as_asked

        hashes = HeadStart(files)
        program = None if tariff is None else compile_file(tariff, library or ())
        if program:
            repeat_warnings(program)
        with showing_progress() as progress:
            summary = run_as_asked(program, BatchOptions.among(given), pool, progress, hashes)
    print(
        *difference_lines(summary.differences, summary.currency), *summary_lines(summary), sep="\n"
    )
    print_notes(notes_to_show(summary))
    if summary.failed:
        print(*failure_lines(summary), sep="\n", file=sys.stderr)
        raise typer.Exit(1)
