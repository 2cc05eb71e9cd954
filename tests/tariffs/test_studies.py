"""The studies, on random data, beside independent calculations."""

import json
import re
from fractions import Fraction as F
from pathlib import Path
from random import Random

import pytest
from tariffs.calendars import (
    BOISE,
    HOUR,
    MINUTE,
    PACIFIC,
    SUNDAY,
    at,
    is_holiday,
    mean,
    times,
    uniform,
    without,
)

import tariffdsl
from tariffdsl import DataError
from tariffs import reserves

RESERVES, ECR = "workpapers/bpa-balancing-reserves", "workpapers/ecr-from-hours"
DERBS = "workpapers/bpa-derbs-forecast"
SIZES = {"load": 6000, "pump_load": 100, "hydro": 300, "thermal": 2000, "wind": 900, "solar": 50}
PLANS = {"load_forecast": 6000, "hydro_schedule": 300, "thermal_schedule": 2000}


def minute_data(first, hours, seed=0):
    """Readings with six decimals, whose products don't fit 64 bits."""
    random, start = Random(seed), at(first[0], first[1], PACIFIC)
    minutes = [start + count * MINUTE for count in range(hours * 60)]
    data = {
        name: {when: uniform(random, size * 9 // 10, size, 6) for when in minutes}
        for name, size in SIZES.items()
    }
    for name, size in (PLANS | {"wind_forecast": 900}).items():
        data[name] = {when: uniform(random, size * 9 // 10, size) for when in minutes[::60]}
    data["wind_forecast"] = without(data["wind_forecast"], minutes[180]) | {minutes[240]: None}
    return data


def in_mw(data):
    return {f"{name} (MW)": values for name, values in data.items()}


@pytest.mark.parametrize(
    ("first", "hours", "year"), [(("2016-09-30", 9), 30, 2022), (("2018-11-03", 21), 8, 2023)]
)
def test_reserves_over_a_new_fiscal_year_and_a_clock_change(worked, files, first, hours, year):
    data = minute_data(first, hours)
    found, expected = (
        worked(RESERVES, files(in_mw(data)), rate_year=year),
        reserves.study(data, year),
    )
    assert {name: found[name] for name in expected} == expected


SHORT = minute_data(("2019-01-10", 0), 6)
NOON = at("2019-01-10", 3, PACIFIC)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"hydro": without(SHORT["hydro"], NOON + MINUTE)}, "`hydro` is missing.*03:01 to 03:02"),
        ({"load_forecast": without(SHORT["load_forecast"], NOON)}, "`load_forecast` is missing"),
        ({"solar": dict(list(SHORT["solar"].items())[:300])}, "`solar` is missing.*05:00 to 06:00"),
        ({"wind": dict(list(SHORT["wind"].items())[::5])}, "`wind` is too coarse"),
        ({"wind_forecast": SHORT["wind_forecast"] | {NOON: "calm"}}, "calm"),
        (
            {"hydro_schedule": {t + HOUR / 2: mw for t, mw in SHORT["hydro_schedule"].items()}},
            "`hydro_schedule` has more than one value",
        ),
        (minute_data(("2019-09-30", 20), 6), "2019-10-01.*outside the growth table"),
        ({name: dict(list(SHORT[name].items())[:2]) for name in SHORT}, "than the lead-in"),
        (
            {name: dict.fromkeys(SHORT[name], 0) for name in SHORT},
            "weights add up to zero",
        ),
    ],
)
def test_bad_data_gives_no_reserves(worked, files, change, words):
    with pytest.raises(DataError, match=words):
        worked(RESERVES, files(in_mw(SHORT | change)), rate_year=2022)


def test_reserves_flow_on_to_the_rates(worked, files, tmp_path):
    page = (Path(__file__).parents[2] / "docs/studies/reserves.md").read_text()
    (tmp_path / "ours.tariff").write_text(re.search(r"(?s)```tariff.*?\n(.*?)```", page)[1])
    found = worked(tmp_path / "ours.tariff", files(in_mw(SHORT)), rate_year=2022)
    expected = reserves.study(SHORT, 2022)
    assert found["rates.costs.regulation_reserves"] == expected["regulating_inc"]
    assert found["regulation_rate"] != worked("workpapers/acs-22-rates")["regulation_rate"]


def test_the_exhibit_has_its_charts_sources_and_assumptions(command, files):
    data = [part for path in files(in_mw(SHORT)) for part in ("--data", path)]
    status, page, _ = command(
        "eval", RESERVES, *data, "--set", "rate_year=2022", "--format", "html"
    )
    (inc,) = reserves.study(SHORT, 2022)["total_inc"]
    assert status == 0
    assert re.findall("<figcaption>(.*?)<", page.replace("&#39;", "'")) == [
        "The area's signal, regulating",
        "The area's signal, non_regulating",
        "The area's total signal",
        "Reserves by user",
    ]
    for words in (f"99.85%: {float(inc):,.1f}".removesuffix(".0"), "section 2.9", "with no ramp"):
        assert words in page


