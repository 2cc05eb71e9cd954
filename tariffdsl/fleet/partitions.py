"""Finds where each account's rows lie, and cuts the accounts into partitions.

1. Files are cut into pieces, and `survey` lists each piece's accounts.
2. `assign` gives each account a partition, in the order in which they first appear.
3. `locate` finds each partition's stretch of a piece. If the accounts' rows are mixed up, it
   copies each partition's rows out instead.
4. `read_partition` reads one partition.

Lists of accounts stay in the store, so no step holds more than one of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.core.clock import Ints
from tariffdsl.fleet.reading import delimited
from tariffdsl.fleet.reading.blocks import Block
from tariffdsl.fleet.reading.delimited import ROW
from tariffdsl.fleet.reading.sources import Source, reading, require_unchanged
from tariffdsl.fleet.store import FolderStore, Store
from tariffdsl.readers.cells.sheet import as_text, as_written, name_key

_SMALL_PARTITION = 4_000_000
_WORTHWHILE_STRETCH = 200_000
_MOST_ACCOUNTS = 5_000
_CSV_BYTES_PER_ROW = 8
_PIECES_PER_PARTITION = 3
_FEW_PIECES = 40
"""So many pieces' lists fit in memory, where they are quicker to join."""
_MOST_READ_PAST = 3
"""A piece is copied if its partitions, between them, would read it more than so many times."""
_MERGED = pl.col("rows").sum(), pl.col("written").last()
"""Saved state and the ledger are read last, so an account keeps the spelling that they have."""


@frozen
class Piece:
    """`start` and `length` count a Parquet file's rows, or a CSV file's bytes."""

    number: int
    source: Source
    start: int
    length: int
    encoding: str | None

    @property
    def surveyed(self) -> str:
        return f"survey-{self.number}"

    @property
    def located(self) -> str:
        return f"locate-{self.number}"


@frozen
class Stretch:
    """A partition's rows in a piece. `first_row` is the number of the piece's first row.

    `part` is the number of the stored part that lists them. If they were `copied`, the next part
    holds them.
    """

    piece: Piece
    copied: bool
    first_row: int
    part: int


@frozen
class Partition:
    """`start` and `count` give its place in the list of all accounts."""

    number: int
    start: int
    count: int
    stretches: tuple[Stretch, ...]

    @property
    def billed(self) -> str:
        return f"bill-{self.number}"


def pieces_of(sources: Sequence[Source], rows: int, encoding: str | None) -> list[Piece]:
    pieces: list[Piece] = []
    for source in sources:
        with reading(source.origin):
            if source.is_parquet:
                total = source.scan().select(pl.len()).collect().item()
                most = math.ceil(rows / _PIECES_PER_PARTITION)
                spans = [(at, min(most, total - at)) for at in range(0, total, most)]
            else:
                with source.open() as file:
                    spans = delimited.stretches(file, rows * _CSV_BYTES_PER_ROW)
        for start, length in spans:
            pieces.append(Piece(len(pieces), source, start, length, encoding))
    return pieces


def _text_rows(piece: Piece) -> tuple[pl.DataFrame, int]:
    return piece.source.text_rows(piece.start, piece.length, piece.encoding)


def different_cells(source: Source, place: int, encoding: str | None) -> list[str]:
    """The different texts in one column of a file."""
    found: set[str] = set()
    with reading(source.origin):
        for piece in pieces_of([source], 2**21, encoding):
            if source.is_parquet:
                rows = source.scan().slice(piece.start, piece.length)
            else:
                rows = _text_rows(piece)[0].lazy()
            cells = rows.select(pl.nth(place).unique()).collect().to_series()
            found.update(as_text(cells).fill_null(""))
    return sorted(found)


def _names(cells: pl.Series) -> pl.Series:
    """A blank is the account "", which fails."""
    return name_key(cells).fill_null("").rename("account")


def _as_codes(rows: pl.LazyFrame, place: int) -> pl.Expr:
    """Parquet keeps text as codes for a list of words, and the codes are far quicker to compare."""
    if rows.collect_schema().dtypes()[place] != pl.String:
        return pl.nth(place)
    return pl.nth(place).cast(pl.Categorical(pl.Categories.random()))


