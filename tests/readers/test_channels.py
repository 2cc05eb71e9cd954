"""Joining files and meters, faults in single readings, and filling gaps."""

import pytest
from readers.meter_files import HOUR, at, exact, flaws, hourly, notes, readings, series, values

from tariffdsl.core.units import KWH


def test_files_join_up_whatever_their_units_and_intervals(load):
    quarters = "start,load (kW)\n2025-07-17 02:00,4\n2025-07-17 02:15,1"
    channel = load(quarters, hourly("Usage (Wh)", 1000, 2000))
    assert channel.unit == KWH
    assert readings(channel) == [
        *series("2025-07-17", HOUR, [1, 2]),
        *series("2025-07-17 02:00", 900, [1, 0.25]),
    ]


def test_an_identical_row_counts_once(read):
    data = read(
        hourly("load (kWh)", 1, 2), hourly("load (kWh)", "2.0", 3, start="2025-07-17 01:00")
    )
    assert values(data.channels["load"]) == [1, 2, 3]
    assert "1 reading of load given twice" in notes(data)


def test_a_blank_yields_to_a_reading_from_another_file(load):
    assert values(load(hourly("load (kWh)", 1, ""), hourly("load (kWh)", "", 2))) == [1, 2]


def test_faults_are_listed_together_with_file_and_row(load):
    channel = load(hourly("load (kWh)", 1, "oops", -2, "", "", 5, 6) + "2025-07-17 05:00,7")
    assert values(channel) == [1, None, None, None, None, None, 6]
    assert flaws(channel) == [
        "load is not a number at 2025-07-17 01:00: `oops` (meter.csv, row 3)",
        "load is negative at 2025-07-17 02:00: `-2` (meter.csv, row 4)",
        "load is blank from 2025-07-17 03:00 to 2025-07-17 05:00 (meter.csv, rows 5 to 6)",
        "load has different readings at 2025-07-17 05:00: `5` (meter.csv, row 7) and `7` "
        "(meter.csv, row 9)",
    ]
    assert (channel.flaws[2].start, channel.flaws[2].end) == (
        at("2025-07-17 03:00"),
        at("2025-07-17 05:00"),
    )


def test_overlapping_files(load):
    channel = load(
        hourly("load (kWh)", 1, 2), "start,load (kWh)\n2025-07-17 01:00,1\n2025-07-17 01:30,1"
    )
    assert readings(channel) == series("2025-07-17", HOUR, [1, None])
    assert "overlapping" in flaws(channel)[0]


def test_an_input_is_either_dated_or_by_interval(refused):
    assert "both by interval and as dated" in refused(
        hourly("power_factor", 1, 1), "from,power_factor\n2025-01-01,1"
    )


def test_each_stretch_of_estimated_readings_has_a_note(read):
    cells = ["1,* This data was estimated", "2,E", "3,A", "2,E", "4,Not estimated"]
    first, second = read(hourly("load (kWh),Notes", *cells)).notes
    assert "2 readings of load as estimated" in first.text
    assert [(note.start, note.end, note.estimated) for note in (first, second)] == [
        (at("2025-07-17 00:00"), at("2025-07-17 02:00"), True),
        (at("2025-07-17 03:00"), at("2025-07-17 04:00"), True),
    ]


def test_each_stretch_of_copies_has_a_note(read):
    data = read(hourly("load (kWh)", 3, 1, 2, 1), hourly("load (kWh)", 3, 1, "", 1))
    assert [note.text[:10] for note in data.notes] == ["2 readings", "1 reading "]


def meter(name, *cells, unit="kWh", **timing):
    return hourly(f"load ({unit}),Meter ID", *(f"{cell},{name}" for cell in cells), **timing)


def test_meters_are_summed_and_each_must_be_complete(load):
    channel = load(meter("a", 1, 2, 3, 4), meter("b", 10, "", 30))
    assert values(channel) == [11, None, 33, None]
    assert flaws(channel) == [
        "load of meter b is blank at 2025-07-17 01:00 (meter1.csv, row 3)",
        "meter b has no readings of load from 2025-07-17 03:00 to 2025-07-17 04:00 in meter1.csv",
    ]


def test_meters_with_different_intervals_add_up_over_the_longer(load):
    halves = "start,load (kW),meter\n" + "".join(
        f"2025-07-17 {time},{kw},b\n" for time, kw in [("00:00", 2), ("00:30", 4), ("01:00", 6)]
    )
    channel = load(meter("a", 1, 2, unit="kW"), halves)
    assert (channel.unit, readings(channel)) == (KWH, series("2025-07-17", HOUR, [4, None]))


def test_a_sum_too_large_for_64_bits(load):
    large = 4 * 10**12
    assert values(load(*(meter(name, large, large) for name in "abc"))) == [3 * large] * 2


def test_prices_are_not_summed_across_meters(read):
    files = [hourly("meter,market_price ($/MWh)", f"{name},30", f"{name},31") for name in "ab"]
    assert values(read(*files).channels["market_price"]) == [30, 31]


def test_dated_values_are_summed_across_meters(read):
    text = "from,meter,nominated (kW)\n2025-06-01,a,1\n2025-06-08,b,10\n2025-06-15,a,2"
    assert values(read(text).channels["nominated"]) == [None, 11, 12]


def test_every_summed_reading_names_its_meter(refused):
    assert "names none" in refused(meter("a", 1, 2), meter("b", 1, 2), hourly("load (kWh)", 1, 2))
    assert "row 3 names no meter" in refused(hourly("load (kWh),meter", "1,a", "2,"))


GAPPED = hourly("load (kWh)", 1, "", "x", 4, 5).replace("2025-07-17 02:00,x\n", "")


def test_nothing_is_filled_unless_asked(load):
    assert values(load(GAPPED)) == [1, None, 4, 5]


@pytest.mark.parametrize(("how", "right"), [("zero", [0, 0]), ("linear", [2, 3])])
def test_gaps_are_filled_up_to_the_longest(read, load, how, right):
    data = read(GAPPED, fill_gaps=how, longest_gap="2h")
    assert readings(data.channels["load"]) == series("2025-07-17", HOUR, [1, *right, 4, 5])
    assert not data.channels["load"].flaws
    (note,) = data.notes
    assert note.estimated
    assert "from 2025-07-17 01:00 to 2025-07-17 03:00 (2 readings)" in note.text
    assert values(load(GAPPED, fill_gaps=how)) == [1, None, 4, 5]


def test_only_gaps_in_meter_readings_are_filled(read):
    text = hourly("load (kWh),market_price ($/MWh)", ",1", "1,", "-1,1", "1,1", "x,1", "1,1")
    channels = read(text, fill_gaps="zero", longest_gap="1 day").channels
    assert values(channels["load"]) == [None, 1, None, 1, None, 1]
    assert values(channels["market_price"])[1] is None


def test_each_meter_is_filled_by_itself(load):
    assert values(load(meter("a", 1, 1, 1), meter("b", 2, "", 3), fill_gaps="linear")) == exact(
        3, 3.5, 4
    )


def test_a_filled_day_follows_the_calendar(load):
    text = "start,load (kWh)\n2025-10-31,24\n2025-11-01,24\n2025-11-03,24"
    channel = load(text, fill_gaps="linear", longest_gap="1 day")
    assert readings(channel)[2] == (at("2025-11-02"), at("2025-11-03"), 25)


def test_a_mistyped_meter_name_shows_as_an_incomplete_meter(load):
    channel = load(hourly("load (kWh),meter", "1,a", "2,aa", "3,a", "4,a"))
    assert "meter a has no readings of load from 2025-07-17 01:00" in " ".join(flaws(channel))
