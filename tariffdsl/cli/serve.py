"""`tariffdsl serve`."""

from __future__ import annotations

import importlib.util
import os
from pathlib import Path
from typing import Annotated

import typer

from tariffdsl.core.errors import usage_error


def serve(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Tariffs to offer beside the shipped.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="Any address but loopback needs TARIFFDSL_TOKEN set.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 for any.")] = 8000,
    workers: Annotated[
        int, typer.Option(min=1, metavar="N", help="Requests to work on at once.")
    ] = max(os.cpu_count() or 1, 4),
    max_body: Annotated[
        float, typer.Option(min=0.001, metavar="MB", help="The largest request.")
    ] = 20,
    max_seconds: Annotated[
        float, typer.Option(min=0.1, metavar="N", help="The longest work on one request.")
    ] = 30,
) -> None:
    """Bill over HTTP, for programs in any language. It changes nothing and keeps nothing.

    Example: tariffdsl serve tariffs/ --port 8000
    """
    if not all(map(importlib.util.find_spec, ["fastapi", "uvicorn", "python_multipart"])):
        repair = 'install it with `pip install "tariffdsl[serve]"`'
        raise usage_error("the service needs FastAPI", repair, code="missing-extra")
    from tariffdsl.service.app import Limits
    from tariffdsl.service.start import start

    limits = Limits(round(max_body * 1e6), max_seconds, workers)
    start(folder, host, port, os.environ.get("TARIFFDSL_TOKEN"), limits)
