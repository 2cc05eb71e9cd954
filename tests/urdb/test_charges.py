"""Each kind of charge, against figures worked by hand. January 2025 has 744 hours."""

import re

import pytest
from support import amounts
from urdb.records import (
    DIME,
    JANUARY,
    SUMMER,
    afternoons,
    energy,
    flat_demand,
    imported,
    matrix,
    meter,
    notes,
    scheduled,
    spikes,
    tariff_of,
    totals,
    warnings,
)


def two_tiers(limit, unit="kWh", rates=(0.1, 0.2)):
    return [{"rate": rates[0], "max": limit, "unit": unit}, {"rate": rates[1]}]


def fixed(amount, unit):
    return {"fixedchargefirstmeter": amount, "fixedchargeunits": unit}


@pytest.mark.parametrize(
    ("record", "total"),
    [
        (fixed(2, "$/day"), "62.00"),
        (fixed(2, "$/month"), "2.00"),
        (fixed(120, "$/year"), "10.00"),
        ({"fixedmonthlycharge": 7}, "7.00"),
        (fixed(2, "$/month") | {"fixedmonthlycharge": 2}, "2.00"),
        (energy([{"rate": 0.12, "adj": -0.02}]), "74.40"),
        (energy([{"rate": -0.1}]), "-74.40"),
        (energy([{"adj": 0.1}]), "74.40"),
        (energy([{"rate": 0.1}, {"unit": "kWh"}, {}]), "74.40"),  # The form's empty rows
        (energy(two_tiers(400)), "108.80"),  # 400 kWh and 344
        (energy(two_tiers(10, "kWh daily")), "117.80"),  # 310 and 434
        (energy(two_tiers(200, "kWh/kW")), "128.80"),  # 200 and 544
        (energy(two_tiers(10, "kWh/kW daily")), "117.80"),
        (energy([{"rate": 0.1, "max": 400}, {"rate": 0.2, "max": 500}]), "108.80"),
        (energy([{"rate": 0.1, "max": 400}]), "74.40"),
        # Pooled: each period has 200 kWh in the first tier and 172 in the second.
        (energy(two_tiers(400), two_tiers(400, rates=(0.3, 0.6)), weekdays=afternoons), "217.60"),
        (DIME | {"fueladjustmentsmonthly": [0.02] + [0.5] * 11}, "89.28"),
        (DIME | {"mincharge": 100, "minchargeunits": "$/month"}, "100.00"),
        (DIME | {"mincharge": 3, "minchargeunits": "$/day"}, "93.00"),
        (DIME | {"minmonthlycharge": 80, "fixedmonthlycharge": 10}, "84.40"),
        (flat_demand({"rate": 10, "max": 0.25}, {"rate": 4, "adj": 1}), "6.25"),
        (flat_demand({"rate": 2}) | {"flatdemandunit": "kW daily"}, "62.00"),
    ],
)
def test_a_steady_kilowatt_through_january(tmp_path, record, total):
    (bill,) = tariff_of(tmp_path, record).bill(JANUARY, start="2025-01-01", through="2025-01-31")
    assert (str(bill.total), bill.complete) == (total, True)


def test_extra_meters(tmp_path):
    tariff = tariff_of(tmp_path, DIME | fixed(10, "$/month") | {"fixedchargeeaaddl": 4})
    assert totals(tariff.bill(JANUARY, settings={"extra_meters": "2"})) == ["92.40"]


def test_periods_have_names_and_windows():
    def weekdays(month, hour):
        if month in SUMMER:
            return 2 if 12 <= hour < 18 else 1 if 8 <= hour < 21 else 0
        return 3 + (hour >= 22 or hour < 2)

    record = energy(
        *([{"rate": rate}] for rate in (0.1, 0.2, 0.3, 0.09, 0.05)),
        weekdays=weekdays,
        weekends=lambda month, hour: 0 if month in SUMMER else 3,
    )
    text = re.sub(" +", " ", imported(record).text)
    assert "season summer = Jun to Sep\nseason winter = Oct to May\n" in text
    assert (
        ' summer_peak "summer peak" summer, Mon to Fri, noon to 6 pm\n'
        ' summer_mid_peak "summer mid-peak" summer, Mon to Fri, 8 am to noon or 6 pm to 9 pm\n'
        ' summer_off_peak "summer off-peak" summer, otherwise\n'
        ' winter_peak "winter peak" winter, otherwise\n'
        ' winter_off_peak "winter off-peak" winter, Mon to Fri, 10 pm to 2 am\n'
    ) in text


def test_july_is_not_called_summer_abroad():
    record = energy([{"rate": 1}], [{"rate": 2}], weekdays=lambda month, hour: month in SUMMER)
    assert "season jun_to_sep = Jun to Sep" in imported(record | {"country": "AUS"}).text
    assert "names no currency" in warnings(record | {"country": "AUS"})


def test_a_bill_across_seasons_pays_each_demand_rate_for_its_own_days(tmp_path):
    record = scheduled(
        "demand",
        [[{"rate": 0}], [{"rate": 6}], [{"rate": 30}]],
        lambda month, hour: (hour >= 12) * (2 if month in SUMMER else 1),
    )
    data = meter("2025-05-22", "2025-06-20", load=10)
    # 10 days of 30 at $6 and 20 at $30.
    bills = tariff_of(tmp_path, record).bill(data, reads=["2025-05-22", "2025-06-21"])
    assert totals(bills) == ["220.00"]


