"""ACS-22 worked in plain fractions, an hour at a time. Energy is in MWh and prices in $/MWh."""

from collections import defaultdict
from fractions import Fraction as F
from itertools import groupby

from tariffs.calendars import HOUR, MINUTE, PACIFIC, SUNDAY, cents, is_holiday, mean, nonzero, times


def day_of(when):
    return when.astimezone(PACIFIC).date()


def is_heavy(when):
    today = day_of(when)
    working = today.weekday() != SUNDAY and not is_holiday(today)
    return working and 6 <= when.astimezone(PACIFIC).hour < 22


def persistent_hours(deviation):
    runs = groupby(sorted(deviation), lambda when: (deviation[when] > 20) - (deviation[when] < -20))
    found = [list(hours) for direction, hours in runs if direction]
    return {when for hours in found if len(hours) > 4 for when in hours}


def imbalance(hours, deviation, data, eim, resource):
    cost, index = data["incremental_cost"], data["market_price" if eim else "energy_index"]
    steady = resource in (None, "thermal")
    persistent = persistent_hours(deviation) if steady else set()
    by_class, by_day = defaultdict(list), defaultdict(list)
    for when in hours:
        by_class[day_of(when), is_heavy(when)].append(cost[when])
        by_day[day_of(when)].append(cost[when])
    lines, account = defaultdict(F), defaultdict(F)
    for when in hours:
        today, size, short = day_of(when), abs(deviation[when]), deviation[when] > 0
        alike, schedule = by_class[today, is_heavy(when)], data["schedule"][when]
        one = min(size, max(F("0.015") * schedule, 2))
        has_three = steady and not (resource and data["testing"][today])
        three = max(size - max(F("0.075") * schedule, 10), 0) * has_three
        two = size - one - three
        if when in persistent:
            price = max(100, index[when] if eim else F("1.25") * max(by_day[today]))
            lines["persistent_deviation_charge"] += size * (
                price if short else max(-index[when], 0)
            )
        elif eim:
            lines["market_imbalance"] += deviation[when] * index[when]
        elif short:
            account[is_heavy(when)] += one
            lines["band_2_charge"] += two * F("1.1") * cost[when]
            lines["band_3_charge"] += three * F("1.25") * max(alike)
        elif data["spill"][today]:
            lines["spill_charge"] += (two + three) * max(-index[when], 0)
        elif not (resource and data["curtailed"][when]):
            account[is_heavy(when)] -= one
            lines["band_2_credit"] -= two * F("0.9") * cost[when]
            lines["band_3_credit"] -= three * F("0.75") * min(alike)
    for heavy, energy in account.items():
        price = mean(cost[when] for when in hours if is_heavy(when) == heavy)
        lines["band_1_settlement"] += cents(energy * price)
    return lines


def reserves(hours, basis, data, eim, supplier):
    rates = {"bpa": ("11.05", "7.22"), "default": ("12.71", "8.30"), "self": (0, 0)}[supplier]
    index = data["market_price" if eim else "energy_index"]
    return {
        "spinning_reserve_charge": F(rates[0]) * F("0.015") * basis,
        "supplemental_reserve_charge": F(rates[1]) * F("0.015") * basis,
        "contingency_energy_charge": sum(data["contingency_energy"][h] * index[h] for h in hours),
    }


def rounded(lines):
    return nonzero({name: cents(amount) for name, amount in lines.items()})


def load_lines(first, last, data, eim, supplier, balancing, shaping):
    hours, load = times(first, last, zone=PACIFIC), data["load"]
    energy = sum(load[when] for when in hours)
    basis = energy + sum(max(data["area_generation"][when], 0) for when in hours)
    lines = reserves(hours, basis, data, eim, supplier)
    if balancing == "bpa":
        lines["regulation_charge"] = F("0.43" if eim else "0.46") * energy
    if not shaping:
        deviation = {when: load[when] - data["schedule"][when] for when in load}
        lines |= imbalance(hours, deviation, data, eim, None)
    return rounded(lines)


def derbs(hours, schedule, power, eim):
    inc = dec = 0
    for when in hours:
        now = schedule[when]
        before, after = (schedule.get(when + step, now) for step in (-HOUR, HOUR))
        ramp = [before + (now - before) * F(n, 8) for n in (5, 7)] + [now] * 8
        ramp += [now + (after - now) * F(n, 8) for n in (1, 3)]
        errors = [ramp[n] - power[when + 5 * n * MINUTE] for n in range(12)]
        inc, dec = inc + max(max(errors) - 3, 0), dec + max(-min(errors) - 3, 0)
    return {
        "derbs_inc_charge": inc * F("21.303" if eim else "21.629"),
        "derbs_dec_charge": dec * F("1.240" if eim else "1.230"),
    }


def generation_lines(first, last, data, eim, supplier, balancing, resource, installed, purchase):
    hours, schedule = times(first, last, zone=PACIFIC), data["schedule"]
    made = data["generation"]
    if resource == "thermal":
        made = {when: mean(made[when + 5 * n * MINUTE] for n in range(12)) for when in schedule}
    deviation = {h: schedule[h] - made[h] - data["contingency_energy"][h] for h in schedule}
    lines = reserves(hours, sum(max(made[when], 0) for when in hours), data, eim, supplier)
    lines |= imbalance(hours, deviation, data, eim, resource)
    capacity, price = purchase
    lines["direct_assignment_charge"] = capacity * 1000 * last.day * max(price - F("0.168"), 0)
    if resource == "thermal" and balancing == "bpa":
        lines |= derbs(hours, schedule, data["generation"], eim)
    if resource != "thermal":
        given = data["bpa_schedule"]
        worse = [h for h in hours if abs(made[h] - schedule[h]) > abs(made[h] - given[h])]
        lines["intentional_deviation_charge"] = sum(
            100 * abs(schedule[h] - given[h]) for h in worse
        )
    if resource != "thermal" and balancing == "bpa":
        rate = {"wind": ("1.047", "0.981"), "solar": ("0.289", "0.275")}[resource][eim]
        lines["verbs_charge"] = F(rate) * 1000 * max(installed, *(made[when] for when in hours))
    return rounded(lines)
