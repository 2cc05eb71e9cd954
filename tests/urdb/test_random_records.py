"""Random records, billed hour by hour straight from their matrices."""

import random
from collections import Counter
from fractions import Fraction

import pytest
from support import times
from urdb.records import ZONE, meter, tariff_of

RULES = [None, "Net Metering", "Net Billing Instantaneous", "Net Billing Hourly"]


def random_matrix(rng, count):
    def day():
        cuts = sorted(rng.sample(range(24), rng.choice([0, 2, 4])))
        periods = [rng.randrange(count) for _ in range(5)]
        return [periods[sum(cut <= hour for cut in cuts)] for hour in range(24)]

    days = [day() for _ in range(rng.randint(1, 3))]
    return [rng.choice(days) for _ in range(12)]


def random_tiers(rng, limits, sells=False):
    chosen = sorted(rng.sample(limits, rng.randint(0, 3)), key=lambda limit: limit[::-1])
    tiers = [{"max": limit, "unit": unit} for limit, unit in chosen] + [{}]
    for tier in tiers:
        tier |= {"rate": rng.randint(0, 9) / 4, "adj": rng.randint(-1, 1) / 8}
    return [tier | {"sell": sells} for tier in tiers] if sells else tiers


def random_record(rng):
    record = {"dgrules": rng.choice(RULES), "country": rng.choice(["USA", "USA", "NZL"])}
    limits = [(500, "kWh"), (2000, "kWh"), (30, "kWh daily"), (100, "kWh/kW"), (150, "kWh/kW")]
    powers = [(2, "kW"), (5, "kW"), (8, "kW")]
    sells = record["dgrules"] and rng.random() < 0.6
    for kind, own in (("energy", limits), ("demand", powers)):
        count = rng.randint(1, 6)
        record[f"{kind}ratestructure"] = [
            random_tiers(rng, own, sells and kind == "energy" and rng.randint(1, 4) / 16)
            for _ in range(count)
        ]
        record[f"{kind}weekdayschedule"] = weekdays = random_matrix(rng, count)
        record[f"{kind}weekendschedule"] = rng.choice([weekdays, random_matrix(rng, count)])
    record["flatdemandstructure"] = [random_tiers(rng, powers) for _ in range(3)]
    record["flatdemandmonths"] = [rng.randrange(3) for _ in range(12)]
    return record, sells


def tiered(tiers, quantity, sizes):
    """Limits in kWh/kW come last in these records, so the first of them holds all the others."""
    cost = reached = 0
    block = next((t["max"] * sizes["kWh/kW"] for t in tiers if t.get("unit") == "kWh/kW"), quantity)
    for tier in tiers:
        top = min(quantity, tier["max"] * sizes[tier["unit"]]) if "max" in tier else quantity
        if tier.get("unit") in ("kWh", "kWh daily"):
            top = min(top, block)
        cost += max(top - reached, 0) * Fraction(tier["rate"] + tier["adj"])
        reached = max(reached, top)
    return cost


def by_the_hour(record, hours, loads, exports):
    bought, sold, peaks = Counter(), Counter(), Counter()
    for start, load, export in zip(hours, loads, exports, strict=True):
        days = "weekday" if start.weekday() < 5 else "weekend"
        period, demand_period = (
            record[f"{kind}{days}schedule"][start.month - 1][start.hour]
            for kind in ("energy", "demand")
        )
        netted = min(load, export) if record["dgrules"] == "Net Billing Hourly" else 0
        bought[period] += load - netted
        sold[period] += export - netted
        peaks[demand_period] = max(peaks[demand_period], load)
    if record["dgrules"] == "Net Metering":
        bought, sold = bought - sold, sold - bought
    sizes = {"kW": 1, "kWh": 1, "kWh daily": len(hours) // 24, "kWh/kW": max(loads)}
    rates, total = record["energyratestructure"], bought.total()
    flat = record["flatdemandstructure"][record["flatdemandmonths"][hours[0].month - 1]]
    return (
        sum(tiered(rates[p], total, sizes) * Fraction(own, total) for p, own in bought.items())
        - sum(Fraction(rates[p][0].get("sell", 0)) * own for p, own in sold.items())
        + sum(tiered(record["demandratestructure"][p], own, sizes) for p, own in peaks.items())
        + tiered(flat, max(loads), sizes)
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_random_record_bills_as_its_matrices_say(tmp_path, seed):
    rng = random.Random(seed)
    record, sells = random_record(rng)
    month = rng.randint(1, 10)
    first, last = f"2025-{month:02}-01", f"2025-{month + 2:02}-01"
    hours = times(first, last, zone=ZONE)
    loads = [rng.randint(0, rng.randint(1, 12)) for _ in hours]
    exports = [rng.randint(0, 7) if sells else 0 for _ in hours]
    bills = tariff_of(tmp_path, record).bill(meter(first, last, load=loads, export=exports))
    assert len(bills) == 2
    for number, bill in enumerate(bills, month):
        rows = [row for row in zip(hours, loads, exports, strict=True) if row[0].month == number]
        expected = by_the_hour(record, *zip(*rows, strict=True))
        assert abs(Fraction(bill.total) - expected) <= Fraction(len(bill.lines), 200)
