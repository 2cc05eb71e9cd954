"""`tariffdsl compare`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tariffdsl.cli.billing import with_request
from tariffdsl.cli.options import FORMAT, Library, print_notes
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.resources import shipped_ids

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions

_FAILURES_SHOWN = 10
_PANEL = "A fleet"


@with_request
def compare(
    tariffs: Annotated[
        list[str],
        typer.Argument(
            metavar="TARIFF...",
            help="Files or shipped ids. Two are set side by side, and more are ranked.",
            autocompletion=shipped_ids,
        ),
    ],
    request: BillOptions,
    as_of: Annotated[
        list[str] | None,
        typer.Option(
            "--as-of", metavar="DATE", help="Price at one day's rates, or give one for each side."
        ),
    ] = None,
    billed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Earlier output, or a CSV of the amounts billed."),
    ] = None,
    format: Annotated[Literal["text", "json", "csv", "html"], FORMAT] = "text",
    library: Library = None,
    fleet: Annotated[
        bool,
        typer.Option(
            "--fleet", help="Bill many accounts, as `batch` does.", rich_help_panel=_PANEL
        ),
    ] = False,
    accounts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Each account's settings.", rich_help_panel=_PANEL),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use.", rich_help_panel=_PANEL)
    ] = None,
) -> None:
    """Bill the same data under several tariffs or dates, or check it against what was billed.

    Example: tariffdsl compare idaho-power/ecr idaho-power/ecr-order-36785 --data meter.csv
    """
    from tariffdsl.render.html import require_extra
    from tariffdsl.tools.compare import ranking_report, report
    from tariffdsl.tools.compare.ranking import rank
    from tariffdsl.tools.compare.run import candidates_for, compared
    from tariffdsl.tools.compare.sides import Fleet

    if format == "html":
        require_extra()
    candidates = candidates_for(tariffs, as_of or (), library or (), billed)
    many = Fleet(accounts, workers) if fleet or accounts else None
    unranked: list[Diagnostic] = []
    if len(candidates) > 2:
        ranking = rank(candidates, request, many)
        sys.stdout.write(ranking_report.FORMS[format](ranking))
        notes, failures = ranking.notes, ranking.failures
        unranked = [each for causes in ranking.unranked.values() for each in causes]
    else:
        with compared(candidates, request, billed, many) as found:
            sys.stdout.writelines(report.in_parts(found, format))
        notes, failures = found.notes, found.failures
    print_notes(notes if format == "csv" else ())
    for diagnostic in unranked:
        print(diagnostic, file=sys.stderr)
    for name, message in failures.head(_FAILURES_SHOWN).iter_rows():
        print(Diagnostic("account", f"account `{name}`: {message}"), file=sys.stderr)
    if failed := failures["account"].n_unique():
        print(f"{failed:,} failed; `tariffdsl batch` lists every cause", file=sys.stderr)
    if failed or unranked:
        raise typer.Exit(1)
