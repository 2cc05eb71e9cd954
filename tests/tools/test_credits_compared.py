"""Comparisons and rankings in which a total is a credit. Each bills 24 kWh."""

import pytest

from tariffdsl.billing.options import BillOptions
from tariffdsl.compiler.compile import compile_file
from tariffdsl.tools.compare import report
from tariffdsl.tools.compare.ranking import rank
from tariffdsl.tools.compare.run import compared
from tariffdsl.tools.compare.sides import Candidate


def side(name, dollars, reads="load"):
    text = f'tariff "T"\n  zone UTC\ninput {reads}: kWh\n'
    text += f'charge energy "Energy" = {reads} priced at {dollars} $/kWh\n'
    return Candidate(name, compile_file(f"{name}.tariff", (), text))


def day(*inputs):
    settings = dict.fromkeys(inputs, "1 kW")
    return BillOptions(start="2025-07-01", through="2025-07-01", settings=settings)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (-2, -3, "The net credit rises by $24.00 (50.00%)."),
        (-2, -1, "The net credit falls by $24.00 (50.00%)."),
        (1, -1, "The total falls by $48.00, from a charge of $24.00 to a credit of $24.00."),
    ],
)
def test_a_credit_rises_and_falls_by_its_size(old, new, said):
    with compared([side("old", old), side("new", new)], day("load"), None, None) as found:
        text = " ".join(report.as_text(found).split())
    assert said in text


def test_a_ranking_on_unlike_readings_says_so_and_has_no_share_of_a_credit():
    found = rank([side("use", 1), side("solar", -1, "export")], day("load", "export"))
    assert [(each.extra, each.percent) for each in found.standings] == [(0, None), (48, None)]
    assert "use takes no `export`; solar takes no `load`" in found.notes[0]
    assert rank([side("a", 1), side("b", 2)], day("load")).notes == []
