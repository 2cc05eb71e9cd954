"""Each way in which a law was once broken, with the right bill worked by hand.

tests/laws shows that two bills agree. These show that they are right.
"""

import json
import re

import polars as pl
import pytest
from engine.short_tariffs import (
    ACROSS,
    EVENTS,
    HOLIDAYS_AT_A_DOLLAR,
    JULY,
    LOAD,
    ONE_DAY,
    PRORATED,
    RISE,
    SEASONS,
    SEPTEMBER,
    SUMMER,
    TOU,
    UNEVEN,
    marked,
    readings,
    rows,
    totals,
)
from support import HEADING, amounts, events, frame, refusal, times

from tariffdsl import ReadOptions, State


class TestNaming:
    @pytest.mark.parametrize("heading", [HEADING, PRORATED], ids=["no proration", "prorated"])
    @pytest.mark.parametrize(
        "formula",
        [
            "load priced at rate",
            "sum(load) priced at rate",
            "used priced at rate",
            "used * 100% priced at rate",
            "used * 2 - sum(load) priced at rate",
            "used * rate",
            "cost",
        ],
    )
    def test_energy_takes_the_rate_in_force_when_it_was_used(self, compiled, formula, heading):
        names = "used per bill = sum(load); cost per bill = used * rate;"
        rules = compiled(f'{LOAD}{RISE}{names} charge x "X" = {formula}', heading)
        (bill,) = rules.bill(UNEVEN, **ACROSS)
        # 100 kWh at $0.10 and 900 kWh at $0.20.
        assert (str(bill.total), bill.complete, list(bill.notes)) == ("190.00", True, [])

    @pytest.mark.parametrize("quantity", ["sum(load)", "used", "used * 1.0"])
    def test_a_reading_that_spans_a_change_is_shared_by_days(self, compiled, quantity):
        body = f'{LOAD}{RISE} used per bill = sum(load); charge x "X" = {quantity} priced at rate'
        one = readings("2025-06-16", 1000, "2025-07-16")
        bills = compiled(body, PRORATED).bill(one, **ACROSS)
        assert rows(bills[0]) == ["50.00", "100.00"]
        assert marked(bills, "shared out by days") == [True]
        assert "too-coarse" in refusal(compiled(body).bill, one, **ACROSS)

    def test_a_reading_is_never_shared_across_a_time_of_day(self, compiled):
        rules = compiled(f'{LOAD}{TOU} charge x "X" = load where peak priced at 1 $/kWh', PRORATED)
        assert "too-coarse" in refusal(rules.bill, UNEVEN, **ACROSS)

    def test_a_tier_is_shared_by_days_and_the_bill_says_so(self, compiled):
        bands = "bands of sum(load);\tfirst up to 600 kWh;\trest above;"
        lines = 'charge a "A" = first priced at rate; charge b "B" = rest priced at rate * 2'
        bills = compiled(LOAD + RISE + bands + lines, PRORATED).bill(UNEVEN, **ACROSS)
        # 600 kWh at a mean of $0.15, and 400 kWh at twice that.
        assert amounts(bills[0]) == {"a": "90.00", "b": "120.00"}
        assert marked(bills, "A was shared out by days") == [True]

    @pytest.mark.parametrize("quantity", ["sum(load where summer)", "in_summer"])
    def test_a_seasons_energy_is_not_shared_again_by_when(self, compiled, quantity):
        body = f"{LOAD}{SEASONS} in_summer per bill = sum(load where summer);"
        body += f'charge x "X" = {quantity} priced at 0.10 $/kWh;\twhen summer'
        assert totals(compiled(body, PRORATED).bill(UNEVEN, **ACROSS)) == ["90.00"]

    @pytest.mark.parametrize(
        ("formula", "expected"),
        [
            # The readings cost $190, and a fixed quantity takes the mean rate of $0.15.
            ("max(sum(load) * rate, 1100 kWh * rate)", "190.00"),
            ("max(sum(load) * rate, 1400 kWh * rate)", "210.00"),
            ("sum(load) * rate - 500 kWh * rate", "115.00"),
            # The minimum is $70 for this bill, and the energy $65.
            ("max((if summer then $80 else $60) - sum(load) * 0.065 $/kWh, $0)", "5.00"),
            (
                'max((if summer then $80 else $60) - e, $0); charge e "E" = load * $65 / 1 MWh',
                "70.00",
            ),
            ("max((if summer then $80 else $60) - sum(load) * $65 / 1 MWh, $0)", "5.00"),
        ],
    )
    def test_a_floor_is_prorated_before_it_meets_a_cost(self, compiled, formula, expected):
        rules = compiled(f'{LOAD}{RISE}{SEASONS} charge x "X" = {formula}', PRORATED)
        assert totals(rules.bill(UNEVEN, **ACROSS)) == [expected]

    @pytest.mark.parametrize("quantity", ["low", "sum(low)"])
    def test_a_versions_tier_is_shared_among_its_own_days(self, compiled, quantity):
        body = f"{LOAD}{RISE} season s = Jul 6 to Sep 1;"
        body += "bands of load per version;\tlow up to 150 kWh;\thigh above;"
        body += f'charge x "X" = {quantity} priced at (if s then 2 $/kWh else 1 $/kWh)'
        # June's 100 kWh at $1. July's 150 kWh: five days at $1, and ten at $2.
        assert totals(compiled(body, PRORATED).bill(UNEVEN, **ACROSS)) == ["350.00"]

    def test_a_named_cost_reaches_a_bank_and_a_note_across_a_change(self, compiled):
        body = f'{LOAD}{RISE} cost per bill = sum(load) * rate; note "Over" when cost > $150;'
        body += "bank per bill = previous(bank) + cost;\topens on 2025-06-16 with $0;"
        rules = compiled(body + 'charge x "X" = bank', PRORATED)
        first = rules.bill(UNEVEN, **ACROSS)
        later = readings("2025-07-16", 100, "2025-08-16")
        second = rules.bill(later, reads=["2025-07-16", "2025-08-16"], state=first.state)
        assert totals([*first, *second]) == ["190.00", "210.00"]
        assert marked([*first, *second], "Over") == [True, False]

    def test_a_line_by_event_may_sum_the_load_and_test_a_column(self, compiled):
        line = 'charge x "X" by event = sum(load) priced at 1 $/kWh;\twhen not waived'
        spans = ("2025-07-08 16:00", "2025-07-08 20:00"), ("2025-07-17 16:00", "2025-07-17 18:00")
        tables = {"events": events(*spans, waived=["no", "yes"])}
        bills = compiled(LOAD + EVENTS + line).bill(
            settings={"load": "10 kW"}, tables=tables, **JULY
        )
        assert totals(bills) == ["40.00"]

    @pytest.mark.parametrize("quantity", ["used", "load"])
    @pytest.mark.parametrize("price", ["rate", "0.10 $/kWh;\twhen not summer"])
    def test_an_event_past_midnight_keeps_its_first_days_terms(self, compiled, quantity, price):
        body = f"{LOAD}{EVENTS}{RISE}{SEASONS} used per event = load;"
        rules = compiled(f'{body} charge x "X" by event = {quantity} priced at {price}')
        tables = {"events": events(("2025-06-30 22:00", "2025-07-01 02:00"))}
        bills = rules.bill(settings={"load": "10 kW"}, tables=tables, **ACROSS)
        assert totals(bills) == ["4.00"]

    @pytest.mark.parametrize("charge", ["30 $/month", "30 $/month * months in bill"])
    def test_a_used_file_keeps_its_whole_month(self, compiled, beside, charge):
        heading = HEADING + "  whole from 27 to 33 days\n  prorated over 30 days\n"
        beside("base", f'charge x "X" = {charge}', heading)
        assert totals(compiled("use base").bill(reads=["2025-07-03", "2025-08-05"])) == ["30.00"]

    def test_a_whole_month_is_not_an_amendments_two_months(self, compiled, beside):
        heading = HEADING + "  whole from 27 to 33 days\n  prorated over 30 days\n"
        beside("base", 'charge x "X" = 30 $/month', heading)
        rules = compiled("amends base", HEADING + "  billed every 2 months\n")
        bills = rules.bill(reads=["2025-09-01", "2025-10-01", "2025-12-01"])
        assert totals(bills) == ["30.00", "60.00"]

    def test_a_used_file_keeps_the_built_in_hours(self, compiled, beside):
        beside("standby", 'charge x "X" = count(hours) * $1', 'shared "Standby"\n')
        rules = compiled('use standby as rider; hours per day = 8; charge y "Y" = sum(hours) * $1')
        assert amounts(rules.bill(**SEPTEMBER)[0]) == {"rider.x": "720.00", "y": "240.00"}


