from collections import defaultdict
from fractions import Fraction as F
from random import Random

import pytest
from tariffs.calendars import (
    BOISE,
    HOUR,
    SATURDAY,
    SUNDAY,
    amounts,
    at,
    cents,
    day,
    is_holiday,
    mean,
    nonzero,
    remarks,
    times,
    uniform,
    without,
)

import tariffdsl
from tariffdsl import DataError
from tariffs import calendars

TARIFF, QUARTER, BLOCK = "idaho-power/schedule-33", HOUR / 4, 20_000
# Cents per kWh: the energy charge, and the embedded fixed cost.
RATES = {
    "summer on": ("5.2447", "2.4311"),
    "summer mid": ("4.1889", "1.3753"),
    "summer off": ("3.7394", "0.9258"),
    "mid": ("3.9577", "1.1441"),
    "off": ("3.5383", "0.7247"),
}
CREDITS = (
    [416_057] * 2 + [0] * 3 + [1_380_554, 2_761_108, 1_380_554] + [189_117] * 2 + [416_057] * 2
)
RIDER, FRANCHISE, PCA, SHARE = F("0.031"), F("0.015"), F("-0.00123"), F("0.955")
SETTINGS = {
    "rider_rate": "3.1%",
    "franchise_rate": "1.5%",
    "pca_rate": "-0.123 cents/kWh",
    "idaho_share": "95.5%",
    "ppa_payment": "$1,234.565",
    "rec_cost": "$12.50",
    "contract_demand": "18 MW",
}


def period_of(local):
    awake = 7 <= local.hour < 23 and not is_holiday(local.date())
    if not 6 <= local.month <= 8:
        return "mid" if awake and local.weekday() != SUNDAY else "off"
    on_peak = local.weekday() < SATURDAY and 13 <= local.hour < 21
    return "summer off" if not awake else "summer on" if on_peak else "summer mid"


def is_needed(local):
    if 6 <= local.month <= 9:
        return 13 <= local.hour < 23
    return 4 <= local.hour < 11 or 15 <= local.hour < 22


def capacity_credit(hours, generation, irradiance):
    needed = [when for when in hours if is_needed(when.astimezone(BOISE))]
    made = sum(max(generation[when], 0) for when in needed)
    ratio = made / (200_000 * sum(irradiance[when] for when in needed))
    month = hours[0].astimezone(BOISE).month
    short = max((F("0.95") if 6 <= month <= 9 else 1) - ratio, 0)
    return CREDITS[month - 1] * (1 - F("0.9") * short)


def lines_for(first, last, data, power_factor, demands, earns):
    """One month's lines. Adds its billing demand to `demands`."""
    load, generation, irradiance, forecast, market, marginal = data.values()
    factor, hours = max(F("0.95") / power_factor, 1), times(first, last)
    deficit, covered, daily = defaultdict(F), defaultdict(F), defaultdict(F)
    peak = on_peak = supplemental = excess = 0
    for when in hours:
        local = when.astimezone(BOISE)
        quarters, period = [load[when + n * QUARTER] for n in range(4)], period_of(local)
        energy, made, top = mean(quarters), max(generation[when], 0), max(quarters)
        peak = max(peak, min(top, BLOCK))
        on_peak = max(on_peak, min(top, BLOCK) * (period == "summer on"))
        daily[local.day] = max(daily[local.day], (top - BLOCK) * factor)
        covered[period] += min(energy, BLOCK, made)
        deficit[period] += max(min(energy, BLOCK) - made, 0)
        supplemental += max(energy - max(BLOCK, made), 0) * marginal[when] / 1000
        price = min(F("0.85") * F("0.824") * forecast[when], market[when])
        excess += max(made - energy, 0) * price / 1000
    demands.append(peak * factor)

    def by_period(energy, column):
        return sum(cents(energy[period] * F(RATES[period][column]) / 100) for period in energy)

    one = {
        "service_charge": 299,
        "basic_charge": cents(F("0.71") * max(mean(sorted(demands[-12:])[-2:]), 1000)),
        "demand_charge": cents(demands[-1] * F("5.93" if 6 <= first.month <= 8 else "4.41")),
        "on_peak_demand_charge": cents(F("0.97") * on_peak),
        "energy_charge": by_period(deficit, 0),
        "embedded_fixed_charge": by_period(covered, 1),
    }
    pca = cents(PCA * sum(deficit.values()))
    over = sum(max(demand - 18_000, 0) for demand in daily.values())
    c_and_d = {
        "block_2_demand_charge": cents(F("10.75") * max(*daily.values(), 20_000)),
        "contract_demand_charge": F("2.99") * 18_000,
        "excess_demand_charge": cents(F("1.196") * over),
        "supplemental_energy_cost": cents(supplemental),
    }
    e, f = cents(excess), cents(capacity_credit(hours, generation, irradiance)) if earns else 0
    two = c_and_d | {
        "excess_generation_credit": -e,
        "capacity_credit": -f,
        "resource_cost": F("1234.57"),
        "rec_administrative_charge": F("12.50"),
        "administrative_charge": cents(F("0.05") * SHARE * (e + f)),
    }
    on_top = {
        "block_1_pca": pca,
        "block_1_rider": cents(RIDER * sum(one.values())),
        "block_1_franchise_fee": cents(FRANCHISE * (sum(one.values()) + pca)),
        "block_2_rider": cents(RIDER * max(sum(c_and_d.values()), 0)),
        "block_2_franchise_fee": cents(FRANCHISE * sum(two.values())),
    }
    return nonzero(one | two | on_top)


