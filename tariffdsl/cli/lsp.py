"""`tariffdsl lsp`."""

from __future__ import annotations

import importlib.util

from tariffdsl.cli.options import Library
from tariffdsl.core.errors import usage_error


def lsp(library: Library = None) -> None:
    """Serve an editor over standard input and output, by the Language Server Protocol.

    Example: tariffdsl lsp --library shared-tariffs/
    """
    if not importlib.util.find_spec("pygls"):
        repair = 'install it with `pip install "tariffdsl[lsp]"`'
        raise usage_error("the language server needs pygls", repair, code="missing-extra")
    from tariffdsl.lsp.server import serve

    serve(library or ())