class TestSpellingsThatMeet:
    JUNE = {"start": "2025-06-01", "through": "2025-06-30", "settings": {"load": "1 kW"}}  # noqa: RUF012
    SHARED = 'shared "Part"\n  source "Made up"\n'

    @pytest.mark.parametrize(
        "formula",
        [
            "load priced at rate",
            "load * rate",
            "sum(load * rate)",
            "cost",
            "load priced at rate * (if noon to midnight then 1 else 1)",
            "load priced at by_hour",
            "load priced at ones * rate",
            "load * by_hour",
            "load * (if rate < 0.15 $/kWh then 0.10 else 0.20) * 1 $/kWh",
        ],
    )
    def test_an_event_past_midnight_keeps_its_first_days_rate(self, compiled, formula):
        tables = (
            "periods tou;\tlate 11 pm to 1 am;\tother otherwise; ones by tou;\tlate 1;\tother 1;"
            "from 2025-01-01;\tby_hour by tou;\t\tlate 0.10 $/kWh;\t\tother 0.10 $/kWh;"
            "from 2025-07-01;\tby_hour by tou;\t\tlate 0.20 $/kWh;\t\tother 0.20 $/kWh;"
        )
        lines = f'charge x "X" by event = {formula}; charge y "Y" = sum(cost)'
        rules = compiled(f"{LOAD}{EVENTS}{RISE}{tables} cost per event = load * rate; {lines}")
        tables = {"events": events(("2025-06-30 22:00", "2025-07-01 02:00"))}
        (bill,) = rules.bill(tables=tables, **self.JUNE)
        assert (amounts(bill), bill.complete) == ({"x": "0.40", "y": "0.40"}, True)

    @pytest.mark.parametrize(
        ("own_rule", "total", "complete"), [("", "9.68", False), ("\tnot prorated;", "30.00", True)]
    )
    def test_a_lines_proration_that_misses_a_name_is_flagged(
        self, compiled, own_rule, total, complete
    ):
        body = f'least = 30 $/month * months in bill;{own_rule} charge x "X" = least;\tnot prorated'
        (bill,) = compiled(body, PRORATED).bill(reads=["2025-07-01", "2025-07-11"])
        assert (str(bill.total), bill.complete) == (total, complete)

    def test_another_lines_proration_is_its_own_affair(self, compiled):
        body = 'charge a "A" = 31 $/month; charge b "B" = a + 5 $/month * months in bill;'
        rules = compiled(body + "\tnot prorated", PRORATED)
        (bill,) = rules.bill(reads=["2025-07-01", "2025-07-11"])
        assert (amounts(bill), bill.complete) == ({"a": "10.00", "b": "15.00"}, True)

    def test_versions_are_not_taken_from_a_rate_that_the_line_does_not_use(self, compiled, beside):
        beside("rates", RISE, self.SHARED)
        body = f"{LOAD} use rates; from 2025-01-01;\tfee = 0 $/month;"
        body += 'used per version{} = load; charge x "X" = min(used, 100 kWh) priced at rate'
        assert "per version of rate" in refusal(compiled, body.format(""), PRORATED)
        rules = compiled(body.format(" of rate"), PRORATED)
        assert totals(rules.bill(UNEVEN, **ACROSS)) == ["30.00"]

    def test_versions_are_not_guessed_for_a_rate_from_two_series(self, compiled, beside):
        beside("rates", RISE, self.SHARED)
        body = f"{LOAD} use rates; from 2025-01-01;\tadder = 0 $/kWh; used per version = load;"
        body += 'charge x "X" = min(used, 100 kWh) priced at rate + adder'
        assert "per version of rate" in refusal(compiled, body, PRORATED)

    def test_a_used_files_tax_is_not_cut_down_twice(self, compiled, beside):
        beside("plan", 'charge f "F" = 30 $/month; charge t "T" = f priced at 10%', self.SHARED)
        rules = compiled("use plan;\twhen Jul to Aug", PRORATED)
        assert "changes within this bill" in refusal(rules.bill, **ACROSS)
        assert totals(rules.bill(**SUMMER)) == ["0.00", "33.00", "33.00"]

    def test_a_plan_that_is_not_chosen_keeps_its_own_bank(self, compiled, beside):
        plan = (
            'parameter fee: $; charge f "F" = fee; credit c "C" = min(held, f);'
            "held per bill = previous(bank) + (if days in bill = 30 days then $50 else $0);"
            "bank per bill = max(held - f, $0);\topens on 2025-06-01 with $0"
        )
        beside("plan", plan, self.SHARED)
        rules = compiled("use plan as p;\tfee = $40;\twhen days in bill > 30 days")
        # June uses $40 of its $50, billed or not, which leaves $10 for July.
        assert totals(rules.bill(**SUMMER)) == ["0.00", "30.00", "40.00"]
        beside("base", "use plan as p;\tfee = $40;\twhen days in bill > 30 days")
        assert "can't be changed here" in refusal(compiled, "amends base; withdraw p.c")

    @pytest.mark.parametrize("cost", ["cost", "highest(kw) * price"])
    def test_a_cost_meets_its_minimum_as_a_whole(self, compiled, cost):
        body = (
            f"{LOAD} from 2025-01-01;\tprice = 10 $/kW; from 2025-07-01;\tprice = 40 $/kW;"
            "kw per hour = load in kW; cost = highest(kw) * price;"
        )
        rules = compiled(f'{body} charge x "X" = max({cost}, $35)', PRORATED)
        assert totals(rules.bill(settings={"load": "2 kW"}, **ACROSS)) == ["50.00"]

    @pytest.mark.parametrize("winter", ["0 $/kW", "5 $/kW", "none"])
    @pytest.mark.parametrize("cost", ["highest(kw) * price", "max(highest(kw) * price, $1)"])
    @pytest.mark.parametrize("line", ["{};\twhen summer", "if summer then {} else $0"])
    def test_a_floor_on_a_seasons_cost_takes_that_seasons_rate(self, compiled, line, cost, winter):
        body = f"{LOAD}{SEASONS} kw per hour = load in kW; price by seasons;\thigh 20 $/kW;"
        rules = compiled(f'{body}\tlow {winter}; charge x "X" = {line.format(cost)}', PRORATED)
        assert totals(rules.bill(settings={"load": "3 kW"}, **ACROSS)) == ["30.00"]

    def test_an_average_price_is_the_whole_bills(self, compiled):
        body = (
            f"{LOAD}{RISE} cost per bill = min(sum(load), 800 kWh) * rate;"
            'charge x "X" = sum(load) priced at max(cost / sum(load) - 0.10 $/kWh, 0)'
        )
        # 800 kWh at a mean of $0.15 is $120, which is $20 over $0.10 for all 1,000 kWh.
        assert totals(compiled(body, PRORATED).bill(UNEVEN, **ACROSS)) == ["20.00"]

    @pytest.mark.parametrize(
        ("price", "complete"),
        [("rate * (500 kWh / sum(load))", True), ("rate * 500 kWh / sum(load)", False)],
    )
    def test_a_rate_times_a_share_is_each_days_own(self, compiled, price, complete):
        rules = compiled(f'{LOAD}{RISE} charge x "X" = load priced at {price}', PRORATED)
        (bill,) = rules.bill(UNEVEN, **ACROSS)
        assert (str(bill.total), bill.complete) == ("95.00", complete)
        assert rules.bill(settings={"load": "1 kW"}, **JULY)[0].complete

    @pytest.mark.parametrize(
        ("line", "complete"),
        [
            ("sum(load) * rate + $30", True),
            ("sum(load) * rate + $30;\twhen summer", False),
            ("sum(load) * 0.10 $/kWh + $30 priced at (if summer then 20% else 5%)", False),
            ("min(sum(load where year), 500 kWh) priced at rate;\twhen year", True),
        ],
    )
    def test_sharing_that_hides_when_energy_was_used_is_in_doubt(self, compiled, line, complete):
        body = f'{LOAD}{RISE}{SEASONS} season year = Mar 1 to Nov 30; charge x "X" = {line}'
        rules = compiled(body, PRORATED)
        assert rules.bill(UNEVEN, **ACROSS)[0].complete == complete
        assert rules.bill(settings={"load": "1 kW"}, **JULY)[0].complete

    def test_history_reaches_a_line_of_a_file_that_is_used_on_a_condition(self, compiled, beside):
        beside("plan", 'charge f "F" = $7; charge lag "L" = previous(f) * 10%', self.SHARED)
        rules = compiled("use plan as p;\twhen days in bill > 1 day")
        assert totals(rules.bill(history={"p.f": {"2025-06-01": "$500"}}, **JULY)) == ["57.00"]

    def test_one_season_can_be_picked_from_a_value_for_each(self, compiled):
        body = f"{LOAD}{SEASONS} kw per hour = load in kW; top per bill by seasons = highest(kw);"
        rules = compiled(body + 'charge x "X" = sum(top where high) priced at 30 $/kW', PRORATED)
        data = frame(times("2025-06-16", "2025-07-15"), {"load (kW)": lambda t: 8 - t.month})
        assert totals(rules.bill(data, **ACROSS)) == ["30.00"]

    @pytest.mark.parametrize(
        ("when", "total", "complete"), [("", "50.00", True), ("\twhen summer", "25.00", False)]
    )
    def test_a_tier_that_a_season_may_cut_twice_is_in_doubt(self, compiled, when, total, complete):
        line = 'charge x "X" = min(sum(load where summer), 500 kWh) priced at 0.10 $/kWh;'
        (bill,) = compiled(LOAD + SEASONS + line + when, PRORATED).bill(UNEVEN, **ACROSS)
        assert (str(bill.total), bill.complete) == (total, complete)

    def test_a_running_peak_counts_each_hour_once(self, compiled):
        body = (
            f"{LOAD} kw per hour = load in kW; periods parts;\tearly midnight to 6:30 am;"
            "\tlate otherwise; one by parts;\tearly 1;\tlate 1;"
            'charge x "X" = sum(top 2 of (lowest(kw * one) so far in bill)) * 1 $/kW'
        )
        data = frame(times("2025-07-01", "2025-07-01"), {"load (kWh)": lambda t: 30 - t.hour})
        assert totals(compiled(body).bill(data, **ONE_DAY)) == ["59.00"]

    def test_a_version_shared_out_by_weekdays_says_so(self, compiled):
        body = 'used per version = load; charge x "X" = min(used, 150 kWh) priced at rate;'
        rules = compiled(f"{LOAD}{RISE}{body}\twhen Mon to Fri", PRORATED)
        bills = rules.bill(UNEVEN, **ACROSS)
        # Each side has 11 weekdays in 15 days: 100 kWh at $0.10, and 150 kWh at $0.20.
        assert (totals(bills), marked(bills, "shared out by days")) == (["29.33"], [True])

    @pytest.mark.parametrize("when", ["", "\twhen days in bill > 1 day;"])
    def test_a_used_files_total_is_of_its_own_lines(self, compiled, beside, when):
        lines = 'charge m "M" = $20;\tsection "D"; charge t "T" = lines in "D" priced at 10%'
        beside("plan", lines, self.SHARED)
        body = f'use plan as x;{when} charge a "A" = $100;\tsection "D"; charge z "Z" = x.total'
        assert amounts(compiled(body).bill(**JULY)[0])["z"] == "22.00"

    def test_an_amendment_can_name_a_total_that_its_base_does_not(self, compiled, beside):
        beside("plan", 'charge m "M" = $20', self.SHARED)
        beside("base", "use plan as x")
        assert totals(compiled('amends base; charge z "Z" = x.total').bill(**JULY)) == ["40.00"]

    def test_a_condition_on_a_row_is_not_without_effect(self, compiled):
        body = f'{LOAD} table meters by meter;\teach has load; charge x "X" = load * 1 $/kWh;'
        rules = compiled(body + "\twhen meter is barn")
        assert not rules.warnings

    @pytest.mark.parametrize(("day", "total"), [("2025-04-06", "4.25"), ("2025-09-28", "3.75")])
    def test_clocks_that_change_within_an_hour_need_a_window_cut_there(self, compiled, day, total):
        heading = HEADING.replace("America/Denver", "Pacific/Chatham")
        body = LOAD + 'charge x "X" = load where {} priced at 1 $/kWh'
        options = {"start": day, "through": day, "settings": {"load": "1 kW"}}
        uncut = compiled(body.format("11 pm to 3 am"), heading)
        assert "cut the window in two" in refusal(uncut.bill, **options)
        cut = compiled(body.format("11 pm to 2:45 am or 2:45 am to 3 am"), heading)
        assert totals(cut.bill(**options)) == [total]


