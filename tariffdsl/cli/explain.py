"""`tariffdsl explain`."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tariffdsl.cli.billing import with_request
from tariffdsl.cli.options import FORMAT, Library, TariffName
from tariffdsl.cli.progress import showing_progress
from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import listed

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions
    from tariffdsl.compiler.program import Program

_WIDEST = 110


@with_request
def explain(
    tariff: TariffName,
    request: BillOptions,
    line: Annotated[str | None, typer.Option(metavar="ID", help="The line to explain.")] = None,
    value: Annotated[
        str | None, typer.Option(metavar="NAME", help="In a workpaper, the value to explain.")
    ] = None,
    bill: Annotated[
        str | None, typer.Option(metavar="DATE", help="Explain only the bill that holds this day.")
    ] = None,
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Write a named value in full as CSV; may be repeated."),
    ] = None,
    format: Annotated[Literal["text", "json"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Show the working of a line or a workpaper's value, or write the series behind it.

    Example: tariffdsl explain idaho-power/ecr --data meter.csv --line export_credit
    """
    from tariffdsl.billing.options import as_day
    from tariffdsl.billing.run import bill_request
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.engine.run import require_tariff
    from tariffdsl.tools.explain.explanation import Explanation, require_line
    from tariffdsl.tools.explain.export import series_csv
    from tariffdsl.tools.explain.trace import Tracer

    program = compile_file(tariff, library or ())
    if program.kind == "workpaper":
        if bill or (series and format != "text") or bool(series) == bool(value or line):
            repair = "give --value NAME; or --series NAME, which writes CSV"
            raise usage_error("say which of the workpaper's values to explain", repair)
        _of_a_workpaper(program, request, value or line, series or (), format)
        return
    require_tariff(program)
    if value:
        raise usage_error("--value is for a workpaper", f"give --line, or --series {value}")
    if line is not None:
        require_line(program, line)
    if series:
        if bill or format != "text":
            message = "--series writes CSV for all the bills"
            raise usage_error(message, "leave out --bill and --format")
        sys.stdout.write(series_csv(Tracer(bill_request(program, request)[1].evaluator), series))
        return
    if line is None:
        repair = f"give --series NAME, or --line with {listed(program.lines, 'or', 99)}"
        raise usage_error("there is nothing to explain", repair)
    day = None if bill is None else as_day("--bill", bill)
    bills, results = bill_request(program, request)
    explanation = Explanation(results, bills, line, day)
    if format == "json":
        sys.stdout.write(explanation.to_json())
        return
    _draw(explanation.to_text(_width()))


def _of_a_workpaper(
    program: Program, request: BillOptions, value: str | None, series: Sequence[str], format: str
) -> None:
    from tariffdsl.billing.workpaper import work_out
    from tariffdsl.billing.workpaper_report import span_words
    from tariffdsl.tools.explain import report
    from tariffdsl.tools.explain.export import series_csv
    from tariffdsl.tools.explain.trace import Tracer
    from tariffdsl.tools.explain.values import value_workings

    with showing_progress() as progress:
        figures = work_out(program, request, progress)
    if value is None:
        sys.stdout.write(series_csv(Tracer(figures.evaluator), series))
    elif format == "json":
        steps = value_workings(figures, value)
        sys.stdout.write(report.values_as_json(steps, program.id, figures.notes))
    else:
        heading = [program.full_title, span_words(figures), *figures.notes]
        _draw(report.values_as_text(value_workings(figures, value), heading, _width()))


def _width() -> int:
    return min(shutil.get_terminal_size().columns, _WIDEST)


def _draw(text: str) -> None:
    from tariffdsl.tools.explain.report import ASCII_TREE

    can_draw = "│".encode(sys.stdout.encoding or "utf-8", "ignore")
    sys.stdout.write(text if can_draw else text.translate(ASCII_TREE))
