import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import pandas as pd
import pytest

import tariffdsl
from tariffdsl.core.resources import shipped_ids

JULY = {"start": date(2025, 7, 1), "through": "2025-07-31"}


def test_a_bill_has_decimal_lines(capsys):
    index = pd.date_range("2025-07-01", periods=744, freq="h", tz="America/Los_Angeles")
    bills = tariffdsl.load("examples/time-of-use").bill(pd.DataFrame({"load (kWh)": 0.1}, index))
    assert bills[0].lines[1] == tariffdsl.Line(
        "energy_charge",
        "Energy, summer peak",
        Decimal("15.5"),
        "kWh",
        Decimal("0.52"),
        Decimal("8.06"),
    )
    assert (bills[0].start, bills[0].total) == (date(2025, 7, 1), Decimal("44.02"))
    assert capsys.readouterr() == ("", "")


def test_tariffs_bills_and_errors_can_be_pickled():
    for name in shipped_ids():
        assert pickle.loads(pickle.dumps(tariffdsl.load(name))).id == name
    copy = pickle.loads(pickle.dumps(tariffdsl.load("examples/time-of-use")))
    bills = pickle.loads(pickle.dumps(copy.bill(settings={"load": "1 kW"}, **JULY)))
    assert (bills[0].total, bills.state.through) == (Decimal("328.60"), date(2025, 7, 31))
    with pytest.raises(tariffdsl.DataError) as caught:
        copy.bill(**JULY)
    assert pickle.loads(pickle.dumps(caught.value)).diagnostics[0].code == "missing-input"


def test_one_tariff_serves_many_threads():
    tariff = tariffdsl.load("examples/time-of-use")
    with pytest.raises(AttributeError):
        tariff.id = "another"

    def total(kilowatts):
        return tariff.bill(settings={"load": f"{kilowatts} kW"}, **JULY)[0].total

    with ThreadPoolExecutor(4) as pool:
        totals = list(pool.map(total, range(40)))
    assert totals == [Decimal("12.40") + Decimal("316.20") * kilowatts for kilowatts in range(40)]


def test_every_public_name_exists():
    assert [getattr(tariffdsl, name).__name__ for name in tariffdsl.__all__] == tariffdsl.__all__
