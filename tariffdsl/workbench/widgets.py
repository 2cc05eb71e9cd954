"""The parts that the jobs share. Text from tariffs and data goes only where it stays text."""

from __future__ import annotations

import asyncio
import html
import re
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from nicegui import background_tasks, events, ui

from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, Error
from tariffdsl.core.words import counted, listed
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench.account import Account
from tariffdsl.workbench.work import Example

_PAUSE, _LONG_WORK = 0.25, 5
_FRAMED = """html { font-size: 14px } body { margin: 0; padding: .3rem 0 }
.wide th + th { width: 5rem } .wide td + td, .bill .row > * + * { white-space: nowrap }"""
_FIT_TO_CONTENT = """(event) => {
  const frame = event.target, page = frame.contentDocument.documentElement;
  new ResizeObserver(() => {
    if (page.offsetHeight) frame.style.height = page.offsetHeight + 2 + "px";
  }).observe(page);
}"""

FIELDS = {
    "--from": "First day",
    "--through": "Last day",
    "--as-of": "Rates as of",
    "--column": "What each column holds",
    "--layout": "Layout",
    "--unit": "Unit of the readings",
    "--sheet": "Sheet",
    "--data-zone": "Time zone",
    "--date-order": "Date order",
    "--decimal": "Decimal mark",
    "--data-start": "Time of the first reading",
    "--interval": "Length of a reading",
    "--labels": "A time marks the",
    "--end-dates": "End dates are",
    "--encoding": "Text encoding",
    "--fill-gaps": "Fill gaps",
    "--longest-gap": "Longest gap to fill",
    "--where": "Only rows where",
    "--table-number": "Table number",
    "--cumulative": "The readings are a dial's running totals",
    "--not-cumulative": "They look like running totals, but are use",
    "--rollover": "A dial rolls over at",
    "--set": "Inputs",
}
"""The page's name for each flag that a repair may mention."""


def text(tag: str, words: str, classes: str = "") -> ui.label:
    label = ui.label(words).classes(classes)
    label.tag = tag
    return label


def hint(words: str) -> ui.label:
    return text("p", words, "hint")


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def step(title: str) -> ui.element:
    with box("step", "section") as section:
        text("h2", title)
    return section


def button(label: str, action: Callable[..., Any], main: bool = False) -> ui.button:
    return ui.button(label, on_click=action).props(f"no-caps {'unelevated' if main else 'outline'}")


@contextmanager
def busy(pressed: ui.button) -> Iterator[None]:
    """The button shows that it is at work, and can't be pressed again meanwhile."""
    pressed.props("loading")
    try:
        yield
    finally:
        pressed.props(remove="loading")


def field(label: str, value: str = "", kind: str = "text") -> ui.input:
    return ui.input(label, value=value).props(f"outlined dense stack-label type={kind}")


def choice(label: str, options: Any, value: Any, **more: Any) -> ui.select:
    select = ui.select(options, label=label, value=value, **more)
    return select.props("outlined dense options-dense stack-label")


def in_page_words(words: str) -> str:
    words = re.sub(r"--[a-z-]+", lambda m: f"“{FIELDS[m[0]]}”" if m[0] in FIELDS else m[0], words)
    # A file's name, or a name in backticks, keeps its own case.
    return words[:1].upper() + words[1:] if words.partition(" ")[0].isalpha() else words


def _repair(diagnostic: Diagnostic) -> str:
    """Where the command line's repair is to type an option, the page's is to fill in a field."""
    if diagnostic.choices:
        return "choose how the meter file is read, under Bill"
    if diagnostic.code == "missing-input":
        return "under Bill, fill it in or drop a file that has it"
    return diagnostic.help


def prose(words: str, classes: str = "") -> None:
    """What a message puts in backticks is set as code."""
    with box(classes, "p"):
        for place, part in enumerate(in_page_words(words).split("`")):
            text("code" if place % 2 else "span", part)


def show_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for each in diagnostics:
        with box(f"notice {each.severity}").props("role=alert"):
            prose(each.message)
            if repair := _repair(each):
                prose(repair, "repair")
            if each.span:
                hint(f"{PurePath(each.span.file).name}, line {each.span.line}")


def show_examples(examples: Sequence[Example]) -> None:
    failed = [each for each in examples if each.failures]
    if not examples:
        hint("This file has no worked examples.")
        return
    count = f"{len(examples) - len(failed)} of {counted(len(examples), 'worked example')}"
    for each in failed:
        with box("notice error"):
            text("p", f"Fails: {each.title}", "strong")
            for one in each.failures:
                text("p", f"{one.what}: expected {one.expected}, and got {one.actual}")
    with box("", "details"):
        text("summary", f"{count} {'passes' if len(examples) == 1 else 'pass'}", "verdict")
        with box("", "ul"):
            for each in examples:
                text("li", f"{'✗' if each.failures else '✓'} {each.title}")


