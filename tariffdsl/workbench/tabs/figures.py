"""The table of an update's figures: old against new, typed, pasted or raised by a percentage."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from nicegui import ui

from tariffdsl.core.errors import DataError
from tariffdsl.core.words import counted, listed
from tariffdsl.tools.update.entries import misses, raised, read_figure
from tariffdsl.tools.update.figures import Slot
from tariffdsl.tools.update.paste import pasted
from tariffdsl.tools.update.proposal import Change
from tariffdsl.workbench.widgets import box, button, field, hint, show_diagnostics, text

# One cell is pasted into its field as usual. Several are shared out among the rates.
_SEVERAL_CELLS = """(event) => {
  const cells = event.clipboardData.getData("text");
  if (/[\\t\\n]/.test(cells.trim())) { event.preventDefault(); emit(cells); }
}"""


class _Row:
    def __init__(self, slot: Slot, ticked: bool) -> None:
        self.slot = slot
        with box(tag="tr") as self.line:
            with box(tag="td"):
                self.ticked = ui.checkbox(value=ticked).props("dense")
                self.ticked.props["aria-label"] = f"Apply the percentage to {slot.label}"
            text("th", slot.case or slot.rate, "" if slot.case else "strong").props("scope=row")
            text("td", slot.figure.digits, "number")
            with box("entry", "td"):
                self.entry = field("", slot.figure.digits).on_value_change(self._compare)
                del self.entry.props["label"]
                self.entry.props["aria-label"] = slot.label
                self.entry.props["prefix"] = slot.figure.sign
                self.entry.props["suffix"] = slot.figure.suffix.strip()
            self._change = text("td", "", "number")
        with box("remark", "tr") as self._remark_row:
            self._remark = text("td", "").props("colspan=5 role=alert")
        self._compare()

    def _compare(self) -> None:
        try:
            change = Change(self.slot.figure, read_figure(self.entry.value or "", self.slot.figure))
        except DataError as error:
            first = error.diagnostics[0]
            self._change.text, remark = "", f"{first.message}: {first.help}".replace("`", "")
        else:
            percent = "new" if change.percent is None else f"{change.percent:+,f}%"
            self._change.text = "same" if change.new.value == change.old.value else percent
            remark = f"Is this right? {change.question}." if change.question else ""
        self._remark.text, self._remark_row.visible = remark[:1].upper() + remark[1:], bool(remark)


class Figures:
    def __init__(self, slots: Sequence[Slot], changed: Callable[[], object]) -> None:
        self._slots, self._rows = slots, list[_Row]()
        hint(
            "Type each new figure, or copy cells from a spreadsheet and paste them into any field."
        )
        with box("fields"):
            self._percentage = field("Change the ticked rates by").props("suffix=%")
            self._percentage.on("keydown.enter", self._raise)
            self._decimals = field("Decimals").props('placeholder="As needed"').classes("short")
            self._decimals.on("keydown.enter", self._raise)
            button("Apply", self._raise)
            button("Back to the old figures", lambda: self._fill(self._old))
        self._outcome = box("stack")
        with box("figures", "table"):
            with box(tag="tr"):
                for heading, classes in [("", ""), ("Rate", ""), ("Old", "number"), ("New", "")]:
                    text("th", heading, f"heading {classes}").props("scope=col")
                text("th", "Change", "heading number").props("scope=col")
            for place, slot in enumerate(slots):
                if slot.case and (not place or slots[place - 1].rate != slot.rate):
                    with box(tag="tr"):
                        text("th", slot.rate, "strong").props("colspan=5 scope=rowgroup")
                self._rows.append(row := _Row(slot, slot.is_price))
                row.entry.on_value_change(changed)
                row.entry.on("paste", lambda e: self._paste(e.args), js_handler=_SEVERAL_CELLS)
        priced = {slot.rate for slot in slots if slot.is_price}
        self._limits = [r for r in self._rows if r.slot.rate in priced and not r.slot.is_price]
        self._with_limits = ui.checkbox("Show the limits between the steps too").props("dense")
        self._with_limits.on_value_change(self._show_limits).visible = bool(self._limits)
        self._show_limits()

    def _show_limits(self) -> None:
        """They seldom change, and would stand between the prices. A changed one always shows."""
        for row in self._limits:
            is_changed = row.entry.value != row.slot.figure.digits
            row.line.visible = bool(self._with_limits.value or is_changed or row.ticked.value)

    @property
    def entries(self) -> list[str]:
        return [row.entry.value or "" for row in self._rows]

    @property
    def _old(self) -> dict[int, str]:
        return {place: slot.figure.digits for place, slot in enumerate(self._slots)}

    @property
    def are_changed(self) -> bool:
        return self.entries != list(self._old.values())

    @property
    def typed(self) -> list[tuple[Slot, str]]:
        """Each entry that is not the old figure, with its slot."""
        pairs = zip(self._slots, self.entries, strict=True)
        return [(slot, entry) for slot, entry in pairs if entry != slot.figure.digits]

    def take(self, typed: Sequence[tuple[Slot, str]]) -> list[tuple[Slot, str]]:
        """Enters what was typed for other slots. Gives back what no one slot here is like."""
        kinds = [(slot.label, slot.figure.unit) for slot in self._slots]
        entries, left = {}, []
        for slot, entry in typed:
            if kinds.count(kind := (slot.label, slot.figure.unit)) == 1:
                entries[kinds.index(kind)] = entry
            else:
                left.append((slot, entry))
        self._fill(entries)
        return left

    def _fill(self, entries: dict[int, str], told: str = "") -> None:
        for place, entry in entries.items():
            self._rows[place].entry.value = entry
        self._show_limits()
        with self._outcome.clear():
            if told:
                hint(told).props("role=status")

    def _refuse(self, error: DataError) -> None:
        with self._outcome.clear():
            show_diagnostics(error.diagnostics)

    def _paste(self, cells: str) -> None:
        try:
            shown = [place for place, row in enumerate(self._rows) if row.line.visible]
            found = pasted(cells, [self._slots[place] for place in shown])
            entries = {shown[place]: entry for place, entry in found.items()}
            told = f"Pasted {counted(len(entries), 'figure')}."
            if others := [self._slots[place].label for place in shown if place not in entries]:
                told += f" None came for {listed(others, most=4)}."
            self._fill(entries, told)
        except DataError as error:
            self._refuse(error)

    def _raise(self) -> None:
        percentage, decimals = self._percentage.value or "", self._decimals.value or ""
        ticked = {place: row.slot for place, row in enumerate(self._rows) if row.ticked.value}
        try:
            entries = {at: raised(slot.figure, percentage, decimals) for at, slot in ticked.items()}
        except DataError as error:
            self._refuse(error)
            return
        self._fill(entries, f"Changed {counted(len(entries), 'old figure')}.")
        if off := [
            s.label for at, s in ticked.items() if misses(s.figure, percentage, entries[at])
        ]:
            words = f"With so few decimals, the change is not the one asked for in {listed(off)}."
            with self._outcome:
                text("p", words, "notice warning").props("role=alert")
