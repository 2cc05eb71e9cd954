"""The currencies of ISO 4217: the unit that each is written in, and the decimals of a bill line."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache

DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN")
"""The currencies that are written `$`. Every other is written by its code."""

# The language has signs and cents for these, so most tariffs never load the ISO list.
_WITH_SIGNS = {**dict.fromkeys(DOLLARS, ("$", 2)), "EUR": ("EUR", 2), "GBP": ("GBP", 2)}


@cache
def _listed() -> dict[str, tuple[str, int]]:
    from iso4217 import Currency

    # Gold, test codes and their like have no decimals, and no bill is made out in them.
    found = {
        each.code: (each.code, each.exponent) for each in Currency if each.exponent is not None
    }
    return found | _WITH_SIGNS


class _Currencies(Mapping[str, tuple[str, int]]):
    def __getitem__(self, code: str) -> tuple[str, int]:
        if code in _WITH_SIGNS:
            return _WITH_SIGNS[code]
        if len(code) != 3 or not code.isupper():
            raise KeyError(code)
        return _listed()[code]

    def __iter__(self) -> Iterator[str]:
        return iter(_listed())

    def __len__(self) -> int:
        return len(_listed())


CURRENCIES = _Currencies()