def survey(store: Store, piece: Piece) -> dict[str, Any]:
    source, tables = piece.source, {}
    assert source.account is not None
    with reading(source.origin):
        if source.is_parquet:
            rows, lines = _rows(store, piece, 0, piece.length), piece.length
        else:
            tables["rows"], lines = _text_rows(piece)
            rows = tables["rows"].lazy()
        if source.is_parquet and not isinstance(source.held, pl.DataFrame):
            runs = rows.select(_as_codes(rows, source.account)).select(pl.first().rle())
            found = runs.collect(engine="streaming").to_series().struct.unnest()
        else:
            found = rows.select(pl.nth(source.account)).collect().to_series().rle().struct.unnest()
        totals = pl.col("len").cast(pl.Int64).sum().alias("rows"), pl.len().alias("runs")
        spellings = found.group_by("value", maintain_order=True).agg(totals)
    require_unchanged([source])
    written = as_written(spellings["value"]).str.strip_chars().fill_null("").rename("written")
    accounts = pl.DataFrame([_names(spellings["value"]), spellings["rows"], written])
    if accounts["account"].n_unique() < len(accounts):
        accounts = accounts.group_by("account", maintain_order=True).agg(_MERGED)
    tables["accounts"] = accounts
    mixed = len(accounts) < spellings["runs"].sum()
    result = {"lines": lines, "rows": accounts["rows"].sum(), "mixed": mixed}
    store.finish(piece.surveyed, tables, result)
    return result


def _rows(store: Store, piece: Piece, start: int, length: int) -> pl.LazyFrame:
    """Parquet is read where it lies, and text as the survey stored it."""
    source = piece.source
    if not source.is_parquet:
        return store.scan([piece.surveyed], "rows").slice(start, length)
    rows = _opened(store, source) if isinstance(store, FolderStore) else source.scan()
    return rows.slice(piece.start + start, length)


@lru_cache(maxsize=512)
def _opened(store: Store, source: Source) -> pl.LazyFrame:
    """A scan parses a file's footer once. Under another fingerprint, the file may have changed."""
    return source.scan()


