"""The options that say what to bill, shared by `bill`, `explain` and `compare`."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tariffdsl.cli.options import Settings, pairs
from tariffdsl.cli.reading import with_reading_options
from tariffdsl.readers.options import ReadOptions

if TYPE_CHECKING:
    from tariffdsl.billing.options import BillOptions
    from tariffdsl.compiler.program import Program

Start = Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first day to bill.")]
Through = Annotated[
    str | None, typer.Option("--through", metavar="DATE", help="The last day to bill.")
]
AsOf = Annotated[
    str | None, typer.Option("--as-of", metavar="DATE", help="Price every day at this day's rates.")
]
Tables = Annotated[
    list[str] | None,
    typer.Option("--table", metavar="NAME=FILE", help="A table, as events=events.csv."),
]


def _request(
    data: Annotated[
        list[Path] | None,
        typer.Option("--data", metavar="FILE", help="Readings or dated values; may be repeated."),
    ] = None,
    table: Tables = None,
    settings: Settings = None,
    account: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="An account's name, settings and files."),
    ] = None,
    account_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="The account's name, for bills and state.")
    ] = None,
    start: Start = None,
    through: Through = None,
    reads: Annotated[
        str | None, typer.Option(metavar="DATE,DATE,...", help="Meter-read dates, to bill between.")
    ] = None,
    as_of: AsOf = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What an earlier run saved with --state-out."),
    ] = None,
    *,
    reading: ReadOptions,
) -> BillOptions:
    from tariffdsl.billing.options import BillOptions

    given = {"tables": pairs("--table", table), "settings": pairs("--set", settings)}
    return BillOptions.among(locals() | given)


def repeat_warnings(program: Program) -> None:
    from tariffdsl.billing.run import billing_warnings

    for warning in billing_warnings(program):
        print(warning, file=sys.stderr)


def with_request(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's `request` with the options of a `BillOptions`, but for its own."""
    # `BillOptions` is not imported until a command runs, so its name stands for nothing here.
    own, offered = (
        inspect.signature(function, eval_str=True, locals={"BillOptions": None}).parameters
        for function in (command, _request)
    )
    shared = {name: each for name, each in offered.items() if name not in own}
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name in own
        for parameter in (shared.values() if name == "request" else [own[name]])
    ]

    @functools.wraps(command)
    def with_options(**given: Any) -> None:
        command(request=_request(**{name: given.pop(name) for name in shared}), **given)

    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return with_reading_options(with_options)
