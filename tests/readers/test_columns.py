"""Which column holds which input, and in what unit."""

import pytest
from readers.meter_files import exact, flaws, hourly, notes, values

from tariffdsl.core.data import Wanted
from tariffdsl.core.units import KW, KWH, parse_unit


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        *(
            (heading, "load")
            for heading in [
                "LOAD (KWH)",
                " Load  [kwh] ",
                "Usage (kWh)",
                "Consumption kWh",
                "Delivered (kWh)",
                "kWh Delivered",
                "Load (K Wh)",
                "Load k Wh",
                "kWh (delivered)",
                "USAGE_KWH",
                "usageKwh",
                "Usage in kWh",
                "Import (kWh)",
                "Energy from grid (kWh)",
                "Usage(Real energy in kilowatt-hours)",
                "load\uff08kWh\uff09",
                "kWh",
            ]
        ),
        ("Received (kWh)", "export"),
        ("EXPORT_KWH", "export"),
        ("Usage received (kWh)", "export"),
        ("Generation (kWh)", "generation"),
    ],
)
def test_usual_names(read, heading, name):
    channels = read(hourly(heading, 1, 2)).channels
    assert list(channels) == [name]
    assert (channels[name].unit, values(channels[name])) == (KWH, [1, 2])


@pytest.mark.parametrize("heading", ["Net (kWh)", "Delivered to grid (kWh)", "Net usage (kWh)"])
def test_a_name_that_may_mean_something_else_is_not_taken(refused, heading):
    target = "net" if "Net" in heading else "load"
    assert f'--column "{heading}={target}"' in refused(hourly(heading, 1, 2))


@pytest.mark.parametrize(
    ("written", "unit", "right"),
    [("Wh", KWH, 0.002), ("MWH", KWH, 2000), ("kW", KW, 2), ("MW", KW, 2000), ("W", KW, 0.002)],
)
def test_readings_are_kept_as_kwh_or_kw(load, written, unit, right):
    channel = load(hourly(f"load ({written})", 2, 2))
    assert (channel.unit, values(channel)) == (unit, exact(right, right))


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("load", "load needs a unit, and the column `load` in meter.csv has none"),
        ("Usage", "--unit kWh"),
        ("load (kwhh)", "`kwhh`, which is not one"),
        ("load (mWh)", "`mWh`, which is not one"),
        ("Usage (kWh x 1000)", "which is not one"),
        (
            "export ($/MWh)",
            "export is in kWh, but the column `export ($/MWh)` in meter.csv is in $",
        ),
        ("load (kvarh)", "is in kvarh"),
        ("load kWh (x1000)", "seems to be a multiple of kWh"),
        ("market_price", '--column "market_price=market_price ($/MWh)"'),
        ("nominated (kWh)", "nominated is in kW"),
        ("power_factor (kW)", "power_factor is a plain number"),
    ],
)
def test_a_unit_is_never_guessed(refused, heading, words):
    assert words in refused(hourly(heading, 1, 2))


def test_the_unit_option_is_only_for_meter_readings_that_state_none(read, refused):
    data = read(hourly("load,export (kWh),power_factor", "1,1,0.9", "2,2,1"), unit="MWh")
    assert values(data.channels["load"]) == [1000, 2000]
    assert values(data.channels["export"]) == [1, 2]
    assert values(data.channels["power_factor"]) == exact(0.9, 1)
    assert "which is not one" in refused(hourly("load (kWh x 1000)", 1, 2), unit="kWh")


def test_an_option_maps_any_column(read):
    text = hourly("Ch 1,Ch 2 (Wh),Usage (kWh),x", "1,2,3,4", "1,2,3,4").replace("start", "When")
    columns = {"ch1": "load (kW)", "Ch 2": "export", "5": "generation (kWh)", "When": "start"}
    found = {name: values(c)[0] for name, c in read(text, columns=columns).channels.items()}
    assert found == dict(zip(["load", "export", "generation"], exact(1, 0.002, 4), strict=True))


def test_a_mapped_column_must_exist(refused):
    assert "no such column" in refused(hourly("Usage (kWh)", 1, 2), columns={"Ch 9": "load"})


def test_two_candidates_are_refused_until_one_is_chosen(load, refused):
    text = hourly("Consumption (kWh),Import (kWh)", "5,3", "6,4")
    assert "more than one column that may be load" in refused(text)
    assert values(load(text, columns={"Import (kWh)": "load"})) == [3, 4]
    assert values(load(text, columns={"Import": "ignore"})) == [5, 6]


def test_energy_is_preferred_to_demand_and_cost(load):
    text = hourly("Demand (kW),Usage ($),Usage (kW),Usage (kWh)", "9,8,7,1", "9,8,7,2")
    assert values(load(text)) == [1, 2]


def test_demand_is_load_only_over_short_intervals(load, refused):
    assert load(hourly("Demand (kW)", 1, 2)).unit == KW
    assert "peak" in refused("Date,Demand (kW)\n2025-01-01,5\n2025-01-02,6")


