from fractions import Fraction
from random import Random

import pytest
from tariffs.calendars import HOUR, MINUTE, at, cents, days, remarks, times, without
from tariffs.demand_response import (
    day_of,
    event,
    is_business_day,
    random_load,
    random_notice,
    reductions,
)

from tariffdsl import DataError

TARIFF = "idaho-power/schedule-20"
RATES = {"large_general": Fraction("0.0734"), "large_power": Fraction("0.0835")}


def check(bill, first, last, load, events, service="large_power"):
    bills = bill(TARIFF, first, last, {"load (kW)": load}, events=events, service=service)
    for each in bills:
        saved = [
            sum(reductions(load, events, row, range(13, 23), Fraction("1.2")))
            for row in sorted(events, key=lambda row: row["start"])
            if each.start <= day_of(row) <= each.through
        ]
        expected = [-cents(RATES[service] * energy) for energy in saved if energy > 0]
        assert [Fraction(line.amount) for line in each.lines] == expected
    return bills


@pytest.mark.parametrize("seed", range(8))
def test_random_seasons(bill, seed):
    random, year = Random(seed), 2024 + seed % 4
    events = []
    for when in random.sample(days(f"{year}-06-01", f"{year}-09-30"), 25):
        first = random.randint(11, 19)
        events.append(event(when, first, first + random.randint(1, 3), random_notice(random)))
        if random.random() < 0.2:
            events.append(event(when, 22, 24, random_notice(random)))
    load = random_load(random, f"{year}-05-01", f"{year}-09-30", events)
    bills = check(bill, f"{year}-06-01", f"{year}-09-30", load, events, random.choice(list(RATES)))
    assert any(each.total for each in bills)


@pytest.mark.parametrize(
    "events",
    [
        [event("2024-03-10", 1, 5)],
        [event("2024-11-03", 0, 4)],
        [event("2024-03-11", notice=36 * HOUR)],
        [event("2024-11-04", notice=38 * HOUR)],
        [event("2024-11-04", notice=39 * HOUR)],
    ],
)
def test_events_and_notices_on_the_days_that_the_clocks_change(bill, events):
    today = day_of(events[0])
    load = random_load(Random(0), today - 480 * HOUR, today, [])
    load |= {when: 0 for when in load if events[0]["start"] <= when < events[0]["end"]}
    assert check(bill, today, today, load, events)[0].total < 0


def test_the_baseline_reaches_back_past_a_long_run_of_events(bill):
    events = [event(when, 16, 17) for when in days("2024-06-17", "2024-09-13")]
    load = random_load(Random(0), "2024-05-25", "2024-09-30", events)
    assert check(bill, "2024-09-01", "2024-09-30", load, events)[0].total < 0


FLAT = dict.fromkeys(times("2024-07-01", "2024-07-31"), 1000) | dict.fromkeys(
    [at("2024-07-22", 16), at("2024-07-22", 17)], 0
)


def july(bill, events, load=FLAT):
    data = {"load (kW)": load}
    return bill(TARIFF, "2024-07-01", "2024-07-31", data, events=events, service="large_power")[0]


@pytest.mark.parametrize(
    "gap",
    [
        ("2024-07-05", 15),
        ("2024-07-08", 3),
        ("2024-07-20", 15),
        ("2024-07-22", 13),
        ("2024-07-23", 0),
    ],
)
def test_a_gap_that_no_event_depends_on_is_passed_over(bill, gap):
    assert july(bill, [event("2024-07-22")], without(FLAT, at(*gap))).total == -167


@pytest.mark.parametrize(
    "gap", [("2024-07-08", 15), ("2024-07-19", 3), ("2024-07-22", 2), ("2024-07-22", 17)]
)
def test_a_gap_in_the_window_the_cap_or_the_event_is_refused(bill, gap):
    with pytest.raises(DataError, match=rf"load.*{gap[0]} {gap[1]:02}:00"):
        july(bill, [event("2024-07-22")], without(FLAT, at(*gap)))


def test_events_of_other_bills_need_no_data(bill):
    events = [event("2023-07-03"), event("2024-06-20"), event("2024-07-22"), event("2025-08-01")]
    found = july(bill, events)
    assert (found.total, remarks(found)) == (-167, "")


def test_a_month_without_events_asks_for_nothing(bill):
    assert bill(TARIFF, "2024-07-01", "2024-07-31", events=[event("2024-08-01")])[0].total == 0


@pytest.mark.parametrize(
    "change",
    [
        {"start": at("2024-07-22", 16) + 30 * MINUTE},
        {"end": at("2024-07-22", 18) - MINUTE},
        {"end": at("2024-07-22", 25)},
        {"end": at("2024-07-22", 16)},
        {"notified": at("2024-07-22", 16)},
        {"notified": at("2024-07-22", 17)},
    ],
)
def test_a_malformed_event_is_refused_by_its_date(bill, change):
    with pytest.raises(DataError, match="2024-07-22"):
        july(bill, [event("2024-07-22") | change])


def test_overlapping_events_are_refused(bill):
    with pytest.raises(DataError, match="overlap"):
        july(bill, [event("2024-07-22"), event("2024-07-22", 17, 19)])


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (event("2024-07-20"), "outside"),
        (event("2024-07-22", 12, 18), "outside"),
        (event("2024-07-22", 16, 24), "outside"),
        (event("2024-07-22", 12, 23), "10 hours"),
    ],
)
def test_an_event_outside_the_limits_is_settled_with_a_note(bill, row, words):
    (found,) = check(bill, "2024-07-01", "2024-07-31", FLAT, [row])
    assert words in remarks(found)
    assert str(day_of(row)) in remarks(found)


def test_the_years_hours_count_events_before_the_data(bill):
    earlier = [when for when in days("2024-01-01", "2024-06-30") if is_business_day(when)][:22]
    events = [event(when, 13, 23) for when in ["2023-12-29", *earlier]]
    events += [event("2024-07-22", 16, 21), event("2024-07-23", 16, 17)]
    notes = remarks(july(bill, events))
    assert "225" in notes
    assert ("2024-07-22" in notes, "2024-07-23" in notes) == (False, True)


def test_a_prior_hour_with_no_baseline_is_not_scaled(bill):
    load = FLAT | {at(when, 11): 0 for when in days("2024-07-01", "2024-07-21")}
    found = july(bill, [event("2024-07-22")], load)
    assert found.total == -167
    assert "2024-07-22" in remarks(found)


def test_a_day_before_the_schedule_is_refused(bill):
    with pytest.raises(DataError, match="2023-08-14"):
        bill(TARIFF, "2023-08-01", "2023-08-31", events=[])
