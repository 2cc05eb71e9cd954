"""The first page: the folder's tariffs and the shipped ones."""

from __future__ import annotations

from collections.abc import Sequence

from nicegui import ui

from tariffdsl.workbench.session import Session, address_of
from tariffdsl.workbench.shelf import Source
from tariffdsl.workbench.widgets import box, field, hint, step, text

_KINDS = {"tariff": "", "shared": "shared file", "workpaper": "workpaper"}


def home(session: Session) -> None:
    shelf, links = session.shelf, dict[ui.link, str]()

    def narrow() -> None:
        words = (search.value or "").lower().split()
        for link, said in links.items():
            link.visible = all(word in said for word in words)

    with box("bar", "header"):
        text("h1", "Tariff workbench")
    with box("page narrow"):
        hint("Open a tariff to read it, update its rates, edit its text or bill a meter file.")
        search = field("Find a tariff").on_value_change(narrow).props("autofocus")
        with step("Your tariffs"):
            own, root = shelf.own(), shelf.folder.root
            hint(f"In {root}" if own else f"None yet. Copies of shipped ones will go in {root}.")
            links |= _listed(own)
        if shipped := shelf.shipped():
            with step("Shipped tariffs, to try and to copy"):
                links |= _listed(shipped)


def _listed(sources: Sequence[Source]) -> dict[ui.link, str]:
    """Each link, with the words by which it is found."""
    links = {}
    headed = [(source, *source.heading()) for source in sources]
    with box("tariffs"):
        for source, kind, title in sorted(headed, key=lambda each: list(_KINDS).index(each[1])):
            with ui.link(target=address_of(source)) as link:
                text("span", title, "strong")
                text("span", _KINDS[kind], "hint")
                text("code", source.id)
            links[link] = f"{title} {source.id}".lower()
    return links
