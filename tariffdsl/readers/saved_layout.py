"""Writing what `inspect` worked out, and the user's options, as a layout to edit and keep."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from attrs import evolve

from tariffdsl.core.data import Dataset
from tariffdsl.core.errors import DataError, data_error, usage_error
from tariffdsl.core.files import write_atomically
from tariffdsl.readers.cells.spelling import key_of
from tariffdsl.readers.context import Inferred, ReadContext
from tariffdsl.readers.dataset import run
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.inspection import Inspection
from tariffdsl.readers.layout import LISTS, Layout
from tariffdsl.readers.layouts.wide import slots_of
from tariffdsl.readers.options import ReadOptions

_NOT_SAVED = ("columns", "layout", "for_every_account")


def save_layout(found: Inspection, path: Path) -> None:
    if path.exists():
        message = f"--save-layout would overwrite {path}"
        raise usage_error(message, "name another file, or delete that one", code="bad-option")
    write_atomically(path, layout_text(found, path.stem))


def layout_text(found: Inspection, title: str) -> str:
    """The text is given only if the same files read the same by it, with no other option."""
    context = found.context
    if not context.tables:
        message = "a layout describes a table, and none was read"
        raise data_error("no-layout", message, "a Green Button feed needs none")
    text = "\n".join(_lines(context, title)) + "\n"
    try:
        again = run(
            found.sources, ReadContext(context.zone, context.wanted, ReadOptions(layout=text))
        )
    except DataError:
        again = Dataset()
    if _figures(again) != _figures(found.data):
        message = "no one layout reads all of this as it was read now"
        raise data_error("no-layout", message, "save a layout for each kind of file by itself")
    return text


def _figures(data: Dataset) -> dict[str, object]:
    return {
        name: (one.unit, one.scale, one.starts.tolist(), one.ends.tolist(), one.values.tolist())
        for name, one in data.channels.items()
    }


def _lines(context: ReadContext, title: str) -> Iterator[str]:
    tables = context.tables
    base = tables[0].layout or Layout(title=title)
    options = context.options.over(base.reading)
    yield "# Use it with --layout, or as `layout` under [reading] in an account file."
    yield _entry("title", title)
    yield "# A file is read by this layout if its header has all of these."
    sets = [one for one in dict.fromkeys(map(_telling, tables)) if one]
    yield _entry("headings", sets[0] if len(sets) == 1 else sets)
    for key in (*LISTS, "repeated_hour", "labels_within_hour"):
        if value := getattr(base, key):
            yield _entry(key, value)
    columns = {heading: target for table in tables for heading, target in _columns(table)}
    names = {key_of(text) for table in tables for text in _names(table)}
    others = {text: target for text, target in options.columns if key_of(text) not in names}
    reading: dict[str, Any] = {name: value for one in tables for name, value in one.options.items()}
    reading |= {name: value for name, value in options.given().items() if name not in _NOT_SAVED}
    where: dict[str, list[str]] = {}
    for heading, value in reading.pop("where", ()):
        where.setdefault(heading, []).append(value)
    yield from _table("columns", columns)
    yield from _table("directions", {**base.directions, **others})
    yield from _table("above", base.above)
    yield from _table("reading", reading)
    yield from _table("reading.where", where)
    yield from _table("notes", base.notes)


def _telling(table: Inferred) -> tuple[str, ...]:
    """The header's own words, with at most two of a day's times."""
    if table.layout and table.layout.headings:
        fitting = (
            one
            for one in table.layout.headings
            if evolve(table.layout, headings=(one,)).fit(table.headings)
        )
        return next(fitting)
    skipped = list(slots_of(table.headings))[2:]
    return tuple(text for at, text in enumerate(table.headings) if text and at not in skipped)


def _names(table: Inferred) -> Iterator[str]:
    """All that --column may call the table's columns."""
    for number, text in enumerate(table.column_headings, 1):
        yield from (text, " ".join(parse_heading(text).words), str(number), f"column {number}")


def _columns(table: Inferred) -> Iterator[tuple[str, str]]:
    headings = table.column_headings
    for place, target in sorted(table.columns.items()):
        key = headings[place] or f"column {place + 1}"
        if headings.count(key) > 1:
            key += f" #{headings[: place + 1].count(key)}"
        yield key, target


def _table(name: str, entries: Mapping[str, Any]) -> Iterator[str]:
    if entries:
        yield from ("", f"[{name}]", *(_entry(key, value) for key, value in entries.items()))


def _entry(key: str, value: object) -> str:
    """JSON's strings, lists and booleans are TOML's too."""
    name = key if key.isidentifier() and key.isascii() else json.dumps(key, ensure_ascii=False)
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"
