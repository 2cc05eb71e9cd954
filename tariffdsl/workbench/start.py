"""Starts the workbench on loopback, and opens it."""

import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

from fastapi import FastAPI
from nicegui import ui

from tariffdsl.web.folder import Folder
from tariffdsl.web.listening import listen, run_server
from tariffdsl.web.workers import Workers
from tariffdsl.workbench.gate import Gate
from tariffdsl.workbench.home import home
from tariffdsl.workbench.page import tariff_page
from tariffdsl.workbench.session import Session
from tariffdsl.workbench.shelf import Shelf

_DEFAULT_FOLDER = "my-tariffs"
_WORKERS = 4
# A page that is away for longer is reloaded, so this outlasts a laptop's sleep over a weekend.
_SECONDS_TO_RECONNECT = 4 * 24 * 3600


def start(path: Path | None, port: int, open_browser: bool) -> None:
    folder = Folder.at(path) if path else Folder(Path(_DEFAULT_FOLDER).resolve())
    listener = listen("127.0.0.1", port)
    app = _application(Session(Shelf(folder), Workers(_WORKERS)))
    gate = Gate(app, listener.getsockname()[1], _announce)
    print(f"The workbench is at {gate.address}")
    print(f"It saves only in {folder.root}. Press Ctrl+C to stop it.", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=[gate.address], daemon=True).start()
    run_server(gate, listener)


def _announce(address: str) -> None:
    with suppress(OSError):
        print(f"That address is now used. For another browser: {address}", flush=True)


def _application(session: Session) -> FastAPI:
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    ui.add_head_html(f"<style>{style}</style>", shared=True)

    @ui.page("/")
    def first_page() -> None:
        home(session)

    @ui.page("/tariff")
    def one_tariff(name: str = "", shipped: bool = False) -> None:
        tariff_page(session, name, shipped)

    app = FastAPI(openapi_url=None)
    ui.run_with(
        app,
        title="Tariff workbench",
        language="en-US",
        tailwind=False,
        reconnect_timeout=_SECONDS_TO_RECONNECT,
        show_welcome_message=False,
    )
    return app
