"""Columns of numbers as exact integers. No value passes through binary arithmetic unchecked."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from tariffdsl.core import limits
from tariffdsl.core.units import Unit
from tariffdsl.core.words import quoted
from tariffdsl.readers.cells.sheet import Bools, Style, as_text, distinct, matches, sample
from tariffdsl.readers.cells.spelling import find_unit
from tariffdsl.readers.choices import choice, undecided

Integers = NDArray[Any]
"""int64, or Python's own integers where those are too small."""

BLANK = r"(?i)^(n/?a|#n/a|nan|null|none|missing|-+)$"
NUMBER = r"^[-+($€£ ]*[.,]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?\)?$"
_ROOM = 2**62
_PLAIN = r"^[-+]?(?:[0-9]{1,18}(?:\.[0-9]{0,19})?|\.[0-9]{1,19})$"
_WRITTEN = re.compile(
    r"(?P<open>\()?(?P<before>[-+])? ?(?P<money>[$€£])? ?(?P<inner>\()?(?P<sign>[-+])?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,']| (?=[0-9]))*)(?:[eE](?P<exponent>[-+]?[0-9]{1,3}))?"
    r"(?P<after>-)? ?(?P<unit>[^-()0-9][^()]*)?(?P<close>\))?"
)
_GROUPED = {
    ".": r"[1-9][0-9]{0,2}(?:(?:,[0-9]{2})*(?:,[0-9]{3})+|(?:[' ][0-9]{3})+)",
    ",": r"[1-9][0-9]{0,2}(?:[.' ][0-9]{3})+",
}
_DIGITS = {
    mark: re.compile(rf"([0-9]*|{grouped})(?:[{mark}]([0-9]*))?")
    for mark, grouped in _GROUPED.items()
}


@frozen(eq=False)
class Numbers:
    """Each number is `value * scale` of `unit`. `blank` and `bad` are None if no cell is.

    `written_size` is the unit in which the cells were written, as a multiple of `unit`.
    """

    values: Integers
    scale: Fraction
    unit: Unit | None = None
    blank: Bools | None = None
    bad: Bools | None = None
    rounded: bool = False
    written_size: Fraction = Fraction(1)


def integers(values: list[int]) -> Integers:
    fits = max(map(abs, values), default=0) < _ROOM
    return np.array(values, np.int64 if fits else object)


def largest(values: Integers) -> int:
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def times(values: Integers, factor: int | Integers) -> Integers:
    """The product, in wider integers if it needs them."""
    most = abs(factor) if isinstance(factor, int) else largest(factor)
    if max(largest(values), 1) * most >= _ROOM:
        values = values.astype(object)
        factor = factor if isinstance(factor, int) else factor.astype(object)
    return values * factor


