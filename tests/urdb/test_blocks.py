"""Tiers in kWh inside blocks in kWh/kW, worked by hand. 100 kW through January is 74,400 kWh."""

import re

import pytest
from support import refusal
from urdb.records import (
    afternoons,
    block,
    energy,
    flat_demand,
    imported,
    kwh,
    meter,
    notes,
    tariff_of,
    totals,
    warnings,
)

STEADY = meter("2025-01-01", "2025-01-31", load=100)
LATER = [block(0.02, 400), block(0.01)]  # 20,000 kWh and 34,400, which cost $744
OUTER_FIRST = [block(0, 200), kwh(0.12, 3000), kwh(0.1), *LATER]


@pytest.mark.parametrize(
    ("tiers", "total"),
    [
        # 3,000 kWh at $0.12 and 17,000 at $0.10 cost $2,060.
        (OUTER_FIRST, "2804.00"),
        ([block(0.5, 200), kwh(0.12, 3000), kwh(0.1, 1e38), *LATER], "2804.00"),
        ([{"max": 200, "unit": "kWh/kW"}, kwh(0.12, 3000), kwh(0.1), *LATER], "2804.00"),
        ([block(0, 200), kwh(0.12, 3000), kwh(0.1, 50000), kwh(0.5), *LATER], "2804.00"),
        ([block(0, 200), kwh(0.12, 3000), kwh(0.1, 50000), *LATER], "2804.00"),
        ([kwh(0.12, 3000), block(0.1, 200), *LATER], "2804.00"),
        ([kwh(0.12, 3000), kwh(0.1, 50000), block(0.5, 200), *LATER], "2804.00"),
        ([kwh(0.12, 3000), kwh(0.1), block(0, 200), *LATER], "2804.00"),
        # The second block's first 5,000 kWh cost $0.04 more.
        ([*OUTER_FIRST[:3], block(0, 400), kwh(0.06, 5000), kwh(0.02), block(0.01)], "3004.00"),
        ([kwh(0.12, 3000), block(0.1, 200), kwh(0.06, 5000), *LATER], "3004.00"),
        # An open block: $2,060, then 5,000 kWh at $0.06 and 49,400 at $0.01.
        ([*OUTER_FIRST[:3], block(0), kwh(0.06, 5000), kwh(0.01)], "2854.00"),
        # A last row in the form's default unit is a plain tier: $2,000 and $744.
        ([block(0.1, 200), block(0.02, 400), kwh(0.01)], "2744.00"),
        ([block(0, 200), kwh(0.01)], "544.00"),
        # With no later block, kWh limits after a priced one count from zero.
        ([block(0.1, 200), kwh(0.02, 40000), kwh(0.01)], "2744.00"),
    ],
)
def test_each_way_that_records_list_blocks(tmp_path, tiers, total):
    (bill,) = tariff_of(tmp_path, energy(tiers)).bill(STEADY)
    assert (str(bill.total), bill.complete) == (total, True)


def test_a_block_smaller_than_its_first_kwh_tier_cuts_that_tier_short(tmp_path):
    # 10 kW: 2,000 kWh at $0.12, 2,000 at $0.02 and 3,440 at $0.01.
    data = meter("2025-01-01", "2025-01-31", load=10)
    assert totals(tariff_of(tmp_path, energy(OUTER_FIRST)).bill(data)) == ["314.40"]


def test_periods_may_differ_in_their_blocks(tmp_path):
    record = energy(OUTER_FIRST, [kwh(0.2, 10000), kwh(0.1)], weekdays=afternoons)
    # Half of $2,804, and half of $2,000 and $6,440.
    assert totals(tariff_of(tmp_path, record).bill(STEADY)) == ["5622.00"]


def test_a_bill_across_seasons_shares_each_seasons_blocks_by_energy(tmp_path):
    tiers = [kwh(0.2, 10000), kwh(0.1)]
    record = energy(OUTER_FIRST, tiers, weekdays=lambda month, hour: month > 5)
    data = meter("2025-05-22", "2025-06-20", load=100)
    # 72,000 kWh cost $2,780 at May's rates and $8,200 at June's. A third of them were in May.
    (bill,) = tariff_of(tmp_path, record).bill(data, reads=["2025-05-22", "2025-06-21"])
    assert (str(bill.total), bill.complete) == ("6393.33", True)


