import random
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction

import polars as pl
import pytest
from readers.meter_files import exact, flaws, hourly, values

from tariffdsl.core.data import READING_SCALE
from tariffdsl.core.units import parse_unit
from tariffdsl.readers.cells.numbers import read_rounded


@pytest.fixture
def prices(read):
    def prices(*cells, separator=",", **options):
        text = hourly("market_price ($/MWh)", *(f'"{c}"' for c in cells), separator=separator)
        return read(text, **options).channels["market_price"]

    return prices


@pytest.mark.parametrize(
    ("cell", "right"),
    [
        (".145", "0.145"),
        ("5.", "5"),
        ("+5", "5"),
        ("$1,234.50", "1234.5"),
        ("(12.5)", "-12.5"),
        ("($12.50)", "-12.5"),
        ("$(12.50)", "-12.5"),
        ("-$3", "-3"),
        ("12.5-", "-12.5"),
        ("\u221212.5", "-12.5"),
        ("1,234,567", "1234567"),
        ("1 234.5", "1234.5"),
        ("1'234.5", "1234.5"),
        ("12,34,567.5", "1234567.5"),
        ("1.5E+3", "1500"),
        ("25e-9", "0.000000025"),
        ("\uff11\uff12", "12"),
        ("31 $/MWh", "31"),
        ("3.1 cents/kWh", "31"),
        ("0.1234567890123456789012345", "0.1234567890123456789012345"),
        ("123456789012345678901234567890", "123456789012345678901234567890"),
    ],
)
def test_every_decimal_is_kept(prices, cell, right):
    assert values(prices(cell, "0.5")) == exact(right, "0.5")


@pytest.mark.parametrize(
    "cell",
    [
        "abc",
        "#DIV/0!",
        "inf",
        "1.2.3",
        "12,5",
        "1 2",
        "(5",
        "--5",
        "5 kW",
        "€5",
        "1e999",
        "12¹",
        "<1",
    ],
)
def test_text_is_a_flaw_and_never_a_number(prices, cell):
    channel = prices("0.5", cell, "0.25")
    assert values(channel) == exact(0.5, None, 0.25)
    assert f"is not a number at 2025-07-17 01:00: `{cell}` (meter.csv, row 3)" in flaws(channel)[0]


@pytest.mark.parametrize("cell", ["", "n/a", "NaN", "-", "NULL"])
def test_a_blank_is_never_zero(prices, cell):
    assert flaws(prices("1", cell)) == [
        "market_price is blank at 2025-07-17 01:00 (meter.csv, row 3)"
    ]


@pytest.mark.parametrize(
    ("separator", "cells", "right"),
    [
        (";", ["210,464", "1,500"], [210.464, 1.5]),
        (";", ["1.234,5", "1.500"], [1234.5, 1500]),
        (";", ["1 234,5", "-0,5"], [1234.5, -0.5]),
        (";", ["1,234.5", "1,500"], [1234.5, 1500]),
        (",", ["1 250,5", "400"], [1250.5, 400]),
        (";", ["1.234", "0.500"], [1.234, 0.5]),
        (",", ["12,5", "1,500"], [12.5, 1.5]),
        (",", ["987", "1,500"], [987, 1500]),
        ("\t", ["0,125", "1,500"], [0.125, 1.5]),
    ],
)
def test_the_whole_file_decides_the_decimal_mark(prices, separator, cells, right):
    assert values(prices(*cells, separator=separator)) == exact(*right)


@pytest.mark.parametrize(
    ("separator", "cells"), [(",", ['"1,234"', '"2,500"']), (";", ["1.234", "987"])]
)
def test_an_unsettled_decimal_mark_is_refused(refused, separator, cells):
    assert "--decimal" in refused(hourly("load (kWh)", *cells, separator=separator))


def test_the_decimal_option(prices):
    assert values(prices("1,234", "2,500", decimal="point")) == [1234, 2500]
    assert values(prices("1,234", "2.500", decimal="comma")) == exact(1.234, 2500)


def test_a_unit_in_the_cells_serves_only_those_cells(read):
    channel = read(hourly("nominated", "400 kW", "1.2 MW", "5")).channels["nominated"]
    assert values(channel) == [400, 1200, None]


def test_percentages(read, refused):
    for heading, cell in [("losses (%)", "3.1"), ("losses", "3.1%")]:
        channel = read(hourly(heading, cell, cell)).channels["losses"]
        assert values(channel)[0] * channel.unit.size == Fraction("0.031")
    for bare in (3.1, 0.5):
        assert "percentages (3.1) or fractions" in refused(hourly("losses", bare, bare))


def test_readings_are_rounded_once_with_halves_away_from_zero(read):
    cells = ["0.0000005", "0.0000025", "-0.0000025", "0.00000049999999", "1e20"]
    channel = read(hourly("generation (kWh)", *cells)).channels["generation"]
    assert values(channel) == exact("0.000001", "0.000003", "-0.000003", 0, 10**20)
    in_mwh = read(hourly("load (MWh)", "0.0000000015", 0)).channels["load"]
    assert values(in_mwh)[0] == Fraction("0.000002")


@pytest.mark.parametrize("unit", ["kWh", "MWh", "Wh"])
@pytest.mark.parametrize("size", [1, 10**4, 10**12])
def test_floats_round_as_their_shortest_decimals_do(unit, size):
    chance = random.Random(size)
    floats = [round(chance.uniform(-size, size), chance.randrange(12)) for _ in range(2000)]
    floats += [float(f"{chance.randrange(size)}.{chance.randrange(10**6):06}5") for _ in range(500)]
    factor = {"kWh": 10**6, "MWh": 10**9, "Wh": 10**3}[unit]
    right = [int((Decimal(repr(x)) * factor).to_integral_value(ROUND_HALF_UP)) for x in floats]
    found = read_rounded(pl.Series(floats), parse_unit(unit), ".", READING_SCALE)
    assert found.values.tolist() == right
