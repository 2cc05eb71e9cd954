"""The frame of one tariff's page: its heading, its four tabs, and a watch on its file."""

from __future__ import annotations

from contextlib import suppress

from nicegui import ui

from tariffdsl.core.errors import Error
from tariffdsl.workbench.saving import save_copy
from tariffdsl.workbench.session import Opened, Session
from tariffdsl.workbench.tabs.bill import BillTab
from tariffdsl.workbench.tabs.edit import EDITING, EditTab
from tariffdsl.workbench.tabs.read import ReadTab
from tariffdsl.workbench.tabs.update import UPDATING, UpdateTab
from tariffdsl.workbench.widgets import box, button, show_diagnostics, text

Tab = ReadTab | UpdateTab | EditTab | BillTab
_TABS: dict[str, type[Tab]] = {
    "Read": ReadTab,
    "Update rates": UpdateTab,
    "Edit text": EditTab,
    "Bill": BillTab,
}
_SECONDS_BETWEEN_LOOKS = 2


def tariff_page(session: Session, name: str, shipped: bool) -> None:
    try:
        source = session.shelf.find(name, shipped)
        _Page(Opened(session, source, source.read()))
    except Error as error:
        with box("page narrow"):
            show_diagnostics(error.diagnostics)
            ui.link("All tariffs", "/")


class _Page:
    def __init__(self, opened: Opened) -> None:
        self._opened, source = opened, opened.source
        self._tabs: dict[str, Tab] = {}
        with box("bar", "header"):
            ui.link("All tariffs", "/")
            with box("title"):
                self._title = text("h1", "")
                text("code", source.label)
            with ui.tabs().props("no-caps dense").on_value_change(self._show) as self._chooser:
                self._headings = {name: ui.tab(name) for name in _TABS}
            button("Save a copy", self._save_copy)
        with box("page"):
            self._changed = text(
                "p",
                "The file was changed outside this page. Your edits are still here, and saving "
                "will not overwrite that change.",
                "notice warning",
            ).props("role=alert")
            self._changed.visible = False
            # Hidden, and not taken off the page, so that the editor keeps its undo history.
            self._panels = {name: box().props("role=tabpanel") for name in _TABS}
        opened.on_reload.append(self._show)
        self._chooser.value = next(iter(_TABS))
        ui.timer(_SECONDS_BETWEEN_LOOKS, self._look_at_file)

    def _show(self) -> None:
        chosen, (kind, title) = str(self._chooser.value), self._opened.source.heading()
        self._headings["Bill"].visible = kind == "tariff"
        self._title.text = title
        ui.page_title(title)
        for name, panel in self._panels.items():
            panel.visible = name == chosen
        with self._panels[chosen]:
            if chosen not in self._tabs:
                self._tabs[chosen] = _TABS[chosen](self._opened)
            self._tabs[chosen].show()

    async def _save_copy(self) -> None:
        opened, update = self._opened, self._tabs.get("Update rates")
        if UPDATING in opened.unsaved and isinstance(update, UpdateTab):
            await update.save_copy()
            return
        text = opened.edited if EDITING in opened.unsaved else opened.stored.text
        await save_copy(opened, text, EDITING)

    def _look_at_file(self) -> None:
        opened = self._opened
        if not self._changed.client.has_socket_connection:
            return
        # A file that is gone for now, as in a checkout, is reported when it is saved.
        with suppress(Error):
            stored = opened.source.read()
            self._changed.visible = stored != opened.stored and EDITING in opened.unsaved
            if stored != opened.stored and EDITING not in opened.unsaved:
                opened.reload(stored)
                ui.notify("The file was changed outside this page, and has been read again.")