class TestItemising:
    RATES = "demand_rate by seasons;\thigh 12 $/kW;\tlow 6 $/kW; daily per day = load in kW;"

    @pytest.mark.parametrize(
        ("formula", "expected"),
        [
            ("$30", ["15.00", "15.00"]),
            ("highest(daily) priced at demand_rate", ["600.00", "300.00"]),
            ("peak priced at demand_rate", ["600.00", "300.00"]),
            ("load priced at 0.01 $/kWh", ["360.00", "360.00"]),
        ],
    )
    def test_seasons_share_a_line_between_them(self, compiled, formula, expected):
        body = f"{LOAD}{SEASONS}{self.RATES} peak per bill = highest(daily);"
        rules = compiled(f'{body} charge x "X" by seasons = {formula}', PRORATED)
        assert rows(rules.bill(settings={"load": "100 kW"}, **ACROSS)[0]) == expected

    def test_each_time_of_day_bears_its_own_peak_in_full(self, compiled):
        body = (
            f"{LOAD}{TOU} hourly per hour = load in kW; top_kw per bill by tou = highest(hourly);"
        )
        rules = compiled(f'{body} charge x "X" by tou = top_kw priced at 6 $/kW', PRORATED)
        assert rows(rules.bill(settings={"load": "100 kW"}, **JULY)[0]) == ["600.00", "600.00"]

    def test_itemising_leaves_a_test_of_the_bills_total_alone(self, compiled):
        line = 'charge x "X" by tou = load priced at 0.10 $/kWh;\twhen sum(load) > 700 kWh'
        # July has 115 hours on-peak and 629 off-peak, so neither alone is over 700 kWh.
        (bill,) = compiled(LOAD + TOU + line).bill(settings={"load": "1 kW"}, **JULY)
        assert rows(bill) == ["11.50", "62.90"]

    def test_one_reading_is_shared_between_seasons(self, compiled):
        body = f"{LOAD}{SEASONS} used per bill by seasons = load;"
        rules = compiled(f'{body} charge x "X" by seasons = used priced at 0.10 $/kWh', PRORATED)
        one = readings("2025-06-16", 1000, "2025-07-16")
        assert rows(rules.bill(one, **ACROSS)[0]) == ["50.00", "50.00"]

    def test_a_seasons_tier_is_shared_over_its_own_days(self, compiled):
        body = f"{LOAD}{SEASONS}{RISE} used per bill by seasons = load;"
        body += 'charge x "X" by seasons = min(used, 600 kWh) priced at rate'
        # Summer's 600 kWh all fall under the new rate, and the other 100 under the old.
        assert sorted(rows(compiled(body, PRORATED).bill(UNEVEN, **ACROSS)[0])) == [
            "10.00",
            "120.00",
        ]

    def test_an_events_hours_are_kept_in_a_season_that_its_bill_lacks(self, compiled):
        body = f"{LOAD}{EVENTS}{SEASONS} used per event hour = load;"
        rules = compiled(f'{body} charge x "X" by seasons = used priced at 1 $/kWh')
        tables = {"events": events(("2025-09-30 22:00", "2025-10-01 02:00"))}
        bills = rules.bill(
            settings={"load": "10 kW"}, tables=tables, start="2025-09-01", through="2025-10-31"
        )
        assert totals(bills) == ["40.00", "0.00"]

    @pytest.mark.parametrize(
        ("clause", "expected"), [("", ["2.00"]), (";\towed in every period", ["2.00", "2.00"])]
    )
    def test_a_period_that_does_not_come_up_is_owed_if_the_line_says(
        self, compiled, clause, expected
    ):
        rules = compiled(
            f'{TOU} charge x "X" by tou = 31 kW priced at 1 $/kW/month{clause}', PRORATED
        )
        # A Saturday and a Sunday: 2/31 of $31.
        assert rows(rules.bill(start="2025-07-05", through="2025-07-06")[0]) == expected

    def test_every_period_is_owed_out_of_its_season_too(self, compiled):
        line = 'charge x "X" by seasons = 2 $/day;\towed in every period'
        assert rows(compiled(SEASONS + line).bill(**JULY)[0]) == ["62.00", "62.00"]


