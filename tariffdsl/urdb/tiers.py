"""Prices a month's energy in tiers that are pooled, then shared among periods by their energy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from attrs import frozen

from tariffdsl.urdb import demand
from tariffdsl.urdb.draft import Draft, comment, figure, rate_table
from tariffdsl.urdb.record import Record
from tariffdsl.urdb.structures import Tier

ENERGY_PERIOD = "energy_period"


@frozen
class _LimitKind:
    """How a limit is written, what makes it a bill's kWh, and the word that tells it apart."""

    unit: str
    factor: str
    word: str


_MONTHLY = _LimitKind("kWh/month", "months in bill", "monthly")
LIMIT_KINDS = {
    "": _MONTHLY,
    "kwh": _MONTHLY,
    "kwh daily": _LimitKind("kWh/day", "days in bill", "daily"),
    "kwh/kw": _LimitKind("kWh/kW/month", "peak_demand * months in bill", "per_kw"),
    "kwh/kw daily": _LimitKind("kWh/kW/day", "peak_demand * days in bill", "daily_per_kw"),
}


@frozen
class Tiered:
    """`quantity` is a value per bill, and `tiers` are by the period's name.

    `stem` starts the name of each rate and line, and `prefix` that of each tier.
    """

    quantity: str
    tiers: Mapping[str, Sequence[Tier]]
    stem: str
    label: str
    kind: str = "charge"
    prefix: str = ""

    @property
    def count(self) -> int:
        return max(map(len, self.tiers.values()))

    @property
    def by(self) -> str:
        return ENERGY_PERIOD if len(self.tiers) > 1 else ""

    @property
    def grain(self) -> str:
        return f"per bill by {self.by}" if self.by else "per bill"

    def rate_name(self, index: int) -> str:
        return f"{self.stem}_tier_{index + 1}_rate" if self.count > 1 else f"{self.stem}_rate"


def write(record: Record, draft: Draft, tiered: Tiered, clauses: Sequence[str] = ()) -> None:
    """The rates, the tiers and a line for each. `clauses` go under the first line."""
    count, lines = tiered.count, []
    parts = _bands(record, draft, tiered) if count > 1 else [tiered.quantity]
    for index, part in enumerate(parts):
        rate = tiered.rate_name(index)
        cells = {
            period: own[min(index, len(own) - 1)].written("$/kWh")
            for period, own in tiered.tiers.items()
        }
        draft.rates.append(rate_table(rate, ENERGY_PERIOD, cells))
        name = f"{rate.removesuffix('_rate')}_{tiered.kind}"
        label = f"{tiered.label}, tier {index + 1}" if count > 1 else tiered.label
        formula = f"{part} priced at {rate}"
        lines.append(draft.line(name, label, formula, tiered.by, kind=tiered.kind))
    draft.add(lines[0], *clauses, *lines[1:])


def _bands(record: Record, draft: Draft, tiered: Tiered) -> list[str]:
    quantity, names = tiered.quantity, [f"{tiered.prefix}tier_{n + 1}" for n in range(tiered.count)]
    kinds = {LIMIT_KINDS[tier.unit] for own in tiered.tiers.values() for tier in own[:-1]}
    if any("peak_demand" in kind.factor for kind in kinds):
        demand.need_peak(record, draft)
    share = ""
    if tiered.by:
        share = f"{quantity}_share * "
        draft.add(
            comment("The limits are for the whole bill. Each period has its share of every tier."),
            f"total_{quantity} per bill = sum({quantity})",
            f"{quantity}_share {tiered.grain} =\n"
            f"    if total_{quantity} > 0 kWh then {quantity} / whole(total_{quantity}) else 0",
        )
    is_regular = len(kinds) == 1 and len(set(map(len, tiered.tiers.values()))) == 1
    tops: list[str] = []
    for index, name in enumerate(names[:-1]):
        limits = _limits(draft, tiered, name, index)
        if is_regular:
            tops += [f"{share}{limit} * {kind.factor}" for limit, kind in limits.items()]
            continue
        # Limits in different units may cross, and a period may run out of tiers.
        top = quantity
        for limit, kind in limits.items():
            reach = f"min({quantity}, {share}{limit} * {kind.factor})"
            reach = f"max({tops[-1]}, {reach})" if tops else reach
            top = (
                f"if {limit} is not none\n    then {reach}\n    else {top}" if tiered.by else reach
            )
        draft.add(f"{name}_top {tiered.grain} =\n    {top}")
        tops.append(f"{name}_top")
    rows = (f"  {name}  up to {top}" for name, top in zip(names, tops, strict=False))
    draft.add(f"bands of {quantity}", *rows, f"  {names[-1]}  above")
    return names


def _limits(draft: Draft, tiered: Tiered, name: str, index: int) -> dict[str, _LimitKind]:
    """Defines one tier's limit: a table for each unit that the periods give it in."""
    limited = {period: own[index] for period, own in tiered.tiers.items() if index < len(own) - 1}
    kinds = dict.fromkeys(LIMIT_KINDS[tier.unit] for tier in limited.values())
    limits = {
        f"{name}_{kind.word}_limit" if len(kinds) > 1 else f"{name}_limit": kind for kind in kinds
    }
    for limit, kind in limits.items():
        cells = dict.fromkeys(tiered.tiers, "none") | {
            period: f"{figure(tier.limit)} {kind.unit}"
            for period, tier in limited.items()
            if tier.limit and LIMIT_KINDS[tier.unit] == kind
        }
        draft.add(rate_table(limit, ENERGY_PERIOD, cells))
    return limits
