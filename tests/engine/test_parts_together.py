"""Sections, used files, meters, banks and versions where they meet, worked by hand."""

import polars as pl
import pytest
from engine.short_tariffs import JULY, LOAD, PRORATED, SEPTEMBER, rows, totals
from support import HEADING, refusal

SHARED = 'shared "Part"\n'
KILOWATT = {"settings": {"load": "1 kW"}}
METERS = f"table meters by meter;\teach has load; {LOAD}"
TAXED = (
    f'{LOAD} charge e "E" = load priced at 10 cents/kWh;\tsection "Supply";'
    'charge tax "Tax" = lines in "Supply" priced at 10%'
)
OWN_SUPPLY = f'{LOAD} charge e "E" = load priced at 20 cents/kWh;\tsection "Supply";'


class TestVersions:
    FEE = "from 2025-01-01;\tfee = 1 $/day; from 2025-07-01;\tfee = 2 $/day;"

    @pytest.mark.parametrize(
        "formula",
        [
            "days in version * fee",
            "days in version priced at fee",
            "sum(days in version) priced at fee",
            "days in version * 1 kW priced at fee / 1 kW",
        ],
    )
    def test_a_versions_days_are_not_shared_out_again(self, compiled, formula):
        rules = compiled(f'{self.FEE} charge x "X" = {formula}', PRORATED)
        # Ten days at $1, and twenty at $2.
        assert totals(rules.bill(reads=["2025-06-21", "2025-07-21"])) == ["50.00"]

    def test_a_count_for_each_version_must_be_added_up(self, compiled):
        body = f"{self.FEE}{LOAD} d per hour = load in kW; n per version = count(d > 0 kW);"
        assert "sum(...)" in refusal(compiled, body + 'charge x "X" = n priced at $1', PRORATED)
        rules = compiled(body + 'charge x "X" = sum(n) priced at fee * 1 day', PRORATED)
        # 240 hours at $1, and 480 at $2.
        assert totals(rules.bill(reads=["2025-06-21", "2025-07-21"], **KILOWATT)) == ["1200.00"]


class TestUsedFiles:
    @pytest.mark.parametrize("order", [(0, 1), (1, 0)])
    def test_one_files_lines_cant_stand_under_two_conditions(self, compiled, beside, order):
        beside("rider", 'charge rider "Rider" = $7', SHARED)
        beside("package", 'use rider; charge extra "Extra" = $5', SHARED)
        uses = "use package;\twhen enrolled;", "use rider;"
        body = "input enrolled: yes/no per bill default no;" + "".join(uses[at] for at in order)
        assert "already in use" in refusal(compiled, body)
        named = compiled(body.replace("use rider", "use rider as own"))
        assert totals(named.bill(**JULY)) == ["7.00"]

    @pytest.mark.parametrize(
        ("plan", "host"),
        [("use fee as a; use fee as b", "use plan"), ("use fee", "use plan as a; use plan as b")],
    )
    def test_a_file_used_twice_keeps_its_users_proration(self, compiled, beside, plan, host):
        beside("fee", 'charge fee "Fee" = 30 $/month', SHARED)
        beside("plan", plan, HEADING + "  prorated over 30 days\n")
        assert totals(compiled(host).bill(reads=["2025-07-01", "2025-07-11"])) == ["20.00"]

    def test_an_unbilled_plan_is_taxed_on_its_own_lines(self, compiled, beside):
        beside("plan", TAXED, SHARED)
        cap = 'credit cap "Cap" = max(e - old.total, $0)'
        rules = compiled(f"use plan as old;\tnot billed; {OWN_SUPPLY}{cap}")
        # 720 kWh at ten cents, and a tenth more.
        assert totals(rules.bill(**KILOWATT, **SEPTEMBER)) == ["79.20"]

    def test_a_condition_may_compare_the_total_of_a_taxed_plan(self, compiled, beside):
        beside("plan", TAXED, SHARED)
        rules = compiled('use plan as a;\twhen a.total < $80; charge f "F" = $1')
        assert totals(rules.bill(**KILOWATT, **SEPTEMBER)) == ["80.20"]
        assert totals(rules.bill(**KILOWATT, **JULY)) == ["1.00"]


