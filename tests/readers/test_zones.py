"""A zone or a currency that a file states is obeyed or refused."""

import pytest
from readers.meter_files import at, hourly, values

from tariffdsl.core.data import Wanted
from tariffdsl.core.errors import DataError
from tariffdsl.core.units import parse_unit
from tariffdsl.readers.table import read_table

PLAIN = hourly("load (kWh)", 2, 1)


@pytest.mark.parametrize(
    ("zone", "letters", "offset"),
    [
        ("Asia/Shanghai", "CST", "+08:00"),
        ("Asia/Manila", "PST", "+08:00"),
        ("Asia/Kolkata", "IST", "+05:30"),
        ("Europe/Dublin", "IST", "+01:00"),
        ("Europe/London", "BST", "+01:00"),
        ("America/Denver", "CST", "-06:00"),
    ],
)
def test_an_abbreviation_is_sought_in_the_tariffs_zone_first(load, zone, letters, offset):
    for text in (
        PLAIN.replace(":00,", f":00 {letters},"),
        PLAIN.replace("start", f"start ({letters})"),
        f"Time zone: {letters}\n{PLAIN}",
        hourly("load (kWh),tz", f"2,{letters}", f"1,{letters}"),
    ):
        assert load(text, zone=zone).starts[0] == at(f"2025-07-17 00:00{offset}")


@pytest.mark.parametrize(
    ("line", "offset"),
    [
        ("Time zone: CET/CEST", "+02:00"),
        ("Time zone: GMT/BST", "+01:00"),
        ("Time Zone,(UTC-08:00) Pacific Time (US & Canada)", "-07:00"),
        ("All times are UTC", "+00:00"),
        ("Times are shown in Eastern Standard Time", "-05:00"),
        ("Interval report (UTC+02:00)", "+02:00"),
        ("Site clock Europe/Paris", "+02:00"),
        ("Printed 2025-08-01 09:00 UTC", "-06:00"),
        ("Pacific Gas and Electric", "-06:00"),
        ("Times are for the Central plant", "-06:00"),
        ("All times in EST, as of 09:00", "-05:00"),
        ("Timestamps: Pacific Time", "-07:00"),
        ("Data is in Eastern Time", "-04:00"),
        ("All readings in PST", "-08:00"),
        ("Zone: PST", "-08:00"),
        ("Usage from 2025-07-17 00:00 to 2025-07-18 00:00 UTC", "+00:00"),
        ("Office hours (Eastern) 9-5", "-06:00"),
        ("Site: Pacific/Main", "-06:00"),
        ("Time zone: local", "-06:00"),
    ],
)
def test_a_line_above_or_below_the_table(load, line, offset):
    right = at(f"2025-07-17 00:00{offset}")
    assert load(f"{line}\n{PLAIN}").starts[0] == right
    assert load(f"{PLAIN}\n{line}").starts[0] == right


@pytest.mark.parametrize(
    "text",
    [
        f"Time zone: Narnia\n{PLAIN}",
        f"Time zone: Central European Time\n{PLAIN}",
        f"Time zone: UTC\nAll times are PST\n{PLAIN}",
        "start (UTC),end (EST),load (kWh)\n2025-07-17 00:00,2025-07-17 01:00,1\n",
    ],
)
def test_a_zone_that_is_unclear_is_refused(refused, text):
    assert "names no single zone" in refused(text)


def test_a_column_of_offsets_beside_numbered_hours(load):
    text = "Date,Hour Ending,UTC Offset,load (kWh)\n2025-07-17,1,+02:00,2\n2025-07-17,2,+02:00,1\n"
    assert load(text).starts[0] == at("2025-07-17 00:00+02:00")


@pytest.mark.parametrize(
    "text",
    [
        "Time Zone: UTC\nstart,end\n2025-07-17 22:00,2025-07-17 23:00\n",
        "start,end,Time Zone\n2025-07-17 22:00,2025-07-17 23:00,UTC\n",
        "start,end,zone\n2025-07-17 22:00,2025-07-17 23:00,UTC\n",
        "start,end\n2025-07-17 22:00,2025-07-17 23:00\nTimes are UTC\n",
        "Date (UTC),start,end\n2025-07-17,22:00,23:00\n",
        "start (UTC),end\n2025-07-17 22:00,2025-07-17 23:00\n",
    ],
)
def test_events(save, text):
    def read(text):
        columns = {"start": Wanted("time"), "end": Wanted("time")}
        return read_table(save(text), name="events", columns=columns, zone="America/Denver")[0]

    (row,) = read(text).rows
    assert row.cells == {"start": at("2025-07-17 22:00Z"), "end": at("2025-07-17 23:00Z")}
    if ",zone" not in text:  # Under that heading, other words name places.
        with pytest.raises(DataError, match="no single zone"):
            read(text.replace("UTC", "XYST"))


@pytest.mark.parametrize(
    "text",
    [
        hourly("price (AUD/MWh)", 2, 1),
        hourly("price (A$/MWh)", 2, 1),
        hourly("price ($/MWh),Currency", "2,AUD", "1,AUD"),
        "Currency: AUD\n" + hourly("price ($/MWh)", 2, 1),
    ],
)
def test_prices_are_only_for_a_tariff_in_their_currency(read, refused, text):
    def wanted(currency):
        return {"price": Wanted("number", parse_unit("$/MWh"), currency=currency)}

    assert values(read(text, wanted=wanted("AUD")).channels["price"]) == [2, 1]
    assert "is in AUD, and the tariff in USD" in refused(text, wanted=wanted("USD"))


def test_a_word_that_is_also_a_currencys_code(read):
    wanted = {"price": Wanted("number", parse_unit("$/MWh"), currency="USD")}
    text = "ALL PRICES IN TOP HOURS\n" + hourly("price ($/MWh)", 2, 1)
    assert values(read(text, wanted=wanted).channels["price"]) == [2, 1]
