"""Arguments that several commands take."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import tariff_error, usage_error
from tariffdsl.core.resources import LIBRARY, SUFFIX, shipped_ids, tariffs_under

TariffName = Annotated[
    str,
    typer.Argument(
        metavar="TARIFF",
        help="A .tariff file, or the id of a shipped tariff.",
        autocompletion=shipped_ids,
    ),
]
TariffPaths = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[PATH]...",
        help="Files, folders or shipped ids. With none, every shipped tariff.",
        autocompletion=shipped_ids,
    ),
]
Library = Annotated[
    list[Path] | None,
    typer.Option("--library", metavar="FOLDER", help="A folder that imports may come from."),
]
FORMAT = typer.Option(help="The form of the output.")
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help='One value for an input, as "cap=30 MW".'),
]


def print_notes(notes: Iterable[str]) -> None:
    """Sends notes to standard error, for a format that has no place for them."""
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


def pairs(option: str, given: Sequence[str] | None) -> dict[str, str]:
    """The `NAME=VALUE` uses of an option."""
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise usage_error(f"{option} {text} has no name", "write NAME=...")
        if found.setdefault(name, value) != value:
            raise usage_error(f"{option} gives `{name}` twice", "keep one")
    return found


def tariff_files(
    paths: Sequence[str] | None, library: Sequence[Path] | None
) -> list[tuple[str, list[Path]]]:
    """Each tariff that the paths stand for, with the folders that it may import from."""
    found = []
    for path in paths or [str(LIBRARY)]:
        folder = Path(path)
        if not folder.is_dir():
            found.append((path, list(library or ())))
            continue
        if not (files := tariffs_under(folder)):
            message = f"there is no {SUFFIX} file under {path}"
            raise tariff_error("not-found", message, "check the path")
        found += [(str(file), [folder, *(library or ())]) for file in files]
    return found
