"""From the names and dates that `compare` is given to a comparison."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tariffdsl.billing.options import BillOptions
from tariffdsl.compiler.compile import compile_file
from tariffdsl.core.errors import usage_error
from tariffdsl.tools.compare.billed import read_billed
from tariffdsl.tools.compare.comparison import Comparison
from tariffdsl.tools.compare.sides import Candidate, Fleet, account_name, biller, common_currency


def candidates_for(
    tariffs: Sequence[str], days: Sequence[str], library: Sequence[Path], billed: Path | None
) -> list[Candidate]:
    """Pairs tariffs with dates in order. A lone tariff, or a lone date, serves every side."""
    count = max(len(tariffs), len(days))
    if (count == 1) != (billed is not None):
        repair = "give TARIFF NEW...; or TARIFF --as-of DATE --as-of DATE; or TARIFF --billed FILE"
        raise usage_error("compare needs two sides, or more tariffs to rank", repair)
    if len(tariffs) > 1 and len(days) not in (0, 1, len(tariffs)):
        message = f"{len(tariffs)} tariffs can't be paired with {len(days)} dates"
        raise usage_error(message, "give --as-of once, or once for each tariff")
    programs = {name: compile_file(name, library) for name in tariffs}
    candidates = []
    for place in range(count):
        name, day = tariffs[place % len(tariffs)], days[place % len(days)] if days else None
        candidates.append(Candidate(f"{name} as of {day}" if day else name, programs[name], day))
    return candidates


@contextmanager
def compared(
    candidates: Sequence[Candidate], request: BillOptions, billed: Path | None, fleet: Fleet | None
) -> Iterator[Comparison]:
    """The last candidate against the first, or against the amounts in the file `billed`."""
    currency = common_currency(candidates)
    with biller(candidates, request, fleet) as side:
        whose = None if fleet else account_name(request)
        old = (
            read_billed(billed, currency, whose, request.reading) if billed else side(candidates[0])
        )
        yield Comparison(old, side(candidates[-1]), currency, billed is not None, fleet is not None)
