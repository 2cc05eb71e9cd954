"""One step of a rate: its price, and how far it reaches."""

from __future__ import annotations

from decimal import Decimal

from attrs import frozen

from tariffdsl.urdb.draft import price


@frozen
class Block:
    """A stretch of a bill's energy that starts where `before` ends. Its limit counts from zero."""

    number: int
    limit: Decimal | None
    unit: str
    before: Block | None


@frozen
class Tier:
    """`limit` is counted from the start of the tier's `block`, or else from zero.

    With no limit, a tier runs to the end of its block, or without end. `unit` is in lower case.
    `doubt` says why the record gives no sure price, so that a bill with use here is incomplete.
    """

    rate: Decimal
    adjustment: Decimal = Decimal(0)
    limit: Decimal | None = None
    unit: str = ""
    sell: Decimal | None = None
    block: Block | None = None
    doubt: str = ""

    @property
    def price(self) -> Decimal:
        return self.rate + self.adjustment

    def written(self, unit: str) -> str:
        """Both parts of the price stay in sight, since they change at different times."""
        sign = "-" if self.adjustment < 0 else "+"
        adjustment = f" {sign} {price(self.adjustment.copy_abs(), unit)}" if self.adjustment else ""
        return price(self.rate, unit) + adjustment
