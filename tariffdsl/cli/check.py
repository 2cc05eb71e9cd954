"""`tariffdsl check`."""

from __future__ import annotations

import sys
from datetime import date, datetime
from typing import Annotated, Literal

import typer
from attrs import evolve

from tariffdsl.cli.options import FORMAT, Library, TariffPaths, tariff_files
from tariffdsl.compiler.checked import not_checked_within
from tariffdsl.compiler.compile import compile_file, rates_through
from tariffdsl.core.errors import Diagnostic, TariffError
from tariffdsl.core.words import counted
from tariffdsl.render.diagnostics import as_annotation, as_json


def check(
    paths: TariffPaths = None,
    strict: Annotated[bool, typer.Option("--strict", help="Count warnings as errors.")] = False,
    through: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Fail if the rates end sooner."),
    ] = None,
    checked_within: Annotated[
        int | None,
        typer.Option(
            min=0,
            metavar="DAYS",
            help="Fail if a tariff has no `checked` date, or a file has an older one.",
        ),
    ] = None,
    format: Annotated[Literal["text", "json", "github"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Compile tariff files and report every error and warning.

    Example: tariffdsl check tariffs/ --strict --through 2027-06-30
    """
    files = tariff_files(paths, library)
    found: list[Diagnostic] = []
    for file, folders in files:
        try:
            program = compile_file(file, folders)
        except TariffError as error:
            found += error.diagnostics
            continue
        found += [evolve(each, severity="error") if strict else each for each in program.warnings]
        found += rates_through(program, through.date()) if through else []
        if checked_within is not None:
            found += not_checked_within(program, checked_within, date.today())
    # A diagnostic in a shared file is met once for each file that uses it.
    found = list(dict.fromkeys(found))
    errors = sum(each.severity == "error" for each in found)
    if format == "json":
        sys.stdout.write(as_json(found))
    else:
        for each in found:
            if format == "github":
                print(as_annotation(each))
            else:
                print(each, end="\n\n", file=sys.stderr)
        counts = f"{counted(errors, 'error')}, {counted(len(found) - errors, 'warning')}"
        print(f"Checked {counted(len(files), 'file')}: {counts}")
    raise typer.Exit(bool(errors))
