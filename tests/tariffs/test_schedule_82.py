from fractions import Fraction
from random import Random

import pytest
from tariffs.calendars import (
    DAY,
    HOUR,
    amounts,
    at,
    cents,
    day,
    days,
    mean,
    nonzero,
    remarks,
    times,
    without,
)
from tariffs.demand_response import (
    day_of,
    event,
    hours_of,
    is_business_day,
    random_load,
    random_notice,
    reductions,
)

from tariffdsl import DataError

TARIFF = "idaho-power/schedule-82"


def season_of(year):
    return days(f"{year}-06-15", f"{year}-09-15")


def payments(year, load, events, nominations, terminated):
    season = season_of(year)
    taken = [when for when in season if terminated is None or when <= terminated]
    events = [row for row in events if not row.get("revoked")]
    rows = [row for row in events if day_of(row) in taken and not row.get("emergency")]
    rows.sort(key=lambda row: row["start"])
    counted, rated, energy = [], [], 0
    for number, row in enumerate(rows, 1):
        nominated = nominations[max(when for when in nominations if when <= day_of(row))]
        hourly = reductions(load, events, row, range(15, 22), 1)
        reduction = min(mean(max(each, 0) for each in hourly), Fraction("1.2") * nominated)
        energy += reduction * hours_of(row) * (number > 4)
        if not row.get("waived"):
            counted.append(reduction)
            if not row.get("outage"):
                rated.append(reduction / nominated)
    fixed = 0
    if rated:
        reduction, performance = mean(counted), mean(rated)
        rate = Fraction(["0.81", "1.63", "2.44", "3.25"][min(int(performance * 4), 3)])
        weeks = Fraction(sum(when.weekday() < 5 for when in season), 5)
        share = Fraction(sum(map(is_business_day, taken)), sum(map(is_business_day, season)))
        fixed = reduction * rate * weeks * share
    lines = {"fixed_capacity_payment": -cents(fixed), "variable_energy_payment": -cents(energy / 5)}
    return nonzero(lines)


def random_events(random, year):
    events = []
    for when in random.sample(
        list(filter(is_business_day, season_of(year))), random.randint(3, 12)
    ):
        first = random.randint(15, 18)
        spans = random.choice([[(15, 17), (20, 22)], *[[(first, first + n)] for n in (2, 3, 4)]])
        for span in spans:
            scale = random.choice([None] * 6 + [Fraction(0), Fraction("1.15")])
            waived = random.choice([None, False, False, True])
            row = event(when, *span, random_notice(random), waived=waived, scale=scale)
            marks = [{"outage": True}, {"emergency": True}, {"revoked": row["start"] - HOUR / 2}]
            events.append(row | random.choice([*marks, {}, {}, {}, {}]))
    return events


@pytest.mark.parametrize("seed", range(12))
def test_random_seasons(bill, seed):
    random, year = Random(seed), 2024 + seed % 4
    years = [year, year + 1] if seed % 4 == 0 else [year]
    # The file also holds seasons that are not billed, and for which there is no data.
    events = [row for each in range(year - 1, year + 3) for row in random_events(random, each)]
    random.shuffle(events)
    load = random_load(random, f"{year}-05-25", f"{years[-1]}-09-15", events)
    nominations = {}
    for each in years:
        highest = random.choice([100, 300, 500, 1500])
        nominations[day(f"{each}-06-10")] = highest
        nominations |= {when: random.randint(5, highest) for when in season_of(each)[9::14]}
    terminated = random.choice(season_of(years[-1])) if seed % 3 == 1 else None
    first, last = f"{year}-06-15", f"{years[-1]}-09-15"
    data, dated = {"load (kW)": load}, {"nominated (kW)": nominations}
    bills = bill(TARIFF, first, last, data, dated, events, terminated=terminated)
    expected = [payments(each, load, events, nominations, terminated) for each in years]
    assert list(map(amounts, bills)) == expected


THREE = [event(when) for when in ("2024-07-22", "2024-07-23", "2024-07-24")]
FLAT = dict.fromkeys(times("2024-06-01", "2024-09-15"), 1000) | {
    at(day_of(row), hour): 600 for row in THREE for hour in (16, 17)
}
FULL = -400 * 13 * Fraction("3.25")


def season(bill, events, nominations=None, load=FLAT, **settings):
    dated = {"nominated (kW)": {day("2024-06-15"): 400} | (nominations or {})}
    data = {"load (kW)": load}
    return bill(TARIFF, "2024-06-15", "2024-09-15", data, dated, events, **settings)[0]


def every_week(count):
    weeks = [day("2024-06-18") + number * 7 * DAY for number in range(13)]
    starts = sorted([*weeks, *(when + DAY for when in weeks)])
    return [event(when, 16, 20) for when in starts[:count]]


