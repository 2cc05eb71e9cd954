"""The made-up rate book: its examples, a month's fuel update, and a year of net billing."""

import csv
import json
import shutil
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal
from itertools import groupby

import pytest
from support import amounts, frame, refusal, times, write_tariff

import tariffdsl
from tariffdsl.core.resources import LIBRARY

BOOK = LIBRARY / "examples" / "rate-book"
SCHEDULES = ["general", "lighting", "net-billing", "residential", "time-of-use"]
NEXT_MONTH = "\nfrom 2026-01-01 through 2026-01-31\n  fuel_rate = 3.15 cents/kWh\n"
HOLIDAYS = {(1, 1), (5, 26), (7, 4), (9, 1), (11, 27), (12, 25)}


@pytest.fixture
def updated(tmp_path):
    folder = shutil.copytree(BOOK, tmp_path / "book")
    with (folder / "riders" / "fuel.tariff").open("a", encoding="utf-8") as file:
        file.write(NEXT_MONTH)
    return folder


def test_it_is_strictly_correct_and_its_examples_hold(command):
    assert command("check", BOOK, "--strict", "--through", "2025-12-31")[0] == 0
    status, output, _ = command("test", BOOK)
    assert status == 0
    assert [name for name in SCHEDULES if f"/{name}: " not in output] == []


def test_diff_shows_every_schedule_that_next_months_fuel_reaches(updated, command):
    _, output, _ = command("diff", BOOK, updated)
    files = [line for line in output.splitlines() if line.endswith(".tariff")]
    assert files == sorted(f"{name}.tariff" for name in [*SCHEDULES, "riders/fuel"])
    assert output.count("3.15 cents/kWh") == len(files)


def test_a_month_is_refused_until_its_fuel_rate_is_appended(updated):
    january = {"start": "2026-01-01", "through": "2026-01-31"}
    january["settings"] = {"load": "1 kW", "territory": "coast"}
    assert "no-rates" in refusal(tariffdsl.load(BOOK / "residential.tariff").bill, **january)
    (bill,) = tariffdsl.load(updated / "residential.tariff").bill(**january)
    # 744 kWh at 3.15 cents.
    assert amounts(bill)["fuel_charge"] == "23.44"


def test_a_bill_has_sections_with_subtotals(command):
    settings = ["--set", "lamps=130", "--set", "lamp_type=led", "--format", "json"]
    july = ["--from", "2025-07-01", "--through", "2025-07-31"]
    (bill,) = json.loads(command("bill", "examples/rate-book/lighting", *july, *settings)[1])[
        "bills"
    ]
    # 130 lamps at $9.50; 2,015 kWh at 3.40 and 0.50 cents; 5% of $1,313.59.
    subtotals = {each["label"]: each["subtotal"] for each in bill["sections"]}
    assert subtotals == {"Lighting": "1235.00", "Riders": "78.59", "Taxes": "65.68"}


def test_net_billing_takes_under_80_lines():
    assert len((BOOK / "net-billing.tariff").read_text(encoding="utf-8").splitlines()) < 80


def in_dollars(cents):
    return (Decimal(cents) / 100).quantize(Decimal("0.01"), ROUND_HALF_UP)


def exported(hour):
    return 6 if 10 <= hour.hour < 19 and 4 <= hour.month <= 9 else 0


def credits_of_a_year(hours, vintage):
    """The credit lines of each bill of 2025 for a steady kilowatt, worked hour by hour."""
    with (BOOK / "export-prices.csv").open(encoding="utf-8") as file:
        prices = {tuple(row[:4]): row[4] for row in csv.reader(file)}
    banks = Counter()
    for month, group in groupby(hours, lambda hour: hour.month):
        earned, used = Counter(), Counter()
        for hour in group:
            workday = hour.weekday() < 5 and (month, hour.day) not in HOLIDAYS
            peak = workday and 16 <= hour.hour < 21
            price = prices[vintage, f"{hour:%b}", "yes" if workday else "no", str(hour.hour)]
            earned["supply"] += exported(hour) * Decimal(price)
            earned["delivery"] += exported(hour) * Decimal(4 if peak and 6 <= month <= 9 else "0.5")
            used[peak] += 1
        owed = {"supply": 16 * used[True] + 5 * used[False], "delivery": 6 * used.total()}
        lines = {}
        for part, cents in owed.items():
            banks[part] += in_dollars(earned[part])
            spent = min(banks[part], in_dollars(cents))
            banks[part] -= spent
            lines |= {f"{part}_credit": str(-spent)} if spent else {}
        yield lines


@pytest.mark.parametrize("vintage", ["2024", "2025"])
def test_a_year_of_net_billing_against_plain_arithmetic(vintage, updated):
    hours = times("2025-01-01", "2026-01-31", zone="America/Los_Angeles")
    data = frame(hours, {"load (kWh)": 1, "export (kWh)": exported})
    settings = {"vintage": vintage, "service_start": "2025-01-01"}
    bills = tariffdsl.load(updated / "net-billing.tariff").bill(data, settings=settings)
    expected = list(credits_of_a_year([hour for hour in hours if hour.year == 2025], vintage))
    # 183 days of 54 kWh exported, less 8,760 kWh used, at 3 cents. Then the banks are empty.
    expected[11]["surplus_credit"] = "-33.66"
    expected.append({})
    assert [
        {name: amount for name, amount in amounts(bill).items() if name.endswith("_credit")}
        for bill in bills
    ] == expected


def test_the_storm_rider_does_not_end_the_schedules(command):
    schedule = "examples/rate-book/general"
    assert "2025-01-01 through 2025-12-31" in command("list")[1].split(schedule)[1].splitlines()[0]
    assert command("sheet", schedule, "--as-of", "2025-11-01")[0] == 0
    status, _, errors = command("check", schedule, "--through", "2026-01-31")
    assert (status, "fuel.tariff" in errors, "storm.tariff" in errors) == (1, True, False)


def test_a_rate_that_one_line_does_not_test_must_last(tmp_path, command):
    body = """
    charge rider "Rider" = rate
      when known(rate)
    charge fee "Fee" = rate
    from 2025-01-01 through 2025-01-31
      rate = 1 $/day
    """
    assert command("check", write_tariff(tmp_path, body), "--through", "2025-02-01")[0] == 1
