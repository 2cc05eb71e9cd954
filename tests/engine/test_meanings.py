"""Formulas whose plain reading is easy to get wrong: each bills that reading, or is refused."""

import pytest
from support import HEADING, amounts, events, frame, refusal, tariff, times, write_tariff

JULY = {"start": "2025-07-01", "through": "2025-07-31"}
MARCH = {"start": "2025-03-01", "through": "2025-03-31"}
PRORATED = HEADING + "  prorated by days\n"
COMMON = """
input load: kWh
input fee: $ default $3
periods tou
  peak  Jun to Sep, Mon to Fri, 3 pm to 8 pm
  off   otherwise
demand per hour = load in kW
top per bill = highest(demand)
split per bill by tou = highest(demand)
late_july = Jul 22 to Sep 30
from 2024-01-01
  rate = 31 $/kW
from 2025-07-22
  rate = 62 $/kW
"""


def total(folder, body, heading=HEADING, data=None, **options):
    given = {"data": data} if data is not None else {"settings": {"load": "1 kW"}}
    lines = "\n".join(part.strip(" ") for part in body.split(";")).replace("\nwhen", "\n  when")
    return str(tariff(folder, COMMON + lines, heading).bill(**given, **(options or JULY))[0].total)


def line(formula):
    return f'charge c "C" = {formula}'


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        # July 2025 has 23 weekdays, so 115 on-peak hours.
        (line("sum(split where peak) priced at 1 $/kW"), "1.00"),
        (line("sum(split where tou is not peak) priced at 1 $/kW"), "1.00"),
        ('charge c "C" by tou = split priced at if peak then 2 $/kW else 5 $/kW', "7.00"),
        ('charge c "C" by tou = split priced at 3 $/kW; when peak', "3.00"),
        (
            'd per day by tou = highest(demand); charge c "C" by tou = d priced at 1 $/kW/day',
            "54.00",
        ),
        ("x per hour = load where peak;" + line("average(x + x) priced at 1 $/kWh"), "2.00"),
        (
            "x per hour = load where peak; y per hour = load where Sat;"
            + line("x - y priced at 1 $/kWh"),
            "19.00",
        ),
        ("r by tou;\tpeak 2 $/kWh;\toff none;" + line("(load where peak) * r"), "230.00"),
        ("y per year = load;" + line("whole(y) / 12 priced at 1 $/kWh"), "730.00"),
        ("eve per day = next(Aug 1 and Fri);" + line("count(eve) * $1"), "1.00"),
        ("hot per day = Fri to Sun;" + line("count(hot for at least 3 days) * $1"), "12.00"),
        (line("count(this day <= 2024-05-31 + 1 year + 1 month + 9 days) * $1"), "9.00"),
        (line("load priced at 0"), "0.00"),
        (line("sum((demand where 4:30 pm to 8:30 pm) in kWh) priced at 1 $/kWh"), "124.00"),
        (
            'input k: number default none;\trequire k > 0 "Negative";'
            + line("(k otherwise 2) * $1"),
            "2.00",
        ),
        (
            "n per data = count(days); before per hour = previous(demand);"
            + line("n priced at $1"),
            "31.00",
        ),
        (line("sum(load) priced at (if top > 5 kW then rate else 2 * rate) / 31 h"), "1968.00"),
    ],
)
def test_it_bills_what_it_says(tmp_path, body, expected):
    assert total(tmp_path, body) == expected


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        # 21 days before the change and 10 from it.
        (line("top priced at 31 $/kW; when late_july"), "10.00"),
        (line("$62; when late_july"), "20.00"),
        (line("top where late_july priced at rate"), "20.00"),
        (line("top * rate"), "41.00"),
        ("r = if top > 5 kW then rate else 2 * rate;" + line("top priced at r"), "82.00"),
    ],
)
def test_a_prorated_line_is_shared_out_by_days(tmp_path, body, expected):
    assert total(tmp_path, body, PRORATED) == expected
    assert "changes within this bill" in refusal(total, tmp_path, body)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (line("count(days where demand > 0 kW) * $1"), "again for every hour"),
        (line("sum(demand where 4:30 pm to 8:30 pm) * 1 $/kW"), "again for every 30 min"),
        (line("demand * 1 $/kW"), "again for every hour"),
        ("h per hour = load;" + line("h * 1 $/kWh + $5"), "once for every hour"),
        ("x = demand * rate * 2;" + line("x"), "again for every hour"),
        (line("sum(if 4:30 pm to 9 pm then demand else 0) * 1 $/kW"), "again for every 30 min"),
        ("h per hour = load;" + line("if peak then h * 1 $/kWh else $5"), "once for every hour"),
        (
            "s per hour = 1 / 744; t per bill = load; y = whole(t) * s; q per 15 min = load - y;"
            + line("$1"),
            "no meaning for each 15 min",
        ),
        (line("sum(fee)"), "would count it every day"),
        (line("highest(min(demand where peak, 5 kW)) * 1 $/kW"), "put `where` last"),
        ("y per year = highest(top);" + line("y priced at 1 $/kW"), "needs every bill of the year"),
        (line("max(100 $/month - $5, 0)"), "`months in bill`"),
    ],
)
def test_a_misleading_formula_is_refused(tmp_path, body, words):
    assert words in refusal(total, tmp_path, body)


