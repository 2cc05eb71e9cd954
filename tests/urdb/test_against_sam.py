"""Made-up records, billed for a year here and by NREL's SAM. Needs the `bench` extra."""

import copy
import random

import pytest
from support import times
from urdb.records import (
    SUMMER,
    ZONE,
    afternoons,
    block,
    energy,
    flat_demand,
    kwh,
    meter,
    scheduled,
    tariff_of,
)

utility_rate = pytest.importorskip("PySAM.Utilityrate5")
rate_tools = pytest.importorskip("PySAM.UtilityRateTools")

# SAM's year starts on a Monday, and has no leap day.
FIRST, LAST = "2018-01-01", "2018-12-31"
_PEAKS = [150, 40, 12, 8, 30, 90, 200, 120, 60, 20, 9, 70]
_random = random.Random(1)
LOADS = [_random.randint(1, _PEAKS[hour.month - 1]) for hour in times(FIRST, LAST, zone=ZONE)]


def sams_totals(record, loads):
    model = utility_rate.new()
    model.ElectricityRates.assign(rate_tools.URDBv8_to_ElectricityRates(copy.deepcopy(record)))
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12})
    if record.get("lookbackpercent"):
        # PySAM's converter leaves a month's own peak out of its billing demand.
        shares = [[100 * record["lookbackpercent"], 1]] * 12
        model.ElectricityRates.ur_billing_demand_lookback_percentages = shares
    lifetime = {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    model.Lifetime.assign(lifetime)
    model.SystemOutput.assign({"gen": [0] * len(loads), "degradation": [0]})
    model.Load.load = loads
    model.execute()
    return model.Outputs.year1_monthly_utility_bill_w_sys


def differences(folder, record):
    data = meter(FIRST, LAST, load=LOADS)
    bills = tariff_of(folder, record).bill(data, settings={"service_start": FIRST})
    theirs = sams_totals(record, LOADS)
    return [abs(float(bill.total) - total) for bill, total in zip(bills, theirs, strict=True)]


LATER = [block(0.02, 300), block(0.01)]
NESTED = [block(0, 200), kwh(0.12, 3000), kwh(0.11, 10000), kwh(0.09), *LATER]
RATCHET = {"lookbackpercent": 0.8, "lookbackrange": 5}
AGREED = {
    "tiers": energy([kwh(0.1, 5000), kwh(0.2)]),
    "daily tiers": energy([kwh(0.1, 200) | {"unit": "kWh daily"}, {"rate": 0.2}]),
    "pooled tiers": energy(
        [kwh(0.1, 5000), kwh(0.2)], [kwh(0.3, 5000), kwh(0.5)], weekdays=afternoons
    ),
    "blocks": energy([block(0.1, 200), *LATER]),
    "nested": energy(NESTED),
    "priced opener": energy([block(0.5, 200), *NESTED[1:]]),
    "unfilled block": energy([*NESTED[:3], *LATER]),
    "ratchet": energy([block(0.1, 200), *LATER]) | flat_demand({"rate": 5}) | RATCHET,
    "nested ratchet": energy(NESTED) | flat_demand({"rate": 5}) | RATCHET,
    "demand": energy([kwh(0.1)])
    | flat_demand({"rate": 5, "max": 50}, {"rate": 3})
    | scheduled(
        "demand",
        [[{"rate": 0, "max": 100}, {"rate": 0}], [{"rate": 7, "max": 100}, {"rate": 9}]],
        lambda month, hour: month in SUMMER and hour >= 12,
    ),
}


@pytest.mark.parametrize("name", AGREED)
def test_each_month_agrees_to_the_rounding_of_its_rows(tmp_path, name):
    assert max(differences(tmp_path, AGREED[name] | {"dgrules": "Net Metering"})) < 0.03
