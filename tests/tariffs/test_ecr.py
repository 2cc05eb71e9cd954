from collections import defaultdict
from datetime import date
from fractions import Fraction
from random import Random

import pytest
from tariffs.calendars import (
    BOISE,
    HOUR,
    SUNDAY,
    amounts,
    at,
    cents,
    is_holiday,
    remarks,
    times,
    uniform,
)

from tariffdsl import DataError

ECR, ORDER = "idaho-power/ecr", "idaho-power/ecr-order-36785"
EARLIER = {date(2024, 1, 1): ("16.9966", "5.6533", "4.8365")}
RATES = {
    ECR: EARLIER | {date(2025, 6, 1): ("14.0598", "1.7682", "0.9540")},
    ORDER: EARLIER | {date(2025, 10, 1): ("15.6836", "3.3920", "2.9019")},
}


def credit(tariff, export, first, last):
    energy = defaultdict(Fraction)
    for when, value in export.items():
        local = when.astimezone(BOISE)
        if first <= (today := local.date()) <= last:
            on_peak = 15 <= local.hour < 23 and today.weekday() != SUNDAY and not is_holiday(today)
            period = 2 if not 6 <= today.month <= 9 else 0 if on_peak else 1
            rates = RATES[tariff][max(start for start in RATES[tariff] if start <= today)]
            energy[rates[period]] += value
    return -sum(cents(Fraction(rate) / 100 * value) for rate, value in energy.items())


@pytest.mark.parametrize(
    ("tariff", "first", "last", "step"),
    [
        (ECR, "2025-03-01", "2026-05-31", HOUR),
        (ECR, "2024-08-17", "2024-11-09", HOUR / 4),
        # July 4 is a Saturday in 2026 and a Sunday in 2027.
        (ORDER, "2025-09-01", "2027-07-31", HOUR),
    ],
)
def test_random_exports(bill, tariff, first, last, step):
    random = Random(first)
    export = {when: uniform(random, 0, 900) for when in times(first, last, step)}
    bills = bill(tariff, first, last, {"export (kWh)": export})
    assert len(bills) > 3
    for each in bills:
        assert amounts(each) == {"export_credit": credit(tariff, export, each.start, each.through)}
        assert ("proposed" in remarks(each)) == (tariff == ECR and each.start >= date(2025, 6, 1))


@pytest.mark.parametrize(
    ("tariff", "when", "words"),
    [(ECR, "2023-12-31", "2024-01-01"), (ECR, "2026-06-01", "2026-05-31")],
)
def test_a_day_without_rates_is_refused(bill, tariff, when, words):
    with pytest.raises(DataError, match=words):
        bill(tariff, when, when, export="1 kW")


def test_a_negative_export_is_refused(bill):
    export = dict.fromkeys(times("2025-07-01", "2025-07-01"), 1) | {at("2025-07-01", 9): -1}
    with pytest.raises(DataError, match="2025-07-01 09:00"):
        bill(ECR, "2025-07-01", "2025-07-01", {"export (kWh)": export})
