import json
import re

import polars as pl
import pytest
from support import HEADING, frame, times, write_tariff

from tariffdsl.billing.options import BillOptions
from tariffdsl.tools.compare.report import as_html
from tariffdsl.tools.compare.run import candidates_for, compared

OLD = """
    input load: kWh
    charge fee "Fee" = 10 $/month
    charge energy "Energy" = load priced at rate
    from 2025-01-01
      rate = 10 cents/kWh
    from 2026-01-01
      rate = 12 cents/kWh
"""
NEW = """
    input load: kWh
    input levy_rate: $/month
    charge energy "Energy" = load priced at 11 cents/kWh
    charge levy "Levy" = levy_rate
"""
DAYS = ["--from", "2025-06-01", "--through", "2025-07-31"]
STEADY = ["--set", "load=1 kW", *DAYS]
LEVY = ["--set", "levy_rate=2.80 $/month"]


@pytest.fixture
def compare(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tariff(tmp_path, OLD, name="old")
    write_tariff(tmp_path, NEW, name="new")
    return lambda *arguments: command("compare", "old.tariff", *arguments)


def rows(out):
    return [" ".join(line.split()) for line in out.splitlines()]


def test_two_tariffs_line_by_line_each_with_its_own_settings(compare):
    status, out, _ = compare("new.tariff", *STEADY, *LEVY)
    assert status == 0
    # July has 744 kWh, and the two months 1,464.
    july = rows(out)[rows(out).index("2025-07-01 through 2025-07-31") + 2 :][:4]
    assert july == [
        "Energy $74.40 $81.84 +$7.44 +10.00%",
        "Levy $0.00 $2.80 +$2.80",
        "Fee $10.00 $0.00 -$10.00 -100.00%",
        "Total $84.40 $84.64 +$0.24 +0.28%",
    ]
    assert "Energy $146.40 $161.04 +$14.64 +10.00%" in rows(out)
    assert max(map(len, out.splitlines())) <= 80


def test_an_account_file_may_hold_the_settings_of_both(compare, tmp_path):
    (tmp_path / "a.toml").write_text(
        'name = "=Mill"\n[settings]\nload = "1 kW"\nlevy_rate = "2.80 $/month"'
    )
    _, out, _ = compare("new.tariff", "--account", "a.toml", *DAYS, "--format", "csv")
    assert "'=Mill,2025-07-01,2025-07-31,levy,0.00,2.80,2.80" in rows(out)


def test_an_account_file_may_hold_the_settings_of_both_beside_its_state(compare, command, tmp_path):
    write_tariff(tmp_path, NEW, HEADING + '  id "old"\n', name="new")
    account = 'name = "Mill"\n[settings]\nload = "1 kW"\n'
    (tmp_path / "a.toml").write_text(account)
    may = ["--from", "2025-05-01", "--through", "2025-05-31", "--state-out", "may.json"]
    assert command("bill", "old.tariff", "--account", "a.toml", *may)[0] == 0
    (tmp_path / "a.toml").write_text(account + 'levy_rate = "2.80 $/month"')
    arguments = ["new.tariff", "--account", "a.toml", *DAYS]
    assert compare(*arguments, "--state", "may.json") == (0, compare(*arguments)[1], "")
    (tmp_path / "a.toml").write_text(account.replace("Mill", "Shop"))
    assert "the account `Mill`, not `Shop`" in compare(*arguments, "--state", "may.json")[2]


def test_two_dates_of_one_tariff(compare):
    _, out, _ = compare(
        "--as-of", "2025-03-01", "--as-of", "2026-03-01", *STEADY, "--format", "json"
    )
    found = json.loads(out)
    assert found["total"] == {
        "old": "166.40",
        "new": "195.68",
        "change": "29.28",
        "percent": "17.60",
    }
    assert [line["change"] for line in found["bills"][0]["lines"]] == ["0.00", "14.40"]


def test_tariffs_with_other_billing_periods_are_compared_in_sum(compare, tmp_path):
    write_tariff(tmp_path, OLD, HEADING + "  billed every 2 months\n", "long")
    days = ["--from", "2025-07-01", "--through", "2025-08-31"]
    _, out, _ = compare("long.tariff", "--set", "load=1 kW", *days)
    assert "Total $84.40 no bill" in rows(out)
    assert "Total $168.80 $168.80 $0.00" in rows(out)
    assert "like for like" not in out


def test_other_days_on_each_side_are_noted(compare, tmp_path):
    write_tariff(tmp_path, OLD, HEADING + "  billed every 2 months\n", "long")
    frame(times("2025-07-01", "2025-09-30"), {"load (kWh)": 1}).write_csv("meter.csv")
    assert "not like for like" in " ".join(rows(compare("long.tariff", "--data", "meter.csv")[1]))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 2, "needs two sides"),
        (["new.tariff", "--billed", "x.csv"], 2, "needs two sides"),
        (["new.tariff"], 1, "under new.tariff: the input `levy_rate` is missing"),
        (["new.tariff", *LEVY, "--set", "levy_rat=1"], 1, "levy_rat"),
        (["--billed", "x.csv"], 1, "there is no file x.csv"),
    ],
)
def test_refusals(compare, arguments, status, words):
    code, out, errors = compare(*arguments, *STEADY)
    assert (code, out) == (status, "")
    assert words in errors


