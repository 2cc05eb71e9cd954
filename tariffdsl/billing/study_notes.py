"""What a reader of a study must be told about its data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tariffdsl.compiler.grains import MONTH
from tariffdsl.compiler.program import Definition
from tariffdsl.core.errors import data_error
from tariffdsl.core.int_arrays import row
from tariffdsl.core.words import listed
from tariffdsl.engine.axes import show_stretch
from tariffdsl.engine.evaluate import Evaluator
from tariffdsl.engine.settings import given_type
from tariffdsl.engine.workpaper import covered_in_part, studied_cells
from tariffdsl.syntax import clauses, tree


def study_notes(evaluator: Evaluator) -> Iterator[str]:
    """Raises DataError for a series with gaps that lies wholly outside the study."""
    program, channels = evaluator.program, evaluator.job.channels
    for name, item in program.inputs.items():
        written = item.declaration
        default = written.default if isinstance(written, tree.Input) else None
        if name not in channels and default and given_type(program, name).grain.is_time:
            used = program.text(default.span)
            yield f"`{name}` is not in the data, so its default is used: {used}."
        elif name in channels and written.clause(clauses.AcceptGaps):
            yield from _gaps(evaluator, item)
    splits = {
        item.type.grain.by.name for item in program.definitions.values() if item.type.grain.by
    }
    if "month_of_year" in splits and (months := covered_in_part(evaluator, MONTH)):
        yield f"The figures by month_of_year take in only a part of {listed(months)}."


def _gaps(evaluator: Evaluator, item: Definition) -> Iterator[str]:
    grain, channel = item.type.grain, evaluator.job.channels[item.name]
    studied = studied_cells(evaluator, grain)
    filled = np.count_nonzero(studied & row(evaluator.named(item.name).usable, 0, len(studied)))
    if not filled and channel.sound.any():
        own = show_stretch(evaluator.program.zone, int(channel.starts[0]), int(channel.ends[-1]))
        message = (
            f"`{item.name}` in {channel.origin} is for {own}, and has no value in the data studied"
        )
        raise data_error("gap", message, "give it for the same span as the rest, or leave it out")
    if filled < (count := np.count_nonzero(studied)):
        yield f"`{item.name}` has a value in only {filled:,} of its {count:,} spans."
