"""Reads a record's fields under any of their spellings."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from tariffdsl.core import limits
from tariffdsl.core.errors import DataError, data_error

# The API's name for a field, then those of its older versions and of the bulk download.
_SPELLINGS = {
    "label": ("id",),
    "name": ("ratename",),
    "utility": ("utilityname",),
    "source": ("sourcereference",),
    "supersedes": ("supercedes",),
    "startdate": ("effectivedate",),
    "energyratestructure": ("energyratestrux",),
    "energyweekdayschedule": ("energyweekdaysched",),
    "energyweekendschedule": ("energyweekendsched",),
    "demandratestructure": ("demandratestrux",),
    "demandweekdayschedule": ("demandweekdaysched",),
    "demandweekendschedule": ("demandweekendsched",),
    "demandrateunit": ("demandrateunits",),
    "flatdemandstructure": ("flatdemandstrux",),
    "flatdemandunit": ("flatdemandunits",),
    "coincidentratestructure": ("coincidentratestrux",),
    "coincidentrateschedule": ("coincidentschedule", "coincidentsched", "coincidentratesched"),
    "coincidentrateunit": ("coincidentrateunits",),
    "demandreactivepowercharge": ("demandreactpwrcharge",),
    "fueladjustmentsmonthly": ("fueladjustmentmonthly",),
    "flatdemandmonths": ("flatdemandmonth",),
    "lookbackmonths": ("lookbackmonth",),
    "basicinformationcomments": ("basiccomments",),
    "energyattrs": ("energykeyvals",),
    "demandattrs": ("demandkeyvals",),
    "fixedattrs": ("fixedkeyvals",),
}
_API_NAMES = {other: name for name, others in _SPELLINGS.items() for other in others}
_MOST_DIGITS = limits.NUMBER_DIGITS - 2


@lru_cache(maxsize=limits.DATA_COLUMNS)
def field_name(key: str) -> str:
    bare = re.sub(r"[\s_-]", "", key.lower())
    return _API_NAMES.get(bare, bare)


def is_blank(value: Any) -> bool:
    return value is None or value in ([], {}) or (isinstance(value, str) and not value.strip())


def shown(value: Any, most: int = 60) -> str:
    """A value as a message quotes it."""
    text = str(value) if isinstance(value, Decimal) else json.dumps(value, default=float)
    return text if len(text) <= most else f"{text[:most]}..."


class Record:
    """It remembers which fields were asked for, so that the rest can be reported."""

    def __init__(self, fields: Mapping[str, Any], origin: str) -> None:
        self.origin = origin
        self._asked: set[str] = set()
        self._fields: dict[str, tuple[str, Any]] = {}
        for key, value in fields.items():
            if is_blank(value):
                continue
            first_key, first = self._fields.setdefault(field_name(key), (key, value))
            if first_key != key and first != value:
                raise self.error(f"`{first_key}` and `{key}` disagree", "remove one of them")

    def error(self, message: str, repair: str = "") -> DataError:
        repair = repair or "correct the record from the utility's rate sheet, and import it again"
        return data_error("urdb-record", f"{self.origin}: {message}", repair)

    def key(self, name: str) -> str:
        """The field's name as this record spells it."""
        return self._fields.get(name, (name,))[0]

    def get(self, name: str) -> Any:
        self._asked.add(name)
        return self._fields.get(name, (name, None))[1]

    def unasked(self) -> Iterator[tuple[str, Any]]:
        return (field for name, field in self._fields.items() if name not in self._asked)

    def text(self, name: str) -> str:
        value = self.get(name)
        if isinstance(value, dict) and "$oid" in value:
            value = value["$oid"]
        return "" if value is None else value.strip() if isinstance(value, str) else shown(value)

    def number(self, name: str) -> Decimal | None:
        value = self.get(name)
        return None if value is None else self.as_number(value, f"`{self.key(name)}`")

    def monthly(self, name: str) -> list[Decimal] | None:
        """Twelve numbers, from January. Yes counts as 1, and no or a blank as 0."""
        values, path = self.get(name), f"`{self.key(name)}`"
        if values is None:
            return None
        if not isinstance(values, list) or len(values) != 12:
            raise self.error(f"{path} lacks a value for each of the 12 months")
        values = [False if is_blank(value) else value for value in values]
        return [
            self.as_number(Decimal(value) if isinstance(value, bool) else value, path)
            for value in values
        ]

    def as_number(self, value: Any, path: str, endless: Decimal | None = None) -> Decimal:
        """A number of `endless` or more is taken as infinite."""
        try:
            number = Decimal(value) if isinstance(value, Decimal | str) else Decimal("NaN")
        except InvalidOperation:
            number = Decimal("NaN")
        if number.is_nan():
            raise self.error(f"{path} is {shown(value)}, where a number is needed")
        if endless and number >= endless:
            return Decimal("Infinity")
        too_long = number.is_infinite() or abs(number.adjusted()) > _MOST_DIGITS
        if too_long or len(f"{number:f}") > _MOST_DIGITS:
            raise self.error(f"{path} is {shown(value)}, which has too many digits")
        return number