def random_data(random, first, last, sizes, lowest_price):
    hours = times(first, last)
    sun = {when: uniform(random, 0, 1) * random.choice([0, 0, 1]) for when in hours}
    load = {}
    for when in times(first, last, QUARTER):
        local = when.astimezone(BOISE)
        months = (local.year - first.year) * 12 + local.month - first.month
        load[when] = uniform(random, 0, sizes[months % len(sizes)])
    return {
        "load (kW)": load,
        "generation (kWh)": {
            when: sun[when] * random.randint(170, 220) * 1000 - 40 for when in sun
        },
        "irradiance (kWh/m2)": sun,
        "forecast_price ($/MWh)": {when: uniform(random, -20, 90, 2) for when in hours},
        "market_price ($/MWh)": {when: uniform(random, -20, 90, 2) for when in hours},
        "supplemental_price ($/MWh)": {
            when: uniform(random, lowest_price, 90, 2) for when in hours
        },
    }


@pytest.mark.parametrize(
    ("first", "last", "start", "operation", "end", "sizes", "lowest_price"),
    [
        # Over a year, so that the first peak drops out, and over both clock changes.
        (
            "2023-06-01",
            "2024-07-31",
            "2023-06-01",
            "2023-01-31",
            None,
            [45_000, *[700, 9000] * 7],
            0,
        ),
        ("2026-06-01", "2026-11-30", "2026-06-30", "2026-06-01", "2026-10-01", [900, 60_000], -9),
        # Prices so far below zero that C and D together are a credit.
        ("2027-12-01", "2028-01-31", "2027-12-01", "2027-11-30", "2027-12-31", [60_000], -900),
    ],
)
def test_random_months(bill, first, last, start, operation, end, sizes, lowest_price):
    random = Random(first)
    data = random_data(random, day(first), last, sizes, lowest_price)
    months = sorted({when.astimezone(BOISE).date().replace(day=1) for when in times(first, last)})
    factors = {month: F(random.randint(85, 100), 100) for month in months}
    dates = {"service_start": start, "commercial_operation": operation, "ppa_end": end}
    bills = bill(TARIFF, first, last, data, {"power_factor": factors}, **SETTINGS, **dates)
    assert [each.start for each in bills] == months
    demands = []
    for each in bills:
        earns = day(operation) < each.start <= day(end or last)
        expected = lines_for(each.start, each.through, data, factors[each.start], demands, earns)
        assert amounts(each) == expected


STEADY = SETTINGS | {
    "load": "10 MW",
    "generation": "20 MW",
    "irradiance": "0.1 kW/m2",
    "forecast_price": "30 $/MWh",
    "market_price": "30 $/MWh",
    "supplemental_price": "30 $/MWh",
    "power_factor": "1",
    "service_start": "2024-01-01",
    "commercial_operation": "2023-05-15",
}


def january(bill, data=None, **changes):
    return bill(TARIFF, "2024-01-01", "2024-01-31", data, **STEADY | changes)[0]


def test_a_first_month_counts_from_the_day_that_its_data_begins(bill):
    load = dict.fromkeys(times("2024-01-15", "2024-02-29", QUARTER), 4000)
    load[at("2024-01-20")] = 8000
    given = STEADY | {"load": None, "service_start": "2024-01-15"}
    (found,) = bill(TARIFF, "2024-02-01", "2024-02-29", {"load (kW)": load}, **given)
    assert amounts(found)["basic_charge"] == F("0.71") * 6000
    with pytest.raises(DataError, match="load"):
        given["service_start"] = "2024-01-14"
        bill(TARIFF, "2024-02-01", "2024-02-29", {"load (kW)": load}, **given)


def test_a_first_month_is_billed_whole_and_says_so(bill):
    found = january(bill, service_start="2024-01-15")
    assert found.total == january(bill).total
    assert "2024-01-15" in remarks(found)


def test_earlier_months_need_only_their_load_and_power_factor(bill):
    data = {
        "load (kW)": dict.fromkeys(times("2023-12-01", "2024-01-31", QUARTER), 4000),
        "generation (kW)": dict.fromkeys(times("2024-01-01", "2024-01-31"), 20_000),
    }
    found = january(bill, data, load=None, generation=None, service_start="2023-12-01")
    assert amounts(found)["basic_charge"] == F("0.71") * 4000
    data["load (kW)"] = without(data["load (kW)"], at("2023-12-09"))
    with pytest.raises(DataError, match="2023-12-09 00:00"):
        january(bill, data, load=None, generation=None, service_start="2023-12-01")