def test_unwanted_columns_are_not_parsed_but_a_misspelling_is_noted(read):
    data = read(hourly("load (kWh),colour (nm),market_prise ($/MWh)", "1,red,x", "2,?,y"))
    assert list(data.channels) == ["load"]
    (note,) = data.notes
    assert (note.channel, "market_price" in note.text) == ("", True)


def test_a_file_that_gives_nothing_is_noted(read):
    assert "Nothing in meter1.csv was used" in notes(
        read(hourly("load (kWh)", 1, 2), hourly("wind (m2)", 1, 2))
    )


def test_an_input_whose_name_ends_in_a_unit(read):
    data = read(hourly("firm_kw", 1, 2), wanted={"firm_kw": Wanted("number", KW)})
    assert values(data.channels["firm_kw"]) == [1, 2]


def test_units_in_a_column(load, refused):
    assert values(load(hourly("Usage,Units", "1,kWh", "2,KWH", "3000,Wh"))) == [1, 2, 3]
    assert "is in therms" in refused(hourly("Usage,UOM", "1,therms", "2,therms"))
    assert "and the heading" in refused(hourly("Usage (kWh),Unit", "1,Wh", "2,Wh"))


def test_rows_in_other_units_are_other_readings(read):
    text = hourly("Usage,UOM", "1,kWh", "2,kWh") + hourly("", "7,kVARh", "8,kVARh")[7:]
    data = read(text)
    assert values(data.channels["load"]) == [1, 2]
    assert "leaves out 2 rows" in notes(data)


@pytest.mark.parametrize(
    ("heading", "forward", "reverse", "net"),
    [
        ("Flow Direction", "Delivered", "Received", "Net"),
        ("direction", "1", "19", "4"),
        ("Channel", "Import", "Export", "net"),
    ],
)
def test_flow_direction_in_a_column(read, heading, forward, reverse, net):
    rows = [
        f"2025-07-17 0{hour}:00,{flow},{value + hour}"
        for hour in (0, 1)
        for flow, value in [(forward, 5), (reverse, 2), (net, 3)]
    ]
    channels = read("\n".join([f"start,{heading},kWh", *rows])).channels
    assert (values(channels["load"]), values(channels["export"])) == ([5, 6], [2, 3])


def test_an_unknown_direction_is_refused_until_it_is_named(read, refused):
    text = hourly("Direction,Usage (kWh)", "Out,1", "Out,2")
    assert "row 2: `Out` is not a known direction" in refused(text)
    assert values(read(text, columns={"Out": "export"}).channels["export"]) == [1, 2]


def test_exports_stored_negative(read):
    data = read(hourly("export (kWh)", 0, -1.5, "(2)"))
    assert values(data.channels["export"]) == exact(0, 1.5, 2)
    assert "stored negative" in notes(data)


def test_exports_of_both_signs_are_not_turned_round(read):
    channel = read(hourly("export (kWh)", 1, -1.5, 2)).channels["export"]
    assert flaws(channel) == ["export is negative at 2025-07-17 01:00: `-1.5` (meter.csv, row 3)"]


def test_other_kinds_of_input(read):
    text = hourly("Curtailed,Resource,Service Start", "Yes,SOLAR,1970-01-03", "false,coal,x", ",,")
    channels = read(text).channels
    assert values(channels["curtailed"]) == [1, 0, None]
    assert values(channels["resource"]) == [1, None, None]
    assert values(channels["service_start"]) == [2, None, None]
    assert "is not one of wind or solar" in flaws(channels["resource"])[0]


def test_with_nothing_wanted_every_channel_is_read(read):
    text = hourly("Usage (kWh),Spot Price ($/MWh),spill,Account ID,remark", *["1,2,no,7,hi"] * 2)
    units = {name: channel.unit for name, channel in read(text, wanted=None).channels.items()}
    assert units == {"load": KWH, "spot_price": parse_unit("$/MWh"), "spill": parse_unit("")}


def test_a_file_of_many_accounts_is_refused(refused):
    assert "holds 2 accounts" in refused(hourly("account,load (kWh)", "a,1", "b,1"))


def test_rows_that_an_unread_column_tells_apart_are_not_taken_for_copies(load, refused):
    text = "start,Service Point,load (kWh)\n" + "".join(
        f"2025-07-17 0{hour}:00,{point},1\n" for hour in (0, 1) for point in "AB"
    )
    assert '--column "Service Point=meter"' in refused(text)
    assert values(load(text, columns={"Service Point": "meter"})) == [2, 2]
    assert values(load(text, columns={"Service Point": "ignore"})) == [1, 1]


def test_a_multiplier_or_a_duration_is_not_passed_over_in_silence(read, refused):
    assert "multiplier" in notes(read(hourly("load (kWh),Multiplier", "1,40", "2,40")))
    assert "--interval" in refused(hourly("load (kWh),Duration", "1,15", "2,15"))


def test_a_column_that_one_meter_leaves_blank(read):
    text = hourly("meter,load (kWh),spot", "a,2,5", "a,1,6") + hourly("", "b,1,", "b,1,")[7:]
    channels = read(text, wanted=None).channels
    assert (values(channels["load"]), values(channels["spot"])) == ([3, 2], [5, 6])
