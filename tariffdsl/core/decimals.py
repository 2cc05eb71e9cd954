"""Exact numbers as decimal text."""

from __future__ import annotations

from decimal import MAX_PREC, Context, Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Literal

from tariffdsl.core.units import Unit

Rounding = Literal["nearest", "even", "up", "down", "toward zero"]
"""Halves go away from zero, or to the `even` step. Up is toward plus."""

_NEVER_ROUNDS = Context(prec=MAX_PREC)


@lru_cache(maxsize=1024)
def scaled(count: int, places: int, keep: int | None = None) -> Decimal:
    """`count` over ten to the `places`, less any zeros after the first `keep` decimals."""
    while keep is not None and places > keep and count % 10 == 0:
        count, places = count // 10, places - 1
    return Decimal(count).scaleb(-places, _NEVER_ROUNDS)


def rounded(number: Fraction, places: int, keep: int | None = None) -> Decimal:
    """Halves go away from zero."""
    size = int(abs(number) * 10**places + Fraction(1, 2))
    return scaled(-size if number < 0 else size, places, keep)


def show_quantity(number: Fraction, unit: Unit, places: int = 6) -> str:
    """A number in base units, as `1,250.5 kWh`, `-$3.20` or `3.1%`."""
    name = unit.named_for(number / unit.size) if unit.things else str(unit)
    shown = rounded(number / unit.size, places, min(2 * unit.is_money, places))
    if name == "$":
        return f"{'-' if shown < 0 else ''}${shown.copy_abs():,f}"
    return f"{shown:,f}{'' if name in ('', '%') else ' '}{name}"
