"""Dates, clocks, labels and the length of intervals."""

from datetime import datetime, timedelta

import pytest
from readers.meter_files import HOUR, at, exact, flaws, hourly, notes, readings, series, values

from tariffdsl.core.data import FOREVER

FIRST = datetime(2025, 7, 12, 0, 0)
COUNT = 2 * 96
RIGHT = series("2025-07-12 00:00", 900, [n % 7 for n in range(COUNT)])
QUARTER, MINUTE, SECOND = timedelta(minutes=15), timedelta(minutes=1), timedelta(seconds=1)


def table(header, label):
    rows = (f"{label(FIRST + n * QUARTER)},{n % 7}" for n in range(COUNT))
    return "\n".join([f"{header},load (kWh)", *rows])


def until_24(start):
    return f"{start + QUARTER:%R}".replace("00:00", "24:00")


FORMS = [
    *(
        ("start", lambda t, form=form: t.strftime(form))
        for form in [
            "%Y-%m-%dT%H:%M",
            "%Y-%m-%d %H:%M:%S.000",
            "%Y-%m-%dT%H:%M-06:00",
            "%Y-%m-%dT%H:%M:%S-0600",
            "%Y-%m-%d %H:%M MDT",
            "%Y/%m/%d %H:%M",
            "%m/%d/%Y %I:%M %p",
            "%m/%d/%y %I:%M:%S%p",
            "%d/%m/%Y %H:%M",
            "%d.%m.%Y %H.%M",
            "%d-%b-%y %H:%M",
            "%d %B %Y %H:%M",
            '"%a, %b %d, %Y %I:%M %p"',
            "%Y-%m-%d - %H:%M",
            "%Y%m%d%H%M",
            "%Y%m%dT%H%M%S",
        ]
    ),
    ("start", lambda t: f"{t + timedelta(hours=6):%FT%R}Z"),
    ("start", lambda t: f"{t + timedelta(hours=11.5):%FT%R}+05:30"),
    ("Timestamp", lambda t: at(str(t))),
    ("Timestamp", lambda t: at(str(t)) * 1000),
    ("Date/Time", lambda t: f"{t:%F %R}".removesuffix(" 00:00")),
    ("Start (UTC)", lambda t: t + timedelta(hours=6)),
    ("interval_start_utc", lambda t: t + timedelta(hours=6)),
    ("Start (ET)", lambda t: t + timedelta(hours=2)),
    ("Start (Europe/Paris)", lambda t: t + timedelta(hours=8)),
    ("Time zone: UTC\nStart", lambda t: t + timedelta(hours=6)),
    ("Time,Time Zone", lambda t: f"{t + timedelta(hours=2)},EDT"),
    ("Local Time,UTC Time", lambda t: f"{t},{t + timedelta(hours=6)}"),
    ("Date,Time", lambda t: f"{t:%m/%d/%Y,%I:%M %p}"),
    ("Date,Day,Month,Interval,Time", lambda t: f"{t:%F,%a,%m,15,%R}"),
    ("Date,Time", lambda t: f"{t:%Y%m%d,%H%M}"),
    ("Date,Time", lambda t: f"{t:%F} 00:00:00,{t:%R}"),
    ("start,end", lambda t: f"{t},{t + QUARTER}"),
    ("From,To", lambda t: f"{t},{t + QUARTER - SECOND}"),
    ("Date,Start Time,End Time", lambda t: f"{t:%F,%R},{t + QUARTER:%R}"),
    ("Date,Start Time,End Time", lambda t: f"{t:%F,%R},{t + QUARTER - MINUTE:%R}"),
    ("Date,Start Time,End Time", lambda t: f"{t:%F,%R},{until_24(t)}"),
    ("Start Date,Start Time,End Date,End Time", lambda t: f"{t:%F,%R},{t + QUARTER:%F,%R}"),
    ("Period", lambda t: f"{t:%F %R} to {t + QUARTER:%F %R}"),
    ("Period", lambda t: f"{t:%F %R} - {t + QUARTER:%R}"),
    ("Period", lambda t: f"{t:%F %R}-{t + QUARTER:%R}"),
    ("Date,Time", lambda t: f"{t:%F,%R}-{t + QUARTER:%R}"),
    ("Interval Ending", lambda t: t + QUARTER),
    ("end", lambda t: t + QUARTER - SECOND),
    ("Timestamp", lambda t: t + QUARTER - SECOND),
    ("Date,Interval End", lambda t: f"{t:%F},{t + QUARTER}"),
    ("Date,End Time", lambda t: f"{t + QUARTER:%F,%R}"),
    ("Date,End Time", lambda t: f"{t:%F},{t + QUARTER:%R}"),
    ("Date,Time", lambda t: f"{t:%F},{until_24(t)}"),
    ("Date,Interval", lambda t: f"{t:%F},{t.hour * 4 + t.minute // 15 + 1}"),
    ("Date,Uhrzeit", lambda t: f"{t:%F,%R}"),
    ("15-Minute Interval End Time", lambda t: t + QUARTER),
    ("Times are interval ending\nTime", lambda t: t + QUARTER),
    ("Start UTC-5", lambda t: t + timedelta(hours=1)),
    ("Start (Pacific Daylight Time)", lambda t: t - timedelta(hours=1)),
    ("Start,Time Zone", lambda t: f"{t + timedelta(hours=2)},America/New_York"),
    ("Start,Duration", lambda t: f"{t},900"),
    ("From", lambda t: t),
]


