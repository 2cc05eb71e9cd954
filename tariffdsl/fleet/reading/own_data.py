"""Each account's own readings in a partition, by the short cut where it applies."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tariffdsl.core.data import Channel, DataNote, Dataset
from tariffdsl.fleet.reading.blocks import Block, by_table, rows_of
from tariffdsl.fleet.reading.grids import GridReader, grid_of
from tariffdsl.fleet.reading.patterns import Patterns
from tariffdsl.fleet.reading.sheets import read_channels
from tariffdsl.fleet.reading.slots import Grid
from tariffdsl.readers.context import ReadContext
from tariffdsl.readers.options import ReadOptions


class OwnData:
    """A partition's rows of data. Files of one folder with the same columns are one table."""

    def __init__(self, blocks: list[Block], accounts: int) -> None:
        self.blocks, self.tables, self._accounts = blocks, by_table(blocks), accounts
        has_rows = np.zeros((accounts, len(self.tables)), bool)
        for number, table in enumerate(self.tables):
            for block in table:
                has_rows[block.accounts, number] = True
        self.has_rows: list[list[bool]] = has_rows.tolist()
        self._grids: dict[tuple[int, ReadOptions], Grid | None] = {}

    def grid(self, table: int, options: ReadOptions) -> Grid | None:
        if (table, options) not in self._grids:
            self._grids[table, options] = grid_of(self.tables[table], self._accounts, options)
        return self._grids[table, options]


class OwnDataReader:
    """The data as one tariff takes it. `context` makes the readers' context for that tariff."""

    def __init__(self, data: OwnData, context: Callable[[], ReadContext]) -> None:
        self._data, self._context, self._patterns = data, context, Patterns()
        self._readers: dict[int, GridReader | None] = {}

    def dataset(self, account: int) -> Dataset:
        parts, left = [], []
        for table, has_rows in enumerate(self._data.has_rows[account]):
            if has_rows:
                reader = self._reader(table)
                if part := reader and reader.dataset(account):
                    parts.append(part)
                else:
                    left += self._data.tables[table]
        if left:
            parts.append(self._read(left, account))
        if len(parts) == 1:
            return parts[0]
        channels: dict[str, Channel] = {}
        notes: list[DataNote] = []
        for part in parts:
            if part.channels.keys() & channels.keys():  # The readers join an input's tables.
                return self._read(self._data.blocks, account)
            channels |= part.channels
            notes += part.notes
        return Dataset(channels, tuple(notes))

    def _reader(self, table: int) -> GridReader | None:
        if table not in self._readers:
            grid = self._data.grid(table, self._context().options)
            self._readers[table] = None if grid is None else GridReader(grid, self._context)
        return self._readers[table]

    def _read(self, blocks: list[Block], account: int) -> Dataset:
        return read_channels(rows_of(blocks, account), self._context(), self._patterns)