@pytest.mark.parametrize(
    ("events", "words"),
    [
        ([event("2024-06-14")], "2024-06-14.*season|season.*2024-06-14"),
        ([event("2024-09-16")], "2024-09-16"),
        ([event("2024-07-20")], "business day"),
        ([event("2024-09-02")], "business day"),
        ([event("2026-07-03")], "business day"),
        ([event("2027-07-05")], "business day"),
        ([event("2024-07-22", 14, 16)], "3 pm"),
        ([event("2024-07-22", 21, 23)], "10 pm"),
        ([event("2024-07-22", 16, 17)], "at least 2 hours"),
        ([event("2024-07-22", 15, 17), event("2024-07-22", 18, 21)], "4 hours in a day"),
        ([event(when, 16, 20) for when in days("2024-07-22", "2024-07-26")], "16 hours"),
        ([event(when, 16, 20) for when in days("2025-07-21", "2025-07-25")], "16 hours"),
        (every_week(16), "60 hours"),
        ([event("2024-07-22", scale=-1)], "scale"),
        ([event("2024-07-22", revoked=at("2024-07-22", 16) - HOUR / 3)], "30 minutes"),
        ([event("2024-07-22", revoked=at("2024-07-21", 16))], "after its notice"),
    ],
)
def test_an_event_outside_the_limits_is_refused(bill, events, words):
    with pytest.raises(DataError, match=words):
        season(bill, events)


def test_the_limits_themselves_are_allowed(bill):
    week = [event(when, 18, 22) for when in days("2024-09-09", "2024-09-12")]
    assert season(bill, [*every_week(11), *week, event("2025-06-16")]).complete


@pytest.mark.parametrize(
    ("nominations", "aggregated", "words"),
    [
        ({"2024-06-15": 19, "2024-06-16": 400}, None, "20 kW"),
        ({"2024-06-15": 34}, True, "35 kW"),
        ({"2024-07-23": 0, "2024-07-24": 400}, None, "2024-07-23"),
        ({"2024-07-25": 401}, None, "400 kW"),
        ({"2024-06-01": 900, "2024-09-15": 401}, None, "400 kW"),
    ],
)
def test_a_nomination_outside_the_limits_is_refused(bill, nominations, aggregated, words):
    dated = {day(when): value for when, value in nominations.items()}
    with pytest.raises(DataError, match=words):
        season(bill, THREE, dated, aggregated=aggregated)


@pytest.mark.parametrize(
    "nominations",
    [
        {"2024-06-15": 20, "2024-06-16": 400},
        {"2024-07-24": 500},
        {"2024-06-22": 900, "2024-06-23": 400, "2024-08-01": 900},
        {"2024-07-25": 0, "2024-09-16": 900},
    ],
)
def test_a_nomination_may_move_within_the_limits(bill, nominations):
    dated = {day(when): value for when, value in nominations.items()}
    assert season(bill, THREE, dated).total == FULL


@pytest.mark.parametrize(
    ("events", "terminated"),
    [([], None), ([event("2024-07-22", waived=True)], None), (THREE, "2024-07-21")],
)
def test_with_no_event_to_average_nothing_is_paid_or_read(bill, events, terminated):
    given = {"nominated": "400 kW", "terminated": terminated}
    (found,) = bill(TARIFF, "2024-06-15", "2024-09-15", events=events, **given)
    assert found.total == 0
    assert "no event" in remarks(found)


def test_nothing_after_termination_is_needed(bill):
    load = {when: value for when, value in FLAT.items() if when < at("2024-07-23")}
    found = season(bill, THREE, {day("2024-07-23"): 0}, load, terminated="2024-07-22")
    # 25 of the season's 63 business days.
    assert found.total == cents(FULL * 25 / 63)


def test_a_gap_in_an_early_waived_event_is_passed_over(bill):
    events = [*THREE[:2], THREE[2] | {"waived": True}]
    assert season(bill, events, load=without(FLAT, at("2024-07-24", 16))).total == FULL


def test_only_a_whole_season_is_billed(bill):
    with pytest.raises(DataError, match="whole season"):
        bill(TARIFF, "2024-06-15", "2024-08-31", events=[], nominated="400 kW")
    with pytest.raises(DataError, match="2024-04-15"):
        bill(TARIFF, "2023-06-15", "2023-09-15", events=[], nominated="400 kW")


def test_emergencies_and_revoked_events_count_toward_no_limit(bill):
    emergency = event("2024-07-27", 8, 20, notice=0 * HOUR, emergency=True)
    revoked = event("2024-07-24", 18, 22, revoked=at("2024-07-24", 17))
    found = season(bill, [*THREE, emergency, revoked])
    assert (found.total, remarks(found)) == (FULL, "")


def test_with_an_outage_in_every_event_there_is_no_performance_to_pay_on(bill):
    found = season(bill, [row | {"outage": True} for row in THREE])
    assert (found.total, "no event" in remarks(found)) == (0, True)


@pytest.mark.parametrize(
    ("events", "nominations", "words"),
    [
        ([*THREE[:2], THREE[2] | {"emergency": True}], {}, "fewer than the three"),
        (
            [*THREE[:2], event("2024-07-24", notice=HOUR)],
            {},
            "all the same: the event of 2024-07-24",
        ),
        (THREE, {day("2024-08-07"): 300}, "at a time: 2024-08-07"),
        ([*THREE[:2], event("2024-07-24", notice=2 * HOUR)], {day("2024-08-05"): 300}, ""),
    ],
)
def test_what_the_sheets_only_promise_gets_a_note(bill, events, nominations, words):
    found = season(bill, events, nominations)
    assert (found.total, found.complete) == (FULL, True)
    assert words in remarks(found) if words else not remarks(found)
