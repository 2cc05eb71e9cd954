"""The rules for exported energy, against figures worked by hand."""

import pytest
from urdb.records import (
    DIME,
    JANUARY,
    afternoons,
    energy,
    flat_demand,
    imported,
    meter,
    notes,
    tariff_of,
    totals,
    warnings,
)

SELLS = energy([{"rate": 0.1, "sell": 0.04}])
NET_METERING = {"dgrules": "Net Metering"}
TIME_OF_USE = energy([{"rate": 0.1}], [{"rate": 0.3}], weekdays=afternoons)
RULES = ["Net Metering", "Net Billing Instantaneous", "Net Billing Hourly", "Buy All Sell All"]


def by_month(*powers):
    return lambda start: powers[(start.month - 1) % len(powers)]


@pytest.mark.parametrize("rule", [*RULES, None])
@pytest.mark.parametrize("record", [DIME, SELLS], ids=["no sell rate", "sell rate"])
def test_a_meter_with_no_exports_is_billed_whatever_its_earlier_data(tmp_path, record, rule):
    tariff = tariff_of(tmp_path, record | {"dgrules": rule})
    data = meter("2025-01-01", "2025-04-30", 24 * 60)
    data = data.filter(~data["start"].str.starts_with("2025-01-20"))
    bills = [
        *tariff.bill(data, start="2025-03-01", through="2025-03-31"),
        *tariff.bill(data, reads=["2025-03-10", "2025-04-10"]),
    ]
    assert [(str(bill.total), bill.complete) for bill in bills] == [("74.40", True)] * 2


@pytest.mark.parametrize(
    ("fields", "total"),
    [
        # 744 kWh in, and 1,116 out in the afternoons.
        (NET_METERING, "-14.88"),
        ({"usenetmetering": True}, "-14.88"),
        ({}, "-14.88"),
        ({"dgrules": "Net Billing Instantaneous"}, "29.76"),
        ({"dgrules": "Buy All Sell All"}, "29.76"),
        ({"dgrules": "Net Billing"}, "29.76"),
        ({"usenetmetering": False}, "29.76"),
        # 372 kWh bought in the mornings, and 744 sold.
        ({"dgrules": "Net Billing Hourly"}, "7.44"),
    ],
)
def test_sell_rates(tmp_path, fields, total):
    data = meter("2025-01-01", "2025-01-31", 30, export=lambda start: 3 * (start.hour >= 12))
    (bill,) = tariff_of(tmp_path, SELLS | fields).bill(data)
    assert (str(bill.total), bill.complete) == (total, True)
    assert ("not banked" in notes(bill)) == (total == "-14.88")


def test_sell_rates_in_tiers(tmp_path):
    record = energy([{"rate": 0.1, "sell": 0.05, "max": 1000}, {"rate": 0.2, "sell": 0.01}])
    tariff = tariff_of(tmp_path, record | {"dgrules": "Net Billing Instantaneous"})
    # $74.40, less 1,000 kWh at $0.05 and 488 at $0.01.
    assert totals(tariff.bill(meter("2025-01-01", "2025-01-31", export=2))) == ["19.52"]


@pytest.mark.parametrize("rule", [None, "Net Billing Instantaneous", "Net Billing Hourly"])
def test_exports_with_no_price_leave_the_bill_incomplete(tmp_path, rule):
    record = DIME | {"dgrules": rule}
    (bill,) = tariff_of(tmp_path, record).bill(meter("2025-01-01", "2025-01-31", load=0, export=2))
    assert (bill.total, bill.complete, "Exports earn nothing" in notes(bill)) == (0, False, True)
    assert ("no `sell` rate" in warnings(record)) == bool(rule)


def test_banked_energy_comes_off_the_top_tier(tmp_path):
    record = energy([{"rate": 0.1, "max": 100}, {"rate": 0.2}]) | NET_METERING
    record["fueladjustmentsmonthly"] = [0.5, 0.01] * 6
    data = meter("2025-01-01", "2025-02-28", export=by_month(1.5, 0))
    # January banks 372 kWh, so 300 of February's 672 are billed: $10, $40 and $3 of fuel.
    bills = tariff_of(tmp_path, record).bill(data)
    assert [(bill.total, bill.complete) for bill in bills] == [(0, True), (53, True)]


@pytest.mark.parametrize("record", [DIME, TIME_OF_USE], ids=["kWh", "money"])
def test_the_bank_lapses_when_the_year_ends(tmp_path, record):
    data = meter("2025-12-01", "2026-01-31", export=lambda start: 5 * (start.month == 12))
    tariff = tariff_of(tmp_path, record | NET_METERING)
    december, january = tariff.bill(data)
    assert (december.total, december.complete) == (0, False)
    assert (january.total, january.complete) == (tariff.bill(JANUARY)[0].total, True)