class TestCountingOnce:
    @pytest.mark.parametrize("night_ends", ["6 am", "6:30 am"])
    @pytest.mark.parametrize(
        ("formula", "expected"),
        [
            ("average(top 3 of hourly where day) priced at 10 $/kW", "800.00"),
            ("count(hourly > limit) priced at $10", "30.00"),
            ("count(hourly > 50 kW and day) priced at $10", "30.00"),
            ("sum(max(hourly - limit, 0 kW)) priced at 1 $/kW", "90.00"),
        ],
    )
    def test_an_hour_counts_once(self, compiled, night_ends, formula, expected):
        body = f"{LOAD} periods tou;\tnight 10 pm to {night_ends};\tday otherwise;"
        body += "limit by tou;\tnight 500 kW;\tday 50 kW; hourly per hour = load in kW;"
        busy = {12: 100, 13: 80, 14: 60}
        data = frame(
            times("2025-07-08", "2025-07-08"), {"load (kW)": lambda t: busy.get(t.hour, 10)}
        )
        rules = compiled(f'{body} charge x "X" = {formula}')
        (bill,) = rules.bill(data, start="2025-07-08", through="2025-07-08")
        assert (str(bill.total), bill.complete) == (expected, True)

    def test_a_window_follows_a_half_hour_clock_change(self, compiled):
        heading = HEADING.replace("America/Denver", "Australia/Lord_Howe")
        rules = compiled(
            f'{LOAD} charge x "X" = load where 2 am to 6 am priced at 1 $/kWh', heading
        )
        # The clock goes from 2:00 to 2:30, which leaves 3.5 hours.
        bills = rules.bill(settings={"load": "4 kW"}, start="2024-10-06", through="2024-10-06")
        assert totals(bills) == ["14.00"]


