"""The baseline of Schedules 20 and 82, worked in plain fractions from the sheets' definitions."""

from fractions import Fraction

from tariffs.calendars import BOISE, DAY, HOUR, SATURDAY, SUNDAY, at, mean, times, uniform


def is_business_day(when):
    fourth = when.replace(month=7, day=4)
    fourth += {SATURDAY: -1, SUNDAY: 1}.get(fourth.weekday(), 0) * DAY
    is_labor_day = when.month == 9 and when.day <= 7 and when.weekday() == 0
    return when.weekday() < SATURDAY and when != fourth and not is_labor_day


def event(when, first=16, last=18, notice=4 * HOUR, **columns):
    start = at(when, first)
    return {"start": start, "end": at(when, last), "notified": start - notice, **columns}


def day_of(row):
    return row["start"].astimezone(BOISE).date()


def hours_of(row):
    return (row["end"] - row["start"]) // HOUR


def reductions(load, events, row, window, cap):
    """Each hour's reduction in the event `row`."""
    today, taken = day_of(row), set(map(day_of, events))
    earlier = (today - back * DAY for back in range(1, 200))
    recent = [each for each in earlier if is_business_day(each) and each not in taken][:10]
    highest = sorted(recent, key=lambda d: (sum(load[at(d, h)] for h in window), d))[-3:]

    def original(when):
        return mean(load[at(each, when.astimezone(BOISE).hour)] for each in highest)

    prior = row["notified"].replace(minute=0) - HOUR
    scale = row.get("scale")
    if scale is None:
        scale = load[prior] / original(prior) if original(prior) else 1
    seen = [when for each in highest for when in times(each, each)]
    seen += [when for when in times(today, today) if when + HOUR <= row["notified"]]
    limit = cap * max(load[when] for when in seen)
    hours = [row["start"] + count * HOUR for count in range(hours_of(row))]
    return [min(original(when) * scale, limit) - load[when] for when in hours]


def random_load(random, first, last, events):
    """Half the sites take only a few values, so that days tie and prior hours are zero."""
    coarse = random.random() < 0.5
    load = {
        when: Fraction(random.choice([0, 600, 900])) if coarse else uniform(random, 500, 1000)
        for when in times(first, last)
    }
    for row in events:
        share = Fraction(random.randint(0, 12), 10)
        for count in range(hours_of(row)):
            if (when := row["start"] + count * HOUR) in load:
                load[when] *= share
        if random.random() < 0.3 and (when := row["notified"].replace(minute=0) - HOUR) in load:
            load[when] *= 2
    return load


def random_notice(random):
    return random.choice([60, 200, 240, 240, 15 * 60 + 20, 16 * 60, 24 * 60, 70 * 60]) * HOUR / 60
