"""Finds where each account's rows lie, and cuts the accounts into partitions.

1. Files are cut into pieces, and `survey` lists each piece's accounts.
2. `assign` gives each account a partition, in the order in which they first appear.
3. `locate` finds each partition's stretch of a piece. If the accounts' rows are mixed up, it
   first copies the piece in the partitions' order.
4. `rows_of` reads one partition.

Lists of accounts stay in the work folder, so no step holds more than one of them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.fleet.reading import delimited
from tariffdsl.fleet.reading.delimited import ROW
from tariffdsl.fleet.reading.rows import Rows
from tariffdsl.fleet.reading.sources import Source, reading, require_unchanged
from tariffdsl.fleet.store import Store, scan
from tariffdsl.readers.cells.sheet import as_text

_MOST_ACCOUNTS = 2_000
_CSV_BYTES_PER_ROW = 16
_PIECE_PARTITIONS = 2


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
    """Some neighbouring accounts of a piece. `first_row` is the number of the piece's first row."""

    piece: Piece
    copied: bool
    first_row: int
    start: int
    count: int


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
                total = scan(source.path).select(pl.len()).collect().item()
                most = rows * _PIECE_PARTITIONS
                spans = [(at, min(most, total - at)) for at in range(0, total, most)]
            else:
                with source.open() as file:
                    spans = delimited.stretches(file, source.stamp[0], rows * _CSV_BYTES_PER_ROW)
        for start, length in spans:
            pieces.append(Piece(len(pieces), source, start, length, encoding))
    return pieces


def _names(cells: pl.Series) -> pl.Series:
    """A blank is the account "", which fails."""
    return as_text(cells).fill_null("").rename("account")


def survey(store: Store, piece: Piece) -> dict[str, Any]:
    source, tables = piece.source, {}
    assert source.account is not None
    with reading(source.origin):
        if source.is_parquet:
            cells = _parquet(store, piece, 0, piece.length).select(pl.nth(source.account))
            lines = piece.length
        else:
            with source.path.open("rb") as file:
                file.seek(piece.start)
                content = file.read(piece.length)
            tables["rows"], lines = delimited.read_lines(
                content, source.origin, source.headings, source.style.separator, piece.encoding
            )
            cells = tables["rows"].lazy().select(pl.nth(source.account))
        runs = cells.select(pl.first().rle()).collect(engine="streaming").to_series().struct
    require_unchanged([source])
    counts = pl.DataFrame([_names(runs["value"]), runs["len"].cast(pl.Int64).rename("rows")])
    accounts = counts.group_by("account", maintain_order=True).sum()
    tables["accounts"] = _with_starts(accounts)
    result = {"lines": lines, "rows": counts["rows"].sum(), "mixed": len(accounts) < len(counts)}
    store.finish(piece.surveyed, tables, result)
    return result


def _with_starts(accounts: pl.DataFrame) -> pl.DataFrame:
    return accounts.with_columns(start=pl.col("rows").cum_sum() - pl.col("rows"))


def _parquet(store: Store, piece: Piece, start: int, length: int) -> pl.LazyFrame:
    return _opened(store, piece.source.path).slice(piece.start + start, length)


@lru_cache(maxsize=32)
def _opened(store: Store, path: Path) -> pl.LazyFrame:
    """A scan parses a file's footer once. Under another fingerprint, the file may have changed."""
    return scan(path)