class TestSplitting:
    JUNE, THEN = readings("2025-06-01", 300, "2025-07-01"), readings("2025-07-01", 31, "2025-08-01")

    @pytest.mark.parametrize(
        ("quantity", "expected"),
        [
            ("if known(previous(used)) then previous(used) else 0", ["0.00", "300.00"]),
            ("if known(previous(sum(load))) then previous(sum(load)) else 0", ["0.00", "300.00"]),
            ("sum(used) so far in data", ["300.00", "331.00"]),
        ],
    )
    def test_state_carries_a_look_back_named_or_not(self, compiled, quantity, expected):
        body = f'{LOAD} used per bill = sum(load); charge x "X" = {quantity} priced at 1 $/kWh'
        rules = compiled(body)
        june = rules.bill(self.JUNE)
        july = rules.bill(self.THEN, state=State.from_json(june.state.to_json()))
        assert totals([*june, *july]) == expected
        assert totals(rules.bill(pl.concat([self.JUNE, self.THEN]))) == expected
        assert july[0].complete

    def test_a_look_back_on_a_running_total_is_complete_from_state(self, compiled):
        body = f"{LOAD} used per bill = sum(load); to_date per bill = sum(used) so far in data;"
        body += "mean per bill = average(top 2 of last 3 to_date since 2025-06-01);"
        rules = compiled(body + 'charge x "X" = sum(mean) so far in data priced at 1 $/kWh')
        (july,) = rules.bill(self.THEN, state=rules.bill(self.JUNE).state)
        # June's 300, and the mean of 300 and 331.
        assert (str(july.total), july.complete) == ("615.50", True)

    def test_state_finds_an_unnamed_look_back_after_respacing(self, compiled):
        quantity = "if known(previous(sum(load))) then previous(sum(load)) else 0"
        body = f'{LOAD} charge x "X" = {quantity} priced at 1 $/kWh'
        state = compiled(body).bill(self.JUNE).state
        respaced = compiled(body.replace("(load)", "( load )"))
        assert totals(respaced.bill(self.THEN, state=state)) == ["300.00"]

    def test_state_carries_an_estimate_as_long_as_it_counts(self, compiled):
        body = f'{LOAD} demand per 15 min = load in kW;\taccept coarser data "Demand is estimated";'
        body += "peak per bill = highest(demand);"
        rules = compiled(
            f'{body} charge x "X" = highest(last 2 peak since 2025-06-01) priced at 1 $/kW'
        )
        june = rules.bill(readings("2025-06-01", 7200, "2025-07-01"))
        stored = json.loads(june.state.to_json())
        assert stored["version"] == 2
        assert stored["bills"][-1]["values"]["peak"]["notes"][0]["incomplete"] is True
        later = rules.bill(
            settings={"load": "4 kW"}, state=june.state, start="2025-07-01", through="2025-08-31"
        )
        # June's 7,200 kWh over 720 hours still set July's ratchet.
        assert totals(later) == ["10.00", "4.00"]
        assert marked(later, "Demand is estimated") == [True, False]
        assert [bill.complete for bill in later] == [False, True]

    def test_state_of_version_1_that_lacks_a_value_marks_the_bill(self, compiled):
        quantity = "if known(previous(sum(load))) then previous(sum(load)) else 0"
        rules = compiled(f'{LOAD} charge x "X" = {quantity} priced at 1 $/kWh')
        june = {"from": "2025-06-01", "through": "2025-06-30", "values": {}}
        old = {"format": "tariffdsl-state", "version": 1, "tariff": "test", "account": None}
        bills = rules.bill(self.THEN, state=State.from_json(json.dumps(old | {"bills": [june]})))
        assert not bills[0].complete
        assert marked(bills, "days that were billed before") == [True]

    def test_a_balance_is_kept_for_each_period(self, compiled):
        body = f"{LOAD} input export: kWh; periods tou;\tpeak 3 pm to 8 pm;\toff_peak otherwise;"
        body += "net per bill by tou = load - export;"
        body += "bank per bill by tou = max(previous(bank) - net, 0 kWh);"
        body += "\topens on 2025-06-01 with 0 kWh;"
        rules = compiled(
            f'{body} charge x "X" by tou = max(net - previous(bank), 0) priced at 1 $/kWh'
        )
        columns = {"load (kW)": lambda start: 1 if start.month == 6 else 3, "export (kW)": 2}
        data = frame(times("2025-06-01", "2025-07-31"), columns)
        june = rules.bill(data.head(720))
        # June banks 1 kW for 30 days, and July draws it for 31: a day's 5 and 19 hours are left.
        assert rows(rules.bill(data)[1]) == ["5.00", "19.00"]
        assert rows(rules.bill(data.tail(744), state=june.state)[0]) == ["5.00", "19.00"]
        banked = {"peak": "150 kWh", "off_peak": "570 kWh"}
        history = {f"bank for {period}": {"2025-06-01": kwh} for period, kwh in banked.items()}
        assert rows(rules.bill(data.tail(744), history=history)[0]) == ["5.00", "19.00"]

    def test_a_running_total_starts_with_the_data_and_not_the_bill(self, compiled):
        body = f"{LOAD} daily per day = load; lifetime per day = sum(daily) so far in data;"
        rules = compiled(
            f'{body} charge x "X" = daily where lifetime > 10_000 kWh priced at 1 $/kWh'
        )
        data = frame(times("2025-08-01", "2025-09-30", 1440), {"load (kWh)": 240})
        # The 42nd day, September 11, passes 10,000 kWh. That leaves 20 days.
        assert totals(rules.bill(data, **SEPTEMBER)) == ["4800.00"]

    @pytest.mark.parametrize(("began", "hours"), [("2025-08-25", 96), ("2025-01-02", 5000)])
    def test_a_run_counts_from_its_start_however_long_ago(self, compiled, began, hours):
        body = f"input outage: yes/no per hour; long per hour = outage for more than {hours} h;"
        days = [f"{day} 00:00" for day in ("2025-01-01", began, "2025-09-02")]
        data = pl.DataFrame({"from": days, "outage": ["no", "yes", "no"]})
        bills = compiled(f'{body} credit x "X" = count(long) * $10').bill(data, **SEPTEMBER)
        assert totals(bills) == ["-240.00"]

    @pytest.mark.parametrize(
        ("signed", "expected"), [("2021-05-01", "72.00"), ("2019-05-01", "144.00")]
    )
    def test_a_rate_of_years_ago_is_known(self, compiled, signed, expected):
        body = f"{LOAD} input signed: date per account;{RISE.replace('2025-01', '2020-01')}"
        body += "locked = if known(rate at signed) then rate at signed else rate;"
        rules = compiled(f'{body} charge x "X" = load priced at locked')
        assert totals(rules.bill(settings={"load": "1 kW", "signed": signed}, **SEPTEMBER)) == [
            expected
        ]

    def test_a_year_with_some_peaks_missing_is_not_a_year_with_none(self, compiled):
        body = f"{LOAD}{EVENTS} hourly per hour = load in kW; cp per event = hourly at start;"
        body += "yearly per year = average(cp); kw per bill = previous(yearly) otherwise 1 kW;"
        rules = compiled(f'{body} charge x "X" = kw priced at 1 $/kW')
        spans = ("2024-06-30 17:00", "2024-06-30 18:00"), ("2024-12-31 17:00", "2024-12-31 18:00")
        data = frame(times("2024-12-31", "2025-01-01"), {"load (kW)": 100})
        day = {"start": "2025-01-01", "through": "2025-01-01"}
        assert "2024-06-30" in refusal(rules.bill, data, tables={"events": events(*spans)}, **day)

    def test_a_daily_charge_by_periods_is_the_same_in_three_bills(self, compiled):
        rules = compiled(f'{TOU} charge x "X" by tou = 100 kW priced at 0.02 $/kW/day')
        assert totals(rules.bill(reads=["2025-01-01", "2025-01-08"])) == ["28.00"]
        # The middle bill is a weekend.
        bills = rules.bill(reads=["2025-01-01", "2025-01-04", "2025-01-06", "2025-01-08"])
        assert totals(bills) == ["12.00", "8.00", "8.00"]

    def test_a_read_on_the_first_is_still_a_read(self, compiled):
        body = f"{LOAD} daily per day = load in kW; peak per bill = highest(daily);"
        rules = compiled(
            f'{body} charge x "X" = highest(last 3 peak since 2025-06-04) priced at 10 $/kW'
        )
        options = {"settings": {"load": "10 kW"}, "reads": ["2025-09-01", "2025-09-30"]}
        assert "needs `peak` of a bill" in refusal(rules.bill, **options)
        peaks = {"2025-06-04": "100 kW", "2025-07-03": "20 kW", "2025-08-04": "10 kW"}
        assert totals(rules.bill(history={"peak": peaks}, **options)) == ["200.00"]