@pytest.mark.parametrize("form", ["json", "csv"])
def test_a_rebill_lists_only_what_differs_from_earlier_output(compare, command, tmp_path, form):
    starts = times("2025-06-01", "2025-07-31")
    frame(starts, {"load (kWh)": 1}).write_csv("meter.csv")
    earlier = command("bill", "old.tariff", "--data", "meter.csv", "--format", form)[1]
    (tmp_path / "earlier").write_text(earlier)
    assert "0 of 2 bills differ." in compare("--data", "meter.csv", "--billed", "earlier")[1]
    frame(starts, {"load (kWh)": [1] * 1463 + [51]}).write_csv("meter.csv")
    _, out, _ = compare("--data", "meter.csv", "--billed", "earlier", "--format", "csv")
    assert rows(out) == [
        "account,from,through,id,old,new,change",
        "meter,2025-07-01,2025-07-31,energy,74.40,79.40,5.00",
    ]


@pytest.fixture
def against(compare, tmp_path):
    def run(text, *more):
        (tmp_path / "billed.csv").write_text(text)
        return compare("--billed", "billed.csv", *STEADY, *more)

    return run


def test_differences_that_cancel_are_still_listed(against):
    _, out, _ = against(
        "From,Through,Line,Amount ($)\n"
        "6/1/2025,6/30/2025,fee,$11\n6/1/2025,6/30/2025,energy,74.20\n"
        "6/1/2025,6/30/2025,rebate,(3.20)\n7/1/2025,7/31/2025,fee,10\n"
        "7/1/2025,7/31/2025,energy,74.4\n"
    )
    assert "rebate -$3.20 $0.00 +$3.20 +100.00%" in rows(out)
    assert "1 of 2 bills differs. The total is unchanged." in out


def test_totals_only_and_bills_that_one_side_lacks(against):
    text = 'from,through,total\n2025-05-01,2025-05-31,1\n2025-06-01,2025-06-30,"1,082.00"\n'
    _, out, errors = against(text + "2025-07-01,2025-07-30,80\n", "--format", "csv")
    assert rows(out)[1:] == [
        "meter,2025-06-01,2025-06-30,,1082.00,82.00,-1000.00",
        "meter,2025-07-01,2025-07-30,,80.00,,",
        "meter,2025-07-01,2025-07-31,,,84.40,",
    ]
    assert "1 bill in billed.csv outside" in errors
    assert json.loads(against(text, "--format", "json")[1])["total"]["change"] == "-1000.00"


def test_a_decimal_comma(against):
    text = "from;through;amount\n2025-06-01;2025-06-30;1.082,50\n"
    for options in ((), ("--decimal", "comma")):
        assert "Total $1,082.50 $82.00 -$1,000.50 -92.42%" in rows(against(text, *options)[1])


