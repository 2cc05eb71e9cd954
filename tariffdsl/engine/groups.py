"""Sums and extremes over groups of cells, such as each bill's on-peak hours."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from tariffdsl.core.clock import Ints
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Array, IntArray, Mask, take, widened


class Groups:
    """`owner` gives each cell's group, from 0 to `size`, or -1 for none.

    Neighbouring cells mostly share a group, so each run of them is reduced first, in one pass over
    the data. Only the runs are then sorted into groups.
    """

    def __init__(self, owner: Ints, size: int) -> None:
        self.owner, self.size = owner, size
        self.counts = np.bincount(owner[owner >= 0], minlength=size)
        self.longest = int(self.counts.max(initial=0))
        self._runs = np.flatnonzero(np.diff(owner, prepend=-2))
        owners = owner[self._runs]
        order = np.argsort(owners, kind="stable")
        self._order = order[owners[order] >= 0]
        self._filled, self._firsts = np.unique(owners[self._order], return_index=True)
        self._one_run_each = np.array_equal(owners, np.arange(size))
        self._even = self._one_run_each and size * self.longest == len(owner)

    def reduce(self, operation: np.ufunc, array: Array, empty: int = 0) -> Array:
        array = widened(array, len(self.owner))
        if self._even and 0 < self.longest <= 4:
            # For very short runs, such as quarter hours to hours, strides beat reduceat.
            result = array[:, :: self.longest]
            for offset in range(1, self.longest):
                result = operation(result, array[:, offset :: self.longest])
            return result
        result = np.full((array.shape[0], self.size), empty, array.dtype)
        if not len(self._order):
            return result
        runs: Array = operation.reduceat(array, self._runs, axis=1, dtype=array.dtype)
        if self._one_run_each:
            return runs
        sorted_runs = runs.take(self._order, axis=1)
        result[:, self._filled] = operation.reduceat(
            sorted_runs, self._firsts, axis=1, dtype=array.dtype
        )
        return result

    def count(self, mask: Mask | None) -> Ints:
        """The cells in each group for which `mask` holds; all of them, with no mask."""
        if mask is None:
            return self.counts[None]
        if mask.shape[1] == 1:
            counts: Ints = self.counts * mask
            return counts
        narrow = mask.astype(np.int16 if self.longest < 2**15 else np.int64)
        return self.reduce(np.add, narrow).astype(np.int64)

    def any(self, mask: Mask) -> Mask:
        if mask.shape[1] == 1:
            found: Mask = (self.counts > 0) & mask
            return found
        return self.reduce(np.logical_or, mask)

    def spread(self, array: Array) -> Array:
        """Each cell's value from its group's."""
        return take(array, np.maximum(self.owner, 0)[None])

    def aligned(self, numbers: Exact) -> tuple[IntArray, IntArray | None]:
        """The tops over one bottom for each group, so that they can be added and compared."""
        bottom = numbers.bottom
        if bottom is None or bottom.array.shape[1] == 1:
            return numbers.top, bottom
        common = IntArray(self.reduce(np.maximum, bottom.array, 1))
        if (self.reduce(np.minimum, bottom.array, 1) == common.array).all():
            return numbers.top, common
        common = IntArray(self.reduce(np.lcm, bottom.array.astype(object), 1))
        return numbers.top * (IntArray(self.spread(common.array), common.bound) // bottom), common

    def sum(self, numbers: Exact) -> Exact:
        top, bottom = self.aligned(numbers)
        top = top.with_room(self.longest)
        same_throughout = top.array.shape[1] == 1
        sums = top.array * self.counts if same_throughout else self.reduce(np.add, top.array)
        return Exact(IntArray(sums, top.bound), numbers.scale, bottom)

    def extreme(self, numbers: Exact, highest: bool, without: Mask | None = None) -> Exact:
        """A group with no cells left gives any number."""
        if numbers.shape[1] == 1:
            return numbers
        top, bottom = self.aligned(numbers)
        array = losing(top, without, highest)
        best = self.reduce(np.maximum if highest else np.minimum, array)
        return Exact(IntArray(best, top.bound), numbers.scale, bottom)

    @cached_property
    def members(self) -> tuple[Ints, Mask]:
        """Each group's cells in order, padded to one length, and which of them are real."""
        real = np.arange(self.longest) < self.counts[:, None]
        order = np.argsort(self.owner, kind="stable")
        cells = np.zeros(real.shape, np.int64)
        cells[real] = order[self.owner[order] >= 0]
        return cells, real


def losing(top: IntArray, cells: Mask | None, highest: bool) -> Array:
    """The numbers, with those `cells` set so that they beat no other."""
    if cells is None:
        return top.array
    return np.where(cells, IntArray.of(-top.bound if highest else top.bound).array, top.array)


def ragged(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """For ranges given by start and length: which range, and which number, for each member."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, firsts[which] + np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