class TestOrder:
    @pytest.mark.parametrize("days", [("Wednesday", "Friday"), ("Friday", "Wednesday")])
    def test_every_rule_of_a_holiday_applies(self, compiled, days):
        adds = ", ".join(f"Thursday adds {day}" for day in days)
        body = f"holidays h;\tfourth Thursday of November, {adds};{HOLIDAYS_AT_A_DOLLAR}"
        assert totals(compiled(body).bill(start="2025-11-01", through="2025-11-30")) == ["3.00"]

    @pytest.mark.parametrize("body", ["use rider; {}", "{} use rider"])
    def test_an_input_that_two_files_declare_has_the_same_notes(self, compiled, beside, body):
        beside("rider", f'{LOAD} charge r "R" = load * 1 $/kWh', 'shared "Part"\n  source "A"\n')
        own = f'{LOAD}\tassumed "Of the input";'
        rules = compiled(body.format(own), HEADING + '  assumed "Of the file"\n')
        (bill,) = rules.bill(settings={"load": "1 kW"}, **JULY)
        assert list(bill.notes) == ["Assumed: Of the input"]

    def test_what_a_message_shows_does_not_switch_its_rule_off(self, compiled):
        body = f'{LOAD}{EVENTS} used per event = load; charge x "X" = $1;'
        rules = compiled(body + 'require sum(load) <= 500 kWh "Too large, with {used} in an event"')
        options = {"settings": {"load": "1 kW"}, "tables": {"events": events()}}
        assert "Too large" in refusal(rules.bill, **options, **SEPTEMBER)

    def test_a_second_use_that_meets_anothers_parameter_is_flagged(self, compiled, beside):
        shared = 'shared "Part"\n  source "Made up"\n'
        beside("rider", "parameter share: % default 100%; fee = share * $10", shared)
        beside("half", 'use rider;\tshare = 50%; charge a "A" = fee', shared)
        beside("full", 'use rider; charge b "B" = fee', shared)
        rules = compiled("use half; use full")
        assert [each.code for each in rules.warnings] == ["ambiguous"]
        assert not rules.bill(**JULY)[0].complete
        beside("full", 'use rider as own; charge b "B" = own.fee', shared)
        rules = compiled("use half; use full")
        assert not rules.warnings
        assert amounts(rules.bill(**JULY)[0]) == {"a": "5.00", "b": "10.00"}


class TestNothingAdded:
    def test_an_optional_input_left_out_fits_any_readings(self, compiled):
        body = f"{LOAD} input export: kWh default 0; net per 15 min = (load - export) in kW;"
        rules = compiled(f'{body} charge x "X" = highest(net) priced at 1 $/kW')
        data = frame(times("2025-07-01", "2025-07-01", 15), {"load (kWh)": 2})
        assert totals(rules.bill(data, start="2025-07-01", through="2025-07-01")) == ["8.00"]


class TestNothingGuessed:
    TIERS = (
        f'{LOAD} bands of sum(load);\tfirst up to 1000 kWh;\trest above; charge f "F" = $10;'
        'charge a "A" = first priced at 0.10 $/kWh; charge b "B" = rest priced at 0.20 $/kWh'
    )
    PER_BILL = 'input used: kWh per bill; charge x "X" = used priced at 0.10 $/kWh'
    USED = pl.DataFrame({"from": ["2025-01-14", "2025-02-12"], "used (kWh)": ["500", "600"]})

    def test_readings_of_about_a_billing_period_are_the_reads(self, compiled):
        data = readings("2025-01-14", 930, "2025-02-12", 1840, "2025-03-14")
        assert totals(compiled(self.TIERS).bill(data)) == ["103.00", "278.00"]

    def test_two_monthly_readings_make_one_bill_of_two_months(self, compiled):
        rules = compiled(self.TIERS, HEADING + "  billed every 2 months\n")
        data = readings("2025-01-01", 930, "2025-02-01", 840, "2025-03-01")
        assert totals(rules.bill(data)) == ["264.00"]

    def test_daily_readings_after_a_monthly_one_make_monthly_bills(self, compiled):
        february = [part for day in range(1, 29) for part in (f"2025-02-{day:02}", 30)]
        data = readings("2025-01-01", 930, *february, "2025-03-01")
        assert totals(compiled(self.TIERS).bill(data)) == ["103.00", "94.00"]

    def test_a_whole_season_is_its_months(self, compiled):
        heading = HEADING + "  billed every summer\n  whole from 115 to 125 days\n"
        rules = compiled('season summer = Jun 1 to Sep 30; charge x "X" = 10 $/month', heading)
        assert totals(rules.bill(start="2025-06-01", through="2025-09-30")) == ["40.00"]

    def test_a_row_of_energy_inside_a_bill_is_not_dropped(self, compiled):
        rules = compiled(self.PER_BILL)
        assert "would be dropped" in refusal(
            rules.bill, self.USED, reads=["2025-01-14", "2025-03-14"]
        )

    def test_a_row_of_energy_used_again_marks_the_bill(self, compiled):
        reads = ["2025-01-14", "2025-02-12", "2025-03-14", "2025-04-15"]
        bills = compiled(self.PER_BILL).bill(self.USED, reads=reads)
        assert totals(bills) == ["50.00", "60.00", "60.00"]
        assert [bill.complete for bill in bills] == [True, True, False]

    def test_a_level_holds_for_later_bills(self, compiled):
        rules = compiled('input kw: kW per bill; charge x "X" = kw priced at 2 $/kW')
        data = pl.DataFrame({"from": ["2025-01-01", "2025-02-10"], "kw (kW)": ["100", "150"]})
        bills = rules.bill(data, start="2025-01-01", through="2025-03-31")
        assert totals(bills) == ["200.00", "200.00", "300.00"]
        assert all(bill.complete for bill in bills)

    def test_an_input_per_bill_does_not_take_its_midnight_reading(self, compiled):
        rules = compiled('input factor: number per bill; charge x "X" = $100 / factor')
        data = frame(times("2025-09-01", "2025-09-02"), {"factor": ["0.99"] + ["0.80"] * 47})
        message = refusal(rules.bill, data, start="2025-09-01", through="2025-09-02")
        assert "`factor`" in message
        assert "one value for each bill" in message

    def test_a_list_of_holidays_that_runs_out_is_refused(self, compiled):
        rules = compiled(f"holidays h in IN;\tall public holidays;{HOLIDAYS_AT_A_DOLLAR}")
        assert "not complete in 2090" in refusal(rules.bill, reads=["2090-02-01", "2090-12-01"])


