"""Small made-up records, and bills from them."""

import json

from support import frame, times

import tariffdsl
from tariffdsl.syntax.formatter import format_text
from tariffdsl.urdb.convert import convert
from tariffdsl.urdb.download import parse_record

ZONE = "Etc/GMT+7"
SUMMER = range(6, 10)


def matrix(period=lambda month, hour: 0):
    """Months count from 1 here."""
    return [[int(period(month, hour)) for hour in range(24)] for month in range(1, 13)]


def scheduled(kind, periods, weekdays=lambda month, hour: 0, weekends=None):
    return {
        f"{kind}ratestructure": periods,
        f"{kind}weekdayschedule": matrix(weekdays),
        f"{kind}weekendschedule": matrix(weekends or weekdays),
    }


def energy(*periods, **schedules):
    return scheduled("energy", list(periods), **schedules)


def flat_demand(*tiers):
    return {"flatdemandstructure": [list(tiers)], "flatdemandmonths": [0] * 12}


def kwh(rate, limit=None):
    return {"rate": rate, "unit": "kWh"} | ({"max": limit} if limit else {})


def block(rate, limit=None):
    return kwh(rate, limit) | {"unit": "kWh/kW"}


def afternoons(month, hour):
    return hour >= 12


DIME = energy([{"rate": 0.1}])


def imported(record, undated=False):
    return convert(parse_record(json.dumps(record), "rate.json"), ZONE, undated)


def warnings(record):
    return "\n".join(each.message for each in imported(record).warnings)


def tariff_of(folder, record):
    """Every import must be free of the compiler's warnings, and laid out as `fmt` would."""
    text = imported(record).text
    assert format_text(text) == text
    path = folder / "rate.tariff"
    path.write_text(text, encoding="utf-8")
    tariff = tariffdsl.load(path)
    assert tariff.warnings == (), "\n".join(map(str, tariff.warnings))
    return tariff


def meter(first, last, minutes=60, **columns):
    """Columns are in kW, or kvar for `reactive`, and the load is 1 kW unless given."""
    headed = {
        f"{name} ({'kvar' if name == 'reactive' else 'kW'})": column
        for name, column in ({"load": 1} | columns).items()
    }
    return frame(times(first, last, minutes, ZONE), headed)


def spikes(base, peaks):
    """`peaks` are by local time, as in 2025-01-06 15:00."""
    return lambda start: peaks.get(f"{start:%Y-%m-%d %H:%M}", base)


def totals(bills):
    return [str(bill.total) for bill in bills]


def notes(bill):
    return "\n".join(bill.notes)


JANUARY = meter("2025-01-01", "2025-01-31")