@pytest.mark.parametrize("others", [[], [[kwh(0.1)]]], ids=["one period", "two seasons"])
def test_use_that_a_blocks_tiers_do_not_reach_leaves_the_bill_incomplete(tmp_path, others):
    tiers = [block(0.5, 200), kwh(0.12, 3000), *LATER]
    record = energy(tiers, *others, weekdays=lambda month, hour: bool(others) and month > 1)
    tariff = tariff_of(tmp_path, record)
    (bill,) = tariff.bill(STEADY)
    # $360, and the block's other 17,000 kWh at the next block's $0.02.
    assert (str(bill.total), bill.complete) == ("1444.00", False)
    assert "above a block's last kWh limit" in notes(bill)
    small = tariff.bill(meter("2025-01-01", "2025-02-28", load=10))
    assert [bill.complete for bill in small] == [True, True]


def test_a_rate_that_no_use_can_reach_is_named():
    record = energy([block(0.5, 200), kwh(0.12, 3000), kwh(0.1), *LATER])
    assert "The rate of `energyratestructure[0][0]` is not used" in warnings(record)


@pytest.mark.parametrize(
    ("tiers", "words"),
    [
        ([block(0, 200), kwh(1, 50), kwh(2, 40), kwh(3), *LATER], "[0][2]` has a `max` of 40"),
        ([block(0, 500), kwh(1, 50), kwh(2), *LATER], "[0][3]` has a `max` of 400"),
        ([block(0, 200), {"unit": "kWh", "max": 5}, kwh(2), *LATER], "[0][1]` lacks a `rate`"),
    ],
)
def test_faulty_blocks_are_refused(tiers, words):
    assert words in refusal(imported, energy(tiers))


@pytest.mark.parametrize(("flat", "total"), [(flat_demand({"rate": 5}), "1072.00"), ({}, "672.00")])
def test_a_ratchet_sizes_the_blocks(tmp_path, flat, total):
    record = energy([block(0.1, 200), block(0.05)]) | flat
    record |= {"lookbackpercent": 0.8, "lookbackrange": 11}
    data = meter("2025-01-01", "2025-02-28", load=lambda start: 100 if start.month == 1 else 10)
    # February's 6,720 kWh all lie within 200 kWh for each of 80 kW.
    february = tariff_of(tmp_path, record).bill(data, settings={"service_start": "2025-01-01"})[1]
    assert (str(february.total), february.complete) == (total, True)


@pytest.mark.parametrize(
    ("unit", "limit", "total"),
    [
        ("kWh/kVA", 200, "4720.00"),  # 20,000 kWh in the first tier
        ("kWh/kVA daily", 10, "5270.00"),  # 31,000
        ("kWh/hp", 74.6, "4220.00"),  # 10,000
    ],
)
def test_limits_per_kva_or_hp_are_estimated(tmp_path, unit, limit, total):
    record = energy([{"rate": 0.1, "max": limit, "unit": unit}, {"rate": 0.05}])
    (bill,) = tariff_of(tmp_path, record).bill(STEADY)
    assert (str(bill.total), bill.complete, "sized by kW" in notes(bill)) == (total, False, True)


def test_each_limit_stands_beside_its_price_in_the_dated_rates(tmp_path):
    record = energy(OUTER_FIRST) | flat_demand({"rate": 3, "max": 50}, {"rate": 2})
    record["startdate"] = "2025-01-01"
    assert (
        "from 2025-01-01\n"
        " block_1_limit = 200 kWh/kW/month\n"
        " tier_1_limit = 3000 kWh/month\n"
        " energy_tier_1_rate = 0.12 $/kWh\n"
        " energy_tier_2_rate = 0.10 $/kWh\n"
        " block_2_limit = 400 kWh/kW/month\n"
        " energy_tier_3_rate = 0.02 $/kWh\n"
        " energy_tier_4_rate = 0.01 $/kWh\n"
        " flat_demand_tier_1_limit = 50 kW\n"
        " flat_demand_tier_1_rate = 3.00 $/kW/month\n"
    ) in re.sub(" +", " ", imported(record).text)
    assert totals(tariff_of(tmp_path, record).bill(STEADY)) == ["3054.00"]
