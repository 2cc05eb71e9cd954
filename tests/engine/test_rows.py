"""Tables with named rows: each row is worked as it would be alone."""

from decimal import Decimal
from random import Random

import polars as pl
import pytest
from support import HEADING, amounts, frame, refusal, tariff, times, write_tariff

from tariffdsl.syntax.formatter import format_text

ALONE = """
input load: kWh
input floor: kW per account default 1 kW
input opened: date per account default 2025-01-01

demand per hour = load in kW
peak per bill = max(highest(demand), floor)
ratchet per bill = highest(last 3 peak since opened)

bands of sum(load)
  first  up to 2_000 kWh
  rest   above

charge energy "Energy" = first * 0.10 $/kWh + rest * 0.15 $/kWh
charge capacity "Capacity" = ratchet priced at rate
note "The peak was {peak}" when peak > 19 kW

from 2025-01-01
  rate = if floor > 5 kW then 4 $/kW/month else 5 $/kW/month
"""
BY_METER = "table meters by meter\n  each has load, floor\n" + ALONE
HOURS = times("2025-01-01", "2025-03-31")


def readings(seed, most):
    random = Random(seed)
    return frame(HOURS, {"load (kWh)": lambda when: random.randint(0, most // when.month)})


METERS = {"Barn 2": readings(1, 20), "0017": readings(2, 9)}
BOTH = pl.concat(data.with_columns(meter=pl.lit(name)) for name, data in METERS.items())
FLOORS = pl.DataFrame({"meter": ["Barn 2", "0017"], "floor (kW)": [None, "12"]})


def rows_of(bill, ending=""):
    return sorted((line.id, line.label + ending, line.amount) for line in bill.lines)


def test_each_meter_is_billed_as_it_would_be_alone(tmp_path):
    together = tariff(tmp_path, BY_METER).bill(BOTH, tables={"meters": FLOORS})
    alone = tariff(tmp_path, ALONE, name="alone")
    barn = alone.bill(METERS["Barn 2"])
    other = alone.bill(METERS["0017"], settings={"floor": "12 kW"})
    for bill, one, two in zip(together, barn, other, strict=True):
        assert rows_of(bill) == sorted(rows_of(one, ", Barn 2") + rows_of(two, ", 0017"))
    assert together[0].notes == ("The peak was 20 kW (Barn 2).",)


def test_with_no_rows_named_the_table_changes_nothing(tmp_path):
    bills = [tariff(tmp_path, text).bill(METERS["0017"]) for text in (BY_METER, ALONE)]
    assert list(map(rows_of, bills[0])) == list(map(rows_of, bills[1]))


def test_state_carries_each_meters_look_back(tmp_path):
    paper = tariff(tmp_path, BY_METER)
    january = paper.bill(BOTH, start="2025-01-01", through="2025-01-31")
    later = paper.bill(BOTH.filter(pl.col("start") >= "2025-02"), state=january.state)
    assert list(map(rows_of, [*january, *later])) == list(map(rows_of, paper.bill(BOTH)))


def test_lines_may_take_the_total_each_meter_or_both(tmp_path):
    text = """
        table meters by meter
          each has load
        input load: kWh
        charge service "Service" = 10 $/month
        charge rent "Rent" by meter = 2 $/month
        charge energy "Energy" = load priced at 0.10 $/kWh
        charge least "Minimum" = max($100 - energy[meter], $0)
        charge tax "Tax" = energy priced at 10%
        together per hour = sum(load over meters) in kW
        charge capacity "Capacity" = highest(together) priced at 1 $/kW/month
    """
    given = {"load[a]": "1 kW", "load[b]": "3 kW"}
    (bill,) = tariff(tmp_path, text).bill(start="2025-04-01", through="2025-04-30", settings=given)
    # 720 hours: $72 and $216 of energy.
    assert amounts(bill) == {
        "service": "10.00",
        "rent": "4.00",
        "energy": "288.00",
        "least": "28.00",
        "tax": "28.80",
        "capacity": "4.00",
    }


def test_a_filled_gap_in_one_meter_marks_the_bill_that_used_it(tmp_path):
    from tariffdsl import ReadOptions

    data = BOTH.filter(
        ~pl.col("start").str.starts_with("2025-03-05T04") | (pl.col("meter") != "0017")
    )
    bills = tariff(tmp_path, BY_METER).bill(data, reading=ReadOptions(fill_gaps="linear"))
    assert [bill.complete for bill in bills] == [True, True, False]


@pytest.mark.parametrize(
    ("data", "more", "words"),
    [
        (BOTH, {"tables": {"meters": FLOORS[:1]}}, "has no row `0017`"),
        (BOTH, {"tables": {"meters": pl.concat([FLOORS, FLOORS])}}, "again"),
        (METERS["0017"], {"tables": {"meters": FLOORS}}, "which meter's it is"),
        (BOTH[: len(HOURS)], {"tables": {"meters": FLOORS}}, "`load[0017]` is missing"),
        (BOTH, {"tables": {"meters": FLOORS}, "settings": {"floor": "3 kW"}}, "both in the table"),
        (BOTH, {"settings": {"floor[Barn]": "3 kW"}}, "did you mean `Barn 2`"),
        (BOTH, {"settings": {"opened[0017]": "2025-01-01"}}, "no input"),
        (pl.concat([BOTH, BOTH[:1].with_columns(meter=pl.lit("barn 2"))]), {}, "names both"),
        (BOTH[: len(HOURS) + 48], {}, "`load[0017]` covers only 2025-01-01 through 2025-01-02"),
        (BOTH.with_columns(meter=pl.col("meter") + ",x"), {}, "can't be called"),
    ],
)
def test_what_fits_no_one_row_is_refused(tmp_path, data, more, words):
    assert words in refusal(tariff(tmp_path, BY_METER).bill, data, **more)


SITES = """
table sites by site
  site  | size (kW) | kind
  north | 10        | solar
  south | 30        | wind
  west  |           | solar
"""
PAPER = 'workpaper "Test"\n  source "Made up"\n'


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sum(size over sites)", "40 kW"),
        ("average(size over sites)", "20 kW"),
        ("highest(size over sites)", "30 kW"),
        ("lowest(size over sites)", "10 kW"),
        ("count(size over sites)", "2"),
        ("count(sites)", "3"),
        ("count(kind is solar over sites)", "2"),
        ("any(site is west over sites)", "yes"),
        ("all(kind is solar over sites)", "no"),
        ("highest(size where site is north over sites)", "10 kW"),
        ("highest(size[west] where site is west and no over sites)", "none"),
        ("average(1 kW where site is west and no over sites)", "none"),
        ("size[south] - size[north]", "20 kW"),
        ("(size otherwise 0 kW) / sum(size over sites)", "0.25, 0.75, 0"),
    ],
)
def test_rows_are_combined_and_picked(tmp_path, command, formula, expected):
    text = f'{SITES}x = {formula}\nexample "By hand"\n  expect x = {expected}\n'
    path = write_tariff(tmp_path, text, PAPER)
    assert command("test", path)[0] == 0
    assert f"x = {formula}\n" in format_text(path.read_text())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x = size[east]", "has no row `east`"),
        ("x = size[north, south]", "two rows of one table"),
        ("x = sum(1 kW over sites)", "the same for every row"),
        ("x = sum(size over site)", "write `over sites`"),
        ("x = abs(size over sites)", "can't be taken over rows"),
        ("x = sum(size)", "add `over sites`"),
        ("x = site", "no value of its own"),
        ("x[north] = 1", "can't be defined alone"),
        ("x by site\n  north 1", "no row for `south` and `west`"),
        ("site = 1", "defined twice"),
        ("table more by other\n  each has sise", "is not an input"),
    ],
)
def test_a_slip_about_rows_is_told_once(tmp_path, text, words):
    said = refusal(tariff, tmp_path, f"{SITES}{text}\n", PAPER)
    assert (words in said, said.count("error[")) == (True, 1)


