"""Reads a record's rate structures (periods of tiers) and the schedules that place them."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from attrs import evolve, frozen

from tariffdsl.urdb.draft import Draft, assumed, price
from tariffdsl.urdb.record import Record, field_name, is_blank, shown
from tariffdsl.urdb.windows import Matrix, Schedule

# SAM writes "no limit" as 1e38, or the nearest single-precision number.
_NO_LIMIT = Decimal("1e30")


@frozen
class Tier:
    """`limit` is counted from zero, and the last tier has none. `unit` is in lower case."""

    rate: Decimal
    adjustment: Decimal = Decimal(0)
    limit: Decimal | None = None
    unit: str = ""
    sell: Decimal | None = None

    @property
    def price(self) -> Decimal:
        return self.rate + self.adjustment

    def written(self, unit: str) -> str:
        """Both parts of the price stay in sight, since they change at different times."""
        sign = "-" if self.adjustment < 0 else "+"
        adjustment = f" {sign} {price(self.adjustment.copy_abs(), unit)}" if self.adjustment else ""
        return price(self.rate, unit) + adjustment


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
    matrices = [_matrix(record, each) for each in schedules]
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
    clauses: list[str] = []
    tiers = {
        number: _tiers(record, draft, f"{key}[{number}]", periods[number], clauses)
        for number in schedule.periods
    }
    for number, period in enumerate(periods):
        if number not in tiers and any(map(_has_price, _listed_tiers(period) or ())):
            reason = "no schedule uses this period"
            draft.leave_out(f"{key}[{number}]", reason, False, [shown(period, 500)])
    return Structure(key, schedule, tiers, tuple(dict.fromkeys(clauses)))


def _has_price(tier: Any) -> bool:
    fields = tier.items() if isinstance(tier, dict) else ()
    return any(value for key, value in fields if field_name(key) in ("rate", "adj", "sell"))


def _matrix(record: Record, name: str) -> Matrix | None:
    rows, path = record.get(name), f"`{record.key(name)}`"
    if rows is None:
        return None
    if not isinstance(rows, list) or len(rows) != 12:
        raise record.error(f"{path} lacks a period for each of the 12 months")
    if name == "flatdemandmonths":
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


def _tiers(
    record: Record, draft: Draft, path: str, period: Any, clauses: list[str]
) -> tuple[Tier, ...]:
    listed = _listed_tiers(period)
    if not listed:
        raise record.error(f"`{path}` lacks a rate: the period has no list of tiers")
    tiers: list[Tier] = []
    for number, fields in enumerate(listed):
        own = f"{path}[{number}]"
        tier = _tier(record, draft, own, fields)
        # Records often give the unit only once.
        tier = evolve(tier, unit=tier.unit or (tiers[-1].unit if tiers else ""))
        if number == len(listed) - 1:
            if tier.limit is not None and tier.limit.is_finite():
                clauses.append(assumed("Use above the record's last limit is at its last rate."))
            tiers.append(evolve(tier, limit=None))
            continue
        if tier.limit is None:
            raise record.error(f"`{own}` lacks a `max`, though another tier follows it")
        if tier.limit.is_infinite():
            reason = "the tier before it has no limit"
            draft.leave_out(f"{path}[{number + 1}]", reason, False, [shown(listed, 500)])
            return (*tiers, evolve(tier, limit=None))
        below = max((t.limit or 0 for t in tiers if t.unit == tier.unit), default=0)
        if tier.limit <= below:
            raise record.error(
                f"`{own}` has a `max` of {tier.limit}, which must be above {below}, "
                "since each limit is counted from zero"
            )
        tiers.append(tier)
    return tuple(tiers)


def _tier(record: Record, draft: Draft, path: str, fields: Any) -> Tier:
    if not isinstance(fields, dict):
        raise record.error(f"`{path}` is {shown(fields)}, where a tier with a `rate` is needed")
    tier = Record(fields, f"{record.origin}, in `{path}`")
    rate, limit = tier.number("rate"), tier.get("max")
    if rate is None:
        raise record.error(f"`{path}` lacks a `rate`")
    found = Tier(
        rate,
        tier.number("adj") or Decimal(0),
        None if limit is None else tier.as_number(limit, "`max`", _NO_LIMIT),
        unit_name(tier.text("unit")),
        tier.number("sell") if field_name(path).startswith("energy") else None,
    )
    for key, value in tier.unasked():
        if value:
            draft.leave_out(f"{path}.{key}", "its meaning is not known", False, [shown(value)])
    return found
