"""Starts the service, if it is safe to."""

from __future__ import annotations

from pathlib import Path

from tariffdsl.core.errors import usage_error
from tariffdsl.service.app import Limits, application
from tariffdsl.web.folder import Folder
from tariffdsl.web.listening import address_of, is_loopback, listen, run_server

_MAKE_A_TOKEN = "set TARIFFDSL_TOKEN to a long random text, which each client then sends"


def start(folder: Path | None, host: str, port: int, token: str | None, limits: Limits) -> None:
    if token is not None and not token.strip():
        raise usage_error("TARIFFDSL_TOKEN is set, but blank", _MAKE_A_TOKEN, code="token")
    if token is None and not is_loopback(host):
        message = f"other machines could reach `{host}`, and there is no token"
        raise usage_error(message, _MAKE_A_TOKEN, code="token")
    app = application(Folder.at(folder) if folder else None, token and token.strip(), limits)
    listener = listen(host, port)
    print(f"Serving at {address_of(listener)} until you press Ctrl+C.", flush=True)
    run_server(app, listener)