class TestWhatABillRestsOn:
    def test_a_fallback_rests_on_what_left_the_value_out(self, compiled):
        body = f"{LOAD} d per hour = load in kW;"
        rules = compiled(
            body + 'charge x "X" = highest(d where d > 50 kW) otherwise 1 kW priced at 1 $/kW'
        )
        starts = [t for t in times("2025-07-01", "2025-07-01") if t.hour != 12]
        filled = ReadOptions(fill_gaps="zero")
        bills = rules.bill(frame(starts, {"load (kWh)": 10}), reading=filled, **ONE_DAY)
        assert (totals(bills), bills[0].complete) == (["1.00"], False)

    def test_an_estimate_marks_the_bill_that_uses_it_and_no_other(self, compiled):
        rules = compiled(f'{LOAD}{EVENTS} charge x "X" by event = load priced at 1 $/kWh')
        starts = [t for t in times("2025-09-30", "2025-10-01") if (t.day, t.hour) != (1, 0)]
        bills = rules.bill(
            frame(starts, {"load (kWh)": 10}),
            tables={"events": events(("2025-09-30 22:00", "2025-10-01 02:00"))},
            reads=["2025-09-30", "2025-10-01", "2025-10-02"],
            reading=ReadOptions(fill_gaps="zero"),
        )
        # The gap is on October 1, in an event that belongs to September 30.
        assert totals(bills) == ["30.00", "0.00"]
        assert marked(bills, "estimated") == [True, False]
        assert [bill.complete for bill in bills] == [False, True]

    def test_an_assumption_marks_the_bills_that_take_its_branch(self, compiled):
        body = 'fee = 5 $/month;\tassumed "A guess"; charge x "X" = if Jul then fee else 1 $/month'
        bills = compiled(body).bill(**SUMMER)
        assert totals(bills) == ["1.00", "5.00", "1.00"]
        assert marked(bills, "A guess") == [False, True, False]

    @pytest.mark.parametrize("quantity", ["sum(load where summer)", "used", "used * 100%"])
    @pytest.mark.parametrize("assuming", ["rate", "line"])
    def test_an_assumption_is_not_on_a_bill_whose_sum_has_nothing_in_it(
        self, compiled, quantity, assuming
    ):
        parts = {
            "rate": f"{LOAD}{SEASONS} used per bill = sum(load where summer); rate = 1 $/kWh;",
            "line": f'charge x "X" = {quantity} priced at rate;',
        }
        parts[assuming] += '\tassumed "A guess";'
        bills = compiled("".join(parts.values())).bill(settings={"load": "1 kW"}, **SUMMER)
        assert totals(bills) == ["0.00", "744.00", "744.00"]
        assert marked(bills, "A guess") == [False, True, True]

    @pytest.mark.parametrize("by", ["", " by event"])
    @pytest.mark.parametrize("quantity", ["used where used > 5 kWh", "high"])
    def test_an_assumption_is_not_on_an_event_with_no_hour_billed(self, compiled, by, quantity):
        body = f"{LOAD}{EVENTS} used per event hour = load;"
        body += "high per event = sum(used where used > 5 kWh);"
        line = f'charge x "X"{by} = {quantity} priced at 1 $/kWh;\tassumed "A guess"'
        tables = {"events": events(("2025-07-08 16:00", "2025-07-08 20:00"))}
        for load, total in (("1 kW", "0.00"), ("6 kW", "24.00")):
            bills = compiled(body + line).bill(settings={"load": load}, tables=tables, **JULY)
            assert (totals(bills), marked(bills, "A guess")) == ([total], [total != "0.00"])

    def test_an_assumption_on_events_marks_a_bill_that_has_one(self, compiled):
        rules = compiled(
            f'{LOAD}{EVENTS}\tassumed "A guess"; charge x "X" by event = load priced at 1 $/kWh'
        )
        tables = {"events": events(("2025-07-08 16:00", "2025-07-08 20:00"))}
        assert marked(rules.bill(settings={"load": "1 kW"}, tables=tables, **JULY), "A guess") == [
            True
        ]

    def test_an_amendments_assumption_marks_the_bills_at_its_rates(self, compiled, beside):
        beside("base", 'from 2025-01-01;\tfee = 30 $/month; charge x "X" = fee')
        rules = compiled(
            "amends base; from 2025-08-01;\tfee = 40 $/month", HEADING + '  assumed "A guess"\n'
        )
        bills = rules.bill(**SUMMER)
        assert totals(bills) == ["30.00", "30.00", "40.00"]
        assert marked(bills, "A guess") == [False, False, True]

    def test_a_proposal_that_takes_a_line_away_marks_the_bill(self, compiled):
        body = "from 2025-01-01;\tapplies = yes; from 2025-08-01 proposed;\tapplies = no;"
        bills = compiled(body + 'charge x "X" = $100;\twhen applies').bill(**SUMMER)
        assert totals(bills) == ["100.00", "100.00", "0.00"]
        assert marked(bills, "proposed") == [False, False, True]

    def test_a_proposal_follows_a_balance_through_state(self, compiled):
        body = "from 2025-06-01 proposed;\tfee = 2 $/month; from 2025-07-01;\tfee = 1 $/month;"
        body += (
            "owed per bill = previous(owed) + fee * months in bill;\topens on 2025-06-01 with $0;"
        )
        rules = compiled(body + 'charge x "X" = owed')
        july = rules.bill(state=rules.bill(start="2025-06-01", through="2025-06-30").state, **JULY)
        assert (totals(july), marked(july, "proposed")) == (["3.00"], [True])

    def test_a_bill_more_than_a_year_past_the_check_says_so(self, compiled):
        rules = compiled('charge x "X" = $5', HEADING + "  checked 2024-07-31\n")
        bills = rules.bill(**SUMMER)
        assert marked(bills, "last checked against the utility's sheets") == [False, False, True]
        assert all(bill.complete for bill in bills)

    def test_an_incomplete_rule_that_cannot_be_worked_marks_the_bill(self, compiled):
        rules = compiled(
            'input kw: kW per bill; incomplete "Large" when kw > 5 kW; charge x "X" = $5'
        )
        assert not rules.bill(**JULY)[0].complete
        assert rules.bill(settings={"kw": "1 kW"}, **JULY)[0].complete


