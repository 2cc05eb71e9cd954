"""A layout: the text that says how one kind of download is recognised and read.

docs/layouts.md describes the keys. The shipped layouts are in the folder `layouts`.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import polars as pl
from attrs import evolve, field, frozen

from tariffdsl.core.data import NEVER_NEGATIVE
from tariffdsl.core.resources import LAYOUT_SUFFIX, LAYOUTS, layout_names
from tariffdsl.core.words import listed
from tariffdsl.readers.headings import parse_heading
from tariffdsl.readers.options import NO_LAYOUT, ReadOptions
from tariffdsl.readers.toml_files import TomlReader

LATE_AUTUMN = "labelled as the next hour"
_CHOICES = {"repeated_hour": ("in order", LATE_AUTUMN), "labels_within_hour": ("start", "end")}
LISTS = ("estimated", "no_use", "zero_if_blank")
_KEYS = (
    *("title", "headings", *LISTS, *_CHOICES),
    *("columns", "directions", "above", "reading", "notes", "sample"),
)
ALWAYS, AT_CLOCK_CHANGES = "always", "at a clock change"
_ABOVE = ("unit", "direction", "meter")


@frozen(eq=False, kw_only=True)
class Layout:
    """`headings` holds each set of headings that tells such a file. `name` is a shipped one's."""

    title: str
    name: str = ""
    headings: tuple[tuple[str, ...], ...] = ()
    columns: Mapping[str, str] = field(factory=dict)
    directions: Mapping[str, str] = field(factory=dict)
    above: Mapping[str, str] = field(factory=dict)
    estimated: tuple[str, ...] = ()
    no_use: tuple[str, ...] = ()
    zero_if_blank: tuple[str, ...] = ()
    repeated_hour: str = ""
    labels_within_hour: str = ""
    notes: Mapping[str, str] = field(factory=dict)
    reading: ReadOptions = field(factory=ReadOptions)

    def __str__(self) -> str:
        return f"{self.name} ({self.title})" if self.name else self.title

    def fit(self, cells: Sequence[str]) -> int:
        """How many headings tell that this row is such a file's header, or 0 if it is not."""
        fitting = (
            len(wanted)
            for wanted in self.headings
            if all(
                sum(is_like(cell, pattern) for cell in cells) >= wanted.count(pattern)
                for pattern in wanted
            )
        )
        return max(fitting, default=0)

    def targets(self, headings: Sequence[str]) -> list[str | None]:
        """What it says that each column holds. `Usage #2` is the second column headed Usage."""
        found, seen = [], Counter[str]()
        numbered = {name: target for name, target in self.columns.items() if "*" not in name}
        for place, text in enumerate(headings):
            seen[_squeezed(text)] += 1
            bare = " ".join(parse_heading(text).words)
            names = [f"{text} #{seen[_squeezed(text)]}", f"column {place + 1}"]
            target = looked_up(numbered, names) or looked_up(self.columns, [text])
            if (
                not target
                and (target := looked_up(self.columns, [bare]))
                and parse_heading(text).unit
            ):
                target = target.partition("(")[0]  # The layout's unit is for a heading with none.
            found.append(target)
        return found


@lru_cache(maxsize=4096)
def _squeezed(text: str) -> str:
    return re.sub(r"[\s_-]+", "", text[:300].casefold())


def is_like(text: str, pattern: str) -> bool:
    """Whether they are the same but for letter case and spacing. A `*` stands for anything."""
    if "*" not in pattern:
        return _squeezed(text) == _squeezed(pattern)
    return fnmatchcase(_squeezed(text), re.sub(r"[\[?]", r"[\g<0>]", _squeezed(pattern)))


def looked_up(table: Mapping[str, str], texts: Iterable[str]) -> str | None:
    """The table's first entry for the first of these texts that it has one for."""
    entries = (table[key] for text in texts for key in table if text and is_like(text, key))
    return next(entries, None)


def named_layout(options: ReadOptions) -> Layout | None:
    if options.layout is None or options.layout == NO_LAYOUT:
        return None
    return parse_layout(options.layout) if "\n" in options.layout else _shipped(options.layout)


@lru_cache(maxsize=256)
def layout_for(headings: tuple[str, ...], options: ReadOptions) -> Layout | None:
    """The layout that was named, if it fits these headings, or else the best shipped one."""
    named = named_layout(options)
    if named and (not named.headings or named.fit(headings)):
        return named
    if options.layout == NO_LAYOUT or is_plain(headings):
        return None
    best = max(map(_shipped, layout_names()), key=lambda layout: layout.fit(headings))
    return best if best.fit(headings) else None


def is_plain(headings: Sequence[str]) -> bool:
    """Whether it is our own form, for which the shipped layouts need not even be loaded."""
    names = {parse_heading(text).key for text in headings}
    return "start" in headings and bool(names.intersection(NEVER_NEGATIVE))


@lru_cache(maxsize=256)
def _shipped(name: str) -> Layout:
    return parse_layout((LAYOUTS / f"{name}{LAYOUT_SUFFIX}").read_text("utf-8"), name)


@lru_cache(maxsize=16)
def parse_layout(text: str, name: str = "") -> Layout:
    """Raises DataError with all that is wrong with the text."""
    reader = TomlReader(f"the layout {name}".strip(), "bad-layout", "a layout")
    top = reader.known(reader.parse(text), _KEYS, "")
    if not top.get("title"):
        reader.refuse("it has no title", 'begin it with a line like title = "Our portal"')
    parts: dict[str, Any] = {"title": reader.text("title", top.get("title", ""))}
    for key in ("columns", "directions", "above", "notes"):
        parts[key] = reader.pairs(key, top.get(key, {}))
    for key in LISTS:
        parts[key] = tuple(reader.texts(key, top.get(key, [])))
    for key, choices in _CHOICES.items():
        parts[key] = reader.text(key, top.get(key, ""))
        if parts[key] and parts[key] not in choices:
            options = listed((f'"{choice}"' for choice in choices), "or")
            reader.refuse(f"`{key}` can't be `{parts[key]}`", f"choose {options}")
    sets = top.get("headings", [])
    if not isinstance(sets, list) or not all(isinstance(one, list) for one in sets):
        sets = [sets]
    parts["headings"] = tuple(tuple(reader.texts("headings", one)) for one in sets)
    parts["above"] = reader.known(parts["above"], _ABOVE, "above.")
    for key, pattern in parts["above"].items():
        try:
            pl.Series([""]).str.extract(pattern, 1)
        except pl.exceptions.PolarsError:
            repair = "write a regular expression, with brackets round the part to take"
            reader.refuse(f"`above.{key}` is not a pattern", repair)
    for when in parts["notes"]:
        if when not in (ALWAYS, AT_CLOCK_CHANGES) and "=" not in when:
            repair = f'begin it with {ALWAYS}, "{AT_CLOCK_CHANGES}" or "HEADING=VALUE"'
            reader.refuse(f"`{when}` doesn't say when a note applies", repair)
    reading = reader.options(top.get("reading", {}), layout=None)
    parts["columns"] = dict(reading.columns) | parts["columns"]
    reader.raise_collected()
    return Layout(name=name, reading=evolve(reading, columns=()), **parts)
