"""`tariffdsl eval`."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tariffdsl.cli.options import Library, Settings, pairs
from tariffdsl.core.errors import (
    DataError,
    each,
    tariff_error,
)

if TYPE_CHECKING:
    from tariffdsl.billing.workpaper_report import Figures
    from tariffdsl.compiler.program import Program


def evaluate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A workpaper's file, or the id of a shipped one.")
    ],
    settings: Settings = None,
    format: Annotated[Literal["text", "json", "csv"], typer.Option()] = "text",
    library: Library = None,
) -> None:
    """Work out a workpaper, and print its values with their units and sources.

    Example: tariffdsl eval workpapers/ecr --set "integration_cost=9.25 $/MWh"
    """
    from tariffdsl.billing import workpaper_report as report
    from tariffdsl.compiler.compile import compile_file

    given = pairs("--set", settings)
    program = compile_file(file, library or ())
    _require_workpaper(program)
    figures = _work_out(program, given)
    write = {"text": report.as_text, "json": report.as_json, "csv": report.as_csv}[format]
    if format == "csv":
        for note in figures.notes:
            print(f"note: {note}", file=sys.stderr)
    sys.stdout.write(write(figures))


def _require_workpaper(program: Program) -> None:
    if program.kind == "workpaper":
        return
    repair = (
        "see its rates with `tariffdsl sheet`, or one bill's values with `tariffdsl explain`"
        if program.kind == "tariff"
        else "evaluate or bill a file that uses it"
    )
    message = f"`{program.id}` is a {program.kind} file, and only a workpaper can be evaluated"
    raise tariff_error("not-a-workpaper", message, repair)


def _work_out(program: Program, given: Mapping[str, str]) -> Figures:
    from tariffdsl.billing.request import read_settings, setting_channels
    from tariffdsl.billing.workpaper_report import Figures
    from tariffdsl.engine.checks import noted
    from tariffdsl.engine.workpaper import cells_of, evaluate_workpaper

    channels = setting_channels(program, read_settings(program, given))
    evaluator = evaluate_workpaper(program, channels)
    names = [name for name, item in program.definitions.items() if item.role != "table"]
    try:
        cells = each(partial(cells_of, evaluator, name) for name in names)
    except DataError as error:
        # One missing input or division by zero spoils every value that rests on it.
        raise DataError(*dict.fromkeys(error.diagnostics)) from None
    remarks = [check for check in program.checks if check.kind != "require"]
    notes = dict.fromkeys(text for check in remarks for _, _, text in noted(evaluator, check))
    return Figures(program, dict(zip(names, cells, strict=True)), frozenset(channels), tuple(notes))
