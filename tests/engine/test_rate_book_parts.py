"""Keys, riders, sections, rounding, conditions, events and odd calendars, worked by hand."""

import json
from decimal import Decimal

import polars as pl
import pytest
from engine.short_tariffs import (
    ACROSS,
    JULY,
    LOAD,
    ONE_DAY,
    PRORATED,
    RISE,
    SUMMER,
    UNEVEN,
    marked,
    readings,
    rows,
    totals,
)
from support import HEADING, amounts, events, frame, refusal, times

KILOWATT = {"settings": {"load": "1 kW"}}
SHARED = 'shared "Part"\n  source "Made up"\n'
AT_THE_RATE = 'charge x "X" = load priced at rate'


class TestSeveralKeys:
    AREA = "input area: one of P, X, 2016 default P;"

    @pytest.mark.parametrize(("area", "expected"), [("P", "2.00"), ("X", "3.00"), ("2016", "3.00")])
    def test_a_row_is_found_by_all_its_keys(self, compiled, area, expected):
        table = "fee by area, month;\tP, Jan to Jun 1 $/month;\tP, Jul to Dec 2 $/month;"
        rules = compiled(f'{self.AREA}{table}\tX or 2016, Jan to Dec 3 $/month; charge x "X" = fee')
        assert totals(rules.bill(settings={"area": area}, **JULY)) == [expected]

    def test_weekday_and_hour_are_keys(self, compiled):
        table = "rate by weekday, hour;\tMon to Fri, 3 pm to 8 pm 2 $/kWh;"
        table += "\tMon to Fri, 8 pm to 3 pm 1 $/kWh;\tSat to Sun, midnight to midnight 0;"
        # 23 weekdays of 5 * $2 + 19 * $1.
        assert totals(compiled(LOAD + table + AT_THE_RATE).bill(**KILOWATT, **JULY)) == ["667.00"]

    @pytest.mark.parametrize(
        ("table", "words"),
        [
            ("\tP, Jan to Nov $1;\tX or 2016, Jan to Dec $2", "no row for `P, Dec`"),
            ("\tP or X or 2016, Jan to Dec $1;\tX, Jan $2", "`X, Jan` has two rows"),
        ],
    )
    def test_each_combination_needs_one_row(self, compiled, table, words):
        assert words in refusal(
            compiled, f'{self.AREA} fee by area, month;{table}; charge x "X" = fee'
        )

    @pytest.fixture
    def prices(self, tmp_path):
        """Writes a table in which each hour of July costs as many cents as its number."""

        def write(hours=range(24), noon="12"):
            cells = [
                (h, m, noon if (h, m) == (12, 7) else h * (m == 7))
                for h in hours
                for m in range(1, 13)
            ]
            lines = ["hour,month,price (cents/kWh)", *(",".join(map(str, row)) for row in cells)]
            (tmp_path / "prices.csv").write_text("\n".join(lines))

        return write

    @pytest.mark.parametrize("version", ["", "from 2025-01-01;\t"])
    def test_a_table_is_read_from_a_file(self, compiled, prices, version):
        prices()
        rules = compiled(f"{LOAD}{version}rate by month, hour in prices.csv;{AT_THE_RATE}")
        # 0 + 1 + ... + 23 = 276 cents a day.
        assert totals(rules.bill(**KILOWATT, **SUMMER)) == ["0.00", "85.56", "0.00"]

    @pytest.mark.parametrize("slip", [{"hours": range(1, 25)}, {"noon": ""}], ids=["24", "blank"])
    def test_a_slip_in_the_file_is_refused_with_its_place(self, compiled, prices, slip):
        prices(**slip)
        assert "prices.csv:" in refusal(
            compiled, f"{LOAD} rate by month, hour in prices.csv;{AT_THE_RATE}"
        )

    def test_diff_shows_a_cell_of_the_file(self, command, beside, prices, tmp_path):
        body = f"{LOAD} rate by month, hour in prices.csv;{AT_THE_RATE}"
        old, new = beside("old/test", body), beside("test", body)
        prices()
        (tmp_path / "prices.csv").rename(tmp_path / "old/prices.csv")
        prices(noon="77")
        assert "77" in command("diff", old, new)[1]


