"""Reads a record's rate structures (periods of tiers) and the schedules that place them."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from attrs import frozen

from tariffdsl.urdb.blocks import Arranger, Row
from tariffdsl.urdb.draft import Draft
from tariffdsl.urdb.record import Record, field_name, is_blank, shown
from tariffdsl.urdb.tier import Tier
from tariffdsl.urdb.windows import Matrix, Schedule

# SAM writes "no limit" as 1e38, or the nearest single-precision number.
_NO_LIMIT = Decimal("1e30")


@frozen
class Structure:
    """`tiers` has the periods that the schedule uses. `clauses` belong under its bill line."""

    key: str
    schedule: Schedule
    tiers: dict[int, tuple[Tier, ...]]
    clauses: tuple[str, ...]

    @property
    def prices(self) -> dict[int, Decimal]:
        return {period: max(tier.price for tier in own) for period, own in self.tiers.items()}

    def is_free(self, period: int) -> bool:
        return not any(tier.price for tier in self.tiers[period])


def unit_name(text: str) -> str:
    return " ".join(text.lower().replace("/", " / ").split()).replace(" / ", "/")


def read_structure(
    record: Record, draft: Draft, name: str, schedules: Sequence[str]
) -> Structure | None:
    """`schedules` names the weekday and weekend matrices, or the one field that serves all days."""
    key, periods = record.key(name), record.get(name)
    has_choice = isinstance(periods, list) and len(periods) > 1
    matrices = [_matrix(record, each, has_choice) for each in schedules]
    if periods is None:
        # The database's form fills the demand schedules with zeros whether or not they are used.
        for each, matrix in zip(schedules, matrices, strict=True):
            if matrix and (name == "energyratestructure" or any(map(any, matrix))):
                message = f"`{record.key(each)}` names periods, but there is no `{name}`"
                raise record.error(f"{message} to give them a rate")
        return None
    if not isinstance(periods, list):
        raise record.error(f"`{key}` is {shown(periods)}, where a list of periods is needed")
    placed = []
    for each, matrix in zip(schedules, matrices, strict=True):
        if matrix is None and len(periods) > 1:
            message = f"`{key}` has {len(periods)} periods, but there is no `{each}`"
            raise record.error(f"{message} to say when each period applies")
        placed.append(matrix or ((0,) * 24,) * 12)
        if (highest := max(map(max, placed[-1]))) >= len(periods):
            raise record.error(
                f"`{record.key(each)}` names period {highest}, which `{key}` lacks: "
                f"counting from 0, its last period is {len(periods) - 1}"
            )
    schedule = Schedule(placed[0], placed[-1])
    arranger = Arranger(record, draft)
    tiers = {
        number: arranger.tiers(_rows(record, draft, f"{key}[{number}]", periods[number]))
        for number in schedule.periods
    }
    for number, period in enumerate(periods):
        if number not in tiers and any(map(_has_price, _listed_tiers(period) or ())):
            reason = "no schedule uses this period"
            draft.leave_out(f"{key}[{number}]", reason, False, [shown(period, 500)])
    return Structure(key, schedule, tiers, tuple(dict.fromkeys(arranger.clauses)))


def _has_price(tier: Any) -> bool:
    fields = tier.items() if isinstance(tier, dict) else ()
    return any(value for key, value in fields if field_name(key) in ("rate", "adj", "sell"))


def _matrix(record: Record, name: str, has_choice: bool) -> Matrix | None:
    rows, path = record.get(name), f"`{record.key(name)}`"
    if rows is None:
        return None
    if not isinstance(rows, list) or len(rows) != 12:
        raise record.error(f"{path} lacks a period for each of the 12 months")
    if name == "flatdemandmonths":
        if not has_choice and all(map(is_blank, rows)):
            return None
        rows = [[period] * 24 for period in rows]
    matrix = []
    for month, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != 24 or any(map(is_blank, row)):
            hours = "" if name == "flatdemandmonths" else "each of the 24 hours of "
            raise record.error(f"{path} lacks a period for {hours}month {month}")
        numbers = [record.as_number(cell, f"a period in {path}") for cell in row]
        if strays := [each for each in numbers if each < 0 or each != int(each)]:
            raise record.error(f"{path} has {strays[0]} in month {month}, which is no period")
        matrix.append(tuple(map(int, numbers)))
    return tuple(matrix)


def _listed_tiers(period: Any) -> list[Any] | None:
    # The bulk download wraps each list, as in {"energyRateTiers": [...]}.
    if isinstance(period, dict) and len(period) == 1:
        period = next(iter(period.values()))
    return period if isinstance(period, list) else None


def _rows(record: Record, draft: Draft, path: str, period: Any) -> list[Row]:
    listed = _listed_tiers(period)
    if not listed:
        raise record.error(f"`{path}` lacks a rate: the period has no list of tiers")
    rows: list[Row] = []
    for number, fields in enumerate(listed):
        # Records often give the unit only once.
        unit = rows[-1].tier.unit if rows else ""
        rows.append(_row(record, draft, f"{path}[{number}]", fields, unit))
    # The database's form leaves empty rows after the last tier.
    while len(rows) > 1 and rows[-1].lacks_price and rows[-1].lacks_limit and rows[-2].lacks_limit:
        rows.pop()
    return rows


def _row(record: Record, draft: Draft, path: str, fields: Any, unit: str) -> Row:
    if not isinstance(fields, dict):
        raise record.error(f"`{path}` is {shown(fields)}, where a tier with a `rate` is needed")
    own = Record(fields, f"{record.origin}, in `{path}`")
    rate, adjustment, stated = own.number("rate"), own.number("adj"), own.get("max")
    limit = None if stated is None else own.as_number(stated, "`max`", _NO_LIMIT)
    sell = own.number("sell") if field_name(path).startswith("energy") else None
    is_priced = rate is not None or adjustment is not None
    tier = Tier(
        rate or Decimal(0),
        adjustment or Decimal(0),
        limit if limit is not None and limit.is_finite() else None,
        unit_name(own.text("unit")) or unit,
        sell,
        doubt="" if is_priced else "has a `sell` rate in the record but no price, so it is free",
    )
    for key, value in own.unasked():
        if value:
            draft.leave_out(f"{path}.{key}", "its meaning is not known", False, [shown(value)])
    return Row(path, tier, lacks_limit=stated is None, lacks_price=not is_priced and sell is None)