def rescaled(values: Integers, ratio: Fraction) -> tuple[Integers, bool]:
    """`values * ratio` to the nearest whole, halves away from zero, and whether any was rounded."""
    if ratio != 1:
        values = times(values, ratio.numerator)
    rounded = False
    if (divisor := ratio.denominator) > 1:
        sizes = abs(values) if divisor < _ROOM else abs(values).astype(object)
        rounded = bool((sizes % divisor).any())
        sizes = (sizes + divisor // 2) // divisor
        values = np.where(values < 0, -sizes, sizes)
    if values.dtype == object and largest(values) < _ROOM:
        values = values.astype(np.int64)
    return values, rounded


def decimal_mark(columns: Iterable[pl.Series], style: Style, origin: str, usual: str = "") -> str:
    """Whether a file's decimal mark is the point or the comma, judged by all of its numbers.

    Where they leave it open, it is the `usual` one, if there is one. That is "?" if these are some
    of the rows of a file that leaves it open.
    """
    texts = [column for column in columns if column.dtype == pl.String]
    if not texts:
        return "."
    cells = pl.concat([column.rename("") for column in texts]).drop_nulls()
    if not cells.str.contains(",", literal=True).any() and style.separator != ";" and usual != ",":
        return "."
    digits = cells.str.extract(r"^[-+($€£ ]*([0-9.,' ]*[0-9])").drop_nulls()
    digits = digits.str.replace_all(r"[' ]", "")
    unclear = matches(digits, r"^[1-9][0-9]{0,2}[.,][0-9]{3}$")
    clear = digits.filter(~unclear)
    points = matches(clear, r"^[^.]*\.[0-9]+$|^[0-9]+(,[0-9]{2,3})+,[0-9]{3}$").sum()
    commas = matches(clear, r"^([^,]*\.)?[0-9]*,[0-9]+$|^[0-9]+(\.[0-9]{3}){2,}$").sum()
    if points != commas or not unclear.any():
        return "," if commas > points else "."
    if usual in (".", ","):
        return usual
    doubtful = digits.filter(unclear)
    with_comma = doubtful.filter(doubtful.str.contains(",", literal=True))
    # 987 beside 1,234 looks like whole numbers, which a fixed three decimals never gives.
    whole = matches(clear, r"^[1-9][0-9]{1,2}$").any()
    if not usual and not points and len(with_comma) in (0, len(doubtful)):
        if style.separator == ";":
            if not whole:
                return "," if len(with_comma) else "."
        elif not len(with_comma) or whole or matches(cells, r"\$").any():
            return "."
    example = (with_comma if len(with_comma) else doubtful)[0]
    raise undecided(
        "ambiguous-numbers",
        f"{quoted(example)} in {origin} may have a decimal mark or a thousands separator, and no "
        "other number in the file settles which",
        "write the numbers with no thousands separators",
        [
            choice("if 1,234 is over a thousand", decimal="point"),
            choice("if 1.234 is over a thousand", decimal="comma"),
        ],
    )


def read_numbers(column: pl.Series, unit: Unit | None = None, mark: str = ".") -> Numbers:
    """Every decimal of every cell. A cell may carry its own unit, if that agrees with `unit`."""
    kind = column.dtype
    if kind.is_integer() or isinstance(kind, pl.Decimal):
        blank = column.is_null().to_numpy() if column.has_nulls() else None
        decimals = kind.scale if isinstance(kind, pl.Decimal) else 0
        return Numbers(_physical(column), Fraction(1, 10**decimals), unit, blank)
    if kind.is_numeric():
        mark = "."
    texts = as_text(column)
    return _plain_numbers(texts, unit, mark) or _written_numbers(texts, unit, mark)


def read_rounded(column: pl.Series, unit: Unit, mark: str, scale: Fraction) -> Numbers:
    """Numbers in `unit` as whole multiples of `scale` base units, each rounded once."""
    ratio = unit.size / scale
    if column.dtype == pl.Float64 and ratio.denominator == 1 and ratio < 2**53:
        quick = _rounded_floats(column, int(ratio))
        if quick:
            return Numbers(quick[0], scale, unit, rounded=quick[1])
    exact = read_numbers(column, unit, mark)
    values, rounded = rescaled(exact.values, exact.scale * ratio)
    return evolve(exact, values=values, scale=scale, rounded=rounded)


def _rounded_floats(column: pl.Series, factor: int) -> tuple[Integers, bool] | None:
    """Below 2**44 a product is off by under 0.01, so only those near a half need exact working."""
    floats = column.to_numpy()
    with np.errstate(over="ignore"):
        errors = floats * factor
    nearest = np.rint(errors)
    if not -(2**44) < nearest.min(initial=0) <= nearest.max(initial=0) < 2**44:
        return None
    errors -= nearest
    values, worst = nearest.astype(np.int64), max(errors.max(initial=0), -errors.min(initial=0))
    if worst > 0.49:
        close = np.flatnonzero(np.abs(errors) > 0.49)
        exact = read_numbers(column.gather(close))
        values[close] = rescaled(exact.values, exact.scale * factor)[0]
    return values, bool(worst > 0.01)


def _physical(column: pl.Series) -> Integers:
    whole = column.to_physical()
    whole = whole.fill_null(0) if whole.has_nulls() else whole
    narrow = whole.cast(pl.Int64, strict=False)
    if narrow.has_nulls() or largest(values := narrow.to_numpy()) >= _ROOM:
        return integers(whole.to_list())
    return values


def _plain_numbers(texts: pl.Series, unit: Unit | None, mark: str) -> Numbers | None:
    """The usual column, with nothing but digits and one mark, without a loop in Python."""
    if mark == ",":
        texts = texts.str.replace_many({".": ",", ",": "."})
    if not texts.str.contains(_PLAIN).all():
        if not texts.str.contains(rf"{_PLAIN}|^-?{_GROUPED['.']}(?:\.[0-9]*)?$").all():
            return None
        texts = texts.str.replace_all(r"[,' ]", "")
        if not texts.str.contains(_PLAIN).all():
            return None
    tails = texts.str.len_bytes() - texts.str.find(".", literal=True) - 1
    decimals = int(tails.fill_null(0).to_numpy().max(initial=0))
    return read_numbers(texts.cast(pl.Decimal(38, decimals)), unit)


def _written_numbers(texts: pl.Series, unit: Unit | None, mark: str) -> Numbers:
    cells, codes = distinct(texts)
    parsed = [_parse(cell, mark) for cell in cells]
    found = [cell and _in_unit(*cell, unit) for cell in parsed]
    decimals = max((cell[1] for cell in found if cell), default=0)
    values = integers([cell[0] * 10 ** (decimals - cell[1]) if cell else 0 for cell in found])
    blank = np.array([not cell or bool(re.match(BLANK, cell)) for cell in cells], bool)
    bad = np.array([cell is None for cell in found], bool) & ~blank
    return Numbers(
        values[codes],
        Fraction(1, 10**decimals),
        unit,
        blank[codes] if blank.any() else None,
        bad[codes] if bad.any() else None,
    )


def unit_in_cells(column: pl.Series) -> Unit | None:
    """The unit that a column's first cells carry, as in `$12.50` or `400 kW`."""
    if column.dtype != pl.String:
        return None
    for cell in sample(column, 200):
        if (parsed := _parse(cell, ".") or _parse(cell, ",")) and parsed[2]:
            return parsed[2]
    return None


def plain_number(cell: str, mark: str) -> tuple[str, Unit | None] | None:
    """A cell's number with nothing but a sign and a point, and any unit that it carries."""
    if not (parsed := _parse(cell, mark)):
        return None
    digits, decimals, unit = parsed
    return f"{Decimal(f'{digits}e-{decimals}'):f}", unit


def _parse(cell: str, mark: str) -> tuple[int, int, Unit | None] | None:
    """A cell's digits, how many of them are decimals, and any unit that it carries."""
    match = _WRITTEN.fullmatch(cell) if len(cell) <= 2 * limits.NUMBER_DIGITS else None
    digits = match and _DIGITS[mark].fullmatch(match["digits"])
    if not match or not digits:
        return None
    signs = [sign for sign in match.group("open", "before", "inner", "sign", "after") if sign]
    if len(signs) > 1 or (signs == ["("]) != bool(match["close"]):
        return None
    written = (match["money"] or "") + (match["unit"] or "")
    unit = find_unit(written) if written else None
    if written and unit is None:
        return None
    fraction = digits[2] or ""
    value = int(re.sub(r"\D", "", digits[1]) + fraction)
    decimals = len(fraction) - int(match["exponent"] or 0)
    if abs(decimals) > limits.NUMBER_DIGITS or value >= 10**limits.NUMBER_DIGITS:
        return None
    value *= 10 ** max(-decimals, 0) * (-1 if signs and signs != ["+"] else 1)
    return value, max(decimals, 0), unit


def _in_unit(
    value: int, decimals: int, own: Unit | None, unit: Unit | None
) -> tuple[int, int] | None:
    if own is None:
        return value, decimals
    if unit is None:
        return None
    if own == unit or (own.is_money and own.atoms[0] in unit.atoms):  # $31.50 under $/MWh
        return value, decimals
    if not own.agrees(unit):
        return None
    ratio = own.size / unit.size
    for more in range(13):
        if (whole := value * ratio * 10**more).denominator == 1:
            return int(whole), decimals + more
    return None
