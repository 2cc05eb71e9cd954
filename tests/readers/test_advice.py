"""An option is suggested only if the file then reads."""

import pytest
from readers.meter_files import hourly, values

from tariffdsl.core.errors import DataError
from tariffdsl.readers.inspection import inspect_files
from tariffdsl.readers.options import ReadOptions

STACKED = hourly("Usage (kWh)", 0, -2) + hourly("Usage (kWh)", 4, 1) + hourly("Usage (kWh)", 4, -1)
SPRING = "start,load (kWh)\n" + "".join(f"2025-03-09 0{hour}:00,1\n" for hour in range(5))


@pytest.fixture
def choices(read):
    def choices(*contents, **options):
        with pytest.raises(DataError) as caught:
            read(*contents, **options)
        return caught.value.diagnostics[0].choices

    return choices


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (
            STACKED,
            [
                "--table-number 2",
                '--column "table 1=export" --column "table 2=load" --column "table 3=ignore"',
            ],
        ),
        (SPRING, ["--data-zone UTC-07:00"]),
        (hourly("Saldo (kWh)", 2, -1), ['--column "Saldo (kWh)=net"']),
        (hourly("Usage", 2, 1), ["--unit kWh", "--unit Wh", "--unit kW"]),
        ("start,load (kWh)\n45855.625,2\n45855.66667,1\n", ['--column "start=start (serial)"']),
        (
            hourly("Zaehler (kWh),Spannung (h)", *(f"{9000 + n},230" for n in range(5))),
            ['--column "Zaehler (kWh)=load" --cumulative'],
        ),
    ],
)
def test_only_what_works_is_offered(choices, read, text, flags):
    offered = choices(text)
    assert [one.flags for one in offered] == flags
    for one in offered:
        assert not read(text, **one.options).channels["load"].flaws


def test_each_choice_shows_its_total_span_and_peak(refused):
    message = refused("Date,load (kWh)\n01/02/2025,24\n02/02/2025,48\n", interval="day")
    assert "--date-order day-first\n      load: 72 kWh, 2025-02-01 00:00 to 2025-02-03" in message
    assert "2025-01-02 00:00 to 2025-02-03 00:00, peak 2 kW at 2025-02-02 00:00" in message


def test_where_no_option_works_the_next_obstacle_is_shown(refused):
    message = refused("Date,load (kWh)\n01/02/2025,1\nsoon,2\n02/02/2025,1\n")
    assert "--date-order" not in message
    assert "row 3: `soon` is not a time" in message


def test_a_gap_is_filled_by_the_options_that_its_message_names(load):
    text = hourly("load (kWh)", "", 1, "", "", 4)
    edge, middle = (flaw.diagnostic.help for flaw in load(text).flaws)
    assert "--fill-gaps" not in edge
    assert middle.endswith("--fill-gaps linear --longest-gap 2h")
    assert values(load(text, fill_gaps="linear", longest_gap="2h")) == [None, 1, 2, 3, 4]


def test_inspect_says_when_it_finds_no_load(save):
    found = inspect_files([save(hourly("Bezug (kWh)", 2, 1))], "UTC", ReadOptions())
    assert found.data.notes[0].text.startswith("No load was found.")
    assert '--column "Bezug (kWh)=load"' in found.data.notes[0].text