@pytest.mark.parametrize(
    ("window", "minutes", "total", "complete"),
    [
        (None, 15, "90.00", True),
        (None, 60, "90.00", True),
        (30, 15, "50.00", True),
        (60, 15, "30.00", True),
        (15, 60, "90.00", False),
        (45, 15, "90.00", False),
    ],
)
def test_the_demand_window(tmp_path, window, minutes, total, complete):
    tariff = tariff_of(tmp_path, flat_demand({"rate": 10}) | {"demandwindow": window})
    data = meter("2025-01-01", "2025-01-31", minutes, load=spikes(1, {"2025-01-06 15:00": 9}))
    (bill,) = tariff.bill(data)
    assert (str(bill.total), bill.complete) == (total, complete)
    assert complete or re.search("demand ?window", notes(bill))


def test_a_charge_per_kva_is_estimated(tmp_path):
    record = flat_demand({"rate": 10}) | {"flatDemandUnits": "kVA"}
    (bill,) = tariff_of(tmp_path, record).bill(JANUARY)
    assert (str(bill.total), bill.complete, "kVA" in notes(bill)) == ("10.00", False, True)


def test_reactive_power_needs_its_own_readings(tmp_path):
    tariff = tariff_of(tmp_path, DIME | {"demandReactPwrCharge": 0.5})
    (bill,) = tariff.bill(JANUARY)
    assert (str(bill.total), bill.complete, "kvarh" in notes(bill)) == ("74.40", False, True)
    data = meter("2025-01-01", "2025-01-31", reactive=spikes(1, {"2025-01-06 15:00": 8}))
    (bill,) = tariff.bill(data)
    assert (amounts(bill)["reactive_charge"], bill.complete) == ("4.00", True)


def test_coincident_demand_is_an_input_in_the_months_that_charge_for_it(tmp_path):
    record = DIME | {
        "coincidentratestructure": [[{"rate": 0}], [{"rate": 3, "max": 2}, {"rate": 1}]],
        "coincidentschedule": matrix(lambda month, hour: month == 1 and hour >= 12),
    }
    tariff, data = tariff_of(tmp_path, record), meter("2025-01-01", "2025-02-28")
    bills = tariff.bill(data)
    assert [bill.complete for bill in bills] == [False, True]
    assert "coincident_demand was not given" in notes(bills[0])
    bills = tariff.bill(data, settings={"coincident_demand": "5 kW"})
    assert (totals(bills), bills[0].complete) == (["83.40", "67.20"], True)


def test_two_coincident_periods_in_a_month_have_an_input_each(tmp_path):
    record = DIME | {
        "coincidentratestructure": [[{"rate": 1}], [{"rate": 3}]],
        "coincidentrateschedule": matrix(afternoons),
    }
    settings = {"coincident_peak_demand": "5 kW", "coincident_off_peak_demand": "2 kW"}
    assert totals(tariff_of(tmp_path, record).bill(JANUARY, settings=settings)) == ["91.40"]


PEAKS = meter(
    "2025-01-01",
    "2025-05-31",
    load=spikes(10, {"2025-01-06 15:00": 100, "2025-02-06 15:00": 60}),
)
NEW = {"service_start": "2025-01-01"}


@pytest.mark.parametrize(
    ("fields", "demands"),
    [
        ({"lookbackpercent": 0.8, "lookbackrange": 2}, [100, 80, 80, 48, 10]),
        ({"lookbackPercent": 80, "lookbackMonths": [False] * 12}, [100, 80, 80, 80, 80]),
        ({"lookbackpercent": 0.5, "lookbackmonths": [0, 1] + [0] * 10}, [100, 60, 30, 30, 30]),
        ({"demandratchetpercentage": [20.0, 50.0] + [0] * 10}, [100, 60, 30, 30, 30]),
        ({"demandratchetpercentage": [0.7] * 12}, [100, 70, 70, 70, 70]),
    ],
)
def test_a_ratchet(tmp_path, fields, demands):
    tariff = tariff_of(tmp_path, flat_demand({"rate": 1}) | fields)
    new, unknown = tariff.bill(PEAKS, settings=NEW), tariff.bill(PEAKS)
    assert [bill.total for bill in new] == [bill.total for bill in unknown] == demands
    assert all(bill.complete for bill in new)
    assert (unknown[0].complete, "ratchet leaves out" in notes(unknown[0])) == (False, True)


def test_a_ratchet_takes_state_history_or_meter_reads(tmp_path):
    record = flat_demand({"rate": 1}) | {"lookbackpercent": 0.8, "lookbackrange": 1}
    tariff, february = tariff_of(tmp_path, record), meter("2025-02-01", "2025-02-28")
    state = tariff.bill(PEAKS, start="2025-01-01", through="2025-01-31").state
    for known in ({"state": state}, {"history": {"peak_demand": {"2025-01-01": "100 kW"}}}):
        (bill,) = tariff.bill(february, **known)
        assert (bill.total, bill.complete) == (80, True)
    bills = tariff.bill(PEAKS, reads=["2025-02-03", "2025-03-04", "2025-04-03"])
    assert [(bill.total, bill.complete) for bill in bills] == [(60, False), (48, True)]


@pytest.mark.parametrize(
    "minimum", [{"annualmincharge": 1200}, {"mincharge": 1200, "minchargeunits": "$/year"}]
)
def test_an_annual_minimum_is_settled_in_december(tmp_path, minimum):
    tariff = tariff_of(tmp_path, DIME | minimum | {"minmonthlycharge": 70})
    bills = tariff.bill(meter("2025-01-01", "2025-12-31"))
    # 8,760 kWh cost $876, and February was brought up from $67.20.
    assert amounts(bills[-1])["annual_minimum_charge"] == "321.20"
    assert (sum(bill.total for bill in bills), bills[-1].complete) == (1200, True)

    late = meter("2025-11-01", "2025-12-31")
    for settings, complete in (({}, False), ({"service_start": "2025-11-01"}, True)):
        bills = tariff.bill(late, settings=settings)
        assert (totals(bills), bills[-1].complete) == (["72.00", "128.00"], complete)
