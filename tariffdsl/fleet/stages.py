"""The stages that every run goes through, each shared out among the workers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from attrs import frozen

from tariffdsl.core.errors import data_error
from tariffdsl.fleet import partitions
from tariffdsl.fleet.options import BatchOptions
from tariffdsl.fleet.partitions import Partition
from tariffdsl.fleet.reading.sources import Source
from tariffdsl.fleet.store import Store
from tariffdsl.fleet.workers import Pool

Progress = Callable[[str, int, int], object]
"""Is told the stage, how much of it is done, and how much there is."""


@frozen
class Stages:
    pool: Pool
    progress: Progress | None = None

    def tell(self, stage: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(stage, done, total)

    def do(
        self,
        stage: str,
        function: Callable[[Any, Any], Any],
        shared: Any,
        tasks: Sequence[Any],
        known: Sequence[Any] | None = None,
        sizes: Sequence[int] | None = None,
    ) -> list[Any]:
        """Every task's result. Only those that are None in `known` are worked out."""
        results, sizes = list(known or [None] * len(tasks)), sizes or [1] * len(tasks)
        left = [place for place, result in enumerate(results) if result is None]
        total = sum(sizes)
        done = total - sum(sizes[place] for place in left)
        self.tell(stage, done, total)
        with closing(self.pool.map(function, shared, [tasks[at] for at in left])) as finished:
            for at, result in finished:
                results[left[at]] = result
                done += sizes[left[at]]
                self.tell(stage, done, total)
        return results

    def partition(
        self, options: BatchOptions, sources: Sequence[Source], store: Store
    ) -> tuple[list[Partition], int]:
        """The partitions, and how many rows of data there are."""
        by_account = [source for source in sources if source.account is not None]
        pieces = partitions.pieces_of(by_account, options.partition_rows, options.reading.encoding)
        known = [store.finished(piece.surveyed) for piece in pieces]
        surveys = self.do("Reading", partitions.survey, store, pieces, known)
        if not any(survey["rows"] for survey in surveys):
            message = f"{by_account[0].given} has a header and no accounts"
            raise data_error("empty-file", message, "export it again")
        counts = partitions.assign(store, pieces, options.partition_rows)
        known = [store.finished(piece.located) for piece in pieces]
        tasks = [(piece, survey["mixed"]) for piece, survey in zip(pieces, surveys, strict=True)]
        locations = self.do("Sorting", partitions.locate, store, tasks, known)
        rows = sum(
            survey["rows"]
            for piece, survey in zip(pieces, surveys, strict=True)
            if piece.source.role == "data"
        )
        return partitions.partitions_of(counts, pieces, surveys, locations), rows
