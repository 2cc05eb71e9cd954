"""The numbers that a built-in works on, and the arithmetic that takes more than a line."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Literal

import numpy as np

from tariffdsl.core import clock, limits
from tariffdsl.core.decimals import Rounding
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray, Mask
from tariffdsl.core.moments import SECOND, day_numbers, instants

_COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "=": np.equal,
    "!=": np.not_equal,
}
_ROOT_PLACES = 10**12


class Operands:
    """`refuse` puts a fault in some cells. In its text, `{}` stands for the formula."""

    def __init__(
        self, numbers: Sequence[Exact], zone: str, refuse: Callable[[Mask, str, str], None]
    ) -> None:
        self.numbers, self.zone, self.refuse = numbers, zone, refuse
        self.first, self.last = numbers[0], numbers[-1]

    def extreme(self, highest: bool) -> Exact:
        return reduce(lambda one, other: one.extreme(other, highest), self.numbers)

    def compared(self, sign: str) -> Exact:
        return Exact.of_mask(self.first.compare(self.last, _COMPARISONS[sign]))

    def negated(self) -> Exact:
        return Exact.of_mask(self.first.array == 0)

    def divided(self) -> Exact:
        repair = "have the tariff say what applies then, with `if ... = 0 then ... else ...`"
        self.refuse(self.last.array == 0, "{} divides by zero", repair)
        return self.first / self.last

    def rounded(self, way: Rounding) -> Exact:
        text = "{} rounds to a step that is not above zero"
        self.refuse(self.last.array <= 0, text, "use 0.01 or 1")
        return Exact((self.first / self.last).steps(Fraction(1), way)) * self.last

    def root(self) -> Exact:
        self.refuse(self.first.array < 0, "{} is the root of a negative number", "check its inputs")
        doubled = abs(self.first).steps(Fraction(1, 4 * _ROOT_PLACES**2), "down").array
        roots = np.frompyfunc(math.isqrt, 1, 1)(doubled.astype(object))
        return Exact(IntArray((roots + 1) // 2), Fraction(1, _ROOT_PLACES))

    def power(self) -> Exact:
        shape = np.broadcast_shapes(self.first.shape, self.last.shape)
        tops, bottoms = np.zeros(shape, object), np.ones(shape, object)
        impossible = np.zeros(shape, bool)
        for cell in np.ndindex(shape):
            number, power = self.first.at(*cell), self.last.at(*cell)
            bits = max(map(abs, number.as_integer_ratio())).bit_length() * abs(power)
            too_large = abs(power) > limits.EXPONENT or bits > limits.RESULT_BITS
            impossible[cell] = too_large or power.denominator != 1 or (not number and power < 0)
            if not impossible[cell]:
                tops[cell], bottoms[cell] = (number ** int(power)).as_integer_ratio()
        repair = f"use whole powers up to {limits.EXPONENT:,}, and no negative power of zero"
        self.refuse(impossible, "{} can't be worked exactly, or is too large", repair)
        return Exact(IntArray(tops), bottom=IntArray(bottoms))

    def hour_start(self) -> Exact:
        times = instants(self.first)
        return Exact(IntArray(times - clock.to_wall(self.zone, times) % clock.HOUR), SECOND)

    def day(self) -> Exact:
        return Exact(IntArray(clock.days_of(self.zone, instants(self.first))))

    def first_day_of(self, span: Literal["M", "Y"]) -> Exact:
        firsts = day_numbers(self.first).astype("datetime64[D]").astype(f"datetime64[{span}]")
        return Exact(IntArray(firsts.astype("datetime64[D]").astype(np.int64)))

    def months_later(self) -> Exact:
        months = self.last.steps(Fraction(1))
        is_part = Exact(months).compare(self.last, np.not_equal)
        self.refuse(is_part, "{} needs whole months", "use days")
        days = day_numbers(self.first).astype("datetime64[D]")
        month = days.astype("datetime64[M]")
        later = month + np.clip(months.array, -(10**6), 10**6).astype(np.int64)
        same_day = later.astype("datetime64[D]") + (days - month.astype("datetime64[D]"))
        last_day = (later + 1).astype("datetime64[D]") - 1
        return Exact(IntArray(np.minimum(same_day, last_day).astype(np.int64)))