def test_a_used_files_rows_go_under_its_alias(tmp_path):
    write_tariff(tmp_path, f"{SITES}x = 2 * (size otherwise 0 kW)\n", 'shared "Sites"\n', "sites")
    text = 'use sites as s\ncharge c "C" = s.x[south] + sum(s.x over s.sites) priced at $1/kW\n'
    (bill,) = tariff(tmp_path, text).bill(start="2025-04-01", through="2025-04-30")
    assert bill.total == Decimal(140)


def test_explain_shows_each_meters_working(tmp_path):
    paper = tariff(tmp_path, BY_METER)
    text = str(paper.explain(BOTH, line="capacity", bill="2025-01-01"))
    assert ("capacity[Barn 2] = $100.00" in text, "capacity[0017] = $45.00" in text) == (True, True)
    assert text.count("Capacity, 0017") == 1
    assert "= max(9 kW, 1 kW)" in text


def test_diff_and_the_sheet_know_the_table(tmp_path, command):
    old, new = (
        write_tariff(tmp_path, ALONE, name="old"),
        write_tariff(tmp_path, BY_METER, name="new"),
    )
    assert "load, floor" in command("diff", old, new)[1]
    assert "for each meter" in " ".join(command("sheet", new)[1].split())


def test_the_page_and_a_comparison_take_the_meters_rows_as_one_line(tmp_path, command):
    BOTH.write_csv(tmp_path / "both.csv")
    apart, summed = write_tariff(tmp_path, BY_METER), write_tariff(tmp_path, ALONE, name="summed")
    status, page, _ = command("bill", apart, "--data", tmp_path / "both.csv", "--format", "html")
    assert (status, "Capacity, Barn 2" in page) == (0, True)
    status, text, _ = command("compare", summed, apart, "--data", tmp_path / "both.csv")
    assert (status, "Capacity " in text, "Capacity," in text) == (0, True, False)


