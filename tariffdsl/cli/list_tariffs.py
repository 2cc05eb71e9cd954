"""`tariffdsl list`."""

from __future__ import annotations

import shutil

from tariffdsl.compiler.compile import compile_file
from tariffdsl.compiler.program import Program
from tariffdsl.core.resources import shipped_ids
from tariffdsl.render.text import wrapped
from tariffdsl.tools import phrases

_HEADINGS = {
    "tariff": "Tariffs, with the dates of their rates",
    "workpaper": "Workpapers, for `tariffdsl eval`",
    "shared": "Shared files, for `use`",
}


def list_tariffs() -> None:
    """List the shipped tariffs, with the dates of their rates.

    Example: tariffdsl list
    """
    programs = {name: compile_file(name) for name in shipped_ids()}
    width = shutil.get_terminal_size().columns
    groups = []
    for kind, heading in _HEADINGS.items():
        lines = [heading]
        column = max((len(name) for name in programs if programs[name].kind == kind), default=0)
        for name, program in programs.items():
            if program.kind == kind:
                lines.append(f"  {name:{column}}  {_dates(program)}".rstrip())
                lines += wrapped(_title(program), width, " " * 6)
        groups += ["\n".join(lines)] if lines[1:] else []
    print("\n\n".join(groups))


def _title(program: Program) -> str:
    """A tariff is as old as the file of it that was checked longest ago."""
    if not program.checked:
        return program.title
    return f"{program.title} (checked {program.checked[0][0]})"


def _dates(program: Program) -> str:
    if not program.series and program.kind != "tariff":
        return ""
    proposed = [each.proposed for series in program.series for each in series]
    status = "" if not any(proposed) else ", proposed" if all(proposed) else ", part proposed"
    return phrases.dates(*phrases.in_force(program)) + status
