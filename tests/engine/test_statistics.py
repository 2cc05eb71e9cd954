"""Workpapers that study data: statistics, grouping, earlier values and the span."""

import json
import statistics
from fractions import Fraction
from random import Random

import pytest
from support import ZONE, frame, refusal, tariff, times, write_tariff

from tariffdsl.billing.options import BillOptions
from tariffdsl.billing.workpaper import work_out
from tariffdsl.compiler.compile import compile_file

STUDY = f'workpaper "Test"\n  source "Made up"\n  zone {ZONE}\n'
INPUTS = "input a: number per hour\ninput b: number per hour\n"
HOURS = times("2024-10-30", "2024-11-04")


def figures(folder, text, data, heading=STUDY, **settings):
    program = compile_file(write_tariff(folder, text, heading))
    results = work_out(program, BillOptions(data=data, settings=settings)).results
    return {each.name: {entry.labels: entry.cell for entry in each.entries} for each in results}


@pytest.mark.parametrize("size", [9, 10**6, 10**17])
def test_statistics_are_exact_at_any_size_and_in_any_group(tmp_path, size):
    random = Random(size)
    a, b = ([random.randint(-size, size) for _ in HOURS] for _ in "ab")
    text = INPUTS + (
        "ratio per hour = a / (1 + abs(b))\n"
        "p by hour_of_day = percentile(a, 30%)\n"
        "v by month_of_year = variance(ratio)\n"
        "c = covariance(a where b > 0, b)\n"
        "ends = percentile(a, 100%) - percentile(a, 0%)\n"
    )
    found = figures(tmp_path, text, frame(HOURS, {"a": a, "b": b}))
    rows = list(zip(HOURS, map(Fraction, a), map(Fraction, b), strict=True))
    by_hour = {f"{hour:02}:00": [x for t, x, _ in rows if t.hour == hour] for hour in range(24)}
    assert found["p"] == {
        (hour,): statistics.quantiles(own, n=10, method="inclusive")[2]
        for hour, own in by_hour.items()
    }
    assert found["v"] == {
        (name,): statistics.pvariance([x / (1 + abs(y)) for t, x, y in rows if t.month == month])
        for month, name in ((10, "Oct"), (11, "Nov"))
    }
    xs, ys = zip(*((x, y) for _, x, y in rows if y > 0), strict=True)
    products = [x * y for x, y in zip(xs, ys, strict=True)]
    assert found["c"] == {(): statistics.mean(products) - statistics.mean(xs) * statistics.mean(ys)}
    assert found["ends"] == {(): max(a) - min(a)}


def test_a_tariff_may_bill_on_a_percentile(tmp_path):
    text = """
        input load: kWh
        demand per hour = load in kW
        charge c "C" = percentile(demand, 95%) priced at 1 $/kW
    """
    data = frame(times("2025-01-01", "2025-01-01"), {"load (kWh)": [n * 7 % 24 for n in range(24)]})
    (bill,) = tariff(tmp_path, text).bill(data, start="2025-01-01", through="2025-01-01")
    assert str(bill.total) == "21.85"


RISING = frame(HOURS[5:-7], {"a": list(range(len(HOURS) - 12)), "b": 0})
STEP = INPUTS + "step per hour = a - earlier(a, 3 h) + b\nsteps = sum(step)\n"


def test_the_lead_in_feeds_earlier_values_and_is_left_out(tmp_path):
    found = figures(tmp_path, STEP, RISING, STUDY + "  lead-in 3 h\n")
    assert found["steps"] == {(): 3 * (len(RISING) - 3)}


def test_too_short_a_lead_in_is_refused(tmp_path):
    assert "lead-in" in refusal(figures, tmp_path, STEP, RISING, STUDY + "  lead-in 2 h\n")


YEARS = "season fiscal_year = Oct 1 to Sep 30\ninput load: kWh\nuse per fiscal_year = sum(load)\n"


def test_totals_by_fiscal_year_need_whole_years(tmp_path):
    data = frame(times("2022-10-01", "2024-09-30"), {"load (kWh)": 1})
    assert figures(tmp_path, YEARS, data)["use"] == {
        ("2022-10-01 through 2023-09-30",): 8760,
        ("2023-10-01 through 2024-09-30",): 8784,
    }
    assert "only a part of the fiscal_year 2023-10-01" in refusal(
        figures, tmp_path, YEARS, data[:-1]
    )