class TestDates:
    @pytest.mark.parametrize("test", ["known(rate)", "this day between 2025-07-11 and 2025-07-20"])
    def test_a_rider_touches_only_its_own_days(self, compiled, test):
        body = f"{LOAD} from 2025-07-11 through 2025-07-20;\trate = 1 $/kWh;{AT_THE_RATE}"
        bills = compiled(f"{body};\twhen {test}", PRORATED).bill(**KILOWATT, **SUMMER)
        assert totals(bills) == ["0.00", "240.00", "0.00"]
        assert "no rates" in refusal(compiled(body, PRORATED).bill, **KILOWATT, **SUMMER)

    def test_a_monthly_rider_counts_its_own_days(self, compiled):
        body = "from 2025-07-11 through 2025-07-20;\tfee = 31 $/month;"
        rules = compiled(body + 'charge x "X" = fee;\twhen known(fee)', PRORATED)
        assert totals(rules.bill(**SUMMER)) == ["0.00", "10.00", "0.00"]

    @pytest.mark.parametrize(
        ("data", "options", "expected"),
        [
            # 150 kWh are allowed on each side. June uses 100 of them, and July 150 and 750 more.
            (UNEVEN, {}, {"a": "40.00", "b": "150.00"}),
            # 500 kWh on each side.
            (readings("2025-06-16", 1000, "2025-07-16"), {}, {"a": "45.00", "b": "105.00"}),
            # At one day's rates there is one version, with 300 kWh allowed.
            (UNEVEN, {"as_of": "2025-07-01"}, {"a": "60.00", "b": "140.00"}),
        ],
    )
    @pytest.mark.parametrize("grain", ["version", "version of rate"])
    def test_tiers_are_worked_for_each_version(self, compiled, grain, data, options, expected):
        body = f"{LOAD}{RISE} bands of load per {grain};"
        body += "\tlow up to 10 kWh/day * days in version;\thigh above;"
        body += 'charge a "A" = low priced at rate; charge b "B" = high priced at rate'
        assert amounts(compiled(body, PRORATED).bill(data, **ACROSS, **options)[0]) == expected

    @pytest.mark.parametrize("quantity", ["low", "sum(low)"])
    def test_a_versions_tier_is_shared_across_a_change_of_season(self, compiled, quantity):
        body = f"{LOAD}{RISE} season dear = Jul 11 to Sep 30; bands of load per version;"
        body += "\tlow up to 10 kWh/day * days in version;\thigh above;"
        body += f'charge x "X" = {quantity} priced at if dear then 2 $/kWh else 1 $/kWh'
        # June's 100 kWh at $1. Of July's 150, a third falls in the dear season.
        assert totals(compiled(body, PRORATED).bill(UNEVEN, **ACROSS)) == ["300.00"]

    def test_each_version_bears_its_own_peak_for_its_own_days(self, compiled):
        body = f"{LOAD}{RISE} daily per day = load in kW; peak per version = highest(daily);"
        rules = compiled(body + 'charge x "X" = peak priced at 1 $/kW/month', PRORATED)
        power = {"load (kW)": lambda day: 60 if day.month == 6 else 93}
        data = frame(times("2025-06-16", "2025-07-15", 1440), power)
        # The bill is a whole month of 30 days, so each peak is charged for half a month.
        assert totals(rules.bill(data, **ACROSS)) == ["76.50"]

    @pytest.mark.parametrize(
        ("end", "expected"), [("last", "211.00"), ("day before last", "210.00")]
    )
    def test_a_season_runs_between_sundays(self, compiled, end, expected):
        body = f"season light = last Sunday of March to {end} Sunday of October;"
        rules = compiled(body + 'charge x "X" = count(days where light) * $1')
        # From March 30, to October 26 or 25.
        assert totals(rules.bill(reads=["2025-01-01", "2026-01-01"])) == [expected]

    @pytest.mark.parametrize(
        ("day", "expected"), [("2025-01-07", "14.00"), ("2025-07-01", "15.00")]
    )
    def test_a_window_in_standard_time_moves_on_the_clock(self, compiled, day, expected):
        rules = compiled(
            f'{LOAD} charge x "X" = load where 2 pm to 3 pm standard time priced at 1 $/kWh'
        )
        data = frame(times(day, day), {"load (kWh)": lambda start: start.hour % 20})
        assert totals(rules.bill(data, start=day, through=day)) == [expected]