def test_a_period_that_never_comes_up_is_not_charged(tmp_path):
    body = "floor per bill by tou = max(split otherwise 0 kW, 100 kW);"
    assert total(tmp_path, body + line("sum(floor) priced at 1 $/kW"), **MARCH) == "100.00"


def test_a_total_so_far_in_the_year_looks_back_on_earlier_bills(tmp_path):
    body = "so_far per bill = sum(load) so far in year;" + line("so_far priced at 1 $/kWh")
    data = frame(times("2025-01-01", "2025-03-31"), {"load (kWh)": 1})
    assert total(tmp_path, body, data=data, **MARCH) == "2159.00"
    assert "2025-01-01" in refusal(total, tmp_path, body, data=data[744:], **MARCH)


def test_the_edge_of_the_bills_is_not_the_end_of_the_data(tmp_path):
    body = "high per hour = demand > top / 2;" + line(
        "load where high for more than 4 h priced at 1 $/kWh"
    )
    peak = {(2, 28, 21), (2, 28, 22), (2, 28, 23), (3, 1, 0), (3, 1, 1), (3, 1, 2)}
    data = frame(
        times("2025-02-01", "2025-03-31"),
        {"load (kW)": lambda s: 10 * ((s.month, s.day, s.hour) in peak)},
    )
    # The run began in February's bill. Its three hours in March are 30 kWh.
    assert total(tmp_path, body, data=data, **MARCH) == "30.00"


def test_previous_does_not_hide_data_that_ends_within_the_bill(tmp_path):
    data = frame(times("2025-07-01", "2025-07-10"), {"load (kW)": 1})
    assert "`load` is missing" in refusal(
        total, tmp_path, line("sum(previous(demand)) * 1 $/kW"), data=data
    )


def test_reads_within_one_month_do_not_invent_an_earlier_bill(tmp_path):
    body = line("previous(top) * 1 $/kW")
    assert "meter-read dates" in refusal(total, tmp_path, body, reads=["2025-03-02", "2025-04-01"])


def test_days_over_thirty_are_months_however_long_the_billing_period(tmp_path):
    heading = HEADING + "  billed every 2 months\n  prorated over 30 days\n"
    assert (
        total(tmp_path, line("10 $/month"), heading, start="2025-01-01", through="2025-02-14")
        == "15.00"
    )


def test_an_event_belongs_whole_to_the_day_and_bill_in_which_it_starts(tmp_path):
    body = """
        input load: kWh
        input share: % per bill
        table events
          start: time
          end: time
        used per event hour = load
        on_thursday per event = Thu
        recent per event = average(last 3 length since 2025-01-01)
        length per event = end - start
        charge hours_charge "Hours" = used * share where on_thursday priced at 1 $/kWh
        charge mean "Mean" = sum(recent) * 1 $/h
    """
    given = {
        "settings": {"load": "1 kW", "share": "50%"},
        "tables": {"events": events(("2025-07-31 22:00", "2025-08-01 02:00"))},
    }
    assert amounts(tariff(tmp_path, body).bill(**given, **JULY)[0]) == {
        "hours_charge": "2.00",
        "mean": "4.00",
    }


