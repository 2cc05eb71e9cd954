"""Sets one side's bills against another's. A change is the new amount less the old."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import polars as pl
from attrs import evolve, frozen

from tariffdsl.core.currencies import CURRENCIES
from tariffdsl.core.decimals import rounded
from tariffdsl.core.words import counted
from tariffdsl.tools.compare.sides import BILL, Side

_EDGES = (0, 2, 5, 10, 20)
"""The percentages above which each band of the impact table begins."""


@frozen
class Amounts:
    """An old and a new amount. Either is None where that side has no such bill."""

    name: str
    old: Decimal | None
    new: Decimal | None

    @property
    def change(self) -> Decimal | None:
        return None if self.old is None or self.new is None else self.new - self.old

    @property
    def percent(self) -> Decimal | None:
        """The change as a share of the old amount's size: positive if the customer pays more."""
        if not self.old or self.change is None:
            return None
        return rounded(Fraction(self.change) * 100 / abs(Fraction(self.old)), 2)


@frozen
class BillChange:
    account: str
    start: date
    through: date
    total: Amounts
    lines: Sequence[Amounts]


@frozen
class Band:
    """The accounts whose bills went one way, by more than `above` and up to `up_to` percent."""

    sign: int
    above: int
    up_to: int | None
    accounts: int
    change: Decimal
    per_bill: Decimal | None

    @property
    def label(self) -> str:
        way = ("no change", "up", "down")[self.sign]
        size = f"{self.above} to {self.up_to}%" if self.up_to else f"over {self.above}%"
        return f"{way} {size}" if self.sign else way


def _collected(frame: pl.LazyFrame) -> pl.DataFrame:
    return frame.collect(engine="streaming")


def _beside(old: pl.LazyFrame, new: pl.LazyFrame, keys: list[str]) -> pl.LazyFrame:
    """Each side's amounts added up by `keys`, as the columns `old` and `new`."""
    left, right = (
        frame.group_by(keys).agg(pl.col("amount").sum().alias(name))
        for frame, name in ((old, "old"), (new, "new"))
    )
    return left.join(right, keys, "full", coalesce=True)


def accounts_on_other_days(sides: Sequence[pl.LazyFrame]) -> int:
    """How many accounts are not billed for the same days on every side."""
    days = ((pl.col("through") - pl.col("from")).dt.total_days() + 1).sum().alias("days")
    spans = pl.concat(
        s.group_by("account").agg(pl.min("from"), pl.max("through"), days) for s in sides
    )
    odd = spans.group_by(pl.all()).len().filter(pl.col("len") < len(sides))
    return _collected(odd)["account"].n_unique()


def _kept(side: Side, rows: pl.LazyFrame, keys: list[str], wanted: bool) -> Side:
    def kept(frame: pl.LazyFrame) -> pl.LazyFrame:
        return frame.join(rows.select(keys), keys, "semi" if wanted else "anti")

    lines = None if side.lines is None else kept(side.lines)
    return evolve(side, bills=kept(side.bills), lines=lines)