def test_periods_only_itemise_a_line_with_a_condition_on_days(compiled):
    body = f"{LOAD} periods parts;\tearly 7 am to 3 pm;\tlate otherwise;"
    body += 'charge x "X" by parts = sum(load) priced at 1 $/kWh;\twhen any(Sat to Sun)'
    assert rows(compiled(body).bill(**KILOWATT, **SEPTEMBER)[0]) == ["240.00", "480.00"]


class TestMeters:
    def test_a_meters_line_cant_take_the_whole_accounts_subtotal(self, compiled):
        body = f'{METERS} charge e "E" = load priced at 10 cents/kWh;\tsection "D";'
        body += 'credit d "D" = lines in "D" priced at 10%'
        assert "`e[meter]`" in refusal(compiled, body + ";\twhen sum(load) < 5000 kWh")
        two = {"load[a]": "1 kW", "load[b]": "3 kW"}
        assert totals(compiled(body).bill(settings=two, **SEPTEMBER)) == ["259.20"]

    def test_a_total_needs_one_answer_to_its_condition(self, compiled, beside):
        beside("rider", 'charge rider "Rider" = $7', SHARED)
        body = f"{METERS} use rider as r;\twhen sum(load) > 0 kWh;"
        assert "`r.total`" in refusal(compiled, body + 'charge tax "Tax" = r.total priced at 10%')
        two = {"load[a]": "1 kW", "load[b]": "3 kW"}
        assert totals(compiled(body).bill(settings=two, **SEPTEMBER)) == ["14.00"]

    def test_diff_sees_a_fee_for_each_meter(self, command, beside):
        body = f'{METERS} charge e "E" = load priced at 1 $/kWh; charge f "F"{{}} = $3'
        old, new = beside("old", body.format("")), beside("new", body.format(" by meter"))
        assert "for each row of meters" in command("diff", old, new)[1]

    def test_a_missing_meter_doesnt_take_its_bank_with_it(self, compiled):
        bank = "bank per bill = previous(bank) + sum(load);\topens on 2025-06-01 with 0 kWh;"
        rules = compiled(f'{METERS}{bank} charge x "X" = bank priced at 1 $/kWh')

        def month(start, end, **used):
            columns = {"meter": list(used), "load (kWh)": list(used.values())}
            data = pl.DataFrame(columns).with_columns(start=pl.lit(start), end=pl.lit(end))
            return {"data": data, "reads": [start, end]}

        state = rules.bill(**month("2025-06-01", "2025-07-01", a=300, b=5)).state
        july = "2025-07-01", "2025-08-01"
        assert "bank[a]" in refusal(rules.bill, **month(*july, b=5), state=state)
        assert totals(rules.bill(**month(*july, a=0, b=5), state=state)) == ["310.00"]


@pytest.mark.parametrize(
    "line",
    [
        '"X" = sum(bank)',
        '"X" = bank',
        '"X" by tou = bank',
        '"X" = sum(previous(bank)) + sum(export)',
    ],
)
def test_a_bank_keeps_a_period_that_is_out_of_season(compiled, line):
    rules = compiled(
        "input export: kWh; periods tou;\tpeak Jun to Sep, 3 pm to 8 pm;\toff otherwise;"
        "sent per bill by tou = export;"
        "bank per bill by tou = previous(bank) + sent;\topens on 2025-09-01 with 0 kWh;"
        f"credit x {line} priced at 10 cents/kWh;\twhen this bill = 2025-10-01"
    )
    bills = rules.bill(settings={"export": "1 kW"}, start="2025-09-01", through="2025-10-31")
    # September's 720 kWh, of which 150 were on peak, and October's 744.
    assert totals(bills) == ["0.00", "-146.40"]
