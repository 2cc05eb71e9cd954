"""Running totals are never billed as use, and are read when asked for."""

import pytest
from readers.meter_files import HOUR, at, exact, hourly, readings, series, values

DIALS = {
    "a few large": [84200, 84930, 85575, 86190],
    "slow": [4000, 4000, 4000.1, 4000.1, 4000.2, 4000.2, 4000.3],
    "from zero": [n * n for n in range(30)],
    "mostly still": [2000 + n // 24 for n in range(100)],
    "with a dropout": [84200, 84202, 84204, 0, 84208, 84210],
    "replaced": [84200, 84930, 85575, 86190, 120, 800],
    "with a blank": [9000, 9001, "", 9003, 9005],
    "rolled over": [(99900 + n) % 100000 for n in range(300)],
}


@pytest.mark.parametrize("name", DIALS)
def test_a_dial_is_refused_unless_it_is_said_to_be_use(load, refused, name):
    text = hourly("load (kWh)", *DIALS[name])
    assert "error[running-total]" in refused(text)
    assert values(load(text, not_cumulative=True))[:2] == exact(*DIALS[name][:2])


@pytest.mark.parametrize(
    "cells",
    [
        [900, 940, 1010],
        [5000] * 30 + [5020] * 30,
        [400, 520, 700, 900],
        [7, 8, 9, 8, 9],
        [10 * (1 + n // 24) for n in range(744)],
    ],
)
def test_use_that_rises_is_no_dial(load, cells):
    assert values(load(hourly("load (kWh)", *cells))) == cells


def test_use_is_the_rise_from_each_row_to_the_next(read):
    text = hourly("load (Wh),market_price ($/MWh)", "9000,5", "9500,6", ",7", "11000,8")
    channels = read(text, cumulative=True).channels
    one, two, four = (at(f"2025-07-17 0{hour}:00") for hour in (0, 1, 3))
    assert readings(channels["load"]) == [(one, two, 0.5), (two, four, 1.5)]
    assert readings(channels["market_price"]) == series("2025-07-17", HOUR, [5, 6, 7, 8])


def test_a_dial_runs_on_from_one_file_to_the_next(load):
    later = hourly("load (kWh)", 107, 111, start="2025-07-17 02:00")
    assert values(load(later, hourly("load (kWh)", 100, 102), cumulative=True)) == [2, 5, 4]


def test_a_dial_read_on_any_days(load):
    text = "Date,load (kWh)\n2025-01-05,500\n2025-02-03,620\n2025-03-10,700\n"
    assert readings(load(text, cumulative=True)) == [
        (at("2025-01-05"), at("2025-02-03"), 120),
        (at("2025-02-03"), at("2025-03-10"), 80),
    ]


def test_a_dial_through_the_repeated_hour(load):
    rows = [f"2025-11-02 0{hour}:00,{cell}" for hour, cell in [(0, 1), (1, 3), (1, 4), (2, 9)]]
    channel = load("\n".join(["start,load (kWh)", *rows]), cumulative=True)
    assert readings(channel) == series("2025-11-02", HOUR, [2, 1, 5])


def test_a_dial_that_falls_needs_its_rollover(load, refused):
    text = hourly("load (Wh)", 99000, 99800, 300)
    assert "--rollover 100000" in refused(text, cumulative=True)
    assert values(load(text, cumulative=True, rollover=100000)) == exact(0.8, 0.5)
    slip = hourly("load (kWh)", 99000, 99800, 99700)
    assert "--rollover" not in refused(slip, cumulative=True)
    assert "falls" in refused(slip, cumulative=True, rollover=100000)


def test_each_of_two_dials_rolls_over_by_itself(load):
    text = hourly("T1 (kWh),T2 (kWh)", "998,10", "1,10", "1,14")
    options = {"columns": {"T1": "load", "T2": "load"}, "cumulative": True, "rollover": 1000}
    assert values(load(text, **options)) == [3, 4]


def test_power_has_no_running_total(refused):
    assert "the data has none" in refused(hourly("load (kW)", 1, 2), cumulative=True)


def test_a_dial_beside_the_use_does_not_stop_inspect(read):
    text = hourly("Usage (kWh),Dial (kWh)", "2,9002", "1,9003", "3,9006", "1,9007")
    data = read(text, wanted=None)
    assert values(data.channels["load"]) == [2, 1, 3, 1]
    assert "dial in meter.csv keeps rising" in data.notes[0].text


def test_a_dial_is_not_hidden_by_a_column_added_to_it(refused):
    text = hourly("A (kWh),B (kWh)", *(f"{9000 + n},{7 * (n % 2)}" for n in range(9)))
    assert "the column `A (kWh)`" in refused(text, columns={"A": "load", "B": "load"})


def test_advice_on_a_fallen_dial_never_bills_it_as_use(refused):
    slip = hourly("load (kWh)", 84200, 84930, 84920, 85600, 86300)
    assert "--not-cumulative" not in refused(slip, cumulative=True)
    assert "--rollover" not in refused(hourly("load (kWh)", *DIALS["with a dropout"]))
    rolled = hourly("load (kWh)", "99.998,5", "99.999,5", "0,5", separator=";")
    assert "--rollover 100000" in refused(rolled, cumulative=True)