JUNE = "2025-06-01,2025-06-30"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "billed.csv"),
        ("from,through,amount\n", "holds no amounts"),
        ("from,amount\n2025-06-01,3\n", "no column `through`"),
        (f"from,through,amount\n{JUNE},\n", "row 2: `amount` is blank"),
        (f"from,through,amount\n{JUNE},12 CR\n", "`12 CR` is not an amount"),
        (f"from,through,amount\n{JUNE},1.005\n", "finer than USD"),
        (f"from,through,amount\n{JUNE},1\nsoon,2025-07-31,1\n", "row 3: `soon` is not a date"),
        ("from,through,amount\n,,1\n", "`from` is blank"),
        (f"from,through,amount\n{JUNE},1\n{JUNE},1\n", "more than one total"),
        (f"from,through,id,amount\n{JUNE},fee,1\n{JUNE},total,3\n", "its lines add to 1.00"),
        (f"account,from,through,amount\na,{JUNE},1\nb,{JUNE},1\n", "has bills of `a` and `b`"),
        ('{"bills": [{"from": 3}]}', "not the JSON of"),
    ],
)
def test_a_bad_file_of_amounts_is_refused(against, text, words):
    status, out, errors = against(text)
    assert (status, out) == (1, "")
    assert words in errors


# June's 720 hours cost $10 + $72 a kW under the old tariff, and $2.80 + $79.20 under the new.
LOADS = {"empty": 0, "half": 0.5, "even": 1, "<b>two</b>": 2, "ten": 10}
FLEET = [
    "--fleet",
    "--workers",
    "1",
    "--data",
    "fleet.csv",
    "--from",
    "2025-06-01",
    "--through",
    "2025-06-30",
]


def write_fleet(loads, short=()):
    starts = times("2025-06-01", "2025-06-30")
    pl.concat(
        frame(starts[name in short :], {"account": name, "load (kW)": load})
        for name, load in loads.items()
    ).write_csv("fleet.csv")


def test_a_fleets_bill_impact(compare):
    write_fleet(LOADS)
    found = json.loads(compare("new.tariff", *FLEET, *LEVY, "--format", "json")[1])
    # 13.5 kW in all.
    assert found["total"] == {
        "old": "1022.00",
        "new": "1083.20",
        "change": "61.20",
        "percent": "5.99",
    }
    assert [(b["band"], b["accounts"], b["change"]) for b in found["impact"] if b["accounts"]] == [
        ("down over 20%", 1, "-7.20"),  # of $10
        ("down 5 to 10%", 1, "-3.60"),  # of $46
        ("no change", 1, "0.00"),
        ("up 2 to 5%", 1, "7.20"),  # of $154
        ("up 5 to 10%", 1, "64.80"),  # of $730
    ]
    page = compare("new.tariff", *FLEET, *LEVY, "--format", "html")[1]
    assert "Of 5 accounts, 2 pay more, 2 less and 1 the same." in page
    assert "<svg" in page
    assert "&lt;b&gt;two" in page


def test_a_change_on_the_edge_of_a_band_is_in_the_smaller(compare, tmp_path):
    write_fleet({"a": 0})
    write_tariff(tmp_path, OLD.replace("10 $/month", "10.50 $/month"), name="new")
    assert "up 2 to 5% 1 100.0% +$0.50 +$0.50 ################" in rows(
        compare("new.tariff", *FLEET)[1]
    )


def test_an_account_that_fails_is_left_out_of_both_sides(compare):
    write_fleet({"even": 1, "gappy": 5}, short=["gappy"])
    status, out, errors = compare("new.tariff", *FLEET, *LEVY)
    assert status == 1
    assert "Total $82.00 $82.00 $0.00" in rows(out)
    assert "Left out: 1 account" in out
    assert "account `gappy`" in errors


@pytest.mark.parametrize("earlier", ["lines.parquet", "lines.csv"])
def test_a_fleet_against_an_earlier_batch(compare, command, earlier):
    write_fleet({"-007": 1, "b": 1})
    assert command("batch", "old.tariff", *FLEET[1:], "--out", earlier)[0] == 0
    write_fleet({"-007": 2, "b": 1})
    _, out, _ = compare("--billed", earlier, *FLEET, "--format", "csv")
    assert rows(out)[1:] == ["'-007,2025-06-01,2025-06-30,energy,72.00,144.00,72.00"]


def test_a_fleets_file_without_the_flag(compare):
    write_fleet({"a": 1, "b": 1})
    assert "--fleet" in compare("new.tariff", *FLEET[3:], *LEVY)[2]


@pytest.fixture
def ranked(compare, tmp_path):
    write_tariff(tmp_path, 'charge fee "Fee" = 75 $/month\ninput load: kWh', name="flat")
    return lambda *arguments: compare("new.tariff", "flat.tariff", *arguments)