def assign(store: Store, pieces: Sequence[Piece], rows: int) -> list[int]:
    """Lists all the accounts, and returns how many each partition has."""
    lists = store.scan([piece.surveyed for piece in pieces], "accounts")
    grouped = lists.group_by("account", maintain_order=True).agg(pl.col("rows").sum())
    accounts = grouped.collect(engine="streaming")
    weights = np.maximum(accounts["rows"].to_numpy(), rows // _MOST_ACCOUNTS)
    _, numbers, counts = np.unique(
        (np.cumsum(weights) - weights) // rows, return_inverse=True, return_counts=True
    )
    listing = accounts.select("account", partition=pl.Series(numbers, dtype=pl.Int64))
    store.finish("assign", {"accounts": listing, "sorted": listing.sort("account")}, True)
    return [int(count) for count in counts]


@lru_cache(maxsize=1)
def _directory(store: Store) -> pl.DataFrame:
    """A store is named for its run's fingerprint, so it always has the same accounts."""
    return store.scan("assign", "sorted").collect().rechunk()


def locate(store: Store, task: tuple[Piece, bool]) -> dict[str, Any]:
    piece, mixed = task
    directory = _directory(store)
    accounts = store.scan(piece.surveyed, "accounts").collect()
    places = directory["account"].search_sorted(accounts["account"])
    accounts = accounts.with_columns(directory["partition"].gather(places))
    stretches, tables = _stretches(accounts), {}
    # A partition reads past others' rows that lie among its own, as long as they are few.
    copied = mixed or stretches["read"].sum() > 2 * accounts["rows"].sum()
    if copied:
        accounts = _with_starts(accounts.sort("partition", maintain_order=True))
        tables = {"accounts": accounts.drop("partition"), "rows": _in_order(store, piece, accounts)}
        stretches = _stretches(accounts)
    result = {"copied": copied, "stretches": stretches.drop("read").rows()}
    store.finish(piece.located, tables, result)
    return result


def _stretches(accounts: pl.DataFrame) -> pl.DataFrame:
    place, start = pl.col("index").cast(pl.Int64), pl.col("start")
    return (
        accounts.with_row_index()
        .group_by("partition", maintain_order=True)
        .agg(
            place.min(),
            count=place.max() - place.min() + 1,
            read=(start + pl.col("rows")).max() - start.min(),
        )
    )


def _in_order(store: Store, piece: Piece, accounts: pl.DataFrame) -> pl.DataFrame:
    """Each account's rows keep their order, which may tell the autumn's two hours apart."""
    source = piece.source
    assert source.account is not None
    with reading(source.origin):
        if source.is_parquet:
            rows = _parquet(store, piece, 0, piece.length).collect()
            rows = rows.with_columns(pl.int_range(pl.len(), dtype=pl.Int64).alias(ROW))
        else:
            rows = store.scan(piece.surveyed, "rows").collect()
    require_unchanged([source])
    cells = rows.to_series(source.account).cast(pl.String)
    spellings = cells.unique()
    ranks = _names(spellings).cast(pl.Enum(accounts["account"])).to_physical()
    return rows[np.argsort(cells.replace_strict(spellings, ranks).to_numpy(), kind="stable")]


def partitions_of(
    counts: Sequence[int],
    pieces: Sequence[Piece],
    surveys: Sequence[dict[str, Any]],
    locations: Sequence[dict[str, Any]],
) -> list[Partition]:
    found: list[list[Stretch]] = [[] for _ in counts]
    first_row = 1
    for piece, surveyed, located in zip(pieces, surveys, locations, strict=True):
        first_row = first_row if piece.start else 1
        for number, start, count in located["stretches"]:
            found[number].append(Stretch(piece, located["copied"], first_row, start, count))
        first_row += surveyed["lines"]
    starts = np.cumsum([0, *counts]).tolist()
    return [
        Partition(number, starts[number], count, tuple(found[number]))
        for number, count in enumerate(counts)
    ]


def rows_of(store: Store, partition: Partition) -> dict[str, list[Rows]]:
    """Each account's rows, without the account column."""
    found: dict[str, list[Rows]] = defaultdict(list)
    with reading(str(store.folder)):
        listing = store.scan("assign", "accounts").slice(partition.start, partition.count)
        names = listing.collect()["account"].to_list()
    for stretch in partition.stretches:
        with reading(stretch.piece.source.origin):
            for name, rows in _read(store, stretch):
                found[name].append(rows)
    require_unchanged([stretch.piece.source for stretch in partition.stretches])
    return {name: found[name] for name in names}


def _read(store: Store, stretch: Stretch) -> Iterator[tuple[str, Rows]]:
    piece, source = stretch.piece, stretch.piece.source
    assert source.account is not None
    step = piece.located if stretch.copied else piece.surveyed
    listing = store.scan(step, "accounts").slice(stretch.start, stretch.count)
    accounts = listing.collect().rows()
    first, length = accounts[0][2], sum(rows for _, rows, _ in accounts)
    in_place = source.is_parquet and not stretch.copied
    rows = _parquet(store, piece, first, length) if in_place else store.scan(step, "rows")
    rows = rows if in_place else rows.slice(first, length)
    frame = rows.drop(pl.selectors.by_index(source.account)).collect()
    numbers = None if in_place else frame.drop_in_place(ROW).to_numpy() + stretch.first_row
    for name, count, start in accounts:
        at = start - first
        place = stretch.first_row + start if numbers is None else numbers[at : at + count]
        yield name, Rows(source, frame.slice(at, count), place)
