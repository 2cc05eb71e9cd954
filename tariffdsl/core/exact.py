"""Exact rational numbers, a whole array at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from tariffdsl.core.decimals import Rounding
from tariffdsl.core.int_arrays import INT64_MAX, Array, IntArray, Mask, take

_ONE = Fraction(1)


class Exact:
    """Accounts by cells, each worth `top * scale / bottom`. Either axis may have length 1.

    Most series share one `scale` and have no `bottom`, so changing units costs nothing. Only
    dividing by a series brings in a bottom, which is positive, as the scale is. A condition is an
    Exact whose top is an array of booleans.
    """

    __slots__ = ("bottom", "scale", "top")

    def __init__(
        self, top: IntArray, scale: Fraction = _ONE, bottom: IntArray | None = None
    ) -> None:
        if bottom is not None and max(top.bound, bottom.bound) > INT64_MAX:
            factor = IntArray(np.gcd(top.array, bottom.array))
            top, bottom = (top // factor).measured(), (bottom // factor).measured()
        self.top: IntArray = top
        self.scale: Fraction = scale
        self.bottom: IntArray | None = bottom

    @classmethod
    def of(cls, number: Fraction | int) -> Exact:
        return cls(IntArray.of((number > 0) - (number < 0)), abs(Fraction(number)) or _ONE)

    @classmethod
    def of_mask(cls, mask: Mask) -> Exact:
        return cls(IntArray(mask, 1))

    @classmethod
    def of_ints(cls, array: Array, scale: Fraction = _ONE) -> Exact:
        """One row, or a column if all its numbers are the same."""
        array = np.atleast_2d(array)
        same = array.size and (array == array[:, :1]).all()
        return cls(IntArray(array[:, :1] if same else array), scale).reduced()

    @classmethod
    def of_fractions(cls, rows: Sequence[Sequence[Fraction | int]]) -> Exact:
        common = math.lcm(*(number.denominator for cells in rows for number in cells))
        tops = [[int(number * common) for number in cells] for cells in rows]
        return cls(IntArray(np.array(tops, dtype=object)), Fraction(1, common))

    @property
    def array(self) -> Array:
        return self.top.array

    @property
    def shape(self) -> tuple[int, ...]:
        if self.bottom is None:
            return self.array.shape
        return np.broadcast_shapes(self.array.shape, self.bottom.array.shape)

    def at(self, account: int, cell: int) -> Fraction:
        def number(part: IntArray) -> int:
            rows, cells = part.array.shape
            return int(part.array[account if rows > 1 else 0, cell if cells > 1 else 0])

        return number(self.top) * self.scale / (number(self.bottom) if self.bottom else 1)

    def each_array(self, change: Callable[[Array], Array]) -> Exact:
        """Moves the cells about with `change`, which must make no new numbers."""
        bottom = self.bottom and IntArray(change(self.bottom.array), self.bottom.bound)
        return Exact(IntArray(change(self.array), self.top.bound), self.scale, bottom)

    def take(self, index: Array) -> Exact:
        return self.each_array(lambda array: take(array, index))

    def with_top(self, array: Array) -> Exact:
        """Replaces the tops. The bound is kept, so no new top may be larger than the old ones."""
        return Exact(IntArray(array, self.top.bound), self.scale, self.bottom)

    def zeroed(self, mask: Mask | None) -> Exact:
        return self if mask is None else self.with_top(self.array * ~mask)

    def reduced(self) -> Exact:
        """Moves any factor that all the tops share into the scale."""
        factor = self.top.common_factor()
        top = IntArray(self.array // factor if factor > 1 else self.array)
        return Exact(top, self.scale * factor, self.bottom)

    def _scaled_with(self, other: Exact) -> tuple[IntArray, IntArray, Fraction]:
        """Both tops on one scale."""
        if self.scale == other.scale or not (self.top.bound and other.top.bound):
            return self.top, other.top, self.scale if self.top.bound else other.scale
        scale = Fraction(
            math.gcd(self.scale.numerator, other.scale.numerator),
            math.lcm(self.scale.denominator, other.scale.denominator),
        )
        return self.top * int(self.scale / scale), other.top * int(other.scale / scale), scale

    def _over_one_bottom(
        self, other: Exact
    ) -> tuple[IntArray, IntArray, Fraction, IntArray | None]:
        left, right, scale = self._scaled_with(other)
        if self.bottom is other.bottom:
            return left, right, scale, self.bottom
        return left * other.bottom, right * self.bottom, scale, _product(self.bottom, other.bottom)

    def __add__(self, other: Exact) -> Exact:
        left, right, scale, bottom = self._over_one_bottom(other)
        return Exact(left + right, scale, bottom)

    def __sub__(self, other: Exact) -> Exact:
        left, right, scale, bottom = self._over_one_bottom(other)
        return Exact(left - right, scale, bottom)

    def __neg__(self) -> Exact:
        return self.with_top(-self.array)

    def __abs__(self) -> Exact:
        return self.with_top(np.abs(self.array))

    def times(self, factor: Fraction) -> Exact:
        if not factor:
            return Exact.of(0)
        signed = -self if factor < 0 else self
        return Exact(signed.top, self.scale * abs(factor), self.bottom)

    def __mul__(self, other: Exact) -> Exact:
        if other.shape == (1, 1):
            return self.times(other.at(0, 0))
        if self.shape == (1, 1):
            return other.times(self.at(0, 0))
        # Leave room to sum the products: readings and prices often end in zeros.
        if self.top.bound * other.top.bound > INT64_MAX >> 12:
            self, other = self.reduced(), other.reduced()
        return Exact(
            self.top * other.top, self.scale * other.scale, _product(self.bottom, other.bottom)
        )

    def __truediv__(self, other: Exact) -> Exact:
        """A division by zero gives any number: the caller marks those cells as faults."""
        other = other.reduced()
        size = IntArray(np.maximum(np.abs(other.array), 1), max(other.top.bound, 1))
        top = IntArray(np.where(other.array < 0, -1, 1), 1) * other.bottom
        if size.bound < 2**12:
            # Small divisors, such as counts of days, fit in one shared denominator.
            common = math.lcm(*np.unique(size.array).tolist())
            if common < 2**24:
                inverse = top * (IntArray.of(common) // size)
                return self * Exact(inverse, 1 / (other.scale * common))
        return self * Exact(top, 1 / other.scale, size)

    def compare(self, other: Exact, test: np.ufunc) -> Mask:
        left, right, _ = self._scaled_with(other)
        result: Mask = test((left * other.bottom).array, (right * self.bottom).array)
        return result

    def where(self, mask: Mask, other: Exact) -> Exact:
        """This where `mask` holds, and `other` elsewhere."""
        left, right, scale = self._scaled_with(other)
        bottom = None
        if self.bottom or other.bottom:
            bottom = _either(mask, self.bottom or IntArray.of(1), other.bottom or IntArray.of(1))
        return Exact(_either(mask, left, right), scale, bottom)

    def extreme(self, other: Exact, highest: bool) -> Exact:
        if self.bottom or other.bottom:
            return self.where(self.compare(other, np.greater if highest else np.less), other)
        left, right, scale = self._scaled_with(other)
        chosen = (np.maximum if highest else np.minimum)(left.array, right.array)
        return Exact(IntArray(chosen, max(left.bound, right.bound)), scale)

    def steps(self, size: Fraction, way: Rounding = "nearest") -> IntArray:
        """How many of `size` each number is."""
        ratio = self.scale / size
        if self.bottom is None and ratio.denominator == 1:
            return self.top * ratio.numerator
        top, bottom = self.top * ratio.numerator, IntArray.of(ratio.denominator) * self.bottom
        if way == "down":
            return (top // bottom).measured()
        if way == "up":
            return IntArray(-(-top.array // bottom.array))
        sizes = IntArray(np.abs(top.array), top.bound)
        if way == "toward zero":
            rounded = (sizes // bottom).array
        else:
            past_half, doubled = sizes * 2 + bottom, bottom * 2
            rounded = (past_half // doubled).array
            if way == "even":
                rounded = np.where(past_half.array % doubled.array == 0, rounded // 2 * 2, rounded)
        return IntArray(np.where(top.array < 0, -rounded, rounded))


def _product(left: IntArray | None, right: IntArray | None) -> IntArray | None:
    return right if left is None else left * right


def _either(mask: Mask, left: IntArray, right: IntArray) -> IntArray:
    return IntArray(np.where(mask, left.array, right.array), max(left.bound, right.bound))
