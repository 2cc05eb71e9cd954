"""`tariffdsl eval`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from tariffdsl.cli.billing import Tables
from tariffdsl.cli.options import FORMAT, Library, Settings, pairs, print_notes
from tariffdsl.cli.progress import showing_progress
from tariffdsl.cli.reading import with_reading_options
from tariffdsl.readers.options import ReadOptions


@with_reading_options
def evaluate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A workpaper's file, or the id of a shipped one.")
    ],
    data: Annotated[
        list[Path] | None,
        typer.Option("--data", metavar="FILE", help="Readings to study; may be repeated."),
    ] = None,
    table: Tables = None,
    settings: Settings = None,
    account: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Settings and files, as for an account."),
    ] = None,
    format: Annotated[Literal["text", "json", "csv", "html"], FORMAT] = "text",
    library: Library = None,
    *,
    reading: ReadOptions,
) -> None:
    """Work out a workpaper, and print its values with their units and sources.

    Example: tariffdsl eval workpapers/ecr --set "integration_cost=9.25 $/MWh"
    """
    from tariffdsl.billing import workpaper_report as report
    from tariffdsl.billing.options import BillOptions
    from tariffdsl.billing.workpaper import work_out
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.render.html import require_extra

    write = {"text": report.as_text, "json": report.as_json, "csv": report.as_csv}
    if format == "html":
        require_extra()
        from tariffdsl.billing.exhibit import as_html

        write["html"] = as_html
    given = {"tables": pairs("--table", table), "settings": pairs("--set", settings)}
    program, request = compile_file(file, library or ()), BillOptions.among(locals() | given)
    with showing_progress() as progress:
        figures = work_out(program, request, progress)
    print_notes(figures.notes if format == "csv" else ())
    sys.stdout.write(write[format](figures))