def test_a_file_used_under_another_name_reads_the_accounts_own_inputs(tmp_path):
    shared = 'input load: kWh\ninput export: kWh default 0\ncredit x "X" = export priced at 1 $/kWh'
    write_tariff(tmp_path, shared, 'shared "Exports"', "exports")
    rules = tariff(
        tmp_path, 'input load: kWh\nuse exports as solar\ncharge e "E" = load priced at 1 $/kWh'
    )
    bill = rules.bill(frame(times("2025-07-01", "2025-07-31"), {"load (kW)": 3, "export (kW)": 1}))[
        0
    ]
    assert amounts(bill) == {"solar.x": "-744.00", "e": "2232.00"}


def test_an_amendments_proration_covers_the_amended_lines(tmp_path):
    write_tariff(tmp_path, line("31 $/month"), PRORATED, "base")
    amended = tariff(tmp_path, "amends base", 'tariff "Amended"\n  not prorated')
    assert amended.bill(start="2025-07-01", through="2025-07-10")[0].total == 31


@pytest.mark.parametrize("grain", ["bill", "hour"])
def test_coarse_data_is_accepted_whatever_the_definitions_grain(tmp_path, grain):
    body = f'x per {grain} = load where peak;\taccept coarser data "Spread";' + line(
        "x priced at 1 $/kWh"
    )
    data = frame([s for s in times("2025-07-01", "2025-07-31") if s.hour == 0], {"load (kWh)": 24})
    assert total(tmp_path, body, data=data) == "115.00"


def test_a_holiday_with_no_date_in_a_billed_year_is_refused(tmp_path):
    body = 'holidays h in AU-NSW\n  "King\'s Birthday"\n' + line("count(h) * $1")
    assert tariff(tmp_path, body).bill(start="2024-06-01", through="2024-06-30")[0].total == 1
    message = refusal(tariff(tmp_path, body).bill, start="2022-06-01", through="2022-06-30")
    assert 'no date for "King\'s Birthday" in 2022' in message


def test_windows_follow_the_clock_after_a_half_hour_change(tmp_path):
    zone, day = "Australia/Lord_Howe", "2025-10-05"
    body = "input load: kWh\n" + line("load where 3 pm to 8 pm priced at 1 $/kWh")
    data = frame(
        times(day, day, 30, zone), {"load (kWh)": lambda s: int((s.hour, s.minute) == (15, 0))}
    )
    rules = tariff(tmp_path, body, HEADING.replace("America/Denver", zone))
    assert rules.bill(data, start=day, through=day)[0].total == 1


def test_a_seasonal_periods_monthly_charge_counts_only_its_seasons_days(tmp_path):
    body = "r by tou;\tpeak 31 $/kW/month;\toff 2 $/kW/month;"
    body += 'charge c "C" by tou = highest(demand) priced at r'
    reads = ["2025-05-16", "2025-06-16"]
    # On-peak is in season for 15 of the 31 days, and off-peak for all.
    assert total(tmp_path, body, PRORATED, reads=reads) == "17.00"
    assert "prorated by days" in refusal(total, tmp_path, body, reads=reads)
    assert total(tmp_path, body) == "33.00"


def test_a_failed_requirement_on_readings_names_their_times(tmp_path):
    body = 'input load: kWh\n  require load in kW < 5 kW "Too big"\n' + line(
        "load priced at 1 $/kWh"
    )
    data = frame(times("2025-07-01", "2025-07-31"), {"load (kW)": lambda s: 9 * (s.day == 4)})
    assert "for 2025-07-04: Too big" in refusal(tariff(tmp_path, body).bill, data)


def test_a_value_per_data_takes_all_the_data_and_no_more(tmp_path):
    body = "most per data = highest(demand); w per week = load;" + line("most priced at 1 $/kW")
    data = frame(times("2025-05-01", "2025-08-06"), {"load (kW)": lambda start: start.month})
    assert total(tmp_path, body, data=data) == "8.00"


@pytest.mark.parametrize("grain", ["per reading", "per hour", "per 15 min"])
def test_a_metered_input_may_state_its_grain(tmp_path, grain):
    rules = tariff(tmp_path, f"input load: MWh {grain}\n" + line("load priced at 1 $/kWh"))
    assert (
        rules.bill(frame(times("2025-07-01", "2025-07-31", 5), {"load (kW)": 2}))[0].total == 1488
    )
    assert rules.bill(settings={"load": "2 kW"}, **JULY)[0].total == 1488
