"""What the pages of one run share, and the state of one open tariff."""

from __future__ import annotations

from collections.abc import Callable
from urllib.parse import urlencode

from attrs import define, field
from nicegui import ui

from tariffdsl.web.workers import Workers
from tariffdsl.workbench.account import Account
from tariffdsl.workbench.shelf import Shelf, Source, Stored


@define
class Session:
    """The `account` goes with the user from one tariff to the next, and is never written down."""

    shelf: Shelf
    workers: Workers
    account: Account = field(factory=Account)


def address_of(source: Source) -> str:
    return "/tariff?" + urlencode({"name": source.id} | ({} if source.folder else {"shipped": 1}))


@define
class Opened:
    """A tariff in one browser tab. `unsaved` names the jobs that hold work not yet saved.

    `edited` is the text in the editor, once that has been opened.
    """

    session: Session
    source: Source
    stored: Stored
    unsaved: set[str] = field(factory=set)
    edited: str = ""
    on_reload: list[Callable[[], object]] = field(factory=list)

    def reload(self, stored: Stored) -> None:
        self.stored = stored
        for listener in self.on_reload:
            listener()

    def set_unsaved(self, job: str, unsaved: bool) -> None:
        before = bool(self.unsaved)
        self.unsaved = self.unsaved | {job} if unsaved else self.unsaved - {job}
        if before != bool(self.unsaved):
            ask = "(event) => event.preventDefault()" if self.unsaved else "null"
            ui.run_javascript(f"window.onbeforeunload = {ask}")