def show_page(page: str, title: str) -> None:
    """One of the command line's own reports, in a frame in which no script can run."""
    frame = box("report", "iframe")
    fitted = page.replace("</head>", f"<style>{_FRAMED}</style></head>", 1)
    frame.props.update(sandbox="allow-same-origin", srcdoc=fitted, title=title)
    frame.on("load", js_handler=_FIT_TO_CONTENT)


def drop_zone(label: str, take: Callable[[list[Upload]], object], many: bool = True) -> None:
    """It takes a drop, a click or a key."""

    async def arrived(event: events.MultiUploadEventArguments) -> None:
        take([Upload(file.name, await file.read()) for file in event.files])
        upload.reset()

    most = limits.DATA_FILE_BYTES
    upload = ui.upload(multiple=many, auto_upload=True, max_file_size=most)
    upload.on_multi_upload(arrived).classes("drop").props("flat bordered")
    upload.on_rejected(lambda: ui.notify(f"A file may have {most:,} bytes.", type="negative"))
    upload.add_slot(
        "header",
        f"""<q-btn flat no-caps icon="upload_file" label="{html.escape(label)}"
          :loading="props.isUploading" @click="props.pickFiles">
          <q-uploader-add-trigger /></q-btn>""",
    )


def file_chip(name: str, remove: Callable[[], object]) -> None:
    with box("file"):
        text("span", name)
        ui.button(icon="close", on_click=remove).props("flat dense round size=sm").props.update(
            {"aria-label": f"Remove {name}"}
        )


async def ask(question: str, reasons: Iterable[str], *answers: str) -> str | None:
    """The answer chosen, or None for Cancel, which is also what Enter and Escape choose."""
    with ui.context.client.content, ui.dialog() as dialog, ui.card().classes("asking"):
        text("h2", question)
        for reason in reasons:
            prose(reason)
        with box("actions"):
            button("Cancel", dialog.close).props("autofocus")
            for answer in answers:
                button(answer, lambda _, answer=answer: dialog.submit(answer), main=True)
    chosen: str | None = await dialog
    dialog.delete()
    return chosen


async def ask_name(
    question: str, about: str, name: str, create: Callable[[str], str]
) -> str | None:
    """Asks until `create` takes the name, and returns what it returns."""

    def attempt() -> None:
        try:
            dialog.submit(create(entry.value or ""))
        except Error as error:
            with refusal.clear():
                show_diagnostics(error.diagnostics)

    with ui.context.client.content, ui.dialog() as dialog, ui.card().classes("asking"):
        text("h2", question)
        hint(about)
        entry = field("File name", name).props("autofocus").on("keydown.enter", attempt)
        refusal = box()
        with box("actions"):
            button("Cancel", dialog.close)
            button("Save", attempt, main=True)
    created: str | None = await dialog
    dialog.delete()
    return created


Draw = Callable[[], object]


class Live:
    """A part of the page that is worked out again when asked, with a bar while it is.

    `work` gives the function that draws its result. What is shown is dimmed until it is current.
    """

    def __init__(self, work: Callable[[], Awaitable[Draw]], pause: float = _PAUSE) -> None:
        self._work, self._pause = work, pause
        self._task: asyncio.Task[None] | None = None
        self._asked = 0
        self._began: float | None = None
        with box("live") as self._frame:
            with box("progress"):
                ui.linear_progress(show_value=False).props('indeterminate aria-label="Working"')
                ui.button("Stop", on_click=self.stop).props("flat dense no-caps")
            self._content = box("result")
        self._frame.client.on_delete(lambda: self._task and self._task.cancel())

    def refresh(self) -> None:
        self._asked += 1
        # Short work is let finish, since stopping it costs the start of a new process.
        if self._task and self._began and time.monotonic() - self._began > _LONG_WORK:
            self._task.cancel()
            self._task = self._began = None
        if self._task is None or self._task.done():
            self._task = background_tasks.create(self._keep_up())

    def stop(self) -> None:
        if self._task and self._task.cancel():
            with self._content.clear():
                hint("Stopped.")
                button("Try again", self.refresh)

    async def _keep_up(self) -> None:
        self._frame.props("aria-busy=true")
        try:
            while True:
                asked = self._asked
                await asyncio.sleep(self._pause)
                if asked != self._asked:
                    continue
                self._began = time.monotonic()
                draw = await self._outcome()
                self._began = None
                if self._content.is_deleted:
                    return
                if asked == self._asked:
                    with self._content.clear():
                        draw()
                    return
        except Exception:
            with self._content.clear():
                text("p", "This failed by a bug in tariffdsl. See the terminal.", "notice error")
            raise
        finally:
            if self._task is asyncio.current_task() and not self._frame.is_deleted:
                self._frame.props("aria-busy=false")

    async def _outcome(self) -> Draw:
        try:
            return await self._work()
        except Error as error:
            diagnostics = error.diagnostics
            return lambda: show_diagnostics(diagnostics)


def whose_data(account: Account) -> None:
    if account.files:
        hint(f"For {listed(file.name for file in account.files)}, as set up under Bill.")
    else:
        hint("For made-up sample data. Give a meter file of your own under Bill.")
