"""`tariffdsl compare`."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from attrs import evolve

from tariffdsl.cli.billing import with_request
from tariffdsl.cli.options import Library
from tariffdsl.core.errors import (
    Diagnostic,
    Error,
    usage_error,
)
from tariffdsl.core.resources import shipped_ids

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions
    from tariffdsl.tools.compare.comparison import Comparison

_FAILURES_SHOWN = 10
_PANEL = "A fleet"


def _with_own_dates(command: Callable[..., None]) -> Callable[..., None]:
    """Drops the request's one --as-of, for the command's own, which may be given twice."""

    @functools.wraps(command)
    def without(**given: Any) -> None:
        command(as_of=None, **given)

    kept = [each for each in inspect.signature(command).parameters.values() if each.name != "as_of"]
    without.__signature__ = inspect.Signature(kept)  # type: ignore[attr-defined]
    return without


def _under(side: str, fault: Diagnostic) -> Diagnostic:
    if fault.code == "many-accounts":
        return evolve(fault, help="compare them all with --fleet")
    return evolve(fault, message=f"under {side}: {fault.message}")


@_with_own_dates
@with_request
def compare(
    old: Annotated[
        str,
        typer.Argument(
            metavar="TARIFF", help="A file or a shipped id.", autocompletion=shipped_ids
        ),
    ],
    request: BillOptions,
    new: Annotated[
        str | None,
        typer.Argument(metavar="[NEW]", help="Another tariff.", autocompletion=shipped_ids),
    ] = None,
    days: Annotated[
        list[str] | None,
        typer.Option(
            "--as-of", metavar="DATE", help="Price at one day's rates, or give two: old and new."
        ),
    ] = None,
    billed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Earlier output, or a CSV of the amounts billed."),
    ] = None,
    format: Annotated[Literal["text", "json", "csv", "html"], typer.Option()] = "text",
    library: Library = None,
    fleet: Annotated[
        bool,
        typer.Option(
            "--fleet", help="Bill many accounts, as `batch` does.", rich_help_panel=_PANEL
        ),
    ] = False,
    accounts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Each account's settings.", rich_help_panel=_PANEL),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use.", rich_help_panel=_PANEL)
    ] = None,
) -> None:
    """Bill the same data under two tariffs or two dates, or check it against what was billed.

    Example: tariffdsl compare idaho-power/ecr idaho-power/ecr-order-36785 --data meter.csv
    """
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.fleet.pools import pool_for
    from tariffdsl.readers.account import read_account
    from tariffdsl.render.html import require_extra
    from tariffdsl.tools.compare import sides
    from tariffdsl.tools.compare.billed import UNNAMED, read_billed
    from tariffdsl.tools.compare.comparison import Comparison

    days, fleet = days or [], fleet or accounts is not None
    if len(days) > 2 or (billed is None) != (new is not None or len(days) == 2):
        repair = "give TARIFF NEW; or TARIFF --as-of DATE --as-of DATE; or TARIFF --billed FILE"
        raise usage_error("compare needs two sides, and no more", repair)
    if fleet and request.account:
        raise usage_error("--account is for one account", "give a fleet's settings with --accounts")
    if format == "html":
        require_extra()
    programs = [compile_file(name, library or ()) for name in (old, new or old)]
    currency = programs[0].currency
    if programs[1].currency != currency:
        message = f"{old} bills in {currency}, and {new} in {programs[1].currency}"
        raise usage_error(message, "compare tariffs of one currency")
    account = (read_account(request.account).name if request.account else None) or UNNAMED

    with ExitStack() as stack:
        pool = stack.enter_context(closing(pool_for(workers, None))) if fleet else None
        folder = (
            Path(stack.enter_context(TemporaryDirectory(prefix="tariffdsl-"))) if pool else None
        )

        def side(place: int) -> sides.Side:
            program, day = programs[place], days[-place] if days else None
            name = (old, new or old)[place] + f" as of {day}" * bool(day)
            own = evolve(sides.request_for(program, programs[1 - place], request), as_of=day)
            try:
                if pool and folder:
                    out = folder / f"side-{place}.parquet"
                    return sides.of_fleet(name, program, own, accounts, out, pool)
                return sides.of_account(name, program, own, account)
            except Error as error:
                raise type(error)(*(_under(name, each) for each in error.diagnostics)) from None

        whose = None if fleet else account
        before = read_billed(billed, currency, whose, request.reading) if billed else side(0)
        found = Comparison(before, side(1), currency, billed is not None, fleet)
        if len(found.bills):
            _write(found, format)
    for name, message in found.failures.head(_FAILURES_SHOWN).iter_rows():
        print(Diagnostic("account", f"account `{name}`: {message}"), file=sys.stderr)
    if found.failed:
        print(f"{found.failed:,} failed; `tariffdsl batch` lists every cause", file=sys.stderr)
        raise typer.Exit(1)


def _write(found: Comparison, format: str) -> None:
    from tariffdsl.tools.compare import report

    if format == "csv":
        sys.stdout.writelines(report.as_csv(found))
        for note in found.notes:
            print(f"note: {note}", file=sys.stderr)
    else:
        forms = {
            "text": report.as_text,
            "json": report.as_json,
            "html": report.as_html,
        }
        sys.stdout.write(forms[format](found))
