"""The amounts of `compare --billed` go through the same parsers as meter data."""

import gzip
from datetime import date
from decimal import Decimal

import pytest

from tariffdsl.core.errors import DataError
from tariffdsl.readers.options import ReadOptions
from tariffdsl.tools.compare.billed import read_billed

PLAIN = "from,through,amount\n2025-07-01,2025-07-31,1250.50\n"


@pytest.mark.parametrize(
    "content",
    [
        "Bills sent\n\n" + PLAIN + "Total,,1250.50\n",
        PLAIN.replace(",", "|"),
        "sep=;\nFrom;Through;Amount ($)\n01.07.2025;31.07.2025;1.250,50\n",
        PLAIN.replace("1250.50", '"$1,250.50"').encode("utf-16"),
        PLAIN.replace("amount", "amount (cents)").replace("1250.50", "125050"),
        PLAIN.replace("1250.50", "125050 cents"),
        PLAIN.replace("amount", "amount (USD)"),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_forms(save, content):
    side = read_billed(save(content), "USD", "A", ReadOptions(columns={"3": "load"}))
    bills = side.bills.collect().select("from", "through", "amount")
    assert bills.rows() == [(date(2025, 7, 1), date(2025, 7, 31), Decimal("1250.50"))]


@pytest.mark.parametrize("unit", ["EUR", "CAD", "kWh", "thousands", "$000"])
def test_an_amount_in_another_unit_is_refused(save, unit):
    with pytest.raises(DataError, match="wrong-unit"):
        read_billed(save(PLAIN.replace("amount", f"amount ({unit})")), "USD", "A", ReadOptions())


def test_an_account_keeps_the_spelling_that_batch_writes(save):
    text = "account,from,through,amount\nO\u2019Neil,2025-07-01,2025-07-31,1\n"
    side = read_billed(save(text), "USD", None, ReadOptions())
    assert side.bills.collect()["account"].to_list() == ["O\u2019Neil"]