def test_a_batch_and_its_ledger_bill_each_accounts_meters_as_bill_does(tmp_path, command):
    path, ledger = write_tariff(tmp_path, BY_METER), tmp_path / "ledger.db"
    accounts = {"A": BOTH, "B": METERS["0017"].with_columns(meter=pl.lit("7"))}
    data = pl.concat(own.with_columns(account=pl.lit(name)) for name, own in accounts.items())
    data.write_csv(tmp_path / "data.csv")
    (tmp_path / "accounts.csv").write_text("account,from\nA,2025-01-01\nB,2025-01-01\n")
    given = ["--data", tmp_path / "data.csv", "--accounts", tmp_path / "accounts.csv"]
    given += ["--set", "floor=6 kW", "--ledger", ledger, "--workers", "1"]
    for through in ("2025-01-31", "2025-03-31"):
        assert command("batch", path, *given, "--through", through)[0] == 0
    assert command("ledger", "export", ledger, "--out", tmp_path / "lines.csv")[0] == 0
    lines = pl.read_csv(tmp_path / "lines.csv", infer_schema=False)
    expected = [
        (name, line.id, line.label, str(line.amount))
        for name, own in accounts.items()
        for bill in tariff(tmp_path, BY_METER).bill(own, settings={"floor": "6 kW"})
        for line in bill.lines
    ]
    assert sorted(lines.select("account", "id", "label", "amount").rows()) == sorted(expected)
    assert command("ledger", "verify", ledger, "--data", tmp_path / "data.csv")[0] == 0


def test_written_rows_in_a_tariff_with_keys_sections_and_rounding(tmp_path):
    text = """
        table meters by meter
          each has load
          meter
          house
          heater
        input load: kWh
        periods time_of_use
          day    6 am to 6 pm
          night  otherwise
        rate by meter, time_of_use
          house, day or night  20 cents/kWh
          heater, day          30 cents/kWh
          heater, night        5 cents/kWh
        charge energy "Energy" by time_of_use = load priced at rate
          section "Supply"
        charge tax "Tax" = lines in "Supply" priced at 10%
    """
    heading = HEADING + "  total rounded to $1\n"
    given = {"load[house]": "1 kW", "load[heater]": "2 kW"}
    paper = tariff(tmp_path, text, heading)
    (bill,) = paper.bill(start="2025-04-01", through="2025-04-01", settings=given)
    # The house pays $4.80, and the heater $7.20 by day and $1.20 by night.
    assert (amounts(bill)["energy"], amounts(bill)["tax"], bill.total) == ("13.20", "1.32", 15)
    data = METERS["0017"].with_columns(meter=pl.lit("barn"))
    assert "has no row `barn`" in refusal(paper.bill, data)


def test_a_line_for_each_meter_must_say_whose_amount_it_takes(tmp_path):
    text = BY_METER + 'charge tax "Tax" by meter = energy * 10%\n'
    assert "write `energy[meter]` for this one's" in refusal(tariff, tmp_path, text)