@pytest.mark.parametrize(("header", "label"), FORMS)
def test_every_way_to_write_a_time(load, header, label):
    assert readings(load(table(header, label))) == RIGHT


def test_dates_that_fit_both_orders_are_refused(load, refused):
    text = "start,load (kWh)\n01/02/2025 00:00,1\n01/02/2025 01:00,2"
    assert "may be 2025-02-01 or 2025-01-02" in refused(text)
    assert load(text, date_order="day-first").starts[0] == at("2025-02-01")
    assert load(text, date_order="month-first").starts[0] == at("2025-01-02")
    assert load(text.replace("start", "start (dd/mm/yyyy)")).starts[0] == at("2025-02-01")


def test_dates_in_both_orders_are_refused(refused):
    assert "both day-first" in refused("start,load (kWh)\n13/02/2025,1\n02/14/2025,2")


@pytest.mark.parametrize(
    "cell", ["2025-02-30 00:00", "2025-07-17 25:00", "2025-07-17 13:00 PM", "0001-01-01", "3/4"]
)
def test_impossible_times_are_refused(refused, cell):
    assert f"row 4: `{cell}` is not a time" in refused(hourly("load (kWh)", 1, 2) + f"{cell},3")


def test_serial_numbers_are_named_as_such(refused):
    assert "serial number" in refused("start,load (kWh)\n45855.0,1\n45855.041667,2")


def test_an_unknown_zone_in_a_heading_is_refused(refused):
    assert "--data-zone" in refused(hourly("load (kWh)", 1, 2).replace("start", "start (IST)"))


def test_a_standard_time_heading_in_summer_is_believed_with_a_note(read):
    data = read(hourly("load (kWh)", 1, 2).replace("start", "start (MST)"))
    assert data.channels["load"].starts[0] == at("2025-07-17 00:00-07:00")
    assert "says MST" in notes(data)


def test_times_that_look_like_ends_are_not_taken_as_starts(load, refused):
    text = table("Timestamp", lambda t: t + QUARTER)
    assert "--labels end" in refused(text)
    assert readings(load(text, labels="end")) == RIGHT
    assert load(text, labels="start").starts[0] == at("2025-07-12 00:15")


@pytest.mark.parametrize(
    ("heading", "first"), [("Hour Ending", 1), ("HE", 1), ("Hour", 1), ("Hour", 0)]
)
def test_numbered_hours(load, heading, first):
    rows = [f"2025-07-17,{hour + first},{hour}" for hour in range(24)]
    text = "\n".join([f"Date,{heading},load (kWh)", *rows])
    assert readings(load(text)) == series("2025-07-17", HOUR, range(24))


def test_numbered_hours_that_could_be_either_or_are_too_many(refused):
    assert "--labels" in refused("Date,Hour,load (kWh)\n2025-07-17,5,1\n2025-07-17,6,1")
    assert "no hour or interval number 25" in refused("Date,HE,load (kWh)\n2025-07-17,25,1")