def test_explain_follows_a_reserve_down_to_the_data(command, files):
    data = [part for path in files(in_mw(SHORT)) for part in ("--data", path)]
    asked = ["--set", "rate_year=2022", "--value", "regulating_inc_by_user[wind]"]
    status, output, _ = command("explain", RESERVES, *data, *asked, "--format", "json")

    def steps(step):
        return [step, *(below for each in step["steps"] for below in steps(each))]

    found = {step["name"]: step for step in steps(json.loads(output)["workings"][0])}
    expected = reserves.study(SHORT, 2022)["regulating_inc_by_user"][3]
    assert status == 0
    assert abs(F(found["regulating_inc_by_user[wind]"]["value"]) - expected) < F(1, 10**6)
    assert found["share[wind, regulating]"]["sources"] == ["BP-22-FS-BPA-06, section 2.9"]
    assert any(".csv" in fact for fact in found["wind"]["facts"])


def year_of_exports(first="2023-01-01", last="2023-12-31"):
    random, hours = Random(1), times(first, last)
    return {
        "export (kWh)": {when: random.randint(0, 90_000) for when in hours},
        "elap_price ($/MWh)": {when: uniform(random, -20, 90, 2) for when in hours},
    }


def test_the_export_rates_from_a_year_of_hours(worked, files):
    data = year_of_exports()
    exports, prices = data.values()
    local = {when: when.astimezone(BOISE) for when in exports}
    summer = {when for when in exports if 6 <= local[when].month <= 9}
    on_peak = sum(
        exports[when]
        for when in summer
        if 15 <= local[when].hour < 23
        and local[when].weekday() != SUNDAY
        and not is_holiday(local[when].date())
    )

    def energy_rate(hours):
        price = sum(exports[when] * prices[when] for when in hours) / sum(map(exports.get, hours))
        return (price * F("1.044") - F("6.97")) / 10

    outputs = map(F, ["26.67", "40.26", "62.86", "90.40", "107.13"])
    elcc = mean(mw / output for mw, output in zip([2, 7, 6, 11, 4], outputs, strict=True))
    capacity = elcc * F("1.053") * max(exports.values()) * F("145.94") + F(1_085_776, 20)
    found = worked(ECR, files(data))
    assert found["summer_on_peak_rate"] == [energy_rate(summer) + capacity / on_peak * 100]
    assert found["summer_off_peak_rate"] == [energy_rate(summer)]
    assert found["non_summer_rate"] == [energy_rate(exports.keys() - summer)]
    assert (
        sum(found["monthly_value"]) == sum(exports[when] * prices[when] for when in exports) / 1000
    )


@pytest.mark.parametrize("span", [("2023-02-01", "2024-01-31"), ("2023-01-01", "2023-01-20")])
def test_any_other_span_than_a_calendar_year_is_refused(worked, files, span):
    with pytest.raises(DataError, match=f"whole calendar year.*{span[0]} through {span[1]}"):
        worked(ECR, files(year_of_exports(*span)))


def plant(seed, first="2022-02-01", last="2022-03-31"):
    random = Random(seed)
    schedule = {when: random.choice([80, 100]) for when in times(first, last, HOUR, PACIFIC)}
    generation = {when: random.randint(70, 110) for when in times(first, last, HOUR / 12, PACIFIC)}
    return generation, schedule


def test_derbs_use_is_the_sum_of_the_means_of_the_plants_bills(worked, files):
    plants, billed = {"North Fork": plant(1), "2": plant(2)}, {"inc": 0, "dec": 0}
    settings = {"resource": "thermal", "eim": True, "market_price": "30 $/MWh"}
    for generation, schedule in plants.values():
        data = files({"generation (MW)": generation, "schedule (MW)": schedule})
        for bill in tariffdsl.load("bpa/acs-22-generation").bill(data, settings=settings):
            for way in billed:
                (line,) = (each for each in bill.lines if each.id == f"derbs_{way}_charge")
                billed[way] += F(line.quantity) / 2
    data = {
        heading: {name: series[place] for name, series in plants.items()}
        for place, heading in enumerate(["generation (MW)", "schedule (MW)"])
    }
    found = worked(DERBS, files(data, "plant"))
    assert (found["monthly_inc_use"], found["monthly_dec_use"]) == (
        [billed["inc"]],
        [billed["dec"]],
    )


def test_a_part_month_of_derbs_history_is_refused(worked, files):
    generation, schedule = plant(1, "2018-02-01", "2018-02-03")
    with pytest.raises(DataError, match="only a part of the month 2018-02"):
        worked(DERBS, files({"generation (MW)": generation, "schedule (MW)": schedule}))
