"""Update the rates without writing syntax: one new block at the end of the file."""

from __future__ import annotations

from datetime import date

from attrs import evolve
from nicegui import ui

from tariffdsl.billing.options import as_day, optional_day
from tariffdsl.core.errors import Error, data_error
from tariffdsl.core.words import listed
from tariffdsl.tools.update.block import Heading
from tariffdsl.tools.update.figures import Slot
from tariffdsl.tools.update.proposal import Update
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench import work
from tariffdsl.workbench.saving import save, save_copy
from tariffdsl.workbench.session import Opened
from tariffdsl.workbench.shelf import Stored
from tariffdsl.workbench.tabs.edit import EDITING
from tariffdsl.workbench.tabs.figures import Figures
from tariffdsl.workbench.widgets import (
    Draw,
    Live,
    ask,
    box,
    busy,
    button,
    choice,
    drop_zone,
    field,
    file_chip,
    hint,
    show_diagnostics,
    show_examples,
    show_page,
    step,
    text,
    whose_data,
)

UPDATING = "updating"
_DATED_RATES = """\
charge energy_charge "Energy" = load priced at energy_rate

from 2025-01-01
  source "Sheet 7"
  energy_rate = 11.0 cents/kWh"""


class UpdateTab:
    """Holds a form for one series of rates, for as long as its latest version stays the same."""

    def __init__(self, opened: Opened) -> None:
        self._opened = opened
        self._form: _Form | None = None
        self._series: list[work.Latest] = []
        self._place = -1
        self._loader = Live(self._load, pause=0)
        with box("stack"):
            self._notices = box("stack")
            self._body = box("stack")

    def show(self) -> None:
        self._loader.refresh()

    async def _load(self) -> Draw:
        opened, stored = self._opened, self._opened.stored
        series = await opened.session.workers.run(work.latest_rates, opened.source, stored.text)

        def draw() -> None:
            if self._form and _figures_of(series) == _figures_of(self._series):
                self._form.follow(stored)
            else:
                typed_in = self._form if UPDATING in opened.unsaved else None
                if typed_in:
                    self._place = _place_like(self._series[self._place], series)
                self._series = series
                self._build(stored)
                if typed_in:
                    self._carry_over(typed_in)

        return draw

    def _carry_over(self, earlier: _Form) -> None:
        left = self._form.take(earlier) if self._form else earlier.figures.typed
        words = "The latest rates changed in the file while you were entering new ones."
        if self._form:
            words += " What you entered is kept: check it against the old figures now shown."
        for slot, entry in left:
            words += f"\nYour {entry} for {slot.label} (it was {slot.figure}) has no place now."
        with self._notices:
            text("p", words, "notice warning").props("role=alert")

    async def save_copy(self) -> None:
        if self._form:
            await self._form.save_copy()

    def _build(self, stored: Stored) -> None:
        self._form = None
        self._notices.clear()
        self._opened.set_unsaved(UPDATING, False)
        names = {
            place: "; ".join(dict.fromkeys(slot.rate for slot in latest.slots))
            for place, latest in enumerate(self._series)
            if not latest.file and latest.slots
        }
        with self._body.clear():
            if others := dict.fromkeys(each.file for each in self._series if each.file):
                hint(f"Rates that are set in {listed(others)} are updated there.")
            if not names:
                text(
                    "p",
                    "This file has no dated figures of its own to update. Under Edit text, name "
                    "each rate and indent it below the day that it began. It will then show here.",
                    "notice warning",
                )
                text("pre", _DATED_RATES, "appended")
                return
            self._place = self._place if self._place in names else next(iter(names))
            if len(names) > 1:
                which = choice(f"Which of its {len(names)} sets of rates", names, self._place)
                which.on_value_change(lambda: self._switch(which))
            self._form = _Form(self._opened, stored, self._place, self._series[self._place])

    async def _switch(self, which: ui.select) -> None:
        if which.value == self._place or not self._form:
            return
        reasons = ["Each set of rates is saved by itself."]
        if UPDATING in self._opened.unsaved and not await ask(
            "Drop the figures that you entered?", reasons, "Drop them"
        ):
            which.value = self._place
            return
        self._place = which.value
        self._build(self._form.stored)


