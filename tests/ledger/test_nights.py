"""Which bills a night adds. A steady 1 kW on `flat` costs $2.40 a day."""

import json
from datetime import date
from functools import partial
from importlib.metadata import version

import polars as pl
import pytest
import sqlalchemy as sa
import support
from ledger.utility import HEADING, Utility, at, corrected, failures, hourly, in_short

import tariffdsl
from tariffdsl import ReadOptions, UsageError
from tariffdsl.ledger.database import opened


@pytest.fixture
def sqlite(tmp_path):
    return str(tmp_path / "ledger.db")


def test_each_account_gets_its_whole_bills_once(ledger, tmp_path):
    accounts = "account,tariff,from A,flat,2025-06-01 B,flat,2025-06-01 C,flat,2025-08-05"
    reads = "account,read B,2025-06-10 B,2025-07-09 B,2025-08-11"
    utility = Utility(tmp_path, ledger, accounts, [hourly(name, 1) for name in "ABC"], reads)
    first = utility.run("2025-07-07")
    assert (first.billed, first.failed, first.not_due) == (1, 0, 2)
    assert utility.bills() == {"A": ["06-01 06-30 72.00"]}
    second = utility.run("2025-08-10", out=tmp_path / "night.parquet")
    assert in_short(pl.read_parquet(second.bills_file)) == {
        "A": ["07-01 07-31 74.40"],
        "B": ["06-10 07-08 69.60", "07-09 08-10 79.20"],
    }
    assert pl.read_parquet(second.lines_file)["amount"].sum() == second.total
    before = utility.row_counts()
    again = utility.run("2025-08-10", out=tmp_path / "night.parquet")
    assert (again.bills, again.not_due, utility.row_counts()) == (0, 3, before)
    assert pl.read_parquet(again.lines_file).is_empty()


def test_a_bank_and_a_ratchet_go_from_night_to_night_with_only_that_months_data(ledger, tmp_path):
    accounts = """account,tariff,from,service_start
        S,bank,2025-06-01,2025-06-01 R,ratchet,2025-06-01,2025-06-01"""
    june = [hourly("S", 1, 2, end="2025-07-01"), hourly("R", 9, end="2025-07-01")]
    july = [hourly(name, 1, 0, "2025-07-01", "2025-08-01") for name in "SR"]
    utility = Utility(tmp_path, ledger, accounts, june)
    utility.run("2025-06-30")
    utility.data = pl.concat(july)
    utility.run("2025-07-31")
    # June banks 720 kWh, which leaves 24 of July's to pay for.
    assert utility.bills() == {
        "R": ["06-01 06-30 90.00", "07-01 07-31 90.00"],
        "S": ["06-01 06-30 0.00", "07-01 07-31 2.40"],
    }
    assert utility.ledger.verify(pl.concat([*july, *june])).agrees


def test_an_account_that_fails_is_listed_and_caught_up(ledger, tmp_path):
    rows = pl.concat([hourly("A", 1), hourly("B", 1)])
    accounts = "account,tariff,from A,flat,2025-06-01 B,flat,2025-06-01"
    utility = Utility(tmp_path, ledger, accounts, rows.filter(~at("B", "2025-07-04 12:00")))
    assert "`load` is missing" in failures(utility.run("2025-08-31"))["B"]
    assert utility.bills()["B"] == ["06-01 06-30 72.00"]
    utility.data = rows
    assert utility.run("2025-08-31").bills == 2
    assert utility.bills()["B"] == utility.bills()["A"]


