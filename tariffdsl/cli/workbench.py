"""`tariffdsl workbench`."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import usage_error


def workbench(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]", help="Your tariffs. Without it, copies go in my-tariffs."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="0 for any free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
) -> None:
    """Read tariffs, update their rates and bill meter files, in a page in your browser.

    Example: tariffdsl workbench tariffs/
    """
    if not all(map(importlib.util.find_spec, ["nicegui", "matplotlib"])):
        repair = 'install them with `pip install "tariffdsl[workbench]"`'
        raise usage_error(
            "the workbench needs NiceGUI and Matplotlib", repair, code="missing-extra"
        )
    from tariffdsl.workbench.start import start

    start(folder, port, not no_browser)
