"""`tariffdsl ledger`: `export`, `verify` and `show`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.cli.progress import showing_progress
from tariffdsl.cli.reading import with_reading_options
from tariffdsl.core.errors import usage_error
from tariffdsl.core.words import counted
from tariffdsl.readers.options import ReadOptions

ledger = typer.Typer(
    no_args_is_help=True,
    help="Read the ledger that `batch --ledger` keeps.\n\n"
    "Example: tariffdsl ledger show bills.db A1",
)

Address = Annotated[
    str, typer.Argument(metavar="LEDGER", help="A SQLite file, or a PostgreSQL URL.")
]
_DATA = "A Parquet or CSV file of readings, or a folder of them; may be repeated."


@ledger.command()
def export(
    address: Address,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The lines, as .parquet or .csv.")],
    all: Annotated[
        bool, typer.Option("--all", help="Add each cancelled bill, and its reversal.")
    ] = False,
) -> None:
    """Write the lines of the bills that stand.

    Example: tariffdsl ledger export bills.db --out lines.csv
    """
    from tariffdsl.api.ledger import Ledger

    print(f"{counted(Ledger(address).export(out, all=all), 'line')} written to {out}")


@ledger.command()
@with_reading_options
def verify(
    address: Address,
    data: Annotated[list[Path], typer.Option(metavar="PATH", help=_DATA)],
    accounts: Annotated[
        list[str] | None,
        typer.Option("--account", metavar="NAME", help="Only this account; may be repeated."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="Only bills that end on or after this day."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Cores to use; all unless given.")
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Work each standing bill again from its stored tariff, and name those that differ.

    Example: tariffdsl ledger verify bills.db --data readings
    """
    from tariffdsl.api.ledger import Ledger

    with showing_progress() as progress:
        found = Ledger(address).verify(
            data,
            accounts=accounts or (),
            start=start,
            reading=reading,
            workers=workers,
            progress=progress,
        )
    print(found)
    if not found.agrees:
        raise typer.Exit(1)


@ledger.command()
@with_reading_options
def show(
    address: Address,
    account: Annotated[str, typer.Argument(metavar="ACCOUNT", help="The account's name.")],
    all: Annotated[bool, typer.Option("--all", help="Show the cancelled bills too.")] = False,
    line: Annotated[
        str | None, typer.Option(metavar="ID", help="Show this line's working. It needs --data.")
    ] = None,
    data: Annotated[list[Path] | None, typer.Option(metavar="PATH", help=_DATA)] = None,
    text: Annotated[
        bool, typer.Option("--text", help="Show the tariff's text, as it was billed.")
    ] = False,
    bill: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="A day of the bill for --line or --text; else the last."),
    ] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Show an account's bills and balances, a line's working, or the tariff behind a bill.

    Example: tariffdsl ledger show bills.db A1 --line energy_charge --data readings
    """
    from tariffdsl.api.ledger import Ledger

    if bool(line) != bool(data):
        raise usage_error("--line and --data go together", "give both, to see a line's working")
    if bill and not (line or text):
        raise usage_error("--bill needs --line or --text", "leave it out to see every bill")
    if text:
        for name, content in Ledger(address).tariff_text(account, bill).items():
            print(f"# ---- {name}\n{content}")
    if line and data:
        with showing_progress():
            print(Ledger(address).explain(account, data, line=line, bill=bill, reading=reading))
    if not (line or text):
        print(Ledger(address).show(account, all=all), end="")