@pytest.mark.parametrize(
    "slot",
    [
        lambda h: f"{h:02}:00",
        lambda h: f"{h + 1}:00",
        lambda h: f"{(h + 1) % 24}:00",
        lambda h: f"{(h + 11) % 12 + 1} {'AM' if h < 12 else 'PM'}",
        lambda h: f"{h:02}:00-{h + 1:02}:00",
        lambda h: f"HE{h + 1}",
        lambda h: f"Hour {h + 1}",
        lambda h: str(h + 1),
        lambda h: str(h),
    ],
)
def test_one_row_per_day(load, slot):
    header = ",".join(["Date", "Units", *map(slot, range(24)), "Total"])
    days = [
        ",".join([f"2025-07-{17 + day}", "kWh", *(str(24 * day + h) for h in range(24)), "999"])
        for day in range(2)
    ]
    for rows in (days, days[::-1]):
        channel = load("\n".join([header, *rows]), not_cumulative=True)
        assert readings(channel) == series("2025-07-17", HOUR, range(48))


def test_one_row_per_day_takes_its_unit_from_a_title_or_an_option(load, refused):
    text = "Date," + ",".join(map(str, range(1, 97))) + "\n2025-07-17" + ",2" * 96
    assert "--unit" in refused(text)
    assert readings(load(text, unit="kW")) == series("2025-07-17", 900, [2] * 96)
    assert values(load("Usage (Wh)\n" + text)) == exact(0.002) * 96


def test_a_bare_column(read, load, refused):
    given = {"data_start": "2025-11-02 00:00", "interval": "1h", "unit": "kW"}
    right = series("2025-11-02", HOUR, [1, 2, 3, 4.5])
    assert "--data-start" in refused("1\n2\n3\n4.5\n")
    assert "--unit" in refused("1\n2\n", **given | {"unit": None})
    assert readings(load("1\n2\n3\n4.5\n", **given)) == right
    assert readings(load("Load\n1\n2\n3\n4.5\nTotal 10.5", **given)) == right
    assert readings(load("1\n2\n3\n4,5\n", decimal="comma", **given)) == right
    assert "--decimal" in refused("1,5\n2,5\n", **given)
    assert "row 2 is empty" in refused("1\n\n3\n", **given)
    assert values(load("1\nn/a\n3\n", **given)) == [1, None, 3]
    data = read("1\n2", "3\n-4", columns={"meter1.csv": "generation"}, **given)
    assert values(data.channels["generation"]) == [3, -4]


def test_a_bare_column_of_months(load):
    channel = load("1\n2", data_start="2025-02-01", interval="month", unit="kWh")
    assert channel.ends.tolist() == [at("2025-03-01"), at("2025-04-01")]


@pytest.mark.parametrize("ends", [("02-04", "03-10"), ("02-03", "03-09")])
def test_monthly_reads_of_uneven_length(load, ends):
    text = "Start Date,End Date,Usage (kWh)\n2025-01-05,2025-{},10\n2025-02-04,2025-{},20"
    assert readings(load(text.format(*ends))) == [
        (at("2025-01-05"), at("2025-02-04"), 10),
        (at("2025-02-04"), at("2025-03-10"), 20),
    ]


def test_one_read_does_not_say_whether_its_end_date_counts(load, refused):
    text = "start,end,load (kWh)\n2025-01-05,2025-02-04,10"
    assert "--end-dates" in refused(text)
    assert load(text, end_dates="included").ends[0] == at("2025-02-05")
    assert load(text, end_dates="excluded").ends[0] == at("2025-02-04")
    assert load(text.replace("end", "through")).ends[0] == at("2025-02-05")


