"""Saving an open tariff, with the questions that come first."""

from __future__ import annotations

from nicegui import ui

from tariffdsl.core.errors import Error
from tariffdsl.core.resources import SUFFIX
from tariffdsl.workbench import widgets
from tariffdsl.workbench.session import Opened, address_of
from tariffdsl.workbench.shelf import ChangedOutsideError, Source, Stored

_COPY, _LOAD = "Save mine as a copy", "Drop mine, and load the file"


async def save(opened: Opened, job: str, base: Stored, text: str) -> bool:
    """Whether the open file now holds `text`, which was made from `base`."""
    if opened.source.folder is None:
        await save_copy(opened, text, job)
        return False
    try:
        stored = opened.source.save(base, text)
    except Error as error:
        answers = [_COPY, _LOAD] if isinstance(error, ChangedOutsideError) else [_COPY]
        answer = await widgets.ask("Not saved", [error.diagnostics[0].message + "."], *answers)
        if answer == _COPY:
            await save_copy(opened, text, job)
        elif answer == _LOAD:
            opened.set_unsaved(job, False)
            ui.navigate.reload()
        return False
    opened.set_unsaved(job, False)
    opened.reload(stored)
    ui.notify(f"Saved {opened.source.id}{SUFFIX}", type="positive")
    return True


async def save_copy(opened: Opened, text: str, job: str = "") -> None:
    """Then opens the copy."""
    shelf, source = opened.session.shelf, opened.source
    about = f"It goes in {shelf.folder.root}."
    name = await widgets.ask_name(
        "Save a copy",
        about if source.folder else f"A shipped tariff can't be changed, but a copy can. {about}",
        f"{source.id}-copy" if source.folder else source.id.rpartition("/")[2],
        lambda name: shelf.create(name, SUFFIX, text),
    )
    if name:
        opened.set_unsaved(job, False)
        ui.navigate.to(address_of(Source(name, shelf.folder)))
