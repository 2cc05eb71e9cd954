"""A meter file: dropping it in, how it was read, and settling what it leaves open."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from attrs import evolve
from nicegui import ui

from tariffdsl.core.errors import Choice, Diagnostic, Error
from tariffdsl.core.resources import LAYOUT_SUFFIX, layout_names
from tariffdsl.core.words import counted
from tariffdsl.readers.options import CHOICES, ReadOptions
from tariffdsl.web.uploads import Upload
from tariffdsl.workbench import reading
from tariffdsl.workbench.session import Opened
from tariffdsl.workbench.widgets import (
    FIELDS,
    Draw,
    Live,
    ask_name,
    box,
    button,
    choice,
    drop_zone,
    field,
    file_chip,
    hint,
    prose,
    show_diagnostics,
    text,
)

_MOST_SHOWN = 3
_MOST_COLUMNS = 40
_ROLES = {
    "net": "load less export",
    "start": "the start of each reading",
    "end": "the end of each reading",
    "date": "the date",
    "time": "the time of day",
    "hour ending": "the hour, by its end",
    "unit": "the unit",
    "meter": "the meter's name",
    "direction": "the direction of flow",
    "ignore": "nothing to bill",
}
# Each option has its choices, or else a sample of what to type.
_USUAL_OPTIONS: dict[str, Sequence[str]] = {
    "unit": ["kWh", "Wh", "MWh", "kW", "W", "MW", "therm"],
    "labels": CHOICES["labels"],
    "date_order": CHOICES["date_order"],
    "data_zone": "UTC-07:00",
}
_RARER_OPTIONS: dict[str, Sequence[str]] = {
    "interval": "15min",
    "decimal": CHOICES["decimal"],
    "data_start": "2025-01-01 00:00",
    "end_dates": CHOICES["end_dates"],
    "fill_gaps": CHOICES["fill_gaps"],
    "longest_gap": "1h",
    "sheet": "Sheet1",
    "table_number": "2",
    "encoding": "cp1252",
    "rollover": "100000",
}


class Meter:
    def __init__(self, opened: Opened, changed: Callable[[], object]) -> None:
        self._opened, self._session, self._changed = opened, opened.session, changed
        self._headings: list[str] | None = None
        self._files = box("stack")
        drop_zone("Drop a meter file here, or choose one", self._add)
        self._found = Live(self._read, pause=0.1)
        with box(tag="details") as self._settings:
            text("summary", "Change how it is read", "strong")
            self._controls = box("stack controls")
            self._refusal = box("stack controls")

    def show(self) -> None:
        files = self._session.account.files
        with self._files.clear():
            for file in files:
                file_chip(file.name, partial(self._keep_files, [f for f in files if f is not file]))
        self._files.visible = self._settings.visible = bool(files)
        self._headings = None
        self._controls.clear()
        self._found.refresh()

    def _add(self, new: list[Upload]) -> None:
        names = {file.name for file in new}
        self._keep_files([*(f for f in self._session.account.files if f.name not in names), *new])

    def _keep_files(self, files: Sequence[Upload]) -> None:
        account = self._session.account
        # What was settled for one file must not be taken for granted of the next.
        options = account.reading if files else ReadOptions()
        self._session.account = evolve(account, files=tuple(files), reading=options)
        self.show()
        self._changed()

    def _keep_options(self, make: Callable[[ReadOptions], ReadOptions]) -> None:
        self._refusal.clear()
        try:
            options = make(self._session.account.reading)
        except Error as error:
            with self._refusal:
                show_diagnostics(error.diagnostics)
            return
        self._session.account = evolve(self._session.account, reading=options)
        self._found.refresh()
        self._changed()

    def _set(self, name: str, value: Any) -> None:
        self._keep_options(partial(evolve, **{name: value}))

    async def _read(self) -> Draw:
        account = self._session.account
        if not account.files:
            return lambda: hint("It may be CSV, Excel, Parquet or Green Button.")
        found = await self._session.workers.run(reading.read, self._opened.source, account)

        def draw() -> None:
            if found.report:
                _show_report(found.report, found.traces)
            for each in found.errors[:_MOST_SHOWN]:
                self._show_error(each)
            if found.errors:
                self._settings.props("open")
            if found.headings != self._headings:
                self._headings = found.headings
                with self._controls.clear():
                    self._ask(found)

        return draw

    def _show_error(self, error: Diagnostic) -> None:
        def take(option: Choice) -> None:
            self._headings = None
            self._keep_options(ReadOptions(**option.options).over)

        show_diagnostics(
            [evolve(error, help="which of these is right?", choices=()) if error.choices else error]
        )
        for option in error.choices:
            with box("option"):
                button(_in_words(option.options), partial(take, option))
                for words in filter(None, [option.when, option.outcome]):
                    prose(words, "hint")

    def _ask(self, found: reading.Reading) -> None:
        options = self._session.account.reading
        hint("Whatever is left blank is worked out from the file.")
        self._ask_layout(options.layout)
        if found.headings:
            text("h3", FIELDS["--column"])
        with box("pairs"):
            for heading in found.headings[:_MOST_COLUMNS]:
                self._ask_column(heading, found.inputs, dict(options.columns).get(heading))
        text("h3", "What the file doesn't say")
        with box("pairs"):
            for name, takes in _USUAL_OPTIONS.items():
                self._ask_option(name, takes, getattr(options, name))
        with box(tag="details") as rarer:
            text("summary", "More options")
            with box("stack controls"):
                with box("pairs"):
                    for name, takes in _RARER_OPTIONS.items():
                        self._ask_option(name, takes, getattr(options, name))
                self._ask_rows(options.where)
                for name in ("cumulative", "not_cumulative"):
                    self._ask_yes_or_no(name, getattr(options, name))
        if options.given().keys() - {"columns", "layout", *_USUAL_OPTIONS}:
            rarer.props("open")
        with box("fields"):
            button("Save as a layout", self._save_layout)
            button("Start again", self._forget)

    def _ask_column(self, heading: str, inputs: Sequence[str], value: str | None) -> None:
        def changed() -> None:
            columns = {**dict(self._session.account.reading.columns), heading: entry.value}
            self._set("columns", {key: use for key, use in columns.items() if use})

        uses = {name: name for name in filter(None, [*inputs, value])} | _ROLES
        entry = choice(heading, uses, value, clearable=True).on_value_change(changed)

    def _ask_option(self, name: str, takes: Sequence[str], value: str | None) -> None:
        entry: ui.input | ui.select
        if isinstance(takes, str):
            entry = field(_label(name), value or "").props("debounce=600")
            entry.props["placeholder"] = f"like {takes}"
        else:
            known = list(dict.fromkeys(filter(None, [*takes, value])))
            entry = choice(_label(name), known, value, clearable=True)
        entry.on_value_change(lambda: self._set(name, entry.value or None))

    def _ask_yes_or_no(self, name: str, value: bool) -> None:
        tick = ui.checkbox(_label(name), value=value).props("dense")
        tick.on_value_change(lambda: self._set(name, bool(tick.value)))

    def _ask_rows(self, where: Sequence[tuple[str, str]]) -> None:
        def changed() -> None:
            parts = (part.partition("=") for part in (entry.value or "").split(";") if part.strip())
            self._set("where", [(key.strip(), cell.strip()) for key, _, cell in parts])

        entry = field(_label("where"), "; ".join(map("=".join, where))).props("debounce=600")
        entry.props["placeholder"] = "like Meter=A1"
        entry.on_value_change(changed)

    def _ask_layout(self, chosen: str | None) -> None:
        own = self._session.shelf.layouts()
        names = {text: name for name, text in own.items()}
        names |= {name: f"{name} (shipped)" for name in layout_names()}
        names |= {chosen: "as it was when chosen"} if chosen and chosen not in names else {}
        entry = choice(FIELDS["--layout"], names, chosen, clearable=True)
        entry.on_value_change(lambda: self._set("layout", entry.value))

    def _forget(self) -> None:
        self._headings = None
        self._keep_options(lambda _: ReadOptions())

    async def _save_layout(self) -> None:
        session, account = self._session, self._session.account
        title = f"Files like {account.files[0].name}"
        try:
            layout = await session.workers.run(
                reading.as_layout, self._opened.source, account, title
            )
        except Error as error:
            with self._refusal.clear():
                show_diagnostics(error.diagnostics[:1])
            return
        if name := await ask_name(
            "Save as a layout",
            f"It goes in {session.shelf.folder.root}. Choose it under Layout the next time.",
            "meter",
            lambda name: session.shelf.create(name, LAYOUT_SUFFIX, layout),
        ):
            ui.notify(f"Saved {name}{LAYOUT_SUFFIX}", type="positive")
            self.show()


def _label(option: str) -> str:
    return FIELDS.get("--" + option.replace("_", "-"), option.replace("_", " ").capitalize())


def _in_words(options: Mapping[str, Any]) -> str:
    parts = []
    for name, value in options.items():
        if name == "columns":
            parts += [f"“{key}” is {_ROLES.get(use, use)}" for key, use in value.items()]
        elif name == "where":
            parts += [f"Only rows where {key} is {cell}" for key, cell in value.items()]
        else:
            parts.append(_label(name) if value is True else f"{_label(name)}: {value}")
    return "; ".join(parts)


def _show_report(report: dict[str, Any], traces: Mapping[str, reading.Trace]) -> None:
    for channel in report["channels"]:
        text("h3", f"{channel['name']}, in {channel['read_as']}".removesuffix(", in "))
        if trace := traces.get(channel["name"]):
            _show_chart(channel["name"], trace)
        _show_facts(_channel_facts(channel))
        flaws = channel["faults"][:_MOST_SHOWN]
        show_diagnostics(
            Diagnostic(flaw["code"], flaw["message"], flaw["help"], severity="warning")
            for flaw in flaws
        )
    for note in report["notes"]:
        prose(note, "notice warning")
    with box(tag="details").props("open"):
        text("summary", "How it was read", "strong")
        for file in report["files"]:
            facts = {topic.replace("_", " ").capitalize(): fact for topic, fact in file.items()}
            columns = (f"{key or '(no heading)'} → {use}" for key, use in file["columns"].items())
            _show_facts(facts | {"Columns": "\n".join(columns)})


def _channel_facts(channel: dict[str, Any]) -> dict[str, str]:
    def when(time: str | None) -> str:
        return time[:16].replace("T", " ") if time else "no end"

    peak, gaps = channel["peak"], channel["gaps"]
    return {
        "Readings": f"{channel['readings']:,} of {channel['interval'] or 'dated values'}",
        "Span": f"{when(channel['start'])} to {when(channel['end'])}",
        "Total": channel["total"] and f"{channel['total']} {channel['unit']}",
        "Peak": peak and f"{peak['value']} {peak['unit']} at {when(peak['start'])}",
        "Gaps": f"{counted(len(gaps), 'gap')}, from {when(gaps[0]['start'])}" if gaps else "none",
    }


def _show_facts(facts: Mapping[str, object]) -> None:
    with box("figures facts", "table"):
        for topic, fact in facts.items():
            if fact:
                with box(tag="tr"):
                    text("th", topic).props("scope=row")
                    text("td", str(fact))


def _show_chart(name: str, trace: reading.Trace) -> None:
    line = {"type": "line", "step": "end", "showSymbol": False, "lineStyle": {"width": 1}}
    chart = ui.echart(
        {
            "animation": False,
            "color": ["#2f6690"],
            "grid": {"left": 4, "right": 8, "top": 8, "bottom": 4, "containLabel": True},
            "tooltip": {"trigger": "axis", "confine": True},
            "xAxis": {
                "data": trace.times,
                "axisLabel": {":formatter": "(time) => time.slice(0, 10)", "alignMinLabel": "left"},
            },
            "yAxis": {"splitNumber": 3},
            "series": [{**line, "areaStyle": {"opacity": 0.15}, "data": trace.levels}],
        }
    )
    chart.classes("chart").props.update({"role": "img", "aria-label": f"Chart of {name}"})
    if trace.each > 1:
        hint(f"Each point is the highest of {trace.each} readings.")
