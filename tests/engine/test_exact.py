"""Exact arrays against plain Fraction arithmetic, on both sides of 64 bits."""

import math
import operator
from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tariffdsl.core.exact import Exact
from tariffdsl.core.int_arrays import IntArray
from tariffdsl.engine.groups import Groups

ROWS, CELLS = 2, 5
seeded = settings(max_examples=200, derandomize=True, deadline=None, database=None)


@st.composite
def wholes(draw, positive=False):
    size = draw(st.sampled_from([5, 10**4, 2**31, 2**62, 2**63 - 1, 2**63, 10**30]))
    rows, cells = draw(st.sampled_from([1, ROWS])), draw(st.sampled_from([1, CELLS, CELLS]))
    least = 1 if positive else -size
    number = st.integers(least, size) | st.sampled_from([least, size])
    return [[draw(number) for _ in range(cells)] for _ in range(rows)]


@st.composite
def series(draw):
    """An Exact, and the same numbers as Fractions."""
    tops, bottoms = draw(wholes()), draw(st.none() | wholes(positive=True))
    scale = Fraction(draw(st.sampled_from([1, 7, 10**12])), draw(st.sampled_from([1, 12, 10**6])))

    def at(table, row, cell):
        return table[row % len(table)][cell % len(table[0])]

    plain = [
        [at(tops, r, c) * scale / (at(bottoms, r, c) if bottoms else 1) for c in range(CELLS)]
        for r in range(ROWS)
    ]
    bottom = IntArray(np.array(bottoms, object)) if bottoms else None
    return Exact(IntArray(np.array(tops, object)), scale, bottom), plain


def numbers(exact, cells=CELLS):
    return [[exact.at(row, cell) for cell in range(cells)] for row in range(ROWS)]


def each(function, *tables):
    return [list(map(function, *rows)) for rows in zip(*tables, strict=True)]


def full(array):
    return np.broadcast_to(array, (ROWS, CELLS)).tolist()


@seeded
@given(series(), series(), series())
def test_arithmetic(first, second, third):
    (a, x), (b, y), (c, z) = first, second, third
    for operation in (operator.add, operator.sub, operator.mul):
        assert numbers(operation(operation(a, b), c)) == each(operation, each(operation, x, y), z)
    assert numbers(abs(-a * b + c)) == each(lambda p, q, r: abs(-p * q + r), x, y, z)
    quotients = each(lambda found, p, q: found * q == p or q == 0, numbers(a / b), x, y)
    assert quotients == full(True)


@seeded
@given(series(), series())
def test_comparisons_and_choices(first, second):
    (a, x), (b, y) = first, second
    assert full(a.compare(b, np.less)) == each(operator.lt, x, y)
    assert full(a.compare(b, np.equal)) == each(operator.eq, x, y)
    assert numbers(a.extreme(b, True)) == each(max, x, y)
    assert numbers(a.extreme(b, False)) == each(min, x, y)
    mask = np.array([[True, False, True, False, False]])
    assert numbers(a.where(mask, b)) == each(lambda m, p, q: p if m else q, full(mask), x, y)


@seeded
@given(series(), st.sampled_from([Fraction(1, 100), Fraction(2), Fraction(1, 10**10)]))
def test_rounding(given_series, step):
    a, x = given_series

    def away_from_zero(number):
        return math.floor(abs(number) / step + Fraction(1, 2)) * (1 if number > 0 else -1)

    assert full(a.steps(step).array) == each(away_from_zero, x)
    assert full(a.steps(step, "up").array) == each(lambda p: math.ceil(p / step), x)
    assert full(a.steps(step, "down").array) == each(lambda p: math.floor(p / step), x)


@seeded
@given(series(), st.lists(st.integers(-1, 2), min_size=CELLS, max_size=CELLS))
def test_sums_and_extremes_by_group(given_series, owner):
    a, x = given_series
    groups = Groups(np.array(owner), 3)
    members = [
        [[p for p, o in zip(row, owner, strict=True) if o == g] for g in range(3)] for row in x
    ]
    assert numbers(groups.sum(a), 3) == each(sum, members)
    for highest, pick in ((True, max), (False, min)):
        found = numbers(groups.extreme(a, highest), 3)
        agree = each(
            lambda best, cells, pick=pick: not cells or best == pick(cells), found, members
        )
        assert agree == [[True] * 3] * ROWS