def test_a_study_takes_from_a_tariff_only_what_it_needs(tmp_path):
    text = "use idaho-power/schedule-33 as tariff\nhighest_bill = highest(tariff.block_2_demand)\n"
    data = frame(times("2019-01-01", "2019-01-01", 15, "America/Boise"), {"load (MW)": 26})
    heading = 'workpaper "Test"\n  zone America/Boise\n'
    assert figures(tmp_path, text, data, heading)["highest_bill"] == {(): 6000}


def test_a_workpaper_with_a_zone_but_no_calendar_keeps_its_plain_figures(tmp_path):
    found = figures(tmp_path, "input sales: kWh\nhalf = sales / 2\n", (), sales="10 kWh")
    assert found["half"] == {(): 5}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = percentile(a, 95)", "add the % sign"),
        ("x per hour = earlier(a, 1 day)", "give minutes or hours"),
        ("x = earlier(a, 30 min)", "give the definition a grain"),
        ("input c: kWh\n  accept gaps\nx = sum(c)", "can't have gaps"),
    ],
)
def test_a_formula_that_could_mislead_is_refused(tmp_path, text, words):
    assert words in refusal(tariff, tmp_path, f"{INPUTS}{text}\n", STUDY)


def test_a_tariff_cannot_use_a_study(tmp_path):
    write_tariff(
        tmp_path, "input load: kWh default 0\nrate = 1 $/kWh * sum(load) / 1 kWh\n", STUDY, "s"
    )
    said = refusal(tariff, tmp_path, 'use s\ncharge c "C" = 1 kWh priced at rate\n')
    assert "only a workpaper with a zone can use it" in said


def test_json_says_which_span_and_which_row_each_figure_is_for(tmp_path, command):
    RISING.write_csv(tmp_path / "data.csv")
    path = write_tariff(tmp_path, INPUTS + "x by month_of_year = lowest(a + b)\n", STUDY)
    found = json.loads(
        command("eval", path, "--data", tmp_path / "data.csv", "--format", "json")[1]
    )
    assert found["start"] == "2024-10-30T05:00:00-06:00"
    assert [(each["for"], each["value"]) for each in found["values"]] == [
        (["Oct"], "0"),
        (["Nov"], "43"),
    ]


def test_a_period_that_comes_up_only_on_a_part_day_is_kept(tmp_path):
    text = """
        input load: kWh
        periods kind
          working  Mon to Fri
          resting  otherwise
        by_month by month_of_year = sum(load)
        by_kind by kind = sum(load)
        together = sum(by_month) + sum(by_kind)
    """
    # From noon on Friday, January 31, through Saturday.
    found = figures(
        tmp_path, text, frame(times("2025-01-31", "2025-02-01")[12:], {"load (kWh)": 1})
    )
    assert found["by_month"] == {("Jan",): 12, ("Feb",): 24}
    assert found["by_kind"] == {("working",): 12, ("resting",): 24}
    assert found["together"] == {(): 72}


def test_a_part_day_is_refused_where_days_are_taken_whole(tmp_path):
    text = INPUTS + "daily per day = sum(a + b)\nx = highest(daily)\n"
    assert "only a part of the day 2024-10-30" in refusal(figures, tmp_path, text, RISING)


def test_a_study_notes_defaults_gaps_and_part_months(tmp_path):
    text = INPUTS + (
        "input c: number per hour default 0\ninput d: number per hour\n  accept gaps\n"
        "x by month_of_year = sum(a + b + c + (d otherwise 0))\n"
    )
    program = compile_file(write_tariff(tmp_path, text, STUDY))
    notes = work_out(program, BillOptions(data=[RISING, frame(HOURS[:8], {"d": 1})])).notes
    assert notes == (
        "`c` is not in the data, so its default is used: 0.",
        "`d` has a value in only 3 of its 133 spans.",
        "The figures by month_of_year take in only a part of 2024-10 and 2024-11.",
    )
    elsewhere = BillOptions(data=[RISING, frame(times("2023-10-30", "2023-10-31"), {"d": 1})])
    assert "has no value in the data studied" in refusal(work_out, program, elsewhere)
