"""Prices a month's energy in tiers that are pooled, then shared among periods by their energy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from attrs import frozen

from tariffdsl.urdb.draft import Draft, comment, incomplete, rate_table
from tariffdsl.urdb.tier import Block, Tier
from tariffdsl.urdb.tier_limits import ENERGY_PERIOD, Limit, may_cross


@frozen
class Tiered:
    """`quantity` is a value per bill, and `tiers` are by the period's name.

    `stem` starts the name of each rate and line, and `prefix` that of each tier. `demand` is the
    name of the value that sizes limits in kWh/kW.
    """

    quantity: str
    tiers: Mapping[str, Sequence[Tier]]
    stem: str
    label: str
    demand: str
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


def write(draft: Draft, tiered: Tiered, clauses: Sequence[str] = ()) -> None:
    """Each tier's limit and rate, and a line for it. `clauses` go under the first line."""
    count, lines, bands = tiered.count, [], _Bands(tiered)
    parts = bands.write(draft) if count > 1 else [tiered.quantity]
    for index, part in enumerate(parts):
        rate = tiered.rate_name(index)
        cells = {
            period: own[min(index, len(own) - 1)].written("$/kWh")
            for period, own in tiered.tiers.items()
        }
        draft.rates += [*bands.tables(index), rate_table(rate, ENERGY_PERIOD, cells)]
        name = f"{rate.removesuffix('_rate')}_{tiered.kind}"
        label = f"{tiered.label}, tier {index + 1}" if count > 1 else tiered.label
        formula = f"{part} priced at {rate}"
        lines.append(draft.line(name, label, formula, tiered.by, kind=tiered.kind))
    draft.add(lines[0], *clauses, *lines[1:])
    for index, part in enumerate(parts):
        draft.add(*_doubts(tiered, index, part))


def _doubts(tiered: Tiered, index: int, part: str) -> Iterator[str]:
    """Marks the bills that have use in a tier whose price the record doesn't give."""
    periods = defaultdict(list)
    for period, own in tiered.tiers.items():
        if index < len(own) and own[index].doubt:
            periods[own[index].doubt].append(period)
    for doubt, names in periods.items():
        used = part if len(names) == len(tiered.tiers) else f"{part} where {' or '.join(names)}"
        total = f"sum({used})" if tiered.by or part == "load" else used
        place = f" in tier {index + 1}" if tiered.count > 1 else ""
        yield incomplete(f"Some use{place} {doubt}.", f"{total} > 0 kWh")


class _Bands:
    """Cuts the quantity into its tiers."""

    def __init__(self, tiered: Tiered) -> None:
        self._tiered = tiered
        self._share = f"{tiered.quantity}_share * " if tiered.by else ""
        self._names = [f"{tiered.prefix}tier_{index + 1}" for index in range(tiered.count)]
        self._limits = [
            Limit(
                name,
                {p: own[index] if index < len(own) else None for p, own in tiered.tiers.items()},
            )
            for index, name in enumerate(self._names)
        ]
        blocks = defaultdict[int, dict[str, Block | None]](lambda: dict.fromkeys(tiered.tiers))
        self._first_tiers: dict[int, int] = {}
        for period, own in tiered.tiers.items():
            for index, tier in enumerate(own):
                if block := tier.block:
                    blocks[block.number][period] = block
                    self._first_tiers.setdefault(block.number, index)
        self._blocks = {n: Limit(f"{tiered.prefix}block_{n}", own) for n, own in blocks.items()}

    def tables(self, index: int) -> Iterator[str]:
        """The limits that stand before one tier's rate: a block that it starts, then its own."""
        for number, first in self._first_tiers.items():
            if first == index:
                yield from self._blocks[number].tables()
        yield from self._limits[index].tables()

    def write(self, draft: Draft) -> list[str]:
        """Gives the names of the tiers."""
        tiered, quantity = self._tiered, self._tiered.quantity
        if tiered.by:
            total = f"total_{quantity}"
            draft.add(
                comment("Limits are for the whole bill. Each period has its share of every tier."),
                f"{total} per bill = sum({quantity})",
                f"{quantity}_share {tiered.grain} =\n"
                f"    if {total} > 0 kWh then {quantity} / whole({total}) else 0",
            )
        ends = {
            f"{limit.name(period)}_end {tiered.grain} = {energy}": None
            for limit in self._blocks.values()
            for period in tiered.tiers
            if (energy := self._energy(limit, period))
        }
        draft.add(*ends)
        rows = [f"  {name}  up to {top}" for name, top in self._tops(draft)]
        draft.add(f"bands of {quantity}", *rows, f"  {self._names[-1]}  above")
        return self._names

    def _tops(self, draft: Draft) -> Iterator[tuple[str, str]]:
        """Where each tier but the last ends. That has a name if the periods find it differently."""
        tiered, below = self._tiered, ""
        is_regular = len(set(map(len, tiered.tiers.values()))) == 1 and not any(
            map(may_cross, tiered.tiers.values())
        )
        for index, name in enumerate(self._names[:-1]):
            tops = {}
            for period, own in tiered.tiers.items():
                has_run_out = index >= len(own) - 1
                top = tiered.quantity if has_run_out else self._top(period, index)
                may_fall = below and (has_run_out or may_cross(own))
                tops[period] = f"max({below}, {top})" if may_fall else top
            if is_regular and len(set(tops.values())) == 1:
                yield name, next(iter(tops.values()))
                continue
            below = f"{name}_top"
            draft.add(rate_table(below, ENERGY_PERIOD, tops))
            yield name, below

    def _top(self, period: str, index: int) -> str:
        own = self._energy(self._limits[index], period)
        block = self._tiered.tiers[period][index].block
        if block is None:
            return own
        if own and block.before:
            own = f"{self._end(block.before, period)} + {own}"
        if block.limit is None:
            return own
        return f"min({own}, {self._end(block, period)})" if own else self._end(block, period)

    def _end(self, block: Block, period: str) -> str:
        return f"{self._blocks[block.number].name(period)}_end"

    def _energy(self, limit: Limit, period: str) -> str:
        energy = limit.energy(period, self._tiered.demand)
        return energy and self._share + energy