@pytest.mark.parametrize("into", ["a ledger", "files", "frames"])
def test_moves_and_changes_cut_bills_on_every_route(into, sqlite, tmp_path):
    accounts = """account,tariff,from,through,service_start,lamps(kW),member
        in,flat,2025-06-21,,,,
        out,flat,2025-06-01,2025-07-10,,,
        out-by-reads,flat,2025-06-01,2025-07-20,,,
        back,flat,2025-06-01,2025-06-10,,,   back,flat,2025-07-22,,,,
        changes,flat,2025-06-01,,,,          changes,ratchet,2025-07-16,,2025-07-16,,
        lamps,flat,2025-07-01,,,1,           lamps,flat,2025-07-11,,,2,
        joins,flat,2025-07-01,,,,no          joins,flat,2025-07-11,,,,yes
        shipped,examples/net-metering,2025-07-01,,2025-07-01,,"""
    reads = "account,read out-by-reads,2025-06-05 out-by-reads,2025-07-05"
    names = dict.fromkeys(row.partition(",")[0] for row in accounts.split()[1:])
    utility = Utility(tmp_path, sqlite, accounts, [hourly(name, 1) for name in names], reads)
    if into == "frames":
        bills = tariffdsl.bill_fleet(None, through="2025-07-31", **utility.files()).bills
    else:
        options = {"ledger": None} if into == "files" else {}
        summary = utility.run("2025-07-31", out=tmp_path / "lines.parquet", **options)
        assert failures(summary) == {}
        bills = pl.read_parquet(summary.bills_file)
    assert in_short(bills) == {
        "in": ["06-21 06-30 24.00", "07-01 07-31 74.40"],
        "out": ["06-01 06-30 72.00", "07-01 07-10 24.00"],
        "out-by-reads": ["06-05 07-04 72.00", "07-05 07-20 38.40"],
        "back": ["06-01 06-10 24.00", "07-22 07-31 24.00"],
        "changes": ["06-01 06-30 72.00", "07-01 07-15 36.00", "07-16 07-31 10.00"],
        "lamps": ["07-01 07-31 126.40"],  # Ten days at $1 and 21 at $2, in one bill.
        "joins": ["07-01 07-10 24.00", "07-11 07-31 29.40"],
        "shipped": ["07-01 07-31 99.28"],
    }
    if into == "a ledger":
        assert utility.ledger.verify(utility.data).agrees


def test_a_balance_carries_over_by_name_and_is_never_lost_in_silence(ledger, tmp_path):
    accounts = """account,tariff,from,through,service_start,forfeit
        kept,bank,2025-06-01,,2025-06-01,    kept,dear-bank,2025-07-11,,2025-06-01,
        empty,bank,2025-06-01,,2025-06-01,   empty,flat,2025-07-11,,,
        away,bank,2025-06-01,2025-06-30,2025-06-01,  away,bank,2025-07-11,,2025-07-11,
        lost,bank,2025-06-01,,2025-06-01,    lost,flat,2025-07-11,,,"""
    data = [hourly("empty", 1)]
    for name in ("kept", "away", "lost"):
        data += [hourly(name, 1, 2, end="2025-07-01"), hourly(name, 1, 0, "2025-07-01")]
    utility = Utility(tmp_path, ledger, accounts, data)
    failed = failures(utility.run("2025-07-31"))
    # Ten days take 240 kWh of June's 720. The other 21 days use 504.
    assert utility.bills()["kept"][1:] == ["07-01 07-10 0.00", "07-11 07-31 4.80"]
    assert failed.keys() == {"away", "lost"}
    assert "`bank` of 480 kWh can't be carried" in failed["lost"]
    assert "no service from 2025-07-01 through 2025-07-10" in failed["away"]
    assert utility.bills()["lost"] == ["06-01 06-30 0.00"]
    utility.accounts += "yes"
    utility.run("2025-07-31")
    assert utility.bills()["lost"][1:] == ["07-01 07-10 0.00", "07-11 07-31 50.40"]
    assert utility.ledger.verify(utility.data).agrees


def test_an_account_with_only_monthly_readings(ledger, tmp_path):
    days = [date(2025, 6, 10), date(2025, 7, 9), date(2025, 8, 11)]
    times = pl.Series(days).cast(pl.Datetime)
    columns = {"start": times[:-1], "end": times[1:], "load (kWh)": [500, 700]}
    rows = pl.DataFrame({"account": "M", **columns})
    utility = Utility(tmp_path, ledger, "account,tariff,from M,flat,2025-01-01", rows.head(1))
    run = partial(utility.run, reading=ReadOptions(end_dates="excluded"))
    assert (run("2025-07-07").not_due, run("2025-08-20").bills) == (1, 1)
    utility.data = rows.tail(1)
    run("2025-08-20")
    assert utility.bills() == {"M": ["06-10 07-08 50.00", "07-09 08-10 70.00"]}
    assert utility.ledger.verify(rows).agrees


def test_an_account_keeps_to_its_reads_when_some_are_left_out(sqlite, tmp_path):
    accounts, reads = (
        "account,tariff,from A,flat,2025-06-01",
        "account,read A,2025-06-05 A,2025-06-25",
    )
    utility = Utility(tmp_path, sqlite, accounts, hourly("A", 1), reads)
    utility.run("2025-06-30")
    utility.reads = "account,read"
    assert utility.run("2025-08-31").not_due == 1
    utility.reads = None
    assert "follow its meter-read dates" in failures(utility.run("2025-08-31"))["A"]
    utility.reads = "account,read A,2025-08-25"
    assert "no meter-read date is given between" in failures(utility.run("2025-08-31"))["A"]
    utility.reads = "account,read A,2025-07-25"
    rebill = utility.run("2025-08-31", rebill_from="2025-01-01")
    assert "the reads of the bill for 2025-06-05" in failures(rebill)["A"]
    utility.run("2025-08-31")
    assert utility.bills() == {"A": ["06-05 06-24 48.00", "06-25 07-24 72.00"]}


