"""Arrays of whole numbers that can't overflow."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Mask = NDArray[np.bool_]

INT64_MAX = 2**63 - 1


class IntArray:
    """A 2-D array, and a `bound` on the size of its numbers.

    Bounds are carried through arithmetic, so guarding an operation costs no pass over the array.
    Where a result might not fit 64 bits, the operands are measured; if it still might not, it is
    worked in Python's own integers.
    """

    __slots__ = ("array", "bound")

    def __init__(self, array: Array, bound: int | None = None) -> None:
        if bound is None:
            bound = max(int(array.max()), -int(array.min())) if array.size else 0
        narrow = array.dtype == object and bound <= INT64_MAX
        self.array: Array = array.astype(np.int64) if narrow else array
        self.bound: int = bound

    @classmethod
    def of(cls, number: int) -> IntArray:
        kind = np.int64 if abs(number) <= INT64_MAX else object
        return cls(np.array(number, kind, ndmin=2), abs(number))

    def measured(self) -> IntArray:
        return IntArray(self.array)

    def with_room(self, factor: int) -> IntArray:
        """The same numbers, in a type that can hold `factor` times the largest."""
        tight = self if self.bound * factor <= INT64_MAX else self.measured()
        bound = tight.bound * max(factor, 1)
        return IntArray(tight.array.astype(object) if bound > INT64_MAX else tight.array, bound)

    def _combined(self, other: IntArray, operation: np.ufunc) -> IntArray:
        def bound(left: IntArray, right: IntArray) -> int:
            multiplies = operation is np.multiply
            return left.bound * right.bound if multiplies else left.bound + right.bound

        if bound(self, other) > INT64_MAX:
            self, other = self.measured(), other.measured()
        limit = bound(self, other)
        left = self.array.astype(object) if limit > INT64_MAX else self.array
        return IntArray(operation(left, other.array), limit)

    def __add__(self, other: IntArray) -> IntArray:
        return self._combined(other, np.add)

    def __sub__(self, other: IntArray) -> IntArray:
        return self._combined(other, np.subtract)

    def __mul__(self, other: IntArray | int | None) -> IntArray:
        """None stands for 1, as in a fraction with no denominator."""
        if other is None or other == 1:
            return self
        return self._combined(IntArray.of(other) if isinstance(other, int) else other, np.multiply)

    def __floordiv__(self, other: IntArray) -> IntArray:
        return IntArray(self.array // other.array, self.bound)

    def common_factor(self) -> int:
        """The greatest divisor of all the numbers."""
        flat = self.array.ravel()
        factor = math.gcd(*flat[:: max(len(flat) // 64, 1)].tolist())
        # A sample nearly always settles it, and one check costs less than a gcd of everything.
        if factor == 1 or (factor and not (flat % factor).any()):
            return factor
        return abs(int(np.gcd.reduce(flat))) or 1 if flat.size else 1


def take(array: Array, index: Array) -> Array:
    """The cells at `index`, which is one row for all accounts or one for each."""
    if array.shape[1] == 1:
        return array
    if index.shape[0] == 1:
        columns: Array = array.take(index[0], axis=1)
        return columns
    return np.take_along_axis(np.broadcast_to(array, (len(index), array.shape[1])), index, axis=1)


def widened(array: Array, size: int) -> Array:
    """An array that is the same at all times, with a column for each cell."""
    return array if array.shape[1] == size else np.broadcast_to(array, (array.shape[0], size))


def row(array: Array, account: int, size: int) -> Array:
    found: Array = widened(array, size)[account if array.shape[0] > 1 else 0]
    return found