class TestRollingWindows:
    DEMAND = f"{LOAD} demand per rolling 15 min = load in kW;"

    def surge(self, begins, minutes=5):
        """30 kW, and 60 kW for the 15 minutes from so many after midnight on July 1."""
        starts = times("2025-07-01", "2025-07-02", minutes)
        power = [60 if 0 <= n * minutes - begins < 15 else 30 for n in range(len(starts))]
        return frame(starts, {"load (kW)": power})

    @pytest.mark.parametrize(("begins", "minutes"), [(610, 5), (607, 1), (600, 15)])
    def test_a_window_starts_at_any_reading(self, compiled, begins, minutes):
        rules = compiled(f'{self.DEMAND} charge x "X" = highest(demand) priced at 1 $/kW')
        assert totals(rules.bill(self.surge(begins, minutes), **ONE_DAY)) == ["60.00"]

    def test_a_window_counts_only_if_it_lies_within_the_period(self, compiled):
        rules = compiled(
            f'{self.DEMAND}{TOU} charge x "X" = highest(demand where peak) priced at 1 $/kW'
        )
        # From 2:55 pm. The window from 3:00 has 60, 60 and 30 kW.
        assert totals(rules.bill(self.surge(895), **ONE_DAY)) == ["50.00"]

    def test_a_window_counts_only_if_it_lies_within_the_bill(self, compiled):
        rules = compiled(f'{self.DEMAND} charge x "X" = highest(demand) priced at 1 $/kW')
        bills = rules.bill(self.surge(1435), reads=["2025-07-01", "2025-07-02", "2025-07-03"])
        assert totals(bills) == ["40.00", "50.00"]

    def test_a_window_across_two_bills_breaks_the_rule_of_neither(self, compiled):
        reads = ["2025-07-01", "2025-07-02", "2025-07-03"]
        body = self.DEMAND + 'charge x "X" = $1; require demand < {} kW "Too high"'
        bills = compiled(body.format(55)).bill(self.surge(1435), reads=reads)
        assert totals(bills) == ["1.00", "1.00"]
        assert "Too high" in refusal(compiled(body.format(45)).bill, self.surge(1435), reads=reads)

    @pytest.mark.parametrize("minutes", [10, 30])
    def test_readings_that_do_not_make_up_a_window_are_refused(self, compiled, minutes):
        rules = compiled(f'{self.DEMAND} charge x "X" = highest(demand) priced at 1 $/kW')
        assert "too-coarse" in refusal(rules.bill, self.surge(600, minutes), **ONE_DAY)

    def test_an_optional_input_left_out_rolls_with_the_load(self, compiled):
        body = (
            f"{LOAD} input export: kWh default 0; net per rolling 15 min = (load - export) in kW;"
        )
        rules = compiled(f'{body} charge x "X" = highest(net) priced at 1 $/kW')
        assert totals(rules.bill(self.surge(610), **ONE_DAY)) == ["60.00"]

    @pytest.mark.parametrize("combined", ["sum", "average"])
    def test_windows_overlap_and_so_cannot_be_added(self, compiled, combined):
        body = f'{self.DEMAND} charge x "X" = {combined}(demand) priced at 1 $/kW'
        assert "rolling windows overlap" in refusal(compiled, body)


class TestHolidays:
    MOVED = "Dec 25;\tDec 26;\tSat moves to next free weekday;\tSun moves to next free weekday"

    @pytest.mark.parametrize(
        ("rules", "first", "last", "expected"),
        [
            ("Dec 24 to Jan 2", "2025-12-01", "2026-01-31", ["8.00", "2.00"]),
            ("2025-12-30 to 2026-01-03", "2025-12-01", "2026-01-31", ["2.00", "3.00"]),
            # Saturday and Sunday become Monday and Tuesday.
            (MOVED, "2021-12-27", "2021-12-28", ["2.00"]),
            (MOVED, "2021-12-25", "2021-12-26", ["0.00"]),
            # Christmas is a Sunday, and Monday is taken.
            (MOVED, "2022-12-27", "2022-12-27", ["1.00"]),
        ],
    )
    def test_ranges_and_free_weekdays(self, compiled, rules, first, last, expected):
        body = f"holidays h;\t{rules};{HOLIDAYS_AT_A_DOLLAR}"
        bills = compiled(body).bill(start=first, through=last)
        assert totals(bills) == expected
        assert all(bill.complete for bill in bills)

    def test_two_holidays_on_one_day_mark_that_bill(self, compiled):
        body = f"holidays h;\tDec 25;\tDec 26;\tSun moves to Mon;{HOLIDAYS_AT_A_DOLLAR}"
        bills = compiled(body).bill(start="2022-11-01", through="2022-12-31")
        assert totals(bills) == ["0.00", "1.00"]
        assert [bill.complete for bill in bills] == [True, False]


class TestOneRoute:
    BY_EVENT = f'{LOAD}{EVENTS} charge x "X" by event = load priced at 10 $/kWh;'
    EXAMPLE = (
        'example "Events of 2 and 3 kWh";\tbill 2025-07-01 through 2025-07-31;\tload = 1 kW;'
        "\ttable events;\t\tstart | end;\t\t2025-07-10 16:00 | 2025-07-10 18:00;{}"
        "\t\t2025-07-11 16:00 | 2025-07-11 19:00;"
    )

    @pytest.mark.parametrize(
        ("between", "expectation", "status"),
        [
            ("", "expect x at 2025-07-10 16:00 = $20", 0),
            ("", "expect x at 2025-07-10 16:00 = $50", 1),
            ("\ttable events;\t\tstart | end;", "expect total = $20", 1),
            ("", 'expect refusal "Big"; require sum(load) < 5 kWh "Big"', 0),
            ("", 'expect refusal "Big";\texpect note "No"; require sum(load) < 5 kWh "Big"', 1),
            ("", 'expect refusal ""; require sum(load) < 5 kWh "Big"', 1),
        ],
    )
    def test_a_wrong_expectation_fails(self, command, beside, between, expectation, status):
        path = beside("test", f"{self.BY_EVENT}{self.EXAMPLE.format(between)}\t{expectation}")
        assert command("test", path)[0] == status

    def test_diff_sees_a_cell_among_rows_that_begin_alike(self, command, beside):
        body = 'table t;\tsize | fee ($);\t1 | 5;\t1.0 | {};\t1.00 | 7; charge x "X" = sum(fee)'
        output = command("diff", beside("old", body.format(5)), beside("new", body.format(7)))[1]
        assert "No change in meaning" not in output
        assert re.search(r"\b5\b.*\b7\b", output)

    def test_a_conditional_line_is_listed_once(self, command, beside):
        shared, body = 'shared "Plan"\n  source "Made up"\n', "use {} as p;\twhen p.total > $1"
        for name, fee in (("cheap", 5), ("dear", 7)):
            beside(name, f'charge f "Fee" = ${fee}', shared)
        old, new = beside("old", body.format("cheap")), beside("new", body.format("dear"))
        assert command("sheet", old)[1].count("Fee") == 1
        assert command("diff", old, new)[1].count("$7") == 1

    def test_billed_cents_are_not_dollars(self, command, beside, tmp_path):
        sent = tmp_path / "sent.csv"
        sent.write_text("from,through,amount (cents)\n2025-09-01,2025-09-30,715\n")
        dates = "--from", "2025-09-01", "--through", "2025-09-30"
        output = command("compare", beside("test", 'charge x "X" = $715'), "--billed", sent, *dates)
        assert "707.85" in output[1]

    def test_an_events_file_keeps_the_zone_in_its_title(self, compiled, tmp_path):
        table = tmp_path / "events.csv"
        table.write_text("Time Zone: UTC\nstart,end\n2025-09-10 22:00,2025-09-10 23:00\n")
        data = frame(
            times("2025-09-10", "2025-09-10"), {"load (kWh)": lambda t: 9 if t.hour == 16 else 1}
        )
        assert totals(
            compiled(self.BY_EVENT).bill(data, tables={"events": table}, **SEPTEMBER)
        ) == ["90.00"]

    @pytest.mark.parametrize("quantity", ["kw", "10 kW"])
    def test_a_working_says_that_a_row_counts_for_each_event(self, compiled, quantity):
        rules = compiled(
            f'{EVENTS} input kw: kW per bill; charge x "X" by event = {quantity} priced at 2 $/kW'
        )
        spans = ("2025-09-10 16:00", "2025-09-10 18:00"), ("2025-09-11 16:00", "2025-09-11 18:00")
        options = {"settings": {"kw": "10 kW"}, "tables": {"events": events(*spans)}}
        working = str(rules.explain(line="x", **options, **SEPTEMBER))
        assert "$40.00" in working
        assert "= 10 kW priced at 2 $/kW\n" not in working or "each" in working
