from fractions import Fraction as F
from random import Random

import pytest
from tariffs.calendars import (
    DAY,
    HOUR,
    MINUTE,
    PACIFIC,
    amounts,
    day,
    days,
    remarks,
    uniform,
    without,
)

from tariffdsl import DataError
from tariffs import acs_22, calendars

LOAD, GENERATION = "bpa/acs-22-load", "bpa/acs-22-generation"
PRICES = ["incremental_cost", "energy_index", "market_price"]
# Both clock changes, and holidays on a Saturday (Christmas 2021) and on a Sunday (2022).
MONTHS = [
    ("2021-11-01", "2021-11-30"),
    ("2021-12-01", "2021-12-31"),
    ("2022-03-01", "2022-03-31"),
    ("2022-12-01", "2022-12-31"),
    ("2023-09-01", "2023-09-30"),
]


def at(when, hour=0):
    return calendars.at(when, hour, PACIFIC)


def times(first, last, step=HOUR):
    return calendars.times(first, last, step, PACIFIC)


def random_data(random, first, last, meter, step):
    """Deviations come in runs of every length, and some lie exactly on a limit."""
    margin = random.choice([0, 1]) * DAY
    first, last = day(first) - margin, day(last) + margin
    hours, deviations = times(first, last), []
    while len(deviations) < len(hours):
        size = random.choice([0, 2, 10, 20, F("20.001"), 45, *[uniform(random, 0, 30)] * 3])
        deviations += [size * random.choice([1, -1])] * random.randint(1, 7)
    low = 50 if meter == "load" else 0
    schedule = {when: F(random.choice([low, 90, 100, 104, 400])) for when in hours}
    metered = {}
    for when, deviation in zip(hours, deviations, strict=False):
        swing = uniform(random, 0, 6) * (step < HOUR)
        for n in range(HOUR // step):
            metered[when + n * step] = schedule[when] + deviation + swing * (-1) ** n
    data = {name: {when: uniform(random, -40, 130, 2) for when in hours} for name in PRICES}
    data |= {
        meter: metered,
        "schedule": schedule,
        "contingency_energy": {when: F(15) * (random.random() < 0.03) for when in hours},
        "spill": {when: random.random() < 0.3 for when in days(first, last)},
    }
    if meter == "load":
        return data | {"area_generation": {when: uniform(random, -5, 50) for when in hours}}
    return data | {
        "bpa_schedule": {when: schedule[when] + random.choice([0, 0, 4, 20]) for when in hours},
        "curtailed": {when: random.random() < 0.2 for when in hours},
        "testing": {when: random.random() < 0.3 for when in days(first, last)},
    }


def headed(data):
    units = dict.fromkeys(PRICES, " ($/MWh)") | dict.fromkeys(["spill", "curtailed", "testing"], "")
    return {name + units.get(name, " (MW)"): values for name, values in data.items()}


@pytest.mark.parametrize("seed", range(6))
def test_random_loads(bill, seed):
    first, last = MONTHS[seed % 5]
    data = random_data(Random(seed), first, last, "load", HOUR)
    eim, reserves = seed in (1, 4), ["bpa", "default", "self"][seed % 3]
    balancing, shaping = "self" if seed == 3 else "bpa", seed == 5
    given = {"eim": eim, "reserves": reserves, "balancing": balancing, "shaping_service": shaping}
    (found,) = bill(LOAD, first, last, headed(data), **given)
    assert amounts(found) == acs_22.load_lines(first, last, data, *given.values())


@pytest.mark.parametrize("seed", range(12))
def test_random_plants(bill, seed):
    random, (first, last) = Random(seed), MONTHS[seed % 5]
    resource = ["thermal", "wind", "thermal", "solar"][seed % 4]
    data = random_data(random, first, last, "generation", 5 * MINUTE if seed % 2 == 0 else HOUR)
    given = {
        "eim": seed % 3 == 1,
        "reserves": random.choice(["bpa", "default", "self"]),
        "balancing": "self" if seed > 9 else "bpa",
        "resource": resource,
    }
    installed, price = random.choice([400, 500]), random.choice(["0.1", "0.25"])
    bought = {"purchased_capacity": "7 MW", "purchase_price": f"{price} $/kW/day"}
    (found,) = bill(
        GENERATION,
        first,
        last,
        headed(data),
        installed_capacity=f"{installed} MW",
        **given | bought,
    )
    assert amounts(found) == acs_22.generation_lines(
        first, day(last), data, *given.values(), installed, (7, F(price))
    )


def april(bill, tariff=LOAD, data=None, **changes):
    given = {"eim": "no", "incremental_cost": "40 $/MWh", "schedule": "200 MW"}
    given |= {"resource": "thermal"} if tariff == GENERATION else {}
    return bill(tariff, "2022-04-01", "2022-04-30", data, **given | changes)[0]


def steady(value, first="2022-04-01", last="2022-04-30", step=HOUR):
    return dict.fromkeys(times(first, last, step), value)


def short_from(start, hours, first="2022-04-01", last="2022-04-30"):
    return steady(200, first, last) | {start + n * HOUR: 225 for n in range(hours)}


NOT_NEEDED = [
    (LOAD, {"load": "201 MW", "eim": "yes", "market_price": "9 $/MWh", "incremental_cost": None}),
    (
        LOAD,
        {"load": "230 MW", "shaping_service": "yes", "schedule": None, "incremental_cost": None},
    ),
    (LOAD, {"load": "190 MW"}),
    (GENERATION, {"generation": "190 MW", "resource": "wind", "balancing": "self"}),
    (GENERATION, {"generation": "201 MW", "eim": "yes", "market_price": "9 $/MWh"}),
]


@pytest.mark.parametrize(("tariff", "given"), NOT_NEEDED)
def test_an_input_that_the_bill_does_not_rest_on_is_not_asked_for(bill, tariff, given):
    assert april(bill, tariff, **given).lines


@pytest.mark.parametrize(
    ("given", "missing"),
    [
        ({"eim": None}, "eim"),
        ({"eim": "yes"}, "market_price"),
        ({"spill": "yes"}, "energy_index"),
        ({"contingency_energy": "1 MW"}, "energy_index"),
        ({"incremental_cost": None}, "incremental_cost"),
    ],
)
def test_an_input_that_it_rests_on_is(bill, given, missing):
    with pytest.raises(DataError, match=f"`{missing}`"):
        april(bill, load="190 MW", **given)


def test_only_derbs_needs_five_minute_data(bill):
    data = {"generation (MW)": steady(200)}
    assert april(bill, GENERATION, data, balancing="self").complete
    with pytest.raises(DataError, match=r"5.min"):
        april(bill, GENERATION, data)


def test_a_run_is_measured_across_the_edge_of_the_bill(bill):
    load = short_from(at("2022-03-31", 20), 5, "2022-03-31")
    found = april(bill, data={"load (MW)": load})
    assert (amounts(found)["persistent_deviation_charge"], remarks(found)) == (2500, "")


@pytest.mark.parametrize("start", [at("2022-04-01"), at("2022-04-30", 22)])
def test_a_run_that_touches_an_end_of_the_data_gets_a_note(bill, start):
    found = april(bill, data={"load (MW)": short_from(start, 2)})
    assert "persistent_deviation_charge" not in amounts(found)
    assert "more data" in remarks(found)


def test_a_run_ends_where_the_shorter_series_does(bill):
    load = short_from(at("2022-03-31", 20), 6, "2022-03-31")
    found = april(bill, data={"load (MW)": load, "schedule (MW)": steady(200)}, schedule=None)
    assert "persistent_deviation_charge" not in amounts(found)
    assert "more data" in remarks(found)


def test_a_gap_outside_the_bill_counts_only_if_a_run_reaches_it(bill):
    gap = at("2022-03-31", 23)
    calm = without(steady(200, "2022-03-31"), gap)
    assert remarks(april(bill, data={"load (MW)": calm})) == ""
    with pytest.raises(DataError, match="2022-03-31 23:00"):
        april(bill, data={"load (MW)": calm | {at("2022-04-01"): 225}})


def test_a_run_that_is_already_persistent_needs_nothing_outside_the_bill(bill):
    load = without(short_from(at("2022-04-01"), 5, "2022-03-31"), at("2022-03-31", 23))
    assert amounts(april(bill, data={"load (MW)": load}))["persistent_deviation_charge"] == 12_500


def test_the_ramp_uses_the_next_schedule_though_generation_ends_with_the_bill(bill):
    schedule = steady(200, last="2022-05-01") | {at("2022-05-01"): 280}
    data = {"generation (MW)": steady(200, step=5 * MINUTE), "schedule (MW)": schedule}
    # 3/8 of 80 MW, less 3 MW.
    found = april(bill, GENERATION, data, schedule=None)
    assert amounts(found)["derbs_inc_charge"] == F("583.98")


def test_the_ramp_uses_a_dated_schedule_past_the_end_of_the_readings(bill):
    given = {"eim": "no", "resource": "thermal", "incremental_cost": "40 $/MWh"}
    data = {"generation (MW)": steady(200, step=5 * MINUTE)}
    dated = {"schedule (MW)": {day("2022-01-01"): 200, day("2022-05-01"): 280}}
    (found,) = bill(GENERATION, "2022-04-01", "2022-04-30", data, dated, **given)
    assert amounts(found)["derbs_inc_charge"] == F("583.98")


@pytest.mark.parametrize("count", [90, 91])
def test_testing_is_limited_to_90_days_of_the_data(bill, count):
    dates = days("2022-01-01", "2022-04-30")
    data = {
        "generation (MW)": steady(200, "2022-01-01"),
        "testing": {when: place < count for place, when in enumerate(dates)},
    }
    if count == 90:
        assert april(bill, GENERATION, data, balancing="self").complete
    else:
        with pytest.raises(DataError, match="91 days"):
            april(bill, GENERATION, data, balancing="self")


def test_a_list_of_testing_days_may_be_longer_than_the_meter_data(bill):
    data = {
        "generation (MW)": steady(200),
        "testing": dict.fromkeys(days("2022-01-30", "2022-04-30"), True),
    }
    with pytest.raises(DataError, match="91 days"):
        april(bill, GENERATION, data, balancing="self")


def test_testing_set_for_all_time_counts_the_days_of_the_data(bill):
    data = {"generation (MW)": steady(185, "2022-01-31")}
    found = april(bill, GENERATION, data, balancing="self", testing="yes")
    assert amounts(found)["band_2_charge"] == 720 * 12 * 44
    data = {"generation (MW)": steady(185, "2022-01-30")}
    with pytest.raises(DataError, match="91 days"):
        april(bill, GENERATION, data, balancing="self", testing="yes")


def test_a_part_month_says_how_band_1_was_settled(bill):
    given = {"eim": "no", "incremental_cost": "40 $/MWh", "schedule": "200 MW", "load": "201 MW"}
    (sunday,) = bill(LOAD, "2022-04-03", "2022-04-03", **given)
    assert amounts(sunday)["band_1_settlement"] == 24 * 40
    assert "calendar month" in remarks(sunday)


def test_joining_the_eim_within_a_month_takes_two_bills(bill):
    joined = {"eim": {day("2022-01-01"): False, day("2022-04-11"): True}}
    given = {"incremental_cost": "40 $/MWh", "market_price": "10 $/MWh", "schedule": "200 MW"}

    def lines(first, last):
        return amounts(bill(LOAD, first, last, dated=joined, load="201 MW", **given)[0])

    with pytest.raises(DataError, match="changes within this bill"):
        lines("2022-04-01", "2022-04-30")
    assert lines("2022-04-01", "2022-04-10")["band_1_settlement"] == 240 * 40
    assert lines("2022-04-11", "2022-04-30")["market_imbalance"] == 480 * 10


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [("2021-09-01", "2021-09-30", "2021-10-01"), ("2023-10-01", "2023-10-31", "2023-09-30")],
)
def test_a_month_outside_the_rate_period_is_refused(bill, first, last, words):
    with pytest.raises(DataError, match=words):
        bill(LOAD, first, last, load="1 MW", eim="no", shaping_service="yes")


