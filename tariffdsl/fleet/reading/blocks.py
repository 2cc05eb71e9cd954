"""A partition's rows, as they lie in the pieces of its files."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.fleet.reading.sources import Source

Part = TypeVar("Part", bound="Rows")


@frozen(eq=False)
class Rows:
    """Rows of a file, less its account column. `place` has each one's number, or the first's."""

    source: Source
    frame: pl.DataFrame
    place: Ints | int

    @property
    def numbers(self) -> Ints:
        if isinstance(self.place, int):
            return np.arange(self.place, self.place + len(self.frame))
        return self.place


@frozen(eq=False, slots=False)
class Block(Rows):
    """Several accounts' rows. Each account's are together.

    `accounts` has their places in the partition, and `counts` how many rows each has.
    """

    accounts: Ints
    counts: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def _spans(self) -> Ints:
        spans = np.zeros((self.accounts.max() + 1, 2), np.int64)
        spans[self.accounts] = np.column_stack([self.starts, self.starts + self.counts])
        return spans

    def span(self, account: int) -> range:
        """The places of an account's rows."""
        spans = self._spans
        return range(*spans[account].tolist()) if account < len(spans) else range(0)

    @cached_property
    def cells(self) -> list[tuple[Any, ...]]:
        """Every row as Python values, which suits a small table such as the settings."""
        return self.frame.rows() if self.frame.width else [()] * int(self.counts.sum())

    def rows(self, start: int, count: int) -> Rows:
        place = self.place
        own = place + start if isinstance(place, int) else place[start : start + count]
        return Rows(self.source, self.frame.slice(start, count), own)


def by_table(parts: Iterable[Part]) -> list[list[Part]]:
    """A folder's files with the same columns are one table, however its rows are shared out."""
    tables: dict[Hashable, list[Part]] = {}
    for part in parts:
        tables.setdefault((part.source.table_key, *part.frame.dtypes), []).append(part)
    return list(tables.values())


def rows_of(blocks: list[Block], account: int) -> list[Rows]:
    return [block.rows(own.start, len(own)) for block in blocks if (own := block.span(account))]


def places_of(blocks: list[Block], account: int) -> Iterator[tuple[Block, int]]:
    """Where each of an account's rows lies."""
    for block in blocks:
        for row in block.span(account):
            yield block, row