def test_from_starts_a_ledger_for_old_accounts_and_cancels_nothing(sqlite, tmp_path):
    accounts = "account,tariff,from A,flat,2019-01-01 B,flat,2019-01-01"
    reads = "account,read B,2025-05-10 B,2025-06-10 B,2025-07-10"
    utility = Utility(tmp_path, sqlite, accounts, [hourly("A", 1), hourly("B", 1)], reads)
    utility.run("2025-07-09", start="2025-06-01")
    assert utility.bills() == {"A": ["06-01 06-30 72.00"], "B": ["06-10 07-09 72.00"]}
    again = utility.run("2025-07-09", start="2025-07-01", rebill_from="2025-06-01")
    assert (again.bills, again.cancelled, again.failed) == (0, 0, 0)


def test_a_bad_row_fails_its_own_account_and_says_where(sqlite, tmp_path):
    accounts = """account,tariff,from,through,lamps(kW)
        good,no-such,2020-01-01,2020-12-31,  good,flat,2025-06-01,,
        typo,flatt,2025-06-01,,   blank,,2025-06-01,,   date,flat,soon,,
        twice,flat,2025-06-01,,   twice,bank,2025-06-01,,
        laps,flat,2025-06-01,2025-06-20,   laps,flat,2025-06-10,,
        backward,flat,2025-06-01,2025-05-01,   bad,flat,2025-06-01,,x   worse,flat,2025-06-01,,x
        absent,flat,2025-06-01,,"""
    names = {row.partition(",")[0] for row in accounts.split()[1:]} - {"absent"} | {"stranger"}
    utility = Utility(tmp_path, sqlite, accounts, [hourly(name, 1) for name in sorted(names)])
    failed = failures(utility.run("2025-06-30", start="2025-01-01", reads=None))
    assert utility.bills() == {"good": ["06-01 06-30 72.00"]}
    expected = {
        "typo": "the tariff `flatt` can't be used",
        "blank": "row 5: the tariff is blank",
        "date": "row 6: `soon` is not a date",
        "twice": "row 8 can't be used: it starts on the same day as row 7",
        "laps": "row 9 can't be used: it runs through 2025-06-20",
        "backward": "before it starts",
        "bad": "row 12: `lamps`",
        "worse": "row 13: `lamps`",
        "absent": "has no rows in the data",
        "stranger": "no row in the accounts table",
    }
    assert failed.keys() == expected.keys()
    for name, words in expected.items():
        assert words in failed[name]


def test_settings_tables_and_files_for_all_go_to_the_tariffs_that_take_them(sqlite, tmp_path):
    body = """
        input load: kWh
        input price: $/kWh per hour
        table events
          start: time
          end: time
        charge energy "Energy" = load priced at price
        charge peak "Peak" = load where during events priced at 1 $/kWh
        """
    accounts = "account,tariff,from A,flat,2025-06-01 B,market,2025-06-01"
    utility = Utility(tmp_path, sqlite, accounts, [hourly("A", 1), hourly("B", 1)])
    support.write_tariff(tmp_path, body, support.HEADING.replace("Denver", "Phoenix"), "market")
    prices = hourly("", 0).select("start", pl.lit(0.5).alias("price ($/kWh)"))
    tables = {"events": support.events(("2025-06-03 16:00", "2025-06-03 19:00"))}
    options = {"data": [utility.data, prices], "tables": tables}
    utility.run("2025-06-30", settings={"lamps": "1 kW"}, **options)
    assert utility.bills() == {"A": ["06-01 06-30 102.00"], "B": ["06-01 06-30 363.00"]}
    assert utility.ledger.bills()["notes"].to_list() == [[], []]
    assert utility.ledger.verify([prices, utility.data]).agrees
    dearer = prices.with_columns(pl.col("price ($/kWh)") + 0.01)
    assert utility.ledger.verify([dearer, utility.data]).differences["account"].to_list() == ["B"]
    refusal = support.refusal(utility.run, "2025-07-31", settings={"lamp": "1 kW"}, **options)
    assert "none of the accounts' tariffs has the input `lamp`" in refusal


