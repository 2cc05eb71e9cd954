from datetime import date
from fractions import Fraction

import pytest

from tariffdsl.compiler.compile import compile_file
from tariffdsl.tools.diff import report as diff_report
from tariffdsl.tools.diff.changes import changes
from tariffdsl.tools.diff.facts import Topic

BASE = """\
tariff "Test"
  zone America/Boise
  prorated by days

input load: kWh
input size: one of small, large default small
  require size is small "Only small sites"

holidays holiday in US
  "Labor Day"
  Jul 24
  Sunday adds Monday

season summer = Jun 1 to Sep 30

periods tou
  peak  summer, Mon to Fri, 3 pm to 8 pm, not holiday
  rest  otherwise

table costs
  year | cost ($)
  2024 | 100
  2025 | 200

demand per hour = load in kW
  source "Sheet 2"

bands of highest(demand)
  low   up to 10 kW
  high  above

steps high_rate of high
  from 0 kW   gives 1 $/kW
  from 50 kW  gives 2 $/kW

fee by month
  Jan to Jun  5 $/month
  Jul to Dec  6 $/month

charge customer "Customer" = fee
charge energy "Energy" by tou = load priced at rate
charge excess "Excess" = high priced at high_rate
  when summer
credit rebate "Rebate" = load priced at 1 cents/kWh

note "A large site" when size is large

from 2025-01-01
  rate by tou
    peak  14 cents/kWh
    rest   8 cents/kWh
"""


def edited(*pairs):
    text = BASE
    for old, new in pairs:
        assert text.count(old) == 1
        text = text.replace(old, new)
    return changes(compile_file("a.tariff", text=BASE), compile_file("b.tariff", text=text))


@pytest.mark.parametrize(
    "edit",
    [
        ("14 cents/kWh", "0.14 $/kWh"),
        ("14 cents/kWh", "140.00 $/MWh  # as filed"),
        ("= load priced at rate", "=\n    (load)\n    priced at rate"),
        ("3 pm to 8 pm, not holiday", "not holiday and 15:00 to 20:00"),
        ("per hour", "per 60 min"),
        ("Jun 1 to Sep 30", "June to September"),
        ('"Labor Day"\n  Jul 24', 'July 24\n  "Labor Day"'),
        ("Jan to Jun  5 $/month", "Jan, Feb 5 $/month\n  Mar to Jun 60 $/year"),
        ("from 50 kW", "from 0.05 MW"),
        ("2025 | 200", "2025 | 20_000 cents"),
        ("from 2025-01-01", 'example "New"\n  expect total = $0\nfrom 2025-01-01'),
    ],
)
def test_another_way_to_write_it_is_no_change(edit):
    assert edited(edit) == []


@pytest.mark.parametrize(
    ("old", "new", "topic", "label", "rise"),
    [
        ("14 cents/kWh", "0.21 $/kWh", Topic.RATES, "rate, peak", Fraction(1, 2)),
        ("1 cents/kWh", "0 $/kWh", Topic.RATES, "rebate, price", -1),
        ("gives 2 $/kW", "gives 2.5 $/kW", Topic.RATES, "high_rate, from 50 kW", Fraction(1, 4)),
        ("2025-01-01", "2025-01-01 proposed", Topic.RATES, "rate, status", None),
        ("2025 | 200", "2025 | 150", Topic.TABLES, "costs, cost of 2025", Fraction(-1, 4)),
        ("3 pm to", "4 pm to", Topic.WINDOWS, "tou, peak", None),
        ("Sep 30", "Sep 15", Topic.WINDOWS, "summer", None),
        ('  "Labor Day"\n', "", Topic.HOLIDAYS, "holiday, Labor Day", None),
        ("Sunday adds", "Sunday moves to", Topic.HOLIDAYS, "holiday, on a Sun", None),
        ("per hour", "per 15 min", Topic.FORMULAS, "demand", None),
        ("of high\n", "of low\n", Topic.FORMULAS, "high_rate", None),
        ("credit rebate", "charge rebate", Topic.LINES, "rebate", None),
        ("when summer", "when not summer", Topic.LINES, "excess, when", None),
        ("= fee", "= fee\n  not prorated", Topic.LINES, "customer, part months", None),
        ("at high_rate", "at high_rate\n  not prorated", Topic.LINES, "excess, part months", None),
        ("default small", "default large", Topic.INPUTS, "size, default", None),
        ("small, large", "small, large, huge", Topic.INPUTS, "size", None),
        ("size is large", "size is small", Topic.CHECKS, 'note "A large site"', None),
        ("is small", "is not large", Topic.CHECKS, 'size, require "Only small sites"', None),
        ("America/Boise", "America/Denver", Topic.HEADING, "the tariff, zone", None),
        ("Sheet 2", "Sheet 3", Topic.CITES, "demand, source", None),
    ],
)
def test_each_kind_of_change_is_found_once(old, new, topic, label, rise):
    assert [(c.topic, c.label, c.rise) for c in edited((old, new))] == [(topic, label, rise)]


def test_a_moved_limit_changes_the_bands_on_both_sides():
    assert [(c.name, c.new) for c in edited(("up to 10 kW", "up to 20 kW"))] == [
        ("low", "band of highest(demand), up to 20 kW"),
        ("high", "band of highest(demand), above 20 kW"),
    ]


def test_a_new_version_shows_only_the_rates_that_it_moves():
    update = (
        "8 cents/kWh\nfrom 2026-01-01\n  rate by tou\n    peak 14 cents/kWh\n    rest 0.1 $/kWh"
    )
    (change,) = edited(("8 cents/kWh", update))
    assert (change.label, change.rise) == ("rate, rest", Fraction(1, 4))
    assert (change.first, change.last) == (date(2026, 1, 1), None)


def test_an_end_date_removes_the_rates_after_it():
    found = edited(("2025-01-01", "2025-01-01 through 2025-12-31"))
    assert [(c.part, c.new, c.first) for c in found] == [
        ("peak", None, date(2026, 1, 1)),
        ("rest", None, date(2026, 1, 1)),
    ]


def test_an_undated_rate_that_gains_a_date_differs_only_before_it():
    found = edited(
        (
            "fee by month\n  Jan to Jun  5 $/month\n  Jul to Dec  6 $/month",
            "from 2020-01-01\n  fee by month\n    Jan to Jun  5 $/month\n    Jul to Dec  6 $/month",
        )
    )
    assert len(found) == 12
    assert {(c.new, c.first, c.last) for c in found} == {(None, None, date(2019, 12, 31))}


@pytest.mark.parametrize(
    ("new", "shown"),
    [("14.0007", "+0.01%"), ("14.0006", "+<0.01%"), ("-14", "-200.00%"), ("1400", "+9,900.00%")],
)
def test_percentages(new, shown):
    assert diff_report.as_text("", edited(("14 cents", f"{new} cents")), 80).endswith(f" {shown}")


def test_markdown_keeps_a_files_words_as_text():
    found = edited(('"Rebate"', '"a|b `c`"'), ("Sheet 2", "<b>$1 | $2</b>"))
    page = diff_report.as_markdown("t", found)
    assert '| `` credit "a\\|b `c`" `` |' in page
    assert r"| \<b\>\$1 \| \$2\</b\> |" in page
