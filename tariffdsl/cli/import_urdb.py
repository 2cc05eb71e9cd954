"""`tariffdsl import-urdb`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.words import counted


def import_urdb(
    record: Annotated[
        Path, typer.Argument(metavar="RECORD.json", help="A rate from OpenEI's database.")
    ],
    zone: Annotated[str, typer.Option(help="The utility's time zone, which records don't give.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.tariff", help="Without it, the text is printed.")
    ] = None,
    undated: Annotated[
        bool, typer.Option("--undated", help="Leave the dates out, so that any day can be billed.")
    ] = False,
    label: Annotated[
        str | None, typer.Option(help="Which record to take, if the file holds several.")
    ] = None,
) -> None:
    """Turn a record of the US Utility Rate Database into a tariff file.

    Example: tariffdsl import-urdb rate.json --zone America/Denver --out rate.tariff
    """
    from tariffdsl.urdb.convert import convert
    from tariffdsl.urdb.record import read_record

    if out and out.resolve() == record.resolve():
        repair = "give the tariff a name of its own, ending in .tariff"
        raise usage_error("--out would overwrite the record", repair)
    imported = convert(read_record(record, label), zone, undated)
    if out:
        write_atomically(out, imported.text)
    for warning in imported.warnings:
        print(warning, end="\n\n", file=sys.stderr)
    warned = f", with {counted(len(imported.warnings), 'warning')}" if imported.warnings else ""
    print(f"Wrote {out}{warned}\n" if out else imported.text, end="")
