"""Reads the bulk CSV download, and gives a row the shape that its record has in JSON."""

from __future__ import annotations

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from tariffdsl.core import limits
from tariffdsl.core.errors import data_error
from tariffdsl.syntax.formulas import MONTH_NAMES
from tariffdsl.urdb.record import field_name

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_STARTS_AS_JSON = re.compile(r'\s*"?\s*[\[{]')
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d{1,3})?")
_TIER_COLUMN = re.compile(r"(\w+)/period(\d{1,2})/tier(\d{1,2})([a-z]+)", re.IGNORECASE)
_MONTH_COLUMN = re.compile(rf"(\w+?)_?({'|'.join(MONTH_NAMES)})", re.IGNORECASE)
_MONTHLY_FIELDS = (
    "flatdemandmonths",
    "lookbackmonths",
    "demandratchetpercentage",
    "fueladjustmentsmonthly",
)
# These are words even when they look like numbers, as a label of digits does.
_NAMES = ("label", "supersedes", "name", "utility")


class Row(dict[str, str]):
    """The cells of one row that aren't blank, by their headings."""


def is_csv(text: str) -> bool:
    first = _LINE.match(text)
    if not first or _STARTS_AS_JSON.match(text):
        return False
    headings = {field_name(heading.strip('"\r\n')) for heading in first[0].split(",")}
    return not headings.isdisjoint(_NAMES)


def rows(text: str, origin: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.TARIFF_BYTES))
    reader = csv.reader((line[0] for line in _LINE.finditer(text)), strict=True)
    try:
        headings = next(reader)
        for cells in filter(any, reader):
            if len(cells) != len(headings):
                raise csv.Error(f"the row has {len(cells)} cells under {len(headings)} headings")
            yield Row(pair for pair in zip(headings, cells, strict=True) if pair[1])
    except csv.Error as error:
        message = f"{origin}, line {reader.line_num}, can't be read as CSV: {error}"
        raise data_error("urdb-record", message, "download it again") from None


def nested(row: Row) -> dict[str, Any]:
    """Gathers columns such as `energyratestructure/period0/tier1max` and `flatDemandMonth_jan`."""
    fields: dict[str, Any] = {}
    months = defaultdict[str, list[Any]](lambda: [None] * 12)
    structures = defaultdict[str, list[list[dict[str, Any]]]](list)
    for heading, cell in row.items():
        if not cell.strip():
            continue
        value = cell if field_name(heading) in _NAMES else _value(cell.strip())
        month = _MONTH_COLUMN.fullmatch(heading)
        if tier := _TIER_COLUMN.fullmatch(heading):
            periods, period, number = structures[tier[1]], int(tier[2]), int(tier[3])
            periods.extend([] for _ in range(len(periods), period + 1))
            periods[period].extend({} for _ in range(len(periods[period]), number + 1))
            periods[period][number][tier[4]] = value
        elif month and field_name(month[1]) in _MONTHLY_FIELDS:
            months[field_name(month[1])][MONTH_NAMES.index(month[2].title())] = value
        else:
            fields[heading] = value
    return fields | months | structures


def _value(cell: str) -> Any:
    if _NUMBER.fullmatch(cell):
        return Decimal(cell)
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if not cell.startswith("["):
        return cell
    try:
        return json.loads(cell, parse_float=Decimal, parse_int=Decimal, parse_constant=Decimal)
    except (ValueError, InvalidOperation, RecursionError):
        return cell  # A remark may start with a bracket. A schedule is refused where it is read.
