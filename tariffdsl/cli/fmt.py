"""`tariffdsl fmt`."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.cli.options import tariff_files
from tariffdsl.compiler.loader import locate
from tariffdsl.core.errors import Error, tariff_error, usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.core.resources import shipped_ids
from tariffdsl.core.words import counted
from tariffdsl.syntax.formatter import format_text
from tariffdsl.syntax.source import read_source


def fmt(
    paths: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PATH]...",
            help="Files or folders. With none, --check looks at every shipped tariff.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing, and fail if a file would change.")
    ] = False,
) -> None:
    """Give tariff files the standard layout. Their meaning and comments stay as they are.

    Example: tariffdsl fmt tariffs/
    """
    if not check and (not paths or set(paths) & set(shipped_ids())):
        repair = "name files with their suffix, or folders, as in `tariffdsl fmt .`"
        raise usage_error("fmt needs the paths of the files to change", repair)
    files = list(dict.fromkeys(locate(name) for name, _ in tariff_files(paths, None)))
    changed = failed = 0
    for file in files:
        try:
            text = read_source(file)
            formatted = format_text(text, str(file))
            if formatted != text:
                if not check:
                    _replace(file, formatted)
                print(f"{'Would reformat' if check else 'Reformatted'} {file}")
                changed += 1
        except Error as error:
            print(error, end="\n\n", file=sys.stderr)
            failed += 1
    counts = f"{changed} {'to reformat' if check else 'reformatted'}"
    counts += f", {failed} with errors" if failed else ""
    print(f"Checked {counted(len(files), 'file')}: {counts}")
    raise typer.Exit(bool(failed or (check and changed)))


def _replace(file: Path, text: str) -> None:
    if "\ufffd" in text and "\ufffd".encode() not in file.read_bytes():
        message = f"{file} has characters that can't be read, and rewriting it would lose them"
        raise tariff_error("unreadable", message, "save it as UTF-8")
    if not os.access(file, os.W_OK):
        raise tariff_error("unwritable", f"{file} is read-only", "make it writable")
    write_atomically(file, text)
