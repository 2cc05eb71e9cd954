"""Compares two tariffs, two folders of them, or two dates of one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import TariffError, tariff_error, usage_error
from tariffdsl.core.resources import SUFFIX, tariffs_under
from tariffdsl.tools.diff.changes import Change, changes
from tariffdsl.tools.diff.report import NO_CHANGE

Days = tuple[date, date] | None
Writer = Callable[[str, Sequence[Change]], str]


def diff_report(
    old: str, new: str | None, dates: Sequence[date], library: list[Path], write: Writer
) -> tuple[str, list[TariffError]]:
    """The report, and the errors of a folder's files that were passed over."""
    if len(dates) > 2 or (new is None and len(dates) < 2):
        repair = "write `diff OLD NEW`, or `diff TARIFF --as-of DATE --as-of DATE`"
        raise usage_error("diff compares two tariffs, or two dates", repair)
    new, days = new or old, (dates[0], dates[-1]) if dates else None
    if Path(old).is_dir() != Path(new).is_dir():
        folder, other = (old, new) if Path(old).is_dir() else (new, old)
        message = f"{folder} is a folder, and {other} is not"
        raise usage_error(message, "give two folders, or two tariffs")
    if Path(old).is_dir():
        return _of_folders(Path(old), Path(new), days, library, write)
    found = changes(compile_file(old, library), compile_file(new, library), days)
    return write(_title(old, new, days), found), []


def _title(old: str, new: str, days: Days) -> str:
    if days and days[0] != days[1]:
        return f"{old} on {days[0]} against {'' if old == new else f'{new} on '}{days[1]}"
    names = old if old == new else f"{old} against {new}"
    return f"{names}, on {days[0]}" if days else names


def _of_folders(
    old: Path, new: Path, days: Days, library: list[Path], write: Writer
) -> tuple[str, list[TariffError]]:
    """Each side imports from its own folder, so a shared file's change shows in all its users."""
    before, after = (
        {file.relative_to(folder).as_posix(): str(file) for file in tariffs_under(folder)}
        for folder in (old, new)
    )
    if not (before or after):
        message = f"there is no {SUFFIX} file under {old} or {new}"
        raise tariff_error("not-found", message, "check the paths")
    parts, errors = [], []
    for name in sorted(before | after):
        try:
            was = compile_file(before[name], [old, *library]) if name in before else None
            now = compile_file(after[name], [new, *library]) if name in after else None
        except TariffError as error:
            parts.append(f"Not compared, as one side doesn't compile: `{name}`")
            errors.append(error)
            continue
        if found := changes(was, now, days):
            state = " (removed)" if not now else " (added)" if not was else ""
            parts.append(write(_title(name, name, days) + state, found))
    return "\n\n".join(parts) or NO_CHANGE, errors
