"""The working of a workpaper's value, down to its inputs and their sources."""

from __future__ import annotations

import numpy as np

from tariffdsl.billing.workpaper import Figures
from tariffdsl.core.errors import usage_error
from tariffdsl.core.row_names import copies_among, plain_name
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.engine.workpaper import studied_cells
from tariffdsl.tools.explain.steps import Step
from tariffdsl.tools.explain.trace import Read, Tracer
from tariffdsl.tools.explain.working import Derivation


def value_workings(figures: Figures, name: str) -> list[Step]:
    """One tree, or one for each row that the name stands for. No step is told twice."""
    evaluator, known = figures.evaluator, figures.program.definitions
    if not (copies := copies_among(known, name)):
        names = copies_among(known, plain_name(name))
        repair = f"it has {listed(names)}" if names else "`tariffdsl eval` lists its values"
        repair = did_you_mean(name, names or dict.fromkeys(map(plain_name, known)), repair)
        raise usage_error(f"this workpaper has no value `{name}`", repair, code="unknown-name")
    tracer, roots = Tracer(evaluator), []
    for node in map(tracer.name, copies):
        cells = np.flatnonzero(studied_cells(evaluator, node.grain) & tracer.series(node).sound)
        roots.append(Read(node, np.arange(len(cells)), cells))
    return Derivation(tracer, roots).steps()
