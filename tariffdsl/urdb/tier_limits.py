"""The limits of energy tiers: their units, and the tables in which the file states them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

from attrs import frozen

from tariffdsl.urdb.draft import Draft, grouped, rate_table
from tariffdsl.urdb.record import Record, shown
from tariffdsl.urdb.structures import Structure
from tariffdsl.urdb.tier import Block, Tier

ENERGY_PERIOD = "energy_period"
_KW_PER_HP = "0.746"


@frozen
class _Kind:
    """How a limit's unit is written, the length that it is for, and a word to tell it apart.

    `per` is the unit of demand that sizes it, if any.
    """

    written: str
    length: str
    word: str
    per: str = ""


_MONTHLY = _Kind("kWh/month", "months", "monthly")
_KINDS = {
    "": _MONTHLY,
    "kwh": _MONTHLY,
    "kwh daily": _Kind("kWh/day", "days", "daily"),
    "kwh/kw": _Kind("kWh/kW/month", "months", "per_kw", "kW"),
    "kwh/kw daily": _Kind("kWh/kW/day", "days", "daily_per_kw", "kW"),
    "kwh/kva": _Kind("kWh/kW/month", "months", "per_kva", "kVA"),
    "kwh/kva daily": _Kind("kWh/kW/day", "days", "daily_per_kva", "kVA"),
    "kwh/hp": _Kind(f"kWh/kW/month / {_KW_PER_HP}", "months", "per_hp", "hp"),
    "kwh/hp daily": _Kind(f"kWh/kW/day / {_KW_PER_HP}", "days", "daily_per_hp", "hp"),
}
_ESTIMATES = {"kVA": "as if the power factor were 1", "hp": f"at {_KW_PER_HP} kW to the hp"}


def _units(tiers: Sequence[Tier]) -> Iterator[str]:
    for tier in tiers:
        yield from (each.unit for each in (tier, tier.block) if each and each.limit is not None)


def check_units(record: Record, draft: Draft, structure: Structure) -> list[str]:
    """Refuses a unit that isn't known, and gives the clauses for what is assumed of the rest."""
    for number, own in structure.tiers.items():
        for unit in _units(own):
            if unit not in _KINDS:
                raise record.error(
                    f"`{structure.key}[{number}]` has a limit in the `unit` {shown(unit)}",
                    "limits can be in kWh, kWh/kW, kWh/kVA or kWh/hp, each also daily",
                )
            if (per := _KINDS[unit].per) in _ESTIMATES:
                text = f"`{structure.key}` has limits per {per}, which are sized by kW, "
                draft.estimate(f"{text}{_ESTIMATES[per]}.")
    if not any(map(may_cross, structure.tiers.values())):
        return []
    return [draft.assume(f"`{structure.key}` mixes units of limit. Each is counted from zero.")]


def go_by_demand(tiers: Mapping[str, Sequence[Tier]]) -> bool:
    return any(_KINDS[unit].per for own in tiers.values() for unit in _units(own))


def may_cross(tiers: Sequence[Tier]) -> bool:
    """Whether, on some bill, a tier's limit could be below that of the tier before it."""
    kinds = defaultdict[int | None, set[_Kind]](set)
    for tier in tiers:
        if tier.limit is not None:
            kinds[tier.block.number if tier.block else None].add(_KINDS[tier.unit])
        if tier.block and tier.block.limit is not None:
            kinds[None].add(_KINDS[tier.block.unit])
    return any(len(own) > 1 for own in kinds.values())


class Limit:
    """The limit of one tier or block in each period: a table for each unit that it comes in."""

    def __init__(self, stem: str, by_period: Mapping[str, Tier | Block | None]) -> None:
        self._stem, self._periods = stem, list(by_period)
        self._stated: dict[str, tuple[Decimal, _Kind]] = {
            period: (each.limit, _KINDS[each.unit])
            for period, each in by_period.items()
            if each and each.limit is not None
        }
        self._kinds = dict.fromkeys(kind for _, kind in self._stated.values())

    def _name(self, kind: _Kind) -> str:
        return f"{self._stem}_{kind.word}" if len(self._kinds) > 1 else self._stem

    def name(self, period: str) -> str:
        return self._name(self._stated[period][1])

    def energy(self, period: str, demand: str) -> str:
        """The formula for the limit in a bill's kWh, or nothing if the period has no limit."""
        if period not in self._stated:
            return ""
        kind = self._stated[period][1]
        size = f"{demand} * " if kind.per else ""
        return f"{self._name(kind)}_limit * {size}{kind.length} in bill"

    def tables(self) -> Iterator[str]:
        for kind in self._kinds:
            cells = dict.fromkeys(self._periods, "none") | {
                period: f"{grouped(limit)} {kind.written}"
                for period, (limit, own) in self._stated.items()
                if own == kind
            }
            yield rate_table(f"{self._name(kind)}_limit", ENERGY_PERIOD, cells)
