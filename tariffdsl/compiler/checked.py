"""Whether a tariff has been checked against the utility's sheets lately."""

from __future__ import annotations

from datetime import date

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import Diagnostic
from tariffdsl.core.words import counted
from tariffdsl.syntax import clauses


def not_checked_within(program: Program, days: int, today: date) -> list[Diagnostic]:
    """An error for each of its files with an older date, or one for a tariff with no date."""
    heading = program.declarations[0]
    messages = [
        f"{title} was last checked on {day}, more than {counted(days, 'day')} ago"
        for day, title in program.checked
        if (today - day).days > days
    ]
    if program.kind == "tariff" and not heading.clause(clauses.Checked):
        messages.append(f"{program.title} doesn't say when it was last checked")
    repair = f"compare it with the utility's sheets, then put `checked {today}` under its heading"
    return [Diagnostic("not-checked", message, repair, heading.span) for message in messages]
