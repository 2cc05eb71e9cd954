"""A rate sheet as one page, which needs no other file and no network."""

from __future__ import annotations

from tariffdsl.render.html import render
from tariffdsl.tools.sheet.contents import RateSheet
from tariffdsl.tools.sheet.period_picture import colour, letter


def as_html(sheet: RateSheet) -> str:
    return render("sheet.html", sheet=sheet, colour=colour, letter=letter)