def test_three_tariffs_are_ranked_cheapest_first(ranked):
    status, out, _ = ranked(*STEADY, *LEVY)
    assert status == 0
    # 1,464 kWh in two months: 2 x $75; $20 + $146.40; $161.04 + $5.60.
    assert rows(out)[:6] == [
        "Tariff Total Extra %",
        "1. flat.tariff $150.00",
        "2. old.tariff $166.40 +$16.40 +10.93%",
        "3. new.tariff $166.64 +$16.64 +11.09%",
        "",
        "flat.tariff costs least, by $16.40.",
    ]
    table = rows(ranked(*STEADY, *LEVY, "--format", "csv")[1])
    assert table[0] == "place,name,title,total,extra,percent,complete,cheapest_for"
    assert table[2].endswith(",166.40,16.40,10.93,yes,0")
    assert "+$16.64" in ranked(*STEADY, *LEVY, "--format", "html")[1]


def test_dates_of_one_tariff_are_ranked_and_equal_totals_share_a_place(compare):
    days = [f"--as-of={day}" for day in ("2026-01-01", "2025-01-01", "2025-02-01")]
    found = json.loads(compare(*days, *STEADY, "--format", "json")[1])["ranking"]
    assert [(each["place"], each["name"][-10:], each["total"]) for each in found] == [
        (1, "2025-01-01", "166.40"),
        (1, "2025-02-01", "166.40"),
        (3, "2026-01-01", "195.68"),
    ]


def test_a_tariff_that_cannot_bill_the_data_is_named_and_the_rest_are_ranked(ranked):
    status, out, errors = ranked(*STEADY)
    assert status == 1
    assert "2. old.tariff $166.40 +$16.40 +10.93%" in rows(out)
    assert "* Not ranked: new.tariff can't bill this data." in rows(out)
    assert "under new.tariff: the input `levy_rate` is missing" in errors


def test_a_ranking_says_when_the_days_differ(compare, tmp_path):
    write_tariff(tmp_path, OLD, HEADING + "  billed every 2 months\n", "long")
    frame(times("2025-07-01", "2025-09-30"), {"load (kWh)": 1}).write_csv("meter.csv")
    out = compare("long.tariff", "new.tariff", "--data", "meter.csv", *LEVY)[1]
    assert "not like for like" in " ".join(rows(out))


def test_a_fleet_is_ranked_on_the_accounts_that_every_tariff_bills(ranked):
    write_fleet({"idle": 0, "busy": 2, "gappy": 5}, short=["gappy"])
    status, out, errors = ranked(*FLEET, *LEVY)
    assert status == 1
    # idle pays $75, $10 and $2.80; busy, with 1,440 kWh, pays $75, $154 and $161.20.
    assert rows(out)[1:4] == [
        "1. flat.tariff $150.00 1",
        "2. old.tariff $164.00 +$14.00 +9.33% 0",
        "2. new.tariff $164.00 +$14.00 +9.33% 1",
    ]
    assert "account `gappy`" in errors
    without_levy = rows(ranked(*FLEET)[1])
    assert without_levy[1] == "1. flat.tariff $150.00 1"
    assert "* Not ranked: new.tariff can't bill this data." in without_levy


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["old.tariff"], 2, "name each one once"),
        (["--as-of=2025-01-01", "--as-of=2025-02-01"], 2, "once for each tariff"),
        (["--set", "levy_rat=1"], 1, "levy_rat"),
    ],
)
def test_a_ranking_that_is_refused(ranked, arguments, status, words):
    found, out, errors = ranked(*arguments, *STEADY, *LEVY)
    assert (found, out) == (status, "")
    assert words in errors


def test_a_page_can_lead_with_the_sums_and_fold_the_bills_away(compare):
    sides = candidates_for(["old.tariff"], ["2025-01-01", "2026-01-01"], [], None)
    options = BillOptions(settings={"load": "1 kW"}, start="2025-06-01", through="2025-07-31")
    with compared(sides, options, None, None) as found:
        shown, folded = as_html(found, summary_first=True).split("<details")
    assert re.findall("<h2>(.*?)</h2>", shown) == ["All the bills", "Each bill"]
    # July's 744 kWh at 10 and then 12 cents, with the fee of $10.
    assert "2025-07-31</td><td>$84.40</td><td>$99.28</td>" in shown
    assert len(re.findall("<h2>", folded)) == 2