class TestGasDays:
    HEADING = HEADING + "  day starts at 6 am\n"

    @pytest.mark.parametrize(
        ("quantity", "expected"),
        [
            # 18 hours of Tuesday at 1 kWh, and 6 of Wednesday at 10.
            ("load", "78.00"),
            ("load where Tue", "78.00"),
            ("load where 2 am to 4 am", "20.00"),
        ],
    )
    def test_a_day_runs_from_morning_to_morning(self, compiled, quantity, expected):
        data = frame(times("2025-07-01", "2025-07-02"), {"load (kWh)": lambda t: 10 ** (t.day - 1)})
        rules = compiled(f'{LOAD} charge x "X" = {quantity} priced at 1 $/kWh', self.HEADING)
        assert totals(rules.bill(data, **ONE_DAY)) == [expected]

    def test_the_clock_changes_in_saturdays_day(self, compiled):
        rules = compiled(f'{LOAD} charge x "X" = load priced at 1 $/kWh', self.HEADING)
        bills = rules.bill(**KILOWATT, reads=["2025-03-08", "2025-03-09", "2025-03-10"])
        assert totals(bills) == ["23.00", "24.00"]

    def test_readings_by_date_start_in_the_morning_too(self, compiled):
        rules = compiled(f'{LOAD} charge x "X" = load priced at 1 $/kWh', self.HEADING)
        data = pl.DataFrame({"date": ["2025-07-01", "2025-07-02"], "load (kWh)": ["7", "5"]})
        bills = rules.bill(data, **ONE_DAY)
        assert (totals(bills), marked(bills, "start at 06:00")) == (["7.00"], [True])


class TestTheLookOfABill:
    SECTIONS = (
        'charge a "A" = $2;\tsection "Wires"; charge b "B" = $3;\tsection "Supply";'
        'charge c "C" = $4;\tsection "Wires"; charge n "N" = $40;\tsection "Wires";\tnot billed;'
        'charge t "T" = lines in "Wires" priced at 10%'
    )

    def test_a_section_gathers_its_billed_lines(self, compiled):
        (bill,) = compiled(self.SECTIONS).bill(**JULY)
        assert list(amounts(bill).items()) == [
            ("a", "2.00"),
            ("c", "4.00"),
            ("b", "3.00"),
            ("t", "0.60"),
        ]
        assert bill.subtotals == {"Wires": Decimal(6), "Supply": Decimal(3)}

    @pytest.mark.parametrize("form", ["text", "json", "csv", "html"])
    def test_each_format_shows_sections(self, command, beside, form):
        dates = "--from", "2025-07-01", "--through", "2025-07-31"
        assert (
            "Wires" in command("bill", beside("test", self.SECTIONS), *dates, "--format", form)[1]
        )

    def test_a_bill_without_sections_has_no_fields_for_them(self, command, beside):
        dates = "--from", "2025-07-01", "--through", "2025-07-31"
        output = command("bill", beside("test", 'charge x "X" = $1'), *dates, "--format", "json")[1]
        (bill,) = json.loads(output)["bills"]
        assert not {"section", "subtotals"} & {*bill, *bill["lines"][0]}

    @pytest.mark.parametrize(
        ("rule", "expected"),
        [
            ("to $1", ["3.00", "-3.00", "-3.00"]),
            ("to $1, halves to even", ["2.00", "-2.00", "-2.00"]),
            ("up to $1", ["3.00", "-2.00", "-3.00"]),
            ("down to $1", ["2.00", "-3.00", "-2.00"]),
            ("toward zero to $1", ["2.00", "-2.00", "-2.00"]),
            ("to 20 cents", ["2.60", "-2.60", "-2.60"]),
        ],
    )
    def test_a_line_or_the_heading_says_how_to_round(self, compiled, rule, expected):
        lines = ['charge a "A" = $2.50', 'charge b "B" = -$2.50', 'credit c "C" = $2.50']
        own = compiled("".join(f"{line};\trounded {rule};" for line in lines))
        inherited = compiled(";".join(lines), f"{HEADING}  rounded {rule}\n")
        assert rows(own.bill(**JULY)[0]) == rows(inherited.bill(**JULY)[0]) == expected

    @pytest.mark.parametrize("step", ["$0.001", "$0", "1 kWh"])
    def test_a_step_is_whole_cents(self, compiled, step):
        assert "whole number of $0.01" in refusal(
            compiled, f'charge x "X" = $1;\trounded to {step}'
        )

    @pytest.mark.parametrize(
        ("rule", "expected"),
        [("to $0.05", ["2.53", "0.02"]), ("down to $1", ["2.53", "-0.53"]), ("to $0.11", ["2.53"])],
    )
    def test_the_total_is_rounded_by_a_line_of_its_own(self, compiled, rule, expected):
        rules = compiled('charge x "X" = $2.53', f"{HEADING}  total rounded {rule}\n")
        assert rows(rules.bill(**JULY)[0]) == expected

    @pytest.mark.parametrize(
        ("formula", "expected"),
        [("load priced at 1 $/kWh", ["240.00", "504.00"]), ("31 $/month", ["10.00", "21.00"])],
    )
    def test_a_line_has_a_row_for_each_value_of_a_choice(self, compiled, formula, expected):
        body = f'{LOAD} input colour: one of bleu, rouge; charge x "X" by colour = {formula}'
        data = pl.DataFrame({"from": ["2025-07-01", "2025-07-11"], "colour": ["bleu", "rouge"]})
        assert rows(compiled(body, PRORATED).bill(data, **KILOWATT, **JULY)[0]) == expected


