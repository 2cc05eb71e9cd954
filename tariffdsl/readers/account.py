"""Account files: one account's name, data files, settings and history, in TOML."""

from __future__ import annotations

import re
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from attrs import field, frozen

from tariffdsl.core import limits
from tariffdsl.core.errors import data_error
from tariffdsl.core.resources import layout_names
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.text import decode, read_bytes
from tariffdsl.readers.options import NO_LAYOUT, ReadOptions
from tariffdsl.readers.toml_files import TomlReader

_KEYS = ("name", "data", "tables", "settings", "history", "reading")
_NOT_WESTERN = r"[^\x00-\x7f\xa0\u2018-\u201d]{3}|[\xc2\xc3][\x80-\xbf]|[\x80-\x9f\u0192\u201a]"


@frozen
class Account:
    """Values are text, as `--set` takes it. Paths are ready to open."""

    name: str | None = None
    data: tuple[Path, ...] = ()
    tables: dict[str, Path] = field(factory=dict)
    settings: dict[str, str] = field(factory=dict)
    history: dict[str, dict[date, str]] = field(factory=dict)
    options: ReadOptions = field(factory=ReadOptions)


def read_account(path: str | PathLike[str]) -> Account:
    file = Path(path)
    text, encoding = decode(read_bytes(file, limits.ACCOUNT_BYTES), str(file))
    if not text.strip():
        raise data_error(
            "empty-file", f"{file} is empty", 'begin it with a line like name = "Mill"'
        )
    # A name goes on the bills, so it is not taken from a code page that is plainly another.
    if not encoding.startswith("utf") and re.search(_NOT_WESTERN, text):
        raise data_error("not-text", f"{file} is in an unknown code page", "save it as UTF-8")
    reader = _Reader(str(file), "bad-account", "an account file")
    account = reader.account(reader.parse(text))
    reader.raise_collected()
    return account


class _Reader(TomlReader):
    def account(self, document: dict[str, Any]) -> Account:
        top = self.known(document, _KEYS, "", "; a tariff's inputs go under [settings]")
        data = top.get("data", [])
        return Account(
            name=self.text("name", top.get("name", "")) or None,
            data=tuple(
                self.path("data", name) for name in (data if isinstance(data, list) else [data])
            ),
            tables={
                name: self.path(f"tables.{name}", value)
                for name, value in self.table("tables", top.get("tables", {})).items()
            },
            settings=self.pairs("settings", top.get("settings", {})),
            history={
                name: self.history(f"history.{name}", values)
                for name, values in self.table("history", top.get("history", {})).items()
            },
            options=self.reading(self.table("reading", top.get("reading", {}))),
        )

    def path(self, key: str, value: object) -> Path:
        if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
            self.refuse(
                f"`{key}` must name a file, and {quoted(value)} does not",
                'write the name in quotes, with / between folders: "data/meter.csv"',
            )
            return Path(self.origin)
        return Path(self.origin).parent / value.strip().replace("\\", "/")

    def history(self, key: str, values: object) -> dict[date, str]:
        found = {}
        for day, value in self.table(key, values).items():
            try:
                first = date.fromisoformat(day)
            except ValueError:
                self.refuse(
                    f"{quoted(day)} in [{key}] is not a date",
                    'name each earlier bill by its first day: 2024-01-01 = "900 kW"',
                )
                continue
            if first in found:
                self.refuse(f"[{key}] has {first} twice", "keep one")
            found[first] = self.text(f"{key}.{day}", value)
        return found

    def reading(self, table: dict[str, Any]) -> ReadOptions:
        layout = next((value for key, value in table.items() if key.lower() == "layout"), None)
        if layout is None or layout in (NO_LAYOUT, *layout_names()):
            return self.options(table)
        return self.options(table, layout=self.path("reading.layout", layout))
