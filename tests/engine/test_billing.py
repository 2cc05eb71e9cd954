"""Billing periods, proration, coarse data, and faults that do or don't reach a line."""

from datetime import date

import polars as pl
import pytest
from support import HEADING, amounts, events, frame, refusal, tariff, times

JULY = {"start": "2025-07-01", "through": "2025-07-31"}
FLAT = 'input load: kWh\ncharge energy "Energy" = load priced at 0.10 $/kWh\n'
BY_PERIOD = """
    input load: kWh
    periods tou
      peak      Jun to Sep, 4 pm to 9 pm
      off_peak  otherwise
    rate by tou
      peak      0.30 $/kWh
      off_peak  0.10 $/kWh
    charge energy "Energy" by tou = load priced at rate
"""


def spans(bills):
    return [f"{bill.start} {bill.through}" for bill in bills]


def daily(first, last, kwh):
    return frame([start for start in times(first, last) if start.hour == 0], {"load (kWh)": kwh})


# ---- Billing periods


def test_with_no_dates_whole_months_are_billed_and_the_rest_is_named(tmp_path):
    bills = tariff(tmp_path, FLAT).bill(frame(times("2025-01-20", "2025-04-03"), {"load (kW)": 1}))
    assert spans(bills) == ["2025-02-01 2025-02-28", "2025-03-01 2025-03-31"]
    assert [str(bill.total) for bill in bills] == ["67.20", "74.30"]
    assert "2025-01-20 00:00 to 2025-02-01 00:00" in bills[-1].notes[0]
    assert "2025-04-01 00:00 to 2025-04-04 00:00" in bills[-1].notes[0]


def test_data_with_no_whole_month_says_how_to_bill_a_part(tmp_path):
    data = frame(times("2025-01-20", "2025-02-03"), {"load (kW)": 1})
    assert "--from and --through" in refusal(tariff(tmp_path, FLAT).bill, data)


def test_monthly_reads_are_their_own_bills(tmp_path):
    reads = ["2025-01-08", "2025-02-06", "2025-03-11"]
    data = pl.DataFrame({"start": reads[:-1], "end": reads[1:], "load (kWh)": [500, 620]})
    bills = tariff(tmp_path, FLAT).bill(data)
    assert spans(bills) == ["2025-01-08 2025-02-05", "2025-02-06 2025-03-10"]
    assert [str(bill.total) for bill in bills] == ["50.00", "62.00"]
    message = refusal(tariff(tmp_path, FLAT).bill, data, start="2025-02-01", through="2025-02-28")
    assert "`load` is too coarse" in message


def test_bills_may_be_two_months_or_a_season_across_new_year(tmp_path):
    year = {"start": "2024-01-01", "through": "2024-12-31"}
    fee = 'charge fee "Fee" = 10 $/month'
    two = tariff(tmp_path, fee, HEADING + "  billed every 2 months\n").bill(**year)
    assert (spans(two)[1], [bill.total for bill in two]) == ("2024-03-01 2024-04-30", [20] * 6)
    winter = tariff(
        tmp_path, "season cold = Dec 1 to Feb 29\n" + fee, HEADING + "  billed every cold\n"
    )
    bills = winter.bill(start="2023-06-01", through="2025-06-01")
    assert spans(bills) == ["2023-12-01 2024-02-29", "2024-12-01 2025-02-28"]
    assert [bill.total for bill in bills] == [30, 30]


@pytest.mark.parametrize(
    ("days", "words"),
    [
        ({"start": "2025-02-01", "through": "2025-01-01"}, "is before --from"),
        ({"reads": ["2025-02-01"]}, "two or more dates"),
        ({"start": "07/01/2025"}, "is not a date"),
        ({"start": "1950-01-01", "through": "2025-01-01"}, "at most 50 years"),
        ({"start": "0001-01-01", "through": "9999-12-31"}, "from 1900 through 2099"),
    ],
)
def test_bad_ranges_are_refused(tmp_path, days, words):
    assert words in refusal(tariff(tmp_path, FLAT).bill, settings={"load": "1 kW"}, **days)


# ---- Proration and versions


