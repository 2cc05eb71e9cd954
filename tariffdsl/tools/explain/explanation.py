"""The public result of `explain`. See docs/explaining.md."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import product

import numpy as np

from tariffdsl.compiler.program import Program
from tariffdsl.core.errors import usage_error
from tariffdsl.core.row_names import copies_among, plain_name
from tariffdsl.core.words import did_you_mean, listed
from tariffdsl.engine.results import Bill, Results
from tariffdsl.tools.explain import report
from tariffdsl.tools.explain.export import series_csv
from tariffdsl.tools.explain.steps import Step
from tariffdsl.tools.explain.trace import Tracer
from tariffdsl.tools.explain.working import Working


def require_line(program: Program, line: str) -> None:
    ids = dict.fromkeys(map(plain_name, program.lines))
    if plain_name(line) not in ids:
        lines = f"its lines are {listed(ids, most=99)}"
        repair = did_you_mean(line, ids, lines)
        if line in program.definitions:
            repair = f"write that value out with --series {line}; {lines}"
        raise usage_error(f"this tariff has no line `{line}`", repair, code="unknown-name")


def row_workings(tracer: Tracer, results: Results, bill: int) -> list[Step]:
    """The working of each row of a bill, in the order of its `lines`."""
    earlier, rows = results.evaluator.timeline.earlier, results.rows
    items = [
        (priced, item)
        for priced in results.lines
        for item in np.flatnonzero(priced.items.bills.owner == bill + earlier)
    ]
    return [
        Working(tracer, priced, bill, np.array([item])).root()
        for (priced, item), shown in zip(items, rows.shown[0, rows.bills == bill], strict=True)
        if shown
    ]


class Explanation:
    """One line's working, for each bill of a run. `str()` gives it as text."""

    def __init__(
        self, results: Results, bills: Sequence[Bill], line: str, day: date | None = None
    ) -> None:
        evaluator = results.evaluator
        self._tracer, self._line = Tracer(evaluator), line
        self._workings: list[tuple[Bill, Step]] = []
        if not (copies := copies_among(evaluator.program.lines, line)):
            repair = (
                f"its rows are {listed(copies_among(evaluator.program.lines, plain_name(line)))}"
            )
            raise usage_error(f"this bill has no line `{line}`", repair, code="unknown-name")
        for (place, bill), priced in product(enumerate(bills), map(evaluator.priced, copies)):
            if day is None or bill.start <= day <= bill.through:
                items = np.flatnonzero(
                    priced.items.bills.owner == place + evaluator.timeline.earlier
                )
                self._workings.append((bill, Working(self._tracer, priced, place, items).root()))
        if not self._workings:
            repair = f"the bills run from {bills[0].start} through {bills[-1].through}"
            raise usage_error(f"no bill holds {day}", repair)

    def __repr__(self) -> str:
        return f"Explanation({self._tracer.program.id!r}, {self._line!r})"

    def __str__(self) -> str:
        return self.to_text()

    def to_text(self, width: int = 80) -> str:
        return report.as_text(self._workings, self._tracer.program.full_title, width)

    def to_json(self) -> str:
        return report.as_json(self._workings)

    def series_csv(self, *names: str) -> str:
        """Any of the tariff's named values in full. Several must have the same grain."""
        return series_csv(self._tracer, names)