def test_a_ledger_takes_over_from_state_files(sqlite, tmp_path):
    accounts = "account,tariff,from,service_start S,bank,2025-06-01,2025-06-01"
    rows = [hourly("S", 1, 2, end="2025-07-01"), hourly("S", 1, 0, "2025-07-01")]
    utility, state = Utility(tmp_path, sqlite, accounts, rows), tmp_path / "state.parquet"
    utility.run("2025-06-30", ledger=None, out=tmp_path / "june.csv", state_out=state)
    utility.data = rows[1]
    utility.run("2025-07-31", state=state)
    state.unlink()
    assert utility.ledger.verify(rows[1]).agrees
    utility.data = corrected(rows[1], "S", "2025-07-04 12:00", 11)
    utility.run("2025-07-31", rebill_from="2025-01-01")
    assert utility.bills() == {"S": ["07-01 07-31 3.40"]}


def test_a_bill_is_stored_with_all_that_it_rests_on(ledger, tmp_path):
    accounts = "account,tariff,from,lamps(W) A,flat,2025-06-01,500"
    utility = Utility(
        tmp_path, ledger, accounts, hourly("A", 1).filter(~at("A", "2025-06-04 12:00"))
    )
    utility.run("2025-06-30", reading=ReadOptions(fill_gaps="linear"))
    query = """
        SELECT total_cents, complete, settings, reading, holidays, tzdata, notes.text
        FROM standing_bills AS bills
        JOIN runs ON runs.id = run_id JOIN notes ON bill_id = bills.id"""
    with opened(ledger) as database, database.transaction():
        (row,) = database.connection.execute(sa.text(query))
    assert row[:2] == (8700, False) and "was estimated" in row.text
    assert json.loads(row.settings) == {"values": {"lamps": {"value": "0.5", "unit": "kW"}}}
    assert json.loads(row.reading) == {"fill_gaps": "linear"}
    assert (row.holidays, row.tzdata) == tuple(map(version, ("holidays", "tzdata")))
    assert utility.ledger.verify(utility.data).agrees


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"through": None}, "--ledger needs --through"),
        ({"state_out": "state.parquet"}, "the ledger keeps the state"),
        ({"ledger": None}, "give --out, or --ledger"),
        ({"ledger": None, "rebill_from": "2025-06-01"}, "--rebill-from needs --ledger"),
        ({"accounts": None}, "no tariff is named"),
    ],
)
def test_wrong_usage(options, words, sqlite, tmp_path):
    utility = Utility(tmp_path, sqlite, "account,tariff A,flat", hourly("A", 1))
    with pytest.raises(UsageError, match=words):
        utility.run(**{"through": "2025-06-30", **options})


def test_a_ratchet_of_each_period_is_carried_and_may_be_typed_in(sqlite, tmp_path):
    body = """
        input load: kWh
        input service_start: date per account
        periods hours
          day    8 am to 8 pm
          night  otherwise
        demand per hour = load in kW
        peak per bill by hours = highest(demand)
        charge ratchet "Demand" by hours = highest(last 2 peak since service_start) priced at 1 $/kW
        """
    accounts = """account,tariff,from,service_start
        A,old,2025-06-01,2025-06-01 A,new,2025-07-01,2025-06-01"""
    july = hourly("A", 1, first="2025-07-01")
    utility = Utility(
        tmp_path, sqlite, accounts, corrected(hourly("A", 1), "A", "2025-06-04 12:00", 9)
    )
    _, new = (support.tariff(tmp_path, body, HEADING, name) for name in ("old", "new"))
    utility.run("2025-06-30")
    utility.data = july
    utility.run("2025-07-31")
    assert utility.bills() == {"A": ["06-01 06-30 10.00", "07-01 07-31 10.00"]}
    history = {"peak for day": {"2025-06-01": "9 kW"}, "peak for night": {"2025-06-01": "1 kW"}}
    assert new.bill(july, settings={"service_start": "2025-06-01"}, history=history)[0].total == 10


