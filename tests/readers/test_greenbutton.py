import gzip

import pytest
from readers.meter_files import (
    HOUR,
    at,
    entry,
    espi_channel,
    exact,
    feed,
    flaws,
    notes,
    readings,
    series,
    values,
)

from tariffdsl.core.data import Wanted
from tariffdsl.core.units import parse_unit

SIMPLE = feed(espi_channel(1, [1500, 2000]))


@pytest.mark.parametrize(
    "content",
    [SIMPLE, "\n" + SIMPLE, SIMPLE.encode("utf-16"), gzip.compress(SIMPLE.encode("utf-8-sig"))],
)
def test_a_feed_however_it_was_saved(load, content):
    assert readings(load(content)) == series("2025-07-17", HOUR, [1.5, 2])


def test_each_block_follows_its_links_to_its_own_reading_type(read):
    channels = read(
        feed(
            espi_channel(1, [7, 7], flowDirection=4),
            espi_channel(2, [1500000, 1], powerOfTenMultiplier=-3),
            espi_channel(3, [-2, 3], flowDirection=19, powerOfTenMultiplier=3),
            espi_channel(4, [9, 9], uom=38),
            espi_channel(5, [9, 9], uom=169),
            espi_channel(6, [9, 9], accumulationBehaviour=1),
        )
    ).channels
    assert values(channels["load"]) == exact(1.5, "0.000001")
    assert values(channels["export"]) == [2, 3]


def test_only_the_reading_types_multiplier_applies(load):
    extra = "<e:powerOfTenMultiplier>3</e:powerOfTenMultiplier>"
    assert values(load(feed(espi_channel(1, [1000], extra=extra)))) == [1]


def test_gas_is_read_for_a_gas_tariff(load):
    text = feed(espi_channel(1, [1000]), espi_channel(2, [25], uom=169, powerOfTenMultiplier=-1))
    wanted = {"load": Wanted("number", parse_unit("therm"), metered=True)}
    assert values(load(text, wanted=wanted)) == exact(2.5)


def test_usage_points_are_summed_and_the_finest_readings_kept(read):
    data = read(
        feed(
            espi_channel(1, [1000, 2000]),
            espi_channel(2, [3000], step=2 * HOUR),
            espi_channel(3, [10000, 20000], point=2),
        )
    )
    assert values(data.channels["load"]) == [11, 22]
    assert "sum of 2 meters" in notes(data)
    assert "the finer was used" in notes(data)


def test_estimates_and_faults(read):
    quality = "<e:ReadingQuality><e:quality>8</e:quality></e:ReadingQuality>"
    data = read(feed(espi_channel(1, [1, -1, "x"], extra=quality)))
    assert "3 readings of load as estimated" in notes(data)
    assert flaws(data.channels["load"]) == [
        "load is negative at 2025-07-17 01:00: `-1` (meter.csv, reading 2)",
        "load is not a number at 2025-07-17 02:00: `x` (meter.csv, reading 3)",
    ]


def test_a_channel_with_no_direction_is_load_only_if_it_is_alone(load, refused):
    unnamed = espi_channel(1, [1000], flowDirection=0)
    assert values(load(feed(unnamed))) == [1]
    text = feed(unnamed, espi_channel(2, [7], flowDirection=20))
    assert '--column "flow direction 0=load"' in refused(text)
    assert values(load(text, columns={"flow direction 0": "load"})) == [1]


def usage_point(number, service):
    category = f"<e:ServiceCategory><e:kind>{service}</e:kind></e:ServiceCategory>"
    return [entry(f"<e:UsagePoint>{category}</e:UsagePoint>", f"UsagePoint/{number}")]


