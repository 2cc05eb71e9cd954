"""`tariffdsl template`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.cli.options import Library, TariffName


def template(
    tariff: TariffName,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write. It is made if need be.")
    ] = Path(),
    library: Library = None,
) -> None:
    """Write an account file and empty data files for a tariff. No file is overwritten.

    Example: tariffdsl template idaho-power/schedule-82 --out mill
    """
    from tariffdsl.compiler.compile import compile_file
    from tariffdsl.tools.template import ACCOUNT, template_files, write_new

    files = template_files(compile_file(tariff, library or ()))
    write_new(files, out)
    for name in files:
        print(f"Wrote {out / name}")
    command = ["tariffdsl", "bill", tariff, "--account", (out / ACCOUNT).as_posix()]
    command += [word for folder in library or () for word in ("--library", folder.as_posix())]
    print(f"Fill them in, then run:\n  {shlex.join(command)}")