def test_two_tables_of_events_sections_and_a_day_that_starts_at_six(ledger, tmp_path):
    body = """
        input load: kWh
        table peaks
          start: time
          end: time
        table outages
          start: time
          end: time
          refund: $
        charge peak "Peak" = load where during peaks priced at rate
          section "Supply"
        credit outage "Outage" by outages = refund
        rate by month in prices.csv
        """
    accounts = "account,tariff,from A,gas,2025-06-01 B,gas,2025-06-01"
    utility = Utility(tmp_path, ledger, accounts, [hourly("A", 1), hourly("B", 2)])
    support.write_tariff(tmp_path, body, f"{HEADING}  day starts at 6 am\n", "gas")
    (tmp_path / "prices.csv").write_text("month,rate ($/kWh)\nJan to Jun,1\nJul to Dec,1\n")
    tables = {
        "peaks": support.events(("2025-06-03 16:00", "2025-06-03 19:00")),
        "outages": support.events(
            ("2025-06-09 10:00", "2025-06-09 11:00"), account=["B"], **{"refund ($)": [2.5]}
        ),
    }
    assert failures(utility.run("2025-06-30", tables=tables)) == {}
    assert utility.bills() == {"A": ["06-01 06-30 3.00"], "B": ["06-01 06-30 3.50"]}
    assert utility.ledger.lines("B")["section"][0] == "Supply"
    (tmp_path / "prices.csv").unlink()
    assert utility.ledger.verify(corrected(utility.data, "A", "2025-06-01 05:00", 9)).agrees
    assert not utility.ledger.verify(corrected(utility.data, "A", "2025-07-01 05:00", 9)).agrees


def test_a_total_of_all_bills_goes_from_night_to_night(sqlite, tmp_path):
    body = """
        input load: kWh
        used per bill = sum(load)
        ever per bill = sum(used) so far in data
        charge total_use "All use" = ever priced at 0.01 $/kWh
        """
    utility = Utility(tmp_path, sqlite, "account,tariff,from A,ever,2025-06-01", hourly("A", 1))
    support.tariff(tmp_path, body, HEADING, "ever")
    utility.run("2025-06-30")
    utility.data = hourly("A", 1, first="2025-07-01")
    assert not utility.run("2025-07-31").failed
    assert utility.bills() == {"A": ["06-01 06-30 7.20", "07-01 07-31 14.64"]}


@pytest.mark.parametrize(
    ("declared", "formula", "first", "july"),
    [
        ("kW per bill", "highest(last 2 contract since 2025-06-01)", "50", "50.00"),
        ("kW per day", "contract at 2025-06-10", "50", "50.00"),
        ("kW per day default 7 kW", "contract at 2025-06-10", "", "7.00"),
    ],
)
def test_a_settings_earlier_rows_can_be_looked_back_on(
    sqlite, tmp_path, declared, formula, first, july
):
    body = f"""
        input load: kWh
        input contract: {declared}
        charge energy "Energy" = load priced at 0 $/kWh
        charge reserved "Reserved" = ({formula}) * 1 $/kW
        """
    rows = f"A,reserve,2025-06-01,{first and first + 'kW'} A,reserve,2025-07-01,5kW"
    utility = Utility(tmp_path, sqlite, f"account,tariff,from,contract {rows}", hourly("A", 1))
    support.tariff(tmp_path, body, HEADING, "reserve")
    assert not utility.run("2025-07-31", start="2025-07-01").failed
    assert utility.bills() == {"A": [f"07-01 07-31 {july}"]}
    assert utility.ledger.verify(utility.data).agrees


def test_a_meters_earlier_settings_can_be_looked_back_on(sqlite, tmp_path):
    body = """
        input load: kWh
        input contract: kW per day
        table meters by meter
          each has load, contract
        charge energy "Energy" = load priced at 0 $/kWh
        charge reserved "Reserved" = (contract at 2025-06-10) * 1 $/kW
        """
    accounts = "account,tariff,from,contract[barn] A,own,2025-06-01,50kW A,own,2025-07-01,5kW"
    utility = Utility(tmp_path, sqlite, accounts, hourly("A", 1).with_columns(meter=pl.lit("barn")))
    support.tariff(tmp_path, body, HEADING, "own")
    assert failures(utility.run("2025-07-31")) == {}
    assert utility.bills() == {"A": ["06-01 06-30 50.00", "07-01 07-31 50.00"]}
    assert utility.ledger.verify(utility.data).agrees


def test_a_forfeited_bank_is_not_worked_again_from_the_data(sqlite, tmp_path):
    accounts = """account,tariff,from,through,forfeit,service_start
        S,bank,2025-06-01,2025-06-30,,2025-06-01 S,bank,2025-08-01,,yes,{}"""
    data = pl.concat([hourly("S", 1, 2, end="2025-08-01"), hourly("S", 1, 0, first="2025-08-01")])
    utility = Utility(tmp_path, sqlite, accounts.format("2025-06-01"), data)
    assert "`bank` is not known" in failures(utility.run("2025-08-31"))["S"]
    utility = Utility(tmp_path, sqlite, accounts.format("2025-08-01"), data)
    utility.run("2025-08-31")
    assert utility.bills() == {"S": ["06-01 06-30 0.00", "08-01 08-31 74.40"]}