JUNE = {"schedule": "50 MW", "market_price": "40 $/MWh", "incremental_cost": "40 $/MWh"}
PLANT = {"generation": "50 MW", "installed_capacity": "100 MW"}


@pytest.mark.parametrize(
    ("tariff", "given", "line", "studied", "posted"),
    [
        (LOAD, {"load": "50 MW"}, "regulation_charge", 15_480, 15_840),
        (GENERATION, PLANT | {"resource": "wind"}, "verbs_charge", 98_100, 70_800),
        (GENERATION, PLANT | {"resource": "solar"}, "verbs_charge", 27_500, 45_600),
    ],
)
def test_a_rate_that_bpa_posted_otherwise_is_noted_and_amended(
    bill, tariff, given, line, studied, posted
):
    def june(tariff, **more):
        (found,) = bill(tariff, "2022-06-01", "2022-06-30", **JUNE, **given, **more)
        charged = sum(each.amount for each in found.lines if each.id == line)
        return charged, "BPA posted" in remarks(found)

    assert june(tariff, eim=True) == (studied, True)
    assert june(f"{tariff}-posted", eim=True) == (posted, False)
    assert june(tariff, eim=True, balancing="self") == (0, False)
    assert june(tariff, eim=False) == june(f"{tariff}-posted", eim=False)
