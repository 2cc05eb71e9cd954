"""Read a tariff: its rate sheet on a chosen day."""

from __future__ import annotations

from datetime import date

from tariffdsl.billing.options import optional_day
from tariffdsl.workbench import work
from tariffdsl.workbench.session import Opened
from tariffdsl.workbench.widgets import FIELDS, Draw, Live, box, button, field, hint, show_page


class ReadTab:
    def __init__(self, opened: Opened) -> None:
        self._opened = opened
        with box("narrow stack"):
            with box("fields"):
                self._day = field(FIELDS["--as-of"], kind="date").on_value_change(self.show)
                self._starts = box("fields")
            with box("step"):
                self._sheet = Live(self._work_out)

    def show(self) -> None:
        self._sheet.refresh()

    async def _work_out(self) -> Draw:
        day = optional_day("--as-of", self._day.value or None)
        sheet = await self._opened.session.workers.run(work.sheet, self._opened.source, day)

        def draw() -> None:
            show_page(sheet.page, "Rate sheet")
            with self._starts.clear():
                if sheet.starts:
                    hint("Rates changed on")
                for start in sheet.starts:
                    self._offer(start)

        return draw

    def _offer(self, day: date) -> None:
        button(str(day), lambda: self._day.set_value(str(day))).props("dense")