@pytest.mark.parametrize(
    "days",
    [
        ["2025-03-08", "2025-03-09", "2025-03-10", "2025-03-12"],
        ["2025-03-08T07:00Z", "2025-03-09T07:00Z", "2025-03-10T06:00Z", "2025-03-12T06:00Z"],
    ],
)
def test_days_follow_the_local_calendar(load, days):
    channel = load("start,load (kWh)\n" + "".join(f"{day},1\n" for day in days))
    assert ((channel.ends - channel.starts) // HOUR).tolist() == [24, 23, 24, 24]


@pytest.mark.parametrize(
    "rows",
    [
        "Month\n2025-01\n2025-02\n2025-04",
        "Month\nJan-25\nFeb-25\nApr-25",
        "Month\nJan 2025\nFeb 2025\nApril 2025",
        "Period ending\n2025-01-31\n2025-02-28\n2025-04-30",
    ],
)
def test_a_missing_month_is_a_gap(load, rows):
    channel = load(rows.replace("\n", ",1\n").replace(",1", ",load (kWh)", 1) + ",1")
    assert channel.starts.tolist() == [at(f"2025-{month}-01") for month in ("01", "02", "04")]
    assert channel.ends.tolist() == [at(f"2025-{month}-01") for month in ("02", "03", "05")]


def at_times(*times):
    return "start,load (kWh)\n" + "".join(f"2025-07-17 {time},1\n" for time in times)


def test_a_missing_row_never_stretches_the_one_before(load, refused):
    channel = load(at_times("00:00", "01:00", "03:00", "05:00", "07:00"))
    assert set((channel.ends - channel.starts).tolist()) == {HOUR}
    assert "--interval" in refused(at_times("00:00", "02:00", "04:00"))
    assert "--interval" in refused(at_times("00:00"))
    assert "--interval" in refused("start,load (kWh)\n2025-01-05,1\n2025-02-04,1\n2025-03-09,1")
    assert load(at_times("00:00", "02:00"), interval="2h").ends[-1] == at("2025-07-17 04:00")


def test_a_stray_row_spoils_only_the_intervals_that_it_touches(load):
    channel = load(at_times("00:00", "01:00", "02:00", "02:07", "03:00", "04:00", "05:00"))
    assert values(channel) == [1, 1, None, 1, 1]
    assert "overlapping or misaligned intervals at 2025-07-17 02:00" in flaws(channel)[0]


def test_a_change_of_interval_is_not_taken_for_gaps(load):
    hours = [f"{hour:02}:00" for hour in range(14)]
    quarters = [f"{hour}:{minute:02}" for hour in range(14, 24) for minute in range(0, 60, 15)]
    channel = load(at_times(*hours, *quarters), fill_gaps="linear")
    assert values(channel) == [None] * 14 + [1] * 40


def test_an_interval_must_end_after_it_starts(refused):
    text = "start,end,load (kWh)\n2025-07-17 05:00,2025-07-17 04:00,1"
    assert "row 2: the interval from 2025-07-17 05:00 ends at" in refused(text)


def test_dated_values_hold_until_the_next(read):
    first = "from,nominated (kW)\n2025-07-01,\n2025-06-09,400\n"
    channel = read(first, "From,Nominated (MW)\n2025-08-01,0.5").channels["nominated"]
    assert channel.dated
    assert readings(channel) == [
        (at("2025-06-09"), at("2025-07-01"), 400),
        (at("2025-07-01"), at("2025-08-01"), None),
        (at("2025-08-01"), FOREVER, 500),
    ]
    assert "blank from 2025-07-01 00:00 to 2025-08-01 00:00 (meter.csv, row 2)" in flaws(channel)[0]


def test_dated_values_in_conflict_or_in_the_repeated_hour(read, refused):
    channel = read("from,power_factor\n2025-06-01,0.9\n2025-06-01,0.8").channels["power_factor"]
    assert "different readings from 2025-06-01 00:00 on" in flaws(channel)[0]
    assert "shows twice" in refused("from,power_factor\n2025-11-02 01:30,0.9")


def test_the_zone_of_the_readings_does_not_move_dated_values(read):
    data = read("from,power_factor\n2025-06-01,0.9", data_zone="UTC")
    assert data.channels["power_factor"].starts[0] == at("2025-06-01")


def test_dated_values_may_be_none_yet(read):
    assert list(read(hourly("load (kWh)", 1, 2), "from,spill\n").channels) == ["load"]


@pytest.mark.parametrize(("heading", "day"), [("Date", "15"), ("Read Date", "01")])
def test_monthly_dates_that_may_be_meter_reads_are_not_taken_as_starts(load, refused, heading, day):
    text = f"{heading},load (kWh)\n2025-02-{day},1\n2025-03-{day},2"
    assert "--labels end" in refused(text)
    assert load(text, labels="end", end_dates="excluded").starts[0] == at(f"2025-01-{day}")
