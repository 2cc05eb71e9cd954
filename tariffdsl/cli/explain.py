"""`tariffdsl explain`."""

from __future__ import annotations

import shutil
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tariffdsl.cli.billing import with_request
from tariffdsl.cli.options import FORMAT, Library, TariffName
from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import listed

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions

_WIDEST = 110


@with_request
def explain(
    tariff: TariffName,
    request: BillOptions,
    line: Annotated[str | None, typer.Option(metavar="ID", help="The line to explain.")] = None,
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
    """Show a line's working, or write the values behind it for a spreadsheet.

    Example: tariffdsl explain idaho-power/ecr --data meter.csv --line export_credit
    """
    from tariffdsl.billing.options import as_day
    from tariffdsl.billing.run import bill_request
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.engine.run import require_tariff
    from tariffdsl.tools.explain.explanation import Explanation, require_line
    from tariffdsl.tools.explain.export import series_csv
    from tariffdsl.tools.explain.report import ASCII_TREE
    from tariffdsl.tools.explain.trace import Tracer

    program = compile_file(tariff, library or ())
    require_tariff(program)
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
    text = explanation.to_text(min(shutil.get_terminal_size().columns, _WIDEST))
    can_draw = "│".encode(sys.stdout.encoding or "utf-8", "ignore")
    sys.stdout.write(text if can_draw else text.translate(ASCII_TREE))