@pytest.mark.parametrize(
    ("codes", "service"),
    [
        ({"commodity": 7}, 0),
        ({}, 1),
        ({"commodity": 1}, 4),
        ({"dataQualifier": 8}, 0),
        ({"accumulationBehaviour": 3}, 0),
        ({"accumulationBehaviour": 12}, 0),
        ({"kind": 8}, 0),
        ({"flowDirection": 4}, 0),
    ],
)
def test_what_is_not_electricity_used_is_left_out_and_named(read, refused, codes, service):
    other = [espi_channel(2, [5000, 6000], point=2, **codes), usage_point(2, service)]
    data = read(feed(espi_channel(1, [1000, 2000], commodity=26), usage_point(1, 0), *other))
    assert values(data.channels["load"]) == [1, 2]
    assert "usage point `2` in meter.csv was left out" in notes(data)
    assert "holds no electricity delivered or received" in refused(feed(*other))


def test_net_and_running_totals_are_read_when_asked_for(read, load, refused):
    net = feed(espi_channel(1, [3000, -1000], flowDirection=4))
    assert '--column "flow direction 4=net"' in refused(net)
    channels = read(net, columns={"flow direction 4": "net"}).channels
    assert (values(channels["load"]), values(channels["export"])) == ([3, 0], [0, 1])
    dial = feed(espi_channel(1, [9000, 9500, 11500], accumulationBehaviour=1))
    assert "--cumulative" in refused(dial)
    assert readings(load(dial, cumulative=True)) == series("2025-07-17 01:00", HOUR, [0.5, 2])


@pytest.mark.parametrize(
    ("quality", "words", "estimated"),
    [(9, "estimated", True), (10, "questionable", False), (15, "for weather", False)],
)
def test_quality(read, quality, words, estimated):
    (note,) = read(feed(espi_channel(1, [1, 2], defaultQuality=quality))).notes
    assert (words in note.text, note.estimated) == (True, estimated)
    assert not read(feed(espi_channel(1, [1, 2], defaultQuality=17))).notes


def block(heading, *cells):
    rows = "".join(f"<IntervalReading>{cell}</IntervalReading>" for cell in cells)
    return f"<IntervalBlock><interval>{heading}</interval>{rows}</IntervalBlock>"


def test_readings_with_no_times_follow_from_their_blocks_start(load):
    blocks = [
        block(f"<start>{at(start)}</start>", "<value>2000</value>", "<value>1000</value>")
        for start in ("2025-07-17 00:00", "2025-07-17 02:00")
    ]
    kind = "<ReadingType><uom>72</uom><intervalLength>3600</intervalLength></ReadingType>"
    text = feed([entry("".join(blocks), "IntervalBlock/1"), entry(kind, "ReadingType/1")])
    assert readings(load(text)) == series("2025-07-17", HOUR, [2, 1, 2, 1])


def test_a_block_that_names_its_own_unit_and_interval(read, refused):
    heading = (
        "<serviceType>ELECTRIC</serviceType><unitOfMeasure>kWH</unitOfMeasure>"
        "<secondsPerInterval>1800</secondsPerInterval>"
    )
    cells = [
        f"<timePeriod><start>{at('2025-07-17') + 1800 * n}</start></timePeriod><value>{v}</value>"
        for n, v in enumerate(["0.82", "0.06"])
    ]
    text = f"<entry><content>{block(heading, *cells)}</content></entry>"
    data = read(text)
    assert readings(data.channels["load"]) == series("2025-07-17", 1800, [0.82, 0.06])
    assert "not confirmed" in notes(data)
    assert "gas" in refused(text.replace("ELECTRIC", "GAS"))


def test_a_block_with_no_link_to_its_type_is_refused(refused):
    text = feed(espi_channel(1, [1]), espi_channel(2, [1], flowDirection=19))
    assert "no link leads" in refused(text.replace('"related" href="ReadingType/1"', '"x" href=""'))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (SIMPLE[:-40], "not well-formed XML"),
        ("<feed/>", "no Green Button interval readings"),
        (SIMPLE.replace("<e:start>", "<e:start>x"), "reading 1: the start"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "meter.csv">]><a>&b;</a>', "DOCTYPE"),
    ],
)
def test_bad_feeds(refused, content, words):
    assert words in refused(content)