@pytest.mark.parametrize(
    ("clause", "total"),
    # June 21 to July 10: 10/30 + 10/31 of a month, or 20/30, or 1.
    [("prorated by days", "61.00"), ("prorated over 30 days", "62.00"), ("not prorated", "93.00")],
)
def test_a_part_month_is_prorated_as_the_file_says(tmp_path, clause, total):
    monthly = tariff(tmp_path, f'charge fee "Fee" = 93 $/month\n  {clause}')
    bills = monthly.bill(reads=["2025-06-21", "2025-07-11", "2025-08-11"])
    assert [str(bill.total) for bill in bills] == [total, "93.00"]


def test_a_part_month_is_refused_if_the_file_does_not_say(tmp_path):
    fee, reads = 'charge fee "Fee" = 93 $/month', ["2025-06-21", "2025-07-23"]
    message = refusal(tariff(tmp_path, fee).bill, reads=reads)
    assert "2025-06-21 through 2025-07-22" in message
    assert "prorated by days" in message
    lenient = tariff(tmp_path, fee, HEADING + "  whole from 27 to 33 days\n")
    assert lenient.bill(reads=reads)[0].total == 93


VERSIONS = """
from 2025-01-01
  fee_rate = 31 $/month
  rate = 0.10 $/kWh
  peak_rate = 3.10 $/kW
from 2025-07-11 proposed
  fee_rate = 62 $/month
  rate = 0.20 $/kWh
  peak_rate = 6.20 $/kW
"""
CHANGING = """
input load: kWh
demand per hour = load in kW
charge fee "Fee" = fee_rate
charge energy "Energy" = sum(load) priced at rate
charge peak "Peak" = highest(demand) priced at peak_rate
"""


def test_each_line_splits_where_its_rates_change(tmp_path):
    prorated = tariff(tmp_path, CHANGING + VERSIONS, HEADING + "  prorated by days\n")
    june, july = prorated.bill(settings={"load": "10 kW"}, start="2025-06-01", through="2025-07-31")
    assert [(line.label, str(line.amount)) for line in july.lines] == [
        ("Fee, 2025-07-01 through 2025-07-10", "10.00"),
        ("Fee, 2025-07-11 through 2025-07-31", "42.00"),
        ("Energy, 2025-07-01 through 2025-07-10", "240.00"),
        ("Energy, 2025-07-11 through 2025-07-31", "1008.00"),
        ("Peak, 2025-07-01 through 2025-07-10", "10.00"),
        ("Peak, 2025-07-11 through 2025-07-31", "42.00"),
    ]
    assert june.notes == ()
    assert july.notes == (
        "Peak was shared out by days, as its rate or condition changes in this bill.",
        "The rates from 2025-07-11 are proposed.",
    )


def test_a_change_of_rate_within_a_bill_needs_a_proration_or_as_of(tmp_path):
    plain = tariff(tmp_path, CHANGING + VERSIONS)
    message = refusal(plain.bill, settings={"load": "10 kW"}, **JULY)
    assert "`fee_rate` changes within this bill" in message
    assert "`peak_rate` changes within this bill" in message
    bill = plain.bill(settings={"load": "10 kW"}, as_of="2025-02-01", **JULY)[0]
    assert amounts(bill) == {"fee": "31.00", "energy": "744.00", "peak": "31.00"}
    assert bill.notes == ("Every day is priced at the rates in force on 2025-02-01.",)


def test_demand_by_period_is_prorated_across_a_change_of_rate(tmp_path):
    body = """
        input load: kWh
        periods tou
          peak      Mon to Fri, 4 pm to 9 pm
          off_peak  otherwise
        demand per hour = load in kW
        charge demand_charge "Demand" by tou = highest(demand) priced at rate
          prorated by days
        from 2025-01-01
          rate by tou
            peak      31 $/kW/month
            off_peak  3.1 $/kW/month
        from 2025-07-07
          rate by tou
            peak      62 $/kW/month
            off_peak  3.1 $/kW/month
    """
    data = frame(times("2025-07-01", "2025-07-31"), {"load (kW)": lambda start: start.day})
    bill = tariff(tmp_path, body).bill(data)[0]
    # 31 kW on Thursday the 31st, for 6 days (weekend included) and then 25.
    assert [str(line.amount) for line in bill.lines] == ["186.00", "18.60", "1550.00", "77.50"]


