"""In Denver, 2025-03-09 has no 02:00 and 2025-11-02 has 01:00 twice."""

import random

import pytest
from readers.meter_files import HOUR, at, clock_at, exact, notes, readings, series, values

DAYS = {"2025-03-09": 23, "2025-11-02": 25}


def local(start, step):
    return f"{clock_at(start):%F %R}"


def ends_by_the_clock(start, step):
    return f"{clock_at(start + step):%F %R}"


def ends_by_adding(start, step):
    begins = clock_at(start)
    minutes = begins.hour * 60 + begins.minute + step // 60
    return f"{begins:%F} {minutes // 60:02}:{minutes % 60:02}"


LAYOUTS = {
    "starts": ("start", local),
    "ends by the clock": ("end", ends_by_the_clock),
    "ends by adding": ("end", ends_by_adding),
    "both by the clock": ("start,end", lambda *i: f"{local(*i)},{ends_by_the_clock(*i)}"),
    "both by adding": ("start,end", lambda *i: f"{local(*i)},{ends_by_adding(*i)}"),
    "one date": (
        "date,start,end",
        lambda *i: f"{local(*i).replace(' ', ',')},{ends_by_the_clock(*i)[-5:]}",
    ),
    "ends at 59": (
        "date,start,end",
        lambda start, step: f"{clock_at(start):%F,%R},{clock_at(start + step - 60):%R}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("step", [HOUR, 900])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("equal", [False, True])
def test_a_day_with_a_clock_change(read, layout, day, step, direction, equal):
    count = DAYS[day] * HOUR // step
    right = series(day, step, [5] * count if equal else range(count))
    header, label = LAYOUTS[layout]
    rows = [f"{label(start, step)},{value}" for start, _, value in right]
    data = read("\n".join([f"{header},load (kWh)", *rows[::direction]]), not_cumulative=True)
    assert readings(data.channels["load"]) == right
    assert not data.notes


def hours(day, *rows, heading="load (kWh)"):
    return f"start,{heading}\n" + "".join(f"{day} {hour:02}:00,{cell}\n" for hour, cell in rows)


def test_a_repeated_hour_given_once_covers_both(read):
    rows = [(0, "1,1,1,1"), (1, "0.000003,4,30,0.05"), (2, "1,1,1,1")]
    heading = "load (kWh),generation (kW),market_price ($/MWh),payment ($)"
    data = read(hours("2025-11-02", *rows, heading=heading))
    assert readings(data.channels["load"]) == series("2025-11-02", HOUR, [1, 2e-6, 1e-6, 1])
    assert values(data.channels["generation"]) == [1, 4, 4, 1]
    assert values(data.channels["market_price"]) == [1, 30, 30, 1]
    assert values(data.channels["payment"]) == exact(1, 0.025, 0.025, 1)
    assert "2025-11-02 01:00 twice" in notes(data)


def test_a_row_missing_from_the_repeated_hour_is_a_gap(load):
    right = series("2025-11-02", 900, range(16))
    del right[5]
    rows = [f"{local(start, 900)},{value}" for start, _, value in right]
    assert readings(load("\n".join(["start,load (kWh)", *rows]))) == right


@pytest.mark.parametrize("copy", [lambda rows: rows * 2, lambda rows: [*rows, rows[2]], sorted])
def test_copies_are_counted_after_the_repeated_hour_is_settled(load, copy):
    rows = [(0, 1), (1, 2), (1, 3), *((hour, 4) for hour in range(2, 24))]
    copied = sorted(rows * 2) if copy is sorted else copy(rows)
    assert values(load(hours("2025-11-02", *copied))) == [1, 2, 3] + [4] * 22


def test_each_meter_has_its_own_repeated_hour(load):
    rows = [(h, f"{m},{v}") for h, v in [(0, 1), (1, 2), (1, 3), (2, 4)] for m in "ab"]
    assert values(load(hours("2025-11-02", *rows, heading="meter,load (kWh)"))) == [2, 4, 6, 8]


@pytest.mark.parametrize("seed", range(10))
def test_a_repeated_hour_in_a_file_with_no_order_is_refused(refused, seed):
    rows = [(1, 99), *((hour, hour) for hour in range(24))]
    random.Random(seed).shuffle(rows)
    assert "doesn't tell which hour is which" in refused(hours("2025-11-02", *rows))


@pytest.mark.parametrize(
    "middle", [[(2, ""), (3, 3)], [(2, 3)], [(2, 3), (3, "")], [(2, 0), (3, 3)]]
)
def test_the_skipped_hour_may_be_blank_or_lend_its_label(load, middle):
    channel = load(hours("2025-03-09", (0, 1), (1, 2), *middle, (4, 4)))
    assert readings(channel) == series("2025-03-09", HOUR, [1, 2, 3, 4])


@pytest.mark.parametrize("value", [0, 5])
def test_standard_time_all_year_is_recognised(load, refused, value):
    text = hours("2025-03-09", *((hour, value) for hour in range(6)))
    assert "--data-zone UTC-07:00" in refused(text)
    right = series("2025-03-09", HOUR, [value] * 6)
    assert readings(load(text, data_zone="UTC-07:00")) == right
    assert readings(load(text, data_zone="Etc/GMT+7")) == right


@pytest.mark.parametrize(
    ("day", "numbers"),
    [
        ("2025-03-09", [1, 2, *range(4, 25)]),
        ("2025-03-09", [1, *range(3, 25)]),
        ("2025-03-09", range(1, 24)),
        ("2025-11-02", [1, 2, *range(2, 25)]),
        ("2025-11-02", [1, 2, "02X", *range(3, 25)]),
        ("2025-11-02", [1, 2, 25, *range(3, 25)]),
        ("2025-11-02", range(1, 26)),
    ],
)
def test_hour_ending_numbers(load, day, numbers):
    rows = [f"{day},{number},{value}" for value, number in enumerate(numbers)]
    channel = load("\n".join(["Date,Hour Ending,load (kWh)", *rows]), not_cumulative=True)
    assert readings(channel) == series(day, HOUR, range(DAYS[day]))


def test_one_row_per_day_with_a_blank_spring_hour(load):
    header = "Date," + ",".join(f"HE{hour}" for hour in range(1, 26))
    channel = load(f"{header}\n2025-03-09,0,1,,{','.join(map(str, range(2, 23)))},", unit="kWh")
    assert readings(channel) == series("2025-03-09", HOUR, range(23))


def test_years_of_local_times_in_another_zone(load):
    first = at("2022-01-01")
    rows = [f"{local(first + n * HOUR, HOUR)},1" for n in range(3 * 8760)]
    channel = load("\n".join(["start,load (kWh)", *rows]), zone="UTC", data_zone="America/Denver")
    assert channel.starts.tolist() == list(range(first, first + 3 * 8760 * HOUR, HOUR))