class TestConditionalUse:
    @pytest.fixture(autouse=True)
    def plan(self, beside):
        body = f"{LOAD} parameter fee: $/month default 5 $/month;"
        body += "parameter rate: $/kWh default 0.12 $/kWh;"
        body += f'charge f "F" = fee;{AT_THE_RATE};'
        body += 'require sum(load) < 2 MWh "Too large"; note "On the plan"'
        beside("plan", body, SHARED)

    @pytest.mark.parametrize(
        ("load", "expected"),
        [
            ("0.5 kW", {"small.f": "5.00", "small.x": "44.64"}),
            # 744 kWh cost $94.28 on the small plan, and $89.52 on the large.
            ("1 kW", {"large.f": "30.00", "large.x": "59.52"}),
        ],
    )
    def test_the_lesser_of_two_schedules(self, compiled, load, expected):
        body = "use plan as small;\twhen small.total <= large.total; use plan as large;"
        body += "\tfee = 30 $/month;\trate = 0.08 $/kWh;\twhen large.total < small.total"
        assert amounts(compiled(body).bill(settings={"load": load}, **JULY)[0]) == expected

    def test_a_schedule_that_is_not_billed_caps_the_bill(self, compiled):
        body = 'use plan as old;\tnot billed; charge e "E" = load priced at 0.20 $/kWh;'
        rules = compiled(body + 'credit p "P" = max(e - old.total, $0)')
        assert amounts(rules.bill(**KILOWATT, **JULY)[0]) == {"e": "148.80", "p": "-54.52"}

    def test_the_condition_covers_requirements_and_notes(self, compiled):
        rules = compiled('use plan;\twhen Jul; charge z "Z" = $1')
        assert marked(rules.bill(**KILOWATT, **SUMMER), "On the plan") == [False, True, False]
        large = {"settings": {"load": "5 kW"}}
        assert totals(rules.bill(**large, start="2025-06-01", through="2025-06-30")) == ["1.00"]
        assert "Too large" in refusal(rules.bill, **large, **JULY)

    def test_the_condition_has_one_answer_for_a_bill(self, compiled):
        rules = compiled("use plan;\twhen Jul", PRORATED)
        assert "changes within this bill" in refusal(rules.bill, **KILOWATT, **ACROSS)


class TestSeveralTablesOfEvents:
    def bill(self, compiled, lines):
        body = LOAD + "".join(
            f"table {name};\tstart: time;\tend: time;" for name in ("peaks", "outages")
        )
        tables = {
            "peaks": events(("2025-07-08 16:30", "2025-07-08 18:10")),
            "outages": events(
                ("2025-07-08 18:00", "2025-07-08 20:00"), ("2025-07-31 23:00", "2025-08-01 02:00")
            ),
        }
        return compiled(body + lines).bill(settings={"load": "6 kW"}, tables=tables, **JULY)[0]

    @pytest.mark.parametrize(
        ("line", "expected"),
        [
            (" by peaks = load priced at 1 $/kWh", ["10.00"]),
            ("= load where during peaks and not during outages priced at 1 $/kWh", ["9.00"]),
            (" by outages = outages.end - outages.start priced at 3 $/h", ["6.00", "9.00"]),
            # The last outage's two hours in August count by event, but not by the clock.
            (" by outages = load priced at 1 $/kWh", ["12.00", "18.00"]),
            ("= load where during outages priced at 1 $/kWh", ["18.00"]),
        ],
    )
    def test_events_overlap_and_start_on_any_minute(self, compiled, line, expected):
        assert rows(self.bill(compiled, f'charge x "X" {line}')) == expected

    def test_an_hour_is_not_split_by_an_event(self, compiled):
        lines = "kw per hour = load in kW;"
        lines += 'charge x "X" = highest(kw where during peaks) priced at 1 $/kW'
        assert "holds for only part of it" in refusal(self.bill, compiled, lines)