def test_a_season_may_follow_the_bill_or_the_day(tmp_path):
    body = """
        input load: kWh
        season by_day = Jun to Sep
        season by_bill = Jun to Sep by last day of bill
        charge daily "Daily" = load where by_day priced at 1 $/kWh
        charge cycle "Cycle" = load where by_bill priced at 1 $/kWh
    """
    bill = tariff(tmp_path, body).bill(
        settings={"load": "1 kW"}, reads=["2025-05-30", "2025-06-02"]
    )[0]
    assert amounts(bill) == {"daily": "24.00", "cycle": "72.00"}


# ---- Coarse data


def test_coarseness_is_judged_reading_by_reading(tmp_path):
    rates, data = tariff(tmp_path, BY_PERIOD), daily("2025-09-30", "2025-10-31", 24)
    assert str(rates.bill(data)[0].total) == "74.40"
    message = refusal(rates.bill, data, start="2025-09-30", through="2025-10-31")
    assert "`load` is too coarse" in message
    assert "reading of 1 day for 2025-09-30" in message


def test_accepted_coarse_data_is_spread_and_marks_the_bill(tmp_path):
    rates = tariff(tmp_path, BY_PERIOD + '      accept coarser data "Days were spread evenly"\n')
    bill = rates.bill(daily("2025-07-01", "2025-07-31", 48))[0]
    # Each day, 10 kWh at $0.30 and 38 kWh at $0.10.
    assert (str(bill.total), bill.complete, bill.notes) == (
        "210.80",
        False,
        ("Days were spread evenly.",),
    )
    fine = rates.bill(frame(times("2025-07-01", "2025-07-31"), {"load (kWh)": 2}))[0]
    assert (str(fine.total), fine.complete, fine.notes) == ("210.80", True, ())


def test_hourly_readings_give_a_quarter_hour_peak_only_if_accepted(tmp_path):
    body = 'input load: kWh\ncharge peak "Peak" = highest(demand) priced at 1 $/kW\n'
    body += "demand per 15 min = load in kW\n"
    data = frame(times("2025-07-01", "2025-07-31"), {"load (kWh)": lambda start: start.hour})
    assert "give readings of 15 min or finer" in refusal(tariff(tmp_path, body).bill, data)
    bill = tariff(tmp_path, body + '  accept coarser data "Hourly"').bill(data)[0]
    assert (bill.total, bill.complete) == (23, False)


def test_inputs_at_different_intervals_meet_at_the_coarser(tmp_path):
    body = "input load: kWh\ninput export: kWh\nnet per reading = max(load - export, 0 kWh)\n"
    body += 'charge e "E" = net priced at 1 $/kWh'
    day = ("2025-07-01", "2025-07-01")
    load = frame(times(*day, 15), {"load (kWh)": lambda start: 4 * (start.minute == 0)})
    export = frame(times(*day), {"export (kWh)": lambda start: 9 if start.hour == 12 else 1})
    assert tariff(tmp_path, body).bill([load, export], start=day[0], through=day[1])[0].total == 69


def test_a_price_that_changes_within_its_hour_is_refused(tmp_path):
    body = 'input load: kWh\ninput price: $/kWh per hour\ncharge e "E" = load priced at price'
    data = frame(
        times("2025-07-01", "2025-07-31", 30), {"load (kW)": 1, "price ($/kWh)": lambda s: s.minute}
    )
    assert "`price` has more than one value" in refusal(tariff(tmp_path, body).bill, data)


# ---- Faults


def test_a_gap_counts_only_where_a_line_needs_it(tmp_path):
    starts = [
        s for s in times("2025-07-01", "2025-07-31") if not (s.day in (4, 9) and 2 <= s.hour < 5)
    ]
    data, start = frame(starts, {"load (kW)": 1}), 'input load: kWh\ncharge e "E" = '
    assert (
        tariff(tmp_path, start + "load where 6 am to 8 am priced at 1 $/kWh").bill(data)[0].total
        == 62
    )
    message = refusal(tariff(tmp_path, start + "load priced at 0 $/kWh").bill, data)
    assert "2025-07-04 02:00 to 05:00 and 2025-07-09 02:00 to 05:00" in message


