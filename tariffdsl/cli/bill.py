"""`tariffdsl bill`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from tariffdsl.cli.billing import repeat_warnings, with_request
from tariffdsl.cli.options import FORMAT, Library, TariffName, print_notes

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions


@with_request
def bill(
    tariff: TariffName,
    request: BillOptions,
    state_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save what later bills need from this run.")
    ] = None,
    format: Annotated[Literal["text", "json", "csv", "html"], FORMAT] = "text",
    library: Library = None,
) -> None:
    """Bill one account's meter data under a tariff.

    Example: tariffdsl bill idaho-power/ecr --data meter.csv --from 2025-07-01 --through 2025-07-31
    """
    from tariffdsl.billing import report
    from tariffdsl.billing.run import bill_request
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.render.html import require_extra

    program = compile_file(tariff, library or ())
    if format == "html":
        require_extra()
    bills, results = bill_request(program, request)
    if format == "json":
        output = report.as_json(bills)
    elif format == "html":
        from tariffdsl.tools.explain.bill_page import as_html

        output = as_html(results, bills)
    elif format == "csv":
        output = report.as_csv(bills)
        print_notes(note for each in bills for note in each.notes)
    else:
        output = report.as_text(bills, program.full_title)
    # Saved first, so that no bill goes out without the state that follows from it.
    if state_out:
        bills.state.save(state_out)
    repeat_warnings(program)
    sys.stdout.write(output)
