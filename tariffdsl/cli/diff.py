"""`tariffdsl diff`."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from tariffdsl.cli.options import Library, tariff_files
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import (
    TariffError,
    tariff_error,
    usage_error,
)
from tariffdsl.core.resources import SUFFIX, shipped_ids
from tariffdsl.tools.diff import report as diff_report
from tariffdsl.tools.diff.changes import Change, changes

Days = tuple[date, date] | None
Report = Callable[[str, Sequence[Change]], str]


def diff(
    old: Annotated[
        str,
        typer.Argument(
            metavar="OLD", help="A file, a shipped id or a folder.", autocompletion=shipped_ids
        ),
    ],
    new: Annotated[
        str | None,
        typer.Argument(
            metavar="[NEW]",
            help="Another. Leave it out to compare two dates of OLD.",
            autocompletion=shipped_ids,
        ),
    ] = None,
    as_of: Annotated[
        list[datetime] | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="DATE",
            help="Compare on one date, or give two: the old and the new.",
        ),
    ] = None,
    format: Annotated[Literal["text", "markdown"], typer.Option()] = "text",
    library: Library = None,
) -> None:
    """Show what changed in meaning between two tariffs, two folders, or two dates of one tariff.

    Example: tariffdsl diff idaho-power/ecr --as-of 2025-01-01 --as-of 2025-07-01
    """
    given = [moment.date() for moment in as_of or ()]
    if len(given) > 2 or (new is None and len(given) < 2):
        message = "diff compares two tariffs, or two dates"
        repair = "write `diff OLD NEW`, or `diff TARIFF --as-of DATE --as-of DATE`"
        raise usage_error(message, repair)
    new, days = new or old, (given[0], given[-1]) if given else None
    report: Report = diff_report.as_markdown
    if format == "text":
        report = partial(diff_report.as_text, width=shutil.get_terminal_size().columns)
    if Path(old).is_dir() != Path(new).is_dir():
        folder, other = (old, new) if Path(old).is_dir() else (new, old)
        message = f"{folder} is a folder, and {other} is not"
        raise usage_error(message, "give two folders, or two tariffs")
    if Path(old).is_dir():
        _diff_folders(Path(old), Path(new), days, library or [], report)
    else:
        found = changes(compile_file(old, library or ()), compile_file(new, library or ()), days)
        print(report(_title(old, new, days), found))


def _title(old: str, new: str, days: Days) -> str:
    if days and days[0] != days[1]:
        return f"{old} on {days[0]} against {f'{new} on ' * (old != new)}{days[1]}"
    return old + f" against {new}" * (old != new) + (f", on {days[0]}" if days else "")


def _files(folder: Path) -> dict[str, str]:
    """A repository's first tariff is compared with a folder that has none."""
    paths = tariff_files([str(folder)], None) if any(folder.rglob(f"*{SUFFIX}")) else []
    return {Path(path).relative_to(folder).as_posix(): path for path, _ in paths}


def _diff_folders(old: Path, new: Path, days: Days, library: list[Path], report: Report) -> None:
    """Each side imports from its own folder, so a shared file's change shows in all its users."""
    before, after = _files(old), _files(new)
    if not (before or after):
        message = f"there is no {SUFFIX} file under {old} or {new}"
        raise tariff_error("not-found", message, "check the paths")
    parts, failed = [], False
    for name in sorted(before | after):
        try:
            was = compile_file(before[name], [old, *library]) if name in before else None
            now = compile_file(after[name], [new, *library]) if name in after else None
        except TariffError as error:
            print(error, end="\n\n", file=sys.stderr)
            parts.append(f"Not compared, as one side doesn't compile: `{name}`")
            failed = True
            continue
        if found := changes(was, now, days):
            state = " (removed)" if not now else " (added)" if not was else ""
            parts.append(report(_title(name, name, days) + state, found))
    print("\n\n".join(parts) or diff_report.NO_CHANGE)
    raise typer.Exit(failed)
