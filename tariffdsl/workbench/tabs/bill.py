"""Bill a meter file: how it is read, the tariff's inputs, the bills, and a ranking."""

from __future__ import annotations

from functools import partial
from typing import Any

from attrs import evolve
from nicegui import ui

from tariffdsl.tools.inputs import Input
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench import work
from tariffdsl.workbench.session import Opened
from tariffdsl.workbench.shelf import Source
from tariffdsl.workbench.tabs.meter import Meter
from tariffdsl.workbench.widgets import (
    FIELDS,
    Draw,
    Live,
    box,
    button,
    choice,
    drop_zone,
    field,
    file_chip,
    hint,
    show_diagnostics,
    show_page,
    step,
    text,
)

_LONGEST_LABEL = 56


class BillTab:
    def __init__(self, opened: Opened) -> None:
        self._opened, self._session = opened, opened.session
        shelf = self._session.shelf
        self._asked: object = None
        self._days: dict[str, ui.input] = {}
        self._others = [
            source
            for source in (*shelf.own(), *shelf.shipped())
            if source != opened.source and source.heading()[0] == "tariff"
        ]
        with box("split billing"):
            with box("stack"):
                with step("1. The meter file"):
                    self._meter = Meter(opened, self._data_changed)
                with step(f"2. {FIELDS['--set']}"):
                    self._inputs = Live(self._form, pause=0)
                    self._fields = box("stack")
            with box("stack"):
                with step("3. Days to bill"):
                    hint("Leave these blank to bill every whole period at its own rates.")
                    with box("fields"):
                        self._ask_day("start", "--from")
                        self._ask_day("through", "--through")
                        self._ask_day("as_of", "--as-of")
                with step("Rank against other tariffs"):
                    labels = {place: source.label for place, source in enumerate(self._others)}
                    self._rivals = choice(
                        "Other tariffs", labels, [], multiple=True, with_input=True
                    )
                    self._rivals.props("use-chips").on_value_change(self._data_changed)
                    self._ranking = Live(self._ranked, pause=0.5)
                with step("The bills"):
                    self._bills = Live(self._billed, pause=0.5)

    def show(self) -> None:
        # Another of the browser's tabs may have changed the account.
        self._asked = None
        for name, day in self._days.items():
            day.value = getattr(self._session.account, name) or ""
        self._meter.show()
        self._data_changed()

    def _data_changed(self) -> None:
        for part in (self._inputs, self._bills, self._ranking):
            part.refresh()

    def _keep(self, **changes: Any) -> None:
        self._session.account = evolve(self._session.account, **changes)
        self._bills.refresh()
        self._ranking.refresh()

    def _ask_day(self, name: str, flag: str) -> None:
        day = self._days[name] = field(FIELDS[flag], kind="date")
        day.on_value_change(lambda: self._keep(**{name: day.value or None}))

    @property
    def _chosen(self) -> list[Source]:
        return [self._others[place] for place in self._rivals.value or ()]

    async def _form(self) -> Draw:
        form = await self._session.workers.run(work.form, self._opened.source, self._chosen)

        return partial(self._show_form, form)

    def _show_form(self, form: work.Form) -> None:
        """The fields are left alone while they are right, since someone may be typing in one."""
        account = self._session.account
        sample = {} if account.files else form.sample
        asked, self._asked = self._asked, (evolve(form, sample=sample), account.tables)
        if asked == self._asked:
            return
        with self._fields.clear():
            for item in sorted(form.inputs, key=lambda item: (item.metered, not item.required)):
                self._ask_input(item, sample.get(item.name))
            for name, columns in form.tables.items():
                self._ask_table(name, columns)
            if not (form.inputs or form.tables):
                hint("This tariff has no inputs.")

    def _ask_input(self, item: Input, sample: str | None) -> None:
        def keep() -> None:
            settings = {**self._session.account.settings, item.name: (entry.value or "").strip()}
            self._keep(settings={name: value for name, value in settings.items() if value})

        # A short description is the label, and then the hint has the name that messages use.
        is_short = 0 < len(item.description) <= _LONGEST_LABEL
        words = item.description.rstrip(".") if is_short else item.name.replace("_", " ")
        label = words[0].upper() + words[1:]
        about = f"Called {item.name}." if is_short else _sentence(item.description)
        own = item.for_each and f"Each {item.for_each} has its own, in the data or in its table."
        value = self._session.account.settings.get(item.name, "")
        options = list(item.choices) or (["yes", "no"] if item.kind == "yes/no" else [])
        entry: ui.input | ui.select
        with box("input"):
            if options:
                # A value that another tariff took stays in sight, since it is still in use.
                options += [value] if value and value not in options else []
                entry = choice(label, options, value or None, clearable=True)
            else:
                entry = field(label, value, "date" if item.kind == "date" else "text")
            entry.on_value_change(keep)
            hint(" ".join(filter(None, [about, own, _if_blank(item, sample)])))

    def _ask_table(self, name: str, columns: list[Input]) -> None:
        def keep(files: list[Upload]) -> None:
            tables = self._session.account.tables
            others = {key: table for key, table in tables.items() if key != name}
            self._keep(tables={**others, name: files[0]} if files else others)
            self._inputs.refresh()

        if table := self._session.account.tables.get(name):
            file_chip(f"{name}: {table.name}", partial(keep, []))
        else:
            drop_zone(f"Drop the table of {name} here", keep, many=False)
        hint(f"Its columns: {', '.join(column.name for column in columns)}.")

    async def _billed(self) -> Draw:
        account = self._session.account
        found = await self._session.workers.run(work.bills_page, self._opened.source, account)

        def draw() -> None:
            if not account.files:
                text("p", "These bills are for made-up sample data.", "notice warning")
            show_diagnostics(found.warnings)
            with box("fields"):
                hint("Select a line to see its working.").classes("grow")
                button("Download the page", lambda: ui.download.content(found.page, "bills.html"))
                button("Download the lines", lambda: ui.download.content(found.csv, "bills.csv"))
            show_page(found.page, "Bills")

        return draw

    async def _ranked(self) -> Draw:
        session, source = self._session, self._opened.source
        if not self._chosen:
            return lambda: None
        found = await session.workers.run(work.ranking, source, self._chosen, session.account)

        def draw() -> None:
            show_page(found.page, "Ranking")
            for causes in found.unranked.values():
                show_diagnostics(causes[:2])

        return draw


def _sentence(words: str) -> str:
    return words and words.rstrip(".") + "."


def _if_blank(item: Input, sample: str | None) -> str:
    if sample:
        return f"If blank, the sample's {sample}."
    if item.metered:
        return f"Leave it blank to use the readings, or give a steady level like {item.example}."
    if item.required:
        return f"Needed unless the data has it. Write it like {item.example}."
    return "Optional." if item.default == "none" else f"If blank, {item.default}."