def test_a_branch_not_taken_needs_no_input_and_all_missing_ones_are_listed(tmp_path):
    body = """
        input big: yes/no
        input a: $ per bill
        input b: $ per bill
        input c: $ per bill
        charge fee "Fee" = if big then a + b else c
    """
    fees = tariff(tmp_path, body)
    assert fees.bill(settings={"big": False, "c": "$3"}, **JULY)[0].total == 3
    message = refusal(fees.bill, settings={"big": True}, **JULY)
    assert "`a` is missing" in message
    assert "`b` is missing" in message
    assert "`c` is missing" not in message


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("$5 / (count(days) - 31)", "divides by zero"),
        ("highest(demand where Dec) * 1 $/kW", "is none"),
        ("average(demand where Dec) priced at 1 $/kW", "is none"),
        ("extra + $1", "give `extra` a value"),
        ("sum(reactive) priced at 1 $/kvarh", "give `reactive` a value"),
        ("sqrt(-1) * $1", "root of a negative number"),
        ("(10 ^ 1000) ^ 1000 * $1", "too large"),
        ("step", "31 is outside the table `step`"),
    ],
)
def test_nothing_is_silently_zero(tmp_path, formula, words):
    body = f"""
        input load: kWh
        input reactive: kvarh default none
        input extra: $ per bill default none
        demand per hour = load in kW
        steps step of count(days)
          from 40 gives $1
        charge fee "Fee" = {formula}
    """
    assert words in refusal(tariff(tmp_path, body).bill, settings={"load": "1 kW"}, **JULY)


def test_a_default_holds_before_the_first_dated_row_but_fills_no_gap(tmp_path):
    fees = tariff(
        tmp_path,
        'input size: kW per day default 1 kW\ncharge fee "Fee" = size priced at 1 $/kW/day',
    )
    dated = pl.DataFrame({"from": ["2025-07-11", "2025-07-31"], "size (MW)": ["0.002", "0.01"]})
    assert fees.bill(dated, **JULY)[0].total == 10 + 40 + 10
    partial = frame([s for s in times("2025-07-02", "2025-07-31") if s.hour == 0], {"size (kW)": 2})
    assert "`size` is missing from" in refusal(fees.bill, partial, **JULY)


def test_an_input_per_bill_has_the_value_of_the_first_day(tmp_path):
    dated = pl.DataFrame({"from": ["2025-06-20", "2025-07-02"], "cost ($)": ["5", "7"]})
    fees = tariff(tmp_path, 'input cost: $ per bill\ncharge fee "Fee" = cost')
    assert [bill.total for bill in fees.bill(dated, start="2025-07-01", through="2025-08-31")] == [
        5,
        7,
    ]


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("load", "5 kWh", "a steady power"),
        ("load", "-5 kW", "`load` is negative"),
        ("load", "5", "takes kW, not `5`"),
        ("share", "3.1", "add the % sign"),
        ("share", "0.5", "add the % sign"),
        ("share", 0.031, "float"),
        ("kind", "hydro", "one of wind or solar, not `hydro`"),
        ("opened", "1/7/2025", "write it like 2025-06-01"),
        ("lod", "5 kW", "did you mean `load`?"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, name, value, words):
    body = FLAT + "input share: %\ninput kind: one of wind, solar\ninput opened: date\n"
    assert words in refusal(tariff(tmp_path, body).bill, settings={name: value}, **JULY)


def test_limits_that_cross_at_run_time_are_refused(tmp_path):
    body = """
        input load: kWh
        input allowance: kWh per account
        bands of sum(load)
          a  up to allowance
          b  up to 500 kWh
          c  above
        charge e "E" = a + 2 * b + 3 * c priced at 1 $/kWh
    """
    tiers = tariff(tmp_path, body)
    assert (
        tiers.bill(settings={"load": "1 kW", "allowance": "100 kWh"}, **JULY)[0].total
        == 100 + 800 + 732
    )
    message = refusal(tiers.bill, settings={"load": "1 kW", "allowance": "600 kWh"}, **JULY)
    assert "a limit of 500 kWh comes after one of 600 kWh" in message


# ---- Runs and events

RUNS = """
    input load: kWh
    high per hour = load > 5 kWh
    charge long_runs "Long runs" = load where (high for more than 2 h) priced at 1 $/kWh
    note "A run is open" when unfinished(high)
"""


