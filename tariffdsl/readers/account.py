"""Account files: one account's name, data files, settings and history, in TOML."""

from __future__ import annotations

import re
import tomllib
from datetime import date, datetime
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from attrs import define, evolve, field, fields_dict, frozen

from tariffdsl.core import limits
from tariffdsl.core.errors import DataError, Diagnostic, UsageError, data_error
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.readers.cells.text import decode, plain, read_bytes, straight_quotes
from tariffdsl.readers.options import ReadOptions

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
    text = re.sub(r"(?m)^```\w*$", "", text)
    reader = _Reader(file)
    account = reader.account(_parse(text, file))
    if reader.faults:
        raise DataError(*reader.faults)
    return account


def _parse(text: str, file: Path) -> dict[str, Any]:
    # Curly quotes are straightened only if need be, as a name may hold them rightly.
    for attempt in (text, plain(text), straight_quotes(plain(text))):
        try:
            return tomllib.loads(attempt, parse_float=Decimal)
        except (ValueError, ArithmeticError, RecursionError) as error:
            reason = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
    place = re.search(r"at line (\d+)", reason)
    line = text.rstrip().split("\n")[-1] if not place else text.split("\n")[int(place[1]) - 1]
    help = 'write each line as key = "value", with text and quantities in quotes: "30 MW"'
    if "\\" in line:
        help = "write paths with / in place of \\"
    elif "overwrite" in reason or "twice" in reason:
        help = "give each key and each [table] once"
    raise data_error("bad-account", f"{file} is not valid TOML: {reason}: {quoted(line)}", help)


@define
class _Reader:
    file: Path
    faults: list[Diagnostic] = field(factory=list)

    def account(self, document: dict[str, Any]) -> Account:
        top = self.known(document, _KEYS, "")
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
            settings={
                name: self.text(f"settings.{name}", value)
                for name, value in self.table("settings", top.get("settings", {})).items()
            },
            history={
                name: self.history(f"history.{name}", values)
                for name, values in self.table("history", top.get("history", {})).items()
            },
            options=self.options(self.table("reading", top.get("reading", {}))),
        )

    def refuse(self, message: str, help: str) -> None:
        self.faults.append(Diagnostic("bad-account", f"{self.file}: {message}", help))

    def known(self, table: dict[str, Any], keys: tuple[str, ...], prefix: str) -> dict[str, Any]:
        found = {}
        for written, value in table.items():
            key = written.lower().replace("-", "_")
            if key in found:
                self.refuse(f"`{prefix}{key}` is given twice", "keep one")
            elif key in keys:
                found[key] = value
            else:
                hint = "" if prefix else "; a tariff's inputs go under [settings]"
                choices = f"the keys are {listed(keys, most=len(keys))}{hint}"
                self.refuse(
                    f"{quoted(prefix + written)} is not a key of an account file",
                    did_you_mean(key, keys, choices),
                )
        return found

    def table(self, key: str, value: object) -> dict[str, Any]:
        if isinstance(value, dict):
            return value
        self.refuse(f"`{key}` must be a table", f"write [{key}] on a line, and its entries below")
        return {}

    def text(self, key: str, value: object) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, datetime):
            return value.isoformat(" ", "seconds" if value.second else "minutes")
        if isinstance(value, str | date):
            return plain(str(value)).strip() if key != "name" else str(value).strip()
        if isinstance(value, int | Decimal):
            number = Decimal(value)
            if number.is_finite() and abs(number.adjusted()) <= limits.NUMBER_DIGITS:
                return f"{number:f}"
        self.refuse(
            f"`{key}` must be one value: text, a number, a date, true or false",
            'write it as for --set, in quotes: "30 MW"',
        )
        return ""

    def path(self, key: str, value: object) -> Path:
        if not isinstance(value, str) or not value.strip() or re.search(r"[\x00-\x1f]", value):
            self.refuse(
                f"`{key}` must name a file, and {quoted(value)} does not",
                'write the name in quotes, with / between folders: "data/meter.csv"',
            )
            return self.file
        return self.file.parent / value.strip().replace("\\", "/")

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

    def options(self, table: dict[str, Any]) -> ReadOptions:
        given = self.known(table, tuple(fields_dict(ReadOptions)), "reading.")
        columns = self.table("reading.columns", given.pop("columns", {}))
        values: dict[str, Any] = {
            key: self.text(f"reading.{key}", value) for key, value in given.items()
        }
        values["columns"] = {
            heading: self.text(f"reading.columns.{heading}", target)
            for heading, target in columns.items()
        }
        try:
            return ReadOptions(**values)
        except UsageError as error:
            self.faults += [
                evolve(fault, message=f"{self.file}, under [reading]: {fault.message[2:]}")
                for fault in error.diagnostics
            ]
            return ReadOptions()
