"""Changes as text for a terminal, or as Markdown for a pull request."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from tariffdsl.core.decimals import rounded
from tariffdsl.render.text import aligned, fits, full_widths, wrapped
from tariffdsl.tools import phrases
from tariffdsl.tools.diff.changes import Change
from tariffdsl.tools.diff.facts import Topic

NO_CHANGE = "No change in meaning."
_HEADINGS = ("", "Old", "New", "Change")
_ABSENT = "-"


def as_text(title: str, changes: Sequence[Change], width: int) -> str:
    lines = wrapped(title, width, split_words=False)
    for heading, group in _sections(changes):
        lines += ["", heading]
        lines += _table(group, width) or [line for each in group for line in _stacked(each, width)]
    return "\n".join(lines if changes else [*lines, NO_CHANGE])


def as_markdown(title: str, changes: Sequence[Change]) -> str:
    lines = [f"### {phrases.markdown(title)}"]
    for heading, group in _sections(changes):
        lines += ["", f"#### {heading}", "", "| | Old | New | Change |", "|---|---|---|--:|"]
        for change in group:
            shown = phrases.markdown if change.topic is Topic.CITES else _code
            old, new = (shown(text) if text else "" for text in (change.old, change.new))
            lines.append(
                f"| {phrases.markdown(change.label)} | {old} | {new} | {_verdict(change)} |"
            )
    return "\n".join(lines if changes else [*lines, "", NO_CHANGE])


def _sections(changes: Sequence[Change]) -> Iterator[tuple[str, list[Change]]]:
    for (topic, *days), group in groupby(changes, lambda each: (each.topic, each.first, each.last)):
        yield topic.value + (f", {phrases.dates(*days)}" if any(days) else ""), list(group)


def _verdict(change: Change) -> str:
    if change.rise is None:
        return "added" if change.old is None else "removed" if change.new is None else ""
    percent = rounded(abs(change.rise) * 100, 2)
    sign = "+" if change.rise > 0 else "-"
    # Rounding must not make a change look like none.
    return f"{sign}{percent:,}%" if percent else f"{sign}<0.01%"


def _table(group: list[Change], width: int) -> list[str]:
    """Rates side by side, each name once above its rows; nothing if they don't fit."""
    if group[0].topic not in (Topic.RATES, Topic.TABLES):
        return []
    rows: list[tuple[str, ...]] = [_HEADINGS]
    for name, parts in groupby(group, lambda change: change.name):
        for place, change in enumerate(parts):
            if change.part and not place:
                rows.append((name,))
            label = f"  {change.part}" if change.part else name
            rows.append((label, change.old or _ABSENT, change.new or _ABSENT, _verdict(change)))
    widths = full_widths(row for row in rows if row[1:])
    if not fits(widths, width - 2):
        return []
    lines = []
    for row in rows:
        if row[1:]:
            lines.append(f"  {aligned(row, (False, True, True, True), widths)}")
        else:
            lines += wrapped(row[0], width, "  ")
    return lines


def _stacked(change: Change, width: int) -> list[str]:
    verdict = _verdict(change)
    lines = wrapped(f"{change.label} ({verdict})" if verdict else change.label, width, "  ")
    for sign, text in (("-", change.old), ("+", change.new)):
        lines += wrapped(text or "", width, f"    {sign} ")
    return lines


def _code(text: str) -> str:
    """A code span that no backtick or bar in the text can end."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    padding = " " if "`" in text else ""
    return fence + padding + text.replace("|", r"\|") + padding + fence
