"""`tariffdsl eval`."""

from __future__ import annotations

import sys
from typing import Annotated, Literal

import typer

from tariffdsl.cli.options import FORMAT, Library, Settings, pairs, print_notes


def evaluate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A workpaper's file, or the id of a shipped one.")
    ],
    settings: Settings = None,
    format: Annotated[Literal["text", "json", "csv"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Work out a workpaper, and print its values with their units and sources.

    Example: tariffdsl eval workpapers/ecr --set "integration_cost=9.25 $/MWh"
    """
    from tariffdsl.billing import workpaper_report as report
    from tariffdsl.billing.workpaper import work_out
    from tariffdsl.compiler.compile import compile_file

    figures = work_out(compile_file(file, library or ()), pairs("--set", settings))
    print_notes(figures.notes if format == "csv" else ())
    write = {"text": report.as_text, "json": report.as_json, "csv": report.as_csv}[format]
    sys.stdout.write(write(figures))