class Comparison:
    """Two sides' bills, matched by account, dates and line.

    With `checks`, the old side was billed before, and only what differs from it is listed.
    An account that failed on either side is left out of both.
    """

    def __init__(self, old: Side, new: Side, currency: str, checks: bool, is_fleet: bool) -> None:
        self.currency, self.checks, self.is_fleet = currency, checks, is_fleet
        self.old_name, self.new_name = old.name, new.name
        self.labels = {**new.labels, **{k: v for k, v in old.labels.items() if k not in new.labels}}
        self.failures = pl.concat([old.failures, new.failures]).unique(maintain_order=True)
        self.failed = self.failures["account"].n_unique()
        self.notes = [note for note in old.notes if note in new.notes]
        for word, side, other in (("Old", old, new), ("New", new, old)):
            self.notes += [f"{word}: {note}" for note in side.notes if note not in other.notes]
        self._zero = rounded(Fraction(0), CURRENCIES[currency][1])
        if self.failed:
            old, new = (
                _kept(side, self.failures.lazy(), ["account"], False) for side in (old, new)
            )
            self.notes.append(f"Left out: {counted(self.failed, 'account')} that failed to bill.")
        if checks:
            old = self._within_the_run(old, new)
        self.bills = _collected(_beside(old.bills, new.bills, BILL).sort(BILL))
        if checks:
            # Output of lines has no row for a bill of nothing.
            nothing = pl.when(pl.col("new") == 0).then("new")
            self.bills = self.bills.with_columns(pl.col("old").fill_null(nothing))
        self.unmatched = len(self.bills) - len(self.bills.drop_nulls())
        self._counted = self.bills.drop_nulls() if checks else self.bills
        if self.unmatched and checks:
            old, new = (_kept(side, self._counted.lazy(), BILL, True) for side in (old, new))
            self.notes.append(
                f"Left out of the sums: {counted(self.unmatched, 'bill')} that only one side has."
            )
        elif self.unmatched:
            self._note_other_days(old, new)
        self._lines = None if old.lines is None or new.lines is None else (old.lines, new.lines)

    def _within_the_run(self, old: Side, new: Side) -> Side:
        first, last = _collected(new.bills.select(pl.min("from"), pl.max("through"))).row(0)
        outside = (
            _collected(old.bills.filter((pl.col("through") < first) | (pl.col("from") > last)))
            if first
            else pl.DataFrame()
        )
        if not len(outside):
            return old
        which = f"{counted(len(outside), 'bill')} in {old.name}"
        self.notes.append(f"Not compared: {which} outside {first} through {last}.")
        return _kept(old, outside.lazy(), BILL, False)

    def _note_other_days(self, old: Side, new: Side) -> None:
        if count := accounts_on_other_days([old.bills, new.bills]):
            whose = f" for {counted(count, 'account')}" if self.is_fleet else ""
            self.notes.append(
                f"The two sides bill different days{whose}, so the sums are not like for like. "
                "Give --from and --through, or --reads."
            )

    @cached_property
    def total(self) -> Amounts:
        old, new = self._counted.select(pl.col("old", "new").sum()).row(0)
        return Amounts("total", old + self._zero, new + self._zero)

    def _in_order(self, lines: list[Amounts]) -> list[Amounts]:
        places = {name: place for place, name in enumerate(self.labels)}
        return sorted(lines, key=lambda line: (places.get(line.name, len(places)), line.name))

    @cached_property
    def by_line(self) -> list[Amounts]:
        if self._lines is None:
            return []
        rows = _collected(_beside(*self._lines, ["id"])).iter_rows()
        return self._in_order(
            [Amounts(name, a or self._zero, b or self._zero) for name, a, b in rows]
        )

    def rows(self) -> pl.LazyFrame:
        """The change in each line of each bill. A row with no `id` is a bill with no match."""
        bills = self.bills.lazy()
        totals = bills.select(*BILL, pl.lit(None, pl.String).alias("id"), "old", "new")
        if self._lines is not None:
            lines = _beside(*self._lines, [*BILL, "id"]).join(bills.drop_nulls(), BILL, "semi")
            lone = totals.filter(pl.col("old").is_null() | pl.col("new").is_null())
            lines = lines.with_columns(pl.col("old", "new").fill_null(self._zero))
            totals = pl.concat([lines, lone], how="vertical_relaxed")
        rows = totals.with_columns(change=pl.col("new") - pl.col("old"))
        return rows.filter(pl.col("change").ne_missing(0)) if self.checks else rows

    @cached_property
    def listed(self) -> pl.DataFrame:
        """The bills that are worth listing: all of them, or in a check those that differ."""
        if not self.checks:
            return self.bills
        return self.bills.join(_collected(self.rows().select(BILL).unique()), BILL, "semi").sort(
            BILL
        )

    def by_bill(self, most: int | None = None) -> list[BillChange]:
        bills = self.listed if most is None else self.listed.head(most)
        lines: dict[tuple[object, ...], list[Amounts]] = defaultdict(list)
        rows = _collected(self.rows().join(bills.lazy(), BILL, "semi").drop_nulls("id"))
        for *bill, name, old, new, _ in rows.iter_rows():
            lines[tuple(bill)].append(Amounts(name, old, new))
        return [
            BillChange(
                name,
                first,
                last,
                Amounts("total", old, new),
                self._in_order(lines[name, first, last]),
            )
            for name, first, last, old, new in bills.iter_rows()
        ]

    @cached_property
    def accounts(self) -> pl.DataFrame:
        sums = self._counted.group_by("account").agg(
            pl.col("old", "new").sum(), bills=pl.col("new").count()
        )
        return sums.with_columns(change=pl.col("new") - pl.col("old"))

    def largest(self, sign: int, count: int) -> list[Amounts]:
        """The accounts that go furthest up, or down."""
        moved = self.accounts.filter(pl.col("change") * sign > 0)
        rows = moved.sort("change", "account", descending=[sign > 0, False]).head(count)
        return [Amounts(*row) for row in rows.select("account", "old", "new").iter_rows()]

    @cached_property
    def bands(self) -> list[Band]:
        """The bands, from the largest fall to the largest rise. A change from zero is largest."""
        size, base = pl.col("change").abs() * 100, pl.col("old").abs()

        def band(sign: int, above: int, up_to: int | None) -> Band:
            test = pl.col("change") * sign > 0 if sign else pl.col("change") == 0
            if sign:
                test &= (size > base * above) & (size <= base * up_to if up_to else True)
            found = self.accounts.filter(test)
            change, bills = found.select(pl.sum("change", "bills")).row(0)
            places = CURRENCIES[self.currency][1]
            mean = rounded(Fraction(change) / bills, places) if bills else None
            return Band(sign, above, up_to, len(found), change + self._zero, mean)

        edges = [*pairwise(_EDGES), (_EDGES[-1], None)]
        falls, rises = ([band(sign, *edge) for edge in edges] for sign in (-1, 1))
        return [*falls[::-1], band(0, 0, 0), *rises]