@pytest.mark.parametrize(
    "dates", [{"commercial_operation": "2024-01-01"}, {"ppa_end": "2023-12-31"}]
)
def test_a_month_without_the_credit_needs_no_irradiance(bill, dates):
    assert "capacity_credit" not in amounts(january(bill, irradiance=None, **dates))


def test_irradiance_is_needed_only_in_the_hours_of_need(bill):
    sun = without(dict.fromkeys(times("2024-01-01", "2024-01-31"), F("0.1")), at("2024-01-09", 12))
    found = january(bill, {"irradiance (kWh/m2)": sun}, irradiance=None)
    assert amounts(found)["capacity_credit"] == -416_057


def test_the_curve_ends_at_a_ratio_of_one_half(bill):
    assert amounts(january(bill, generation="10 MW"))["capacity_credit"] == F("-228831.35")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"generation": "9.999 MW"}, "ratio"),
        ({"irradiance": "0"}, "irradiance"),
        ({"power_factor": "92"}, "power factor"),
        ({"power_factor": "0"}, "power factor"),
        ({"rider_rate": "3.1"}, "%"),
        ({"franchise_rate": "1"}, "%"),
        ({"idaho_share": "101%"}, "share"),
        ({"load": "-1 kW"}, "load"),
        ({"service_start": "2024-02-01"}, "before service starts"),
    ],
)
def test_refusals(bill, change, words):
    with pytest.raises(DataError, match=words):
        january(bill, **change)


def test_a_fee_that_looks_like_a_slip_gets_a_note(bill):
    assert remarks(january(bill)) == ""
    assert "franchise_rate" in remarks(january(bill, franchise_rate="100%"))
    assert "rider_rate" in remarks(january(bill, rider_rate="50%"))


def test_only_whole_months_under_the_schedule_are_billed(bill):
    with pytest.raises(DataError, match="2023-05-11"):
        bill(TARIFF, "2023-05-01", "2023-05-31", **STEADY | {"service_start": "2023-05-01"})
    with pytest.raises(DataError, match="month"):
        bill(TARIFF, "2024-01-15", "2024-01-31", **STEADY)


PROJECTS = """project,nameplate (MW),commercial_operation,nov_credit ($),dec_credit ($)
Pleasant Valley,200,2023-05-15,416057,416057
Butte,50,2025-11-20,90000,100000
"""


def two_projects(files, tmp_path, table=PROJECTS):
    """Butte's readings begin on the day that it does."""
    hours = calendars.times("2025-11-01", "2025-12-31")
    later = calendars.times("2025-11-20", "2025-12-31")
    data = {
        heading: {
            "Pleasant Valley": dict.fromkeys(hours, one),
            "Butte": dict.fromkeys(later, other),
        }
        for heading, one, other in [
            ("generation (MW)", "19.6", "6"),
            ("irradiance (kW/m2)", "0.1", "0.12"),
        ]
    }
    (tmp_path / "projects.csv").write_text(table)
    settings = dict.fromkeys(["forecast_price", "market_price", "supplemental_price"], "30 $/MWh")
    settings |= dict.fromkeys(["ppa_payment", "rider_rate", "franchise_rate", "pca_rate"], 0)
    settings |= {"load": "50 MW", "contract_demand": "30 MW", "power_factor": 1}
    settings |= {"idaho_share": "100%", "service_start": "2025-11-01"}
    return tariffdsl.load("idaho-power/schedule-33").bill(
        files(data, "project"),
        tables={"projects": tmp_path / "projects.csv"},
        settings=settings,
        start="2025-11-01",
        through="2025-12-31",
    )


def test_several_projects_net_together_and_earn_a_row_each(files, tmp_path):
    november, december = two_projects(files, tmp_path)
    credits = [
        [
            (line.label.partition(", ")[2], str(line.amount))
            for line in bill.lines
            if line.id == "capacity_credit"
        ]
        for bill in (november, december)
    ]
    valley = ("Pleasant Valley", "-408567.97")
    assert credits == [[valley], [valley, ("Butte", "-100000.00")]]
    # 30 MW uncovered for 457 hours, and 24.4 MW for the 264 from November 20, at $30.
    assert calendars.amounts(november)["supplemental_energy_cost"] == 411_300 + 193_248


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [(",100000", ",", r"no credit for this month \(Butte"), ("Butte,50", "Butte,", "no nameplate")],
)
def test_a_listed_project_never_takes_another_ones_figures(files, tmp_path, old, new, words):
    with pytest.raises(tariffdsl.DataError, match=words):
        two_projects(files, tmp_path, PROJECTS.replace(old, new))