def test_a_run_is_measured_over_all_the_data(tmp_path):
    def bill(starts):
        high = {(1, 0), (1, 10), (1, 11), (1, 23), (2, 0), (2, 1)}
        data = frame(starts, {"load (kWh)": lambda start: 10 * ((start.day, start.hour) in high)})
        return tariff(tmp_path, RUNS).bill(data, start="2025-07-01", through="2025-07-01")[0]

    longer, just_the_day = times("2025-06-30", "2025-07-02"), times("2025-07-01", "2025-07-01")
    assert (bill(longer).total, bill(longer).notes) == (10, ())
    assert bill(just_the_day).total == 0
    assert bill(just_the_day).notes == (
        "A run is open: 2025-07-01 00:00 to 01:00 and 2025-07-01 23:00 to 2025-07-02 00:00.",
    )
    assert "2025-07-02 01:00" in refusal(bill, [s for s in longer if (s.day, s.hour) != (2, 1)])
    assert bill([s for s in longer if (s.day, s.hour) != (2, 2)]).total == 10


EVENTS = """
    input load: kWh
    table events
      start: time
      end: time
    require end - start <= 4 h "An event lasts at most four hours"
    charge critical "Critical" = load where during events priced at 1 $/kWh
    credit thanks "Thanks" by event = count(events) so far in year * $10
"""


def test_an_event_may_start_mid_hour_unless_the_tariff_settles_hours(tmp_path):
    table = events(("2025-07-05 10:30", "2025-07-05 12:00"))
    given = {"settings": {"load": "3 kW"}, "tables": {"events": table}, **JULY}
    # An hour and a half at 3 kW, less $10 for the year's first event.
    assert str(tariff(tmp_path, EVENTS).bill(**given)[0].total) == "-5.50"
    hourly = EVENTS + '    u per event hour = load\n    charge h "H" = u priced at 1 $/kWh\n'
    assert "whole clock hours" in refusal(tariff(tmp_path, hourly).bill, **given)


def test_events_are_numbered_over_the_whole_table_and_billed_where_they_start(tmp_path):
    table = events(
        ("2025-07-31 22:00", "2025-08-01 01:00"), ("2025-05-05 15:00", "2025-05-05 17:00")
    )
    bill = tariff(tmp_path, EVENTS).bill(
        settings={"load": "3 kW"}, tables={"events": table}, **JULY
    )[0]
    assert [(line.label, line.amount) for line in bill.lines] == [
        ("Critical", 6),
        ("Thanks, 2025-07-31 22:00", -20),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("2024-01-05 10:00", "2024-01-05 15:00")], "the event of 2024-01-05 10:00 (row"),
        ([("2025-07-05 10:00", "2025-07-05 10:00")], "does not end after it starts"),
        (
            [("2025-07-05 10:00", "2025-07-05 12:00"), ("2025-07-05 11:00", "2025-07-05 13:00")],
            "overlap",
        ),
    ],
)
def test_bad_events_are_refused(tmp_path, rows, words):
    given = {"settings": {"load": "3 kW"}, "tables": {"events": events(*rows)}}
    assert words in refusal(tariff(tmp_path, EVENTS).bill, **given, **JULY)


def test_a_table_must_be_given_but_may_be_empty(tmp_path):
    rules = tariff(tmp_path, EVENTS)
    assert "--table events=FILE" in refusal(rules.bill, settings={"load": "3 kW"}, **JULY)
    bill = rules.bill(tables={"events": events()}, **JULY)[0]
    assert (bill.lines, bill.total, bill.start) == ((), 0, date(2025, 7, 1))


def test_a_currency_with_no_cents_rounds_to_whole_units(tmp_path):
    yen = tariff(tmp_path, 'charge fee "Fee" = 10.5 JPY/day', HEADING + "  currency JPY\n")
    bill = yen.bill(**JULY)[0]
    assert (str(bill.total), bill.currency) == ("326", "JPY")


def test_dates_that_look_like_one_meter_read_cycle_get_a_note(tmp_path):
    days = {"start": "2025-07-15", "through": "2025-08-14"}
    bills = tariff(tmp_path, FLAT).bill(settings={"load": "1 kW"}, **days)
    assert all("--reads 2025-07-15,2025-08-15" in bill.notes[0] for bill in bills)


def test_an_unused_solar_column_gets_a_note_where_exports_count(tmp_path):
    body = FLAT + 'input export: kWh default 0\ncredit c "C" = export priced at 0.1 $/kWh'
    data = frame(times("2025-07-01", "2025-07-31"), {"Consumption (kWh)": 1, "Generation (kWh)": 1})
    assert "head it `export`" in tariff(tmp_path, body).bill(data)[0].notes[0]
