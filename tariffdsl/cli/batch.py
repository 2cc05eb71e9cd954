"""`tariffdsl batch`."""

from __future__ import annotations

import os
import sys
from collections import Counter
from collections.abc import Callable, Container, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tariffdsl.cli.billing import AsOf, Start, Tables, Through, repeat_warnings
from tariffdsl.cli.options import Library, Settings, TariffName, pairs
from tariffdsl.cli.reading import with_reading_options
from tariffdsl.fleet.hashes import HeadStart
from tariffdsl.fleet.pools import pool_for
from tariffdsl.fleet.workers import PARTITION_ROWS, Cores
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:
    import polars as pl

    from tariffdsl.fleet.run import BatchSummary

_FAILURES_SHOWN = 10
_NOTES_SHOWN, _BILLS_LOOKED_AT = 5, 5_000
_PANEL = "Running"


@with_reading_options
def batch(
    tariff: TariffName,
    data: Annotated[
        list[Path],
        typer.Option(
            metavar="PATH",
            help="A Parquet or CSV file, or a folder of them; may be repeated. One with no "
            "`account` column is for every account.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The lines, as .parquet or .csv. The bills, failures and manifest go beside it.",
        ),
    ],
    start: Start = None,
    through: Through = None,
    reads: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|DATE,...", help="Meter-read dates: a table by account, or one list."
        ),
    ] = None,
    accounts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of each account's settings.")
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
    """Bill many accounts. A run that was stopped goes on from where it was.

    Example: tariffdsl batch examples/time-of-use --data fleet.parquet --out lines.parquet
    """
    given = locals() | {"tables": pairs("--table", table), "settings": pairs("--set", settings)}
    with closing(pool_for(workers, scheduler)) as pool:
        # Workers do their imports, and files are hashed, while this process does its own imports.
        pool.expect(sum(path.stat().st_size for path in data if path.is_file()))
        hashes = HeadStart([] if scheduler else data)
        if isinstance(pool, Cores) and pool.has_processes:
            # Each core has a worker, so threads within one would only take turns.
            os.environ.setdefault("POLARS_MAX_THREADS", "1")
        from tariffdsl.billing.run import assumptions_of
        from tariffdsl.compiler.compile import compile_file
        from tariffdsl.fleet.options import BatchOptions
        from tariffdsl.fleet.run import run_batch

        program = compile_file(tariff, library or ())
        repeat_warnings(program)
        with _progress_bar() as progress:
            summary = run_batch(program, BatchOptions.among(given), pool, progress, hashes)
    _report(summary)
    _tell_notes(summary, assumptions_of(program))
    if summary.failed:
        _list_failures(summary)
        raise typer.Exit(1)


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = [*progress.Progress.get_default_columns(), progress.MofNCompleteColumn()]
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
        stages: dict[str, progress.TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, total=total, completed=done)
            bars.update(stages[stage], completed=done)

        yield show


def _report(summary: BatchSummary) -> None:
    from tariffdsl.core.words import counted
    from tariffdsl.render.money import show_money

    print(f"{counted(summary.billed, 'account')} billed, {summary.failed:,} failed")
    if summary.resumed:
        print(f"{counted(summary.resumed, 'account')} had been done by an earlier run")
    incomplete = f" ({summary.incomplete:,} incomplete)" if summary.incomplete else ""
    print(
        f"{counted(summary.bills, 'bill')}{incomplete}, {counted(summary.lines, 'line')}, "
        f"total {show_money(summary.total, summary.currency)}"
    )
    print(f"  lines     {summary.lines_file}")
    print(f"  bills     {summary.bills_file}")
    print(f"  failures  {summary.failures_file}")
    print(f"  manifest  {summary.manifest_file}")


def _scan(path: Path) -> pl.LazyFrame:
    import polars as pl

    if path.suffix.lower() == ".csv":
        return pl.scan_csv(path, glob=False, infer_schema=False)
    return pl.scan_parquet(path, glob=False)


def _tell_notes(summary: BatchSummary, assumptions: Container[str]) -> None:
    """A note on the first bills, such as of a column that was not used, is likely on them all."""
    cells = _scan(summary.bills_file).select("notes").head(_BILLS_LOOKED_AT).collect().to_series()
    lists = (
        cell.split("\n") if isinstance(cell, str) else cell for cell in cells.drop_nulls().to_list()
    )
    notes = Counter(note for each in lists for note in each if note not in assumptions)
    for note, _ in notes.most_common(_NOTES_SHOWN):
        print(f"note: {note}", file=sys.stderr)
    if len(notes) > _NOTES_SHOWN:
        print(f"note: there are more in {summary.bills_file}", file=sys.stderr)


def _list_failures(summary: BatchSummary) -> None:
    import polars as pl

    from tariffdsl.core.errors import Diagnostic
    from tariffdsl.core.words import counted, quoted

    path = summary.failures_file
    rows = _scan(path).head(_FAILURES_SHOWN * 100)
    shown = rows.filter(pl.col("account").rle_id() < _FAILURES_SHOWN).collect()
    # A fault that many accounts have, such as a missing input, is told once.
    causes = shown.group_by("code", "message", "help", maintain_order=True).agg("account")
    for code, message, help, names in causes.iter_rows():
        whose = f"account{'s' * (len(names) > 1)} {', '.join(map(quoted, names))}"
        print(Diagnostic(code, f"{whose}: {message}", help or ""), file=sys.stderr)
    print(f"{counted(summary.failed, 'account')} failed; {path} lists them all", file=sys.stderr)
