"""Makes a case smaller while it still breaks a law in the same way.

This works on the typed model, where each step is one that a person would try.
"""

from dataclasses import replace

import numpy as np

from laws.model import Text

PLAINEST = {"price": "0.11 $/kWh", "demand_price": "2 $/kW", "number": "2"}


def reduced(case, still_breaks, most_tries=250):
    tries, place, is_smaller = 0, 0, False
    while tries < most_tries:
        candidates = list(_smaller(case))
        if place >= len(candidates):
            if not is_smaller:
                break
            place, is_smaller = 0, False
            continue
        tries += 1
        if still_breaks(candidates[place]):
            case, is_smaller = candidates[place], True
        else:
            place += 1
    return case


def _smaller(case):
    for tariff in _smaller_tariffs(case.tariff):
        if tariff.of_kind("line"):
            yield replace(case, tariff=tariff.pruned())
    for account in _smaller_accounts(case.account):
        yield replace(case, account=account)


def _without(items, item):
    return tuple(each for each in items if each is not item)


def _smaller_tariffs(tariff):
    for each in tariff.declarations:
        if each.is_result:
            yield tariff.swapped(each, None)
        if each.home != "tariff" and each.kind == "line":
            yield tariff.swapped(each, replace(each, home="tariff", replaces=""))
    for each in tariff.declarations[::-1]:
        for clause in each.clauses:
            yield tariff.swapped(each, replace(each, clauses=_without(each.clauses, clause)))
        if each.kind == "line" and each.head.parts[0].template:
            yield tariff.swapped(each.head.parts[0], Text(""))
        for text in each.walk():
            if text.unit and not text.pinned:
                yield from (tariff.swapped(text, plainer) for plainer in _plainer(text))
    for clause in tariff.heading:
        yield replace(tariff, heading=_without(tariff.heading, clause))


def _plainer(text):
    """Formulas of the same type that could stand in its place."""
    facts = {"unit": text.unit, "grain": text.grain, "context": text.context, "serial": text.serial}
    for part in text.parts:
        if (part.unit, part.grain) == (text.unit, text.grain):
            yield part
    is_level = text.grain in ("fixed", "dated", "clock")
    if text.unit in PLAINEST and is_level and text.construct != "figure":
        yield Text(PLAINEST[text.unit], construct="figure", **facts)
    if (text.unit, text.grain) == ("kWh", "metered") and text.construct != "metered input":
        yield Text("load", construct="metered input", is_name=True, **facts)
    if text.grain == text.context and text.construct not in ("sum of readings", "in kW"):
        if (text.unit, text.grain) == ("kWh", "bill"):
            yield Text("sum(load)", construct="sum of readings", anchored=True, **facts)
        if text.unit == "kW" and text.grain in ("15 min", "hour", "day"):
            yield Text("load in kW", construct="in kW", anchored=True, **facts)


def _smaller_accounts(account):
    if len(account.reads) > 2:
        yield replace(account, reads=account.reads[:-1])
    if account.as_of:
        yield replace(account, as_of=None)
    if account.dated:
        yield replace(account, dated={})
    for event in account.events:
        yield replace(account, events=_without(account.events, event))
    for word, each in account.readings.items():
        # A steady 12 kW, or one price.
        steady = (each.ends - each.starts) * 10 // 3 if each.unit == "Wh" else each.values * 0 + 40
        if not np.array_equal(steady, each.values):
            yield account.with_readings(**{word: replace(each, values=steady)})
