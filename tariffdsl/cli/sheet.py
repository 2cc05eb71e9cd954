"""`tariffdsl sheet`."""

from __future__ import annotations

import os
import shutil
import sys
from datetime import date, datetime
from typing import Annotated, Literal

import typer

from tariffdsl.cli.options import FORMAT, Library, TariffName


def sheet(
    tariff: TariffName,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="The day to show. Without it, today or the nearest day with rates.",
        ),
    ] = None,
    format: Annotated[Literal["text", "html"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Show a tariff as a rate sheet: its rates, periods, holidays, inputs, history and sources.

    Example: tariffdsl sheet idaho-power/ecr --as-of 2025-07-01 --format html > ecr.html
    """
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.tools.sheet.contents import rate_sheet

    program = compile_file(tariff, library or ())
    content = rate_sheet(program, as_of.date() if as_of else None, date.today())
    if format == "html":
        from tariffdsl.tools.sheet.as_html import as_html

        sys.stdout.write(as_html(content))
    else:
        from tariffdsl.tools.sheet.as_text import as_text

        coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
        typer.echo(as_text(content, shutil.get_terminal_size().columns, coloured), nl=False)
