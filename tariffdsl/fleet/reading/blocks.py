"""A partition's rows, as they lie in the pieces of its files."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.fleet.reading.rows import Rows
from tariffdsl.fleet.reading.sources import Source


@frozen(eq=False, slots=False)
class Block:
    """Rows of one file, without its account column. Each account's rows are together.

    `accounts` has their places in the partition, and `counts` how many rows each has. `place` has
    each row's number in its file, or the first's.
    """

    source: Source
    frame: pl.DataFrame
    place: Ints | int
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

    @property
    def headings(self) -> tuple[str, ...]:
        source = self.source
        return tuple(text for at, text in enumerate(source.headings) if at != source.account)

    def rows(self, start: int, count: int) -> Rows:
        place = self.place
        own = place + start if isinstance(place, int) else place[start : start + count]
        return Rows(self.source, self.frame.slice(start, count), own)


def rows_of(blocks: list[Block], account: int) -> list[Rows]:
    return [block.rows(own.start, len(own)) for block in blocks if (own := block.span(account))]


def places_of(blocks: list[Block], account: int) -> Iterator[tuple[Block, int]]:
    """Where each of an account's rows lies."""
    for block in blocks:
        for row in block.span(account):
            yield block, row
