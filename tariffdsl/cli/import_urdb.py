"""`tariffdsl import-urdb`."""

from __future__ import annotations

import sys
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import DataError, usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.words import counted


def import_urdb(
    record: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A rate from OpenEI's database, or a bulk download."),
    ],
    zone: Annotated[str, typer.Option(help="The utility's time zone, which records don't give.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A file, or a folder for --utility. Or else it is printed.",
        ),
    ] = None,
    undated: Annotated[
        bool, typer.Option("--undated", help="Leave the dates out, so that any day can be billed.")
    ] = False,
    label: Annotated[
        str | None, typer.Option(help="Which record to take, if the file holds several.")
    ] = None,
    utility: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Take all current rates of this utility or EIA number."),
    ] = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="DATE", help="With --utility: the day, if not today."
        ),
    ] = None,
) -> None:
    """Turn records of the US Utility Rate Database into tariff files.

    Example: tariffdsl import-urdb rate.json --zone America/Denver --out rate.tariff
    """
    if utility is None:
        if as_of:
            raise usage_error("--as-of chooses among a utility's rates", "give --utility too")
        _import_one(record, zone, out, undated, label)
    elif label:
        raise usage_error("--label takes one record, and --utility many", "give one of the two")
    elif out is None:
        raise usage_error("--utility writes a file for each rate", "name a folder with --out")
    else:
        _import_utility(record, zone, out, undated, utility, (as_of or datetime.now()).date())


def _import_one(
    record: Path, zone: str, out: Path | None, undated: bool, label: str | None
) -> None:
    from tariffdsl.urdb.convert import convert
    from tariffdsl.urdb.download import parse_record, read_download

    if out and out.resolve() == record.resolve():
        repair = "give the tariff a name of its own, ending in .tariff"
        raise usage_error("--out would overwrite the record", repair)
    imported = convert(parse_record(read_download(record), record.name, label), zone, undated)
    if out:
        write_atomically(out, imported.text)
    for warning in imported.warnings:
        print(warning, end="\n\n", file=sys.stderr)
    print(_wrote(out, len(imported.warnings)) + "\n" if out else imported.text, end="")


def _import_utility(
    download: Path, zone: str, folder: Path, undated: bool, utility: str, day: date
) -> None:
    from tariffdsl.urdb.download import read_download
    from tariffdsl.urdb.utility import current_rates, write_folder

    rates = current_rates(read_download(download), download.name, utility, day, zone, undated)
    write_folder(rates, folder)
    for name, imported in rates.imported.items():
        for warning in imported.warnings:
            print(f"{name}: {warning}", end="\n\n", file=sys.stderr)
        print(_wrote(folder / name, len(imported.warnings)))
    print(
        f"Imported {counted(len(rates.imported), 'rate')} in force on {day}, "
        f"and passed over {counted(rates.not_current, 'other record')}."
    )
    if rates.refusals:
        raise DataError(*rates.refusals)


def _wrote(path: Path, warnings: int) -> str:
    return f"Wrote {path}, with {counted(warnings, 'warning')}" if warnings else f"Wrote {path}"
