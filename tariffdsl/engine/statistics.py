"""Percentile, variance and covariance of groups of cells, exactly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from tariffdsl.compiler.ir import Node
from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import Array, IntArray, Mask, row
from tariffdsl.engine import faults
from tariffdsl.engine.context import Context
from tariffdsl.engine.groups import Groups
from tariffdsl.engine.values import Value, any_of

FUNCTIONS = ("percentile", "variance", "covariance")

_Work = Callable[[int, int, list[Array]], Fraction]
"""One group's figure, from the account, the group, and each operand's whole numbers in it."""


def statistic(context: Context, node: Node, function: str, value: Value, groups: Groups) -> Value:
    if function == "percentile":
        return _percentile(context, node, value, groups)
    if function == "variance":
        return _covariance([value], groups)
    other = context.value(node.args[1])
    # Only the spans that have both values count.
    absent = any_of(*(_left_out(each) for each in (value, other)))
    return _covariance([x if absent is None else x.without(absent) for x in (value, other)], groups)


def _left_out(value: Value) -> Mask | None:
    return None if value.none is None else value.none & ~faults.flagged(value.trail)


def percentile_of(numbers: Array, share: Fraction) -> Fraction:
    """Linear between ranks, as a spreadsheet's PERCENTILE is."""
    rank = min(max(share, Fraction(0)), Fraction(1)) * (len(numbers) - 1)
    ranks = [math.floor(rank), math.ceil(rank)]
    below, above = np.partition(numbers, ranks)[ranks].tolist()
    return Fraction(below + (above - below) * (rank - ranks[0]))


def _percentile(context: Context, node: Node, value: Value, groups: Groups) -> Value:
    share = context.value(node.args[1])

    def work(account: int, group: int, members: list[Array]) -> Fraction:
        return percentile_of(members[0], share.data.at(account, group))

    result = _each_group([value], groups, work, share.data.shape[0])
    outside = share.data.compare(Exact.of(0), np.less) | share.data.compare(Exact.of(1), np.greater)
    text, repair = "{} asks for a share outside 0% to 100%", "write it as in 95%"
    trail = context.fault(outside & share.usable, node, "arithmetic", text, repair)
    result.data = result.data * _unit_of(value, groups)
    return result.with_faults(share.trail, trail)


def _covariance(values: Sequence[Value], groups: Groups) -> Value:
    """Of the cells themselves, and not of a sample: it divides by their number."""

    def work(account: int, group: int, members: list[Array]) -> Fraction:
        count = len(members[0])
        parts = [_limbs(each) for each in members]
        sums = [sum(int(limb.sum()) << shift for shift, limb in each) for each in parts]
        products = sum(int(a @ b) << (i + j) for i, a in parts[0] for j, b in parts[-1])
        return Fraction(count * products - sums[0] * sums[-1], count**2)

    result = _each_group(values, groups, work)
    result.data = result.data * _unit_of(values[0], groups) * _unit_of(values[-1], groups)
    return result


def _limbs(numbers: Array) -> list[tuple[int, Array]]:
    """The numbers cut into runs of bits, so short that the sum of their products fits 64 bits."""
    if numbers.dtype == object:
        return [(0, numbers)]
    width = (62 - len(numbers).bit_length()) // 2
    *lower, top = range(0, max(IntArray(numbers).bound.bit_length(), 1), width)
    return [*((at, (numbers >> at) & (2**width - 1)) for at in lower), (top, numbers >> top)]


def _unit_of(value: Value, groups: Groups) -> Exact:
    """What 1 is worth among the whole numbers of each group."""
    return Exact(IntArray.of(1), value.data.scale, groups.aligned(value.data)[1])


def _each_group(values: Sequence[Value], groups: Groups, work: _Work, accounts: int = 1) -> Value:
    """A group with no cells is none."""
    tops = [groups.aligned(value.data)[0].array for value in values]
    none = any_of(*(value.none for value in values))
    accounts = max(accounts, *map(len, tops), 1 if none is None else len(none))
    figures = [
        [
            work(account, group, members) if len(members[0]) else None
            for group, members in enumerate(_members(tops, none, groups, account))
        ]
        for account in range(accounts)
    ]
    ratios = np.array(
        [[(figure or 0).as_integer_ratio() for figure in each] for each in figures], object
    ).reshape(accounts, groups.size, 2)
    data = Exact(IntArray(ratios[..., 0]), bottom=IntArray(ratios[..., 1]))
    empty = np.array([[figure is None for figure in each] for each in figures], bool)
    trail = faults.merged(*(faults.reduced(value.trail, groups) for value in values))
    return Value(data, any_of(empty), trail)


def _members(
    tops: Sequence[Array], none: Mask | None, groups: Groups, account: int
) -> Iterator[list[Array]]:
    size = len(groups.owner)
    for padded, count in zip(groups.members[0], groups.counts, strict=True):
        cells = padded[:count]
        kept = cells if none is None else cells[~row(none, account, size)[cells]]
        yield [row(top, account, size)[kept] for top in tops]
