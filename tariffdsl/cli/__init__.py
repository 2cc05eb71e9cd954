"""The command line. Each command is a function in a module of its own."""

from __future__ import annotations

import importlib
import io
import shutil
import sys
from typing import Annotated

import typer

from tariffdsl.core.errors import Error, UsageError
from tariffdsl.render.text import wrapped

# Command: its module, which holds a function of the same name.
_COMMANDS = {
    "bill": "bill",
    "check": "check",
    "test": "test",
    "explain": "explain",
    "batch": "batch",
    "ledger": "ledger",
    "compare": "compare",
    "diff": "diff",
    "sheet": "sheet",
    "list": "list_tariffs",
    "template": "template",
    "eval": "evaluate",
    "inspect": "inspect",
    "import-urdb": "import_urdb",
    "fmt": "fmt",
    "lsp": "lsp",
    "workbench": "workbench",
    "serve": "serve",
    "demo": "demo",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tariffdsl {version('tariffdsl')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Write a utility tariff as text, check it, and bill meter data with it exactly.

    Example: tariffdsl bill examples/time-of-use --data meter.csv
    """


def application(only: str | None = None) -> typer.Typer:
    """The Typer application. With `only`, it has just that command, and so starts sooner."""
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_options)
    for command, name in _COMMANDS.items():
        if only == command or only not in _COMMANDS:
            found = getattr(importlib.import_module(f"{__name__}.{name}"), name)
            if isinstance(found, typer.Typer):
                app.add_typer(found, name=command)
            else:
                app.command(command)(found)
    return app


def _fitted(text: str) -> str:
    """On a terminal, prose is wrapped between words. A log keeps each message on one line."""
    if not sys.stderr.isatty():
        return text
    width = shutil.get_terminal_size().columns
    return "\n".join(
        "\n".join(wrapped(line, width, hang=4, split_words=False))
        if line.startswith(("error", "warning", "  help:"))
        else line
        for line in text.split("\n")
    )


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(arguments[0] if arguments else None)(arguments, prog_name="tariffdsl")
    except Error as error:
        print(_fitted(str(error)), file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)