def assign(store: Store, pieces: Sequence[Piece], rows: int) -> list[int]:
    """Lists all the accounts, and returns how many each partition has."""
    lists = store.scan([piece.surveyed for piece in pieces], "accounts")
    grouped = lists.group_by("account", maintain_order=True).agg(*_MERGED, pieces=pl.len())
    accounts = grouped.collect(engine="streaming" if len(pieces) > _FEW_PIECES else "in-memory")
    # A small partition is quicker to bill, unless it makes each piece be read in tiny stretches.
    spread = int(np.median(accounts["pieces"].to_numpy()))
    rows = min(rows, max(_SMALL_PARTITION, spread * _WORTHWHILE_STRETCH))
    weights = np.maximum(accounts["rows"].to_numpy(), rows // _MOST_ACCOUNTS)
    # Partitions of equal size, and an even number of them, leave no core idle at the end.
    count = math.ceil(weights.sum() / rows)
    size = math.ceil(weights.sum() / (count + count % 2 if count > 1 else 1))
    _, numbers, counts = np.unique(
        (np.cumsum(weights) - weights) // size, return_inverse=True, return_counts=True
    )
    listing = accounts.select(
        "account",
        partition=pl.Series(numbers, dtype=pl.Int64),
        place=pl.Series(np.arange(len(numbers)) - (np.cumsum(counts) - counts)[numbers]),
    )
    named = listing.with_columns(account=accounts["written"])
    store.finish("assign", {"accounts": named, "sorted": listing.sort("account")}, True)
    return [int(count) for count in counts]


@lru_cache(maxsize=1)
def _stored_directory(store: Store) -> pl.DataFrame:
    """A store is named for its run's fingerprint, so it always has the same accounts."""
    return store.table("assign", "sorted").rechunk()


def locate(store: Store, task: tuple[Piece, bool]) -> dict[str, Any]:
    """Stores a part for each partition: the `place`, first row and row count of its accounts."""
    piece, mixed = task
    on_disk, accounts = isinstance(store, FolderStore), store.table(piece.surveyed, "accounts")
    directory = _stored_directory(store) if on_disk else store.table("assign", "sorted")
    entries = directory["account"].search_sorted(accounts["account"])
    partitions, places = (
        directory[name].gather(entries).to_numpy() for name in ("partition", "place")
    )
    counts = accounts["rows"].to_numpy()
    order = np.argsort(partitions, kind="stable")
    numbers, firsts = np.unique(partitions[order], return_index=True)
    groups = np.split(order, firsts[1:]) if len(order) else []
    starts = np.cumsum(counts) - counts
    # A partition reads past others' rows that lie among its own, as long as they are few.
    read = sum(int(starts[own[-1]] + counts[own[-1]] - starts[own[0]]) for own in groups)
    copied = mixed or read > _MOST_READ_PAST * int(counts.sum())
    rows = _in_order(store, piece, accounts["account"].gather(order)) if copied else None
    parts, done = [], 0
    for own in groups:
        parts.append(
            pl.DataFrame({"place": places[own], "start": starts[own], "rows": counts[own]})
        )
        if rows is not None:
            parts.append(rows.slice(done, int(counts[own].sum())))
            done += len(parts[-1])
    result = {"copied": copied, "partitions": numbers.tolist()}
    store.finish(piece.located, {}, result, parts)
    return result


def _in_order(store: Store, piece: Piece, accounts: pl.Series) -> pl.DataFrame:
    """Each account's rows keep their order, which may tell the autumn's two hours apart."""
    source = piece.source
    assert source.account is not None
    with reading(source.origin):
        found = _rows(store, piece, 0, piece.length)
        rows = found.with_columns(_as_codes(found, source.account)).collect(engine="streaming")
    require_unchanged([source])
    cells = rows.drop_in_place(rows.columns[source.account])
    order = pl.Series(ROW, _stable_order(_ranks(cells, accounts)))
    columns = [column.rechunk().gather(order) for column in rows.get_columns()]
    return pl.DataFrame([*columns, order] if source.is_parquet else columns)


def _ranks(cells: pl.Series, accounts: pl.Series) -> np.ndarray:
    """The place among `accounts` of each cell's account."""
    if isinstance(cells.dtype, pl.BaseExtension):
        cells = cells.ext.storage()
    spellings = cells.unique()
    ranks = _names(spellings).cast(pl.Enum(accounts)).to_physical()
    if cells.dtype != pl.Categorical or cells.has_nulls():
        plain = pl.Binary if cells.dtype == pl.Binary else pl.String
        return cells.cast(plain).replace_strict(spellings.cast(plain), ranks).to_numpy()
    codes = spellings.to_physical().to_numpy()
    by_code = np.zeros(codes.max() + 1, np.uint32)
    by_code[codes] = ranks.to_numpy()
    return by_code.take(cells.to_physical().to_numpy())


def _stable_order(ranks: np.ndarray) -> Ints:
    """NumPy sorts 16 bits by counting, which is several times as fast as comparing."""
    order = np.argsort(ranks.astype(np.uint16), kind="stable")
    if ranks.max(initial=0) >= 2**16:
        order = order[np.argsort((ranks[order] >> 16).astype(np.uint16), kind="stable")]
    return order.astype(np.uint32)


def partitions_of(
    counts: Sequence[int],
    pieces: Sequence[Piece],
    surveys: Sequence[dict[str, Any]],
    locations: Sequence[dict[str, Any]],
) -> list[Partition]:
    found: list[list[Stretch]] = [[] for _ in counts]
    first_row = 1
    for piece, surveyed, located in zip(pieces, surveys, locations, strict=True):
        first_row, copied = first_row if piece.start else 1, located["copied"]
        for place, number in enumerate(located["partitions"]):
            found[number].append(Stretch(piece, copied, first_row, 2 * place if copied else place))
        first_row += surveyed["lines"]
    starts = np.cumsum([0, *counts]).tolist()
    return [
        Partition(number, starts[number], count, tuple(found[number]))
        for number, count in enumerate(counts)
    ]


def names_in(store: Store, partition: Partition) -> list[str]:
    with reading("the work folder"):
        listing = store.scan(["assign"], "accounts").slice(partition.start, partition.count)
        return listing.collect()["account"].to_list()


def read_partition(store: Store, partition: Partition) -> tuple[list[str], list[Block]]:
    """The names of a partition's accounts, and their rows."""
    blocks = []
    for stretch in partition.stretches:
        with reading(stretch.piece.source.origin):
            blocks.append(_block(store, stretch))
    require_unchanged(list({stretch.piece.source for stretch in partition.stretches}))
    return names_in(store, partition), blocks


def _block(store: Store, stretch: Stretch) -> Block:
    piece, source = stretch.piece, stretch.piece.source
    assert source.account is not None
    listing = store.part(piece.located, stretch.part)
    places, starts, counts = (column.to_numpy() for column in listing.get_columns())
    first = int(starts[0])
    if stretch.copied:
        frame = store.part(piece.located, stretch.part + 1)
    else:
        length = int(starts[-1] + counts[-1]) - first
        rows = _rows(store, piece, first, length)
        frame = rows.drop(pl.selectors.by_index(source.account)).collect()
        if length > counts.sum():
            shifts = starts - first - (np.cumsum(counts) - counts)
            own = shifts.repeat(counts) + np.arange(counts.sum())
            columns = [column.gather(own) for column in frame.get_columns()]
            frame = pl.DataFrame(
                [*columns, pl.Series(ROW, own + first)] if source.is_parquet else columns
            )
    if ROW not in frame.columns:
        return Block(source, frame, stretch.first_row + first, places, counts)
    numbers = np.add(frame.drop_in_place(ROW).to_numpy(), stretch.first_row, dtype=np.int64)
    return Block(source, frame, numbers, places, counts)
