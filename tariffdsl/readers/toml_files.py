"""What account files and layouts share: TOML as people type it, and a [reading] table."""

from __future__ import annotations

import re
import tomllib
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from attrs import define, evolve, field, fields_dict

from tariffdsl.core import limits
from tariffdsl.core.errors import DataError, Diagnostic, UsageError, data_error
from tariffdsl.core.words import did_you_mean, listed, quoted
from tariffdsl.readers.cells.text import plain, straight_quotes
from tariffdsl.readers.options import ReadOptions


@define
class TomlReader:
    """Gathers all that is wrong with one file. `noun` is what messages call such a file."""

    origin: str
    code: str
    noun: str
    diagnostics: list[Diagnostic] = field(factory=list)

    def parse(self, text: str) -> dict[str, Any]:
        text = re.sub(r"(?m)^```\w*$", "", text)
        # Curly quotes are straightened only if need be, as a name may hold them rightly.
        for attempt in (text, plain(text), straight_quotes(plain(text))):
            try:
                return tomllib.loads(attempt, parse_float=Decimal)
            except (ValueError, ArithmeticError, RecursionError) as error:
                reason = (
                    "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
                )
        place = re.search(r"at line (\d+)", reason)
        line = text.rstrip().split("\n")[-1] if not place else text.split("\n")[int(place[1]) - 1]
        help = 'write each line as key = "value", with text and quantities in quotes: "30 MW"'
        if "\\" in line:
            help = "write paths with / in place of \\"
        elif "overwrite" in reason or "twice" in reason:
            help = "give each key and each [table] once"
        raise data_error(
            self.code, f"{self.origin} is not valid TOML: {reason}: {quoted(line)}", help
        )

    def refuse(self, message: str, help: str) -> None:
        self.diagnostics.append(Diagnostic(self.code, f"{self.origin}: {message}", help))

    def known(
        self, table: dict[str, Any], keys: tuple[str, ...], prefix: str, hint: str = ""
    ) -> dict[str, Any]:
        found = {}
        for written, value in table.items():
            key = written.lower().replace("-", "_")
            if key in found:
                self.refuse(f"`{prefix}{key}` is given twice", "keep one")
            elif key in keys:
                found[key] = value
            else:
                choices = f"the keys are {listed(keys, most=len(keys))}{hint}"
                self.refuse(
                    f"{quoted(prefix + written)} is not a key of {self.noun}",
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

    def texts(self, key: str, value: object) -> list[str]:
        """One value, or a list of them."""
        return [self.text(key, one) for one in (value if isinstance(value, list) else [value])]

    def pairs(self, key: str, value: object) -> dict[str, str]:
        table = self.table(key, value)
        return {name: self.text(f"{key}.{name}", one) for name, one in table.items()}

    def options(self, table: object, **settled: Any) -> ReadOptions:
        """The [reading] table, with `settled` in place of its entries of those names."""
        given = self.known(
            self.table("reading", table), tuple(fields_dict(ReadOptions)), "reading."
        )
        values: dict[str, Any] = {}
        for key, value in given.items():
            if key == "columns":
                values[key] = self.pairs("reading.columns", value)
            elif key == "where":
                values[key] = [
                    (heading, text)
                    for heading, kept in self.table("reading.where", value).items()
                    for text in self.texts(f"reading.where.{heading}", kept)
                ]
            elif isinstance(fields_dict(ReadOptions)[key].default, bool):
                values[key] = value
            else:
                values[key] = self.text(f"reading.{key}", value)
        try:
            return ReadOptions(**values | settled)
        except UsageError as error:
            self.diagnostics += [
                evolve(one, message=f"{self.origin}, under [reading]: {one.message[2:]}")
                for one in error.diagnostics
            ]
            return ReadOptions()

    def raise_collected(self) -> None:
        if self.diagnostics:
            raise DataError(*self.diagnostics)
