"""Edit the text, with its errors underlined, and its examples and a bill beside it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from nicegui import events, ui

from tariffdsl.billing.report import shown_cells
from tariffdsl.core.errors import Diagnostic, TariffError
from tariffdsl.core.notes import remarks
from tariffdsl.core.words import counted
from tariffdsl.engine.results import Bill, Line
from tariffdsl.render.money import show_money
from tariffdsl.workbench import marks, work
from tariffdsl.workbench.saving import save
from tariffdsl.workbench.session import Opened
from tariffdsl.workbench.widgets import (
    Draw,
    Live,
    ask,
    box,
    busy,
    button,
    choice,
    hint,
    prose,
    show_examples,
    step,
    text,
    whose_data,
)

EDITING = "editing"
_KEYS = "Point at a name for its unit. Ctrl+S saves. Escape and then Tab leaves the editor."


class EditTab:
    def __init__(self, opened: Opened) -> None:
        self._opened, self._workers = opened, opened.session.workers
        self._base = opened.stored
        self._marks: list[marks.Mark] = []
        self._cursor = self._bill_place = 0
        self._has_appeared = False
        with box("split editing"):
            with box("stack"):
                with box("fields"):
                    self._save = button("Save", self._ask_and_save, main=True)
                    self._discard = button("Discard edits", self._ask_and_discard)
                    self._state = hint("").props("role=status")
                self._editor = ui.codemirror(self._base.text, indent="  ", line_wrapping=True)
                self._editor.on_value_change(self._changed).map_key("Mod-s", self._ask_and_save)
                self._editor.on_selection_change(self._follow_cursor)
                self._editor.on_geometry_change(self._appeared)
                self._at_cursor = hint(_KEYS).classes("at-cursor")
            with box("stack beside"):
                with step("Errors and warnings"):
                    self._check = Live(self._checked, pause=0.15)
                with step("Worked examples"):
                    self._examples = Live(self._examples_run, pause=0.5)
                with step("A bill"):
                    self._bill = Live(self._billed, pause=0.5)

    @property
    def _text(self) -> str:
        return self._editor.value or ""

    def show(self) -> None:
        if EDITING not in self._opened.unsaved and self._base != self._opened.stored:
            self._base = self._opened.stored
            self._editor.value = self._base.text
        self._changed()

    def _appeared(self) -> None:
        """The editor's script loads late, and until then it can take no label and no marks."""
        if not self._has_appeared:
            self._has_appeared = True
            content = f"getHtmlElement({self._editor.id}).querySelector('.cm-content')"
            ui.run_javascript(f"{content}.setAttribute('aria-label', 'Tariff text')")
            self._check.refresh()

    def _changed(self) -> None:
        unsaved = self._text != self._base.text
        self._opened.set_unsaved(EDITING, unsaved)
        self._opened.edited = self._text
        self._save.enabled = self._discard.enabled = unsaved
        self._state.text = "Unsaved edits" if unsaved else "No unsaved edits"
        for part in (self._check, self._examples, self._bill):
            part.refresh()

    async def _find_marks(self, written: str) -> marks.Checked:
        return await self._workers.run(marks.checked, self._opened.source, written, self._base.text)

    async def _checked(self) -> Draw:
        found = await self._find_marks(self._text)

        def draw() -> None:
            self._marks = found.marks
            self._describe_cursor()
            # Setting the `decorations` property would send the text too, and undo recent keys.
            self._editor.run_method("setDecorations", list(map(_decoration, found.marks)))
            for line, each in found.diagnostics:
                self._show_diagnostic(line, each)
            if not found.diagnostics:
                text("p", "None. The text compiles.", "verdict")

        return draw

    def _show_diagnostic(self, line: int, each: Diagnostic) -> None:
        with box(f"notice {each.severity}"):
            place = button(f"Line {line}", lambda: self._editor.reveal_line(line))
            place.props("dense").classes("place")
            prose(each.message)
            if each.help:
                prose(each.help, "repair")

    def _follow_cursor(self, event: events.CodeMirrorSelectionChangeEventArguments) -> None:
        self._cursor = event.main.head
        self._describe_cursor()

    def _describe_cursor(self) -> None:
        at = self._cursor
        tips = (mark.tip for mark in self._marks if mark.tip and mark.start <= at <= mark.end)
        self._at_cursor.text = next(tips, _KEYS).replace("\n", ". ")

    async def _examples_run(self) -> Draw:
        try:
            found = await self._workers.run(work.examples, self._opened.source, self._text)
        except TariffError:
            return lambda: hint("They run once the text has no errors.")
        return lambda: show_examples(found)

    async def _billed(self) -> Draw:
        account = self._opened.session.account
        try:
            bills = await self._workers.run(work.bills, self._opened.source, self._text, account)
        except TariffError:
            return lambda: hint("There is a bill once the text is a tariff with no errors.")
        return lambda: self._show_bills(bills)

    def _show_bills(self, bills: Sequence[Bill]) -> None:
        def show_chosen() -> None:
            self._bill_place = chosen.value
            with lines.clear():
                _show_bill(bills[chosen.value])

        whose_data(self._opened.session.account)
        days = {place: f"{bill.start} through {bill.through}" for place, bill in enumerate(bills)}
        chosen = choice("Bill", days, min(self._bill_place, len(bills) - 1))
        chosen.on_value_change(show_chosen)
        lines = box()
        show_chosen()

    async def _ask_and_save(self) -> None:
        written, base = self._text, self._base
        if written == base.text or "loading" in self._save.props:
            return
        with busy(self._save):
            found = await self._find_marks(written)
        errors = [(line, each) for line, each in found.diagnostics if each.severity == "error"]
        question = f"Save it with {counted(len(errors), 'error')}?"
        reasons = [f"Line {line}: {each.message}" for line, each in errors[:3]]
        reasons.append("Nothing can be billed with this file until it is mended.")
        if errors and not await ask(question, reasons, "Save anyway"):
            return
        # So that keys pressed meanwhile are not lost to the saved text.
        self._base = base.with_text(written)
        if not await save(self._opened, EDITING, base, written):
            self._base = base

    async def _ask_and_discard(self) -> None:
        if await ask("Discard your edits?", ["The text goes back to the file's."], "Discard"):
            self._base = self._opened.stored
            self._editor.value = self._base.text


def _decoration(mark: marks.Mark) -> dict[str, object]:
    tip = {"attributes": {"data-tip": mark.tip}} if mark.tip else {}
    return {"kind": "mark", "from": mark.start, "to": mark.end, "class": mark.kind, **tip}


def _show_bill(bill: Bill) -> None:
    with box("figures", "table"):
        with box("strong", "tr"):
            text("td", "Total" if bill.complete else "Total (incomplete)")
            text("td", show_money(bill.total, bill.currency), "number")
        for section, lines in groupby(bill.lines, lambda line: line.section):
            if section:
                with box("strong", "tr"):
                    text("td", section)
                    text("td", show_money(bill.subtotals[section], bill.currency), "number")
            for line in lines:
                _show_line(line, bill.currency)
    for note in remarks(bill.notes):
        hint(note)


def _show_line(line: Line, currency: str) -> None:
    quantity, rate, amount = shown_cells(line, currency)
    with box(tag="tr"):
        with box(tag="td"):
            text("p", line.label)
            hint(quantity if line.rate is None else f"{quantity} at {rate}")
        text("td", amount, "number")