def test_with_time_of_use_a_surplus_is_worth_its_own_periods_price(tmp_path):
    tariff = tariff_of(tmp_path, TIME_OF_USE | NET_METERING | {"fixedmonthlycharge": 5})
    data = meter(
        "2025-01-01", "2025-02-28", export=lambda start: 2 * (start.month == 1 and start.hour >= 12)
    )
    # January: $37.20 less $111.60 banks $74.40. February: $33.60 and $100.80, less that.
    assert totals(tariff.bill(data)) == ["5.00", "65.00"]


def test_the_banks_rules_are_not_repeated_in_the_file():
    for record, shared in ((DIME, "energy-bank"), (TIME_OF_USE, "money-bank")):
        text = imported(record | NET_METERING).text
        assert (f"\nuse urdb/{shared}\n" in text, "previous(" in text) == (True, False)


def test_a_negative_price_is_paid_out_and_leaves_the_bank_alone(tmp_path):
    record = energy(
        [{"rate": -0.01}],
        [{"rate": -0.02}],
        [{"rate": 0.1}],
        weekdays=lambda month, hour: hour >= 12 if month == 1 else 2,
    )
    settings = {"service_start": "2025-01-01", "opening_bank": "$20"}
    data = meter("2025-01-01", "2025-02-28", export=0)
    # January: 372 kWh at each negative price. February: $67.20, less the bank's $20.
    bills = tariff_of(tmp_path, record | NET_METERING).bill(data, settings=settings)
    assert totals(bills) == ["-11.16", "47.20"]


def test_a_banked_surplus_earns_the_fuel_adjustment_too(tmp_path):
    record = TIME_OF_USE | NET_METERING | {"fueladjustmentsmonthly": [0.05] + [0] * 11}
    data = meter("2025-01-01", "2025-02-28", export=by_month(1.5, 0))
    # January banks 186 kWh at $0.15 and 186 at $0.35, which is $93. February costs $134.40.
    assert totals(tariff_of(tmp_path, record).bill(data)) == ["0.00", "41.40"]


def test_a_bank_a_ratchet_and_an_annual_minimum_share_one_start_of_service(tmp_path):
    record = DIME | NET_METERING | flat_demand({"rate": 2})
    record |= {"lookbackpercent": 0.5, "annualmincharge": 1200}
    data = meter("2025-12-01", "2025-12-31", export=0.5)
    (bill,) = tariff_of(tmp_path, record).bill(data, settings={"service_start": "2025-12-01"})
    assert (str(bill.total), bill.complete) == ("100.00", True)


def test_a_tier_with_only_a_sell_rate_buys_exports_and_has_no_price_for_use(tmp_path):
    tariff = tariff_of(tmp_path, energy([{"sell": 0.1}]) | {"dgrules": "Buy All Sell All"})
    for load, complete in ((0, True), (1, False)):
        (bill,) = tariff.bill(meter("2025-01-01", "2025-01-31", load=load, export=1))
        assert (str(bill.total), bill.complete) == ("-74.40", complete)


@pytest.mark.parametrize("rule", [*RULES, None])
@pytest.mark.parametrize("settings", [{}, {"export": "0 kW"}], ids=["left out", "set to 0"])
def test_a_demand_charge_needs_no_export_column_in_quarter_hours(tmp_path, rule, settings):
    record = TIME_OF_USE | flat_demand({"rate": 10}) | {"dgrules": rule}
    data = meter("2025-01-01", "2025-01-31", 15)
    # 372 kWh at each price, and 1 kW.
    assert totals(tariff_of(tmp_path, record).bill(data, settings=settings)) == ["158.80"]


def test_a_forgotten_bank_is_never_silent(tmp_path):
    tariff = tariff_of(tmp_path, DIME | NET_METERING)
    state = tariff.bill(meter("2025-01-01", "2025-01-31", export=1.5)).state
    later = meter("2025-02-01", "2025-03-31", export=0)
    opening = {"service_start": "2025-02-01", "opening_bank": "372 kWh"}
    for known in ({"state": state}, {"settings": opening}):
        bills = tariff.bill(later, **known)
        assert (totals(bills), [bill.complete for bill in bills]) == (["30.00", "74.40"], [1, 1])
    assert [bill.complete for bill in tariff.bill(later)] == [False, False]
    assert not tariff.bill(later, reads=["2025-02-20", "2025-03-20"])[0].complete
    assert not tariff.bill(meter("2025-02-01", "2025-02-28"), state=state)[0].complete
