"""Puts a period's rows in the order in which use fills them.

A *block* is a row whose limit goes by demand, as in 200 kWh/kW. Rows with limits in plain kWh may
divide a block. A record lists them flat: either each block's row comes before those that divide
it, or, if the period starts with a kWh row, after them.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from itertools import groupby

from attrs import Factory, define, evolve, frozen

from tariffdsl.urdb.draft import Draft, assumed
from tariffdsl.urdb.record import Record
from tariffdsl.urdb.tier import Block, Tier


@frozen
class Row:
    """A tier as the record lists it, at `path`. It has no `max` if it `lacks_limit`."""

    path: str
    tier: Tier
    lacks_limit: bool
    lacks_price: bool

    @property
    def is_block(self) -> bool:
        return self.tier.unit.startswith("kwh/")


@define
class Arranger:
    """`clauses` gathers what had to be assumed, to go under the bill's line."""

    record: Record
    draft: Draft
    clauses: list[str] = Factory(list)

    def tiers(self, rows: Sequence[Row]) -> tuple[Tier, ...]:
        groups = _groups(rows)
        if not any(inner for _, inner in groups):
            found = [self._priced(row) for row in self._reachable(rows)]
        else:
            found = self._nested(groups, rows[0].is_block)
        last = found[-1]
        if last.limit is not None or (last.block and last.block.limit is not None):
            self.clauses.append(assumed("Use above the record's last limit is at its last rate."))
        return (*found[:-1], evolve(last, limit=None, block=None))

    def _nested(self, groups: Sequence[tuple[Row, list[Row]]], opens: bool) -> list[Tier]:
        found: list[Tier] = []
        gaps, before = [], None
        reachable = self._reachable([row for row, _ in groups])
        for number, (row, inner) in enumerate(groups[: len(reachable)], 1):
            block = Block(number, row.tier.limit, row.tier.unit, before)
            before, rest = block, evolve(row.tier, limit=None, block=block)
            if inner:
                self._assume_nesting(row, number)
                found += [evolve(self._priced(r), block=block) for r in self._reachable(inner)]
            if inner and found[-1].limit is None:
                if row.tier.price:
                    text = f"The rate of `{row.path}` is not used, as kWh tiers fill its block."
                    self.clauses.append(self.draft.assume(text))
            elif inner and opens:
                gaps.append(len(found))
                found.append(rest)
            else:
                self._priced(row)
                found.append(rest)
        for _, inner in groups[len(reachable) :]:
            for row in inner:
                self.draft.leave_out(row.path, "the block before it has no limit", True)
        for index in gaps:
            found[index] = _gap(found, index)
        return found

    def _assume_nesting(self, row: Row, number: int) -> None:
        text = "The limits in kWh divide a block that is sized by demand"
        text += "." if number == 1 else f", and count from the start of the block `{row.path}`."
        self.clauses.append(self.draft.assume(text))

    def _priced(self, row: Row) -> Tier:
        if row.lacks_price:
            raise self.record.error(f"`{row.path}` lacks a `rate`")
        return row.tier

    def _reachable(self, rows: Sequence[Row]) -> Sequence[Row]:
        """The rows up to the first with no limit. Their limits must rise."""
        highest: dict[str, Decimal] = {}
        for index, row in enumerate(rows[:-1]):
            limit, unit = row.tier.limit, row.tier.unit
            if row.lacks_limit:
                message = f"`{row.path}` lacks a `max`, though another tier follows it"
                raise self.record.error(message)
            if limit is None:
                for later in rows[index + 1 :]:
                    # A limit in another unit may be meant to cut across this one.
                    could_apply = later.tier.unit != unit and later.tier.price != row.tier.price
                    details = [later.tier.written("$")]
                    reason = "the tier before it has no limit"
                    self.draft.leave_out(later.path, reason, could_apply, details)
                return rows[: index + 1]
            if limit <= (below := highest.get(unit, 0)):
                raise self.record.error(
                    f"`{row.path}` has a `max` of {limit}, which must be above {below}, "
                    "since each limit is counted from zero"
                )
            highest[unit] = limit
        return rows


def _groups(rows: Sequence[Row]) -> list[tuple[Row, list[Row]]]:
    """Each row that stands alone or is a block, with the rows that divide it."""
    groups: list[tuple[Row, list[Row]]] = []
    runs = [list(run) for _, run in groupby(rows, lambda row: row.is_block)]
    opens, waiting = rows[0].is_block, list[Row]()
    for run in runs:
        if run[0].is_block:
            groups += [(run[0], waiting), *((row, []) for row in run[1:])]
            waiting = []
        elif run is runs[-1] and not (opens and _divides_last_block(groups[-1][0], run)):
            groups += [(row, []) for row in run]
        elif opens:
            groups[-1][1].extend(run)
        else:
            waiting = run
    if not opens and len(groups) == 1 and groups[0][0].tier.limit is None:
        # Only the last row is marked per kW, and it has no limit, so its unit says nothing.
        return [(row, []) for row in rows]
    return groups


def _divides_last_block(block: Row, rows: Sequence[Row]) -> bool:
    """Otherwise the rows are plain tiers above it: a last row often has the form's default unit."""
    return len(rows) > 1 and (block.tier.limit is None or not block.tier.price)


def _gap(tiers: Sequence[Tier], index: int) -> Tier:
    """The part of a block that its kWh tiers don't reach. SAM gives it the next tier's price."""
    step, which = (1, "next block") if index + 1 < len(tiers) else (-1, "tier before it")
    doubt = f"lies above a block's last kWh limit, so it is priced as the {which} is"
    return evolve(tiers[index + step], limit=None, block=tiers[index].block, doubt=doubt)
