"""Each built-in gives the result that its record prints in the manual."""

import pytest

from tariffdsl.billing.example_runner import run_example
from tariffdsl.compiler.builtins import BUILTINS
from tariffdsl.compiler.compile import compile_file

SAMPLE = """tariff "Sample"
  zone America/Denver
input load: kWh
daily per day = load
charge fee "Fee" = $1
tried = {example}
example "The record's own"
  bill 2025-07-01 through 2025-07-03
  readings of load in kWh each day
    2025-07-01  10 30 20
  expect tried = {result}
"""


@pytest.mark.parametrize("builtin", BUILTINS.values(), ids=list(BUILTINS))
def test_example(builtin):
    text = SAMPLE.format(example=builtin.example, result=builtin.result)
    program = compile_file("sample.tariff", text=text)
    (outcome,) = run_example(program, program.examples[0])
    assert outcome.passed, outcome.actual
