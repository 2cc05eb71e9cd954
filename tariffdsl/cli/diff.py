"""`tariffdsl diff`."""

from __future__ import annotations

import shutil
import sys
from datetime import datetime
from functools import partial
from typing import Annotated, Literal

import typer

from tariffdsl.cli.options import FORMAT, Library
from tariffdsl.core.resources import shipped_ids
from tariffdsl.tools.diff import report
from tariffdsl.tools.diff.run import diff_report


def diff(
    old: Annotated[
        str,
        typer.Argument(
            metavar="OLD", help="A file, a shipped id or a folder.", autocompletion=shipped_ids
        ),
    ],
    new: Annotated[
        str | None,
        typer.Argument(
            metavar="[NEW]",
            help="Another. Leave it out to compare two dates of OLD.",
            autocompletion=shipped_ids,
        ),
    ] = None,
    as_of: Annotated[
        list[datetime] | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="Compare on one date, or give two: the old and the new.",
        ),
    ] = None,
    format: Annotated[Literal["text", "markdown"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Show what changed in meaning between two tariffs, two folders, or two dates of one tariff.

    Example: tariffdsl diff idaho-power/ecr --as-of 2025-01-01 --as-of 2025-07-01
    """
    as_text = partial(report.as_text, width=shutil.get_terminal_size().columns)
    write = as_text if format == "text" else report.as_markdown
    days = [moment.date() for moment in as_of or ()]
    text, errors = diff_report(old, new, days, library or [], write)
    for error in errors:
        print(error, end="\n\n", file=sys.stderr)
    print(text)
    raise typer.Exit(bool(errors))
