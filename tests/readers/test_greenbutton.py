import gzip

import pytest
from readers.meter_files import (
    HOUR,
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


def test_a_direction_that_the_feed_does_not_give_must_be_named(load, refused):
    text = feed(espi_channel(1, [1000], flowDirection=0))
    assert "flow direction 0" in refused(text)
    assert values(load(text, columns={"flow direction 0": "load"})) == [1]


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