def _place_like(earlier: work.Latest, series: list[work.Latest]) -> int:
    """That of the series with any of the same rates, or -1."""
    rates = {slot.rate for slot in earlier.slots}
    alike = (at for at, each in enumerate(series) if rates & {slot.rate for slot in each.slots})
    return next(alike, -1)


def _figures_of(series: list[work.Latest]) -> list[object]:
    """All that a form shows, without the places in the file, which other edits move."""
    return [
        (evolve(latest, slots=[]), [(slot.label, slot.figure) for slot in latest.slots])
        for latest in series
    ]


class _Form:
    def __init__(self, opened: Opened, stored: Stored, place: int, latest: work.Latest) -> None:
        self._opened, self.stored, self._place, self._latest = opened, stored, place, latest
        self._fleet = work.FleetFiles()
        with box("split"):
            with box("stack"):
                with step("1. When, and on what authority"):
                    self._ask_heading()
                with step("2. The new figures"):
                    self.figures = Figures(latest.slots, self._changed)
                with step("3. Check and save"):
                    self._preview = Live(self._previewed)
                    self._refusal = box("stack")
                    with box("fields"):
                        self._save = button("Save the new rates", self._ask_and_save, main=True)
            with box("beside"), step("The effect on bills"):
                self._whose = box("stack")
                self._effect = Live(self._compared, pause=0.5)
        self.follow(stored)

    def _ask_heading(self) -> None:
        latest = self._latest
        hint(f"The latest rates run {latest.dates}.")
        with box("fields"):
            self._first = field("First day", str(latest.next_day or _suggested(latest)), "date")
            self._last = field("Last day, if known", kind="date")
            self._proposed = ui.checkbox("Proposed, not yet approved").props("dense")
        self._moves_end = ui.checkbox("End the latest rates the day before these begin")
        self._source = field("Source").props('placeholder="The order or sheet that sets them"')
        if latest.assumptions:
            hint(
                "The latest rates rest on what follows. Tick only what holds for the new ones too."
            )
        self._assumed = {
            words: ui.checkbox(f"Still assumed: {words}").props("dense")
            for words in latest.assumptions
        }
        for entry in (self._first, self._last, self._source):
            entry.on_value_change(self._changed)
        for tick in (self._proposed, self._moves_end.props("dense"), *self._assumed.values()):
            tick.on_value_change(self._changed)

    def take(self, earlier: _Form) -> list[tuple[Slot, str]]:
        """Enters what an earlier form held, and gives back the figures that have no place here."""
        self._first.value, self._last.value = earlier._first.value, earlier._last.value
        self._source.value, self._proposed.value = earlier._source.value, earlier._proposed.value
        self._moves_end.value, self._fleet = earlier._moves_end.value, earlier._fleet
        for words in self._assumed.keys() & earlier._assumed.keys():
            self._assumed[words].value = earlier._assumed[words].value
        self._show_whose()
        return self.figures.take(earlier.figures.typed)

    def follow(self, stored: Stored) -> None:
        self.stored = stored
        self._show_whose()
        self._changed()

    def _changed(self) -> None:
        self._moves_end.visible = self._first.value != str(
            self._latest.next_day or self._first.value
        )
        self._opened.set_unsaved(UPDATING, self.figures.are_changed or bool(self._source.value))
        self._refusal.clear()
        self._preview.refresh()
        self._effect.refresh()

    def _update(self, missing_source: str = "") -> Update:
        if not self._first.value:
            raise data_error("version-dates", "the new rates have no first day", "choose one")
        heading = Heading(
            as_day("--from", self._first.value),
            (self._source.value or "").strip() or missing_source,
            optional_day("--through", self._last.value or None),
            bool(self._proposed.value),
            [words for words, kept in self._assumed.items() if kept.value],
        )
        return Update(self._place, heading, self.figures.entries, bool(self._moves_end.value))

    async def _propose(self, stored: Stored, update: Update) -> work.Preview:
        opened = self._opened
        return await opened.session.workers.run(work.preview, opened.source, stored.text, update)

    async def _previewed(self) -> Draw:
        found = await self._propose(self.stored, self._update("still to be given"))

        def draw() -> None:
            hint("This is added at the end of the file:")
            text("pre", found.block, "appended")
            if found.moved:
                hint("And the first line of the latest rates becomes:")
                text("pre", found.moved, "appended")
            show_examples(found.examples)

        return draw

    def _show_whose(self) -> None:
        def keep(fleet: work.FleetFiles) -> None:
            self._fleet = fleet
            self._show_whose()
            self._effect.refresh()

        def add_data(files: list[Upload]) -> None:
            keep(evolve(self._fleet, data=(*self._fleet.data, *files)))

        fleet = self._fleet
        with self._whose.clear():
            if not fleet.data:
                whose_data(self._opened.session.account)
                drop_zone("Or drop a fleet's readings here, with an account column", add_data)
                return
            names = listed((file.name for file in fleet.data), most=3)
            file_chip(names, lambda: keep(work.FleetFiles()))
            hint("The inputs, days and reading options set under Bill apply to every account.")
            if fleet.accounts:
                file_chip(fleet.accounts.name, lambda: keep(evolve(fleet, accounts=None)))
            else:
                label = "Drop a table of the accounts' settings here, if they need any"
                drop_zone(label, lambda files: keep(evolve(fleet, accounts=files[0])), many=False)

    async def _compared(self) -> Draw:
        opened, session = self._opened, self._opened.session
        if not self.figures.are_changed:
            return lambda: hint("Enter a new figure, and the bills are compared here.")
        update = self._update("still to be given")
        page = await session.workers.run(
            work.effect, opened.source, self.stored.text, update, session.account, self._fleet
        )

        def draw() -> None:
            hint("A change with a minus sign is a lower charge or a larger credit.")
            show_page(page, "The effect on bills")

        return draw

    async def _ask_and_save(self) -> None:
        stored = self.stored
        try:
            updated = await self._agreed_text(stored)
        except Error as error:
            with self._refusal.clear():
                show_diagnostics(error.diagnostics)
            return
        if updated:
            await save(self._opened, UPDATING, stored, updated)

    async def save_copy(self) -> None:
        """Asked for from any tab, so a refusal comes as a dialog."""
        try:
            updated = await self._agreed_text(self.stored)
        except Error as error:
            reasons = [f"{each.message}: {each.help}." for each in error.diagnostics]
            await ask("The copy can't yet hold what you entered under Update rates", reasons)
            return
        if updated:
            await save_copy(self._opened, updated, UPDATING)

    async def _agreed_text(self, stored: Stored) -> str | None:
        """The file's text with the new rates, or None if a question about them was cancelled."""
        if EDITING in self._opened.unsaved:
            message = "the text has unsaved edits"
            raise data_error("unsaved", message, "save or discard them first, under Edit text")
        with busy(self._save):
            found = await self._propose(stored, self._update())
        doubts = [f"{question}." for question in found.questions]
        doubts += [f"The example “{each.title}” fails." for each in found.examples if each.failures]
        if not self.figures.are_changed:
            doubts.append("Every figure is the same as before.")
        if doubts and not await ask("Are these rates right?", doubts, "Save anyway"):
            return None
        return found.text


def _suggested(latest: work.Latest) -> date:
    """The first of the month after today, or after the latest rates begin if that is later."""
    day = max(date.today(), latest.first)
    return date(day.year + day.month // 12, day.month % 12 + 1, 1)
