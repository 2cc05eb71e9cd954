"""`tariffdsl inspect`: how a data file is read."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from tariffdsl.cli.reading import with_reading_options
from tariffdsl.readers.options import ReadOptions


@with_reading_options
def inspect(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Meter files, which are joined up.")
    ],
    zone: Annotated[
        str | None, typer.Option(help="The tariff's time zone, as America/Denver.")
    ] = None,
    format: Annotated[
        Literal["text", "json"], typer.Option(help="The form of the report.")
    ] = "text",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write the data in the plain form.")
    ] = None,
    save_layout: Annotated[
        Path | None,
        typer.Option(metavar="FILE.layout", help="Write how it was read, to use with --layout."),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Show how a meter file is read: its columns, zone, intervals, totals, gaps and faults.

    Example: tariffdsl inspect download.csv --zone America/Denver --out clean.csv
    """
    from tariffdsl.readers import inspection, plain_form, saved_layout

    found = inspection.inspect_files(files, zone, reading)
    if out:
        plain_form.write(found, out, files)
    if save_layout:
        saved_layout.save_layout(found, save_layout)
    report = inspection.report(found)
    typer.echo(json.dumps(report, indent=2) if format == "json" else inspection.as_text(report))
    for path in filter(None, [out, save_layout]):
        typer.echo(f"Wrote {path}", err=True)
