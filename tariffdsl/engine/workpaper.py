"""Evaluates a file's values where there is no meter data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np

from tariffdsl.compiler.program import Program
from tariffdsl.core.data import Cell, Channel
from tariffdsl.core.errors import DataError
from tariffdsl.engine import faults
from tariffdsl.engine.aggregates import billed_cells
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.job import Job
from tariffdsl.engine.run import failures

ANY_DAY = date(2000, 1, 1)
"""A workpaper has no calendar, but a timeline needs a day."""


def evaluate_workpaper(program: Program, channels: Mapping[str, Channel]) -> Evaluator:
    """Raises DataError if one of its requirements fails."""
    evaluator = Evaluator(program, Job(((ANY_DAY, ANY_DAY),), channels))
    if failed := failures(evaluator):
        raise DataError(*failed[0])
    return evaluator


def cells_of(evaluator: Evaluator, name: str, cells: Iterable[int] | None = None) -> list[Cell]:
    """The first account's values of a name, by default all within the job's bills.

    Raises DataError with the causes if any of them is faulty.
    """
    kind, value = evaluator.program.definitions[name].type, evaluator.named(name)
    wanted = billed_cells(evaluator, kind.grain)
    if cells is not None:
        wanted = np.isin(np.arange(len(wanted)), list(cells))
    if value.trail and (found := faults.blame([(value.trail, wanted)], 0)):
        raise DataError(*found)
    return [value.cell(kind, 0, cell) for cell in np.flatnonzero(wanted).tolist()]
