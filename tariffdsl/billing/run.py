"""Bills one account's request."""

from __future__ import annotations

from collections.abc import Iterable

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.request import prepare
from tariffdsl.compiler.program import Program
from tariffdsl.engine.results import Bill, Results
from tariffdsl.engine.run import run
from tariffdsl.engine.state import State, state_after


class Bills(list[Bill]):
    """The bills of a run, in order, and the `state` that the next run needs."""

    def __init__(self, bills: Iterable[Bill], state: State) -> None:
        super().__init__(bills)
        self.state = state


def bill_request(program: Program, request: BillOptions) -> tuple[Bills, Results]:
    job, account = prepare(program, request)
    results = run(program, job)
    return Bills(results.bills(), state_after(results, 0, account)), results
